"""Runs the quasi-likelihood kernels on a panel."""

from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from chronofit._checks import Bools, Codes, Floats
from chronofit._errors import InputError
from chronofit._wording import argument, either
from chronofit.kernels.quasi import entry as kernels
from chronofit.kernels.quasi import specification as codes
from chronofit.kernels.quasi.autoregression import BOUNDS
from chronofit.kernels.quasi.specification import GlmOptions
from chronofit.kernels.status import WORST_FIT, Status
from chronofit.models.applying import check_usable
from chronofit.models.base import Model, period_for
from chronofit.models.estimates import Estimates, screen_panel
from chronofit.models.forecasts import Forecasts, t_quantiles
from chronofit.models.quasi import draws, prediction
from chronofit.models.quasi.design import TimeTerms
from chronofit.models.quasi.resampling import QuasiResampling
from chronofit.models.quasi.solvers import solve
from chronofit.models.regressors import LATER_ROWS, check_names
from chronofit.models.status_messages import LONG_SERIES, OUT_OF_ITERATIONS
from chronofit.tables.panel import REGRESSOR, Panel

if TYPE_CHECKING:
    from chronofit.models.quasi.model import QuasiModel

# The causes and remedies that are the same for every series.
_MESSAGES = {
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


class QuasiEstimates(Estimates):
    """The fits of `QuasiGlm` or `LatentPoisson` to a panel.

    Attributes
    ----------
    statistics : numpy.ndarray
        The kernels' statistics, as (statistic, series).
    rho, ar : numpy.ndarray
        The autocorrelations and the coefficients of the autoregression, as (lag, series).
    unusable : dict
        For each input that has an invalid value, the series in which it has one.
    """

    whole_stats = ("df_resid", "iterations")

    def __init__(self, model: "QuasiModel", panel: Panel) -> None:
        self.model, self.panel, self.options = model, panel, model._options
        self.latent = self.options.latent != codes.NO_LATENT
        period = (model.cycle_in(panel) or period_for(None, panel)) if model.harmonics else np.inf
        model._check_harmonics(period)
        self.terms = TimeTerms(model.trend, model.harmonics, period)
        columns = self.terms.columns(int(panel.lengths.max()))
        names = [*columns, *panel.regressors]
        check_names(names)
        faults = screen_panel(panel)[0]
        status = np.where(faults >= Status.EMPTY, faults, Status.OK).astype(np.int8)
        self.unusable = self._check_inputs(status)
        params, _, self._covariance, dependence, statistics = solve(
            panel, np.array(list(columns.values())), self.options, status
        )
        self.statistics, (self.rho, self.ar) = statistics.T, dependence.transpose(1, 2, 0)
        super().__init__(panel, names, params.T, status)
        self.blank_unfitted(
            self.covariance(), self.statistics[1 : kernels.CULPRIT], self.rho, self.ar
        )
        if self.options.power > 2:  # a mean however far above the data then costs little deviance
            self._flag_poor_fits()

    @cached_property
    def std_errors(self) -> Floats:
        return np.sqrt(np.maximum(np.einsum("sii->is", self._covariance), 0))

    @cached_property
    def stats(self) -> dict[str, Any]:
        statistics, used = self.statistics, self.statistics[kernels.USED]
        stats = {
            "nobs": np.where(np.isnan(used), self.nobs, used).astype(int),
            "df_resid": np.where(self.status < Status.EMPTY, used, np.nan) - len(self.names),
            "pearson": statistics[kernels.PEARSON],
        }
        if self.latent:
            stats |= {"sigma2": self.latent_variance, "sigma2_raw": statistics[kernels.LATENT]}
        else:
            stats |= {"dispersion": self.dispersion, "deviance": statistics[kernels.DEVIANCE]}
            stats["quasi_loglik"] = statistics[kernels.QUASI_LIKELIHOOD]
        if len(self.ar):
            stats |= {"rho": self.rho[0], **{f"ar{k + 1}": ar for k, ar in enumerate(self.ar)}}
        return stats | {"iterations": statistics[kernels.ITERATIONS]}

    @property
    def latent_variance(self) -> Floats:
        """The estimate of σ², which is 0 for a series that fell back on the Poisson fit."""
        underdispersed = self.status == Status.UNDERDISPERSED
        return np.where(underdispersed, 0.0, np.maximum(self.statistics[kernels.LATENT], 0))

    def options_for(self, series: int) -> GlmOptions:
        """Return the options that refit a series with the solver that it got, and no other."""
        made_exact = self.statistics[kernels.MADE_EXACT, series] == 1
        latent = codes.EXACT if made_exact else self.options.latent
        return self.options._replace(latent=latent, safeguard=False)

    @property
    def dispersion(self) -> Floats:
        return self.statistics[kernels.DISPERSION]

    def critical_values(self, level: float) -> Floats:
        if np.isnan(self.options.dispersion):
            return super().critical_values(level)
        return t_quantiles(np.full(len(self.panel), np.inf), level)

    def covariance(self) -> Floats:
        return np.moveaxis(self._covariance, 0, -1)

    def design(self, panel: Panel) -> Floats:
        """Return the design matrix for a panel, as (coefficient, value)."""
        columns = self.terms.columns(int(panel.lengths.max())).values()
        return np.array([*(x[panel.places()[1]] for x in columns), *panel.regressors.values()])

    def fitted(self) -> Floats:
        return self._in_sample.mu

    def components(self) -> dict[str, Floats]:
        fit, y = self._in_sample, self.panel.values
        with np.errstate(divide="ignore", invalid="ignore"):
            return {
                **super().components(),
                "pearson": (y - fit.mu) / np.sqrt(fit.marginal_variance),
                "one_step": fit.mean,
                "standardized": (y - fit.mean) / np.sqrt(fit.latent_mse + fit.noise_variance),
            }

    def can_forecast(self, horizon: int) -> bool:
        extended = self.panel.extended(horizon)[0]
        needed = (x for name, x in extended.per_value.items() if name != "weights")
        return all(np.isfinite(x[extended.offsets[1:] - 1]).any() for x in needed)

    def forecast(self, horizon: int, level: float, of_mean: bool = False) -> Forecasts:
        if self.panel.per_value and not self.can_forecast(horizon):
            raise InputError(
                f"A forecast needs the regressors and the offset for the next {horizon:,} steps. "
                + either(
                    "Give them as exog and offset to forecast, or as future_exog and future_offset "
                    "to fit_many.",
                    LATER_ROWS,
                )
            )
        moments = prediction.forecast_moments(self, horizon, of_mean)
        return moments.bands(self.critical_values(level)[:, None])

    def resample(self, rng: np.random.Generator, count: int, horizon: int) -> Floats:
        return draws.new_series(self, rng, draws.Dependence.as_estimated(self, count), horizon)[0]

    def simulate(self, rng: np.random.Generator, count: int, horizon: int) -> Floats:
        return draws.future_paths(self, rng, count, horizon)

    def explain(self, series: int) -> str | None:
        statistics, options = self.statistics[:, series], self.options
        match status := Status(self.status[series]):
            case Status.UNDERDISPERSED:
                return (
                    "The series is underdispersed: it varies less than Poisson counts would, and "
                    f"the latent variance comes out negative ({statistics[kernels.LATENT]:.3g}). "
                    "It is set to 0, so this is the Poisson fit. "
                    f"{either('QuasiGlm(ar=1)', 'The model quasi with --ar 1')} allows for such "
                    "data."
                )
            case Status.POOR_FIT:
                return (
                    "Some fitted means are far above the data. A variance that rises faster than "
                    f"μ² hardly penalizes that. Consider {argument('variance', 'mu2')}, or fewer "
                    "terms."
                )
            case Status.CORRELATION_BOUNDED:
                return (
                    f"An estimated partial autocorrelation is clipped to a bound: ±{BOUNDS[0]}, or "
                    "less if the fit is not stable there, or far worse than one without a filter. "
                    "That is common where the series is short or close to a random walk, or the "
                    f"latent variance small. Consider a lower {argument('ar')}."
                )
            case Status.OUT_OF_RANGE if options.variance == codes.BINOMIAL:
                return (
                    "The series has a value outside 0 to 1. Give proportions, with the numbers of "
                    f"trials as {argument('weights')}."
                )
            case Status.OUT_OF_RANGE:
                return (
                    "The series has a negative value, which a count or a variance that is a power "
                    "of the mean cannot have. Replace it with NaN, or use "
                    f"{argument('variance', 'constant')}."
                )
            case Status.TOO_SHORT:
                return (
                    f"The series is too short for this model, which needs "
                    f"{len(self.names) + options.order + 1} values; it has "
                    f"{statistics[kernels.USED]:.0f}. Use fewer terms."
                )
            case Status.COLLINEAR:
                return (
                    f"The column {self.names[int(statistics[kernels.CULPRIT])]!r} is redundant: "
                    "where the series is observed, it is a combination of the intercept and the "
                    "columns before it. Leave it out."
                )
            case Status.INVALID_INPUT:
                key = next(key for key, invalid in self.unusable.items() if invalid[series])
                regressor = key.removeprefix(REGRESSOR)
                name = key if regressor == key else f"regressor {regressor!r}"
                return (
                    f"A value of the {name} is missing, "
                    f"infinite{', negative' if key == 'weights' else ''} or beyond ±1e100 where "
                    "the series is observed. Supply it there."
                )
        return _MESSAGES.get(status)

    def explain_undercoverage(self, series: int) -> str | None:
        if self.nobs[series] >= LONG_SERIES:
            return None
        if self.options.order:
            return "So short a series' correlation is underestimated."
        if self.latent or self.options.covariance != codes.CLASSICAL:
            return "In so short a series the standard errors are themselves uncertain."
        return None

    def applied_to(self, panel: Panel) -> Self:
        counts_time = bool(self.terms.trend or self.terms.harmonics)
        applied, status = self.copy_onto(panel, same_start=counts_time), np.zeros(1, np.int8)
        applied.unusable = applied._check_inputs(status)
        binomial = self.options.variance == codes.BINOMIAL
        positive = binomial or (self.options.variance == codes.POWER and self.options.power != 0)
        if (positive and (panel.values < 0).any()) or (binomial and (panel.values > 1).any()):
            status[0] = Status.OUT_OF_RANGE
        check_usable(applied, status)
        return applied

    def resampling_for(self, model: Model, series: int, of_mean: bool = False) -> QuasiResampling:
        return QuasiResampling(self, series, of_mean)

    @cached_property
    def _in_sample(self) -> prediction.Prediction:
        return prediction.predict(self, self.panel)

    def _check_inputs(self, status: Codes) -> dict[str, Bools]:
        """Check the regressors, offset and weights, update `status`, and return `unusable`."""
        panel, unusable = self.panel, {}
        for name, x in panel.per_value.items():
            lowest = 0 if name == "weights" else -1e100
            if not (x.min(initial=0) >= lowest and x.max(initial=0) <= 1e100):
                invalid = ~((x >= lowest) & (x <= 1e100)) & ~np.isnan(panel.values)
                unusable[name] = panel.count_in_series(invalid) > 0
                status[unusable[name] & (status == Status.OK)] = Status.INVALID_INPUT
        return unusable

    @np.errstate(all="ignore")
    def _flag_poor_fits(self) -> None:
        """Flag each `ok` fit whose squared errors are far larger than those of the series' mean."""
        panel = self.panel
        used = ~np.isnan(panel.values) & (panel.per_value.get("weights", 1) > 0)
        series, y = panel.places()[0][used], panel.values[used]
        mean = np.bincount(series, y, len(panel)) / panel.count_in_series(used)
        rss = np.bincount(series, (y - self.fitted()[used]) ** 2, len(panel))
        tss = np.bincount(series, (y - mean[series]) ** 2, len(panel))
        poor = (self.status == Status.OK) & (rss > WORST_FIT**2 * tss)
        self.status = np.where(poor, np.int8(Status.POOR_FIT), self.status)
