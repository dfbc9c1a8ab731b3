"""Generators and filters, against their formulas."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal, stats

import chronofit as cf


def test_students_t_is_divided_by_its_standard_deviation():
    found = cf.simulate.StudentT(7)(np.random.default_rng(0), 5)
    assert_allclose(found, np.random.default_rng(0).standard_t(7, 5) / stats.t.std(7))


@pytest.mark.parametrize("skewness", [0.5, -1.0])
def test_skewed_noise_has_the_given_skewness(skewness):
    x = cf.simulate.Skewed(skewness)(np.random.default_rng(0), 100_000)
    assert_allclose([x.mean(), x.var(), stats.skew(x)], [0, 1, skewness], atol=0.04)


def test_contaminated_noise_has_unit_variance():
    x = cf.simulate.Contaminated(share=0.4, scale=1.5)(np.random.default_rng(0), 100_000)
    assert x.var() == pytest.approx(1, abs=0.02)


def test_latent_counts_have_the_given_moments():
    rng = np.random.default_rng(0)
    y = cf.simulate.latent_poisson(rng, 100_000, 2, mean=1e4, sigma2=1.0, rho=0.5) / 1e4
    assert_allclose(y.mean(axis=0), 1, atol=0.015)
    assert_allclose(np.cov(y.T), [[1, 0.5], [0.5, 1]], rtol=0.06)


def test_an_inputs_effect_is_delayed_and_decays():
    pulse = cf.Pulse(1, name="x", decay=1, delay=2)
    effects = {"x.w0": 8.0, "x.d1": 0.5}
    y = cf.simulate.arima(np.random.default_rng(0), 1, 6, sigma=0, inputs=[pulse], effects=effects)
    assert_allclose(y[0], [0, 0, 0, 8, 4, 2])


@pytest.mark.parametrize("normalize", [False, True])
def test_the_low_pass_filter_is_the_truncated_sinc(normalize):
    expected = signal.firwin(11, 0.2, window="boxcar", scale=normalize, fs=1)
    assert_allclose(cf.filters.low_pass(11, 0.2, normalize), expected, atol=1e-15)


def test_a_periodogram_with_gaps_divides_by_the_observed_values():
    y = np.array([3.0, np.nan, 1.0, 6.0, 2.0, np.nan, 4.0, 8.0])
    waves = np.exp(-2j * np.pi * np.outer(np.arange(1, 5), np.arange(8)) / 8)
    expected = np.abs(np.nansum(waves * (y - 4), axis=1)) ** 2 / 6
    assert_allclose(cf.filters.periodogram(y)["power"], expected)
