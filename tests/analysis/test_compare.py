import itertools

import mpmath
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.formula.api import ols
from statsmodels.stats.anova import anova_lm
from statsmodels.stats.multitest import multipletests

import chronofit as cf
from chronofit.analysis import studentized_range
from chronofit.analysis.pairwise import compact_letters
from chronofit.analysis.tally import Tally
from helpers import reference

seeds = st.integers(0, 2**32)


def blocks(seed, groups=5, count=12):
    rng = np.random.default_rng(seed)
    table = rng.normal(size=(groups, count)) + rng.normal(size=count) + rng.normal(size=(groups, 1))
    return table, long(table)


def long(table):
    group, block = np.indices(table.shape).reshape(2, -1)
    return pd.DataFrame({"y": table.reshape(-1), "g": group, "b": block})


def assert_letters_match_pairs(result):
    letters = dict(zip(result.groups.group, result.groups.letters, strict=True))
    for pair in result.pairs.itertuples():
        assert pair.significant == (not set(letters[pair.a]) & set(letters[pair.b]))


@pytest.mark.parametrize(
    ("name", "digits"), [("SiRstv", 9), ("AtmWtAg", 9), ("SmLs04", 9), ("SmLs07", 4)]
)
def test_nist_certified_f(name, digits):
    lines = reference(f"nist/{name}.dat").read_text().splitlines()
    certified = float(next(line for line in lines if line.startswith("Between")).split()[-1])
    frame = pd.DataFrame(np.loadtxt(lines[60:]), columns=["g", "y"])
    f = cf.compare(frame, value="y", group="g").anova.f.iloc[0]
    assert f == pytest.approx(certified, rel=10.0**-digits)


@pytest.mark.parametrize(
    ("test", "p"),
    [
        ("lsd", [0.0176, 0.0151, 0.0121, 0.0003, 0.0003, 0.8873]),
        ("snk", [0.0176, 0.0151, 0.0291, 0.0008, 0.0012, 0.8873]),
    ],
)
def test_sweetpotato(test, p):
    frame = pd.read_csv(reference("sweetpotato.csv"))
    result = cf.compare(frame, value="yield", group="virus", test=test)
    assert result.anova.f.iloc[0] == pytest.approx(17.3448, abs=5e-5)
    assert result.anova.ms["error"] == pytest.approx(22.48917, abs=5e-6)
    assert_allclose(result.pairs.p, p, atol=5e-5)
    assert list(result.groups.group + " " + result.groups.letters) == [
        "fc a",
        "cc b",
        "ff c",
        "oo c",
    ]
    if test == "lsd":
        assert result.critical_difference == pytest.approx(8.928965, abs=5e-7)


def test_blocked_anova_equals_statsmodels():
    frame = blocks(1)[1]
    expected = anova_lm(ols("y ~ C(g) + C(b)", frame).fit())
    assert_allclose(cf.compare(frame, value="y", group="g", block="b").anova, expected, rtol=1e-9)


def test_unbalanced_anova_tukey_and_welch_equal_scipy():
    frame = blocks(2)[1].sample(frac=0.7, random_state=1).sort_values("g")
    samples = [part.y.to_numpy() for _, part in frame.groupby("g")]
    result = cf.compare(frame, value="y", group="g", test="tukey")
    assert_allclose(result.anova.iloc[0][["f", "p"]], stats.f_oneway(*samples), rtol=1e-10)
    expected = stats.tukey_hsd(*samples).pvalue[np.triu_indices(5, 1)]
    assert_allclose(result.pairs.p, expected, atol=1e-9)
    welch = [
        stats.ttest_ind(*pair, equal_var=False).pvalue
        for pair in itertools.combinations(samples, 2)
    ]
    holm = cf.compare(frame, value="y", group="g", test="holm").pairs.p
    assert_allclose(holm, multipletests(welch, method="holm")[1], rtol=1e-9)


def test_holm_keeps_the_digits_of_methods_that_nearly_agree():
    table = blocks(3)[0]
    table[1] = table[0] + 1e-9 * np.random.default_rng(0).normal(1, 1, 12)
    table[0, 0] = table[1, 0] = 0.0
    pairs = cf.compare(long(table), value="y", group="g", block="b", test="holm").pairs
    raw = [stats.ttest_rel(*pair).pvalue for pair in itertools.combinations(table, 2)]
    assert_allclose(pairs.p, multipletests(raw, method="holm")[1], rtol=1e-5)
    assert pairs.se[0] == pytest.approx(stats.sem(table[0] - table[1]), rel=1e-6)


