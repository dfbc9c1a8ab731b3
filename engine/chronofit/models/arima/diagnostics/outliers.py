"""Chen and Liu's search for outliers: detect them in the residuals, refit jointly, and prune."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from chronofit._checks import Floats, known, positive_number, probability
from chronofit._errors import InputError, warn
from chronofit.kernels.status import Status
from chronofit.models.arima.inputs import Pulse, Shock, Step
from chronofit.models.arima.process import ArimaProcess, response

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from chronofit.models.arima.fit import ArimaFit

_INPUTS: dict[str, type[Pulse | Step]] = {
    "additive": Pulse,
    "level": Step,
    "temporary": Pulse,
    "innovational": Shock,
}
KINDS = tuple(_INPUTS)
MAX_OUTLIERS = 50  # and at most a fifth of the values
_ROUNDS = 10
_FEW = 3
# These are set by simulation, so that the rate of false alarms is about as stated.
_FIRST_KIND = 0.65  # tests per value: a candidate must also pass in the refit
_FURTHER_KIND = 0.25  # fewer, as the kinds' tests at one time are correlated
_FOR_THE_REFIT = 2.0  # added to the squared critical value, as the correlation adapts too

Found = dict[int, str]  # the kind of outlier at each position


@dataclass(frozen=True, eq=False, repr=False)
class Outliers:
    """The result of an outlier search.

    Attributes
    ----------
    table : pandas.DataFrame
        By time: `kind`, `effect` on the transformed scale, `std_error` and `t`.
    fit
        The model refitted with an input for each outlier.
    adjusted : pandas.Series
        The series without them.
    critical : float
    alpha : float
        About the share of series without outliers in which this search would find some.

    Examples
    --------
    >>> import chronofit as cf
    >>> fit = cf.Arima((0, 1, 1), (0, 1, 1), transform="log").fit(cf.datasets.airline())
    >>> fit.outliers().table["effect"].round(2).tolist()
    [0.09, -0.1, -0.12, -0.1]
    """

    table: pd.DataFrame
    fit: "ArimaFit"
    adjusted: pd.Series
    critical: float
    alpha: float = math.nan

    def plot(self) -> "Figure":
        """Draw the series with and without its outliers.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import chronofit as cf
        >>> figure = cf.Arima((0, 1, 1), (0, 1, 1)).fit(cf.datasets.airline()).outliers().plot()
        """
        from chronofit.report.plots.arima import plot_outliers

        return plot_outliers(self)

    def __repr__(self) -> str:
        if len(self.table) == 0:
            return f"No |t| is above {self.critical:.3g}."
        return (
            f"{self.table.to_string()}\n\nBy chance alone, about {self.alpha:.0%} of series would "
            f"have some |t| above {self.critical:.3g}."
        )


def find_outliers(
    original: "ArimaFit",
    critical: float | None,
    kinds: Sequence[str],
    decay: float,
    alpha: float | None,
) -> Outliers:
    listed = [kinds] if isinstance(kinds, str) else kinds
    kinds = sorted({known("kind", kind, KINDS) for kind in listed}, key=KINDS.index)
    if not kinds:
        raise InputError(f"Give at least one kind of outlier: {', '.join(KINDS)}.")
    chance = _FalseAlarms.of(original, kinds)
    if alpha is not None and critical is not None:
        raise InputError("Give critical or alpha, and not both.")
    if alpha is not None:
        critical = chance.critical_value(probability("alpha", alpha))
    default = float(np.interp(original.stats["nobs"], [50, 450], [3.0, 4.0]))
    search = _OutlierSearch(
        original, positive_number("critical", default if critical is None else critical), decay
    )
    fit, found = (original, Found()) if _is_mostly_ties(original) else search.run(kinds)

    positions = sorted(found)
    titles = [search.title(at, found[at]) for at in positions]
    effect, se = (
        column[[f"{t}.w0" for t in titles]].to_numpy() for column in (fit.params, fit.std_errors)
    )
    with np.errstate(divide="ignore"):
        table = {
            "kind": [found[at] for at in positions],
            "effect": effect,
            "std_error": se,
            "t": effect / se,
        }
    adjusted = fit.without(*titles) if titles else fit.observed.rename("adjusted")
    return Outliers(
        pd.DataFrame(table, fit.observed.index[positions]),
        fit,
        adjusted,
        search.critical,
        chance.rate(search.critical),
    )


def _is_mostly_ties(fit: "ArimaFit") -> bool:
    """Then every other value would count as an outlier, and leave no noise. This says so."""
    counts = fit.observed.value_counts()
    tied = counts.iloc[0] > counts.iloc[1:].sum() > _FEW and _changes_often(fit.observed)
    if tied:
        warn(
            f"No outliers were sought: {counts.iloc[0]:,} of the {counts.sum():,} values are "
            f"{counts.index[0]:g}, so the noise is far from normal and every other value would "
            "count as one. A model for counts may suit this series."
        )
    return bool(tied)


def _changes_often(y: pd.Series) -> bool:
    """Unlike a few steps between flat stretches, which the search can find."""
    return bool(np.count_nonzero(np.diff(y.dropna())) > 2 * _FEW)


class _FalseAlarms(NamedTuple):
    """The chance that some t passes a critical value, as if a number of them were independent."""

    tests: float
    df: float
    inflation: float  # of each t, whose σ² is not corrected for the parameters

    @classmethod
    def of(cls, fit: "ArimaFit", kinds: Sequence[str]) -> "_FalseAlarms":
        n = fit.stats["nobs_effective"]
        df = max(n - len(fit.estimates.structure.free) - 1, 1)
        return cls(n * (_FIRST_KIND + _FURTHER_KIND * (len(kinds) - 1)), df, math.sqrt(n / df))

    def rate(self, critical: float) -> float:
        return -math.expm1(-self.tests * 2 * special.stdtr(self.df, -critical / self.inflation))

    def critical_value(self, alpha: float) -> float:
        each = min(-math.log1p(-alpha) / self.tests, 0.5)
        return float(-special.stdtrit(self.df, each / 2) * self.inflation)


@dataclass(frozen=True)
class _OutlierSearch:
    original: "ArimaFit"
    critical: float
    decay: float

    def run(self, kinds: Sequence[str]) -> tuple["ArimaFit", Found]:
        fit, found, tried = self.original, Found(), set[int]()
        limit = min(MAX_OUTLIERS, fit.stats["nobs_effective"] // 5)
        for _ in range(_ROUNDS):
            new = self.detect(fit, kinds, tried, limit - len(found))
            if not new and "level" in kinds and len(found) < limit:
                new = self.absorbed_shift(fit, found, tried)
            if not new:
                break
            tried |= new.keys()
            fit, found = self.prune(found | new)
        if len(found) == limit > _FEW:
            warn(
                f"The search stopped at its limit of {limit} outliers. So many suggest another "
                "model or a transform, and the refitted intervals are too narrow."
            )
        return fit, found

    def absorbed_shift(self, fit: "ArimaFit", found: Found, tried: set[int]) -> Found:
        """A stationary model takes a shift in level for persistence, and its residuals hide it.

        The likeliest time, by the two means, is judged by the likelihood of a refit.
        """
        estimates = fit.estimates
        level = estimates.y - sum(estimates.effects(estimates.panel).values())
        times = np.flatnonzero(np.isfinite(level))
        if estimates.structure.lost or len(times) < 2 * _FEW or "constant" not in fit.params:
            return {}
        before = np.arange(1, len(times))
        sums = np.cumsum(level[times] - level[times].mean())[:-1]
        at = int(times[1 + np.argmax(sums**2 / (before * (len(times) - before)))])
        if at in tried:
            return {}
        gain = (
            self._refit(found | {at: "level"}, "ml").stats["loglik"]
            - self._refit(found, "ml").stats["loglik"]
        )
        return {at: "level"} if 2 * gain > self.critical**2 + _FOR_THE_REFIT else {}

    def detect(self, fit: "ArimaFit", kinds: Sequence[str], tried: set[int], most: int) -> Found:
        """Regress the residuals on each kind's pattern at each time, and take out the strongest."""
        from scipy.signal import correlate

        def ahead(x: Floats, pattern: Floats) -> Floats:
            return correlate(x, pattern, "full")[len(x) - 1 :]

        residuals = fit.components["standardized"].to_numpy()
        counted, observed = np.isfinite(residuals), fit.observed.notna().to_numpy()
        if not counted.any():
            return {}
        spread = 1.4826 * np.median(np.abs(residuals[counted] - np.median(residuals[counted])))
        residuals = np.where(counted, residuals, 0.0) / (spread if spread > 0.1 else 1.0)
        patterns = [self._pattern(kind, fit.process, len(residuals)) for kind in kinds]
        squares = np.array([ahead(1.0 * counted, pattern**2) for pattern in patterns])
        squares[(squares < 1e-6) | ~observed] = np.inf
        squares[:, sorted(tried)] = np.inf
        found: Found = {}
        while len(found) < most:
            t = np.array([ahead(residuals, pattern) for pattern in patterns]) / np.sqrt(squares)
            strongest = np.abs(t) >= np.abs(t).max() * (1 - 1e-9)  # a tie goes to the simplest kind
            row, at = map(int, np.unravel_index(np.argmax(strongest), t.shape))
            if abs(t[row, at]) <= self.critical:
                break
            effect = t[row, at] / np.sqrt(squares[row, at])
            residuals[at:] -= effect * patterns[row][: len(residuals) - at] * counted[at:]
            found[at], squares[:, at] = kinds[row], np.inf
        return found

    def prune(self, found: Found) -> tuple["ArimaFit", Found]:
        """Drop the weakest outlier until all that remain are significant together."""
        while found:
            names = [f"{self.title(at, kind)}.w0" for at, kind in found.items()]
            joint, weakest = self._refit(found), len(names) - 1
            estimates = joint.estimates
            if estimates.status[0] == Status.COLLINEAR:
                culprit = estimates.structure.terms[estimates.culprit[0]].name
                weakest = names.index(culprit) if culprit in names else weakest
            elif estimates.status[0] < Status.NOT_CONVERGED:
                strength = (
                    (joint.params[names].abs() / joint.std_errors[names]).fillna(0).to_numpy()
                )
                weakest = int(np.argmin(strength))
                if strength[weakest] > self.critical:
                    return joint, found
            del found[list(found)[weakest]]
        return self.original, found

    def title(self, at: int, kind: str) -> str:
        return f"{kind}_{str(self._label(at)).removesuffix(' 00:00:00')}"

    def _refit(self, found: Found, method: str | None = None) -> "ArimaFit":
        model = self.original._pinned
        model = replace(model, method=method or model.method)
        inputs, fixed = list(model.inputs), dict(model.fixed)
        for at, kind in found.items():
            name, fades = self.title(at, kind), kind == "temporary"
            inputs.append(_INPUTS[kind](self._label(at), name=name, decay=int(fades)))
            fixed |= {f"{name}.d1": self.decay} if fades else {}
        return self.original._refit(replace(model, inputs=tuple(inputs), fixed=fixed))

    def _label(self, at: int) -> Any:
        index = self.original.observed.index
        label = index[at] if index.is_unique else at
        return int(label) if isinstance(label, np.integer) else label

    def _pattern(self, kind: str, process: ArimaProcess, length: int) -> Floats:
        """What an outlier of size 1 adds to the residuals."""
        if kind == "innovational":
            return np.eye(1, length)[0]
        rate = {"additive": 0.0, "level": 1.0, "temporary": self.decay}[kind]
        return response(process._integrated, np.convolve(process._ma, [1, -rate]), length)
