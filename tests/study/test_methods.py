"""What a study accepts as a method, and what it records of each."""

import itertools
import time
import warnings

import numba
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.formula.api import ols
from statsmodels.stats.anova import anova_lm

import chronofit as cf
from helpers import block_mean, location_study, median, stored_bytes


@numba.njit(nogil=True)
def compiled_means(y):
    return y.sum(axis=1) / y.shape[1]


@numba.njit
def compiled_mean(y):
    return y.mean()


def with_statsmodels(y):
    import statsmodels.api as sm

    fit = sm.OLS(y, np.ones(len(y))).fit()
    return pd.Series({"c0": fit.params[0], "c0_se": fit.bse[0]})


def sorts_in_place(y):
    y.sort()
    y *= 0
    return {"c0": 0}


@pytest.mark.slow
def test_every_kind_of_method_sees_the_same_series(tmp_path):
    methods = {
        "vandal": sorts_in_place,
        "block": block_mean,
        "compiled block": cf.blockwise(compiled_means, names=["c0"]),
        "compiled": compiled_mean,
        "statsmodels": with_statsmodels,
        "bare": np.mean,
    }
    study = location_study(methods=methods, replications=60)
    rows = study.run(tmp_path / "1", keep="estimates", workers=1).replicates()
    assert set(rows.status) == {"ok"}
    wide = rows.pivot(index=["n", "sd", "replication"], columns="method", values="c0")
    for name in list(methods)[2:]:
        assert_allclose(wide[name], wide["block"], rtol=1e-12)
    assert wide["block"][20, 3.0, 57] == pytest.approx(
        study.replay({"n": 20, "sd": 3}, 57).y.mean()
    )
    study.run(tmp_path / "2", keep="estimates", workers=2)
    assert stored_bytes(tmp_path / "1") == stored_bytes(tmp_path / "2")


def test_a_replicate_does_not_depend_on_the_rest_of_the_design():
    one = location_study()
    other = location_study(
        factors=None, scenarios=[{"sd": 3, "n": np.int64(20)}], methods={"m": median}
    )
    scenario = {"n": 20, "sd": 3.0}
    assert_array_equal(one.replay(scenario, 77).y, other.replay(scenario, 77).y)
    assert not np.array_equal(one.replay(scenario, 77).y, one.replay(scenario, 77, seed=2).y)


def test_the_streams_are_pinned():
    from chronofit.study.scenarios import block_stream

    key = location_study()._scenarios[0].key
    assert (key, int(block_stream(1, key, 3).bit_generator.random_raw())) == (
        "f848d23a8905b7b6",
        14423531804846928679,
    )


def troubled(y):
    if y[0] > 6:
        raise ZeroDivisionError("too high")
    if y[0] < 4:
        warnings.warn("rather low", stacklevel=1)
    if 5 < y[0] < 5.2:
        return {"c0": np.nan}
    return {"c0": y.mean(), "converged": not 4.5 < y[0] < 4.7}


@cf.blockwise
def troubled_block(y):
    return pd.DataFrame([troubled(row) for row in y]).fillna({"converged": True}).astype(float)


@pytest.mark.parametrize("method", [troubled, troubled_block])
def test_failures_are_recorded_and_never_redrawn(method, tmp_path):
    study = location_study(factors={"n": [10], "sd": [1.0]}, methods={"t": method, "m": median})
    results = study.run(tmp_path, workers=1)
    first = np.array([study.replay(0, r).y[0] for r in range(130)])
    conditions = [first > 6, first < 4, (first > 5) & (first < 5.2), (first > 4.5) & (first < 4.7)]
    expected = np.select(conditions, ["error", "warning", "not finite", "not converged"], "ok")
    rows = results.replicates().query("method == 't'")
    assert list(rows.status) == list(expected)
    assert set(rows.message[rows.status == "error"]) == {"ZeroDivisionError: too high"}
    failed = ~np.isin(expected, ["ok", "warning"])
    assert_array_equal(rows.c0_squared_error.isna(), failed)

    summary = results.summary().set_index("method")
    assert list(summary.failed) == [failed.sum(), 0]
    assert list(summary.warned) == [conditions[1].sum(), 0]
    assert list(summary.n) == [130 - failed.sum(), 130]
    assert set(results.compare().groups.n) == {130 - failed.sum()}
    failures = results.failures().set_index("status")
    assert failures["count"]["error"] == conditions[0].sum()
    with pytest.raises(ZeroDivisionError):
        troubled(study.replay(failures.loc["error"], failures.replication["error"]).y)
    assert "too high" in results.report().read_text()


def test_a_convergence_warning_is_a_failure(tmp_path):
    from statsmodels.tools.sm_exceptions import ConvergenceWarning

    def unsure(y):
        if y[0] > 5:
            warnings.warn("gave up", ConvergenceWarning, stacklevel=1)
        return {"c0": y[0]}

    failures = location_study(methods={"u": unsure}).run(tmp_path, workers=1).failures()
    assert set(zip(failures.status, failures.failed, strict=True)) == {("not converged", True)}


