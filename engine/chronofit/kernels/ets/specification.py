"""A model's form, the layout of its parameters, and the scratch space of a fit."""

from typing import NamedTuple

from chronofit._checks import Floats, Ints
from chronofit.kernels.jit import allocator, helper
from chronofit.kernels.lane_arrays import padded_rows
from chronofit.kernels.lanes import WIDTH
from chronofit.kernels.vectors import aligned

NONE, ADDITIVE, MULTIPLICATIVE, DAMPED = range(4)
# The smoothing parameters, and then the first states. There is a first state for each season.
ALPHA, BETA, GAMMA, PHI, LEVEL, SLOPE, SEASONS = range(7)
SMOOTHING = LEVEL  # how many come before the states

# Rows of `Scratch.vectors`. MOVABLE is 1 for a parameter that a step may change, and otherwise 0.
VECTORS = 9
SPARE, PARAMS, TRIAL, GRADIENT, STEP, MOVABLE, BEST, POINT, INDICES = range(VECTORS)
# Rows of `Scratch.along`. The first two are 0 in a gap; `derivatives` explains the rest.
ALONG = 11
VALUE, PRESENT, ERROR, TO_TREND, TO_SEASON, TREND_BY_S, SEASON_BY_Q, MEAN_BY_Q, MEAN_BY_S = range(9)
INVERSE, WEIGHT = range(9, ALONG)


class Form(NamedTuple):
    error: int
    trend: int
    season: int
    period: int  # 1 without a season


class Path(NamedTuple):
    """The recursion through a series. Each state starts with its first values, before time 0."""

    level: Floats
    slope: Floats
    season: Floats
    mean: Floats  # each value's forecast from the time before


class Scratch(NamedTuple):
    path: Path
    vectors: Floats  # rows as long as the parameters
    along: Floats  # rows along the series, padded for windows
    jacobian: Floats  # (window of parameters, time, lane)
    seasons: Floats  # (season, lane): the derivatives of each by one window of parameters
    information: Floats  # the lower triangle of J′J
    factor: Floats
    alphas: Floats


@allocator
def new_path(length: int, period: int) -> Path:
    rows = padded_rows(4, length + period + WIDTH)
    return Path(rows[0], rows[1], rows[2], rows[3])


@allocator
def new_scratch(length: int, period: int) -> Scratch:
    vectors = padded_rows(VECTORS, SEASONS + period)
    size = vectors.shape[1]
    return Scratch(
        new_path(length, period),
        vectors,
        padded_rows(ALONG, length + WIDTH),
        aligned(size * length).reshape((size // WIDTH, length, WIDTH)),
        padded_rows(period, WIDTH),
        padded_rows(size, size),
        padded_rows(size, size),
        padded_rows(1, WIDTH),
    )


@helper
def form_of(row: Ints, period: int) -> Form:
    return Form(row[0], row[1], row[2], 1 if row[2] == NONE else period)


@helper
def is_estimated(form: Form, parameter: int) -> bool:
    """One season's first state is held, since the level can make up for any change in it."""
    if parameter in (BETA, SLOPE):
        return form.trend != NONE
    if parameter == PHI:
        return form.trend == DAMPED
    if parameter == GAMMA:
        return form.season != NONE
    return parameter != SEASONS


@helper
def count_estimated(form: Form) -> int:
    count = 0
    for parameter in range(SEASONS + form.period):
        count += is_estimated(form, parameter)
    return count
