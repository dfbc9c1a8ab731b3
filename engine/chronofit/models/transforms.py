"""Power transforms of a series, and the way back."""

from dataclasses import dataclass

import numpy as np

from chronofit._checks import Codes, Floats, Ints, finite_number, one_of
from chronofit.kernels.status import Status
from chronofit.tables.panel import Panel


def checked_transform(transform: str | float | None) -> str | float | None:
    if isinstance(transform, str):
        return one_of("transform", transform, ("log", "auto"))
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
        """The transformed values, and a status for each series. Zero is allowed if λ > 0."""
        y, status = panel.values, np.zeros(len(panel), np.int8)
        if self.powers is None:
            return y, status
        with np.errstate(all="ignore"):
            if not self.powers.any():
                transformed, wrong = np.log(y), y <= 0
            else:
                power = np.repeat(self.powers, panel.lengths)
                transformed = np.where(power == 0, np.log(y), y**power)
                wrong = ((y < 0) & (power != 1)) | ((y == 0) & (power <= 0))
                status[panel.count_in_series(np.abs(transformed) > 1e100) > 0] = Status.TOO_LARGE
        status[panel.count_in_series(wrong) > 0] = Status.NOT_POSITIVE
        return transformed, status

    def back(self, values: Floats, series: Ints) -> Floats:
        """A value below the transform's range goes back to the edge: zero, or infinity if λ < 0."""
        if self.powers is None:
            return values
        power = self.powers[series]
        with np.errstate(all="ignore"):
            rooted = np.where(power == 1, values, np.maximum(values, 0) ** (1 / power))
            return np.where(power == 0, np.exp(values), rooted)

    def mean_back(self, mean: Floats, variance: Floats, series: Ints) -> Floats:
        """The mean on the original scale: exact for logs, and to second order for powers."""
        if self.powers is None:
            return mean
        power = self.powers[series]
        with np.errstate(all="ignore"):
            curved = np.where(mean > 0, variance * (1 - power) / (2 * (power * mean) ** 2), 0.0)
            return self.back(mean, series) * np.where(power == 0, np.exp(variance / 2), 1 + curved)
