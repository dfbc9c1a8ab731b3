"""Performance measures of estimators, with Monte Carlo standard errors.

The definitions are those of Morris, White and Crowther (2019). All but one come from moments that
merge across blocks. The exception is bias-eliminated coverage, which needs the bias first.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from chronofit._checks import Bools, Floats, float_array, known, probability
from chronofit._errors import InputError
from chronofit.analysis import columns
from chronofit.analysis.tally import Moments

MEASURES = (
    "bias",
    "relative_bias",
    "empirical_se",
    "mse",
    "rmse",
    "model_se",
    "se_error",
    "precision_gain",
    "coverage",
    "bias_eliminated_coverage",
    "power",
)
_ERROR, _SQUARED, _RELATIVE, _VARIANCE, _COVERS, _REJECTS, _OWN, _REFERENCE, _BETWEEN = range(9)
PAIRED = slice(_OWN, None)  # the moments that depend on the reference method


class ReplicatedParameter(NamedTuple):
    """One parameter's estimates as (method, replicate), with NaN for what a method did not give."""

    value: Floats
    truth: Floats
    se: Floats
    lower: Floats
    upper: Floats

    @classmethod
    def at_level(
        cls, value: Floats, truth: Floats, se: Floats, lower: Floats, upper: Floats, level: float
    ) -> "ReplicatedParameter":
        """Fill in normal intervals wherever there is a standard error and no interval."""
        margin, absent = special.ndtri((1 + level) / 2) * se, np.isnan(lower) & np.isnan(upper)
        lower = np.where(absent, value - margin, lower)
        return cls(value, truth, se, lower, np.where(absent, value + margin, upper))

    def about_truth(self, use: Bools) -> Floats:
        """The error, and the interval's ends less the truth; NaN for replicates not in `use`."""
        centered = np.stack([self.value, self.lower, self.upper]) - self.truth
        return np.where(use & np.isfinite(centered[0]), centered, np.nan)

    def moments(self, use: Bools, reference: int | None, null: float = 0.0) -> Moments:
        """The moments that `measures` needs, as (quantity, method)."""
        with np.errstate(all="ignore"):
            error = self.value - self.truth
            blank = 0.0 * error  # NaN wherever the estimate is not finite
            no_interval = np.where(self.lower <= self.upper, blank, np.nan)
            rival = np.nan if reference is None else error[reference]
            quantities = [
                error,
                error * error,
                error / self.truth,
                np.where(self.se >= 0, self.se**2, np.nan) + blank,
                ((self.lower <= self.truth) & (self.truth <= self.upper)) + no_interval,
                ((null < self.lower) | (self.upper < null)) + no_interval,
                error + 0.0 * rival,
                rival + blank,
                error - rival,
            ]
        return Moments.of(np.stack(quantities), use)


class Measure(NamedTuple):
    method: int
    measure: str
    value: float
    mcse: float
    replicates: int


def measures(moments: Moments, about_truth: Floats, reference: int) -> Iterator[Measure]:
    """Every measure that is defined, by method. `about_truth` may cover some replicates only."""
    with np.errstate(all="ignore"):
        table = _compute(moments, about_truth, reference)
    for method in range(moments.n.shape[1]):
        for name in MEASURES:
            value, mcse, n = (column[method] for column in table[name])
            if n > 0 and np.isfinite(value):
                yield Measure(method, name, float(value), float(mcse), int(n))


def _compute(
    moments: Moments, about_truth: Floats, reference: int
) -> dict[str, tuple[Floats, Floats, Floats]]:
    error, squared, relative, variance = (moments[row] for row in range(_COVERS))
    n, sd, rmse = error.n, np.sqrt(error.variance), np.sqrt(squared.mean)
    model_se = np.sqrt(variance.mean)
    model_mcse = np.where(model_se == 0, 0.0, variance.mcse / (2 * model_se))
    ratio = model_se / sd
    ratio_mcse = np.sqrt((model_mcse / sd) ** 2 + ratio**2 / (2 * (n - 1)))

    own, rival, between = (moments[row] for row in (_OWN, _REFERENCE, _BETWEEN))
    covariance = (own.squares + rival.squares - between.squares) / 2
    unshared = np.maximum(1 - covariance**2 / (own.squares * rival.squares), 0)
    gain = error.variance[reference] / error.variance

    errors, lower, upper = about_truth
    bias = Moments.of(errors).mean[:, None]
    recentered = Moments.of(np.where(lower <= upper, (lower <= bias) & (bias <= upper), np.nan))
    return {
        "bias": (error.mean, error.mcse, n),
        # A truth of zero in any replicate leaves it undefined.
        "relative_bias": (relative.mean, relative.mcse, np.where(relative.n == n, n, 0)),
        "empirical_se": (sd, sd / np.sqrt(2 * (n - 1)), n),
        "mse": (squared.mean, squared.mcse, n),
        "rmse": (rmse, np.where(rmse == 0, 0.0, squared.mcse / (2 * rmse)), n),
        "model_se": (model_se, model_mcse, variance.n),
        "se_error": (100 * (ratio - 1), 100 * ratio_mcse, variance.n),
        "precision_gain": (100 * (gain - 1), 200 * gain * np.sqrt(unshared / (own.n - 1)), n),
        "coverage": _proportion(moments[_COVERS]),
        "bias_eliminated_coverage": _proportion(recentered),
        "power": _proportion(moments[_REJECTS]),
    }


