"""Box and Jenkins's diagnostic checks of a fitted model."""

import functools
import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from chronofit._checks import Floats
from chronofit._errors import InputError
from chronofit.kernels.status import Status
from chronofit.models.arima.inputs import label_text
from chronofit.models.arima.lags import lags_of
from chronofit.models.arima.process import ArimaProcess
from chronofit.models.correlation import Correlogram, correlogram
from chronofit.models.fit import Text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from chronofit.models.arima.fit import ArimaFit

_BEYOND_TWO = 2 * special.ndtr(-2)  # the chance that a normal value lies outside ±2σ
_HIGH_CORRELATION = 0.5
_NEAR_CIRCLE = 1.02  # a root's modulus
_NEAR_FACTOR = 0.1  # the distance between an AR and an MA inverse root
_MIN_RESIDUALS = 8
_NULL_SAMPLES, _MAX_NULL_LENGTH = 20_000, 200  # of the normal samples behind Lilliefors's p-value


@dataclass(frozen=True, eq=False, repr=False)
class Diagnosis:
    """The diagnostic checks of an ARIMA fit, from `diagnose`. It prints as a summary.

    Attributes
    ----------
    tests : pandas.DataFrame
        A row per test of the residuals: `statistic`, `df`, `p` and `passed`.
    correlogram
        The residuals' autocorrelations, with the portmanteau tests at every lag.
    large_autocorrelations : pandas.Series
        Those outside ±2/√n, by lag.
    residuals, large_residuals : pandas.Series
        In standard deviations, by time: all of them, and those beyond 2.
    insignificant : list of str
        The parameters whose interval covers 0.
    roots : pandas.DataFrame
    correlated : pandas.DataFrame
        The pairs of parameters `a`, `b` whose `correlation` is beyond ±0.5.
    common_factors : pandas.DataFrame
        The AR and MA inverse roots that lie within 0.1 of each other.
    overfits : pandas.DataFrame
        For each term that could come next: its `estimate`, `std_error`, `p`, and the fit's
        `status`.
    alpha : float

    Examples
    --------
    >>> import chronofit as cf
    >>> fit = cf.Arima((0, 1, 1), (0, 1, 1), transform="log").fit(cf.datasets.airline())
    >>> fit.diagnose().large_autocorrelations.round(2).to_dict()
    {23: 0.22}
    """

    tests: pd.DataFrame
    correlogram: Correlogram
    large_autocorrelations: pd.Series
    residuals: pd.Series
    large_residuals: pd.Series
    insignificant: list[str]
    roots: pd.DataFrame
    correlated: pd.DataFrame
    common_factors: pd.DataFrame
    overfits: pd.DataFrame
    alpha: float

    def summary(self) -> str:
        """The tests of the residuals, and a line for each of the other checks.

        Returns
        -------
        str

        Examples
        --------
        >>> import chronofit as cf
        >>> fit = cf.Arima((0, 1, 1), (0, 1, 1), transform="log").fit(cf.datasets.airline())
        >>> fit.diagnose().summary().splitlines()[0]
        'Tests of the residuals, at 0.05'
        """
        large, near = self.large_residuals, self.roots[self.roots["modulus"] < _NEAR_CIRCLE]
        significant = self.overfits[self.overfits["p"] < self.alpha]
        correlated = [f"{a} and {b} ({r:.2f})" for a, b, r in self.correlated.values]
        common = [f"{x.factors} ({x.distance:.2f} apart)" for x in self.common_factors.itertuples()]
        findings = {
            "Autocorrelations outside ±2/√n": _with_labels(self.large_autocorrelations, "lag "),
            "Residuals beyond 3σ": _with_labels(large[large.abs() > 3]),
            "Residuals between 2σ and 3σ": _with_labels(large[large.abs() <= 3]),
            "Parameters whose interval covers 0": self.insignificant,
            "Roots near the unit circle": _with_labels(near.set_index("factor")["modulus"]),
            "Correlated parameters": correlated,
            "Nearly common factors": common,
            "Further terms that are significant": _with_labels(significant["estimate"]),
        }
        table = self.tests.to_string(float_format="{:.3g}".format, na_rep="", index_names=False)
        lines = [f"{title}: {_listed(items)}" for title, items in findings.items()]
        return Text("\n".join([f"Tests of the residuals, at {self.alpha:g}", table, "", *lines]))

    def plot(self) -> "Figure":
        """Draw the residuals, their ACF and PACF, their normal quantiles, and the roots.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import chronofit as cf
        >>> figure = cf.Arima((1, 1, 0)).fit(cf.datasets.airline()).diagnose().plot()
        """
        from chronofit.report.plots.arima import plot_diagnosis

        return plot_diagnosis(self)

    def __repr__(self) -> str:
        return self.summary()


