"""The steps from a user's data to a model's estimates, which fits, batches and studies share."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from chronofit._checks import Bools
from chronofit._errors import warn
from chronofit.kernels.status import Status
from chronofit.matching.exogenous import (
    FUTURE_PREFIX,
    ExogenousInputs,
    FutureRegressors,
    InputRequest,
)
from chronofit.matching.forms import AlignedPast
from chronofit.models.estimates import Estimates
from chronofit.models.status_messages import raise_or_warn
from chronofit.readers.arrays import labels_of, one_series
from chronofit.tables.calendar import Calendar
from chronofit.tables.drift import drift_warning
from chronofit.tables.labeled import LabeledPanel
from chronofit.tables.panel import Panel, single_span

if TYPE_CHECKING:
    from chronofit.models.base import Model


def input_request(model: "Model", data: Mapping[str, Any]) -> InputRequest:
    """Sort the arguments that the model takes into past, future and per-series inputs."""
    taken = {name: data[name] for name in model.takes if data.get(name) is not None}
    per_series = model.per_series_arguments(taken)
    return InputRequest(
        {k: v for k, v in taken.items() if k not in per_series and not k.startswith(FUTURE_PREFIX)},
        {k.removeprefix(FUTURE_PREFIX): v for k, v in taken.items() if k.startswith(FUTURE_PREFIX)},
        {
            key: (key if key == name else f"The {name}'s {key}", values)
            for name, parts in per_series.items()
            for key, values in parts.items()
        },
        {name: min(lags) for name, lags in model.lags_of_regressors().items()},
    )


def periods_of(models: Iterable["Model"]) -> list[float]:
    return list(filter(None, (model.seasonal_period for model in models)))


def with_inputs(
    model: "Model",
    labeled: LabeledPanel,
    data: Mapping[str, Any],
    cache: dict[str, LabeledPanel] | None = None,
) -> LabeledPanel:
    """Align the inputs that the model takes with a single series, or with an array of them.

    `cache` remembers the results, for other models of the same series and data.
    """
    request = input_request(model, data)
    if not (request.past or request.future or request.per_series):
        return labeled
    if cache is None:
        return _attach_inputs(labeled, request)
    if request.cache_key not in cache:
        cache[request.cache_key] = _attach_inputs(labeled, request)
    return cache[request.cache_key]


def _attach_inputs(labeled: LabeledPanel, request: InputRequest) -> LabeledPanel:
    labels = labels_of(labeled)
    whole = labels.first() if labels.count == 1 else labeled.panel
    inputs = ExogenousInputs(labels, request, 0, lambda: [(whole, 0)])
    aligned = inputs.attach(whole, 0)
    fields = {name: getattr(aligned, name) for name in ("per_value", "future", "per_series")}
    panel = replace(labeled.panel, **fields)
    warnings = (*labeled.warnings, *inputs.warnings)
    return replace(labeled, panel=panel, levels=inputs.levels, warnings=warnings)


def with_futures(
    model: "Model", labeled: LabeledPanel, panel: Panel, futures: Mapping[str, Any], horizon: int
) -> Panel:
    """Add the future values of its inputs to the panel of a single series that was fitted."""
    labels = labels_of(labeled)
    levels = dict.fromkeys(panel.regressors) if labeled.levels is None else labeled.levels
    request, whole = input_request(model, {})._replace(future=futures), [(labels.first(), 0)]
    future_inputs = FutureRegressors(
        labels, AlignedPast(levels, lambda: panel, True), request, horizon, lambda: whole, {}
    )
    for message in future_inputs.warnings:
        warn(message)
    return replace(panel, future={**panel.future, **future_inputs.align(*whole[0])})


def with_event_positions(model: "Model", labeled: LabeledPanel) -> Panel:
    """Return the panel, with the positions of the model's `event_times`."""
    return labeled.with_events(model.event_times())


