"""Estimates against R, the literature and dense matrices; and inputs that break other packages."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import least_squares, minimize
from scipy.signal import lfilter
from statsmodels.tools.numdiff import approx_hess3

import chronofit as cf
from helpers import DATA, dated, reference
from twins.arima import Dense, conditional_residuals

AIRLINE = {"order": (0, 1, 1), "seasonal_order": (0, 1, 1, 12), "transform": "log"}
lenient = pytest.mark.filterwarnings("ignore::chronofit.ChronofitWarning")


@pytest.fixture(scope="module")
def airline():
    return dated(DATA / "airline.csv", "M")


def table(name):
    return pd.read_csv(
        reference(name), index_col=0, parse_dates=not name.startswith(("series", "m3"))
    )


def check(fit, estimates, errors=None, loglik=None, atol=1e-3):
    assert fit.status == "ok"
    assert_allclose(fit.params[list(estimates)], list(estimates.values()), atol=atol, rtol=0)
    for name, error in (errors or {}).items():
        assert fit.std_errors[name] == pytest.approx(error, rel=0.03)
    if loglik is not None:
        assert fit.stats["loglik"] == pytest.approx(loglik, abs=1e-2)


def simulated(seed=0, length=150, **process):
    return cf.simulate.arima(np.random.default_rng(seed), 1, length, **process)[0]


class TestReferences:
    def test_airline(self, airline):
        fit = cf.Arima(**AIRLINE).fit(airline)
        check(fit, {"ma1": -0.40182, "sma1": -0.55694}, {"ma1": 0.0896, "sma1": 0.0731}, 244.6965)
        assert fit.stats["sigma2"] == pytest.approx(0.0013481, abs=1e-7)
        logs = np.log(fit.forecast(12).iloc[[0, 11]])
        assert_allclose(logs["mean"], [6.11019, 6.16802], atol=1e-5)
        assert_allclose((logs["upper"] - logs["mean"]) / 1.959964, [0.03672, 0.08157], atol=1e-5)
        assert logs.index.astype(str).tolist() == ["1961-01", "1961-12"]

    def test_airline_conditional(self, airline):
        fit = cf.Arima(**AIRLINE, method="css").fit(airline)
        check(fit, {"ma1": -0.37716, "sma1": -0.57238}, atol=2e-5)
        assert fit.stats["sigma2"] == pytest.approx(0.0013887, abs=1e-7)

    def test_airline_with_gaps(self, airline):
        fit = cf.Arima(**AIRLINE).fit(airline.drop(airline.index[[29, 30, 99]]))
        check(fit, {"ma1": -0.38961, "sma1": -0.56092}, loglik=238.60)

    def test_series_a(self):
        fit = cf.Arima((1, 0, 1)).fit(table("series_a.csv"))
        estimates = {"ar1": 0.90869, "ma1": -0.57584, "constant": 17.0653}
        check(fit, estimates, {"ar1": 0.0532, "ma1": 0.1156}, -50.7451)

    def test_ozone(self):
        data, seasons = table("la_ozone.csv"), ["summer", "winter"]
        inputs = [cf.Input(name, decay=[12]) for name in seasons]
        model = cf.Arima(
            (0, 0, 1), (0, 1, 1), inputs=inputs, fixed={f"{s}.d12": 1 for s in seasons}
        )
        estimates = {"ma1": 0.26680, "sma1": -0.76659, "x1": -1.3306}
        estimates |= {"summer.w0": -0.23937, "winter.w0": -0.08021}
        fit = model.fit(data["value"], exog=data[["x1", *seasons]])
        check(fit, estimates, {"x1": 0.193}, -245.8848)

    def test_air_miles(self):
        pulses = {"1996-12": 0.09890, "1997-01": -0.06916, "2002-12": 0.08103, "2001-09": -0.09495}
        inputs = [*map(cf.Pulse, pulses), cf.Pulse("2001-09", name="attack", decay=1)]
        estimates = {"ma1": -0.38266, "sma1": -0.64971, "attack.w0": -0.27151, "attack.d1": 0.81395}
        estimates |= {f"pulse_{date}.w0": size for date, size in pulses.items()}
        check(
            cf.Arima(**AIRLINE, inputs=inputs).fit(table("airmiles.csv")), estimates, None, 219.9810
        )

    def test_gas_furnace(self):
        data = table("series_j.csv")
        model = cf.Arima((2, 0, 0), inputs=[cf.Input("x", lags=(0, 1, 2), decay=1, delay=3)])
        fit = model.fit(data["y"], exog=data[["x"]] - data["x"].mean())
        estimates = {"ar1": 1.52779, "ar2": -0.62944, "x.d1": 0.54937}
        check(fit, estimates | {"x.w0": -0.53166, "x.w1": -0.37975, "x.w2": -0.51708}, None, 4.3897)
        assert len(fit.forecast(3)) == 3  # the delay covers these
        with pytest.raises(cf.InputError, match="needs the regressors' values for the next 4"):
            fit.forecast(4)

    def test_series_c_outliers(self):
        fit = cf.Arima((1, 1, 0)).fit(table("series_c.csv"))
        book = fit.outliers(kinds=["additive", "innovational"])  # the two that the book looks for
        assert book.table["kind"].to_dict() == dict.fromkeys([58, 59, 60], "innovational")
        assert_allclose(book.table["effect"], [0.745, -0.551, -0.455], atol=0.01)
        # A level shift is a shock of ω and then one of −φω: the same fit with one term fewer.
        found = fit.outliers()
        assert found.table["kind"].to_dict() == {58: "level", 60: "innovational"}
        assert found.fit.stats["loglik"] == pytest.approx(book.fit.stats["loglik"], abs=0.5)

    @pytest.mark.parametrize(
        ("model", "share"),
        [(cf.Arima(**AIRLINE), 0.995), (cf.Arima((2, 1, 2), transform="log"), 0.95)],
    )
    def test_m3(self, model, share):
        data, maxima = pd.read_csv(reference("m3_monthly.csv.gz")), table("m3_loglik.csv")
        series = {
            key: y.to_numpy() for key, y in data[data.split == "train"].groupby("unique_id").y
        }
        fits = model.fit_many(list(series.values()), horizon=18)
        theirs = maxima.loc[list(series)].iloc[:, int(model.seasonal_order is None)].to_numpy()
        ours = fits.table["loglik"].to_numpy()
        assert len(ours) == 1428 and np.isfinite(ours).all()
        assert np.isfinite(fits.forecasts[["mean", "lower", "upper"]]).all(axis=None)
        assert "not converged" not in set(fits.table["status"])
        assert np.mean((ours > theirs - 0.01)[~np.isnan(theirs)]) >= share
        for row in np.argsort(np.nan_to_num(theirs - ours))[:10]:  # where we most exceed R
            y, params = np.log(list(series.values())[row]), fits.table.iloc[row]
            params = params[params.index.str.fullmatch(r"s?(ar|ma)\d")].to_dict()
            twin = Dense(params, len(y), 1, int("sma1" in params), 12)
            assert ours[row] == pytest.approx(twin.loglik(y)[0], abs=1e-3)


class TestMexicanPrices:
    """To the digits of SciPy's least squares on the same file."""

    def fit(self, start, end, order, inputs, **options):
        prices = table("mexico_cpi.csv")["value"][start:end]
        return cf.Arima(order, transform="log", inputs=inputs, method="css", **options).fit(prices)

    def test_with_a_constant(self):
        inputs = [cf.Pulse("1979-01"), cf.Pulse("1980-01"), cf.Ramp("1982-01"), cf.Step("1982-08")]
        fit = self.fit(
            "1977-01", "1982-11", (0, 1, 1), inputs, seasonal_order=(0, 0, 1), constant=True
        )
        assert_allclose(fit.params[:2], [0.589, 0.369], atol=1e-3)
        assert_allclose(fit.params[2:], [0.0176, 0.0107, 0.0115, 0.0294, 0.0538], atol=1e-4)

    def test_with_one_lag(self):
        inputs = [cf.Step("1979-01"), cf.Step("1980-01"), cf.Ramp("1982-01"), cf.Ramp("1982-04")]
        fit = self.fit("1977-01", "1982-11", (0, 2, [2]), [*inputs, cf.Step("1982-08")])
        assert fit.params["ma2"] == pytest.approx(-0.504, abs=1e-3)
        assert_allclose(fit.params[1:], [0.0254, 0.0242, 0.0194, 0.0113, 0.0528], atol=1e-4)

    def test_the_devaluation(self):
        months = pd.period_range("1969-01", periods=103, freq="M")
        steps = [cf.Step(months[k - 1]) for k in (52, 55, 57, 60, 61, 62, 70, 71, 78, 86, 93)]
        after = cf.Step(months[93], name="after", lags=(0, 3), decay=1)
        fit = self.fit("1969-01", "1977-07", (0, 2, 1), [*steps, after])
        check(fit, {"ma1": -0.816, "after.d1": 0.642})
        check(fit, {"step_1976-09.w0": 0.0253, "after.w0": 0.0483, "after.w3": 0.0097}, atol=1e-4)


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
    @pytest.mark.parametrize("gaps", [0, 6])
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
            ({}, {"x": np.r_[np.nan, np.ones(143)]}, "regressor for 'x' is missing"),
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
        with pytest.raises(cf.InputError, match="needs the regressors' values"):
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


