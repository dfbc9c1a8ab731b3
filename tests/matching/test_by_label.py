"""Regressors, offsets and their futures find their places by label."""

import pickle

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import chronofit as cf

LINEAR = cf.QuasiGlm("constant")
IDS, DATES = ["a", "b", "c"], pd.date_range("2018-01", periods=64, freq="MS")


@pytest.fixture
def whole():
    """y = 100 + 50·promo + noise. In the last four months, only series a has a promotion."""
    rng = np.random.default_rng(0)
    promo = 1.0 * (rng.random((3, 64)) < 0.4)
    promo[:, 60:] = [[1], [0], [0]]
    y = 100 + 50 * promo + rng.standard_normal((3, 64))
    y[:, 60:] = np.nan
    keys = {"unique_id": np.repeat(IDS, 64), "ds": np.tile(DATES, 3)}
    return pd.DataFrame({**keys, "y": y.ravel(), "promo": promo.ravel()})


@pytest.fixture
def past(whole):
    return whole.dropna().reset_index(drop=True)


@pytest.fixture
def future(whole):
    return whole[whole["y"].isna()].drop(columns="y").reset_index(drop=True)


@pytest.fixture
def x():
    return pd.Series(np.random.default_rng(1).normal(10, 3, 43), range(1980, 2023), name="x")


@pytest.fixture
def y(x):
    return 2 * x.loc[:2019] + np.random.default_rng(2).normal(0, 0.01, 40)


FUTURES = {
    "columns": lambda f: f,
    "shuffled": lambda f: f.sample(frac=1, random_state=0),
    "index": lambda f: f.set_index(["unique_id", "ds"]),
    "unnamed index": lambda f: f.set_index(["unique_id", "ds"]).rename_axis([None, None]),
    "dates in the index": lambda f: f.set_index("ds"),
    "a Series": lambda f: f.set_index(["unique_id", "ds"])["promo"],
    "text dates": lambda f: f.assign(ds=f["ds"].dt.strftime("%Y-%m-%d")),
    "periods": lambda f: f.assign(ds=f["ds"].dt.to_period("M")),
    "other names": lambda f: f.rename(columns={"unique_id": "ID", "ds": "month"}),
    "categorical ids": lambda f: f.astype({"unique_id": "category"})[::-1],
    "no times": lambda f: f.sort_values(["ds", "unique_id"]).drop(columns="ds"),
    "other series too": lambda f: pd.concat([f.assign(unique_id="z", promo=9.0), f]),
    "wide": lambda f: {
        "promo": f.pivot(index="ds", columns="unique_id", values="promo").iloc[::-1, ::-1]
    },
    "a mapping of columns": lambda f: f[::-1].to_dict("list"),
    "another case": lambda f: f.rename(columns=str.upper),
    "Arrow": pa.Table.from_pandas,
}


