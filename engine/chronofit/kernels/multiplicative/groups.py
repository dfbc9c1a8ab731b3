"""Groups of eight series, one in each SIMD lane, and the sums over their seasons and cycles."""

from typing import NamedTuple

import numpy as np

from chronofit._checks import Floats, Ints
from chronofit.kernels.jit import allocator, helper
from chronofit.kernels.lane_arrays import as_lanes, padded_rows
from chronofit.kernels.lanes import (
    WIDTH,
    LaneArray,
    Lanes,
    any_lane,
    broadcast,
    isnan,
    lane,
    max_lane,
    where,
)
from chronofit.kernels.vectors import fill, longest

# For each season: its first value, and the sums over its cycles j, from 0, of 1, j, j², d, j·d and
# d², where d is y less that first value. Shifting y so keeps the sums' digits at any level.
SUMS = 7
FIRST_Y, N, SUM_J, SUM_JJ, SUM_D, SUM_JD, SUM_DD = range(SUMS)


class Group(NamedTuple):
    """The positions of eight series among a panel's values."""

    origin: Lanes  # where the first cycle would start, if it were whole
    start: Lanes
    stop: Lanes
    cycles: int  # the most that any of the series touches


@helper
def group_from(s: int, offsets: Ints, first: Ints, period: int, scratch: Floats) -> Group:
    """Return the eight series from series s, repeating the last if the panel has too few.

    `scratch` has at least three rows of `WIDTH` floats.
    """
    for j in range(WIDTH):
        k = min(s + j, len(first) - 1)
        scratch[0, j], scratch[1, j], scratch[2, j] = first[k], offsets[k], offsets[k + 1]
    rows = as_lanes(scratch)
    origin, start, stop = rows[1] - rows[0], rows[1], rows[2]
    return Group(origin, start, stop, (int(max_lane(stop - origin)) + period - 1) // period)


@allocator
def group_rows(offsets: Ints, period: int) -> Floats:
    """Return room for `transpose` to hold any group of these series."""
    return padded_rows((longest(offsets) // period + 2) * period, WIDTH)


@helper
def transpose(values: Floats, group: Group, period: int, rows: Floats) -> None:
    """Fill a row for each position from the start of the first cycle: NaN outside a series.

    Copying the values one by one is quicker than the instruction that gathers a vector.
    """
    y = as_lanes(rows)[: group.cycles * period]
    if any_lane(group.stop - group.start < len(y)):
        fill(y, np.nan)
    for j in range(WIDTH):
        start = int(lane(group.start, j))
        series = values[start : int(lane(group.stop, j))]
        column = rows[start - int(lane(group.origin, j)) :, j]
        for k in range(len(series)):
            column[k] = series[k]


@helper
def sum_seasons(values: LaneArray, sums: LaneArray, totals: LaneArray) -> None:
    """Fill each season's `sums`, and each cycle's total, which is NaN unless it is complete."""
    period = len(sums)
    fill(totals, 0.0)
    for i in range(period):
        j = n = sum_j = sum_jj = sum_d = sum_jd = sum_dd = first_y = broadcast(0.0)
        for cycle in range(len(totals)):
            y = values[cycle * period + i]
            totals[cycle] += y
            first_y = where(n > 0.0, first_y, y)
            weight, d = where(isnan(y), 0.0, 1.0), where(isnan(y), 0.0, y - first_y)
            weighted_j = weight * j
            n, sum_j, sum_jj = n + weight, sum_j + weighted_j, sum_jj + weighted_j * j
            sum_d, sum_jd, sum_dd = sum_d + d, sum_jd + j * d, sum_dd + d * d
            j += 1.0
        sums[i, FIRST_Y], sums[i, N], sums[i, SUM_J], sums[i, SUM_JJ] = first_y, n, sum_j, sum_jj
        sums[i, SUM_D], sums[i, SUM_JD], sums[i, SUM_DD] = sum_d, sum_jd, sum_dd


@helper
def fit_line(totals: LaneArray) -> tuple[Lanes, Lanes]:
    """Return the intercept and slope of the totals on the cycles, from 1. NaN is skipped."""
    j = n = sum_j = sum_jj = sum_d = sum_jd = first_y = broadcast(0.0)
    for cycle in range(len(totals)):
        j, y = j + 1.0, totals[cycle]
        first_y = where(n > 0.0, first_y, y)
        weight, d = where(isnan(y), 0.0, 1.0), where(isnan(y), 0.0, y - first_y)
        n, sum_j, sum_jj = n + weight, sum_j + weight * j, sum_jj + weight * j * j
        sum_d, sum_jd = sum_d + d, sum_jd + j * d
    slope = (n * sum_jd - sum_j * sum_d) / (n * sum_jj - sum_j * sum_j)
    return first_y + (sum_d - slope * sum_j) / n, slope
