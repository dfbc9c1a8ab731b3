"""Chen and Liu's search for outliers: detect them in the residuals, refit jointly, and prune."""

import math
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypeAlias, get_args

import numpy as np
import pandas as pd
from scipy import special

from chronofit._checks import Floats, known, positive_number, probability
from chronofit._errors import InputError, warn
from chronofit.kernels.status import Status
from chronofit.models.arima.inputs import Pulse, Shock, Step, label_text
from chronofit.models.arima.process import ArimaProcess, impulse_response

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from chronofit.models.arima.fit import ArimaFit

OutlierKind: TypeAlias = Literal["additive", "level", "temporary", "innovational"]
KindByPosition = dict[int, OutlierKind]

KINDS: tuple[OutlierKind, ...] = get_args(OutlierKind)  # the simplest first
MAX_OUTLIERS = 50  # and at most a fifth of the values
_INPUTS: dict[str, type[Pulse | Step]] = dict(zip(KINDS, (Pulse, Step, Pulse, Shock), strict=True))
_MAX_ROUNDS = 10
_MAX_SORTED = 3
_MAD_TO_SD = 1.4826
# These are set by simulation, so that the rate of false alarms is about as stated.
_FIRST_KIND = 0.65  # independent tests per value: under 1, as a candidate must pass in a refit too
_FURTHER_KIND = 0.25  # fewer, as the kinds' tests at one time are correlated
_REFIT_PENALTY = 2.0  # added to the squared critical value, as the ARMA coefficients adapt too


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
    kinds: OutlierKind | Iterable[OutlierKind],
    decay: float,
    alpha: float | None,
) -> Outliers:
    """Check the arguments of `ArimaFit.outliers`, run the search, and tabulate its result."""
    listed = [kinds] if isinstance(kinds, str) else kinds
    kinds = sorted({known("kind", kind, KINDS) for kind in listed}, key=KINDS.index)
    if not kinds:
        raise InputError(f"Give at least one kind of outlier: {', '.join(KINDS)}.")
    false_alarms = _FalseAlarms.of(original, kinds)
    if alpha is not None and critical is not None:
        raise InputError("Give critical or alpha, and not both.")
    if alpha is not None:
        critical = false_alarms.critical_value(probability("alpha", alpha))
    elif critical is None:
        critical = float(np.interp(original.stats["nobs"], [50, 450], [3.0, 4.0]))
    search = _OutlierSearch(original, kinds, positive_number("critical", critical), decay)
    fit, outliers = (original, KindByPosition()) if _is_mostly_ties(original) else search.run()

    positions = sorted(outliers)
    titles = [search.title(at, outliers[at]) for at in positions]
    names = [f"{title}.w0" for title in titles]
    times = fit.observed.index[positions]
    table = pd.DataFrame({"kind": [outliers[at] for at in positions]}, times)
    table["effect"] = fit.params[names].to_numpy()
    table["std_error"] = fit.std_errors[names].to_numpy()
    table["t"] = table["effect"] / table["std_error"]
    adjusted = fit.without(*titles) if titles else fit.observed.rename("adjusted")
    return Outliers(table, fit, adjusted, search.critical, false_alarms.rate(search.critical))


def _is_mostly_ties(fit: "ArimaFit") -> bool:
    """Tell whether most values are equal and the series often leaves that value, and warn if so.

    Every other value would then count as an outlier, and no noise would be left. A series with a
    few steps between flat stretches is not refused, since the search can find those.
    """
    counts, changes = fit.observed.value_counts(), np.count_nonzero(np.diff(fit.observed.dropna()))
    tied = counts.iloc[0] > counts.iloc[1:].sum() > _MAX_SORTED and changes > 2 * _MAX_SORTED
    if tied:
        warn(
            f"No outliers were sought: {counts.iloc[0]:,} of the {counts.sum():,} values are "
            f"{counts.index[0]:g}, so the noise is far from normal and every other value would "
            "count as one. A model for counts may suit this series."
        )
    return bool(tied)


