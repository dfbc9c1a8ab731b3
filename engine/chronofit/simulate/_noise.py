"""Noise of several shapes. All have mean 0 and variance 1, so a study can vary the shape alone."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from chronofit._checks import Floats, float_array, known, positive_number, probability
from chronofit._errors import InputError
from chronofit.simulate._normals import standard_normal
from chronofit.tables.panel import for_kernel

Size = int | tuple[int, ...]
NoiseName = Literal["normal", "t", "skewed", "contaminated"]
Noise = NoiseName | Callable[[np.random.Generator, Any], ArrayLike]


@dataclass(frozen=True)
class Normal:
    """Standard normal noise. Like the other shapes, it is called with `(rng, size)`.

    Examples
    --------
    >>> import numpy as np
    >>> import chronofit as cf
    >>> cf.simulate.Normal()(np.random.default_rng(0), 2).round(3).tolist()
    [0.126, -0.132]
    """

    def __call__(self, rng: np.random.Generator, size: Size) -> Floats:
        return standard_normal(rng, size)


@dataclass(frozen=True)
class StudentT:
    """Student's t, scaled to variance 1.

    Parameters
    ----------
    df : float
        The degrees of freedom, above 2.

    Examples
    --------
    >>> import numpy as np
    >>> import chronofit as cf
    >>> cf.simulate.StudentT(df=9)(np.random.default_rng(0), 100_000).var().round(1).item()
    1.0
    """

    df: float = 5.0

    def __post_init__(self) -> None:
        if positive_number("df", self.df) <= 2:
            raise InputError(f"Student's t has a variance only if df > 2, and df is {self.df}.")

    def __call__(self, rng: np.random.Generator, size: Size) -> Floats:
        return rng.standard_t(self.df, size) * np.sqrt(1 - 2 / self.df)


@dataclass(frozen=True)
class Skewed:
    """A standardized gamma.

    Parameters
    ----------
    skewness : float
        Of either sign. At 2 the noise is exponential.

    Examples
    --------
    >>> import numpy as np
    >>> import chronofit as cf
    >>> cf.simulate.Skewed(2)(np.random.default_rng(0), 10_000).min().round(2).item()
    -1.0
    """

    skewness: float = 2.0

    def __post_init__(self) -> None:
        positive_number("The size of skewness", abs(self.skewness))

    def __call__(self, rng: np.random.Generator, size: Size) -> Floats:
        shape = 4 / self.skewness**2
        return (rng.standard_gamma(shape, size) - shape) * (self.skewness / 2)


@dataclass(frozen=True)
class Contaminated:
    """A mixture of two normals, scaled to variance 1.

    Parameters
    ----------
    share : float
        Of the values that come from the wider.
    scale : float
        How many times as wide that is.

    Examples
    --------
    >>> import numpy as np
    >>> import chronofit as cf
    >>> cf.simulate.Contaminated()(np.random.default_rng(0), 100_000).var().round(1).item()
    1.0
    """

    share: float = 0.05
    scale: float = 5.0

    def __post_init__(self) -> None:
        probability("share", self.share)
        positive_number("scale", self.scale)

    def __call__(self, rng: np.random.Generator, size: Size) -> Floats:
        values = rng.standard_normal(size)
        values[rng.random(size) < self.share] *= self.scale
        return values / np.sqrt(1 + self.share * (self.scale**2 - 1))


_BY_NAME: dict[NoiseName, Callable[[np.random.Generator, Size], Floats]] = {
    "normal": Normal(),
    "t": StudentT(),
    "skewed": Skewed(),
    "contaminated": Contaminated(),
}


def noise(rng: np.random.Generator, size: Size, kind: Noise = "normal") -> Floats:
    """Independent noise with mean 0 and variance 1.

    Parameters
    ----------
    rng : numpy.random.Generator
    size : int or tuple of int
        Usually `(count, length)`.
    kind : str or callable
        `"normal"`, `"t"`, `"skewed"` or `"contaminated"`, which suit a study's factor; an object
        such as `StudentT(df=3)`; or any function of `(rng, size)`.

    Returns
    -------
    numpy.ndarray

    Examples
    --------
    >>> import numpy as np
    >>> import chronofit as cf
    >>> cf.simulate.noise(np.random.default_rng(0), (3, 40), "skewed").shape
    (3, 40)
    """
    if isinstance(kind, str):
        return _BY_NAME[known("noise", kind, _BY_NAME)](rng, size)
    values = np.array(float_array("noise", kind(rng, size)), order="C")
    if values.shape != np.broadcast_shapes(size):
        raise InputError(f"The noise function returned shape {values.shape} instead of {size}.")
    return values


def per_series(name: str, value: Any, *shape: int) -> Floats:
    """A generator's parameter, given once or for each series."""
    array = float_array(name, value)
    try:
        return for_kernel(array if array.shape == shape else np.broadcast_to(array, shape))
    except ValueError:
        raise InputError(
            f"{name} must be given once or for each of the {shape[0]:,} series, but its shape is "
            f"{array.shape}."
        ) from None