class TestBatches:
    @pytest.mark.parametrize("form", FUTURES)
    def test_each_series_gets_its_own_future(self, whole, past, future, form):
        appended = LINEAR.fit_many(whole, exog=["promo"], horizon=4).forecasts
        found = LINEAR.fit_many(past, exog=["promo"], future_exog=FUTURES[form](future), horizon=4)
        assert_frame_equal(found.forecasts, appended)
        assert_allclose(appended["mean"], np.repeat([150, 100, 100], 4), atol=0.6)

    def test_a_future_on_the_tables_own_rows(self, whole):
        table = whole.sort_values(["ds", "unique_id"])
        expected = LINEAR.fit_many(table, exog=["promo"], horizon=4).forecasts
        for later in (table.loc[table["y"].isna(), ["promo"]], table[["promo"]]):
            hidden = table.assign(promo=table["promo"].where(table["y"].notna()))
            found = LINEAR.fit_many(hidden, exog=["promo"], future_exog=later, horizon=4)
            assert_frame_equal(found.forecasts, expected)

    def test_a_frame_that_goes_on_is_its_own_future(self, whole, past):
        found = LINEAR.fit_many(past, exog=whole.drop(columns="y"), horizon=4)
        assert_frame_equal(
            found.forecasts, LINEAR.fit_many(whole, exog="promo", horizon=4).forecasts
        )

    @pytest.mark.parametrize("relabel", [lambda t: t, lambda t: t.reset_index(drop=True)])
    def test_columns_follow_their_rows(self, past, relabel):
        table = relabel(past.sort_values(["ds", "unique_id"]))
        expected = LINEAR.fit_many(table, exog=["promo"]).table
        assert_allclose(expected["promo"], 50, atol=0.7)
        for exog in (
            table[["promo"]],
            table["promo"],
            table[["promo"]].sort_values("promo"),
            table[["ds", "promo"]],
            table[["unique_id", "promo"]],
            {"promo": table["promo"].to_numpy()},
            {"promo": table["promo"].tolist()},
            pa.table({"promo": table["promo"]}),
        ):
            assert_frame_equal(LINEAR.fit_many(table, exog=exog).table, expected)
        offsets = LINEAR.fit_many(table.drop(columns="promo"), offset=50 * table["promo"]).table
        assert_allclose(offsets["intercept"], 100, atol=0.4)
        assert (offsets["dispersion"] < 2).all()
        named, given = (
            cf.backtest(LINEAR, table, horizon=3, exog=exog).replicates()
            for exog in (["promo"], table[["promo"]])
        )
        assert_frame_equal(given, named)

    @pytest.mark.parametrize(
        ("lost", "label"),
        [([5], "2023-02-01 in series 'b'"), ([8, 9, 10, 11], "2023-01-01 in series 'c'")],
    )
    def test_the_first_missing_future_is_named(self, past, future, lost, label):
        with pytest.raises(cf.InputError, match=f"'promo' has no value for {label}"):
            LINEAR.fit_many(past, exog=["promo"], future_exog=future.drop(lost), horizon=4)

    def test_the_first_missing_past_is_named_before_anything_is_stored(self, past, tmp_path):
        with pytest.raises(cf.InputError, match="the row labeled 70,"):
            LINEAR.fit_many(past, exog=past[["promo"]].drop([70, 99]), out=tmp_path / "out")
        with pytest.raises(cf.InputError, match="2018-11-01 in series 'b'"):
            LINEAR.fit_many(past, exog=past.drop(columns="y").drop([70, 99]))
        assert not (tmp_path / "out").exists()

    def test_a_long_future_must_say_whose_it_is(self, past, future):
        with pytest.raises(cf.InputError, match="does not say whose"):
            LINEAR.fit_many(past, exog=["promo"], future_exog=future[["promo"]], horizon=4)
        with pytest.raises(
            cf.InputError, match=r"more than one value for 2023-01-01\. If they are several"
        ):
            LINEAR.fit_many(past, exog=["promo"], future_exog=future[["ds", "promo"]], horizon=4)
        with pytest.warns(cf.ChronofitWarning, match="all series get its first ones"):
            LINEAR.fit_many(past, exog=["promo"], future_exog=future["promo"].values, horizon=4)

    def test_a_shared_calendar_may_fall_short_of_some_series(self, past):
        table = past[(past["unique_id"] != "a") | (past["ds"] < "2022-07")]
        shared = pd.DataFrame({"promo": [1.0, 0.0]}, DATES[60:62])
        with pytest.warns(cf.ChronofitWarning, match="2022-07-01 in series 'a'"):
            found = LINEAR.fit_many(table, exog=["promo"], future_exog=shared, horizon=2)
        assert found.table["status"].tolist() == ["no forecast", "ok", "ok"]

    def test_wide_frames_and_lists_of_series(self, past):
        expected = LINEAR.fit_many(past.assign(w=1 + past["promo"]), weights="w").table
        y, promo = (past.pivot(index="ds", columns="unique_id", values=v) for v in ("y", "promo"))
        for data, weights in [
            (y, 1 + promo.iloc[::-1, ::-1]),
            (y[::-1], (1 + promo).T),
            (past, 1 + promo),
            ([y[k] for k in IDS], [1 + promo[k][::-1] for k in IDS]),
            ({k: y[k] for k in IDS}, {k: 1 + promo[k] for k in IDS[::-1]}),
        ]:
            assert_allclose(
                LINEAR.fit_many(data, weights=weights).table["intercept"], expected["intercept"]
            )
        with pytest.raises(cf.InputError, match="nothing for series 'b'"):
            LINEAR.fit_many(y, weights=1 + promo[["a", "c"]])

    def test_what_each_series_has_one_of_goes_by_id(self, past):
        table, sigma = past.drop(columns="promo"), pd.Series({"c": 3.0, "a": 1.0, "b": 2.0})
        for given in (sigma, sigma.to_dict(), [1.0, 2.0, 3.0]):
            found = cf.PolynomialTrend(0).fit_many(table, sigma=given).table["c0_se"]
            assert_allclose(found, np.array([1, 2, 3]) / np.sqrt(60))
        lines = pd.DataFrame({"slope": 0.0, "intercept": 100 * sigma})
        assert cf.Multiplicative().fit_many(table, trend=lines).table["intercept"].tolist() == [
            100,
            200,
            300,
        ]
        with pytest.raises(cf.InputError, match="nothing for series 'b'"):
            cf.PolynomialTrend(0).fit_many(table, sigma=sigma.drop("b"))

    def test_several_id_columns_and_a_file(self, whole, past, future, tmp_path):
        def split(frame):
            ids = frame["unique_id"].map({"a": (1, "x"), "b": (1, "y"), "c": (2, "x")})
            return frame.drop(columns="unique_id").assign(store=ids.str[0], item=ids.str[1])

        table = split(past).sample(frac=1, random_state=0)
        table.to_csv(tmp_path / "past.csv", index=False, date_format="%d/%m/%Y")
        later = split(future).assign(ds=future["ds"].dt.strftime("%d/%m/%Y"))
        found = LINEAR.fit_many(
            tmp_path / "past.csv",
            id=["store", "item"],
            exog={"promo": table["promo"].to_numpy()},
            future_exog=later,
            horizon=4,
        ).forecasts.sort_values(["id", "step"])
        assert_allclose(
            found["mean"], LINEAR.fit_many(whole, exog="promo", horizon=4).forecasts["mean"]
        )

    def test_many_chunks(self):
        rng = np.random.default_rng(0)
        keys = pd.MultiIndex.from_product([range(1500), range(1, 43)], names=["unique_id", "ds"])
        whole = pd.DataFrame({"x": rng.random(len(keys))}, keys).reset_index()
        past = whole[whole["ds"] <= 40].sample(frac=1, random_state=0)
        table = past[["unique_id", "ds"]].assign(
            y=past["x"] * past["unique_id"] + rng.normal(0, 1e-6, len(past))
        )
        later = whole[whole["ds"] > 40]
        found = LINEAR.fit_many(table, exog=past[["x"]], future_exog=later[::-1], horizon=2)
        assert_allclose(found.table["x"], found.table["id"], atol=1e-4)
        means = found.forecasts.sort_values(["id", "step"])["mean"]
        assert_allclose(means, later["x"] * later["unique_id"], atol=1e-4)

    def test_a_stored_batch_knows_its_future(self, past, future, tmp_path):
        options = {"exog": ["promo"], "horizon": 4, "out": tmp_path / "out"}
        LINEAR.fit_many(past, future_exog=pa.Table.from_pandas(future), **options)
        with pytest.raises(cf.ResultsError, match="the data differ"):
            LINEAR.fit_many(
                past, future_exog=pa.Table.from_pandas(future.assign(promo=1.0)), **options
            )


