"""Batches and backtests, from Python and from the command line."""

import html
import json
import subprocess
import time
from unittest.mock import Mock

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal

import chronofit as cf
from helpers import COMMAND, dated, lenient, location_study, reference

FAMILIES = [
    cf.Multiplicative(),
    cf.Classical(),
    cf.PolynomialTrend(2),
    cf.Arima((0, 1, 1), (0, 1, 1), transform="log"),
    cf.QuasiGlm(trend=1, harmonics=2, ar=1),
    cf.LatentPoisson(1, 2),
    cf.Ets(),
    cf.Combination(["ets", "theta"]),
    cf.Theta(),
    cf.Naive(12, drift=True),
]
RISKY = ["=1+1", "<b>", "[red]"]


def panel(ids=RISKY, length=60):
    rng, frames = np.random.default_rng(0), []
    for k, name in enumerate(ids):
        ds = pd.date_range("2000-01", periods=length + k, freq="MS")[k:]
        price = rng.normal(size=length).round(2)
        y = (
            (50 + np.arange(length)) * (1 + 0.2 * np.sin(ds.month * np.pi / 6))
            + rng.normal(size=length)
            - 3 * price
        )
        frames.append(pd.DataFrame({"unique_id": name, "ds": ds, "y": y.round(), "price": price}))
    return pd.concat(frames, ignore_index=True)


@lenient
@pytest.mark.parametrize("model", FAMILIES, ids=lambda model: type(model).__name__)
@pytest.mark.slow
def test_m3_as_it_is_equals_single_fits(model):
    batch = model.fit_many(reference("m3_monthly.csv.gz"), horizon=2)
    data = pd.read_csv(reference("m3_monthly.csv.gz"))
    table, forecasts = batch.table.set_index("id"), batch.forecasts.set_index("id")
    ancient = data["unique_id"][data["ds"] == "0001-01-01"].tolist()
    assert len(table) == 1428 and len(ancient) > 20 and table.iloc[:, 1].notna().all()
    for name, rows in data.groupby("unique_id"):
        if name in ancient or int(name[1:]) % 10 == 0:
            fit = model.fit(
                pd.Series(rows["y"].to_numpy(), rows["ds"].to_numpy().astype("datetime64[us]"))
            )
            assert table["status"][name] == fit.status
            assert_array_equal(table.loc[name, fit.params.index].to_numpy(float), fit.params)
            assert_allclose(
                table.loc[name, fit.params.index + "_se"].to_numpy(float), fit.std_errors, 1e-12
            )
            assert_array_equal(forecasts.loc[name, "time"], fit.forecast(2).index)
            assert_allclose(forecasts.loc[name, ["mean", "lower", "upper"]], fit.forecast(2), 1e-12)


@pytest.mark.parametrize("model", FAMILIES, ids=lambda model: type(model).__name__)
def test_bad_series_get_a_status_and_leave_their_neighbors_alone(model):
    good, bad = (
        panel(["a", "b"]),
        panel(["constant", "too short", "empty", "infinite", "too large"]),
    )
    bad["y"] = bad["unique_id"].map(
        {
            "constant": 4,
            "too short": np.nan,
            "empty": np.nan,
            "infinite": np.inf,
            "too large": 1e200,
        }
    )
    bad.loc[70, "y"] = 5
    alone = model.fit_many(good, horizon=3, components=True)
    mixed = model.fit_many(pd.concat([good[:60], bad, good[60:]]), horizon=3, components=True)
    statuses = mixed.table["status"][1:6].astype(str).replace("underdispersed", "constant")
    assert statuses.tolist() == mixed.table["id"][1:6].tolist()
    for name in ("table", "forecasts", "components"):
        found, expected = (
            getattr(each, name).drop(columns="status", errors="ignore") for each in (mixed, alone)
        )
        assert_frame_equal(
            found[found["id"].isin(["a", "b"])].reset_index(drop=True), expected, check_exact=True
        )


