"""The one road from a user's data to a model's estimates, for a fit, a batch or a study."""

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
from chronofit.tables.drift import drift
from chronofit.tables.labeled import LabeledPanel
from chronofit.tables.panel import Panel, single_span

if TYPE_CHECKING:
    from chronofit.models.base import Model


def wanted_by(model: "Model", data: Mapping[str, Any]) -> InputRequest:
    """Whatever the model takes of the data."""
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


def given_periods(models: Iterable["Model"]) -> list[float]:
    return list(filter(None, (model.seasonal_period for model in models)))


def with_extras(
    model: "Model",
    labeled: LabeledPanel,
    data: Mapping[str, Any],
    laid: dict[str, LabeledPanel] | None = None,
) -> LabeledPanel:
    """A single series or an array of them, with whatever the model takes of the data beside it.

    `laid` remembers the results, for other models of the same series and data.
    """
    wanted = wanted_by(model, data)
    if not (wanted.past or wanted.future or wanted.per_series):
        return labeled
    if laid is None:
        return _with_wanted(labeled, wanted)
    if wanted.cache_key not in laid:
        laid[wanted.cache_key] = _with_wanted(labeled, wanted)
    return laid[wanted.cache_key]


def _with_wanted(labeled: LabeledPanel, wanted: InputRequest) -> LabeledPanel:
    labels = labels_of(labeled)
    whole = labels.first() if labels.count == 1 else labeled.panel
    extras = ExogenousInputs(labels, wanted, 0, lambda: [(whole, 0)])
    laid = extras.attach(whole, 0)
    panel = replace(
        labeled.panel, per_value=laid.per_value, future=laid.future, per_series=laid.per_series
    )
    warnings = (*labeled.warnings, *extras.warnings)
    return replace(labeled, panel=panel, levels=extras.levels, warnings=warnings)


def with_futures(
    model: "Model", labeled: LabeledPanel, panel: Panel, futures: Mapping[str, Any], horizon: int
) -> Panel:
    """A single series' panel as it was fitted, with what continues its inputs."""
    labels = labels_of(labeled)
    levels = dict.fromkeys(panel.regressors) if labeled.levels is None else labeled.levels
    wanted, whole = wanted_by(model, {})._replace(future=futures), [(labels.first(), 0)]
    outlook = FutureRegressors(
        labels, AlignedPast(levels, lambda: panel, True), wanted, horizon, lambda: whole, {}
    )
    for message in outlook.warnings:
        warn(message)
    return replace(panel, future={**panel.future, **outlook.align(*whole[0])})


def located(model: "Model", labeled: LabeledPanel) -> Panel:
    """The panel, with the places of the times that the model names."""
    return labeled.with_events(model.event_times())


def unknown_regressors(model: "Model", panel: Panel) -> dict[str, Bools]:
    """For each regressor that is NaN where an observed value needs it, those values."""
    found = {}
    for name, x in panel.regressors.items():
        if np.isnan(x.min(initial=0)):
            missing, position = np.isnan(x), panel.places()[1]
            lagged = [
                np.roll(missing, lag) & (position >= lag)
                for lag in model.lags_of_regressors().get(name, [0])
            ]
            found[name] = np.any(lagged, axis=0) & ~np.isnan(panel.values)
    return {name: values for name, values in found.items() if values.any()}


def with_gaps(model: "Model", panel: Panel) -> Panel:
    """Wherever a regressor is unknown."""
    gaps = np.any(list(unknown_regressors(model, panel).values()), axis=0)
    return panel.with_values(np.where(gaps, np.nan, panel.values))


def estimated(model: "Model", panel: Panel) -> Estimates:
    """With a gap wherever a regressor is unknown."""
    if not (unknown := unknown_regressors(model, panel)):
        return model.estimate(panel)
    gaps = np.any(list(unknown.values()), axis=0)
    estimates = model.estimate(with_gaps(model, panel))
    remarked = (estimates.status == Status.OK) & (panel.count_in_series(gaps) > 0)
    estimates.status = np.where(remarked, np.int8(Status.MISSING_REGRESSOR), estimates.status)
    return estimates


def drift_of(
    model: "Model", calendar: Calendar, span: tuple[int, int], horizon: int = 0
) -> str | None:
    """Any warning about the model's seasons, from the first tick to a horizon after the last."""
    if not calendar.dated:
        return None
    no_series = Panel(np.empty(0), np.zeros(1, np.int64), np.empty(0, np.int64), calendar)
    period = model.cycle_in(no_series)
    return drift(calendar, period, span[0], span[1] + horizon * calendar.step) if period else None


def fit_one(model: "Model", y: Any, data: Mapping[str, Any], regular: bool = True) -> Any:
    """The fit of a single series, for a model's `fit` to return."""
    labeled = one_series(y, regular, given_periods([model]))
    return fit_labeled(model, with_extras(model, labeled, data))


def labeled_for(model: "Model", y: Any, data: Mapping[str, Any]) -> LabeledPanel:
    """A single series as `fit_one` takes it, after any warnings."""
    return _warned(model, with_extras(model, one_series(y, True, given_periods([model])), data))


def _warned(model: "Model", labeled: LabeledPanel) -> LabeledPanel:
    labeled = with_warnings(model, labeled)
    for message in labeled.warnings:
        warn(message)
    return labeled


def fit_labeled(model: "Model", labeled: LabeledPanel) -> Any:
    labeled = _warned(model, labeled)
    estimates = estimated(model, located(model, labeled))
    raise_or_warn(estimates)
    return model.fit_type()(model, labeled, estimates)


def with_warnings(model: "Model", labeled: LabeledPanel) -> LabeledPanel:
    """Of a single series: about its seasons, and about the times that become gaps."""
    panel = labeled.panel
    found = list(filter(None, [drift_of(model, panel.calendar, single_span(panel))]))
    for name, gaps in unknown_regressors(model, panel).items():
        first = labeled.index[np.argmax(gaps)] if labeled.index is not None else np.argmax(gaps)
        first = str(first).removesuffix(" 00:00:00")
        more = np.count_nonzero(gaps) - 1
        which = (
            f" and {more:,} more, so those times are gaps" if more else ", so that time is a gap"
        )
        found.append(f"Regressor {name!r} is missing for {first}{which}.")
    return replace(labeled, warnings=(*labeled.warnings, *found)) if found else labeled
