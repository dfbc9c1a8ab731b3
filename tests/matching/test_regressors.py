"""Regressors that are categories, have gaps, or never vary within a series."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import chronofit as cf

LINEAR, NOISE = cf.QuasiGlm("constant"), cf.Arima((1, 0, 0))
DATES = pd.date_range("2015-01", periods=75, freq="MS")


def long_table(**columns):
    """Three series of 72 values and three later rows, from arrays as (series, time)."""
    rng = np.random.default_rng(0)
    y = 100 + rng.standard_normal((3, 75)) + columns.pop("effect", 0)
    y[:, 72:] = np.nan
    keys = {"unique_id": np.repeat(list("abc"), 75), "ds": np.tile(DATES, 3), "y": y.ravel()}
    return pd.DataFrame(keys | {k: np.broadcast_to(v, (3, 75)).ravel() for k, v in columns.items()})


class TestCategories:
    def test_twelve_labels_make_eleven_indicators(self):
        """With treatment contrasts, each coefficient is that month's mean less January's."""
        y = cf.datasets.airline()
        month = pd.Series(pd.Categorical(y.index.month), y.index, name="month")
        fit, means = LINEAR.fit(y, exog=month), y.groupby(y.index.month).mean()
        assert fit.params.index.tolist() == ["intercept", *(f"month_{k}" for k in range(2, 13))]
        assert_allclose(fit.params, [means[1], *(means[1:] - means[1])])
        for later in ([7, 1], pd.Categorical([7, 1]), ["7", "1"], np.array([7.0, 1.0])):
            assert_allclose(fit.forecast(2, exog={"month": later})["mean"], means[[7, 1]])
        assert_allclose(fit.forecast(2, exog=[7, 1])["mean"], means[[7, 1]])

    def test_the_baseline(self):
        y, words = [1.0, 5, 9, 2, 6, 8, 0, 4, 7], ["low", "mid", "high"] * 3
        assert LINEAR.fit(y, exog={"k": words}).params.index[1:].tolist() == ["k_low", "k_mid"]
        ordered = pd.Categorical(words, ["none", "low", "mid", "high"])
        assert LINEAR.fit(y, exog={"k": ordered}).params.round(9).to_dict() == {
            "intercept": 1,
            "k_mid": 4,
            "k_high": 7,
        }

    @pytest.mark.parametrize("form", ["frame", "categorical", "csv", "parquet", "beside"])
    def test_one_coding_across_a_batch(self, form, tmp_path):
        rng = np.random.default_rng(1)
        kind, holiday = rng.integers(0, 3, (3, 75)), rng.random((3, 75)) < 0.3
        kind[1] = np.where(kind[1] == 2, 0, kind[1])  # b never has a sale,
        kind[2] = np.where(kind[2] == 0, 1, kind[2])  # and c never has the baseline
        effect = np.array([0, 10, 30])[kind] + 5 * holiday
        table = long_table(
            effect=effect, kind=np.array(["ad", "none", "sale"])[kind], holiday=holiday
        )
        data, exog = table.sample(frac=1, random_state=0), ["kind", "holiday"]
        if form in ("csv", "parquet"):
            getattr(data, f"to_{form}")(tmp_path / "t", index=False)
            data = tmp_path / "t"
        data = data.astype({"kind": "category"}) if form == "categorical" else data
        exog = table.drop(columns="y") if form == "beside" else exog
        for model in (LINEAR, NOISE):
            fits = model.fit_many(data, exog=exog, horizon=3)
            found = fits.table.sort_values("id")
            assert found["status"].tolist() == ["ok", "term left out", "term left out"]
            expected = [[10, 30, 5], [10, np.nan, 5], [np.nan, 20, 5]]
            assert_allclose(found[["kind_none", "kind_sale", "holiday"]], expected, atol=0.8)
            means = fits.forecasts.sort_values(["id", "step"])["mean"]
            assert_allclose(means, 100 + effect[:, 72:].ravel(), atol=1)

    def test_intervals_keep_their_order(self):
        table = long_table(size=np.arange(75) % 15)
        table["size"] = pd.cut(table["size"], [-1, 4, 9, 14])
        for exog in ("size", table["size"]):
            names = LINEAR.fit_many(table, exog=exog, horizon=2).table.columns[3:5]
            assert names.tolist() == ["size_(4, 9]", "size_(9, 14]"]

    @pytest.mark.parametrize("form", ["${:.2f}", "{:.0f} €", "{:.0f}%"])
    def test_amounts_are_numbers(self, form):
        table = long_table(price=[form.format(k % 7) for k in range(75)])
        expected = LINEAR.fit_many(long_table(price=np.arange(75) % 7), exog="price").table
        for exog in ("price", table["price"]):
            assert_frame_equal(LINEAR.fit_many(table, exog=exog).table, expected)

    def test_measures_with_units_are_no_categories(self):
        table = long_table(price=[f"{k % 7:.1f} kg" for k in range(75)])
        for exog in ("price", table["price"]):
            with pytest.raises(cf.InputError, match="number"):
                LINEAR.fit_many(table, exog=exog)

    def test_labels_that_look_alike(self):
        with pytest.warns(cf.ChronofitWarning, match="the labels 'Ad' and 'ad'"):
            LINEAR.fit(np.arange(8.0) ** 2, exog={"kind": ["ad", "none", "Ad", "none"] * 2})

    def test_the_command_line(self, cli):
        holiday = np.arange(75) % 5 == 0
        table = long_table(effect=5 * holiday, holiday=np.where(holiday, "TRUE", "FALSE"))[:75]
        table.to_csv("one.csv", index=False)
        ran = cli("fit", "quasi", "one.csv", "--exog", "holiday", "--horizon", 3)
        assert ran.status == 0 and "\nholiday " in ran.out

    def test_refusals(self):
        y, kind = np.arange(8.0) ** 2, list("abababab")
        with pytest.raises(cf.InputError, match="the label 'c', which it never has"):
            LINEAR.fit(y, exog={"kind": kind}).forecast(1, exog={"kind": ["c"]})
        with pytest.raises(cf.InputError, match="'4O', in Regressor 'x', is not a number"):
            LINEAR.fit(y, exog={"x": ["1", "2", "3", "4O", "5", "6", "7", "8"]})
        with pytest.raises(cf.InputError, match="'kind_a' is redundant"):
            LINEAR.fit(y, exog={"kind": ["a"] * 8})
        with pytest.raises(cf.InputError, match="Two results would be named 'kind_b'"):
            LINEAR.fit(y, exog={"kind": kind, "kind_b": y})
        with pytest.raises(cf.InputError, match="600 different labels"):
            LINEAR.fit(np.arange(600.0), exog={"note": [f"n{k}" for k in range(600)]})
        table = long_table(kind=np.where(np.arange(75) == 73, "new", np.array(kind * 10)[:75]))
        with pytest.raises(cf.InputError, match="the label 'new'"):
            LINEAR.fit_many(table, exog="kind", horizon=3)


class TestMissing:
    @pytest.fixture
    def data(self):
        rng = np.random.default_rng(0)
        x = pd.Series(rng.random(75), DATES, name="x")
        return 20 + 8 * x.shift(1).fillna(0) + rng.random(75), x

    @pytest.mark.parametrize("model", [LINEAR, NOISE, cf.QuasiGlm(ar=1)])
    def test_a_missing_regressor_is_a_gap(self, model, data):
        y, x = data
        with pytest.warns(
            cf.ChronofitWarning, match="'x' is missing for 2015-01-01, so that time"
        ) as caught:
            fit = model.fit(y, exog=x.shift(1))
        assert len(caught) == 1 and caught[0].filename == __file__
        assert (fit.status, fit.stats["nobs"]) == ("missing regressor", 74)
        assert "Warning: Regressor 'x' is missing" in fit.summary()
        assert_allclose(
            fit.params, model.fit(y.mask(x.shift(1).isna()), exog=x.shift(1).fillna(0)).params
        )
        row = model.fit_many(y, exog=x.shift(1)).table.iloc[0]
        assert row["status"] == fit.status and row["x"] == pytest.approx(fit.params["x"])

    def test_the_gap_is_where_a_lag_acts(self, data):
        y, x = data
        model = cf.Arima((0, 0, 0), inputs=[cf.Input("x", lags=(0, 2), delay=1)])
        with pytest.warns(cf.ChronofitWarning, match="2015-12-01 and 1 more"):
            fit = model.fit(y, exog=x.mask(x.index == DATES[10]))
        assert np.flatnonzero(fit.observed.isna()).tolist() == [11, 13]

    def test_a_decay_rests_until_its_first_value_and_cannot_pass_a_later_gap(self, data):
        y, x = data
        model = cf.Arima((0, 0, 0), inputs=[cf.Input("x", decay=1)])
        with pytest.warns(cf.ChronofitWarning, match="is a gap"):
            fit = model.fit(y, exog=x.shift(1))
        assert_allclose(fit.params, model.fit(y[1:], exog=x.shift(1)[1:]).params, atol=1e-5)
        assert (
            model.fit_many(y, exog=x.mask(x.index == DATES[9])).table["status"][0]
            == "invalid input"
        )

    def test_a_backtest_does_not_score_such_a_time(self, data):
        y, x = data
        holed = x.mask(x.index == DATES[-2])
        found, expected = (
            cf.backtest(LINEAR, series, horizon=4, origins=1, exog=exog).replicates()
            for series, exog in [(y, holed), (y.mask(holed.isna()), x)]
        )
        assert_frame_equal(found, expected)


class TestLeftOut:
    @pytest.mark.parametrize("constant", [0.0, 1.0])
    @pytest.mark.parametrize("model", [LINEAR, NOISE, cf.Arima((1, 1, 0)), cf.QuasiGlm(ar=1)])
    def test_the_series_gets_the_fit_without_it(self, model, constant):
        rng = np.random.default_rng(1)
        promo, price = 1.0 * (rng.random((3, 75)) < 0.3), rng.random((3, 75))
        promo[1, :72] = constant
        table = long_table(effect=50 * promo, promo=promo, price=price)
        found, without = (
            model.fit_many(table, exog=exog, horizon=3, components=True)
            for exog in (["promo", "price"], ["price"])
        )
        assert found.table["status"].tolist() == ["ok", "term left out", "ok"]
        assert found.table.loc[1, ["promo", "promo_se"]].isna().all()
        numbers = without.table.columns.drop(["id", "status", "iterations"])
        assert_allclose(found.table[numbers][1:2], without.table[numbers][1:2], rtol=1e-6)
        assert_allclose(
            found.forecasts[3:6].iloc[:, 3:], without.forecasts[3:6].iloc[:, 3:], rtol=1e-6
        )
        assert_allclose(
            found.components["fitted"][72:144], without.components["fitted"][72:144], rtol=1e-6
        )
        with pytest.raises(cf.InputError, match="'promo'"):
            model.fit(table["y"][75:147], exog=table[["promo"]])

    @pytest.mark.parametrize("event", [cf.Step, lambda at: cf.Pulse(at, decay=1)])
    def test_interventions_before_or_after_a_series(self, event):
        table = long_table(
            effect=20 * 0.5 ** np.maximum(np.arange(75) - 36, 0) * (np.arange(75) >= 36)
        )
        late, early = table["ds"] > "2018-06", table["ds"] < "2017-06"
        table = table[
            table["unique_id"].map({"a": 1, "b": 0, "c": 0}).astype(bool)
            | np.where(table["unique_id"] == "b", late, early)
        ]
        found = cf.Arima((1, 0, 0), inputs=[event("2018-01")]).fit_many(table, horizon=2)
        assert found.table["status"].tolist() == ["ok", "term left out", "term left out"]
        assert found.table.filter(like="2018")[1:].isna().all(axis=None)
        assert_allclose(
            found.forecasts["mean"][2:],
            NOISE.fit_many(table, horizon=2).forecasts["mean"][2:],
            rtol=1e-6,
        )

    def test_a_constant_that_is_the_only_intercept_stays(self):
        table = long_table(one=1.0, never=0.0)
        found = cf.Arima((1, 0, 0), constant=False).fit_many(table, exog=["one", "never"]).table
        assert_allclose(found["one"], 100, atol=0.5)
        assert found["never"].isna().all()

    def test_a_backtest_whose_first_origin_precedes_every_promotion(self):
        table = long_table(promo=1.0 * (np.arange(75) == 66))
        results = cf.backtest(LINEAR, table, horizon=4, origins=2, exog="promo")
        assert results.replicates()["mase"].notna().all()
        assert set(results.failures()["status"]) == {"term left out"}
        assert results.failures()["message"].str.contains("'promo'").all()
