"""Inputs that break other packages, and the limits of double precision."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

import chronofit as cf
from helpers import AIRLINE, lenient, simulated
from twins.arima import Dense


class TestHardInput:
    @pytest.mark.parametrize("order", [(1, 0, 1), (0, 1, 1)])
    def test_constant(self, order):
        with pytest.warns(cf.ChronofitWarning, match="constant, so there is no noise"):
            fit = cf.Arima(order).fit([7.3] * 40)
        assert fit.status == "constant" and fit.stats["sigma2"] == 0
        assert_allclose(fit.forecast(3), 7.3)

    def test_exact_line(self):
        with pytest.warns(cf.ChronofitWarning, match="explain the series exactly"):
            fit = cf.Arima((1, 1, 0), constant=True).fit(0.1 * np.arange(30))
        assert_allclose(fit.forecast(2)["upper"], [3.0, 3.1])

    @lenient
    def test_seventeen_points(self, airline):
        y = np.log(airline[:17].to_numpy())
        fit = cf.Arima((1, 1, 1), (0, 1, 0, 12)).fit(y)
        grid = np.linspace(-0.99, 0.99, 15)
        best = max(
            Dense({"ar1": a, "ma1": m}, 17, 1, 1, 12).loglik(y)[0] for a in grid for m in grid
        )
        assert fit.stats["loglik"] >= best - 1e-6
        assert np.isfinite(fit.forecast(24)).all(axis=None)

    @pytest.mark.parametrize("method", ["ml", "css"])
    def test_a_sharp_cycle_stays_off_the_boundary(self, method):
        y = cf.simulate.arima(np.random.default_rng(0), 300, 200, ar=[1.79, -0.89])
        found = cf.Arima((2, 0, 0), method=method).fit_many(y).table
        assert set(found["status"]) == {"ok"}
        assert_allclose(found[["ar1", "ar2"]].mean(), [1.79, -0.89], atol=0.015)

    @pytest.mark.parametrize("factor", [1e6, 1e-9, 1e90])
    def test_units(self, factor):
        y, model = (
            simulated(ar=[0.7], ma=[0.2], constant=3),
            cf.Arima((1, 0, 1), inputs=[cf.Step(70)]),
        )
        plain, scaled = model.fit(y), model.fit(factor * y)
        units = [1, 1, factor, factor]
        assert_allclose(scaled.params / units, plain.params, atol=1e-7)
        assert_allclose(scaled.std_errors / units, plain.std_errors, rtol=1e-4)
        assert scaled.stats["loglik"] == pytest.approx(plain.stats["loglik"] - 150 * np.log(factor))

    def test_a_huge_level(self):
        y, model = simulated(ar=[0.7]), cf.Arima((1, 0, 0))
        plain, raised = model.fit(y), model.fit(y + 1e9)
        assert_allclose(raised.params - [0, 1e9], plain.params, atol=1e-5)
        assert_allclose(raised.std_errors, plain.std_errors, rtol=1e-4)

    def test_a_year_of_days(self):
        y, model = (
            simulated(1, 800, ma=[-0.4], sma=[-0.5], d=1, seasonal_d=1, period=365),
            cf.Arima((0, 1, 1), (0, 1, 1, 365)),
        )
        cf.Arima((0, 1, 1)).fit(y).forecast(1)  # loads the kernels
        tracemalloc.start()
        fit = model.fit(y)
        fit.forecast(365)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < 20e6
        assert fit.stats["loglik"] == pytest.approx(
            Dense(fit.params.to_dict(), 800, 1, 1, 365).loglik(y)[0], abs=1e-3
        )

    def test_a_long_series(self):
        fit = cf.Arima((1, 1, 1)).fit(simulated(2, 300_000, ar=[0.6], ma=[0.3], d=1))
        assert_allclose(fit.params, [0.6, 0.3], atol=0.01)
        asymptotic = np.sqrt(np.array([1 - 0.36, 1 - 0.09]) / 300_000) * 1.18 / 0.9
        assert_allclose(fit.std_errors, asymptotic, rtol=0.02)

    def test_overdifferencing_is_flagged(self):
        with pytest.warns(cf.ChronofitWarning, match="one difference too many"):
            fit = cf.Arima((0, 2, 1)).fit(simulated(3, d=1))
        assert fit.status == "boundary" and "boundary" in fit.summary()
        assert -1 < fit.params["ma1"] < -0.9999

    def test_not_converged(self, airline):
        with pytest.warns(cf.ConvergenceWarning):
            assert cf.Arima((2, 1, 2), max_iterations=1).fit(airline).status == "not converged"

    @pytest.mark.parametrize(
        ("options", "exog", "message"),
        [
            ({}, {"a": np.arange(144) ** 2, "b": np.arange(144) ** 2}, "'b' is a combination"),
            (
                {},
                {"season": np.sin(np.arange(144) * np.pi / 6)},
                "'season' is removed by differencing",
            ),
            ({}, {"x": np.r_[np.inf, np.ones(143)]}, "regressor for 'x' is infinite"),
            ({}, {"ma1": np.arange(144)}, "Two results would be named 'ma1'"),
            ({}, {"x": np.ones(10)}, "a value per observation"),
            ({"inputs": [cf.Step("1975-01")]}, None, "outside the sample, which runs from 1949-01"),
            ({"inputs": [cf.Pulse("1940-01")]}, None, "outside the sample"),
            ({"inputs": [cf.Pulse("1960-12", delay=1)]}, None, "outside the sample"),
            ({"inputs": [cf.Step("1949-01")]}, None, "removed by differencing"),
            ({"inputs": [cf.Step(30)]}, None, "has dates, and 30 is not one"),
            ({"inputs": [cf.Step("1955-01", until="1954-01")]}, None, "before it starts"),
            ({"inputs": [cf.Input("price")]}, None, "must be a column of exog"),
            ({"fixed": {"ma2": 0.1}}, None, "Unknown parameter to fix 'ma2'"),
            ({"fixed": {"ma1": -1.5}}, None, "cannot be invertible"),
            ({"seasonal_order": (0, 1, 1, 140)}, None, "too short for this model, which needs 282"),
            ({"seasonal_order": (0, 1, 1, 5000)}, None, "limited to lags of 3,000"),
        ],
    )
    def test_refusals(self, airline, options, exog, message):
        with pytest.raises(cf.InputError, match=message):
            cf.Arima(**AIRLINE | options).fit(airline, exog=exog)

    def test_log_of_zero(self, airline):
        with pytest.raises(cf.InputError, match="zero or negative value"):
            cf.Arima(**AIRLINE).fit(airline.where(airline != 112, 0))

    def test_a_season_never_seen(self, airline):
        with pytest.raises(cf.InputError, match="season is never observed"):
            cf.Arima(**AIRLINE).fit(airline.where(airline.index.month != 5))

    @pytest.mark.parametrize(
        "options",
        [
            {"order": (1, 1)},
            {"order": "011"},
            {"order": (-1, 0, 0)},
            {"order": ([1, 1], 0, 0)},
            {"order": (1, 9, 0)},
            {"order": (1000, 0, 0)},
            {"constant": "yes"},
            {"transform": "ln"},
            {"inputs": ["x"]},
            {"method": "mle"},
            {"fixed": [0.3]},
            {"seasonal_order": (0, 1, 1, 1)},
        ],
    )
    def test_bad_options(self, options):
        with pytest.raises(cf.InputError):
            cf.Arima(**{"order": (1, 0, 0)} | options)


def near_unit_roots(root, d):
    """A model with three such roots, a series from it, and the series' next expected value."""
    seasonal = np.r_[1, np.zeros(11), -root]
    polynomial = np.convolve(np.poly([root, root] + [1] * d), seasonal)
    y = lfilter([1], polynomial, np.random.default_rng(d).standard_normal(60))
    fixed = {"ar1": 2 * root, "ar2": -(root**2), "sar1": root}
    model = cf.Arima((2, d, 0), (1, 0, 0, 12), constant=False, fixed=fixed)
    return model, y, -polynomial[1:] @ y[::-1][: len(polynomial) - 1]


