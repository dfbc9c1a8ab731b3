"""The estimates of one ARIMA model for every series of a panel."""

import copy
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from chronofit._checks import Codes, Floats
from chronofit._errors import InputError
from chronofit._moved import renamed_attributes
from chronofit._wording import argument, either
from chronofit.kernels.arima import entry as kernels
from chronofit.kernels.arima.forecasts import apply_decay, apply_psi_weights, predict
from chronofit.kernels.arima.selection.box_cox import guerrero_lambdas
from chronofit.kernels.arima.specification import SHOCK
from chronofit.kernels.status import Status
from chronofit.models.arima.draws import future_paths, new_series
from chronofit.models.arima.inputs import Intervention, Transfer
from chronofit.models.arima.process import ArimaProcess
from chronofit.models.arima.resampling import ArimaResampling
from chronofit.models.arima.structure import structure_of
from chronofit.models.base import Model
from chronofit.models.estimates import Estimates, screen_panel
from chronofit.models.forecasts import Forecasts, std_devs
from chronofit.models.regressors import LATER_ROWS
from chronofit.models.status_messages import LONG_SERIES, STATUS_MESSAGES
from chronofit.models.transforms import Transform
from chronofit.tables.panel import Panel, for_kernel

if TYPE_CHECKING:
    from chronofit.models.arima.model import Arima

_LONG_FOR_REML = 100  # values, from which its 95% intervals cover 93% or more
_DEFAULT_GROUP_SIZE = 12  # of the groups whose spread Guerrero's method compares, without a period


def transform_for(transform: str | float | None, panel: Panel, period: int | None) -> Transform:
    """Return the Box-Cox transform of each series. For "auto", Guerrero's method chooses λ."""
    if transform != "auto":
        return Transform.of(transform, len(panel))
    return Transform(guerrero_lambdas(panel.values, panel.offsets, period or _DEFAULT_GROUP_SIZE))


@np.errstate(all="ignore")
def _information_criteria(loglik: Floats, n: Floats, k: int) -> dict[str, Floats]:
    """Return AIC, AICc and BIC for n values and k parameters, of which the variance is one."""
    aic = 2 * k - 2 * loglik
    return {
        "aic": aic,
        "aicc": np.where(n <= k + 1, np.inf, aic + 2 * k * (k + 1) / (n - k - 1)),
        "bic": k * np.log(n) - 2 * loglik,
    }


