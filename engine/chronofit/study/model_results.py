"""A model's estimates by name, as a study's metrics read them. Each group waits to be read."""

import functools
from collections.abc import Iterable
from typing import Any

from chronofit.models.base import Model
from chronofit.models.bootstrap import Bootstrap
from chronofit.models.calibration import calibrated_intervals
from chronofit.models.estimates import Estimates
from chronofit.models.intervals import Intervals, quantities_of, usual_bounds
from chronofit.results.outcome import NamedResults


def model_results(
    model: Model, estimates: Estimates, level: float, horizon: int, bootstrap: Bootstrap | None
) -> NamedResults:
    def steps() -> int:
        return horizon if horizon and estimates.can_forecast(horizon) else 0

    @functools.cache
    def calibrated(bootstrap: Bootstrap) -> Intervals:
        return calibrated_intervals(model, estimates, [level], steps(), bootstrap)

    def uncertainty() -> dict[str, Any]:
        names, values, errors = quantities_of(estimates)
        bounds = calibrated(bootstrap).quantities if bootstrap else usual_bounds(estimates, [level])
        return {
            **estimates.stats,
            **_named(names, "", values),
            **_named(names, "_se", errors),
            **_named(names, "_lower", bounds[0, 0]),
            **_named(names, "_upper", bounds[0, 1]),
        }

    def forecasts() -> dict[str, Any]:
        if not steps():
            return {}
        found = (
            calibrated(bootstrap).forecasts[0] if bootstrap else estimates.forecast(horizon, level)
        )
        return dict(zip(("forecast", "forecast_lower", "forecast_upper"), found, strict=True))

    later = [uncertainty, forecasts] if horizon else [uncertainty]
    return NamedResults(_named(estimates.names, "", estimates.params), *later)


def _named(names: list[str], suffix: str, rows: Iterable[Any]) -> dict[str, Any]:
    return {name + suffix: row for name, row in zip(names, rows, strict=True)}
