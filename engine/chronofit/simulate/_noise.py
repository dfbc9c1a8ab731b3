"""Noise of several shapes. All have mean 0 and variance 1, so a study can vary the shape alone."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from chronofit._checks import Floats, float_array, one_of, positive_number, probability
from chronofit._errors import InputError
from chronofit.tables.panel import for_kernel

Size = int | tuple[int, ...]
Noise = str | Callable[[np.random.Generator, Any], Floats]


@dataclass(frozen=True)
class Normal:
    """Standard normal noise."""

    def __call__(self, rng: np.random.Generator, size: Size) -> Floats:
        return rng.standard_normal(size)


@dataclass(frozen=True)
class StudentT:
    """Student's t with `df` > 2 degrees of freedom, scaled to variance 1."""

    df: float = 5.0

    def __post_init__(self) -> None:
        if positive_number("df", self.df) <= 2:
            raise InputError(f"Student's t has a variance only if df > 2, and df is {self.df}.")

    def __call__(self, rng: np.random.Generator, size: Size) -> Floats:
        return rng.standard_t(self.df, size) * np.sqrt(1 - 2 / self.df)


@dataclass(frozen=True)
class Skewed:
    """A standardized gamma with this `skewness`, of either sign. At 2 it is exponential."""

    skewness: float = 2.0

    def __post_init__(self) -> None:
        positive_number("The size of skewness", abs(self.skewness))

    def __call__(self, rng: np.random.Generator, size: Size) -> Floats:
        shape = 4 / self.skewness**2
        return (rng.standard_gamma(shape, size) - shape) * (self.skewness / 2)


@dataclass(frozen=True)
class Contaminated:
    """Normal noise of which a `share` is `scale` times as wide, the whole scaled to variance 1."""

    share: float = 0.05
    scale: float = 5.0

    def __post_init__(self) -> None:
        probability("share", self.share)
        positive_number("scale", self.scale)

    def __call__(self, rng: np.random.Generator, size: Size) -> Floats:
        values = rng.standard_normal(size)
        values[rng.random(size) < self.share] *= self.scale
        return values / np.sqrt(1 + self.share * (self.scale**2 - 1))


_BY_NAME: dict[str, Callable[[np.random.Generator, Size], Floats]] = {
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
    """
    if isinstance(kind, str):
        return _BY_NAME[one_of("noise", kind, _BY_NAME)](rng, size)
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
