import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import signal

import chronofit as cf
from chronofit import filters


@pytest.mark.parametrize(("width", "divisor", "middle"), [(15, 320, 74), (21, 350, 60)])
def test_spencers_filters_pass_a_cubic(width, divisor, middle):
    weights, cubic = filters.spencer(width), np.polyval([0.3, -2, 1, 5], np.arange(40.0))
    assert weights[width // 2] == middle / divisor
    inside = slice(width // 2, -(width // 2))
    assert_allclose(filters.apply(cubic, weights)[inside], cubic[inside], atol=1e-9)


def test_weights_equal_scipys():
    for width, degree in [(5, 2), (7, 0), (21, 4), (5, 4)]:
        expected = signal.savgol_coeffs(width, degree)
        assert_allclose(filters.local_polynomial(width, degree), expected, atol=1e-11)
    for normalize in (True, False):
        expected = signal.firwin(31, 0.1, window="boxcar", fs=1, scale=normalize)
        assert_allclose(filters.low_pass(31, 0.1, normalize), expected, atol=1e-15)
    assert_allclose(filters.moving_average(4), np.array([1, 2, 2, 2, 1]) / 8)


@given(seed=st.integers(0, 2**32))
def test_apply_equals_the_obvious_sum(seed):
    rng = np.random.default_rng(seed)
    half, y = int(rng.integers(20)), rng.normal(size=(2, rng.integers(41, 3000)))
    weights, y[0, 30] = rng.normal(size=2 * half + 1), np.nan
    expected = [np.pad(np.correlate(row, weights), half, constant_values=np.nan) for row in y]
    assert_allclose(filters.apply(y, weights), expected, atol=1e-12)


def test_a_trailing_average_keeps_the_index():
    y = pd.Series(np.arange(9.0) ** 2, pd.period_range("2000-01", periods=9, freq="M"), name="y")
    smooth = filters.apply(y, filters.moving_average(4, centered=False), align="trailing")
    pd.testing.assert_series_equal(smooth, y.rolling(4).mean())


def test_gain():
    assert_allclose(
        filters.gain(filters.moving_average(12), np.arange(7) / 12), np.eye(7)[0], atol=1e-14
    )
    found = filters.gain(filters.spencer())
    assert_allclose(
        found, abs(signal.freqz(filters.spencer(), worN=found.index, fs=1)[1]), atol=1e-14
    )


def test_the_periodogram_equals_scipys_and_finds_a_season():
    t = np.arange(121)
    y = 0.5 * t + np.sin(2 * np.pi * t / 11) + np.random.default_rng(0).normal(0, 0.3, 121)
    found = filters.periodogram(y, degree=1)
    assert_allclose(found.power, signal.periodogram(y, detrend="linear")[1][1:] / 2)
    assert found.period[found.power.idxmax()] == pytest.approx(11)


@pytest.mark.parametrize(
    "attempt",
    [
        lambda: filters.spencer(17),
        lambda: filters.local_polynomial(4, 1),
        lambda: filters.local_polynomial(3, 3),
        lambda: filters.low_pass(5, 12),
        lambda: filters.apply(np.ones(9), [0.5, 0.5]),
        lambda: filters.apply(np.ones(9), filters.spencer()),
    ],
)
def test_bad_filters(attempt):
    with pytest.raises(cf.InputError):
        attempt()