@pytest.mark.parametrize("model", [LINEAR, cf.Arima((0, 0, 0))])
class TestOneSeries:
    @pytest.mark.parametrize("name", [None, "year"])
    def test_years(self, model, x, y, name):
        x, y = x.rename_axis(name), y.rename_axis(name)
        for exog in (x, x[::-1], x.loc[:2019][::-1], x.to_frame().sample(frac=1, random_state=0)):
            fit = model.fit(y, exog=exog)
            assert_allclose(fit.params["x"], 2, atol=0.002)
            for later in (x, x[::-1], x.loc[2020:], x.loc[2020:].reset_index(drop=True)):
                found = fit.forecast(3, exog=later)["mean"]
                assert found.index.tolist() == [2020, 2021, 2022]
                assert_allclose(found, 2 * x.loc[2020:], atol=0.02)
            batch = model.fit_many(y[::-1], exog=exog, future_exog=x, horizon=3)
            assert_allclose(batch.forecasts["mean"], found)

    def test_the_first_missing_label_is_named(self, model, x, y):
        with pytest.raises(cf.InputError, match="'x' has no value for 1980,"):
            model.fit(y, exog=x.loc[1981:2020])
        with pytest.raises(cf.InputError, match="'x' has no value for 2023,"):
            model.fit(y, exog=x).forecast(4, exog=x)
        with pytest.raises(cf.InputError, match="'x' has no value for 2020,"):
            model.fit(y, exog=x).forecast(3, exog=x.loc[:2019])

    def test_a_default_index_goes_by_position(self, model, x, y):
        plain_x, plain_y = x.reset_index(drop=True), y.reset_index(drop=True)
        expected = model.fit(y.to_numpy(), exog=x.to_numpy()[:40]).forecast(
            3, exog=x.to_numpy()[40:]
        )
        dated = y.set_axis(pd.date_range("2000-01-03", periods=40))
        for series, exog in [
            (y, plain_x[:40]),
            (plain_y, x[:40]),
            (dated, plain_x[:40]),
            (plain_y, plain_x),
        ]:
            fit = model.fit(series, exog=exog)
            for later in (
                plain_x[40:],
                plain_x[40:].reset_index(drop=True),
                plain_x,
                plain_x.to_frame(),
            ):
                assert_allclose(fit.forecast(3, exog=later), expected)

    def test_rows_of_a_frame(self, model, x, y):
        frame = pd.DataFrame({"x": x, "y": y}).reset_index(drop=True)
        fit = model.fit(frame["y"][10:40], exog=frame[["x"]][::-1])
        for later in (frame[["x"]], frame[40:][::-1], frame[40:].set_axis([7, 8, 9])):
            assert_allclose(fit.forecast(3, exog=later)["mean"], 2 * x.loc[2020:], atol=0.02)
        assert_allclose(fit.forecast(1, exog=frame.iloc[40])["mean"], 2 * x.loc[2020], atol=0.02)

    def test_a_quarter_by_its_start_or_its_end(self, model, x, y):
        starts, ends = (pd.date_range("2000", periods=43, freq=each) for each in ("QS", "QE"))
        for own, theirs in [(starts, ends), (ends, starts), (ends, starts.to_period("Q"))]:
            fit = model.fit(y.set_axis(own[:40]), exog=x.set_axis(theirs)[::-1])
            assert_allclose(fit.params["x"], 2, atol=0.002)

    def test_a_column_of_dates(self, model, x, y):
        frame = pd.DataFrame(
            {"when": pd.date_range("2000", periods=43, freq="MS"), "x": x.to_numpy()}
        )
        fit = model.fit(y.set_axis(frame["when"][:40].to_numpy()), exog=frame[::-1])
        assert_allclose(fit.forecast(3, exog=frame)["mean"], 2 * x.loc[2020:], atol=0.02)