def test_regressors_come_from_columns_and_later_rows_are_their_future():
    data, model = panel(["a", "b"]), cf.Arima((0, 1, 1), (0, 1, 0), inputs=[cf.Step("2002-03")])
    data.loc[[57, 58, 59, 119], "y"] = np.nan
    batch = model.fit_many(
        data.sample(frac=1, random_state=1), exog="price", horizon=3, components=True
    )
    first = data[:60].set_index("ds")
    fit = model.fit(first["y"][:57], exog=first[["price"]])
    assert_allclose(
        batch.forecasts.query("id == 'a'")["mean"], fit.forecast(3, exog=first[["price"]])["mean"]
    )
    assert_allclose(batch.components.query("id == 'a'")[fit.components.columns], fit.components)
    assert batch.table.set_index("id")["status"]["b"] == "no forecast"


def test_wide_frames_keep_their_labels_and_periods():
    wide = panel([10, 20]).pivot(index="ds", columns="unique_id", values="y").to_period("M")
    batch = cf.Classical().fit_many(wide, horizon=1)
    assert batch.table["id"].tolist() == [10, 20]
    assert batch.forecasts["time"].tolist() == [pd.Period("2005-01"), pd.Period("2005-02")]
    assert_allclose(
        batch.table.loc[1, "s1":"s12"].to_numpy(float), cf.Classical().fit(wide[20].dropna()).params
    )


def test_a_folder_holds_the_same_as_memory(tmp_path):
    models, data = (
        {"line": cf.PolynomialTrend(1), "seasons": cf.Classical(12)},
        np.random.default_rng(0).random((1500, 48)) + 1,
    )
    options = {"horizon": 2, "components": True}
    memory = cf.fit_many(models, data, **options, workers=1)
    cf.fit_many(models, data, **options, workers=2, out=tmp_path)
    stored = cf.load(tmp_path)
    for name, dataset in {
        "table": "parameters",
        "forecasts": "forecasts",
        "components": "components",
    }.items():
        assert_frame_equal(getattr(stored, name), getattr(memory, name), check_exact=True)
        assert_frame_equal(
            pd.read_parquet(tmp_path / dataset), getattr(memory, name), check_exact=True
        )
    assert (
        stored.counts().to_numpy().tolist()
        == memory.counts().to_numpy().tolist()
        == [["line", "ok", 1500], ["seasons", "ok", 1500]]
    )

    (tmp_path / "forecasts" / "series-0000001.parquet").write_bytes(b"torn")
    with pytest.raises(cf.ResultsError, match="missing or damaged"):
        _ = cf.load(tmp_path).forecasts
    untouched = (tmp_path / "parts" / "series-0000000.bin").stat().st_mtime_ns
    assert_frame_equal(
        cf.fit_many(models, data, **options, out=tmp_path).forecasts, memory.forecasts
    )
    assert (tmp_path / "parts" / "series-0000000.bin").stat().st_mtime_ns == untouched


def test_another_run_is_refused_unless_it_is_to_be_replaced(tmp_path):
    model, data = cf.PolynomialTrend(1), panel()
    model.fit_many(data, horizon=2, out=tmp_path / "out")
    (tmp_path / "out" / "notes.txt").write_text("mine")
    with pytest.raises(cf.ResultsError, match="the data differ"):
        model.fit_many(data.assign(y=data["y"] + 1), horizon=2, out=tmp_path / "out")
    with pytest.raises(cf.ResultsError, match="horizon was 2, not 0; the models differ"):
        cf.PolynomialTrend(2).fit_many(data, out=tmp_path / "out")
    assert "c2" in cf.PolynomialTrend(2).fit_many(data, out=tmp_path / "out", overwrite=True).table
    assert (
        not list((tmp_path / "out").glob("forecasts/*"))
        and (tmp_path / "out" / "notes.txt").exists()
    )
    location_study().run(tmp_path / "study", replications=5, workers=1)
    with pytest.raises(cf.ResultsError, match="holds a study"):
        model.fit_many(data, out=tmp_path / "study", overwrite=True)