@lenient
@pytest.mark.parametrize("root", [0.9, 0.95, 0.97, 0.99, 0.998])
@pytest.mark.parametrize("d", [0, 1, 2])
def test_forecasts_keep_their_digits_near_several_unit_roots(root, d):
    """An autoregression's next value follows from its last few, whatever the filter's start."""
    model, y, expected = near_unit_roots(root, d)
    fit = model.fit(y)
    mean, _, upper = fit.forecast(1).iloc[0]
    assert mean == pytest.approx(expected, abs=1e-5)
    assert upper - mean == pytest.approx(1.959964 * fit.stats["sigma2"] ** 0.5, rel=1e-5)
    assert fit.status == ("boundary" if root > 0.99 else "ok")


@lenient
@pytest.mark.parametrize(
    ("root", "sigma2", "loglik", "ratio"),
    [(0.99, 0.628647, -106.746674, 3.7e8), (0.998, 0.622669, -122.427072, 1.2e12)],
)
def test_the_likelihood_near_several_unit_roots(root, sigma2, loglik, ratio):
    """Against the Durbin-Levinson recursion in 80 digits, within the documented rounding."""
    model, y, _ = near_unit_roots(root, 0)
    stats = model.fit(y).stats
    assert stats["sigma2"] == pytest.approx(sigma2, rel=1e-14 * ratio)
    assert stats["loglik"] == pytest.approx(loglik, abs=1e-13 * ratio)


@lenient
@pytest.mark.parametrize("root", [0.999, 0.9995, 0.9999, 0.99999])
@pytest.mark.parametrize("d", [0, 1, 2])
def test_a_likelihood_that_rounding_spoils_is_refused_and_the_remedy_works(root, d):
    model, y, expected = near_unit_roots(root, d)
    with pytest.raises(cf.InputError, match="too close to the unit circle"):
        model.fit(y)
    fit = replace(model, method="css").fit(y)
    shocks = np.random.default_rng(d).standard_normal(60)[14 + d :]
    assert fit.forecast(1)["mean"].iloc[0] == pytest.approx(expected, abs=1e-5)
    assert fit.stats["sigma2"] == pytest.approx(np.mean(shocks**2), rel=1e-6)
