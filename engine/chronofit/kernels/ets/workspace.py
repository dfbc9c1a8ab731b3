"""The arrays that a fit works in, allocated once for a whole panel."""

from typing import NamedTuple

from chronofit._checks import Floats
from chronofit.kernels.ets.specification import SEASONS
from chronofit.kernels.jit import allocator
from chronofit.kernels.lane_arrays import padded_rows
from chronofit.kernels.lanes import WIDTH
from chronofit.kernels.vectors import aligned

# Rows of `Workspace.vectors`. MOVABLE is 1 for a parameter that a step may change, and otherwise 0.
_VECTORS = 9
SPARE, PARAMS, TRIAL, GRADIENT, STEP, MOVABLE, BEST, POINT, INDICES = range(_VECTORS)
# Rows of `Workspace.by_time`, all 0 in a gap. PRESENT is otherwise 1: a float, since it is also a
# coefficient. U to MU_S are u, v, u_s, v_q, μ_q and μ_s of `derivatives`. INVERSE is 1/μ, or 0 with
# additive errors, and WEIGHT is −∂e/∂μ.
_BY_TIME = 11
VALUE, PRESENT, ERROR, U, V, U_S, V_Q, MU_Q, MU_S, INVERSE, WEIGHT = range(_BY_TIME)


class Path(NamedTuple):
    """The recursion through a series. Each state starts with its initial values, before time 0."""

    level: Floats
    slope: Floats
    season: Floats
    mean: Floats  # each value's forecast from the time before


class Workspace(NamedTuple):
    path: Path
    vectors: Floats  # rows as long as the parameters
    by_time: Floats  # rows along the series, padded by `WIDTH`
    jacobian: Floats  # (block of `WIDTH` parameters, time, lane)
    seasons: Floats  # (season, lane): the derivatives of each by one block of parameters
    information: Floats  # the lower triangle of J′J
    factor: Floats  # its damped copy, which elimination overwrites


@allocator
def new_path(length: int, period: int) -> Path:
    rows = padded_rows(4, length + period + WIDTH)
    return Path(rows[0], rows[1], rows[2], rows[3])


@allocator
def new_workspace(length: int, period: int) -> Workspace:
    vectors = padded_rows(_VECTORS, SEASONS + period)
    size = vectors.shape[1]
    return Workspace(
        new_path(length, period),
        vectors,
        padded_rows(_BY_TIME, length + WIDTH),
        aligned(size * length).reshape((size // WIDTH, length, WIDTH)),
        padded_rows(period, WIDTH),
        padded_rows(size, size),
        padded_rows(size, size),
    )