@pytest.mark.slow
def test_a_killed_run_resumes(tmp_path):
    y = cf.simulate.arima(np.random.default_rng(0), 1800, 100, ar=[0.5], d=1)
    long = pd.DataFrame(
        {"id": np.arange(1800).repeat(100), "t": np.tile(np.arange(100), 1800), "y": y.ravel()}
    )
    long.to_parquet(tmp_path / "in.parquet")
    whole = cf.Arima((2, 1, 2)).fit_many(long).table
    command = [
        *COMMAND,
        "fit",
        "arima",
        "in.parquet",
        "--order",
        "2,1,2",
        "--workers",
        "1",
        "--out",
        "out",
    ]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL) as run:
        while run.poll() is None and not list(tmp_path.glob("out/parts/*.bin")):
            time.sleep(0.005)
        run.kill()
    assert (
        not cf.load(tmp_path / "out").finished and 0 < len(cf.load(tmp_path / "out").table) < 1800
    )
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    assert_frame_equal(
        cf.load(tmp_path / "out").table, whole, check_exact=True, check_categorical=False
    )


class TestBacktest:
    @lenient
    def test_against_a_loop_of_single_fits(self):
        data, model = panel(["a", "b", "c"]), cf.Arima((0, 1, 1), (0, 1, 0))
        data.loc[[44, 55], "y"] = np.nan
        results = cf.backtest(
            {"arima": model}, data, horizon=4, origins=3, origin_step=2, level=0.8, exog="price"
        )
        found = results.replicates().set_index(["id", "method"])
        for name, rows in data.set_index("ds").groupby("unique_id"):
            y, scores = rows["y"], {"arima": [], "seasonal naive": []}
            for end in (52, 54, 56):
                past, actual = y[:end], y[end : end + 4].to_numpy()
                naive = cf.Arima((0, 0, 0), (0, 1, 0)).fit(past).forecast(4, 0.8)
                own = model.fit(past, exog=rows[["price"]]).forecast(4, 0.8, exog=rows[["price"]])
                for method, f in {"arima": own, "seasonal naive": naive}.items():
                    scores[method].append(f.assign(y=actual, scale=past.diff(12).abs().mean()))
            for method, frames in scores.items():
                f = pd.concat(frames).dropna()
                error = (f["y"] - f["mean"]).abs()
                expected = [
                    (error / f["scale"]).mean(),
                    (200 * error / (f["y"] + f["mean"])).mean(),
                    (error**2).mean() ** 0.5,
                ]
                assert_allclose(
                    found.loc[(name, method), ["mase", "smape", "rmse"]].to_numpy(float), expected
                )
                if name != "a" or method == "arima":  # with a gap, the two estimate σ differently
                    missed = (f["lower"] - f["y"]).clip(0) + (f["y"] - f["upper"]).clip(0)
                    assert found["coverage"][name, method] == (missed == 0).mean()
                    assert found["msis"][name, method] == pytest.approx(
                        ((f["upper"] - f["lower"] + 10 * missed) / f["scale"]).mean()
                    )
        twin = cf.compare(results.replicates(), value="mase", group="method", block="id")
        assert_allclose(results.compare("mase").at(0).anova["f"], twin.anova["f"])

    def test_series_that_cannot_be_scored_or_fitted(self):
        y = np.random.default_rng(0).random((4, 40)) + 1
        y[1], y[2, 3] = 5, -1
        results = cf.backtest(
            cf.PolynomialTrend(1, transform="log"), [*y, y[0, :5], []], horizon=3, period=4
        )
        rows = results.replicates().query("method == 'PolynomialTrend'")
        assert rows["excluded"].tolist() == [False, True, False, False, True, True]
        assert rows["status"].tolist()[2] == "not positive"
        assert results.summary().query("metric == 'mase'")[["n", "failed"]].to_numpy().tolist() == [
            [3, 0],
            [2, 1],
        ]
        with pytest.raises(cf.InputError, match="needs series of 305 values"):
            cf.backtest(cf.PolynomialTrend(1), y, horizon=100, period=4)


