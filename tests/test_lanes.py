"""Each operation on lanes gives what NumPy gives, for ordinary and for special floats."""

import itertools

import numba
import numpy as np
import pytest

from chronofit.kernels import lanes
from chronofit.kernels.lane_arrays import load, store
from chronofit.kernels.lanes import WIDTH, any_lane, broadcast, isfinite, isnan, lane, where

SPECIAL = [-np.inf, -2.5, -0.0, 0.0, 5e-324, 2.5, np.inf, np.nan]
X, Y = np.array(list(itertools.product(SPECIAL, SPECIAL))).T.copy()
NAMES = ["sqrt", "minimum", "maximum", "isnan", "isfinite", "where"]
OURS = {name: getattr(lanes, name) for name in NAMES}
TWINS = {name: getattr(np, name) for name in NAMES} | {
    "minimum": lambda x, y: np.where(x < y, x, y),
    "maximum": lambda x, y: np.where(x > y, x, y),
}
NUMBERS = ["-x", "abs(x)", "sqrt(x)", "x - 2 * y", "minimum(x, y)", "maximum(x, 1.0)"]
MASKS = [
    *(f"x {symbol} y" for symbol in ("<", "<=", ">", ">=", "==", "!=")),
    "0 < x",
    "isnan(x)",
    "isfinite(x)",
    "(x > 0) & ~isnan(y)",
    "(x > 0) | (y > 0)",
    "(x > 0) ^ True",
]


@pytest.mark.parametrize("expression", [*NUMBERS, *(f"where({m}, 1.0, y)" for m in MASKS)])
def test_an_operation_on_lanes_and_on_floats(expression):
    compiled = numba.njit(eval(f"lambda x, y: {expression}", dict(OURS)))

    @numba.njit
    def both_ways(x, y):
        found = np.empty((2, len(x)))
        for k in range(0, len(x), WIDTH):
            store(found[0], k, compiled(load(x, k), load(y, k)))
        for k in range(len(x)):
            found[1, k] = compiled(x[k], y[k])
        return found

    with np.errstate(all="ignore"):
        expected = eval(expression, TWINS | {"x": X, "y": Y})
    for found in both_ways(X, Y):
        np.testing.assert_array_equal(found, expected)
        assert (np.signbit(found) == np.signbit(expected))[~np.isnan(expected)].all()


def test_a_mask_is_carried_through_a_loop_and_read():
    @numba.njit
    def survey(x):
        complete, count = broadcast(True), broadcast(0.0)
        for k in range(0, len(x), WIDTH):
            complete &= ~isnan(load(x, k))
            count += where(isfinite(load(x, k)), 1.0, 0.0)
        return lane(complete, 0), lane(complete, 7), lane(count, 1), any_lane(~complete)

    assert survey(Y) == (True, False, 8.0, True)
    assert survey(np.ones(16)) == (True, True, 2.0, False)


def test_a_number_is_not_taken_for_a_condition():
    with pytest.raises(numba.TypingError):
        numba.njit(lambda x: lane(where(load(x, 0), 1.0, 0.0), 0))(X)
