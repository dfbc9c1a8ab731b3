"""The cause of each status that a regression can have, and the remedy."""

from typing import TYPE_CHECKING

from chronofit._wording import argument, either
from chronofit.kernels.quasi import entry as kernels
from chronofit.kernels.quasi import specification as codes
from chronofit.kernels.quasi.serial import BOUNDS
from chronofit.kernels.status import Status
from chronofit.models.status_messages import OUT_OF_ITERATIONS
from chronofit.tables.panel import REGRESSOR

if TYPE_CHECKING:
    from chronofit.models.quasi.estimates import QuasiEstimates

_FIXED = {
    Status.NOT_CONVERGED: OUT_OF_ITERATIONS,
    Status.BOUNDARY: (
        "A fitted mean is at the end of its range, so the standard errors are unreliable. The log "
        "link, or the logit for proportions, keeps means inside it."
    ),
    Status.ALL_ZERO: (
        "The series is all zeros, so its mean is on the edge of the model and has no finite "
        "coefficients. Forecast it as zero."
    ),
    Status.SEPARATION: (
        "There is separation: the design can pick out values that are all zero (or all one, for "
        "proportions), so some coefficient would be infinite. Drop or merge that regressor, or use "
        "fewer harmonics."
    ),
    Status.NOT_IDENTIFIED: (
        "The weights of the observations differ so much that the coefficients cannot be told "
        "apart. Try another link or variance, or fewer terms."
    ),
    Status.OVERFLOW: (
        "The mean or its variance overflows, or lies outside the range of the link or of the "
        "variance function. Change the link, or the units of the series or of the offset."
    ),
}


def explanation(estimates: "QuasiEstimates", series: int) -> str | None:
    statistics, options = estimates.statistics[:, series], estimates.options
    match status := Status(estimates.status[series]):
        case Status.UNDERDISPERSED:
            return (
                "The series is underdispersed: it varies less than Poisson counts would, and the "
                f"latent variance comes out negative ({statistics[kernels.LATENT]:.3g}). It is set "
                "to 0, so this is the Poisson fit. "
                f"{either('QuasiGlm(ar=1)', 'The model quasi with --ar 1')} allows for such data."
            )
        case Status.POOR_FIT:
            return (
                "Some fitted means are far above the data. A variance that rises faster than μ² "
                f"hardly penalizes that. Consider {argument('variance', 'mu2')}, or fewer terms."
            )
        case Status.CORRELATION_BOUNDED:
            return (
                f"An estimated partial autocorrelation is held at a bound: ±{BOUNDS[0]}, or less "
                "if the fit is not stable there, or far worse than one without a filter. That is "
                "common where the series is short or close to a random walk, or the latent "
                f"variance small. Consider a lower {argument('ar')}."
            )
        case Status.OUT_OF_RANGE if options.variance == codes.BINOMIAL:
            return (
                "The series has a value outside 0 to 1. Give proportions, with the numbers of "
                f"trials as {argument('weights')}."
            )
        case Status.OUT_OF_RANGE:
            return (
                "The series has a negative value, which a count or a variance that is a power of "
                "the mean cannot have. Replace it with NaN, or use "
                f"{argument('variance', 'constant')}."
            )
        case Status.TOO_SHORT:
            return (
                f"The series is too short for this model, which needs "
                f"{len(estimates.names) + options.order + 1} values; it has "
                f"{statistics[kernels.USED]:.0f}. Use fewer terms."
            )
        case Status.COLLINEAR:
            return (
                f"The column {estimates.names[int(statistics[kernels.CULPRIT])]!r} is redundant: "
                "where the series is observed, it is a combination of the intercept and the "
                "columns before it. Leave it out."
            )
        case Status.INVALID_INPUT:
            key = next(key for key, wrong in estimates.unusable.items() if wrong[series])
            name = (
                f"regressor {key.removeprefix(REGRESSOR)!r}" if key.startswith(REGRESSOR) else key
            )
            return (
                f"A value of the {name} is missing, "
                f"infinite{', negative' if key == 'weights' else ''} or beyond ±1e100 where the "
                "series is observed. Supply it there."
            )
    return _FIXED.get(status)
