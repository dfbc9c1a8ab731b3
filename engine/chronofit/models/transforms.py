"""Power (Box-Cox) transforms of a series, and their inverses.

The transform is y^λ, which differs from Box and Cox's (y^λ − 1)/λ only by a shift and a scale.
"""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
from scipy import special

from chronofit._checks import Codes, Floats, Ints, finite_number, one_of
from chronofit.kernels.status import Status
from chronofit.tables.panel import Panel

TransformName = Literal["log", "auto"]
TransformOption = TransformName | float | None

_NARROW = 5  # standard deviations from zero, beyond which the second order is close
_CLOSE = 0.01
_REACH, _NODES = 8, 64  # standard deviations on either side, and the points between


def checked_transform(transform: TransformOption) -> TransformOption:
    if isinstance(transform, str):
        return one_of("transform", transform, get_args(TransformName))
    return None if transform is None else finite_number("transform", transform)


@dataclass(frozen=True)
class Transform:
    """g(y) = y^λ, or log y at λ = 0, with a λ for each series. None stands for no transform."""

    powers: Floats | None

    @classmethod
    def of(cls, transform: str | float | None, count: int) -> "Transform":
        if transform is None or transform == 1:
            return cls(None)
        return cls(np.full(count, 0.0 if transform == "log" else float(transform)))

    def forward(self, panel: Panel) -> tuple[Floats, Codes]:
        """Return the transformed values, and a status for each series. Zero is allowed if λ > 0."""
        y, status = panel.values, np.zeros(len(panel), np.int8)
        if self.powers is None:
            return y, status
        with np.errstate(all="ignore"):
            if not self.powers.any():
                transformed, out_of_range = np.log(y), y <= 0
            else:
                power = np.repeat(self.powers, panel.lengths)
                transformed = np.where(power == 0, np.log(y), y**power)
                out_of_range = ((y < 0) & (power != 1)) | ((y == 0) & (power <= 0))
                status[panel.count_in_series(np.abs(transformed) > 1e100) > 0] = Status.TOO_LARGE
        status[panel.count_in_series(out_of_range) > 0] = Status.NOT_POSITIVE
        return transformed, status

    def back(self, values: Floats, series: Ints) -> Floats:
        """Invert the transform, with the λ of each value's series.

        A value below the transform's range becomes zero, or infinity if λ < 0.
        """
        if self.powers is None:
            return values
        power = self.powers[series]
        with np.errstate(all="ignore"):
            rooted = np.where(power == 1, values, np.maximum(values, 0) ** (1 / power))
            return np.where(power == 0, np.exp(values), rooted)

    def mean_back(self, mean: Floats, variance: Floats, series: Ints) -> Floats:
        """Return the bias-corrected back-transform: the mean on the original scale.

        It is exact for logs. For powers it is a second-order approximation wherever that is close,
        and otherwise a numerical integral. At λ < 0 there is no mean, and this is the median.
        """
        if self.powers is None:
            return mean
        power, median = np.broadcast_to(self.powers[series], mean.shape), self.back(mean, series)
        with np.errstate(all="ignore"):
            correction = np.where(
                (mean > 0) & (power > 0), variance * (1 - power) / (2 * (power * mean) ** 2), 0.0
            )
            means = median * np.where(power == 0, np.exp(variance / 2), 1 + correction)
            sd = np.sqrt(variance)
            wide = (
                (power > 0)
                & (power != 1)
                & (sd > 0)
                & (mean < _NARROW * sd * np.maximum(1 / power, 1))
            )
            if not wide.any():
                return means
            exact = _mean_of_power(mean[wide], sd[wide], 1 / power[wide])
            means[wide] = np.where(
                np.abs(means[wide] - exact) <= _CLOSE * exact, means[wide], exact
            )
        return means


def _mean_of_power(mean: Floats, sd: Floats, p: Floats) -> Floats:
    """Return E max(Z, 0)^p for a normal Z, by Gauss-Legendre quadrature around the peak."""
    ratio = mean / sd
    peak = (ratio + np.sqrt(ratio**2 + 4 * p)) / 2  # of z^p·φ(z − ratio)
    low, high = np.maximum(peak - _REACH, 0), peak + _REACH
    total = np.zeros(len(mean))
    for node, weight in zip(*special.roots_legendre(_NODES), strict=True):
        z = low + (high - low) * (node + 1) / 2
        total += weight * np.exp(p * np.log(sd * z) - (z - ratio) ** 2 / 2)
    return total * (high - low) / (2 * np.sqrt(2 * np.pi))
