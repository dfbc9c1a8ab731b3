"""What a status means for one series, and the error or the warning that `fit` then gives."""

import numpy as np

from chronofit._errors import ChronofitWarning, ConvergenceWarning, InputError, warn
from chronofit._wording import argument
from chronofit.kernels.status import Status
from chronofit.models.estimates import Estimates
from chronofit.tables.panel import Panel

# For every status but OK, where the family has nothing more exact to say.
STATUS_MESSAGES = {
    Status.CONSTANT: "The series is constant, so there is no variation to explain.",
    Status.EXACT_FIT: "The model explains the series exactly, so there is no noise to measure.",
    Status.BOUNDARY: "An estimate is at the end of its range, so standard errors are unreliable.",
    Status.FLAT_LIKELIHOOD: "The data cannot tell some of the parameters apart. Try fewer terms.",
    Status.UNDERDISPERSED: "The series varies less than the model allows.",
    Status.CORRELATION_BOUNDED: "An estimated correlation is at its bound.",
    Status.NO_FORECAST: "The forecast overflows, or lacks something that it needs.",
    Status.MISSING_REGRESSOR: "The times at which a regressor is missing are gaps.",
    Status.TERM_LEFT_OUT: (
        "A regressor or an intervention never varies within this series, and is left out for it."
    ),
    Status.NO_MEAN: "Under a negative power a forecast has no mean, so the forecasts are medians.",
    Status.POOR_FIT: "The fitted values are far further from the data than the data's mean is.",
    Status.NOT_CALIBRATED: (
        "Some interval could not be calibrated, and is missing: the model cannot be fitted well to "
        "this series, or to most that are drawn from its fit. Use fewer terms."
    ),
    Status.NOT_CONVERGED: "The fit did not converge, so its estimates are unreliable.",
    Status.EMPTY: "The series has no observed values.",
    Status.INFINITE: "The series has an infinite value. Replace it with NaN to leave a gap.",
    Status.TOO_LARGE: "The series has a value beyond ±1e100. Change its units.",
    Status.TOO_SMALL: "Every value of the series is within ±1e-100. Change its units.",
    Status.TOO_SHORT: "The series is too short for this model. Give more values, or fewer terms.",
    Status.TOO_FEW_CYCLES: "The series has too few complete cycles for this model.",
    Status.EMPTY_SEASON: "There are no data in some season. Supply a value.",
    Status.ZERO_TREND: "The trend is zero where the model must divide by it.",
    Status.NOT_IDENTIFIED: "The data give this model no unique estimate. Try a simpler one.",
    Status.NOT_POSITIVE: (
        "The series has a zero or negative value, which its transform cannot take. Leave the "
        "transform out, add a constant, or replace that value with NaN to leave a gap."
    ),
    Status.INVALID_INPUT: "Something given beside the series is missing or out of range.",
    Status.COLLINEAR: "Some term is a combination of the others. Leave it out.",
    Status.OUTSIDE_SAMPLE: "The model names a time that is outside the series.",
    Status.TOO_LONG: "The series is too long for this model.",
    Status.OVERFLOW: "The estimates are not finite. Change the series' units, or the model.",
    Status.OUT_OF_RANGE: "The series has a value that this model cannot take.",
    Status.ALL_ZERO: "The series is all zeros, which this model cannot fit.",
    Status.SEPARATION: "Some estimate would be infinite. Use fewer terms.",
    Status.FAILED: "The function raised an exception, or returned no usable result.",
}
LONG_SERIES = 200  # values, from which usual intervals that allow for correlation cover about 92%
OUT_OF_ITERATIONS = f"{STATUS_MESSAGES[Status.NOT_CONVERGED]} Raise {argument('max_iterations')}."


def status_message(estimates: Estimates, series: int) -> str:
    """Return the cause of a status other than OK, and any remedy, as `_wording` marks up text."""
    return estimates.explain(series) or STATUS_MESSAGES[Status(estimates.status[series])]


def undercoverage_message(estimates: Estimates, series: int) -> str | None:
    """Return a warning if the usual intervals are known to cover too little."""
    cause = estimates.explain_undercoverage(series)
    remedy = f"For calibrated ones, use {argument('calibrate', True)}."
    return cause and f"These intervals are apt to be too narrow. {cause} {remedy}"


def empty_season_message(panel: Panel, series: int, period: int) -> str | None:
    """Name the first season in which a series has no value, if there is one."""
    observed = np.flatnonzero(~np.isnan(panel.series(series)))
    absent = np.setdiff1d(range(period), (observed + panel.first_seasons(period)[series]) % period)
    if len(absent) == 0:
        return None
    return (
        f"There are no data in season {absent[0] + 1} of {period}, so its index cannot be "
        f"estimated. Supply a value, or check {argument('period')}."
    )


def raise_or_warn(estimates: Estimates) -> None:
    """Turn a single series' status into the error or the warning that `fit` gives."""
    status = int(estimates.status[0])  # a NumPy integer is slow to compare with an enum
    if status >= Status.EMPTY:
        raise InputError(status_message(estimates, 0))
    if status in (Status.OK, Status.MISSING_REGRESSOR):  # whose own warning names the regressor
        return
    if status != Status.CONSTANT or np.isnan(estimates.std_errors).any():
        category = ConvergenceWarning if status == Status.NOT_CONVERGED else ChronofitWarning
        warn(status_message(estimates, 0), category)
