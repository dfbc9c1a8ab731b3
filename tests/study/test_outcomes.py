"""Quantiles, choices, other kinds of data, and what must not be dropped in silence."""

import time
from dataclasses import replace

import numba
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import chronofit as cf
from chronofit.analysis import selection
from helpers import block_mean, location_study, median, stored_bytes

ONE = {"factors": {"n": [5], "sd": [1.0]}}


@pytest.mark.parametrize("few", [0, 10, 10**6])
def test_order_statistics_against_a_sort(few, monkeypatch):
    monkeypatch.setattr(selection, "_MAX_SORTED", few)
    rng = np.random.default_rng(0)
    values = rng.permutation(
        np.r_[rng.standard_cauchy(900), np.zeros(50), 1 + 1e-15 * np.arange(48), -np.inf, np.inf]
    )
    pieces, ranks = np.array_split(np.append(values, np.nan), 7), [0, 1, 460, 500, 730, 999]
    assert (
        selection.order_statistics(lambda: pieces, 1000, ranks) == np.sort(values)[ranks].tolist()
    )


def test_quantiles_cover_every_replicate_and_the_summarys_say_that_they_do_not(tmp_path):
    study = location_study(
        methods={"m": block_mean},
        metrics={"z": lambda e, t: (e["c0"] - 5) * np.sqrt(5)},
        exclude=lambda metrics: metrics["z"][:, 0] > 3.5,
        replications=50_000,
        block_size=4_000,
        **ONE,
    )
    results, wanted = (
        study.run(tmp_path / "a", keep="estimates", workers=1),
        np.array([0.01, 0.5, 0.9]),
    )
    rows = results.replicates().query("not excluded")
    for name in ("c0_se", "z"):
        found = results.quantiles(name, wanted)
        assert_allclose(found["value"], rows[name].quantile(wanted), rtol=1e-14)
    theory = np.sqrt(wanted * (1 - wanted) / 50_000) / stats.norm.pdf(stats.norm.ppf(wanted))
    assert_allclose(found["mcse"], theory, rtol=0.25)
    assert results.summary()["quantile_n"].item() <= 10_000 < found["n"][0] == len(rows)
    assert np.isnan(results.quantiles("z", 1e-6)["mcse"].item())
    with pytest.raises(cf.ResultsError, match="only a summary"):
        study.run(tmp_path / "b", keep="summary", workers=1).quantiles("z", 0.5)


def test_a_study_needs_no_truth_and_no_metric(tmp_path):
    def choose(y):
        return {
            "order": int(y[0] > 0) + int(y[0] > 1),
            "kind": "up" if y[1] > 0 else "down",
            "t": y[2],
        }

    study = cf.Study(
        name="bare",
        generate=lambda rng, count, scenario: cf.Sample(rng.normal(size=(count, 9))),
        methods={"mine": choose, "model": cf.PolynomialTrend("auto")},
        replications=300,
        block_size=70,
    )
    results = study.run(tmp_path, workers=1)
    y = np.array([study.replay(0, k).y for k in range(300)])
    orders = results.frequencies("order")
    assert orders["n"].tolist() == np.histogram(y[:, 0], [-9, 0, 1, 9])[0].tolist()
    assert results.frequencies("kind").set_index("value")["share"]["up"] == np.mean(y[:, 1] > 0)
    degrees = cf.PolynomialTrend("auto").fit_many(y).table["degree"].value_counts().sort_index()
    assert results.frequencies("degree")["n"].tolist() == degrees.tolist()
    assert results.quantiles("t", 0.5)["value"].item() == pytest.approx(np.median(y[:, 2]))
    with pytest.raises(cf.InputError, match="'t' was not counted"):
        results.frequencies("t")
    assert "Repeating this run" in results.report().read_text()


def test_a_metric_that_does_not_apply_changes_nothing_else(tmp_path):
    study = location_study(metrics={"error": lambda e, t: e["c0"] - 5}, **ONE)
    alone = study.run(tmp_path, workers=1).summary()
    high = {"high": lambda e, t: np.ma.masked_where(e["c0"] < 5, np.log(e["c0"] - 5))}
    both = replace(study, metrics=study.metrics | high)
    results = both.run(tmp_path, workers=1)
    assert results.summary()[:2].equals(alone) and results.failures().empty
    wide = results.replicates().pivot(index="replication", columns="method", values="high")
    assert_allclose(results.summary()["mean"][2:], wide.mean())
    assert set(results.compare("high").groups["n"]) == {len(wide.dropna())}
    reordered = replace(both, methods=dict(reversed(both.methods.items())))
    fresh = reordered.run(tmp_path.with_name("fresh"), workers=1).path
    assert stored_bytes(reordered.run(tmp_path, workers=1).path) == stored_bytes(fresh)