def diagnose(fit: "ArimaFit", lags: int | None, alpha: float) -> Diagnosis:
    estimates, residuals = fit.estimates, fit.components["standardized"]
    if estimates.stats["sigma2"][0] == 0:
        raise InputError("The fit is exact, so there are no residuals to check.")
    if residuals.count() < _MIN_RESIDUALS:
        raise InputError(
            f"A diagnosis needs {_MIN_RESIDUALS} residuals, and there are {residuals.count()}."
        )
    structure, x = estimates.structure, residuals.to_numpy()
    correlations = correlogram(x, lags, 1 - alpha, estimates.period, len(structure.free_arma))
    acf = correlations.table["acf"]
    large = acf[acf.abs() > 2 / np.sqrt(correlations.nobs)]
    rows = _residual_tests(residuals.dropna().to_numpy(), correlations.table.iloc[-1], len(large))
    tests = pd.DataFrame(rows, columns=["test", "statistic", "df", "p"]).set_index("test")
    tests["passed"] = ~(tests["p"] < alpha)
    interval = fit.conf_int(1 - alpha).loc[structure.free]
    return Diagnosis(
        tests=tests,
        correlogram=correlations,
        large_autocorrelations=large,
        residuals=residuals,
        large_residuals=residuals[residuals.abs() > 2],
        insignificant=list(interval.index[(interval["lower"] <= 0) & (interval["upper"] >= 0)]),
        roots=fit.process.roots(),
        correlated=_correlated_parameters(fit),
        common_factors=_common_factors(fit.process),
        overfits=_overfits(fit),
        alpha=alpha,
    )


def _residual_tests(x: Floats, last: pd.Series, outside: int) -> Iterator[tuple[Any, ...]]:
    """Yield the name, statistic, degrees of freedom and p-value of each test of the residuals x.

    `last` is the last row of their correlogram, and `outside` the number of large autocorrelations.
    """
    n, third, lags, df = len(x), len(x) // 3, last.name, last["df"] or np.nan
    t = x.mean() / x.std(ddof=1) * np.sqrt(n)
    yield "mean is zero", t, n - 1, 2 * special.stdtr(n - 1, -abs(t))
    for name, q in {"Box-Pierce": last["box_pierce"], "Ljung-Box": last["ljung_box"]}.items():
        yield f"{name}, {lags} lags", q, df, special.chdtrc(df, q)
    p = special.bdtrc(outside - 1, lags, _BEYOND_TWO)
    yield "autocorrelations outside ±2/√n", outside, np.nan, p
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = np.sum(x[-third:] ** 2) / np.sum(x[:third] ** 2)
    below = special.fdtr(third, third, ratio)
    yield "variance, last third over first", ratio, third, 2 * min(below, 1 - below)
    beyond = int(np.sum(np.abs(x) > 2))
    yield "share outside ±2σ", beyond / n, np.nan, special.bdtrc(beyond - 1, n, _BEYOND_TWO)
    distance, null = _lilliefors(x), _lilliefors_null(min(n, _MAX_NULL_LENGTH))
    exceeded = np.sum(null >= distance * _stephens_factor(n))
    yield "Lilliefors", float(distance), np.nan, (exceeded + 1) / (len(null) + 1)