class TestCommandLine:
    @pytest.fixture
    def file(self, cli):
        panel().to_csv("sales.csv", index=False)
        return "sales.csv"

    def test_one_series(self, cli, tmp_path):
        options = [
            "--order",
            "0,1,[1]",
            "--seasonal-order",
            0,
            1,
            1,
            12,
            "--transform=log",
            "--no-constant",
            "--fixed",
            "ma1=-0.4",
        ]
        inputs = [
            "--step",
            "1955-01,name=law,lags=[0,2]",
            "--inputs",
            "Pulse('1958-03'), Ramp(1959-01, until=1959-06)",
        ]
        ran = cli(
            "fit",
            "arima",
            *options,
            cf.datasets.path("airline"),
            *inputs,
            "--horizon",
            2,
            "--json",
            "--plot",
            "fit.png",
        )
        events = [
            cf.Step("1955-01", name="law", lags=(0, 2)),
            cf.Pulse("1958-03"),
            cf.Ramp("1959-01", until="1959-06"),
        ]
        fit = cf.Arima(
            (0, 1, 1), (0, 1, 1, 12), transform="log", inputs=events, fixed={"ma1": -0.4}
        ).fit(dated(cf.datasets.path("airline"), "M"))
        found = json.loads(ran.out)
        assert found["params"] == fit.params.to_dict()
        assert [row["mean"] for row in found["forecasts"]] == fit.forecast(2)["mean"].tolist()
        assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")
        assert "Inferred: the series are monthly (--frequency)." in ran.err
        assert "Status: ok" in cli("fit", "classical,trend", cf.datasets.path("airline")).out
        assert not (tmp_path / "results").exists()

    @pytest.mark.slow
    def test_many_series_and_every_family(self, cli, file):
        models = "multiplicative,classical,trend,arima,quasi,latent-poisson"
        ran = cli(
            "fit",
            models,
            file,
            "--order",
            "0,1,1",
            "--exog",
            "price",
            "--harmonics",
            1,
            "--also",
            "trend --degree 3",
            "--format",
            "csv",
            "--out",
            "out",
        )
        assert ran.status == 0 and "3 series" in ran.out
        table = pd.read_csv("out/parameters.csv")
        assert table["model"].nunique() == 7 and table["price"].count() == 9
        assert table["id"][:3].tolist() == ["'=1+1", "<b>", "[red]"]
        assert pd.read_parquet("out/parameters")["id"][:3].tolist() == RISKY
        assert cli("report", "out").status == 0
        cli("report", "out", "--export", "latex").refused("only as csv")

    def test_an_id_stays_text_in_the_terminal(self, cli):
        pd.concat([panel(["[red]\x1b[2J"])] * 2).to_csv("twice.csv", index=False)
        cli("fit", "trend", "twice.csv").refused("[red]\\x1b[2J", "in line 2 and in line 62")

    @pytest.mark.slow
    def test_backtest(self, cli, file, tmp_path):
        ran = cli("backtest", "classical,trend", file, "--horizon", 6, "--period", 12)
        assert ran.status == 0 and "seasonal naive" in ran.out and "3 series" in ran.out
        page = (tmp_path / "results" / "sales-backtest" / "report.html").read_text("utf-8")
        assert "<b>" not in page and all(html.escape(name) in page for name in RISKY)
        assert cf.load("results/sales-backtest").metrics == [
            "mase",
            "smape",
            "rmse",
            "coverage",
            "msis",
        ]
        assert cli("report", "results/sales-backtest", "--export", "csv").status == 0
        cli("backtest", "trend", file, "--horizon", 5).refused(
            "horizon was 6, not 5", "--overwrite"
        )

    @pytest.mark.parametrize(
        ("words", "phrase"),
        [
            (["arma", "sales.csv"], "Did you mean 'arima'"),
            (["arima", "sales.csv"], "needs --order"),
            (["trend"], "Give one FILE"),
            (["trend", "absent.csv"], "Cannot read absent.csv"),
            (["trend", "sales.csv", "--degre", "2"], "Did you mean '--degree'"),
            (["trend", "sales.csv", "--degree"], "needs a value"),
            (["trend", "sales.csv", "--degree", "99"], "limited to 25"),
            (["trend", "sales.csv", "--horizon", "99999999"], "limited to 1,000,000"),
            (["classical", "sales.csv", "--period", "9999999"], "limited to 100,000"),
            (["arima", "sales.csv", "--order", "500,0,0"], "limited to 100"),
            (["trend", "sales.csv", "--value", "sales"], "Unknown column 'sales'"),
            (["trend", "sales.csv", "--exog", "price"], "takes no argument 'exog'"),
            (["trend", "sales.csv", "--plot", "a.png"], "draws one fit"),
            (["quasi", "sales.csv", "--exog", "price", "--horizon", "3"], "needs the regressors"),
            (
                ["arima", "sales.csv", "--order", "0,1,0", "--step", "2001-01,lags=0,1"],
                "in brackets",
            ),
        ],
    )
    def test_mistakes(self, cli, file, words, phrase):
        cli("fit", *words).refused(phrase)

    def test_help_lists_a_models_options(self, cli):
        assert "--seasonal-order" in cli("fit", "arima", "--help").out
        assert "--date-order" in cli("backtest", "--help").out


