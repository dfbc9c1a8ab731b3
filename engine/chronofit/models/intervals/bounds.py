"""The levels of intervals, the quantities that have them, and their usual bounds."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from pandas.api.types import is_list_like
from scipy import special

from chronofit._checks import Floats, probability
from chronofit._errors import InputError
from chronofit._wording import argument
from chronofit.models.estimates import Estimates
from chronofit.models.forecasts import Forecasts

Level = float | Iterable[float]


class Levels(NamedTuple):
    """One level, whose bounds are `lower` and `upper`; or a list, with `lower_80` and so on."""

    values: tuple[float, ...]
    listed: bool

    @classmethod
    def checked(cls, level: Level) -> "Levels":
        if not (isinstance(level, Iterable) and is_list_like(level)):
            return cls((probability("level", level),), False)
        levels = cls(tuple(probability("level", each) for each in level), True)
        if not levels.values or len(set(levels.suffixes)) < len(levels.values):
            raise InputError(
                f"{argument('level')} must list one level or more, each once, not {list(level)}."
            )
        return levels

    @property
    def suffixes(self) -> list[str]:
        return [f"_{100 * level:.10g}" if self.listed else "" for level in self.values]

    @property
    def as_given(self) -> float | list[float]:
        return list(self.values) if self.listed else self.values[0]

    def columns(self, bounds: Iterable[Any], prefix: str = "") -> dict[str, Any]:
        """Name the columns of a table, given a lower and an upper bound for each level."""
        return {
            f"{prefix}{end}{suffix}": bound
            for suffix, pair in zip(self.suffixes, bounds, strict=True)
            for end, bound in zip(("lower", "upper"), pair, strict=True)
        }


class Quantities(NamedTuple):
    """A model's parameters, and then what it derives from them, as (quantity, series)."""

    names: list[str]
    values: Floats
    std_errors: Floats


class Intervals(NamedTuple):
    """The confidence and prediction intervals of a whole panel, at each of some levels."""

    quantities: Floats  # (level, end, quantity, series)
    forecasts: list[Forecasts]


def quantities_of(estimates: Estimates) -> Quantities:
    if not (derived := estimates.derived_quantities()):
        return Quantities(estimates.names, estimates.params, estimates.std_errors)
    values, errors = zip(*derived.values(), strict=True)
    return Quantities(
        [*estimates.names, *derived],
        np.vstack([estimates.params, *values]),
        np.vstack([estimates.std_errors, *errors]),
    )


@np.errstate(invalid="ignore")
def usual_bounds(estimates: Estimates, levels: Iterable[float]) -> Floats:
    """Return the Wald intervals of the quantities, as (level, end, quantity, series)."""
    _, values, errors = quantities_of(estimates)
    margins = (estimates.critical_values(level) * errors for level in levels)
    return np.array([(values - margin, values + margin) for margin in margins])


def degrees_of_freedom(estimates: Estimates) -> Floats:
    """Return the df of the t distribution behind the usual intervals, or ∞ for the normal."""
    normal = np.isclose(estimates.critical_values(0.95), special.ndtri(0.975), rtol=1e-12)
    return np.where(normal, np.inf, estimates.stats.get("df_resid", np.inf))


@np.errstate(all="ignore")
def wald_p_values(values: Floats, std_errors: Floats, df: Floats) -> Floats:
    """Return two-sided p-values for each value being zero. A fixed parameter gets NaN."""
    return np.where(std_errors > 0, 2 * special.stdtr(df, -np.abs(values) / std_errors), np.nan)