def _proportion(hits: Moments) -> tuple[Floats, Floats, Floats]:
    share = np.round(hits.mean * hits.n) / hits.n
    return share, np.sqrt(share * (1 - share) / hits.n), hits.n


def performance(
    frame: Any,
    *,
    estimate: str,
    truth: str | float,
    se: str | None = None,
    method: str,
    replication: str | None = None,
    reference: Any = None,
    by: str | Sequence[str] = (),
    interval: tuple[str, str] | None = None,
    level: float = 0.95,
    null: float = 0.0,
) -> pd.DataFrame:
    """Bias, precision, coverage and power of each method, with Monte Carlo standard errors.

    Parameters
    ----------
    frame : pandas.DataFrame
        A row per method and replicate. A row whose estimate is not finite is a failure, and is
        left out.
    estimate, se, method : str
        The columns of the estimates, their standard errors and the methods.
    truth : str or float
        The true value, or its column.
    replication : str, optional
        The column that pairs the methods' rows, for the Monte Carlo error of `precision_gain`. By
        default it is `replication` if there is one. Otherwise rows are paired in order, if every
        method has the same number.
    reference : optional
        The method that `precision_gain` is relative to. By default, the first.
    by : str or sequence of str
        Columns that mark scenarios, each of which is measured by itself.
    interval : (str, str), optional
        The columns of the confidence limits. By default they are normal ones at `level`.
    level : float
        The confidence level.
    null : float
        `power` is the share of intervals that exclude this value.

    Returns
    -------
    pandas.DataFrame
        The `by` columns, `method`, `measure`, `value`, `mcse`, and the number of `replicates` used.
        A measure that is undefined, such as coverage without `se`, has no row.

    References
    ----------
    Morris, T. P., White, I. R. and Crowther, M. J. (2019). Using simulation studies to evaluate
    statistical methods.

    Examples
    --------
    >>> import chronofit as cf
    >>> frame = {"method": ["A"] * 4, "estimate": [1.0, 2.0, 2.0, 3.0]}
    >>> found = cf.performance(frame, estimate="estimate", truth=1.5, method="method")
    >>> found.set_index("measure").loc["bias", ["value", "mcse"]].astype(float).round(3).tolist()
    [0.5, 0.408]
    """
    by, level = [by] if isinstance(by, str) else list(by), probability("level", level)
    frame = columns.with_lookalikes_merged(columns.as_frame(frame), method, *by)
    names = columns.labels(frame, method)[1]
    if not names:
        raise InputError("The table has no rows.")
    reference = names[0] if reference is None else known("reference method", reference, names)
    if replication is None and "replication" in frame.columns:
        replication = "replication"
    by = [columns.column(frame, name).name for name in by]
    scenarios = frame.groupby(by, sort=False, observed=True, dropna=False) if by else [((), frame)]
    wanted = (estimate, truth, se, *(interval or (None, None)))

    rows = []
    for levels, part in scenarios:
        table, paired = _by_method(part, wanted, method, names, replication)
        estimated, everything = (
            ReplicatedParameter.at_level(*table, level),
            np.ones(table[0].shape[1], bool),
        )
        at = names.index(reference)
        moments = estimated.moments(everything, at if paired else None, null)
        for row in measures(moments, estimated.about_truth(everything), at):
            rows.append((*levels, names[row.method], *row[1:]))
    return pd.DataFrame(rows, columns=[*by, *Measure._fields])


def _by_method(
    frame: pd.DataFrame,
    wanted: Sequence[str | float | None],
    method: str,
    names: list[Any],
    replication: str | None,
) -> tuple[tuple[Floats, Floats, Floats, Floats, Floats], bool]:
    """The wanted columns as (method, replicate), and whether a replicate's rows belong together."""
    codes = pd.Index(names).get_indexer(frame[method])
    if replication is None:
        slots = pd.Series(codes).groupby(codes).cumcount().to_numpy()
        paired = len(set(np.bincount(codes)) - {0}) == 1
    else:
        slots, paired = columns.crossed(frame, method, replication)[0], True
    table = np.full((5, len(names), slots.max() + 1), np.nan)
    for layer, source in zip(table, wanted, strict=True):
        if isinstance(source, str):
            layer[codes, slots] = columns.numbers(frame, source)
        elif source is not None:
            layer[codes, slots] = float_array("truth", source)
    value, truth, se, lower, upper = table
    if (np.isfinite(value) & ~np.isfinite(truth)).any():
        raise InputError("The truth is missing or infinite for a replicate that has an estimate.")
    if (se < 0).any():
        raise InputError(f"Column {wanted[2]!r} has a negative standard error.")
    return (value, truth, se, lower, upper), paired
