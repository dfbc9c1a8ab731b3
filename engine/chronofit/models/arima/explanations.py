"""The cause of each status that an ARIMA fit can have, and the remedy."""

from typing import TYPE_CHECKING

import numpy as np

from chronofit._wording import argument
from chronofit.kernels.status import Status
from chronofit.models.arima.inputs import Intervention
from chronofit.models.arima.lags import differencing
from chronofit.models.status_messages import OUT_OF_ITERATIONS
from chronofit.tables.panel import value_ticks
from chronofit.tables.slicing import slice_series

if TYPE_CHECKING:
    from chronofit.models.arima.estimates import ArimaEstimates

_UNIT_ROOT = 0.005  # φ(1), below which the noise has no level
_NO_NOISE = (
    "so there is no noise to model. The AR and MA coefficients are left at their starting "
    "values, without standard errors, and the forecasts have no spread."
)
_MESSAGES = {
    Status.NOT_CONVERGED: OUT_OF_ITERATIONS,
    Status.CONSTANT: f"The series is constant, {_NO_NOISE}",
    Status.EXACT_FIT: f"Differencing and the linear terms explain the series exactly, {_NO_NOISE}",
    Status.BOUNDARY: (
        "An estimate is on the boundary, with a root on the unit circle or several close to it, so "
        "its standard error is unreliable or absent. An MA root there suggests one difference too "
        "many, an AR root one too few, and a decay of 1 a permanent effect. In a large model the "
        "highest maximum can forecast worse than the nearest: compare "
        f"{argument('multistart', False)}."
    ),
    Status.FLAT_LIKELIHOOD: (
        "The likelihood is flat in some direction, so the AR, MA and decay coefficients have no "
        "standard errors. Drop a term: AR and MA factors may cancel, or an effect of zero have a "
        "decay."
    ),
    Status.EMPTY_SEASON: (
        "Some season is never observed, so its level is unknown to a seasonal difference. Supply a "
        "value, or do not difference."
    ),
    Status.TOO_LONG: (
        "The series is too long for this model: its length times its number of linear terms, plus "
        "3, is limited to 40,000,000."
    ),
    Status.OVERFLOW: (
        "The likelihood cannot be computed: several AR roots are too close to the unit circle, or "
        "a fixed parameter is out of range. Difference the series, use "
        f"{argument('method', 'css')}, or check the fixed parameters."
    ),
}


def explanation(estimates: "ArimaEstimates", series: int) -> str | None:
    """Return the message for a series' status, or None if the general one will do."""
    status, structure = Status(estimates.status[series]), estimates.structure
    if status in (Status.BOUNDARY, Status.FLAT_LIKELIHOOD) and _has_unit_root(estimates, series):
        return (
            "The restricted likelihood rises all the way to an AR root of 1, as it often does in a "
            "short series. The noise is then a random walk: the constant is undetermined, and the "
            "other terms are as in a differenced model."
        )
    if status == Status.TOO_SHORT:
        polynomials = structure.polynomials
        conditioned = polynomials.ar_lags.max(initial=0) if estimates.model.method == "css" else 0
        longest_lag = polynomials.lags[structure.search.free].max(initial=0)
        needed = structure.lost_values + max(conditioned + len(structure.free), longest_lag) + 1
        return (
            f"The series is too short for this model, which needs {needed} values; it has "
            f"{estimates.nobs[series]}. Lower the orders, or the differencing."
        )
    if status in (Status.OUTSIDE_SAMPLE, Status.INVALID_INPUT, Status.COLLINEAR):
        return _term_explanation(estimates, series)
    return _MESSAGES.get(status)


def _term_explanation(estimates: "ArimaEstimates", series: int) -> str:
    """Return the message for a status that blames one linear term."""
    status, structure = estimates.status[series], estimates.structure
    term = structure.terms[estimates.offending_term[series]]
    panel = slice_series(estimates.panel, series, series + 1)
    if isinstance(term.input, Intervention) and status == Status.OUTSIDE_SAMPLE:
        first, last = panel.calendar.labels(value_ticks(panel)[[0, -1]])
        when = f", {term.lag} steps after" if term.lag else " at"
        return (
            f"{term.name} acts{when} {term.input.at}, outside the sample, which runs from {first} "
            f"to {last}. Correct the date, or fix that parameter at a known value."
        )
    if status == Status.INVALID_INPUT:
        return (
            f"The regressor for {term.name!r} is infinite or beyond ±1e100 at a time that the fit "
            "needs, or is missing where a decay must carry its effect on. Supply it there."
        )
    reason = "is a combination of the constant, inputs and regressors before it"
    if term.input is not None:
        x = np.nan_to_num(term.input._lagged_values(panel, term.lag))
        operator = differencing(structure.d, structure.seasonal_d, structure.period)
        if not x[~np.isnan(panel.values)].any():
            reason = "is zero wherever the series is observed"
        elif np.abs(np.convolve(x, operator, "valid")).max() <= 1e-10 * np.abs(x).max():
            reason = "is removed by differencing"
        elif structure.lost_values:
            reason += ", once they are differenced"
    return f"The term {term.name!r} {reason}, so it cannot be estimated. Leave it out."


def _has_unit_root(estimates: "ArimaEstimates", series: int) -> bool:
    """Tell whether this is a REML fit with a constant, whose AR polynomial has a root at 1."""
    if estimates.model.method != "reml" or "constant" not in estimates.names:
        return False
    ar = [estimates.names.index(name) for name in estimates.structure.factors[0].names]
    return bool(abs(1 - estimates.params[ar, series].sum()) < _UNIT_ROOT)
