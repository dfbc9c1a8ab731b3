"""A model's estimates by name, as a study's metrics read them. Most are computed only on demand."""

import functools
from collections.abc import Iterable
from typing import Any

from chronofit._checks import known
from chronofit._errors import InputError
from chronofit.models.estimates import Estimates
from chronofit.models.intervals.bootstrap import Bootstrap
from chronofit.models.intervals.bounds import (
    Intervals,
    degrees_of_freedom,
    quantities_of,
    usual_bounds,
    wald_p_values,
)
from chronofit.models.intervals.calibration import calibrated_intervals
from chronofit.models.marked import MarkedModel
from chronofit.results.blocks.outcome import NamedResults

WALD_DF = "wald_df"  # by which a model's p-values follow from its estimates and standard errors


def study_names(marked: MarkedModel, estimates: Estimates, names: list[str]) -> list[str]:
    """Return the names under which the study knows these parameters: see `renamed`."""
    if not (new := dict(marked.names)):
        return names
    for name in new.keys() - set(estimates.names):
        known("parameter to rename", name, quantities_of(estimates).names)
    renamed = [new.get(name, name) for name in names]
    if len(set(renamed)) < len(renamed):
        raise InputError(f"Renaming gives two parameters one name: {renamed}.")
    return renamed


def model_results(
    marked: MarkedModel, estimates: Estimates, level: float, horizon: int
) -> NamedResults:
    bootstrap, own = marked.bootstrap, study_names(marked, estimates, estimates.names)

    def steps() -> int:
        return horizon if horizon and estimates.can_forecast(horizon) else 0

    @functools.cache
    def calibrated(bootstrap: Bootstrap) -> Intervals:
        return calibrated_intervals(marked.model, estimates, [level], steps(), bootstrap)

    def uncertainty() -> dict[str, Any]:
        names, values, errors = quantities_of(estimates)
        names = study_names(marked, estimates, names)
        bounds = calibrated(bootstrap).quantities if bootstrap else usual_bounds(estimates, [level])
        return {
            **estimates.stats,
            **({} if bootstrap else {WALD_DF: degrees_of_freedom(estimates)}),
            **_named(names, "", values),
            **_named(names, "_se", errors),
            **_named(names, "_lower", bounds[0, 0]),
            **_named(names, "_upper", bounds[0, 1]),
        }

    def forecasts() -> dict[str, Any]:
        if not steps():
            return {}
        names = ("forecast", "forecast_lower", "forecast_upper")
        if bootstrap:
            return dict(zip(names, calibrated(bootstrap).forecasts[0], strict=True))
        return dict(zip(names, estimates.forecast(horizon, level), strict=True))

    def p_value(row: int) -> Any:
        df = degrees_of_freedom(estimates)
        return wald_p_values(estimates.params[row], estimates.std_errors[row], df)

    # Calibration leaves p-values as they are, so they would contradict its intervals.
    tested = [] if bootstrap else own
    tests = {f"{name}_p": functools.partial(p_value, k) for k, name in enumerate(tested)}
    later = [uncertainty, forecasts] if horizon else [uncertainty]
    return NamedResults(_named(own, "", estimates.params), *later, individually=tests)


def _named(names: list[str], suffix: str, rows: Iterable[Any]) -> dict[str, Any]:
    return {name + suffix: row for name, row in zip(names, rows, strict=True)}
