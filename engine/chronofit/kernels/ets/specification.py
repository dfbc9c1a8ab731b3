"""A model's form, and the layout of its parameters."""

from typing import NamedTuple

from chronofit._checks import Floats, Ints
from chronofit.kernels.jit import helper

NONE, ADDITIVE, MULTIPLICATIVE, DAMPED = range(4)
# The smoothing parameters, and then the initial states. There is one for each season.
ALPHA, BETA, GAMMA, PHI, LEVEL, SLOPE, SEASONS = range(7)
SMOOTHING = LEVEL  # how many come before the states


class Form(NamedTuple):
    """The kinds of a model's error, trend and season, as in the name ETS(M, Ad, M)."""

    error: int
    trend: int
    season: int
    period: int  # 1 without a season


@helper
def form_of(row: Ints, period: int) -> Form:
    return Form(row[0], row[1], row[2], 1 if row[2] == NONE else period)


@helper
def is_estimated(form: Form, parameter: int) -> bool:
    """Tell whether a form estimates a parameter.

    One season's initial state is fixed, since the level can make up for any change in it.
    """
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


@helper
def smoothing_parameters(params: Floats) -> tuple[float, float, float, float]:
    return params[ALPHA], params[BETA], params[GAMMA], params[PHI]
