"""Eight series side by side, cycle by cycle, and the sums over their seasons."""

from typing import NamedTuple

from chronofit._checks import Floats, Ints
from chronofit.kernels.jit import helper
from chronofit.kernels.lane_arrays import as_lanes, gather
from chronofit.kernels.lanes import WIDTH, LaneArray, Lanes, broadcast, isnan, max_lane, where
from chronofit.kernels.vectors import fill

# For each season: its first value, and sums over the cycles j, from 0, of 1, j, j², the difference
# d from that value, j·d and d². So they keep their digits at any level.
SUMS = 7
PIVOT, N, SUM_J, SUM_JJ, SUM_D, SUM_JD, SUM_DD = range(SUMS)


class Abreast(NamedTuple):
    """Places among a panel's values."""

    origin: Lanes  # where the first cycle would start, if it were whole
    start: Lanes
    stop: Lanes
    cycles: int  # the most that any of them touches


@helper
def line_up(offsets: Ints, first: Ints, group: int, period: int, work: Floats) -> Abreast:
    """The series from `group`, the last repeated if there are too few. `work` is three lanes."""
    for j in range(WIDTH):
        s = min(group + j, len(first) - 1)
        work[0, j], work[1, j], work[2, j] = offsets[s] - first[s], offsets[s], offsets[s + 1]
    origin, start, stop = as_lanes(work)[0], as_lanes(work)[1], as_lanes(work)[2]
    return Abreast(origin, start, stop, (int(max_lane(stop - origin)) + period - 1) // period)


@helper
def value_at(values: Floats, series: Abreast, position: int) -> Lanes:
    """Counted from the start of the first cycle. It is NaN outside a series."""
    return gather(values, series.origin + position, series.start, series.stop)


@helper
def sum_seasons(values: Floats, series: Abreast, sums: LaneArray, totals: LaneArray) -> None:
    """Also each cycle's total, which is NaN unless the cycle is complete."""
    period, zero = len(sums), broadcast(0.0)
    fill(totals, 0.0)
    for i in range(period):
        j = n = sum_j = sum_jj = sum_d = sum_jd = sum_dd = pivot = zero
        for cycle in range(len(totals)):
            y = value_at(values, series, cycle * period + i)
            totals[cycle] += y
            present, pivot = _is_number(y), where(n > 0.0, pivot, y)
            d, counted = where(~isnan(y), y - pivot, 0.0), present * j
            n, sum_j, sum_jj = n + present, sum_j + counted, sum_jj + counted * j
            sum_d, sum_jd, sum_dd = sum_d + d, sum_jd + j * d, sum_dd + d * d
            j += 1.0
        own = sums[i]
        own[PIVOT], own[N], own[SUM_J], own[SUM_JJ] = pivot, n, sum_j, sum_jj
        own[SUM_D], own[SUM_JD], own[SUM_DD] = sum_d, sum_jd, sum_dd


@helper
def line_through(totals: LaneArray) -> tuple[Lanes, Lanes]:
    """The intercept and the slope by least squares, of those that are numbers, at cycles from 1."""
    j = n = sum_j = sum_jj = sum_d = sum_jd = pivot = broadcast(0.0)
    for cycle in range(len(totals)):
        j += 1.0
        complete, pivot = _is_number(totals[cycle]), where(n > 0.0, pivot, totals[cycle])
        d = where(complete > 0.0, totals[cycle] - pivot, 0.0)
        n, sum_j, sum_jj = n + complete, sum_j + complete * j, sum_jj + complete * j * j
        sum_d, sum_jd = sum_d + d, sum_jd + j * d
    slope = (n * sum_jd - sum_j * sum_d) / (n * sum_jj - sum_j * sum_j)
    return pivot + (sum_d - slope * sum_j) / n, slope


@helper
def _is_number(y: Lanes) -> Lanes:
    return where(~isnan(y), 1.0, 0.0)
