"""Calibrated intervals: critical values from a parametric bootstrap, in place of the t table's.

For each series, draw others from its fit and refit each. The score of an estimate or a forecast is
its absolute studentized error, |error|/scale, and not a likelihood score. A quantile of those
scores is the critical value. This is the symmetric bootstrap-t of Davison and Hinkley (1997).
docs/intervals.md says what each family draws.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from chronofit._checks import Bools, Floats
from chronofit._errors import InputError, warn
from chronofit.kernels.status import Status
from chronofit.models.estimates import Estimates
from chronofit.models.forecasts import Forecasts
from chronofit.models.intervals.bootstrap import Bootstrap, draws_for, rounds
from chronofit.models.intervals.bounds import Intervals, quantities_of, usual_bounds
from chronofit.models.intervals.resampling import Resampling, studentized
from chronofit.models.status_messages import STATUS_MESSAGES

if TYPE_CHECKING:
    from chronofit.models.base import Model

_LEAST_USABLE = 0.5  # of the draws: if more fail, the rest say too little about the series


def calibrated_intervals(
    model: "Model",
    estimates: Estimates,
    levels: Sequence[float],
    horizon: int,
    bootstrap: Bootstrap,
    **options: Any,
) -> Intervals:
    """Return the calibrated intervals of every series, with NaN for any that cannot be found.

    Each is widened if need be to contain the model's own estimate or forecast. `options` go to the
    family's `forecast`, and to its resampling.
    """
    was_applied = estimates.as_estimated is not estimates
    if was_applied:
        raise InputError("A fit that was applied to other data cannot be calibrated. Fit it again.")
    draws = draws_for(bootstrap, levels, horizon)
    names, values, errors = quantities_of(estimates)
    bounds = usual_bounds(estimates, levels)
    usual = [estimates.forecast(horizon, level, **options) for level in levels if horizon]
    bands = np.array(usual).reshape(len(levels), 3, len(estimates.panel), horizon)
    for series in np.flatnonzero(~_needs_no_draws(estimates)).tolist():
        bounds[..., series] = bands[:, 1:, series] = np.nan
        if estimates.status[series] >= Status.NOT_CONVERGED:
            continue
        resampling = estimates.resampling_for(model, series, **options)
        if resampling.observed.status[0] >= Status.NOT_CONVERGED:
            continue
        confidence, prediction = bootstrapped(resampling, levels, horizon, bootstrap.seed, draws)
        own_names = quantities_of(resampling.observed).names
        by_name = dict(zip(own_names, confidence.transpose(2, 0, 1), strict=True))
        fixed = errors[:, series] == 0  # such as a term that this series' own model lacks
        bounds[:, :, fixed, series] = values[fixed, series]
        for name, ends in (by_name | resampling.analytic_bounds(levels)).items():
            bounds[:, :, names.index(name), series] = ends
        bands[:, 1:, series] = prediction
    forecasts = [
        Forecasts(mean, *_widened_to_contain(mean, *ends)) for mean, *ends in bands if horizon
    ]
    return Intervals(np.array([_widened_to_contain(values, *ends) for ends in bounds]), forecasts)


def calibrated_or_warn(
    model: "Model",
    estimates: Estimates,
    levels: Sequence[float],
    horizon: int,
    bootstrap: Bootstrap,
    **options: Any,
) -> Intervals:
    """Do the same for a single fit, which gives a warning where a batch would give a status."""
    intervals = calibrated_intervals(model, estimates, levels, horizon, bootstrap, **options)
    if uncalibrated(estimates, intervals)[0]:
        warn(STATUS_MESSAGES[Status.NOT_CALIBRATED])
    return intervals


def uncalibrated(estimates: Estimates, intervals: Intervals) -> Bools:
    """Mark the series for which some estimate or forecast got no interval."""
    lacking = np.isfinite(quantities_of(estimates).values) & np.isnan(intervals.quantities)
    marked: Any = lacking.any(axis=(0, 1, 2))
    for each in intervals.forecasts:
        marked |= (np.isfinite(each.mean) & ~each.usable).any(axis=1)
    return marked


@np.errstate(invalid="ignore")
def bootstrapped(
    resampling: Resampling, levels: Sequence[float], horizon: int, seed: int, draws: int
) -> tuple[Floats, Floats]:
    """Return one series' bounds, as (level, end, quantity) and as (level, end, step)."""
    observed, scores = resampling.observed, []
    for rng, count in rounds(seed, draws, len(observed.panel.values)):
        scores.append(_scores(resampling, rng, count, horizon))
    values, scales = (each[:, 0] for each in resampling.pivots(observed))
    critical, ahead = np.split(_critical_values(np.hstack(scores), levels), [len(values)], axis=1)
    margins = np.where(scales == 0, 0.0, critical * scales)
    bands = np.empty((len(levels), 2, horizon))
    if horizon:
        predictive = resampling.prediction_intervals(observed, horizon)
        for band, each in zip(bands, ahead, strict=True):
            ends = [resampling.back_transform(end[0]) for end in predictive.bands(each[None])[1:]]
            band[:] = np.minimum(*ends), np.maximum(*ends)  # y^λ falls if λ < 0
    return np.stack([values - margins, values + margins], axis=1), bands


def _needs_no_draws(estimates: Estimates) -> Bools:
    """Mark the series whose usual intervals are exact, or that have no noise to draw."""
    noiseless = np.isin(estimates.status, (Status.CONSTANT, Status.EXACT_FIT))
    noiseless &= ~(estimates.std_errors > 1e-12 * np.abs(estimates.params).max(0, initial=0)).any(0)
    return noiseless | (estimates.has_exact_intervals & (estimates.status != Status.NOT_CONVERGED))


def _scores(resampling: Resampling, rng: np.random.Generator, count: int, horizon: int) -> Floats:
    """Draw and refit, and return the absolute studentized errors, with a column for each draw.

    The rows are the quantities and then the steps ahead. A refit that failed gives NaN.
    """
    estimates, truth, future = resampling.draw_and_refit(rng, count, horizon)
    values, scales = resampling.pivots(estimates)
    scores = studentized(values - truth, scales)
    if horizon:
        scores = np.vstack(
            [scores, resampling.prediction_intervals(estimates, horizon).scores(future).T]
        )
    return np.where(estimates.status < Status.NOT_CONVERGED, scores, np.nan)


def _critical_values(scores: Floats, levels: Sequence[float]) -> Floats:
    """Return each row's quantile at each level, as (level, row).

    Of m scores it is the kth, where k/(m + 1) is the chance that a new score falls below that one.
    """
    usable = np.count_nonzero(~np.isnan(scores), axis=1)
    ranks = np.ceil(np.round(np.outer(levels, usable + 1), 6)).astype(np.int64)
    ranks = np.clip(ranks, 1, np.maximum(usable, 1))
    quantiles = np.take_along_axis(np.sort(scores, axis=1), ranks.T - 1, axis=1).T
    return np.where(usable >= _LEAST_USABLE * scores.shape[1], quantiles, np.nan)


def _widened_to_contain(value: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    return np.minimum(lower, value), np.maximum(upper, value)
