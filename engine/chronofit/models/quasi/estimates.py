"""Runs the quasi-likelihood kernels on a panel."""

from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from chronofit._checks import Codes, Floats
from chronofit._errors import InputError
from chronofit._wording import either
from chronofit.kernels.quasi import entry as kernels
from chronofit.kernels.quasi import specification as codes
from chronofit.kernels.quasi.specification import GlmOptions
from chronofit.kernels.status import Status
from chronofit.models.applying import check_usable
from chronofit.models.base import Model, period_for
from chronofit.models.estimates import Estimates, screened
from chronofit.models.forecasts import Forecasts, t_quantiles
from chronofit.models.quasi import draws, prediction
from chronofit.models.quasi.design import TimeTerms
from chronofit.models.quasi.explanations import explanation
from chronofit.models.quasi.poor_fit import mark_poor_fits
from chronofit.models.quasi.resampling import QuasiResampling
from chronofit.models.quasi.solvers import solved
from chronofit.models.regressors import LATER_ROWS, check_names
from chronofit.models.status_messages import LONG_SERIES
from chronofit.tables.panel import Panel

if TYPE_CHECKING:
    from chronofit.models.quasi.model import QuasiModel


class QuasiEstimates(Estimates):
    whole_stats = ("df_resid", "iterations")

    def __init__(self, model: "QuasiModel", panel: Panel) -> None:
        self.model, self.panel, self.options = model, panel, model._options
        self.latent = self.options.latent != codes.NO_LATENT
        period = (model.cycle_in(panel) or period_for(None, panel)) if model.harmonics else np.inf
        model._check_harmonics(period)
        self.terms = TimeTerms(model.trend, model.harmonics, period)
        shared, own = self.terms.columns(int(panel.lengths.max())), panel.regressors
        check_names(names := [*shared, *own])
        found = screened(panel)[0]
        status = np.where(found >= Status.EMPTY, found, Status.OK).astype(np.int8)
        self.unusable = self._check_extras(status)
        params, self._covariance, dependence, statistics = solved(
            panel, np.array(list(shared.values())), self.options, status
        )
        self.statistics, (self.rho, self.ar) = statistics.T, dependence.transpose(1, 2, 0)
        super().__init__(panel, names, params.T, status)
        self.blank_unfitted(
            self.covariance(), self.statistics[1 : kernels.CULPRIT], self.rho, self.ar
        )
        if self.options.power > 2:  # a mean however far above the data then costs little deviance
            mark_poor_fits(self)

    @cached_property
    def std_errors(self) -> Floats:
        return np.sqrt(np.maximum(np.einsum("sii->is", self._covariance), 0))

    @cached_property
    def stats(self) -> dict[str, Any]:
        statistics = self.statistics
        stats = {
            "nobs": np.where(
                np.isnan(statistics[kernels.USED]), self.nobs, statistics[kernels.USED]
            ).astype(int),
            "df_resid": np.where(self.status < Status.EMPTY, statistics[kernels.USED], np.nan)
            - len(self.names),
            "pearson": statistics[kernels.PEARSON],
        }
        if self.latent:
            stats |= {"sigma2": self.latent_variance, "sigma2_raw": statistics[kernels.LATENT]}
        else:
            stats["dispersion"], stats["deviance"] = statistics[
                [kernels.DISPERSION, kernels.DEVIANCE]
            ]
            stats["quasi_loglik"] = statistics[kernels.QUASI_LIKELIHOOD]
        if len(self.ar):
            stats |= {"rho": self.rho[0], **{f"ar{k + 1}": ar for k, ar in enumerate(self.ar)}}
        return stats | {"iterations": statistics[kernels.ITERATIONS]}

    @property
    def latent_variance(self) -> Floats:
        fallen_back = self.status == Status.UNDERDISPERSED
        return np.where(fallen_back, 0.0, np.maximum(self.statistics[kernels.LATENT], 0))

    def options_for(self, series: int) -> GlmOptions:
        """With the solver that this series got, and no other."""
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
        """A row per coefficient, along a panel's values."""
        shared = self.terms.columns(int(panel.lengths.max())).values()
        return np.array([*(x[panel.places()[1]] for x in shared), *panel.regressors.values()])

    def fitted(self) -> Floats:
        return self._in_sample.mu

    def components(self) -> dict[str, Floats]:
        found, y = self._in_sample, self.panel.values
        with np.errstate(divide="ignore", invalid="ignore"):
            return {
                **super().components(),
                "pearson": (y - found.mu) / np.sqrt(found.marginal_variance),
                "one_step": found.mean,
                "standardized": (y - found.mean) / np.sqrt(found.latent_error + found.noise),
            }

    def can_forecast(self, horizon: int) -> bool:
        longer = self.panel.extended(horizon)[0]
        needed = (x for name, x in longer.per_value.items() if name != "weights")
        return all(np.isfinite(x[longer.offsets[1:] - 1]).any() for x in needed)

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
        return prediction.ahead(self, horizon, of_mean).bands(self.critical_values(level)[:, None])

    def resample(self, rng: np.random.Generator, count: int, horizon: int) -> Floats:
        return draws.new_series(self, rng, draws.Dependence.as_estimated(self, count), horizon)[0]

    def simulate(self, rng: np.random.Generator, count: int, horizon: int) -> Floats:
        return draws.future_paths(self, rng, count, horizon)

    def explain(self, series: int) -> str | None:
        return explanation(self, series)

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
        found, status = self.copy_onto(panel, same_start=counts_time), np.zeros(1, np.int8)
        found.unusable = found._check_extras(status)
        binomial = self.options.variance == codes.BINOMIAL
        positive = binomial or (self.options.variance == codes.POWER and self.options.power != 0)
        if (positive and (panel.values < 0).any()) or (binomial and (panel.values > 1).any()):
            status[0] = Status.OUT_OF_RANGE
        check_usable(found, status)
        return found

    def resampling_for(self, model: Model, series: int, of_mean: bool = False) -> QuasiResampling:
        return QuasiResampling(self, series, of_mean)

    @cached_property
    def _in_sample(self) -> prediction.Prediction:
        return prediction.predict(self, self.panel)

    def _check_extras(self, status: Codes) -> dict[str, Any]:
        """For each regressor, the offset and the weights, the series where it is unusable."""
        panel, unusable = self.panel, {}
        for name, given in panel.per_value.items():
            least = 0 if name == "weights" else -1e100
            if not (given.min(initial=0) >= least and given.max(initial=0) <= 1e100):
                wrong = ~((given >= least) & (given <= 1e100)) & ~np.isnan(panel.values)
                unusable[name] = panel.count_in_series(wrong) > 0
                status[unusable[name] & (status == Status.OK)] = Status.INVALID_INPUT
        return unusable
