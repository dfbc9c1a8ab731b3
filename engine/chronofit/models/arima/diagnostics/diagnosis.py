"""Box and Jenkins's checks of a fitted model."""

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
from chronofit.models.arima.lags import lags_of
from chronofit.models.correlation import Correlogram, correlogram
from chronofit.models.fit import Text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from chronofit.models.arima.fit import ArimaFit

_BEYOND_TWO = 2 * special.ndtr(-2)
_CORRELATED = 0.5
_NEAR_CIRCLE = 1.02  # a root's modulus
_NEAR_FACTOR = 0.1  # the distance between an AR and an MA inverse root
_FEWEST = 8  # residuals
_SIMULATED = 20_000, 200  # normal samples behind Lilliefors's p, and their greatest length


@dataclass(frozen=True, eq=False, repr=False)
class Diagnosis:
    """What `diagnose` found. It prints as a summary.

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
        """The tests, and whatever else was found.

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
        wanted = self.overfits[self.overfits["p"] < self.alpha]
        findings = {
            "Autocorrelations outside ±2/√n": _dated(self.large_autocorrelations, "lag "),
            "Residuals beyond 3σ": _dated(large[large.abs() > 3]),
            "Residuals between 2σ and 3σ": _dated(large[large.abs() <= 3]),
            "Parameters whose interval covers 0": self.insignificant,
            "Roots near the unit circle": _dated(near.set_index("factor")["modulus"]),
            "Correlated parameters": [
                f"{a} and {b} ({r:.2f})" for a, b, r in self.correlated.values
            ],
            "Nearly common factors": [
                f"{row.factors} ({row.distance:.2f} apart)"
                for row in self.common_factors.itertuples()
            ],
            "Further terms that are significant": _dated(wanted["estimate"]),
        }
        table = self.tests.to_string(float_format="{:.3g}".format, na_rep="", index_names=False)
        lines = [f"{title}: {_listed(found)}" for title, found in findings.items()]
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
    if residuals.count() < _FEWEST:
        raise InputError(
            f"A diagnosis needs {_FEWEST} residuals, and there are {residuals.count()}."
        )
    form = estimates.structure
    found = correlogram(
        residuals.to_numpy(), lags, 1 - alpha, estimates.period, len(form.free_arma)
    )
    acf = found.table["acf"]
    large = acf[acf.abs() > 2 / np.sqrt(found.nobs)]
    rows = _tests(residuals.dropna().to_numpy(), found.table.iloc[-1], len(large))
    tests = pd.DataFrame(rows, columns=["test", "statistic", "df", "p"]).set_index("test")
    tests["passed"] = ~(tests["p"] < alpha)
    interval = fit.conf_int(1 - alpha).loc[form.free]
    pairs = [
        (a, b, fit.cov.loc[a, b] / (fit.std_errors[a] * fit.std_errors[b]))
        for a, b in itertools.combinations(fit.std_errors[fit.std_errors > 0].index, 2)
    ]
    return Diagnosis(
        tests,
        found,
        large,
        residuals,
        residuals[residuals.abs() > 2],
        list(interval.index[(interval["lower"] <= 0) & (interval["upper"] >= 0)]),
        fit.process.roots(),
        pd.DataFrame(
            [p for p in pairs if abs(p[2]) > _CORRELATED], columns=["a", "b", "correlation"]
        ),
        pd.DataFrame(_common_factors(fit), columns=["factors", "ar_root", "ma_root", "distance"]),
        pd.DataFrame(
            _overfits(fit), columns=["term", "estimate", "std_error", "p", "status"]
        ).set_index("term"),
        alpha,
    )


def _tests(x: Floats, last: pd.Series, outside: int) -> Iterator[tuple[str, Any, float, float]]:
    n, third, lags, df = len(x), len(x) // 3, last.name, last["df"] or np.nan
    t = x.mean() / x.std(ddof=1) * np.sqrt(n)
    yield "mean is zero", t, n - 1, 2 * special.stdtr(n - 1, -abs(t))
    for name, q in {"Box-Pierce": last["box_pierce"], "Ljung-Box": last["ljung_box"]}.items():
        yield f"{name}, {lags} lags", q, df, special.chdtrc(df, q)
    yield (
        "autocorrelations outside ±2/√n",
        outside,
        np.nan,
        special.bdtrc(outside - 1, lags, _BEYOND_TWO),
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = np.sum(x[-third:] ** 2) / np.sum(x[:third] ** 2)
    below = special.fdtr(third, third, ratio)
    yield "variance, last third over first", ratio, third, 2 * min(below, 1 - below)
    beyond = int(np.sum(np.abs(x) > 2))
    yield "share outside ±2σ", beyond / n, np.nan, special.bdtrc(beyond - 1, n, _BEYOND_TWO)
    distance, null = _lilliefors(x), _lilliefors_null(min(n, _SIMULATED[1]))
    exceeded = np.sum(null >= distance * _stephens(n))
    yield "Lilliefors", float(distance), np.nan, (exceeded + 1) / (len(null) + 1)


def _lilliefors(x: Floats) -> Any:
    """Kolmogorov's distance from the fitted normal, along the last axis."""
    n, centered = x.shape[-1], np.sort(x) - x.mean(axis=-1, keepdims=True)
    cdf = special.ndtr(centered / x.std(axis=-1, ddof=1, keepdims=True))
    return np.abs(cdf - (np.arange(n) + 0.5) / n).max(axis=-1) + 0.5 / n


def _stephens(n: int) -> float:
    """Times this, the distance has nearly one distribution for every n."""
    return np.sqrt(n) - 0.01 + 0.85 / np.sqrt(n)


@functools.lru_cache(maxsize=16)
def _lilliefors_null(n: int) -> Floats:
    return _lilliefors(np.random.default_rng(0).standard_normal((_SIMULATED[0], n))) * _stephens(n)


def _common_factors(fit: "ArimaFit") -> Iterator[tuple[str, complex, complex, float]]:
    for ar, ma in (("ar", "ma"), ("sar", "sma")):
        for a, m in itertools.product(*map(fit.process._inverse_roots, (ar, ma))):
            if abs(a - m) < _NEAR_FACTOR and np.imag(a) >= 0 and np.imag(m) >= 0:
                yield f"{ar} and {ma}", a, m, abs(a - m)


def _overfits(fit: "ArimaFit") -> Iterator[tuple[str, float, float, float, str]]:
    """One term at a time, as an AR and an MA term together would cancel."""
    model = fit._pinned
    for field, prefix in (("order", ""), ("seasonal_order", "s")):
        orders = getattr(model, field)
        for place, name in ((0, "ar"), (2, "ma")) if orders else ():
            lags = lags_of(orders[place])
            lag = max(lags, default=0) + 1
            longer: dict[str, Any] = {field: (*orders[:place], (*lags, lag), *orders[place + 1 :])}
            try:
                larger, term = fit._refit(replace(model, **longer)), f"{prefix}{name}{lag}"
            except InputError:  # past a limit on orders
                continue
            estimate, se = larger.params[term], larger.std_errors[term]
            usable = larger.estimates.status[0] < Status.NOT_CONVERGED
            p = 2 * special.ndtr(-abs(estimate / se)) if usable else np.nan
            yield term, estimate, se, p, larger.status


def _dated(values: pd.Series, prefix: str = "") -> list[str]:
    return [f"{prefix}{str(at).removesuffix(' 00:00:00')} ({x:.2f})" for at, x in values.items()]


def _listed(found: list[str], most: int = 12) -> str:
    more = f", and {len(found) - most:,} more" if len(found) > most else ""
    return ", ".join(found[:most]) + more or "none"
