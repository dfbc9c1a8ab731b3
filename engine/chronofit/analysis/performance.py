"""Performance measures of estimators, with Monte Carlo standard errors.

The definitions are those of Morris, White and Crowther (2019). All but one come from moments that
merge across blocks. The exception is bias-eliminated coverage, which needs the bias first.
"""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from chronofit._checks import Bools, Floats, float_array, known, probability
from chronofit._errors import InputError
from chronofit.analysis import columns
from chronofit.analysis.tally import Moments

# The quantities whose moments are kept, in the order of `ReplicatedParameter.moments`.
_ERROR, _SQUARED, _RELATIVE, _VARIANCE, _COVERS, _REJECTS, _PAIRED, _REFERENCE, _CONTRAST = range(9)
PAIRED = slice(_PAIRED, None)  # the moments that depend on the reference method


class ReplicatedParameter(NamedTuple):
    """One parameter's estimates as (method, replicate), with NaN for what a method did not give."""

    value: Floats
    truth: Floats
    se: Floats
    lower: Floats
    upper: Floats

    @classmethod
    def with_wald_intervals(
        cls, value: Floats, truth: Floats, se: Floats, lower: Floats, upper: Floats, level: float
    ) -> "ReplicatedParameter":
        """Return the estimates, with Wald intervals where there is an error but no interval."""
        margin, absent = special.ndtri((1 + level) / 2) * se, np.isnan(lower) & np.isnan(upper)
        lower = np.where(absent, value - margin, lower)
        return cls(value, truth, se, lower, np.where(absent, value + margin, upper))

    def moments_about_truth(self, use: Bools) -> Floats:
        """Return the estimates and both limits minus the truth, with NaN outside `use`."""
        centered = np.stack([self.value, self.lower, self.upper]) - self.truth
        return np.where(use & np.isfinite(centered[0]), centered, np.nan)

    def moments(self, use: Bools, reference: int | None, null: float = 0.0) -> Moments:
        """Return the moments that `measures` needs, as (quantity, method)."""
        with np.errstate(all="ignore"):
            error = self.value - self.truth
            blank = 0.0 * error  # NaN wherever the estimate is not finite
            no_interval = np.where(self.lower <= self.upper, blank, np.nan)
            base = np.nan if reference is None else error[reference]
            quantities = [
                error,
                error * error,
                error / self.truth,
                np.where(self.se >= 0, self.se**2, np.nan) + blank,
                ((self.lower <= self.truth) & (self.truth <= self.upper)) + no_interval,
                ((null < self.lower) | (self.upper < null)) + no_interval,
                error + 0.0 * base,
                base + blank,
                error - base,
            ]
        return Moments.of(np.stack(quantities), use)


class Measure(NamedTuple):
    """One performance measure of one method, with its Monte Carlo standard error."""

    method: int
    measure: str
    value: float
    mcse: float
    replicates: int


def measures(moments: Moments, about_truth: Floats, reference: int) -> Iterator[Measure]:
    """Yield every measure that is defined, by method.

    `about_truth` serves bias-eliminated coverage alone, and may cover only some of the replicates.
    """
    with np.errstate(all="ignore"):
        table = _measure_table(moments, about_truth, reference)
    for method in range(moments.n.shape[1]):
        for name, arrays in table.items():
            value, mcse, n = (array[method] for array in arrays)
            if n > 0 and np.isfinite(value):
                yield Measure(method, name, float(value), float(mcse), int(n))


def _measure_table(
    moments: Moments, about_truth: Floats, reference: int
) -> dict[str, tuple[Floats, Floats, Floats]]:
    """Return each measure's value, Monte Carlo error and count, as arrays by method."""
    error, squared, relative, variance = (moments[row] for row in range(_COVERS))
    n, sd, rmse = error.n, np.sqrt(error.variance), np.sqrt(squared.mean)
    model_se = np.sqrt(variance.mean)
    model_mcse = np.where(model_se == 0, 0.0, variance.mcse / (2 * model_se))
    ratio = model_se / sd
    ratio_mcse = np.sqrt((model_mcse / sd) ** 2 + ratio**2 / (2 * (n - 1)))

    paired, base, contrast = (moments[row] for row in (_PAIRED, _REFERENCE, _CONTRAST))
    covariance = (paired.squares + base.squares - contrast.squares) / 2
    residual = np.maximum(1 - covariance**2 / (paired.squares * base.squares), 0)  # 1 − ρ²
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
        "precision_gain": (100 * (gain - 1), 200 * gain * np.sqrt(residual / (paired.n - 1)), n),
        "coverage": _proportion(moments[_COVERS]),
        "bias_eliminated_coverage": _proportion(recentered),
        "power": _proportion(moments[_REJECTS]),
    }


