"""Runs the polynomial kernels on a panel."""

from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from chronofit._checks import Codes, Floats, Ints
from chronofit._errors import InputError
from chronofit._moved import renamed_attributes
from chronofit._wording import argument
from chronofit.kernels.polynomial.regression import evaluate, regress
from chronofit.kernels.status import Status
from chronofit.models.applying import check_usable
from chronofit.models.base import Model
from chronofit.models.estimates import Estimates, gaussian_stats, screen_panel
from chronofit.models.forecasts import Forecasts, t_quantiles
from chronofit.models.intervals.resampling import Resampling, normal_draws
from chronofit.models.polynomial.degrees import DegreeTable
from chronofit.models.polynomial.resampling import DegreeResampling
from chronofit.models.transforms import Transform
from chronofit.tables.panel import Panel

if TYPE_CHECKING:
    from chronofit.models.polynomial.model import PolynomialTrend

_ABSENT = np.empty(0)  # what the kernel takes in place of times or weights


@renamed_attributes(
    found="full_coefficients", last_rss="full_rss", top="max_degree", sizes="monic_norms"
)
class PolynomialEstimates(Estimates):
    """The fits of `PolynomialTrend` to a panel. Tables are (degree, series).

    Attributes
    ----------
    y : numpy.ndarray
        The transformed values.
    max_degree, full_coefficients, full_rss : numpy.ndarray
        The highest degree that each series could be fitted with, and that fit's results.
    degree, coefficients, rss : numpy.ndarray
        The same for the chosen degree. Coefficients are those of the orthonormal polynomials.
    centers, norms : numpy.ndarray
        The coefficients of those polynomials' three-term recurrence.
    monic_norms : numpy.ndarray
        The norms p_h of the monic polynomials, which `params` multiply.
    """

    whole_stats = ("df_resid", "degree")

    def __init__(self, model: "PolynomialTrend", panel: Panel) -> None:
        self.model, self.panel = model, panel
        self.sigma = panel.per_series.get("sigma")
        self.transform = Transform.of(model.transform, len(panel))
        status = self._load(panel)
        limit = model.max_degree if model.degree == "auto" else model.degree
        full, self.centers, self.norms, self.full_rss, self.max_degree = panel.shared(
            ("polynomials", limit, model.transform), lambda: self._regress(limit)
        )
        self.full_coefficients = self.coefficients = full
        self.degree, self.rss = self.max_degree, self.full_rss.copy()
        if model.degree == "auto":
            self.degree = self.table.choose(model.selection, model.alpha)
            self.coefficients = self.coefficients_up_to(self.degree)
            self.rss = self.table.rss[self.degree, np.arange(len(panel))]
        status[(status == Status.OK) & (self.max_degree < self._required_degree)] = Status.TOO_SHORT
        with np.errstate(all="ignore"):
            self.monic_norms = self.norms.copy()  # np.cumprod is slow along this axis
            for h in range(limit):
                self.monic_norms[h + 1] *= self.monic_norms[h]
            params = self.coefficients / self.monic_norms
        extreme = ~((self.monic_norms[-1] > 1e-150) & (self.monic_norms[-1] < 1e150))
        status[(status == Status.OK) & extreme] = Status.INVALID_INPUT
        super().__init__(panel, [f"c{h}" for h in range(limit + 1)], params, status)
        self.blank_unfitted(self.rss, self.monic_norms)

    def coefficients_up_to(self, degree: Ints) -> Floats:
        """Return the coefficients of a lower degree's fit: the leading ones, by orthogonality."""
        full = self.full_coefficients
        return np.where(np.arange(len(full))[:, None] <= degree, full, 0.0)

    @cached_property
    def table(self) -> DegreeTable:
        return DegreeTable.of(self.full_coefficients, self.full_rss, self.nobs, self.max_degree)

    @cached_property
    def nobs(self) -> Ints:
        observed = screen_panel(self.panel)[1]
        if len(self.weights) == 0:
            return observed
        return observed - self.panel.count_in_series((self.weights == 0) & ~np.isnan(self.y))

    @cached_property
    def stats(self) -> dict[str, Any]:
        stats = gaussian_stats(self.rss, self.nobs, self.degree + 1)
        if len(self.weights):
            counted = (self.weights > 0) & ~np.isnan(self.y)
            logs = np.log(self.weights, out=np.zeros(len(counted)), where=counted)
            stats["loglik"] += np.bincount(self.panel.places()[0], logs, len(self.panel)) / 2
        explained = np.sum(self.coefficients[1:] ** 2, axis=0)
        with np.errstate(invalid="ignore"):
            r_squared = np.where(explained + self.rss == 0, 0.0, explained / (explained + self.rss))
        degree = np.where(np.isnan(self.rss), np.nan, self.degree)
        return {**stats, "degree": degree, "r_squared": r_squared}

    @property
    def variance(self) -> Floats:
        """The noise's variance at weight 1, whether known or estimated."""
        return self.stats["sigma2"] if self.sigma is None else self.sigma**2

    @cached_property
    def std_errors(self) -> Floats:
        in_fit = np.arange(len(self.monic_norms))[:, None] <= self.degree
        return in_fit * np.sqrt(self.variance) / self.monic_norms

    def critical_values(self, level: float) -> Floats:
        if self.sigma is None:
            return super().critical_values(level)
        return t_quantiles(np.full(len(self.panel), np.inf), level)

    def covariance(self) -> Floats:
        return np.eye(len(self.params))[..., None] * self.std_errors**2

    def trend_at(self, series: Ints, times: Floats) -> tuple[Floats, Floats]:
        """Return the trend on the transformed scale, and its variance."""
        which, when = (np.array(a).ravel() for a in np.broadcast_arrays(series, times * 1.0))
        results = evaluate(which, when, self.coefficients, self.centers, self.norms, self.degree)
        trend, leverage = results.reshape(2, *np.broadcast_shapes(series.shape, times.shape))
        trend[np.broadcast_to(self.status[series] >= Status.EMPTY, trend.shape)] = np.nan
        return trend, leverage * self.variance[series]

    @cached_property
    def all_times(self) -> Floats:
        """The time of each value, which is 1…n in each series unless times were passed."""
        return self.times if len(self.times) else self.panel.places()[1] + 1.0

    def fitted(self) -> Floats:
        return self.transform.back(self._trend, self.panel.places()[0])

    def residuals(self) -> Floats:
        return self.y - self._trend

    def can_forecast(self, horizon: int) -> bool:
        return len(self.times) == 0

    def forecast(self, horizon: int, level: float) -> Forecasts:
        if not self.can_forecast(horizon):
            raise InputError(
                "The times were given, so the next ones are unknown. Use fit.predict(time)."
            )
        series = np.arange(len(self.panel))[:, None]
        times = self.panel.lengths[:, None] + 1.0 + np.arange(horizon)
        trend, variance = self.trend_at(series, times)
        variance += self.variance[series]
        bands = Forecasts.around(trend, variance, self.critical_values(level))
        return Forecasts(*(self.transform.back(band, series) for band in bands))

    def resample(self, rng: np.random.Generator, count: int, horizon: int) -> Floats:
        length = len(self.y)
        times = np.append(self.all_times, length + 1.0 + np.arange(horizon))
        weights = np.ones(len(times))
        weights[: len(self.weights)] = np.where(self.weights > 0, self.weights, 1.0)
        return self._draw(rng, count, times, weights)

    def simulate(self, rng: np.random.Generator, count: int, horizon: int) -> Floats:
        return self._draw(rng, count, len(self.y) + 1.0 + np.arange(horizon), np.ones(horizon))

    def explain(self, series: int) -> str | None:
        match self.status[series]:
            case Status.TOO_SHORT:
                degree = self._required_degree
                return (
                    f"The series is too short for degree {degree}, which needs {degree + 2} values "
                    f"at {degree + 1} or more distinct times; it has {self.nobs[series]} values. "
                    f"Lower {argument('degree')}."
                )
            case Status.INVALID_INPUT:
                return (
                    "Wherever the series is observed, its time must be finite and its weight "
                    "finite and not negative; and sigma must be positive. If they are, the times "
                    "are so large or small that their powers overflow: change their units."
                )
        return None

    @property
    def has_exact_intervals(self) -> bool:
        return self.model.degree != "auto"

    def explain_undercoverage(self, series: int) -> str | None:
        return None if self.has_exact_intervals else "They take the chosen degree as known."

    def applied_to(self, panel: Panel) -> Self:
        applied = self.copy_onto(panel, same_start=len(self.times) == 0)
        applied.table, applied.stats = self.table, self.stats
        check_usable(applied, applied._load(panel))
        return applied

    def resampling_for(self, model: Model, series: int) -> Resampling:
        return DegreeResampling(model, self, series)

    @property
    def _required_degree(self) -> int:
        return 0 if self.model.degree == "auto" else self.model.degree

    def _draw(self, rng: np.random.Generator, count: int, times: Floats, weights: Floats) -> Floats:
        """Draw values of a single series at these times, on the original scale."""
        series, noise = np.zeros(1, np.int64), normal_draws(rng, count, len(times))
        drawn = self.trend_at(series, times)[0] + np.sqrt(self.variance / weights) * noise
        return self.transform.back(drawn, series)

    @cached_property
    def _trend(self) -> Floats:
        return self.trend_at(self.panel.places()[0], self.all_times)[0]

    def _load(self, panel: Panel) -> Codes:
        """Set `y`, `times` and `weights` from a panel, and return the statuses of their checks."""
        self.times, self.weights = (panel.per_value.get(k, _ABSENT) for k in ("time", "weights"))
        self.y, status = self.transform.forward(panel)
        for name, x in panel.per_value.items():
            invalid = ~np.isfinite(x) | ((x < 0) & (name == "weights"))
            status[panel.count_in_series(invalid & ~np.isnan(self.y)) > 0] = Status.INVALID_INPUT
        if self.sigma is not None:
            status[~((self.sigma > 0) & (self.sigma < np.inf))] = Status.INVALID_INPUT
        return status

    def _regress(self, degree: int) -> tuple[Floats, Floats, Floats, Floats, Ints]:
        """Run the kernel, in an order that lets series with the same design share one basis."""
        panel, observed = self.panel, screen_panel(self.panel)[1]
        if self.model.transform is not None:  # a value with no logarithm has become a gap
            observed = panel.count_in_series(~np.isnan(self.y))
        order = np.argsort(2 * panel.lengths + (observed < panel.lengths), kind="stable")
        return regress(self.y, panel.offsets, observed, order, self.times, self.weights, degree)