def near_unit_roots(root, d, method="ml"):
    """A model with three such roots, a series from it, and the series' next expected value."""
    seasonal = np.r_[1, np.zeros(11), -root]
    polynomial = np.convolve(np.poly([root, root] + [1] * d), seasonal)
    y = lfilter([1], polynomial, np.random.default_rng(d).standard_normal(60))
    fixed = {"ar1": 2 * root, "ar2": -(root**2), "sar1": root}
    model = cf.Arima((2, d, 0), (1, 0, 0, 12), constant=False, fixed=fixed, method=method)
    return model, y, -polynomial[1:] @ y[::-1][: len(polynomial) - 1]


@pytest.mark.filterwarnings("ignore::chronofit.ChronofitWarning")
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


@pytest.mark.filterwarnings("ignore::chronofit.ChronofitWarning")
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


@pytest.mark.filterwarnings("ignore::chronofit.ChronofitWarning")
@pytest.mark.parametrize("root", [0.999, 0.9995, 0.9999, 0.99999])
@pytest.mark.parametrize("d", [0, 1, 2])
def test_a_likelihood_that_rounding_spoils_is_refused_and_the_remedy_works(root, d):
    model, y, expected = near_unit_roots(root, d)
    with pytest.raises(cf.InputError, match="too close to the unit circle"):
        model.fit(y)
    fit = near_unit_roots(root, d, "css")[0].fit(y)
    shocks = np.random.default_rng(d).standard_normal(60)[14 + d :]
    assert fit.forecast(1)["mean"].iloc[0] == pytest.approx(expected, abs=1e-5)
    assert fit.stats["sigma2"] == pytest.approx(np.mean(shocks**2), rel=1e-6)
