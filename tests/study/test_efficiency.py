"""The bundled efficiency studies, and Callealta Barroso's tables."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import chronofit as cf
from chronofit_studies import efficiency, efficiency_published
from helpers import TABLES, stored_bytes
from twins import multiplicative as twin

FACTORS = ["noise", "sigma", "trend"]
APART = "RT IIa II Ia I; MA"
TABLE_VIII = [
    ("pure", 0.01, "known", [], 0.0, 0.0075, 0.0117, APART, APART),
    ("pure", 0.05, "known", [], 0.0014, 0.0288, 0.0340, APART, APART),
    ("pure", 0.1, "known", [], 0.0888, 0.0594, 0.0662, "RT IIa Ia II I; Ia II I MA", None),
    ("mixed", 0.01, "known", [], 0.0, 0.0087, 0.0131, *["II I IIa RT Ia; MA"] * 2),
    (
        "mixed",
        0.05,
        "known",
        [],
        0.0514,
        0.0342,
        0.0443,
        "II I IIa RT; I IIa RT MA; IIa RT MA Ia",
        None,
    ),
    (
        "mixed",
        0.1,
        "known",
        [],
        0.0501,
        0.0759,
        0.1072,
        "II I MA IIa; I MA IIa RT; MA IIa RT Ia",
        None,
    ),
    ("pure", 0.01, "unknown", [33], 0.8696, 0.0715, 0.1268, None, None),
    ("pure", 0.05, "unknown", [32, 33], 1.0, 0.1943, 0.2794, None, None),
    ("pure", 0.1, "unknown", [33], 0.9736, 0.2636, 0.3368, None, None),
    ("mixed", 0.01, "unknown", [32, 33], 0.9996, 0.0612, 0.1024, None, None),
    ("mixed", 0.05, "unknown", [33], 0.9989, 0.2049, 0.3008, None, None),
    ("mixed", 0.1, "unknown", [18, 33], 0.9258, 0.2559, 0.3115, None, None),
]


@pytest.mark.parametrize("row", TABLE_VIII, ids=lambda row: "-".join(map(str, row[:3])))
def test_the_papers_groupings(row):
    *scenario, excluded, p, lower, upper, lsd, snk = row
    table = efficiency_published.read("efficiency_published.csv")
    table = table[(table[FACTORS] == scenario).all(axis=1)]
    wide = table.pivot(index="series", columns="method", values="efficiency")
    assert list(wide.index[efficiency.exclude({"efficiency": wide.to_numpy()})]) == excluded
    for test, expected in (("lsd", lsd), ("snk", snk)):
        kept = table[~table.series.isin(excluded)]
        result = cf.compare(kept, value="efficiency", group="method", test=test)
        groups = result.groups
        letters = sorted(set("".join(groups.letters)))
        found = "; ".join(" ".join(groups.group[groups.letters.str.contains(c)]) for c in letters)
        assert found == (expected or " ".join(groups.group))
    assert result.anova.p.iloc[0] == pytest.approx(p, abs=5e-5)
    assert_allclose(result.grand_mean()[["lower", "upper"]], [lower, upper], atol=5e-5)


@pytest.mark.slow
def test_the_papers_78_means_lie_among_400_repeats_of_its_experiment(tmp_path):
    rows = efficiency_published.study.run(tmp_path, replications=400 * 50).replicates()
    rows = rows[~rows.excluded].astype({"noise": str, "trend": str, "method": str})
    cells = [*FACTORS, "method"]
    repeats = rows.groupby([*cells, rows.replication // 50]).efficiency.mean().groupby(cells)
    paper = efficiency_published.published_means().set_index(cells)["mean"]
    z = ((paper - repeats.mean()) / repeats.std()).abs()
    assert z.notna().sum() == 78
    assert list(z.index[z > 2.5]) == [("mixed", 0.01, "unknown", "III")]
    assert z.max() == pytest.approx(3.3, abs=0.4)


@pytest.fixture(scope="module")
def long_run(tmp_path_factory):
    out = tmp_path_factory.mktemp("long")
    return efficiency.study.run(out, replications=20_500, workers=2)


def test_one_and_two_workers_store_identical_bits(long_run, tmp_path):
    efficiency.study.run(tmp_path, replications=20_500, workers=1)
    assert stored_bytes(tmp_path) == stored_bytes(long_run.path)


def test_a_short_run_is_the_start_of_a_long_one(long_run, tmp_path):
    short = efficiency.study.run(tmp_path, replications=777).replicates()
    start = long_run.replicates().query("replication < 777").reset_index(drop=True)
    pd.testing.assert_frame_equal(short, start, check_exact=True, check_categorical=False)


def test_stored_efficiencies_equal_the_twins(long_run):
    scenario = {"noise": "mixed", "sigma": 0.05, "trend": "unknown"}
    sample = efficiency.study.replay(scenario, 12_345)
    stored = long_run.replicates(scenario).query("replication == 12345").set_index("method")
    truth = np.array(list(sample.truth.values()))
    for name, model in efficiency.methods(scenario).items():
        if name == "III":
            params = twin.joint(sample.y, 4)[0]
        else:
            params = twin.two_stage(sample.y, 4, model.method, c=0)
        assert stored.efficiency[name] == pytest.approx(np.linalg.norm(params / truth - 1), 1e-6)


def test_summaries_and_comparisons_equal_a_second_pass(long_run):
    scenario = {"noise": "pure", "sigma": 0.1, "trend": "unknown"}
    rows = long_run.replicates(scenario)
    worst = rows.groupby("replication").efficiency.transform("max")
    assert rows.excluded.any()
    assert rows.excluded.equals(worst > 5)
    kept = rows[~rows.excluded]
    summary = long_run.summary().query("noise == 'pure' and sigma == 0.1 and trend == 'unknown'")
    grouped = kept.groupby("method", sort=False, observed=True).efficiency
    assert_allclose(
        summary[["n", "mean", "sd", "mcse"]], grouped.agg(["size", "mean", "std", "sem"])
    )
    leading = kept[kept.replication < 10_000].groupby("method", sort=False, observed=True)
    assert_allclose(summary["median"], leading.efficiency.median())
    assert set(summary.excluded) == {rows.excluded.sum() // 7}
    for test, block in [
        ("snk", "replication"),
        ("holm", "replication"),
        ("friedman", "replication"),
        ("lsd", None),
    ]:
        direct = cf.compare(kept, value="efficiency", group="method", block=block, test=test)
        merged = long_run.compare(test=test, blocked=bool(block)).at(scenario)
        pd.testing.assert_frame_equal(merged.anova, direct.anova, rtol=1e-9)
        pd.testing.assert_frame_equal(merged.groups, direct.groups, rtol=1e-9)


def test_plain_pandas_opens_every_table(long_run):
    assert len(pd.read_parquet(long_run.path / "replicates")) == 78 * 20_500
    lengths = [len(pd.read_parquet(long_run.path / f"{name}.parquet")) for name in TABLES]
    assert lengths[:-1] == [78, 12 * 5, 6 * 15 + 6 * 21, 78, 0]
    remarks = pd.read_parquet(long_run.path / "failures.parquet")
    assert set(remarks["status"]) == {"poor fit"}  # of ratios to a trend that crosses zero


def test_parameters_are_drawn_as_the_paper_says():
    sample = efficiency.generate(
        np.random.default_rng(0), 50_000, efficiency.study._scenarios[0].values
    )
    indices = np.array([sample.truth[f"s{i}"] for i in (1, 2, 3, 4)])
    assert_allclose(indices.sum(axis=0), 4)
    assert 0.5 <= indices.min() < 0.501 < 1.499 < indices.max() <= 1.5
    assert_allclose(np.quantile(sample.truth["slope"], [0.25, 0.75]), [-1, 1], atol=0.03)
    assert_allclose(np.quantile(sample.truth["intercept"], [0.25, 0.75]), [-50, 50], atol=1)


def test_published_parameters_repeat_every_fifty():
    for replication in (3, 53, 2003):
        assert efficiency_published.study.replay(0, replication).truth["slope"] == -0.197184
