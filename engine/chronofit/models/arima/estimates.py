"""Runs the ARIMA kernels on a panel."""

from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from chronofit._checks import Codes, Floats
from chronofit._errors import InputError
from chronofit._wording import argument, either
from chronofit.kernels.arima import entry as kernels
from chronofit.kernels.arima.forecasts import decay, predict, spread
from chronofit.kernels.arima.power import stabilizing_powers
from chronofit.kernels.arima.specification import SHOCK
from chronofit.kernels.status import Status
from chronofit.models.arima.draws import future_paths, new_series
from chronofit.models.arima.inputs import Intervention, Transfer
from chronofit.models.arima.process import ArimaProcess
from chronofit.models.arima.resampling import ArimaResampling
from chronofit.models.arima.structure import structure_of
from chronofit.models.base import Model, period_for
from chronofit.models.estimates import Estimates, screened
from chronofit.models.forecasts import Forecasts, roots
from chronofit.models.regressors import LATER_ROWS
from chronofit.models.status_messages import GENERAL, LONG_SERIES
from chronofit.models.transforms import Transform
from chronofit.tables.panel import Panel, for_kernel

if TYPE_CHECKING:
    from chronofit.models.arima.model import Arima

_LONG_FOR_REML = 100  # values, from which its 95% intervals cover 93% or more
_USUAL_GROUP = 12  # values in each group whose spread is measured, if there is no period


def transform_for(transform: str | float | None, panel: Panel, period: int | None) -> Transform:
    if transform != "auto":
        return Transform.of(transform, len(panel))
    return Transform(stabilizing_powers(panel.values, panel.offsets, period or _USUAL_GROUP))


@np.errstate(all="ignore")
def criteria(loglik: Floats, used: Floats, k: int) -> dict[str, Floats]:
    """Of `k` parameters, with the variance, fitted to `used` values."""
    aic = 2 * k - 2 * loglik
    return {
        "aic": aic,
        "aicc": np.where(used <= k + 1, np.inf, aic + 2 * k * (k + 1) / (used - k - 1)),
        "bic": k * np.log(used) - 2 * loglik,
    }


