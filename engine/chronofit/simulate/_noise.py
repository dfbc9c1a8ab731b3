"""Noise distributions. All have mean 0 and variance 1, so a study can vary the shape alone."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from chronofit._checks import Floats, float_array, known, positive_number, probability
from chronofit._errors import InputError
from chronofit.tables.panel import for_kernel

Size = int | Sequence[int]
NoiseName = Literal["normal", "t", "skewed", "contaminated"]
Noise = NoiseName | Callable[[np.random.Generator, Any], ArrayLike]

_MIN_KERNEL_DRAWS = 100_000  # for fewer, loading the kernel would not pay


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
        pcg64 = type(rng) is np.random.Generator and type(rng.bit_generator) is np.random.PCG64
        large = size is not None and np.prod(size) >= _MIN_KERNEL_DRAWS
        if pcg64 and large and _agrees_with_numpy():
            return _ziggurat_normals(rng, size)
        return rng.standard_normal(size)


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
    """Skewed noise, from a standardized gamma distribution.

    Parameters
    ----------
    skewness : float
        The skewness, of either sign. At 2 the noise is exponential.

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
        The share of the values that come from the wider normal.
    scale : float
        The ratio of its standard deviation to the narrower one's.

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
    """Draw independent noise with mean 0 and variance 1.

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


def per_series(name: str, value: ArrayLike, *shape: int) -> Floats:
    """Broadcast a generator's parameter, given once or for each series, to `shape`."""
    array = float_array(name, value)
    try:
        return for_kernel(array if array.shape == shape else np.broadcast_to(array, shape))
    except ValueError:
        raise InputError(
            f"{name} must be given once or for each of the {shape[0]:,} series, but its shape is "
            f"{array.shape}."
        ) from None


def _ziggurat_normals(rng: np.random.Generator, size: Size) -> Floats:
    """Return `rng.standard_normal(size)` bit for bit, and leave `rng` in the same state."""
    from chronofit.kernels.draws.ziggurat import normals

    draws, state = np.empty(size), rng.bit_generator.state
    numbers = state["state"]
    words = np.array([*divmod(numbers["state"], 2**64), *divmod(numbers["inc"], 2**64)], np.uint64)
    normals(words, draws.reshape(-1))
    numbers["state"] = int(words[0]) << 64 | int(words[1])
    rng.bit_generator.state = state
    return draws


@functools.cache
def _agrees_with_numpy() -> bool:
    """Return whether the kernel's draws match NumPy's, which a later NumPy could change."""
    ours, theirs = (np.random.Generator(np.random.PCG64(0)) for _ in range(2))
    size = _MIN_KERNEL_DRAWS
    same_draws = np.array_equal(_ziggurat_normals(ours, size), theirs.standard_normal(size))
    return same_draws and ours.bit_generator.state == theirs.bit_generator.state