def _proportion(hits: Moments) -> tuple[Floats, Floats, Floats]:
    """Return the proportion of hits, its binomial standard error and the count."""
    share = np.round(hits.mean * hits.n) / hits.n
    return share, np.sqrt(share * (1 - share) / hits.n), hits.n


def performance(
    frame: columns.Table,
    *,
    estimate: str,
    truth: str | ArrayLike,
    se: str | None = None,
    method: Hashable,
    replication: Hashable | None = None,
    reference: Hashable | None = None,
    by: str | Iterable[Hashable] = (),
    interval: Sequence[str] | None = None,
    level: float = 0.95,
    null: float = 0.0,
) -> pd.DataFrame:
    """Return each method's bias, precision, coverage and power, with Monte Carlo errors.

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
    >>> result = cf.performance(frame, estimate="estimate", truth=1.5, method="method")
    >>> result.set_index("measure").loc["bias", ["value", "mcse"]].astype(float).round(3).tolist()
    [0.5, 0.408]
    """
    by, level = [by] if isinstance(by, str) else list(by), probability("level", level)
    frame = columns.with_labels_normalized(columns.as_frame(frame), method, *by)
    names = columns.labels(frame, method)[1]
    if not names:
        raise InputError("The table has no rows.")
    reference = names[0] if reference is None else known("reference method", reference, names)
    if replication is None and "replication" in frame.columns:
        replication = "replication"
    by = [columns.column(frame, name).name for name in by]
    scenarios = frame.groupby(by, sort=False, observed=True, dropna=False) if by else [((), frame)]
    sources = (estimate, truth, se, *(interval or (None, None)))

    rows = []
    for levels, part in scenarios:
        table, paired = _by_method(part, sources, method, names, replication)
        parameter = ReplicatedParameter.with_wald_intervals(*table, level)
        use, base = np.ones(table[0].shape[1], bool), names.index(reference)
        moments = parameter.moments(use, base if paired else None, null)
        for row in measures(moments, parameter.moments_about_truth(use), base):
            rows.append((*levels, names[row.method], *row[1:]))
    return pd.DataFrame(rows, columns=[*by, *Measure._fields])


def _by_method(
    frame: pd.DataFrame,
    sources: Sequence[ArrayLike | None],
    method: Hashable,
    names: list[Any],
    replication: Hashable | None,
) -> tuple[tuple[Floats, Floats, Floats, Floats, Floats], bool]:
    """Return the estimate, truth, error and limits as (method, replicate), and whether they pair.

    Each of `sources` is a column's name, a constant, or None for a column of NaN.
    """
    codes = pd.Index(names).get_indexer(frame[method])
    if replication is None:
        slots = pd.Series(codes).groupby(codes).cumcount().to_numpy()
        paired = len(set(np.bincount(codes)) - {0}) == 1
    else:
        slots, paired = columns.block_codes(frame, method, replication)[0], True
    table = np.full((5, len(names), slots.max() + 1), np.nan)
    for layer, source in zip(table, sources, strict=True):
        if isinstance(source, str):
            layer[codes, slots] = columns.numbers(frame, source)
        elif source is not None:
            layer[codes, slots] = float_array("truth", source)
    value, truth, se, lower, upper = table
    if (np.isfinite(value) & ~np.isfinite(truth)).any():
        raise InputError("The truth is missing or infinite for a replicate that has an estimate.")
    if (se < 0).any():
        raise InputError(f"Column {sources[2]!r} has a negative standard error.")
    return (value, truth, se, lower, upper), paired