def test_distinct_messages_are_bounded_and_all_counted(tmp_path):
    def varied(y):
        if y[0] > 4:
            raise ValueError(y[0])
        return {"c0": y[0]}

    results = location_study(methods={"v": varied}).run(tmp_path, workers=1)
    assert len(results.failures()) == 4 * 21
    assert results.failures()["count"].sum() == results.summary().failed.sum()


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.slow
def test_a_method_that_always_fails_stops_the_run_and_may_then_be_mended(workers, tmp_path):
    def broken(y):
        return {"c0": y.no_such_thing()}

    with pytest.raises(cf.StudyError, match=r"(?s)'b' failed on all.*Traceback.*no_such_thing"):
        location_study(methods={"m": median, "b": broken}).run(tmp_path, workers=workers)
    assert location_study().run(tmp_path, workers=1).finished


def test_a_method_that_fails_in_some_scenarios_is_a_finding(tmp_path):
    methods = {"mean": block_mean, "median": median, "late": lambda y: {"c0": y[15]}}
    results = location_study(methods=methods).run(tmp_path, workers=1)
    assert list(results.summary().query("method == 'late'").failed) == [130, 130, 0, 0]
    groups = results.compare().groups
    assert set(groups.query("factor_n == 10").design) == {"one-way"}
    assert set(groups.query("factor_n == 20").design) == {"blocked"}
    assert "IndexError" in results.report().read_text()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"methods": {"m": lambda y: None}}, "must return a mapping"),
        ({"methods": {"m": lambda y: {"c0": y}}}, "must be one number"),
        ({"methods": {"m": lambda y: {"mu": 1.0}}}, "nothing scores"),
        ({"methods": {"m": cf.blockwise(lambda y: {"c0": y.mean()})}}, "row per series"),
        ({"methods": {"m": cf.Multiplicative(12)}}, "too short"),
        ({"metrics": {"e": lambda e, t: e["c1"]}}, "no method estimates"),
        ({"metrics": {"e": lambda e, t: e["c0"].mean()}}, "one number for each"),
        ({"metrics": {"e": lambda e, t: t["c1"]}}, "(?s)Metric 'e'.*KeyError"),
        ({"exclude": lambda metrics: True}, "True or False for each"),
        ({"generate": lambda rng, count, s: np.ones((count, 3))}, "must return a cf.Sample"),
        ({"generate": lambda rng, count, s: cf.Sample(np.ones((2, 3)))}, "asked for 50"),
        ({"generate": lambda rng, count, s: s["typo"]}, "(?s)The generator.*KeyError"),
    ],
)
def test_mistakes_in_a_study_are_named(changes, message, tmp_path):
    with pytest.raises(cf.StudyError, match=message):
        location_study(**changes).run(tmp_path, workers=1)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"factors": {c: range(100) for c in "abcdefgh"}}, "limited to 10,000"),
        ({"factors": {"n": itertools.count()}}, "limited to 10,000"),
        ({"factors": {"n": [1, 1.0]}}, "given twice"),
        ({"factors": {"n": []}}, "no levels"),
        ({"factors": {"n": 20}}, "list of levels"),
        ({"factors": {"n": [object()]}}, "A level is"),
        ({"scenarios": [{"n": 1}]}, "not both"),
        ({"factors": None, "scenarios": [{"n": 1}, {"m": 1}]}, "Every scenario must set"),
        ({"methods": {"m": cf.Multiplicative}}, "must be a model"),
        ({"metrics": {"status": median}}, "cannot name a metric"),
        ({"replications": -1}, "at least 1"),
        ({"replications": 10**12}, "limited"),
    ],
)
def test_bad_designs_are_refused_at_once(changes, message):
    with pytest.raises(cf.InputError, match=message):
        location_study(**changes)


def test_regressors_and_held_out_values_reach_the_methods(tmp_path):
    def generate(rng, count, scenario):
        x = rng.normal(size=(count, 15))
        y = 2 * x + rng.normal(size=(count, 15))
        now, later = {"x": x[:, :12], "t": np.arange(12)}, {"x": x[:, 12:]}
        return cf.Sample(y[:, :12], {"beta": 2}, holdout=y[:, 12:], exog=now, future_exog=later)

    def regress(y, exog, future_exog, horizon, scenario):
        assert (horizon, scenario, list(exog["t"])) == (3, {}, list(range(12)))
        beta = exog["x"] @ y / (exog["x"] @ exog["x"])
        return {"beta": beta, "forecast": beta * future_exog["x"]}

    methods = {"ols": regress, "model": cf.Multiplicative(2)}
    study = cf.Study(name="x", generate=generate, methods=methods, replications=20, block_size=12)
    results = study.run(tmp_path, workers=1)
    assert set(results.summary()[["method", "metric"]].itertuples(index=False, name=None)) == {
        ("ols", "beta_squared_error"),
        ("model", "forecast_coverage"),
        *itertools.product(methods, ["forecast_mse", "forecast_mae"]),
    }
    sample, rows = study.replay(0, 17), results.replicates().query("replication == 17")
    forecasts = [
        regress(sample.y, **sample.data, horizon=3, scenario={})["forecast"],
        cf.Multiplicative(2).fit(sample.y).forecast(3)["mean"].to_numpy(),
    ]
    assert_allclose(rows.forecast_mae, np.abs(np.array(forecasts) - sample.holdout).mean(axis=1))