@pytest.mark.parametrize("higher", [False, True])
def test_friedman_with_ties_equals_scipy(higher):
    table = np.round(blocks(4)[0])
    options = {"test": "friedman", "higher_is_better": higher}
    result = cf.compare(long(table), value="y", group="g", block="b", **options)
    expected = stats.friedmanchisquare(*table)
    assert_allclose([result.friedman.statistic, result.friedman.p], expected, rtol=1e-10)
    ranks = stats.rankdata(-table if higher else table, axis=0).mean(axis=1)
    assert_allclose(result.groups.sort_values("group").mean_rank, ranks)
    assert result.groups.mean_rank.is_monotonic_increasing
    assert_allclose(result.pairs.difference, ranks[result.pairs.a] - ranks[result.pairs.b])
    # Demšar (2006), table 5: q = 2.728 for five methods.
    assert result.critical_difference == pytest.approx(2.728 * np.sqrt(30 / 72), abs=5e-4)
    assert list(result.pairs.significant) == list(
        abs(result.pairs.difference) > result.critical_difference
    )


@given(seed=seeds)
def test_snk_equals_the_textbook_procedure(seed):
    frame = blocks(seed, groups=6, count=6)[1].sample(frac=0.9, random_state=0)
    result = cf.compare(frame, value="y", group="g")
    names, means, n = (result.groups[column].to_numpy() for column in ("group", "mean", "n"))
    error, closed, differ = result.anova.loc["error"], [], set()
    for span in range(6, 1, -1):
        for i in range(7 - span):
            j = i + span - 1
            q = (means[j] - means[i]) / np.sqrt(error.ms / stats.hmean([n[i], n[j]]))
            inside = any(low <= i and j <= high for low, high in closed)
            if inside or studentized_range.tail(q, span, error.df) >= 0.05:
                closed.append((i, j))
            else:
                differ.add(frozenset((names[i], names[j])))
    found = result.pairs[result.pairs.significant]
    assert set(map(frozenset, zip(found.a, found.b, strict=True))) == differ
    assert_letters_match_pairs(result)


@pytest.mark.parametrize("test", ["lsd", "snk", "tukey", "holm"])
def test_letters_for_thirty_overlapping_groups_of_unequal_size(test):
    rng = np.random.default_rng(6)
    group = np.repeat(np.arange(30), rng.integers(2, 60, 30))
    frame = pd.DataFrame({"g": group, "y": 0.2 * group + rng.normal(size=len(group))})
    result = cf.compare(frame, value="y", group="g", test=test)
    assert 0.2 < result.pairs.significant.mean() < 0.9
    assert_letters_match_pairs(result)


@given(seed=seeds, size=st.integers(1, 40), density=st.floats(0, 1))
def test_letters_for_any_pattern(seed, size, density):
    upper = np.triu(np.random.default_rng(seed).random((size, size)) < density, 1)
    differ = upper | upper.T
    letters = compact_letters(differ)
    assert [[not set(a) & set(b) for a in letters] for b in letters] == differ.tolist()


@pytest.mark.parametrize(("groups", "df"), [(3, 1), (4, 8), (7, 300), (30, 20), (5, np.inf)])
def test_studentized_range_equals_scipy(groups, df):
    for q in (0.5, 3.0, 5.5):
        expected = stats.studentized_range.sf(q, groups, df)
        assert studentized_range.tail(q, groups, df) == pytest.approx(expected, rel=1e-7)
    q = studentized_range.critical_value(0.05, groups, df)
    assert stats.studentized_range.sf(q, groups, df) == pytest.approx(0.05, rel=1e-7)


def test_studentized_range_in_the_far_tail():
    def integrand(z):
        below = mpmath.ncdf(z)
        return 5 * mpmath.npdf(z) * (below**4 - (below - mpmath.ncdf(z - 14)) ** 4)

    with mpmath.workdps(50):
        expected = float(mpmath.quad(integrand, np.linspace(-2, 16, 10)))
    assert studentized_range.tail(14, 5, np.inf) == pytest.approx(expected, rel=1e-7, abs=0)
    # So far out, only one of the ten pairs can be this far apart.
    union = 20 * stats.t.sf(30 / np.sqrt(2), 50_000)
    assert studentized_range.tail(30, 5, 50_000) == pytest.approx(union, rel=1e-7, abs=0)


@given(seed=seeds, cut=st.integers(0, 40))
def test_merged_tallies_equal_the_obvious_sums(seed, cut):
    table = np.round(1e6 + blocks(seed, 4, 40)[0], 1)
    use, everyone = np.random.default_rng(seed).random(40) < 0.8, np.ones(4, bool)
    parts = [Tally.of(table[:, s], use[s], use[s], everyone) for s in (slice(cut), slice(cut, 40))]
    tally, kept = parts[0] + parts[1], table[:, use]
    assert_allclose(tally.each.mean, kept.mean(axis=1), rtol=1e-14)
    assert_allclose(tally.each.variance, kept.var(axis=1, ddof=1), rtol=1e-8)
    assert_allclose(tally.mean_rank, stats.rankdata(kept, axis=0).mean(axis=1))
    assert tally.pair_squares[1, 3] == pytest.approx(
        use.sum() * np.var(kept[1] - kept[3]), rel=1e-8
    )