class _FalseAlarms(NamedTuple):
    """The chance that some |t| of a clean series is critical, as if the tests were independent."""

    tests: float  # the equivalent number of independent ones
    df: float
    inflation: float  # of each t, whose σ² is not corrected for the parameters

    @classmethod
    def of(cls, fit: "ArimaFit", kinds: Sequence[OutlierKind]) -> "_FalseAlarms":
        n = fit.stats["nobs_effective"]
        df = max(n - len(fit.estimates.structure.free) - 1, 1)
        return cls(n * (_FIRST_KIND + _FURTHER_KIND * (len(kinds) - 1)), df, math.sqrt(n / df))

    def rate(self, critical: float) -> float:
        return -math.expm1(-self.tests * 2 * special.stdtr(self.df, -critical / self.inflation))

    def critical_value(self, alpha: float) -> float:
        per_test = min(-math.log1p(-alpha) / self.tests, 0.5)
        return float(-special.stdtrit(self.df, per_test / 2) * self.inflation)


@dataclass
class _OutlierSearch:
    """A search that starts from the `original` fit. `decay` is that of a temporary change."""

    original: "ArimaFit"
    kinds: Sequence[OutlierKind]
    critical: float
    decay: float
    tried: set[int] = field(default_factory=set)  # positions, none of which is proposed twice

    def run(self) -> tuple["ArimaFit", KindByPosition]:
        """Alternate `detect` and `prune` until nothing new turns up, and return the last fit."""
        fit, outliers = self.original, KindByPosition()
        limit = min(MAX_OUTLIERS, fit.stats["nobs_effective"] // 5)
        for _ in range(_MAX_ROUNDS):
            new = self.detect(fit, limit - len(outliers))
            if not new and "level" in self.kinds and len(outliers) < limit:
                new = self.masked_level_shift(fit, outliers)
            if not new:
                break
            self.tried |= new.keys()
            fit, outliers = self.prune(outliers | new)
        if len(outliers) == limit > _MAX_SORTED:
            warn(
                f"The search stopped at its limit of {limit} outliers. So many suggest another "
                "model or a transform, and the refitted intervals are too narrow."
            )
        return fit, outliers

    def masked_level_shift(self, fit: "ArimaFit", outliers: KindByPosition) -> KindByPosition:
        """Return the likeliest level shift, if a likelihood-ratio test of a refit supports it.

        A stationary model takes a shift in level for persistence, so its residuals hide the shift.
        The likeliest time is the change point that best separates the means before and after it.
        """
        estimates = fit.estimates
        level = estimates.y - sum(estimates.effects(estimates.panel).values())
        times = np.flatnonzero(np.isfinite(level))
        if (
            estimates.structure.lost_values
            or len(times) < 2 * _MAX_SORTED
            or "constant" not in fit.params
        ):
            return {}
        before = np.arange(1, len(times))
        sums = np.cumsum(level[times] - level[times].mean())[:-1]
        at = int(times[1 + np.argmax(sums**2 / (before * (len(times) - before)))])
        if at in self.tried:
            return {}
        shift: KindByPosition = {at: "level"}
        larger, smaller = (self._refit(each, method="ml") for each in (outliers | shift, outliers))
        statistic = 2 * (larger.stats["loglik"] - smaller.stats["loglik"])
        return shift if statistic > self.critical**2 + _REFIT_PENALTY else {}

    def detect(self, fit: "ArimaFit", limit: int) -> KindByPosition:
        """Return up to `limit` outliers in the residuals, at positions not yet `tried`.

        The residuals are regressed on each kind's pattern at each time. The strongest effect is
        subtracted from them, and this is repeated while its |t| exceeds the critical value.
        """
        from scipy.signal import correlate

        def products(x: Floats, pattern: Floats) -> Floats:
            """Return the inner product of x with the pattern, started at each time in turn."""
            return correlate(x, pattern, "full")[len(x) - 1 :]

        residuals = fit.components["standardized"].to_numpy()
        counted, observed = np.isfinite(residuals), fit.observed.notna().to_numpy()
        if not counted.any():
            return {}
        sigma = _MAD_TO_SD * np.median(np.abs(residuals[counted] - np.median(residuals[counted])))
        residuals = np.where(counted, residuals, 0.0) / (sigma if sigma > 0.1 else 1.0)
        patterns = [self._pattern(kind, fit.process, len(residuals)) for kind in self.kinds]
        squares = np.array([products(1.0 * counted, pattern**2) for pattern in patterns])
        squares[(squares < 1e-6) | ~observed] = np.inf
        squares[:, sorted(self.tried)] = np.inf
        outliers: KindByPosition = {}
        while len(outliers) < limit:
            t = np.array([products(residuals, each) for each in patterns]) / np.sqrt(squares)
            strongest = np.abs(t) >= np.abs(t).max() * (1 - 1e-9)  # a tie goes to the simplest kind
            row, at = map(int, np.unravel_index(np.argmax(strongest), t.shape))
            if abs(t[row, at]) <= self.critical:
                break
            effect = t[row, at] / np.sqrt(squares[row, at])
            residuals[at:] -= effect * patterns[row][: len(residuals) - at] * counted[at:]
            outliers[at], squares[:, at] = self.kinds[row], np.inf
        return outliers

    def prune(self, outliers: KindByPosition) -> tuple["ArimaFit", KindByPosition]:
        """Drop the weakest outlier until all that remain are significant together."""
        while outliers:
            names = [f"{self.title(at, kind)}.w0" for at, kind in outliers.items()]
            joint, weakest = self._refit(outliers), len(names) - 1
            estimates = joint.estimates
            if estimates.status[0] == Status.COLLINEAR:
                collinear = estimates.structure.terms[estimates.offending_term[0]].name
                weakest = names.index(collinear) if collinear in names else weakest
            elif estimates.status[0] < Status.NOT_CONVERGED:
                t = (joint.params[names].abs() / joint.std_errors[names]).fillna(0).to_numpy()
                weakest = int(np.argmin(t))
                if t[weakest] > self.critical:
                    return joint, outliers
            del outliers[list(outliers)[weakest]]
        return self.original, outliers

    def title(self, at: int, kind: OutlierKind) -> str:
        """Return the name of an outlier's input, such as "level_1953-06-01"."""
        return f"{kind}_{label_text(self._label(at))}"

    def _refit(self, outliers: KindByPosition, **options: Any) -> "ArimaFit":
        """Fit the original model with an input for each outlier, and with any other `options`."""
        model = self.original._model_with_fixed_transform
        inputs, fixed = list(model._inputs), model._fixed
        for at, kind in outliers.items():
            name, decays = self.title(at, kind), kind == "temporary"
            inputs.append(_INPUTS[kind](self._label(at), name=name, decay=int(decays)))
            fixed |= {f"{name}.d1": self.decay} if decays else {}
        return self.original._refit(replace(model, inputs=inputs, fixed=fixed, **options))

    def _label(self, at: int) -> Hashable:
        """Return the label at a position, or the position itself if labels repeat."""
        index = self.original.observed.index
        label = index[at] if index.is_unique else at
        return int(label) if isinstance(label, np.integer) else label

    def _pattern(self, kind: OutlierKind, process: ArimaProcess, length: int) -> Floats:
        """Return what an outlier of size 1 adds to the residuals, from its own time onward."""
        if kind == "innovational":
            return np.eye(1, length)[0]
        rate = {"additive": 0.0, "level": 1.0, "temporary": self.decay}[kind]
        denominator = np.convolve(process._ma, [1, -rate])
        return impulse_response(process._integrated_ar, denominator, length)