@pytest.mark.slow
def test_a_random_method_gets_a_stream_of_its_own(tmp_path):
    study = location_study(methods={"boot": lambda y, rng: {"c0": rng.choice(y)}})
    short = study.run(tmp_path / "a", replications=60, workers=1).replicates()
    long = study.run(tmp_path / "b", workers=2).replicates().query("replication < 60")
    assert_array_equal(short.c0_squared_error, long.c0_squared_error)


def test_each_methods_time_is_recorded(tmp_path):
    methods = {"slow": lambda y: time.sleep(0.002) or y[0], "median": median}
    timings = location_study(methods=methods).run(tmp_path, replications=5, workers=1).timings()
    assert (timings.query("method == 'slow'").seconds_per_series >= 0.002).all()
    assert len(timings) == 8


def test_keep_levels_agree_and_performance_equals_a_second_pass(tmp_path):
    runs = {
        k: location_study().run(tmp_path / k, keep=k, workers=1)
        for k in ("summary", "metrics", "estimates")
    }
    for results in runs.values():
        pd.testing.assert_frame_equal(cf.load(results.path).summary(), runs["summary"].summary())
    assert not (tmp_path / "summary" / "replicates").exists()
    with pytest.raises(cf.ResultsError, match="keep="):
        runs["summary"].replicates()
    assert "c0" not in runs["metrics"].replicates()
    assert list(runs["summary"].summary().columns[:2]) == ["factor_n", "factor_sd"]
    rows = runs["estimates"].replicates()
    direct = cf.performance(
        rows, estimate="c0", truth="c0_true", se="c0_se", method="method", by=["n", "sd"]
    )
    merged = runs["summary"].performance().drop(columns="parameter")
    pd.testing.assert_frame_equal(merged, direct, rtol=1e-9, check_dtype=False)


def test_parts_with_different_columns_still_open_whole(tmp_path):
    def methods(scenario):
        return {"m": block_mean if scenario["n"] == 20 else median}

    results = location_study(methods=methods).run(tmp_path, keep="estimates", workers=1)
    for rows in (results.replicates(), pd.read_parquet(tmp_path / "replicates")):
        assert rows.c0_se.notna().equals(rows.n == 20)


def test_factorial_anova_equals_statsmodels_on_unbalanced_cells(tmp_path):
    study = location_study(
        methods={"mean": block_mean, "median": median, "first": lambda y: y[0]},
        metrics={"e": lambda estimates, truth: abs(estimates["c0"] - truth["c0"])},
        exclude=lambda metrics: metrics["e"].max(axis=1) > 3,
        replications=25,
    )
    results = study.run(tmp_path, workers=1)
    table, rows = results.factorial_anova(), results.replicates().query("not excluded")
    level = rows.groupby(["n", "sd", "replication"]).e.transform("mean")
    between = anova_lm(ols("e ~ C(n) * C(sd)", rows.assign(e=level)).fit(), typ=2)
    within = anova_lm(
        ols("e ~ C(method) * C(n) * C(sd)", rows.assign(e=rows.e - level)).fit(), typ=2
    )
    assert_allclose(table.ss[["n", "sd", "n × sd", "replicates"]], between.sum_sq)
    within = within[within.index.str.contains("method|Residual")]
    assert_allclose(table.ss[:5], within.sum_sq)
    assert table.df.sum() == len(rows) - 1
    assert table.f["sd"] == pytest.approx(table.ms["sd"] / table.ms["replicates"])
    assert table.eta2["sd"] == pytest.approx(table.ss["sd"] / (len(rows) * rows.e.var(ddof=0)))


def test_a_higher_metric_can_rank_first(tmp_path):
    metrics = {"near": lambda estimates, truth: abs(estimates["c0"] - 5) < 0.3}
    methods = {"first": lambda y: y[0], "mean": block_mean}
    study = location_study(methods=methods, metrics=metrics, higher_is_better=["near"])
    results = study.run(tmp_path, workers=1)
    groups = results.compare().at(0).groups
    assert list(groups.group) == ["mean", "first"]
    assert list(groups.mean_rank) == list(results.summary().mean_rank[[1, 0]])
    assert groups.mean_rank[0] < 1.5
