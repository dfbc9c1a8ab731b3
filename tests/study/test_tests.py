"""Studies of tests: size, power, and the level at which a target is reached."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import chronofit as cf


def generate(rng, count, scenario):
    return cf.Sample(scenario["d"] + rng.standard_normal((count, scenario["n"])))


@cf.blockwise
def t_test(y):
    return {"p_value": stats.ttest_1samp(y, 0, axis=1).pvalue}


@cf.blockwise
def z_test(y):
    return {"p_value": 2 * stats.norm.sf(np.abs(stats.ttest_1samp(y, 0, axis=1).statistic))}


STUDY = cf.Study(
    name="t",
    factors={"n": [5, 20], "d": [0.0, 0.5, 1.0]},
    generate=generate,
    methods={"t": t_test, "z": z_test, "model": cf.PolynomialTrend(0)},
    null=lambda scenario: scenario["d"] == 0,
    replications=20_000,
    block_size=5_000,
)


def exact_power(df, shift, alpha=0.05):
    return stats.ncf.sf(stats.t.isf(alpha / 2, df) ** 2, 1, df, np.maximum(shift**2, 1e-9))


@pytest.mark.parametrize(("keep", "alpha"), [("metrics", 0.05), ("summary", 0.0123)])
def test_the_t_tests_exact_size_and_power(keep, alpha, tmp_path):
    table = STUDY.run(tmp_path, keep=keep, workers=1).rejections(alpha)
    t, z, model = (table[table["method"] == name].reset_index() for name in STUDY.methods)
    exact = exact_power(t["factor_n"] - 1, t["d"] * np.sqrt(t["factor_n"]), alpha)
    assert (np.abs(t["rate"] - exact) < 3.5 * t["mcse"]).all() and (t["n"] == 20_000).all()
    assert model["rate"].equals(t["rate"]) and set(model["test"]) == {"c0"}
    assert z["size_off"].all() and not t["size_off"].any()
    assert (
        z["adjusted"].equals(t["adjusted"])
        and z["size"].tolist() == z["rate"][[0] * 3 + [3] * 3].tolist()
    )
    away = ~t["null"]
    assert (np.abs(t["adjusted"] - exact) < 3.5 * t["adjusted_mcse"])[away].all()
    assert_allclose(t["adjusted"][~away], alpha, atol=1e-4)


@pytest.mark.slow
def test_a_models_tracked_parameter_is_tested_under_its_new_name(tmp_path):
    def with_truth(rng, count, scenario):
        return cf.Sample(generate(rng, count, scenario).y, {"mu": scenario["d"]})

    methods = {"model": cf.renamed(cf.PolynomialTrend(0), {"c0": "mu"})}
    study = replace(STUDY, generate=with_truth, methods=methods, replications=500, null=None)
    results = study.run(tmp_path / "a")
    power = results.performance().query("measure == 'power'")["value"]
    assert_allclose(results.rejections()["rate"], power)
    assert results.rejections()["adjusted"].isna().all()
    with pytest.raises(cf.StudyError, match="Unknown parameter to rename 'c9'"):
        replace(study, methods={"m": cf.renamed(cf.PolynomialTrend(0), {"c9": "mu"})}).run(
            tmp_path / "b"
        )


@pytest.mark.parametrize("key", ["p", "p_value", "wald_p"])
def test_a_missing_p_value_is_a_failure_and_no_acceptance(key, tmp_path):
    methods = {"half": lambda y: {key: np.nan if y[0] > 0 else 0.001}}
    metrics = {"rejects": lambda e, t: e[key] < 0.05}
    study = replace(STUDY, factors={"n": [5], "d": [0]}, methods=methods, metrics=metrics)
    results = study.run(tmp_path, replications=400, workers=1)
    row = results.summary().iloc[0]
    assert row["mean"] == 1 and 150 < row["failed"] < 250
    if key != "p":
        assert results.rejections()[["rate", "failed"]].iloc[0].tolist() == [1, row["failed"]]


def test_a_metric_may_count_what_is_missing_and_an_order_is_no_test(tmp_path):
    methods = {"m": lambda y: {"x": np.nan if y[0] > 0 else 1.0, "order_p": 3 * (y[1] > 0)}}
    metrics = {"found": lambda e, t: np.isfinite(e["x"])}
    results = replace(STUDY, methods=methods, metrics=metrics).run(
        tmp_path, replications=99, workers=1
    )
    assert results.failures().empty and 0.3 < results.summary()["mean"][0] < 0.7
    with pytest.raises(cf.ResultsError, match="no p-values"):
        results.rejections()


def test_common_random_numbers(tmp_path):
    study = replace(STUDY, common="d", methods={"z": z_test}, replications=50)
    first, second = (study.replay({"n": 5, "d": d}, 7).y for d in (0, 1))
    assert_allclose(first + 1, second)
    study.run(tmp_path, workers=1)
    with pytest.raises(cf.ResultsError, match="the generator has changed"):
        replace(study, common=()).run(tmp_path, workers=1)
    with pytest.raises(cf.InputError, match="Unknown factor 'e'"):
        replace(study, common=["e"])


def two_groups(rng, count, scenario):
    a, b = rng.standard_normal((2, count, scenario["n"]))
    return cf.Sample({"a": a, "b": b + scenario["d"]})


TWO = cf.Study(
    name="two",
    factors={"n": [64], "d": [0.5]},
    generate=two_groups,
    methods={
        "t": cf.blockwise(lambda y: {"p_value": stats.ttest_ind(y["a"], y["b"], axis=1).pvalue})
    },
    replications=4_000,
    block_size=2_000,
)


def test_solve_finds_cohens_64_per_group_and_the_effect_back():
    found = TWO.solve("n", (10, 300), metric="power", target=0.8, workers=1).iloc[0]
    assert found["lower"] <= 64 <= found["upper"] and found["upper"] - found["lower"] <= 4
    assert abs(found["value"] - 64) <= 1 and found["d"] == 0.5
    found = TWO.solve("d", (0.0, 2.0), metric="p_value", target=0.8, workers=1).iloc[0]
    assert found["lower"] < 0.4991 < found["upper"] < found["lower"] + 0.02
    with pytest.raises(cf.InputError, match=r"does not cross 0\.8 with n between 3 and 9"):
        TWO.solve("n", (3, 9), metric="power", target=0.8, workers=1)
    with pytest.raises(cf.InputError, match="Unknown metric 'pwr'"):
        TWO.solve("n", (3, 9), metric="pwr", target=0.8, workers=1)


def test_solves_interval_covers():
    from chronofit.study.solving import _root

    rng, right = np.random.default_rng(0), 0.49907

    def measure(levels):
        rates = rng.binomial(1000, exact_power(126, np.array(levels) * np.sqrt(32))) / 1000
        return {
            x: (p - 0.8, np.sqrt(p * (1 - p) / 1000)) for x, p in zip(levels, rates, strict=True)
        }

    found = np.array([_root(measure, (0.01, 2.0), False, 0.95) for _ in range(300)])
    assert np.mean((found[:, 1] < right) & (right < found[:, 2])) > 0.9


def test_a_rare_event_does_not_stop_a_run_before_it_is_seen(tmp_path):
    study = cf.Study(
        name="rare",
        generate=lambda rng, count, scenario: cf.Sample(rng.random((count, 1))),
        methods={"u": cf.blockwise(lambda y: {"u": y[:, 0]})},
        metrics={"event": lambda e, t: e["u"] < 0.001},
    )
    row = study.run(tmp_path, target_mcse=1e-4, workers=1).summary().iloc[0]
    assert 70_000 < row["n"] < 130_000 and 0 < row["mcse"] <= 1e-4