def test_a_default_index_beside_reordered_rows(past):
    table = past.sort_values(["ds", "unique_id"])
    for exog in (past[["promo"]], table[["promo"]].reset_index(drop=True)):  # the table shows which
        assert_allclose(LINEAR.fit_many(table, exog=exog).table["promo"], 50, atol=0.7)
    with pytest.warns(cf.ChronofitWarning, match="matched by those labels"):
        found = LINEAR.fit_many(table.drop(columns="promo"), exog=past[["promo"]])
    assert_allclose(found.table["promo"], 50, atol=0.7)


def test_a_delayed_input_needs_less_of_the_future(x, y):
    fit = cf.Arima((0, 0, 0), inputs=[cf.Input("x", delay=2)]).fit(y, exog=x)
    assert len(fit.forecast(5, exog=x)) == 5
    with pytest.raises(cf.InputError, match="no value for 2023"):
        fit.forecast(6, exog=x)


def test_trailing_gaps():
    """`fit` forecasts after the last row, and `fit_many` after the last value."""
    y = cf.datasets.airline().astype(float)
    y.iloc[-3:] = np.nan
    assert str(cf.Classical().fit(y).forecast(1).index[0])[:7] == "1961-01"
    assert str(cf.Classical().fit_many(y, horizon=1).forecasts["time"][0])[:7] == "1960-10"