@pytest.mark.parametrize("test", ["lsd", "snk", "tukey", "holm", "friedman"])
def test_identical_and_errorless_groups(test):
    table = np.array([[0.1] * 30, [0.1] * 30, [0.7] * 30])
    result = cf.compare(long(table), value="y", group="g", block="b", test=test)
    assert list(result.groups.letters) == ["a", "a", "b"]
    same = cf.compare(long(table[:2]), value="y", group="g", block="b", test=test)
    assert same.anova.p.iloc[0] == 1
    assert list(same.groups.letters) == ["a", "a"]


def test_incomplete_blocks_are_left_out_with_a_warning():
    frame = blocks(7)[1]
    with pytest.warns(cf.ChronofitWarning, match="1 of 12 blocks"):
        result = cf.compare(frame.iloc[1:], value="y", group="g", block="b")
    expected = cf.compare(frame[frame.b > 0], value="y", group="g", block="b")
    assert_allclose(result.anova, expected.anova)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda f: f, {"value": "yy"}, "Did you mean 'y'"),
        (lambda f: f, {"test": "friedman"}, "needs block"),
        (lambda f: f, {"alpha": 5}, "between 0 and 1"),
        (lambda f: f[f.g == 0], {}, "2 to 300 groups"),
        (lambda f: f[f.b == 0], {}, "only one value"),
        (lambda f: f.assign(y=f.y.mask(f.index == 3, np.inf)), {}, "row 3"),
        (lambda f: f.assign(y=f.y.mask(f.g == 2)), {}, "Group 2 has no values"),
        (lambda f: f.assign(y="x"), {}, "real numbers"),
        (lambda f: pd.concat([f, f]), {"block": "b"}, "more than one value"),
    ],
)
def test_bad_input(change, options, message):
    with pytest.raises(cf.InputError, match=message):
        cf.compare(change(blocks(8)[1]), **{"value": "y", "group": "g", **options})


def test_labels_that_look_alike_are_one_group(cli):
    labels = [
        "least squares",
        "least\u00a0squares",
        "least squares\u00a0",
        "median",
        "median",
        "median",
    ]
    frame = pd.DataFrame({"method": labels, "error": [1.0, 2, 3, 5, 6, 8]})
    groups = cf.compare(frame, value="error", group="method").groups
    assert groups[["group", "n"]].to_numpy().tolist() == [["least squares", 3], ["median", 3]]
    frame.to_csv("errors.csv", index=False)
    ran = cli("compare", "errors.csv", "--value", "error", "--group", "method", "--json")
    assert ran.status == 0 and "\u00a0" not in ran.out and "u00a0" not in ran.out


class TestIntervalsOfPairs:
    @pytest.fixture
    def frame(self):
        values = np.random.default_rng(0).normal([0, 0.3, 1, 1.1], size=(20, 4))
        return pd.DataFrame(values, columns=list("ABCD")).reset_index().melt("index")

    def test_tukey_agrees_with_scipy(self, frame):
        frame = frame.iloc[3:]  # unequal counts
        pairs = cf.compare(frame, value="value", group="variable", test="tukey").pairs
        groups = [group for _, group in frame.groupby("variable")["value"]]
        low, high = stats.tukey_hsd(*groups).confidence_interval()
        at = tuple(pairs[side].map("ABCD".index).to_numpy(int) for side in "ab")
        assert_allclose(pairs[["lower", "upper"]], np.c_[low[at], high[at]], atol=1e-6)

    def test_holm_has_the_paired_interval_at_bonferronis_level(self, frame):
        found = cf.compare(frame, value="value", group="variable", block="index", test="holm")
        wide = frame.pivot(index="index", columns="variable", values="value")
        for pair in found.pairs.itertuples():
            expected = stats.ttest_rel(wide[pair.a], wide[pair.b]).confidence_interval(1 - 0.05 / 6)
            assert_allclose([pair.lower, pair.upper], expected)

    @pytest.mark.parametrize("test", ["lsd", "tukey", "friedman"])
    def test_a_significant_pair_is_one_whose_interval_leaves_out_zero(self, frame, test):
        found = cf.compare(frame, value="value", group="variable", block="index", test=test)
        pairs = found.pairs
        assert pairs["significant"].nunique() == 2
        assert pairs["significant"].equals(pairs["lower"] * pairs["upper"] > 0)
        assert ("Friedman: χ²(3)" in repr(found)) == (test == "friedman")
