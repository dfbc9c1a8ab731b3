"""Each shortcut inside a kernel gives what the general code beside it does."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from chronofit.kernels.multiplicative import specification as codes
from chronofit.kernels.multiplicative.covariance import covariances
from chronofit.kernels.multiplicative.joint import joint
from chronofit.kernels.quasi.autoregression import predict
from chronofit.kernels.random_walk.entry import walk

COUNT, LENGTH, PERIOD = 11, 30, 4
OFFSETS = LENGTH * np.arange(COUNT + 1)


def seasonal_values(gaps):
    rng, t = np.random.default_rng(0), np.arange(LENGTH)
    y = (50 + 2 * t) * (1 + 0.3 * np.sin(t * np.pi / 2)) + rng.normal(size=(COUNT, LENGTH))
    return np.where(rng.random(y.shape) < gaps, np.nan, y).ravel()


@pytest.mark.parametrize("gaps", [0, 0.1])
def test_the_joint_fits_shortcuts_equal_the_sandwich_of_unit_variances(gaps):
    values, size, none = seasonal_values(gaps), PERIOD + 2, np.empty(0)
    data = values, OFFSETS, np.arange(COUNT) % PERIOD, (np.arange(PERIOD) - 1.5) / PERIOD
    results = joint(*data, False, 100)[0]
    fit = (*data, results[:size], none, (codes.LEAST_SQUARES, codes.SCALE, codes.JOINT), data[3])
    pairs = np.array(list(np.ndindex(size, size)))
    general, squares = covariances(*fit, True, np.ones(len(values)), pairs)
    one_pass, one_pass_squares = covariances(*fit, False, none, pairs)
    assert_allclose(one_pass, general, rtol=1e-8, atol=1e-14)
    assert_allclose(one_pass_squares, squares, rtol=1e-10)
    assert_allclose(results[size:-1], general[:: size + 1], rtol=1e-9)
    assert_allclose(results[-1], squares[0], rtol=1e-9)


def test_the_first_order_filter_equals_the_general_one():
    rng = np.random.default_rng(0)
    rows, noise = rng.normal(size=(2, OFFSETS[-1])), rng.choice([0, 0, 0.5, np.inf], OFFSETS[-1])
    rho = np.linspace(-0.9, 0.9, COUNT)[:, None] ** np.arange(3)  # whose second partial is 0
    first = predict(rows, OFFSETS, noise, np.ones(COUNT), rho[:, :2].copy())
    second = predict(rows, OFFSETS, noise, np.ones(COUNT), rho)
    for quick, general in zip(first, second, strict=True):
        assert_allclose(quick, general, atol=1e-12)


@pytest.mark.parametrize("drift", [False, True])
def test_a_random_walk_without_gaps_equals_the_general_one(drift):
    values, observed = seasonal_values(0), np.full(COUNT, LENGTH)
    general = walk(values, OFFSETS, observed - 1, PERIOD, drift)  # which it takes to have gaps
    assert_allclose(walk(values, OFFSETS, observed, PERIOD, drift), general, rtol=1e-12)