def unknown_regressors(model: "Model", panel: Panel) -> dict[str, Bools]:
    """Mark, for each regressor with gaps, the observed values that need a missing one of it."""
    needing = {}
    for name, x in panel.regressors.items():
        if np.isnan(x.min(initial=0)):
            missing, position = np.isnan(x), panel.places()[1]
            lagged = [
                np.roll(missing, lag) & (position >= lag)
                for lag in model.lags_of_regressors().get(name, [0])
            ]
            needing[name] = np.any(lagged, axis=0) & ~np.isnan(panel.values)
    return {name: values for name, values in needing.items() if values.any()}


def with_gaps(model: "Model", panel: Panel) -> Panel:
    """Turn into gaps the values that need a missing value of a regressor."""
    gaps = np.any(list(unknown_regressors(model, panel).values()), axis=0)
    return panel.with_values(np.where(gaps, np.nan, panel.values))


def estimate_with_gaps(model: "Model", panel: Panel) -> Estimates:
    """Fit a panel, with gaps where regressors are missing and a status that says so."""
    if not (unknown := unknown_regressors(model, panel)):
        return model.estimate(panel)
    gaps = np.any(list(unknown.values()), axis=0)
    estimates = model.estimate(with_gaps(model, panel))
    affected = (estimates.status == Status.OK) & (panel.count_in_series(gaps) > 0)
    estimates.status = np.where(affected, np.int8(Status.MISSING_REGRESSOR), estimates.status)
    return estimates


def seasonal_drift_warning(
    model: "Model", calendar: Calendar, span: tuple[int, int], horizon: int = 0
) -> str | None:
    """Return a warning if the model's seasons drift against the calendar, up to the horizon."""
    if not calendar.dated:
        return None
    no_series = Panel(np.empty(0), np.zeros(1, np.int64), np.empty(0, np.int64), calendar)
    period = model.cycle_in(no_series)
    return (
        drift_warning(calendar, period, span[0], span[1] + horizon * calendar.step)
        if period
        else None
    )


def fit_one(model: "Model", y: Any, data: Mapping[str, Any], regular: bool = True) -> Any:
    """Read and fit a single series, as every model's `fit` does."""
    labeled = one_series(y, regular, periods_of([model]))
    return fit_labeled(model, with_inputs(model, labeled, data))


def read_for_model(model: "Model", y: Any, data: Mapping[str, Any]) -> LabeledPanel:
    """Read a single series as `fit_one` does, and give any warnings."""
    return _give_warnings(model, with_inputs(model, one_series(y, True, periods_of([model])), data))


def _give_warnings(model: "Model", labeled: LabeledPanel) -> LabeledPanel:
    labeled = with_warnings(model, labeled)
    for message in labeled.warnings:
        warn(message)
    return labeled


def fit_labeled(model: "Model", labeled: LabeledPanel) -> Any:
    labeled = _give_warnings(model, labeled)
    estimates = estimate_with_gaps(model, with_event_positions(model, labeled))
    raise_or_warn(estimates)
    return model.fit_type()(model, labeled, estimates)


def with_warnings(model: "Model", labeled: LabeledPanel) -> LabeledPanel:
    """Add a single series' warnings about drifting seasons, and about missing regressors."""
    panel = labeled.panel
    messages = list(
        filter(None, [seasonal_drift_warning(model, panel.calendar, single_span(panel))])
    )
    for name, gaps in unknown_regressors(model, panel).items():
        first = labeled.index[np.argmax(gaps)] if labeled.index is not None else np.argmax(gaps)
        first = str(first).removesuffix(" 00:00:00")
        more = np.count_nonzero(gaps) - 1
        which = (
            f" and {more:,} more, so those times are gaps" if more else ", so that time is a gap"
        )
        messages.append(f"Regressor {name!r} is missing for {first}{which}.")
    return replace(labeled, warnings=(*labeled.warnings, *messages)) if messages else labeled