@pytest.mark.parametrize("key", ["df_resid", "c0_df"])
def test_degrees_of_freedom_give_a_t_interval(key, tmp_path):
    methods = {
        "mine": cf.blockwise(lambda y: block_mean(y) | {key: np.full(len(y), 4)}),
        "model": cf.PolynomialTrend(0),
    }
    found = location_study(methods=methods, **ONE).run(tmp_path, workers=1).performance()
    assert found.query("measure == 'coverage'")["value"].nunique() == 1


@pytest.mark.parametrize(
    ("more", "status"),
    [
        ({"c0_lower": 6, "c0_upper": 4}, "bad interval"),
        ({"c0_lower": 4}, "bad interval"),
        ({"c0_se": 1, "df_resid": 0}, "bad interval"),
        ({"c0_se": -1}, "bad standard error"),
        ({"c0_se": np.nan}, "bad standard error"),
        ({"sigam": 1}, "missing estimate"),
    ],
)
def test_what_is_unusable_is_counted_and_reported(more, status, tmp_path):
    def generate(rng, count, scenario):
        return cf.Sample(rng.normal(size=(count, 5)), {"c0": 0, "sigma": 1})

    study = location_study(generate=generate, methods={"m": lambda y: median(y) | more}, **ONE)
    results = study.run(tmp_path, workers=1)
    assert results.failures()[["status", "count", "failed"]].to_numpy().tolist() == [
        [status, 130, False]
    ]
    assert f"m has a {status} on 130 replicates" in results.report().read_text()


def test_a_generator_that_seeds_itself_is_refused_at_the_start(tmp_path):
    def generate(rng, count, scenario):
        return cf.Sample(np.random.default_rng(1).normal(size=(count, 5)), {"c0": 0})

    with pytest.raises(cf.StudyError, match="same series whatever its rng"):
        location_study(generate=generate).run(tmp_path, workers=1)


@pytest.mark.slow
def test_times_leave_out_compilation(tmp_path):
    method = numba.njit(lambda y: np.sort(y)[2] + np.cumsum(y).std())
    started = time.perf_counter()
    results = location_study(methods={"m": method}, **ONE).run(tmp_path, replications=5, workers=1)
    assert results.timings()["seconds"].item() < 0.3 * (time.perf_counter() - started)


@pytest.mark.parametrize(
    ("wrap", "unwrap"),
    [
        (
            lambda y: [pd.DataFrame({"y": row, "group": list("aabbb")}) for row in y],
            lambda y: y["y"],
        ),
        (lambda y: np.stack([y, -y], axis=2), lambda y: y[:, 0]),
        (lambda y: {"x": -y, "y": y}, lambda y: y["y"]),
        (
            lambda y: [np.append(row, [np.nan] * (k % 3)) for k, row in enumerate(y)],
            lambda y: y[:5],
        ),
    ],
    ids=["frames", "three dimensions", "several series", "own lengths"],
)
def test_a_replicate_may_be_other_data(wrap, unwrap, tmp_path):
    plain = location_study(methods={"m": median}, **ONE)

    def generate(*arguments):
        sample = plain.generate(*arguments)
        return cf.Sample(wrap(sample.y), sample.truth)

    study = replace(plain, generate=generate, methods={"m": lambda y: median(unwrap(y))})
    assert stored_bytes(study.run(tmp_path / "a", workers=1).path) == stored_bytes(
        plain.run(tmp_path / "b", workers=1).path
    )
    assert_allclose(unwrap(study.replay(0, 77).y), plain.replay(0, 77).y)
    assert study.run(tmp_path / "a", replications=160, workers=1).finished


def test_models_and_data_follow_series_of_their_own_lengths(tmp_path):
    def generate(rng, count, scenario):
        y = [rng.normal(size=n) for n in rng.integers(3, 9, count)]
        return cf.Sample(y, {"c0": 0}, scale=[np.ones(len(each)) for each in y])

    methods = {"model": cf.PolynomialTrend(0), "mine": lambda y, scale: (y * scale).mean()}
    means = (
        location_study(generate=generate, methods=methods, **ONE)
        .run(tmp_path, workers=1)
        .summary()["mean"]
    )
    assert means[0] == pytest.approx(means[1])


def test_data_can_be_marked_as_shared(tmp_path):
    design = np.random.default_rng(0).normal(size=(50, 2))

    def study_with(mark):
        def generate(rng, count, scenario):
            return cf.Sample(design[:, 0] + rng.normal(size=(count, 50)), {"b": 1}, x=mark(design))

        return location_study(
            generate=generate, methods={"ols": lambda y, x: np.linalg.lstsq(x, y)[0][0]}, **ONE
        )

    with pytest.raises(cf.StudyError, match=r"cf\.shared"):
        study_with(lambda x: x).run(tmp_path, workers=1)
    assert study_with(cf.shared).run(tmp_path, workers=1).summary()["mean"].item() < 0.04