def _lilliefors(x: Floats) -> Any:
    """Return the Kolmogorov-Smirnov distance from the fitted normal, along the last axis."""
    n, centered = x.shape[-1], np.sort(x) - x.mean(axis=-1, keepdims=True)
    cdf = special.ndtr(centered / x.std(axis=-1, ddof=1, keepdims=True))
    return np.abs(cdf - (np.arange(n) + 0.5) / n).max(axis=-1) + 0.5 / n


def _stephens_factor(n: int) -> float:
    """Return the factor that gives Lilliefors's distance nearly one distribution for every n."""
    return np.sqrt(n) - 0.01 + 0.85 / np.sqrt(n)


@functools.lru_cache(maxsize=16)
def _lilliefors_null(n: int) -> Floats:
    """Return simulated distances of normal samples of length n, times Stephens's factor."""
    samples = np.random.default_rng(0).standard_normal((_NULL_SAMPLES, n))
    return _lilliefors(samples) * _stephens_factor(n)


def _correlated_parameters(fit: "ArimaFit") -> pd.DataFrame:
    se = fit.std_errors[fit.std_errors > 0]
    pairs = itertools.combinations(se.index, 2)
    correlations = ((a, b, fit.cov.loc[a, b] / (se[a] * se[b])) for a, b in pairs)
    rows = [(a, b, r) for a, b, r in correlations if abs(r) > _HIGH_CORRELATION]
    return pd.DataFrame(rows, columns=["a", "b", "correlation"])


def _common_factors(process: ArimaProcess) -> pd.DataFrame:
    """Return the AR and MA inverse roots that nearly cancel, with one of each conjugate pair."""
    rows = [
        (f"{ar} and {ma}", a, m, abs(a - m))
        for ar, ma in (("ar", "ma"), ("sar", "sma"))
        for a, m in itertools.product(process._inverse_roots(ar), process._inverse_roots(ma))
        if abs(a - m) < _NEAR_FACTOR and np.imag(a) >= 0 and np.imag(m) >= 0
    ]
    return pd.DataFrame(rows, columns=["factors", "ar_root", "ma_root", "distance"])


def _overfits(fit: "ArimaFit") -> pd.DataFrame:
    """Refit with the next lag of each AR and MA factor, and test that lag's coefficient.

    The terms are added one at a time, since an AR and an MA term together would cancel.
    """
    model, rows = fit._model_with_fixed_transform, []
    for field, prefix in (("order", ""), ("seasonal_order", "s")):
        orders = getattr(model, field)
        for k, name in ((0, "ar"), (2, "ma")) if orders else ():
            lags = lags_of(orders[k])
            lag = max(lags, default=0) + 1
            longer: dict[str, Any] = {field: (*orders[:k], (*lags, lag), *orders[k + 1 :])}
            try:
                larger, term = fit._refit(replace(model, **longer)), f"{prefix}{name}{lag}"
            except InputError:  # past a limit on orders
                continue
            estimate, se = larger.params[term], larger.std_errors[term]
            usable = larger.estimates.status[0] < Status.NOT_CONVERGED
            p = 2 * special.ndtr(-abs(estimate / se)) if usable else np.nan
            rows.append((term, estimate, se, p, larger.status))
    columns = ["term", "estimate", "std_error", "p", "status"]
    return pd.DataFrame(rows, columns=columns).set_index("term")


def _with_labels(values: pd.Series, prefix: str = "") -> list[str]:
    """Write each value after its label, as in "lag 23 (0.22)"."""
    return [f"{prefix}{label_text(at)} ({x:.2f})" for at, x in values.items()]


def _listed(items: list[str], limit: int = 12) -> str:
    more = f", and {len(items) - limit:,} more" if len(items) > limit else ""
    return ", ".join(items[:limit]) + more or "none"
