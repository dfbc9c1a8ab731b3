"""A model's form, the layout of its parameters, and the scratch space of a fit."""

from typing import NamedTuple

import numpy as np

from chronofit._checks import Bools, Floats, Ints
from chronofit.kernels.jit import allocator, helper
from chronofit.kernels.lanes import WIDTH

NONE, ADDITIVE, MULTIPLICATIVE, DAMPED = range(4)
# The smoothing parameters, and then the first states. There is a first state for each season.
ALPHA, BETA, GAMMA, PHI, LEVEL, SLOPE, SEASONS = range(7)
SMOOTHING = LEVEL  # how many come before the states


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
    errors: Floats
    jacobian: Floats  # (parameter, time)
    derivatives: Floats  # of the level, the slope and each season, by parameter
    information: Floats
    factor: Floats
    free: Ints
    movable: Bools
    alphas: Floats


@allocator
def new_path(length: int, period: int) -> Path:
    rows = np.zeros((4, length + period))
    return Path(rows[0], rows[1], rows[2], rows[3])


@allocator
def new_scratch(length: int, period: int) -> Scratch:
    size = SEASONS + period
    return Scratch(
        new_path(length, period),
        np.zeros((8, size)),
        np.zeros(length),
        np.zeros((size, length)),
        np.zeros((period + 2, size)),
        np.zeros((size, size)),
        np.zeros((size, size)),
        np.zeros(size, np.int64),
        np.zeros(size, np.bool_),
        np.zeros((1, WIDTH)),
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