class ArimaEstimates(Estimates):
    whole_stats = ("nobs_effective", "df_resid", "iterations")

    def __init__(
        self, model: "Arima", panel: Panel, transform: Transform | None = None, warm: bool = True
    ) -> None:
        """`transform` is for powers that have been chosen already. If `warm`, the search starts
        from any estimates that the panel has from an earlier batch."""
        self.model, self.panel = model, panel
        seasonal = model.seasonal_order
        period = period_for(seasonal[3] if seasonal[3:] else None, panel) if seasonal else 1
        self.structure = form = structure_of(model, period, tuple(panel.regressors))
        self.period = period if seasonal else panel.calendar.period
        self.transform = transform or transform_for(model.transform, panel, self.period)
        self.y, status = self.transform.forward(panel)
        found = screened(panel)[0]
        if np.count_nonzero(found):
            status = np.where(found >= Status.EMPTY, found, status)
        self.culprit = np.zeros(len(panel), np.int64)  # the term that a status is about
        terms = self._checked_terms(status)
        self._kept, self._covariance, statistics = kernels.estimate(
            self.y,
            panel.offsets,
            terms,
            form.decays,
            form.fixed_terms,
            form.warm_starts(panel.previous if warm else None, len(panel)),
            form.polynomials,
            form.search,
            model.method != "css",
            model.method == "reml",
            status,
        )
        self.statistics = statistics.T
        if np.count_nonzero(status):  # seldom, and these steps would double the time of one fit
            self._follow_up(status, found)
        if model.bias_correction and self.transform.powers is not None:
            status[(status == Status.OK) & (self.transform.powers < 0)] = Status.NO_MEAN
        params = self._kept.T[form.places] * form.signs[:, None] + 0.0
        for name, value in model.fixed:
            params[form.names.index(name)] = value  # without the rounding of a change of units
        super().__init__(panel, form.names, params, status)

    @cached_property
    def std_errors(self) -> Floats:
        return roots(np.einsum("sii->is", self._covariance)[self.structure.places])

    @cached_property
    def stats(self) -> dict[str, Any]:
        unfitted = self.status >= Status.EMPTY
        used, sigma2, loglik, iterations = np.where(
            unfitted, np.nan, self.statistics[: kernels.CULPRIT]
        )
        stats = {
            "nobs": self.nobs,
            "nobs_effective": used,
            "sigma2": sigma2,
            "loglik": loglik,
            **criteria(loglik, used, len(self.structure.free) + 1),
            "iterations": iterations,
        }
        if self.model.method == "reml":
            stats["df_resid"] = used - (len(self.structure.free) - len(self.structure.free_arma))
        return stats | ({"power": self.transform.powers} if self.model.transform == "auto" else {})

    def covariance(self) -> Floats:
        places, signs = self.structure.places, self.structure.signs
        ordered = self._covariance[:, places[:, None], places] * np.outer(signs, signs)
        return np.moveaxis(ordered, 0, -1)

    def fitted(self) -> Floats:
        return self.transform.back(self.one_step[0], self.panel.places()[0])

    def residuals(self) -> Floats:
        return self.y - self.one_step[0]

    def components(self) -> dict[str, Floats]:
        series, effects = self.panel.places()[0], self.effects(self.panel)
        spread = np.sqrt(np.where(self.one_step[1] > 0, self.one_step[1], np.nan))
        found = {**super().components(), "standardized": self.residuals() / spread}
        titles = [each._title for each in self.model.inputs]
        if titles:
            without = self.y - sum(effects[title] for title in titles)
            found["adjusted"] = self.transform.back(without, series)
        return found | {f"{title}.effect": effects[title] for title in titles}

    @cached_property
    def one_step(self) -> tuple[Floats, Floats]:
        """Each transformed value's forecast from those before it, and its variance."""
        return self.predict(self.panel, self.y, self.model.method != "css")

    def can_forecast(self, horizon: int) -> bool:
        if not self.panel.regressors:
            return True
        longer = self.panel.extended(horizon)[0]
        signals = (t.input._signal(longer, t.lag) for t in self.structure.terms if t.input)
        return all(np.isfinite(signal[longer.offsets[1:] - 1]).any() for signal in signals)

    def forecast(self, horizon: int, level: float) -> Forecasts:
        if not self.can_forecast(horizon):
            raise InputError(
                f"A forecast needs the regressors' values for the next {horizon:,} steps. "
                + either(
                    "Give them as exog to forecast, or as future_exog to fit_many.", LATER_ROWS
                )
            )
        mean, variance = self.ahead(horizon)
        series = np.arange(len(self.panel))[:, None]
        bands = Forecasts.around(mean, variance, self.critical_values(level))
        middle, *ends = (self.transform.back(band, series) for band in bands)
        if self.model.bias_correction:
            middle = self.transform.mean_back(mean, variance, series)
        return Forecasts(middle, np.minimum(*ends), np.maximum(*ends))  # y^λ falls if λ < 0

    def ahead(self, horizon: int) -> tuple[Floats, Floats]:
        """The forecasts on the transformed scale, and their variances given the parameters."""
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
        form, coefficients = self.structure, []
        for group, step in zip(form.groups, (1, 1, form.period, form.period), strict=False):
            coefficients.append(np.zeros(group.lags.max(initial=0) // step))
            rows = [self.names.index(name) for name in group.names]
            coefficients[-1][group.lags // step - 1] = self.params[rows, series]
        ar, ma, sar, sma = coefficients
        period = form.period if form.period > 1 else None
        return ArimaProcess(
            ar, ma, d=form.d, sar=sar, sma=sma, seasonal_d=form.seasonal_d, period=period
        )

    @property
    def constants(self) -> Floats:
        """The means of the differenced noise."""
        form = self.structure
        if form.terms and form.terms[0].input is None:
            return np.array(self._kept[:, len(form.polynomials.lags)])
        return np.zeros(len(self.panel))

    @np.errstate(divide="ignore", invalid="ignore")
    def gain(self, each: Transfer) -> tuple[Floats, Floats]:
        """An input's ω(1)/δ(1), and its standard error by the delta method."""
        rows = np.array([self.names.index(name) for name in each._omegas + each._deltas])
        above = np.arange(len(rows)) < len(each._omegas)
        denominator = 1 - self.params[rows[~above]].sum(axis=0)
        gain = self.params[rows[above]].sum(axis=0) / denominator
        gradient = np.where(above[:, None], 1.0, gain) / denominator
        places = self.structure.places[rows]
        covariance = self._covariance[:, places[:, None], places]
        return gain, np.sqrt(np.einsum("is,sij,js->s", gradient, covariance, gradient))

    def effects(self, panel: Panel) -> dict[str, Floats]:
        """Each input's and regressor's contribution along a panel, on the transformed scale."""
        form, effects, groups = self.structure, dict[str, Floats](), {}
        sizes = self._kept[:, len(form.polynomials.lags) :]
        for j, term in enumerate(form.terms):
            if term.input is not None:
                effect = term.input._signal(panel, term.lag) * np.repeat(sizes[:, j], panel.lengths)
                title = term.input._title
                effects[title], groups[title] = effects.get(title, 0.0) + effect, term.group
        for title, g in groups.items():
            if g >= 0:
                deltas = for_kernel(self._kept[:, slice(*form.polynomials.groups[g : g + 2])])
                decay(effects[title], panel.offsets, deltas, form.groups[g].lags)
            elif g == SHOCK:
                spread(effects[title], panel.offsets, self._kept, form.polynomials)
        return effects

    def predict(self, panel: Panel, y: Floats, exact: bool) -> tuple[Floats, Floats]:
        form, effect = self.structure, sum(self.effects(panel).values(), np.zeros(1))
        mean, variance = predict(
            y - effect,
            panel.offsets,
            self._kept,
            self.constants,
            form.polynomials,
            exact,
            self.status < Status.EMPTY,
            self._most_pulses,
        )
        with np.errstate(over="ignore"):
            return mean + effect, variance * np.repeat(
                self.statistics[kernels.SIGMA2], panel.lengths
            )

    def explain(self, series: int) -> str | None:
        from chronofit.models.arima.explanations import explanation

        return explanation(self, series)

    def derived_quantities(self) -> dict[str, tuple[Floats, Floats]]:
        inputs = (each for each in self.model.inputs if each._gain not in each._omegas)
        return {each._gain: self.gain(each) for each in inputs}

    def explain_undercoverage(self, series: int) -> str | None:
        form, length = self.structure, self.stats["nobs_effective"][series]
        if len(form.free_arma) in (0, len(form.free)):
            return None
        if self.model.method == "reml":
            return (
                "In so short a series even REML falls short." if length < _LONG_FOR_REML else None
            )
        cause = (
            "Beside regression terms, so short a series' correlation is underestimated, though "
            f"less by {argument('method', 'reml')}."
        )
        return cause if length < LONG_SERIES else None

    def applied_to(self, panel: Panel) -> Self:
        found = self.copy_onto(panel)
        found.y, status = self.transform.forward(panel)
        found.culprit = self.culprit.copy()
        found._checked_terms(status)
        if status[0] not in (Status.OK, Status.OUTSIDE_SAMPLE):
            raise InputError(GENERAL[Status(status[0])])
        if screened(panel)[1][0] <= self.structure.lost:
            raise InputError(
                f"The series needs over {self.structure.lost:,} values, for the differences."
            )
        return found

    def resampling_for(self, model: Model, series: int) -> ArimaResampling:
        return ArimaResampling(self, series)

    def _follow_up(self, status: Codes, screening: Codes) -> None:
        """Of the series that the kernel did not find OK."""
        collinear, unfitted = status == Status.COLLINEAR, status >= Status.EMPTY
        self.culprit[collinear] = self.statistics[kernels.CULPRIT, collinear]
        status[(status == Status.EXACT_FIT) & (screening == Status.CONSTANT)] = Status.CONSTANT
        self._kept[unfitted] = self._covariance[unfitted] = np.nan

    @property
    def _most_pulses(self) -> int:
        """At least the number of starting values that any series lacks."""
        seen, reach = screened(self.panel)[1], self.structure.polynomials.integrated_lags
        return int(min((self.panel.lengths - seen)[seen > 0].max(initial=0), reach.max(initial=0)))

    def _checked_terms(self, status: Codes) -> Floats:
        """A row per term, along the values. Series that a term does not suit get a status."""
        panel, terms = self.panel, self.structure.terms
        rows = np.zeros((len(terms), len(self.y)))
        for j, term in enumerate(terms):
            if term.input is None:
                continue
            rows[j] = term.input._signal(panel, term.lag)
            if isinstance(term.input, Intervention):
                first = term.input._start(panel)
                outside = (first < 0) | (first + term.lag >= panel.lengths)
                wrong, fault = (
                    outside & np.isnan(self.structure.fixed_terms[j]),
                    Status.OUTSIDE_SAMPLE,
                )
            else:
                unusable = ~(np.abs(rows[j]) <= 1e100)
                rows[j, unusable] = 0.0
                needed = unusable if term.group >= 0 else unusable & ~np.isnan(self.y)
                wrong, fault = panel.count_in_series(needed) > 0, Status.INVALID_INPUT
            wrong &= status == Status.OK
            status[wrong], self.culprit[wrong] = fault, j
        return rows