def test_ids_are_stored_alike_whichever_kind_of_string_they_came_as(tmp_path):
    for kind in (pa.string(), pa.large_string()):
        table = pa.table(
            {"id": pa.array(list("aaabbb"), kind), "t": [1, 2, 3] * 2, "y": [1, 3, 2] * 2}
        )
        out = cf.PolynomialTrend(0).fit_many(table, time="t", out=tmp_path / str(kind)).path
        (file,) = out.glob("parameters/*")
        assert pq.read_schema(file).field("id").type == pa.string()


class TestInMemory:
    @pytest.mark.filterwarnings("ignore")
    @pytest.mark.parametrize(
        "ids", [np.arange(900), np.char.add("item", np.arange(900).astype(str))]
    )
    @pytest.mark.parametrize(
        "model",
        [
            cf.Multiplicative(),
            cf.Classical(scheme="auto"),
            cf.Ets(form="ZNN"),
            cf.QuasiGlm(trend=1),
            cf.Naive(),
        ],
        ids=repr,
    )
    @pytest.mark.slow
    def test_gathered_tables_are_those_of_a_folder(self, model, ids, tmp_path, monkeypatch):
        y = 20.0 + np.random.default_rng(0).poisson(9, (900, 80))
        y[800], y[801, 9:], y[3, 5] = 4.0, np.nan, np.inf
        dates = pd.date_range("2001-01", periods=80, freq="QS", tz="Asia/Tokyo")
        data = pd.DataFrame({"id": ids.repeat(80), "ds": np.tile(dates, 900), "y": y.ravel()})
        options = {"horizon": 2, "components": True}
        held = model.fit_many(data, progress=True, **options)
        stored = model.fit_many(data, out=tmp_path, **options)
        for name in ("table", "forecasts", "components"):
            pd.testing.assert_frame_equal(
                getattr(held, name), getattr(stored, name), check_categorical=False
            )
        files = zip(held.export(tmp_path / "held"), stored.export(), strict=True)
        assert all(ours.read_bytes() == theirs.read_bytes() for ours, theirs in files)
        for failure in (ImportError, TypeError):  # as if pandas had changed its block interface
            broken = Mock(side_effect=failure)
            monkeypatch.setattr("chronofit.results.gathered._from_blocks", broken)
            fallen_back = model.fit_many(data, **options)
            for name in ("table", "forecasts", "components"):
                frames = getattr(fallen_back, name), getattr(stored, name)
                pd.testing.assert_frame_equal(*frames, check_categorical=False)
            assert broken.called

    def test_the_results_share_nothing_with_the_data_or_each_other(self):
        y = np.arange(24.0).reshape(2, 12) ** 2
        first, second = (cf.PolynomialTrend(1).fit_many(y, components=True) for _ in range(2))
        y[:], first.table.columns.name = 0.0, "renamed"
        first.table.loc[0, "c0"] = first.components.loc[1, "observed"] = -1.0
        assert second.components["observed"][1] == 1 and second.table.columns.name is None

    @pytest.mark.parametrize("model", [cf.Classical(4), cf.Arima((1, 0, 0))], ids=repr)
    def test_some_components(self, model, tmp_path):
        y = 20.0 + np.random.default_rng(0).poisson(9, (3, 24))
        y[1, 5] = np.nan
        whole = model.fit_many(y, components=True).components
        for name in whole.columns[2:]:
            assert model.fit_many(y, components=name).components.equals(whole[["id", "time", name]])
        some = model.fit_many(y, components=["residual", "observed"], out=tmp_path)
        assert list(cf.load(tmp_path).components) == ["id", "time", "residual", "observed"]
        assert some.report().exists()
        with pytest.raises(cf.InputError, match="residual"):
            model.fit_many(y, components=["resid"])
