"""Chen and Liu's search for outliers: detect them in the residuals, refit jointly, and prune."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from chronofit._checks import Floats, known, positive_number
from chronofit._errors import InputError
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
        from chronofit.report.arima_plots import plot_outliers

        return plot_outliers(self)

    def __repr__(self) -> str:
        return (
            self.table.to_string() if len(self.table) else f"No |t| is above {self.critical:.3g}."
        )


def find_outliers(
    original: "ArimaFit", critical: float | None, kinds: Sequence[str], decay: float
) -> Outliers:
    listed = [kinds] if isinstance(kinds, str) else kinds
    kinds = sorted({known("kind", kind, KINDS) for kind in listed}, key=KINDS.index)
    if not kinds:
        raise InputError(f"Give at least one kind of outlier: {', '.join(KINDS)}.")
    n = original.stats["nobs"]
    default = float(np.interp(n, [50, 450], [3.0, 4.0]))
    search = _OutlierSearch(
        original, positive_number("critical", default if critical is None else critical), decay
    )
    fit, found, tried = original, Found(), set[int]()
    for _ in range(_ROUNDS):
        most = min(MAX_OUTLIERS, original.stats["nobs_effective"] // 5) - len(found)
        new = search.detect(fit, kinds, tried, most)
        if not new:
            break
        tried |= new.keys()
        fit, found = search.prune(found | new)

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
        pd.DataFrame(table, fit.observed.index[positions]), fit, adjusted, search.critical
    )


@dataclass(frozen=True)
class _OutlierSearch:
    original: "ArimaFit"
    critical: float
    decay: float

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

    def _refit(self, found: Found) -> "ArimaFit":
        model = self.original._pinned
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