def test_statistics_and_fits_pickle(x, y):
    fit = LINEAR.fit(y, exog=x.to_frame().assign(kind=list("ab" * 21 + "a")))
    assert pickle.loads(pickle.dumps(fit.stats)) == fit.stats
    later = {"x": [1.0], "kind": ["b"]}
    assert_frame_equal(
        pickle.loads(pickle.dumps(fit)).forecast(1, exog=later), fit.forecast(1, exog=later)
    )


def test_one_series_out_of_a_long_table(whole, past, future):
    own = past[past["unique_id"] == "b"]
    expected = LINEAR.fit_many(whole, exog="promo", horizon=4).forecasts["mean"][4:8]
    keys = ["unique_id", "ds"]
    fit = LINEAR.fit(own.set_index(keys)["y"], exog=past.set_index(keys)[["promo"]])
    assert_allclose(fit.forecast(4, exog=future)["mean"], expected)
    fit = LINEAR.fit(own.set_index("ds")["y"], exog=own.drop(columns="y"))
    assert_allclose(fit.forecast(4, exog=future[future["unique_id"] == "b"])["mean"], expected)
    with pytest.raises(cf.InputError, match="the several series in 'unique_id'"):
        LINEAR.fit(own["y"], exog=own[["promo"]]).forecast(4, exog=future)


def test_a_shared_past_has_a_shared_future_of_any_length(past):
    x = pd.Series(np.sin(np.arange(72.0)), name="x")
    found = LINEAR.fit_many(past, exog=x[:60], future_exog=x[60:].reset_index(drop=True), horizon=4)
    assert found.forecasts["mean"].notna().all()


def test_dates_beside_a_series_without_any(x, y):
    dated = x.set_axis(pd.date_range("2000", periods=43))
    found = LINEAR.fit(y.to_numpy(), exog=dated[:40]).forecast(3, exog=dated[40:][::-1])
    assert_allclose(found["mean"], 2 * x.loc[2020:], atol=0.02)
    with pytest.warns(cf.ChronofitWarning, match="times that are out of order"):
        LINEAR.fit(y.to_numpy(), exog=dated[:40][::-1])


def test_a_regressor_named_like_the_time(y):
    for years in (y.index, np.arange(40) / 4):
        fit = LINEAR.fit(y.rename_axis("year"), exog=pd.DataFrame({"year": years}))
        assert fit.params["year"] == pytest.approx(np.polyfit(years, y, 1)[0])


def test_quarters_in_two_levels(x, y):
    index = pd.MultiIndex.from_product([range(2000, 2011), [1, 2, 3, 4]])[:43]
    fit = LINEAR.fit(y.set_axis(index[:40]), exog=x.set_axis(index)[::-1])
    for later in (x.set_axis(index), x.set_axis(index)[40:][::-1]):
        assert_allclose(fit.forecast(3, exog=later)["mean"], 2 * x.loc[2020:], atol=0.02)


def test_a_column_taken_before_the_table_was_sorted(past):
    with pytest.warns(cf.ChronofitWarning, match="the same values in another order"):
        LINEAR.fit_many(past.sort_values("ds", ignore_index=True), exog=past[["promo"]])