@renamed_attributes(_kept="kernel_params", _covariance="kernel_cov", culprit="offending_term")
class ArimaEstimates(Estimates):
    """The fits of one `Arima` to every series of a panel.

    Parameters
    ----------
    transform
        Powers that have been chosen already, in place of the model's own.
    warm
        Whether to take a warm start from any estimates that the panel has from an earlier batch.

    Attributes
    ----------
    y
        The transformed values.
    kernel_params, kernel_cov
        The estimates in the kernels' order and signs, with the series on the first axis.
    offending_term
        For each series whose status blames a linear term, that term's position.
    """

    whole_stats = ("nobs_effective", "df_resid", "iterations")

    def __init__(
        self, model: "Arima", panel: Panel, transform: Transform | None = None, warm: bool = True
    ) -> None:
        self.model, self.panel = model, panel
        period = model.period_in(panel) if model.seasonal_order else 1
        self.structure = structure = structure_of(model, period, tuple(panel.regressors))
        self.period = period if model.seasonal_order else panel.calendar.period
        self.transform = transform or transform_for(model.transform, panel, self.period)
        self.y, status = self.transform.forward(panel)
        faults = screen_panel(panel)[0]
        if np.count_nonzero(faults):
            status = np.where(faults >= Status.EMPTY, faults, status)
        self.offending_term = np.zeros(len(panel), np.int64)
        design = self.design_matrix(status)
        self.kernel_params, self.kernel_cov, statistics = kernels.estimate(
            self.y,
            panel.offsets,
            design,
            structure.decays,
            structure.fixed_terms,
            structure.warm_starts(panel.previous if warm else None, len(panel)),
            structure.polynomials,
            structure.search,
            model.method != "css",
            model.method == "reml",
            status,
        )
        self.statistics = statistics.T
        if np.count_nonzero(status):  # seldom, and these steps would double the time of one fit
            self._record_failures(status, faults)
        if model.bias_correction and self.transform.powers is not None:
            status[(status == Status.OK) & (self.transform.powers < 0)] = Status.NO_MEAN
        super().__init__(panel, structure.names, self._user_params(), status)

    @cached_property
    def std_errors(self) -> Floats:
        return std_devs(np.einsum("sii->is", self.kernel_cov)[self.structure.kernel_positions])

    @cached_property
    def stats(self) -> dict[str, Any]:
        rows = self.statistics[: kernels.CULPRIT]
        used, sigma2, loglik, iterations = np.where(self.status >= Status.EMPTY, np.nan, rows)
        stats = {
            "nobs": self.nobs,
            "nobs_effective": used,
            "sigma2": sigma2,
            "loglik": loglik,
            **_information_criteria(loglik, used, len(self.structure.free) + 1),
            "iterations": iterations,
        }
        if self.model.method == "reml":
            stats["df_resid"] = used - (len(self.structure.free) - len(self.structure.free_arma))
        return stats | ({"power": self.transform.powers} if self.model.transform == "auto" else {})

    def covariance(self) -> Floats:
        positions, signs = self.structure.kernel_positions, self.structure.signs
        ordered = self.kernel_cov[:, positions[:, None], positions] * np.outer(signs, signs)
        return np.moveaxis(ordered, 0, -1)

    def fitted(self) -> Floats:
        return self.transform.back(self.one_step[0], self.panel.places()[0])

    def residuals(self) -> Floats:
        return self.y - self.one_step[0]

    def components(self) -> dict[str, Floats]:
        series, effects = self.panel.places()[0], self.effects(self.panel)
        sd = np.sqrt(np.where(self.one_step[1] > 0, self.one_step[1], np.nan))
        components = {**super().components(), "standardized": self.residuals() / sd}
        titles = [each._title for each in self.model._inputs]
        if titles:
            without = self.y - sum(effects[title] for title in titles)
            components["adjusted"] = self.transform.back(without, series)
        return components | {f"{title}.effect": effects[title] for title in titles}

    @cached_property
    def one_step(self) -> tuple[Floats, Floats]:
        """Each transformed value's forecast from those before it, and its variance."""
        return self.predict(self.panel, self.y, self.model.method != "css")

    def can_forecast(self, horizon: int) -> bool:
        if not self.panel.regressors:
            return True
        longer = self.panel.extended(horizon)[0]
        columns = (t.input._lagged_values(longer, t.lag) for t in self.structure.terms if t.input)
        return all(np.isfinite(x[longer.offsets[1:] - 1]).any() for x in columns)

    def forecast(self, horizon: int, level: float) -> Forecasts:
        if not self.can_forecast(horizon):
            in_python = "Give them as exog to forecast, or as future_exog to fit_many."
            raise InputError(
                f"A forecast needs the regressors' values for the next {horizon:,} steps. "
                + either(in_python, LATER_ROWS)
            )
        mean, variance = self.moments(horizon)
        series = np.arange(len(self.panel))[:, None]
        bands = Forecasts.around(mean, variance, self.critical_values(level))
        middle, *ends = (self.transform.back(band, series) for band in bands)
        if self.model.bias_correction:
            middle = self.transform.mean_back(mean, variance, series)
        return Forecasts(middle, np.minimum(*ends), np.maximum(*ends))  # y^λ falls if λ < 0

    def moments(self, horizon: int) -> tuple[Floats, Floats]:
        """Return the forecasts on the transformed scale, and their variances at the estimates."""
        longer, future = self.panel.extended(horizon)
        y = np.full(len(future), np.nan)
        y[~future] = self.y
        mean, variance = (x[future].reshape(-1, horizon) for x in self.predict(longer, y, True))
        return mean, variance

    def resample(self, rng: np.random.Generator, count: int, horizon: int) -> Floats:
        return self.transform.back(new_series(self, rng, count, horizon), np.zeros(1, np.int64))

    def simulate(self, rng: np.random.Generator, count: int, horizon: int) -> Floats:
        return self.transform.back(future_paths(self, rng, count, horizon), np.zeros(1, np.int64))

    def process_of(self, series: int) -> ArimaProcess:
        """Return the noise process with one series' estimated coefficients."""
        structure, coefficients = self.structure, []
        period = structure.period
        for factor, step in zip(structure.factors, (1, 1, period, period), strict=False):
            dense = np.zeros(factor.lags.max(initial=0) // step)
            rows = [self.names.index(name) for name in factor.names]
            dense[factor.lags // step - 1] = self.params[rows, series]
            coefficients.append(dense)
        ar, ma, sar, sma = coefficients
        d, seasonal_d, seasons = structure.d, structure.seasonal_d, period if period > 1 else None
        return ArimaProcess(ar, ma, d=d, sar=sar, sma=sma, seasonal_d=seasonal_d, period=seasons)

    @property
    def constants(self) -> Floats:
        """The mean of each series' differenced noise, which is zero without a constant."""
        terms = self.structure.terms
        if terms and terms[0].input is None:
            return np.array(self._term_coefficients[:, 0])
        return np.zeros(len(self.panel))

    @np.errstate(divide="ignore", invalid="ignore")
    def gain(self, transfer: Transfer) -> tuple[Floats, Floats]:
        """Return an input's long-run gain ω(1)/δ(1), and its standard error by the delta method."""
        rows = np.array([self.names.index(name) for name in transfer._omegas + transfer._deltas])
        is_omega = np.arange(len(rows)) < len(transfer._omegas)
        denominator = 1 - self.params[rows[~is_omega]].sum(axis=0)
        gain = self.params[rows[is_omega]].sum(axis=0) / denominator
        gradient = np.where(is_omega[:, None], 1.0, gain) / denominator
        positions = self.structure.kernel_positions[rows]
        covariance = self.kernel_cov[:, positions[:, None], positions]
        return gain, np.sqrt(np.einsum("is,sij,js->s", gradient, covariance, gradient))

    def effects(self, panel: Panel) -> dict[str, Floats]:
        """Return the effect of each input and regressor along a panel, on the transformed scale."""
        structure, effects, denominators = self.structure, dict[str, Floats](), {}
        for term, omega in zip(structure.terms, self._term_coefficients.T, strict=True):
            if term.input is not None:
                effect = term.input._lagged_values(panel, term.lag) * np.repeat(
                    omega, panel.lengths
                )
                title = term.input._title
                effects[title] = effects.get(title, 0.0) + effect
                denominators[title] = term.denominator
        for title, g in denominators.items():
            if g >= 0:
                deltas = for_kernel(self.kernel_params[:, structure.factor_slice(g)])
                apply_decay(effects[title], panel.offsets, deltas, structure.factors[g].lags)
            elif g == SHOCK:
                apply_psi_weights(
                    effects[title], panel.offsets, self.kernel_params, structure.polynomials
                )
        return effects

    def predict(self, panel: Panel, y: Floats, exact: bool) -> tuple[Floats, Floats]:
        """Return each transformed value's forecast from those observed before it, and the variance.

        Unless `exact`, the Kalman filter conditions on the first values, as a CSS fit does.
        """
        effect = sum(self.effects(panel).values(), np.zeros(1))
        mean, variance = predict(
            y - effect,
            panel.offsets,
            self.kernel_params,
            self.constants,
            self.structure.polynomials,
            exact,
            self.status < Status.EMPTY,
            self.max_missing_starts,
        )
        sigma2 = np.repeat(self.statistics[kernels.SIGMA2], panel.lengths)
        with np.errstate(over="ignore"):
            return mean + effect, variance * sigma2

    def explain(self, series: int) -> str | None:
        from chronofit.models.arima.explanations import explanation

        return explanation(self, series)

    def derived_quantities(self) -> dict[str, tuple[Floats, Floats]]:
        inputs = (each for each in self.model._inputs if each._gain_name not in each._omegas)
        return {each._gain_name: self.gain(each) for each in inputs}

    def explain_undercoverage(self, series: int) -> str | None:
        structure, length = self.structure, self.stats["nobs_effective"][series]
        if len(structure.free_arma) in (0, len(structure.free)):
            return None
        if self.model.method == "reml" and length < _LONG_FOR_REML:
            return "In so short a series even REML falls short."
        if self.model.method != "reml" and length < LONG_SERIES:
            return (
                "Beside regression terms, so short a series' correlation is underestimated, though "
                f"less by {argument('method', 'reml')}."
            )
        return None

    def applied_to(self, panel: Panel) -> Self:
        applied, lost = self.copy_onto(panel), self.structure.lost_values
        applied.y, status = self.transform.forward(panel)
        applied.offending_term = self.offending_term.copy()
        applied.design_matrix(status)
        if status[0] not in (Status.OK, Status.OUTSIDE_SAMPLE):
            raise InputError(STATUS_MESSAGES[Status(status[0])])
        if screen_panel(panel)[1][0] <= lost:
            raise InputError(f"The series needs over {lost:,} values, for the differences.")
        return applied

    def resampling_for(self, model: Model, series: int) -> ArimaResampling:
        return ArimaResampling(self, series)

    def with_kernel_params(self, kernel_params: Floats) -> Self:
        """Return a shallow copy with other parameter values. It keeps any cached results."""
        other = copy.copy(self)
        other.kernel_params = kernel_params
        other.params = other._user_params()
        return other

    def design_matrix(self, status: Codes) -> Floats:
        """Return a row for each linear term, along the values. The constant's is left at zero.

        A series that is OK in `status` gets a failing one there, and its `offending_term`, if an
        intervention falls outside it or a regressor lacks a value that the fit needs.
        """
        panel, structure = self.panel, self.structure
        rows = np.zeros((len(structure.terms), len(self.y)))
        for j, term in enumerate(structure.terms):
            if term.input is None:
                continue
            rows[j] = term.input._lagged_values(panel, term.lag)
            if isinstance(term.input, Intervention):
                first = term.input._start(panel)
                outside = (first < 0) | (first + term.lag >= panel.lengths)
                fails, fault = outside & np.isnan(structure.fixed_terms[j]), Status.OUTSIDE_SAMPLE
            else:
                unusable = ~(np.abs(rows[j]) <= 1e100)
                rows[j, unusable] = 0.0
                needed = unusable if term.denominator >= 0 else unusable & ~np.isnan(self.y)
                fails, fault = panel.count_in_series(needed) > 0, Status.INVALID_INPUT
            fails &= status == Status.OK
            status[fails], self.offending_term[fails] = fault, j
        return rows

    @property
    def max_missing_starts(self) -> int:
        """An upper bound on the filter's starting values that are gaps, in any one series."""
        nobs, lags = screen_panel(self.panel)[1], self.structure.polynomials.integrated_lags
        return int(min((self.panel.lengths - nobs)[nobs > 0].max(initial=0), lags.max(initial=0)))

    @property
    def _term_coefficients(self) -> Floats:
        """The coefficients of the linear terms, as (series, term)."""
        return self.kernel_params[:, len(self.structure.polynomials.lags) :]

    def _user_params(self) -> Floats:
        """Return the parameters in the order and with the signs that users see."""
        structure = self.structure
        signed = self.kernel_params.T[structure.kernel_positions] * structure.signs[:, None]
        params = signed + 0.0  # which turns −0 into 0
        for name, value in self.model._fixed.items():
            params[structure.names.index(name)] = value  # without the rounding of a change of units
        return params

    def _record_failures(self, status: Codes, faults: Codes) -> None:
        """Note each collinear term, mark constant series as such, and blank the failed fits."""
        collinear, unfitted = status == Status.COLLINEAR, status >= Status.EMPTY
        self.offending_term[collinear] = self.statistics[kernels.CULPRIT, collinear]
        status[(status == Status.EXACT_FIT) & (faults == Status.CONSTANT)] = Status.CONSTANT
        self.kernel_params[unfitted] = self.kernel_cov[unfitted] = np.nan
