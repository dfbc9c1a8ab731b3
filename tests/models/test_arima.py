"""ARIMA against its twins, with its inputs, transforms and batches."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import least_squares, minimize
from scipy.signal import lfilter
from statsmodels.tools.numdiff import approx_hess3

import chronofit as cf
from helpers import AIRLINE, lenient, simulated
from twins.arima import Dense, conditional_residuals


def random_model(seed):
    rng = np.random.default_rng(seed)

    def stable(size):
        c = np.empty(0)
        for partial in rng.uniform(-0.85, 0.85, size):
            c = np.append(c - partial * c[::-1], partial)
        return c

    p, d, q, big_p, big_d, big_q = map(int, rng.integers(0, [4, 3, 4, 2, 2, 3]))
    period = int(rng.choice([2, 4, 7]))
    parts = {"ar": stable(p), "ma": -stable(q), "sar": stable(big_p), "sma": -stable(big_q)}
    params = {f"{name}{k + 1}": c for name, part in parts.items() for k, c in enumerate(part)}
    shape = {"d": d, "seasonal_d": big_d, "period": period}
    y = cf.simulate.arima(rng, 1, int(rng.integers(50, 90)), **parts, **shape, constant=0.3)[0]
    orders = {"order": (p, d, q), "seasonal_order": (big_p, big_d, big_q, period), "constant": True}
    return rng, y, params | {"constant": 0.3}, orders, shape


class TestTwins:
    @pytest.mark.parametrize("gaps", [0, 1, 6, 15])
    @pytest.mark.parametrize("seed", range(40))
    def test_likelihood_and_forecasts(self, seed, gaps):
        rng, y, params, orders, shape = random_model(seed)
        y[np.r_[rng.choice(12, gaps // 3), rng.choice(len(y), gaps)]] = np.nan
        fit = cf.Arima(**orders, fixed=params).fit(y)
        y = y[np.argmax(~np.isnan(y)) :]
        loglik, sigma2 = Dense(params, len(y), **shape).loglik(y)
        assert (fit.stats["loglik"], fit.stats["sigma2"]) == pytest.approx(
            (loglik, sigma2), rel=1e-6
        )
        mean, variance = Dense(params, len(y) + 9, **shape).predict(np.r_[y, [np.nan] * 9])
        found = fit.forecast(9)
        assert_allclose(found["mean"], mean[-9:], rtol=1e-6, atol=1e-6)
        assert_allclose(
            found["upper"] - found["mean"], 1.959964 * np.sqrt(sigma2 * variance[-9:]), 1e-4
        )
        assert np.nansum(fit.components["standardized"] ** 2) == pytest.approx(
            fit.stats["nobs_effective"]
        )

    @pytest.mark.parametrize("ar", [{}, {"ar1": 0.99}, {"ar1": 0.2, "ar2": -0.5, "ar3": 0.3}])
    @pytest.mark.parametrize("ma", [[1e-9], [-1], [0, 1], [-1.85, 0.85], [1.89, 1], [-1.95, 0.96]])
    @pytest.mark.parametrize("n", [9, 400])
    def test_a_short_moving_average_up_to_the_unit_circle(self, ar, ma, n):
        params = ar | {f"ma{k + 1}": c for k, c in enumerate(ma)}
        y = lfilter([1, *ma], [1, *(-c for c in ar.values())], simulated(n, n + 500))[500:]
        for constant in (False, True):
            fit = cf.Arima((len(ar), 0, len(ma)), None, constant, fixed=params).fit(y)
            twin = Dense(fit.params.to_dict(), n).loglik(y)[0]
            assert fit.stats["loglik"] == pytest.approx(twin, abs=1e-6)

    def test_a_regressor_keeps_its_units_through_a_moving_average(self):
        x, y = simulated(1, 80), simulated(2, 80, ma=[0.5])
        exog = {"x": np.array([x, 1e-90 * x, 0 * x])}
        table = cf.Arima((0, 0, 1)).fit_many(np.array([y] * 3), exog=exog).table
        assert table["status"].tolist() == ["ok", "ok", "term left out"]
        assert table["x"][1] == pytest.approx(1e90 * table["x"][0])

    @pytest.mark.parametrize("seed", range(20))
    def test_conditional_residuals(self, seed):
        _, y, params, orders, shape = random_model(seed)
        fit, twin = (
            cf.Arima(**orders, fixed=params, method="css").fit(y),
            conditional_residuals(params, y, **shape),
        )
        assert_allclose(fit.residuals.dropna(), twin, atol=1e-7)
        assert fit.stats["sigma2"] == pytest.approx(np.mean(twin**2))

    @lenient
    @pytest.mark.parametrize("seed", range(25))
    def test_no_worse_than_the_truth_and_stable(self, seed):
        _, y, params, orders, shape = random_model(seed)
        fit = cf.Arima(**orders).fit(y)
        assert fit.status != "not converged"
        assert fit.stats["loglik"] >= Dense(params, len(y), **shape).loglik(y)[0]
        assert fit.stats["loglik"] == pytest.approx(
            Dense(fit.params.to_dict(), len(y), **shape).loglik(y)[0], abs=1e-3
        )
        assert (fit.process.roots()["modulus"] > 1 - 1e-6).all()

    @pytest.mark.parametrize("gaps", [[], [3, 40, 41, 70]])
    @pytest.mark.slow
    def test_covariance_is_the_inverse_of_the_full_hessian(self, gaps):
        x, event = simulated(1, 100), cf.Step(50, name="e", decay=1)
        y = simulated(
            2, 100, ar=[0.6], sma=[-0.4], period=4, inputs=[event], effects={"e.w0": 3, "e.d1": 0.5}
        )
        y += 2 * x + 5
        y[gaps] = np.nan
        fit = cf.Arima((1, 0, 0), (0, 0, 1, 4), inputs=[event]).fit(y, exog={"x": x})

        def loglik(values):
            p = dict(zip(fit.params.index, values, strict=True))
            effect = lfilter([p["e.w0"]], [1, -p["e.d1"]], np.arange(100) >= 50) + p["x"] * x
            return Dense(p, 100, period=4).loglik(y - effect)[0]

        twin = np.linalg.inv(-approx_hess3(fit.params.to_numpy(), loglik))
        scale = np.outer(fit.std_errors, fit.std_errors)
        assert_allclose(fit.cov / scale, twin / scale, atol=2e-3)
        assert -minimize(lambda v: -loglik(v), fit.params).fun < fit.stats["loglik"] + 1e-7

    def test_conditional_estimates_are_least_squares(self):
        y = simulated(3, ar=[0.5, 0, 0.2], ma=[0, 0.4], d=1)
        fit = cf.Arima(([1, 3], 1, [2]), method="css").fit(y)
        names = fit.params.index
        twin = least_squares(
            lambda v: conditional_residuals(dict(zip(names, v, strict=True)), y, 1),
            [0] * 3,
            xtol=1e-14,
            ftol=1e-14,
        )
        assert_allclose(fit.params, twin.x, atol=1e-5)

    def test_conditional_fit_with_gaps_is_near_the_exact_one(self):
        y = simulated(4, 2000, ar=[0.6], ma=[0.3], d=1)
        y[np.r_[1, 7:2000:9]] = np.nan
        exact, conditional = (cf.Arima((1, 1, 1), method=m).fit(y) for m in ("ml", "css"))
        assert_allclose(conditional.params, exact.params, atol=0.01)
        assert conditional.stats["sigma2"] == pytest.approx(exact.stats["sigma2"], rel=0.01)

    @lenient
    @pytest.mark.parametrize("method", ["ml", "css"])
    def test_skipped_lags_slide_along_the_boundary(self, method):
        y = np.random.default_rng(5).standard_normal(120)
        fit = cf.Arima((0, 1, [1, 3]), method=method).fit(np.r_[0, y[1:]])
        assert fit.process.roots()["modulus"].min() > 1 - 1e-6
        for ma3 in np.linspace(-0.2, 0.2, 21):  # all along the edge where B = 1 is a root
            edge = cf.Arima(
                (0, 1, [1, 3]), method=method, fixed={"ma1": -1 - ma3 + 1e-6, "ma3": ma3}
            )
            assert edge.fit(np.r_[0, y[1:]]).stats["loglik"] < fit.stats["loglik"] + 1e-3


class TestInputs:
    @pytest.mark.parametrize(
        ("event", "sizes", "path"),
        [
            (cf.Pulse(2, name="e"), {"e.w0": 2}, [0, 0, 2, 0, 0, 0, 0, 0]),
            (cf.Step(2, name="e", until=4, delay=1), {"e.w0": 1}, [0, 0, 0, 1, 1, 1, 0, 0]),
            (cf.Ramp(2, name="e", until=4), {"e.w0": 1}, [0, 0, 1, 2, 3, 3, 3, 3]),
            (cf.Pulse(1, name="e", lags=(0, 2)), {"e.w0": 1, "e.w2": 3}, [0, 1, 0, 3, 0, 0, 0, 0]),
            (cf.Step(4, name="e", decay=1), {"e.w0": 8, "e.d1": 0.5}, [0, 0, 0, 0, 8, 12, 14, 15]),
            (cf.Step(7, name="e"), {"e.w0": 5}, [0, 0, 0, 0, 0, 0, 0, 5]),  # still to come
        ],
    )
    def test_paths_in_fits_forecasts_and_the_generator(self, event, sizes, path):
        y = simulated(length=8, sigma=0, inputs=[event], effects=sizes)
        assert_allclose(y, path)
        fit = cf.Arima((0, 0, 0), constant=False, inputs=[event], fixed=sizes).fit(y[:6] + 1)
        assert_allclose(np.r_[fit.effects["e"], fit.forecast(2)["mean"]], path, atol=1e-12)
        assert_allclose(fit.without("e"), 1)

    @pytest.mark.parametrize(
        ("index", "at"),
        [
            (pd.date_range("2000-01-31", periods=30, freq="ME"), "2000-11"),
            (pd.date_range("2000-03-31", periods=30, freq="QE"), "2002Q3"),
            (pd.period_range("2000Q1", periods=30, freq="Q"), "2002-08-15"),
            (pd.period_range("2000", periods=30, freq="Y"), 2010),
            (pd.bdate_range("2024-01-01", periods=30), "2024-01-15"),
            (
                pd.date_range("2024-03-31", periods=30, freq="h", tz="Europe/Madrid"),
                "2024-03-31 11:00",
            ),
            (pd.date_range("2024-01-01", periods=30, freq="D"), pd.Timestamp("2024-01-11")),
            (pd.RangeIndex(1990, 2020), 2000),
            (pd.Index([f"week {k}" for k in range(30)]), "week 10"),
        ],
    )
    def test_at_is_a_label(self, index, at):
        fit = cf.Arima((0, 0, 0), inputs=[cf.Pulse(at, name="e")]).fit(
            pd.Series(simulated(length=30), index)
        )
        assert np.flatnonzero(fit.effects["e"]).tolist() == [10]

    def test_a_date_between_observations(self):
        y = pd.Series(simulated(length=30), pd.date_range("2024-01-01", periods=30, freq="7D"))
        with pytest.raises(cf.InputError, match="is not a time of the series: it has 2024-01-08"):
            cf.Arima((0, 0, 0), inputs=[cf.Pulse("2024-01-10")]).fit(y)

    def test_gain_and_its_error(self):
        event = cf.Step(60, name="e", decay=1)
        y = cf.simulate.arima(
            np.random.default_rng(1),
            150,
            120,
            sigma=0.02,
            inputs=[event],
            effects={"e.w0": 0.1, "e.d1": 0.6},
        )
        model = cf.Arima((0, 0, 0), transform="log", inputs=[event])
        gains = pd.concat([model.fit(row).gains() for row in np.exp(y)])
        assert gains["gain"].mean() == pytest.approx(0.25, abs=0.002)
        assert gains["std_error"].mean() == pytest.approx(gains["gain"].std(), rel=0.15)
        assert_allclose(gains["percent"], 100 * np.expm1(gains["gain"]))

    def test_future_regressors(self, airline):
        x = pd.DataFrame(
            {"x": simulated(length=150)}, pd.period_range("1949-01", periods=150, freq="M")
        )
        model = cf.Arima((1, 1, 0))
        fit = model.fit(airline, exog=x)
        expected = fit.forecast(6, exog=x["x"].to_numpy()[144:])
        assert_allclose(fit.forecast(6, exog=x), expected)  # dated rows find their own place
        batch = model.fit_many(
            [airline.to_numpy()] * 2,
            exog=x[:144].to_numpy(),
            future_exog=x[144:].to_numpy(),
            horizon=6,
        )
        assert_allclose(batch.forecasts["mean"][6:], expected["mean"])
        with pytest.raises(cf.InputError, match="'x' has no value for 1961-07"):
            fit.forecast(7, exog=x)


class TestTransforms:
    def test_bias_correction(self, airline):
        median, mean = (
            cf.Arima(**AIRLINE, bias_correction=b).fit(airline).forecast(12) for b in (False, True)
        )
        sd = np.log(median["upper"] / median["mean"]) / 1.959964
        assert_allclose(mean["mean"], median["mean"] * np.exp(sd**2 / 2))
        assert_allclose(mean["upper"], median["upper"])

    @pytest.mark.parametrize("power", [0.5, -0.5])
    def test_power(self, airline, power):
        fit = cf.Arima(**AIRLINE | {"transform": power}).fit(airline)
        twin = cf.Arima(**AIRLINE | {"transform": None}).fit(airline**power)
        assert fit.stats["loglik"] == pytest.approx(twin.stats["loglik"])
        assert_allclose(np.sort(fit.forecast(5)), np.sort(twin.forecast(5) ** (1 / power)))
        assert (fit.forecast(5)["lower"] < fit.forecast(5)["upper"]).all()

    def test_bartletts_choice(self, airline):
        groups, powers = airline.to_numpy().reshape(12, 12), np.arange(-20, 41) / 20
        ratios = groups.std(axis=1) / groups.mean(axis=1) ** (1 - powers[:, None])
        fit = cf.Arima(**AIRLINE | {"transform": "auto"}).fit(airline)
        assert fit.stats["power"] == powers[np.argmin(ratios.std(axis=1) / ratios.mean(axis=1))]
        assert cf.Arima((1, 0, 0), transform="auto").fit(simulated()).stats["power"] == 1


@lenient
def test_a_batch_equals_single_fits_whatever_its_neighbors():
    good = [simulated(seed, 40 + 9 * seed, ar=[0.5], ma=[0.3]) for seed in range(5)]
    good[2][[1, 20]] = np.nan
    bad = {
        "constant": [2.0] * 30,
        "too short": [1.0, 2.0] * 2,
        "empty": [],
        "infinite": [np.inf] * 30,
        "too large": [1e200] * 30,
    }
    model = pickle.loads(pickle.dumps(cf.Arima((1, 0, 1), inputs=[cf.Step(3)])))
    batch = model.fit_many(
        [y for pair in zip(good, bad.values(), strict=True) for y in pair], horizon=3
    )
    assert batch.table["status"][1::2].tolist() == list(bad)
    for k, y in enumerate(good):
        fit, row = model.fit(y), batch.table.iloc[2 * k]
        assert_array_equal(row[fit.params.index].to_numpy(float), fit.params)
        assert_array_equal(row[fit.params.index + "_se"].to_numpy(float), fit.std_errors)
        assert_array_equal(batch.forecasts["upper"][6 * k : 6 * k + 3], fit.forecast(3)["upper"])


def test_one_fixed_coefficient_that_needs_another():
    y = simulated(6, 400, ar=[1.5, -0.7])
    fit = cf.Arima((2, 0, 0), fixed={"ar1": 1.5}).fit(y)
    assert fit.params["ar1"] == 1.5 and fit.std_errors["ar1"] == 0
    assert fit.params["ar2"] == pytest.approx(-0.7, abs=0.03)
