"""Batches with users' functions, a fallback or previous choices; and their report."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import chronofit as cf
from helpers import simulated


def sales(ids, length=60):
    dates = pd.date_range("2015-01", periods=length, freq="QS")
    frames = (
        pd.DataFrame(
            {
                "id": name,
                "date": dates,
                "y": 50
                + simulated(sum(map(ord, str(name))), 80, ar=[0.7])[:length]
                + np.arange(length) % 4 * len(str(name)),
            }
        )
        for name in ids
    )
    return pd.concat(frames, ignore_index=True)


def last_value(y, horizon):
    return {"forecast": np.repeat(y[-1], horizon), "last": y[-1]}


class TestFunctions:
    def test_a_backtest_scores_one_as_it_scores_a_model(self):
        def with_intervals(y, horizon, level):
            found = cf.Naive().fit(y).forecast(horizon, level)
            return {
                "forecast": found["mean"],
                "forecast_lower": found["lower"],
                "forecast_upper": found["upper"],
            }

        results = cf.backtest(
            [cf.Naive(), with_intervals, last_value], sales("abc"), horizon=4, level=0.8
        )
        rows = {
            name: part[results.metrics].to_numpy()
            for name, part in results.replicates().groupby("method", observed=True)
        }
        assert_allclose(rows["with_intervals"], rows["Naive"])
        assert_allclose(rows["last_value"][:, :3], rows["Naive"][:, :3])
        assert np.isnan(rows["last_value"][:, 3:]).all()
        assert results.report().exists()

    def test_a_batch_keeps_its_numbers_and_its_errors(self):
        def touchy(y, horizon):
            y[0] = 1 / int(y[0])
            return last_value(y, horizon + (y[-1] == 9))

        data = np.array([[1.0, 2], [0, 5], [3, 9]])
        batch = cf.fit_many(touchy, data, horizon=2)
        assert batch.table["status"].tolist() == ["ok", "failed", "failed"]
        assert batch.table["error"].tolist() == [
            "",
            "ZeroDivisionError: division by zero",
            "'forecast' has 3 values, and the horizon is 2.",
        ]
        assert (batch.table["last"][0], data[2, 0]) == (2, 3)
        assert batch.forecasts["mean"][:2].tolist() == [2, 2]
        assert batch.forecasts["lower"].isna().all()

    def test_it_gets_what_it_names(self):
        def seen(y, horizon, period, exog, future_exog):
            return {"forecast": future_exog["x"] + period + len(exog)}

        data = sales("a", 12).assign(x=np.arange(12.0) ** 2, y=lambda d: d["y"].mask(d.index > 9))
        batch = cf.fit_many(seen, data, value="y", exog="x", horizon=2)
        assert batch.forecasts["mean"].tolist() == [114, 135]

    def test_an_edited_function_does_not_resume(self, tmp_path):
        cf.fit_many({"f": last_value}, sales("ab"), horizon=1, out=tmp_path)
        with pytest.raises(cf.ResultsError, match="the models differ"):
            cf.fit_many({"f": lambda y, horizon: y[:horizon]}, sales("ab"), horizon=1, out=tmp_path)

    @pytest.mark.parametrize(
        ("models", "options", "words"),
        [
            (lambda y: y, {}, "must take"),
            (cf.blockwise(last_value), {}, "one series at a time"),
            (last_value, {"calibrate": True}, "cannot be calibrated"),
            ([last_value, last_value], {}, "one name"),
            (cf.Ets, {}, "models or functions"),
        ],
    )
    def test_refusals(self, models, options, words):
        with pytest.raises(cf.InputError, match=words):
            cf.fit_many(models, sales("a"), horizon=1, **options)


def test_a_fallback_fills_and_marks_only_what_is_missing():
    series = [simulated(), [1.0, 4, 2], [np.nan]]
    plain = cf.Ets().fit_many(series, horizon=2, level=[0.8, 0.9])
    batch = cf.Ets().fit_many(series, horizon=2, level=[0.8, 0.9], fallback=cf.Naive())
    assert batch.table["status"].tolist() == ["ok", "too short", "empty"]
    assert batch.table["fallback"].tolist() == [False, True, False]
    assert batch.forecasts["fallback"].tolist() == [False, False, True, True, False, False]
    assert batch.forecasts[:2].drop(columns="fallback").equals(plain.forecasts[:2])
    expected = cf.Naive().fit(series[1]).forecast(2, [0.8, 0.9])
    assert_allclose(batch.forecasts[2:4][expected.columns], expected)


def test_arima_starts_from_the_previous_estimates():
    model, y = cf.Arima((1, 0, 1), (1, 0, 0), multistart=False), sales("abcdef")
    first = model.fit_many(y[y["id"] != "a"])
    again, fresh = model.fit_many(y, previous=first).table, model.fit_many(y).table
    assert again["iterations"][1:].eq(1).all() and again.iloc[0].equals(fresh.iloc[0])
    assert_allclose(again["loglik"], fresh["loglik"], atol=1e-4)


def test_the_members_of_a_combination_keep_their_forms():
    model = cf.Combination([cf.AutoArima(), "theta", cf.Ets(), cf.AutoArima(max_p=0)])
    first, data = model.fit_many(sales(range(8), 24)), sales(range(9), 80)
    again, forms = model.fit_many(data, previous=first).table, ["form_1", "form_3", "form_4"]
    assert again[forms][:8].equals(first.table[forms])
    assert not again[forms].equals(model.fit_many(data).table[forms])
    assert again["kept_form"].tolist() == [True] * 8 + [False]


@pytest.mark.parametrize("model", [cf.AutoArima(), cf.Ets()], ids=repr)
class TestPrevious:
    def test_the_same_data_give_the_same_fits(self, model):
        first = model.fit_many(sales(["a", "bbb", "ccccc"]), horizon=2)
        again = model.fit_many(sales(["ccccc", "a", "bbb"]), horizon=2, previous=first)
        assert again.table["kept_form"].all()
        columns = first.table.columns.difference(["id", "iterations"])
        pd.testing.assert_frame_equal(
            again.table.set_index("id").sort_index()[columns],
            first.table.set_index("id")[columns],
            atol=1e-4,  # the search goes on from where it had stopped
        )

    def test_old_series_keep_their_form_and_new_ones_are_searched(self, model, tmp_path):
        first = cf.fit_many([cf.Theta(), model], sales(range(12), 24), out=tmp_path / "old")
        data = sales(range(2, 15), 80)
        again, fresh = model.fit_many(data, previous=tmp_path / "old"), model.fit_many(data)
        assert again.table["form"][:10].tolist() == first.table["form"][14:].tolist()
        assert again.table["form"][:10].tolist() != fresh.table["form"][:10].tolist()
        assert again.table["form"][10:].tolist() == fresh.table["form"][10:].tolist()
        assert again.table["kept_form"].tolist() == [True] * 10 + [False] * 3
        assert "10 continued, 3 new, 2 vanished" in again.inferred[-1]

    def test_a_form_that_cannot_be_fitted_is_chosen_again(self, model):
        first = model.fit_many(sales(["ccccc"]))
        again = model.fit_many(sales(["ccccc"], 5), previous=first).table
        assert again[["status", "kept_form"]].to_numpy().tolist() == [["ok", False]]

    def test_refusals(self, model, tmp_path):
        first = model.fit_many(sales("ab"), out=tmp_path / "old")
        with pytest.raises(cf.InputError, match="No series is in previous"):
            model.fit_many(sales("xy"), previous=first)
        with pytest.raises(cf.InputError, match="holds the previous results"):
            model.fit_many(sales("ab"), previous=first, out=tmp_path / "old", overwrite=True)
        with pytest.raises(cf.InputError, match="no model like these"):
            cf.Theta().fit_many(sales("ab"), previous=first)
        model.fit_many(sales("ab"), previous=first, out=tmp_path / "new")
        with pytest.raises(cf.ResultsError, match="previous choices differ"):
            model.fit_many(sales("ab"), out=tmp_path / "new")


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"horizon": 4},
        {"components": True},
        {"horizon": 4, "components": True, "level": [0.8, 0.95], "fallback": cf.Naive()},
    ],
)
@pytest.mark.slow
def test_the_report_of_a_batch(options, tmp_path):
    data = pd.concat([sales(["<b>$x$", *"abcdefg"]), sales(["short"], 3)])
    batch = cf.fit_many(
        {"<i>": cf.Ets(), "line": cf.PolynomialTrend(1), "mine": last_value}, data, **options
    )
    page = batch.report(tmp_path / "page.html").read_text("utf-8")
    assert "<b>" not in page and "<i>" not in page
    assert all(words in page for words in ("&lt;i&gt;: the forms chosen", "too short", "alpha"))
    assert ("Series that need a look" in page) == bool(options)
    assert ("To see the series’ own values" in page) == (not options)


def test_a_stored_batch_keeps_a_few_series_for_its_report(tmp_path):
    y = 50 + np.random.default_rng(0).normal(size=(60, 450)) * np.arange(1, 61)[:, None] / 9
    y[7] = 3.0
    cf.PolynomialTrend(0).fit_many(y, horizon=2, out=tmp_path)
    kept = pd.read_parquet(tmp_path / "examples")
    assert {7, 59} < set(kept["id"]) and kept["id"].nunique() <= 14
    assert_allclose(kept.query("id == 59")["observed"], y[59, -400:])
    cf.PolynomialTrend(0).fit_many(y, components=True, out=tmp_path, overwrite=True)
    assert not list(tmp_path.glob("examples/*"))


def test_the_report_draws_series_that_start_in_the_year_one(cli, tmp_path):
    rows = [
        f"{name},{1 + t // 12:04}-{1 + t % 12:02}-01,{50 + t * t % 7}"
        for name in "ab"
        for t in range(40)
    ]
    (tmp_path / "early.csv").write_text("\n".join(["unique_id,ds,y", *rows]))
    assert (
        cli("fit", "theta", "early.csv", "--horizon", "3", "--components", "--out", "out").status
        == 0
    )
    assert cli("report", "out", "--export", "csv").status == 0
    assert "Typical series" in (tmp_path / "out" / "report.html").read_text("utf-8")
