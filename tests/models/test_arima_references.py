"""ARIMA estimates against R and the literature."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import chronofit as cf
from helpers import AIRLINE, reference
from twins.arima import Dense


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
