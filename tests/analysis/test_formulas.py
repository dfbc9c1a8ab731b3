"""Comparisons, backtests and the tables of a study, against their formulas."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import chronofit as cf


def long_form(groups):
    rows = [(g, block, y) for g, values in enumerate(groups) for block, y in enumerate(values)]
    return pd.DataFrame(rows, columns=["group", "block", "y"])


class TestComparisons:
    UNEQUAL = ([1.0, 4.0, 2.0], [5.0, 9.0, 4.0, 8.0, 12.0], [3.0, 4.0, 3.5, 5.0, 2.0, 4.5, 4.0])

    def test_welchs_test_of_two_groups(self):
        found = cf.compare(long_form(self.UNEQUAL[:2]), value="y", group="group", test="holm")
        peer = stats.ttest_ind(*self.UNEQUAL[:2], equal_var=False)
        expected = [peer.pvalue, *peer.confidence_interval()]
        assert_allclose(found.pairs.loc[0, ["p", "lower", "upper"]].astype(float), expected)

    def test_unequal_groups_are_compared_on_the_pooled_error(self):
        found = cf.compare(long_form(self.UNEQUAL[:2]), value="y", group="group", test="lsd")
        assert found.pairs["p"].item() == pytest.approx(stats.ttest_ind(*self.UNEQUAL[:2]).pvalue)

    def test_snk_closes_every_range_inside_one_that_is_not_significant(self):
        # Each mean's error is 1. The critical ranges are 3.46 for two means and 4.34 for three.
        values = np.array([[0.0], [0.1], [4.0]]) + np.sqrt(3) * np.array([-1, 0, 1])
        pairs = cf.compare(long_form(values), value="y", group="group", test="snk").pairs
        assert (pairs["p"] < 0.05).tolist() == [False, False, True]
        assert not pairs["significant"].any()

    def test_the_grand_mean_of_groups_has_the_pooled_error(self):
        values = np.concatenate(self.UNEQUAL)
        pooled = sum(len(each) * np.var(each) for each in self.UNEQUAL) / (15 - 3)
        ends = stats.t.interval(0.9, 15 - 3, values.mean(), np.sqrt(pooled / 15))
        found = cf.compare(long_form(self.UNEQUAL), value="y", group="group").grand_mean(0.9)
        assert_allclose(found, [values.mean(), *ends])

    def test_the_grand_mean_of_blocks_has_the_error_of_their_means(self):
        values = np.random.default_rng(0).standard_normal((3, 6)) + np.arange(6)
        ends = stats.ttest_1samp(values.mean(axis=0), 0).confidence_interval()
        found = cf.compare(long_form(values), value="y", group="group", block="block")
        assert_allclose(found.grand_mean(), [values.mean(), *ends])


def test_power_counts_intervals_on_either_side_of_the_null():
    frame = pd.DataFrame({"method": "m", "estimate": [-3.0, 0.0, 2.0, 4.0], "se": 1.0})
    table = cf.performance(frame, estimate="estimate", truth=0.0, se="se", method="method", null=1)
    assert table.set_index("measure")["value"]["power"] == 0.5


def test_every_metric_of_a_backtest():
    y = np.random.default_rng(3).standard_normal(40).cumsum()
    y -= y[-12:].mean()  # so that values and forecasts differ in sign
    horizon, period, level, ends = 6, 4, 0.5, [30, 32, 34]
    results = cf.backtest(
        {"line": cf.PolynomialTrend(1)},
        [y],
        horizon=horizon,
        origins=3,
        origin_step=2,
        period=period,
        level=level,
    )

    def seasonal_naive(past):
        mean, cycles = np.resize(past[-period:], horizon), np.arange(horizon) // period + 1
        sd = np.sqrt(cycles * np.mean((past[period:] - past[:-period]) ** 2))
        return np.column_stack([mean, *stats.norm.interval(level, mean, sd)])

    def line(past):
        return cf.PolynomialTrend(1).fit(past).forecast(horizon, level)

    actual = np.concatenate([y[end : end + horizon] for end in ends])
    changes = np.abs(y[period:] - y[:-period])
    scale = np.repeat([changes[: end - period].mean() for end in ends], horizon)
    found = results.summary().set_index(["method", "metric"])["mean"]
    for name, forecast in {"seasonal naive": seasonal_naive, "line": line}.items():
        mean, lower, upper = np.vstack([forecast(y[:end]) for end in ends]).T
        error, missed = np.abs(actual - mean), np.abs(actual - np.clip(actual, lower, upper))
        assert found[name].to_dict() == pytest.approx(
            {
                "mase": np.mean(error / scale),
                "smape": 200 * np.mean(error / (np.abs(actual) + np.abs(mean))),
                "rmse": np.sqrt(np.mean(error**2)),
                "coverage": np.mean(missed == 0),
                "msis": np.mean((upper - lower + 2 / (1 - level) * missed) / scale),
            }
        )


REPLICATES = 400
VALUES = np.random.default_rng(1).standard_normal((REPLICATES, 8))
HOLDOUT = np.random.default_rng(2).integers(-2, 3, (REPLICATES, 3)).astype(float)


def run(folder, methods, **settings):
    """Run a study whose every scenario has the series VALUES + shift, in one block."""

    def generate(rng, count, scenario):
        y = VALUES[:count] + scenario["shift"]
        return cf.Sample(y, truth={"c0": scenario["shift"]}, holdout=HOLDOUT[:count])

    settings = {"factors": {"shift": [0.0, 0.5]}, "replications": REPLICATES} | settings
    study = cf.Study(
        name="formulas", generate=generate, methods=methods, block_size=REPLICATES, **settings
    )
    with pytest.warns(cf.ChronofitWarning, match="the same series whatever its rng"):
        return study.run(folder, workers=1)


@cf.blockwise
def first_values(y):
    """Its p-values are rounded up, so that some tie with each other and with alpha."""
    forecast = np.round(y[:, :3])
    return {
        "c0": y[:, 0],
        "sign": np.sign(y[:, 0]),
        "p_value": np.ceil(200 * stats.norm.sf(y[:, 0])) / 200,
        "forecast": forecast,
        "forecast_lower": forecast - 1,
        "forecast_upper": forecast + 1,
    }


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    return run(
        tmp_path_factory.mktemp("formulas"),
        {"first": first_values, "mean": cf.PolynomialTrend(0)},
        null=lambda scenario: scenario["shift"] == 0,
        higher_is_better=["forecast_mae"],
    )


def rows_of(table, method="first", shift=0.0):
    return table[(table["method"] == method) & (table["shift"] == shift)]


class TestStudies:
    def test_the_summary_of_each_default_metric(self, results):
        errors = np.round(VALUES[:, :3]) - HOLDOUT
        metrics = {
            "c0_squared_error": VALUES[:, 0] ** 2,
            "forecast_mse": np.mean(errors**2, axis=1),
            "forecast_mae": np.mean(np.abs(errors), axis=1),
            "forecast_coverage": np.mean(np.abs(errors) <= 1, axis=1),  # an end is inside
        }
        table = rows_of(results.summary()).set_index("metric")
        columns = ["mean", "sd", "mcse", "q05", "q25", "median", "q75", "q95"]
        for name, x in metrics.items():
            quantiles = np.quantile(x, [0.05, 0.25, 0.5, 0.75, 0.95])
            expected = [x.mean(), x.std(ddof=1), stats.sem(x), *quantiles]
            assert_allclose(table[columns].loc[name], expected)

    def test_ranks_count_from_the_highest_where_that_is_best(self, results):
        forecasts = np.round(VALUES[:, :3]), VALUES.mean(axis=1, keepdims=True)
        scores = np.array([np.abs(each - HOLDOUT).mean(axis=1) for each in forecasts])
        row = rows_of(results.summary()).set_index("metric").loc["forecast_mae"]
        assert row["mean_rank"] == pytest.approx(stats.rankdata(-scores, axis=0)[0].mean(), 0.01)

    def test_a_quantiles_error_is_that_of_its_rank_times_the_slope(self, results):
        x, p = np.sort(VALUES[:, 0] ** 2), 0.3
        rank, error = p * (REPLICATES - 1), np.sqrt(REPLICATES * p * (1 - p))
        low, high = int(np.floor(rank - 2 * error)), int(np.ceil(rank + 2 * error))
        found = rows_of(results.quantiles("c0_squared_error", [p]))[["value", "mcse"]]
        expected = np.quantile(x, p), error * (x[high] - x[low]) / (high - low)
        assert_allclose(found.iloc[0], expected)

    def test_a_frequency_has_the_binomial_error(self, results):
        share = np.mean(VALUES[:, 0] > 0)
        found = rows_of(results.frequencies("sign"))[["share", "mcse"]].iloc[-1]
        assert_allclose(found, [share, np.sqrt(share * (1 - share) / REPLICATES)])

    def test_power_and_power_adjusted_for_size(self, results):
        null, shifted = (np.ceil(200 * stats.norm.sf(VALUES[:, 0] + d)) / 200 for d in (0, 0.5))
        rate = np.mean(shifted <= 0.1)
        # At most 40 null p-values lie below the 41st. That rank's error is √(400·0.1·0.9) = 6.
        low, adjusted, high = (np.mean(shifted < limit) for limit in np.sort(null)[[34, 40, 46]])
        expected = {
            "size": np.mean(null <= 0.1),
            "rate": rate,
            "mcse": np.sqrt(rate * (1 - rate) / REPLICATES),
            "adjusted": adjusted,
            "adjusted_mcse": np.sqrt(
                adjusted * (1 - adjusted) / REPLICATES + ((high - low) / 2) ** 2
            ),
        }
        found = rows_of(results.rejections(0.1), shift=0.5)[list(expected)]
        assert found.iloc[0].to_dict() == pytest.approx(expected)

    def test_a_models_wald_test_is_the_two_sided_t_test(self, results):
        rate = np.mean(stats.ttest_1samp(VALUES + 0.5, 0, axis=1).pvalue <= 0.05)
        assert rows_of(results.rejections(), "mean", 0.5)["rate"].item() == pytest.approx(rate)

    def test_partial_eta_squared_follows_from_f(self, results):
        table = results.factorial_anova("forecast_mse")
        row = table.loc["method"]
        explained = row["f"] * row["df"]
        assert row["partial_eta2"] == pytest.approx(explained / (explained + table["df"]["error"]))

    @pytest.mark.parametrize(
        ("alpha", "rejected", "off"),
        [(0.1, 57, False), (0.1, 59, True), (0.5, 239, False), (0.5, 241, True)],
    )
    def test_a_size_is_off_by_three_errors_and_a_fifth(self, alpha, rejected, off, tmp_path):
        """Three errors are 18 rejections at 0.1. At 0.5 they are 30, and a fifth is 40."""

        @cf.blockwise
        def test(y):
            return first_values(y) | {"p_value": 1.0 * (np.arange(len(y)) >= rejected)}

        found = run(tmp_path, {"test": test}, factors={"shift": [0.0]}, null=lambda _: True)
        assert found.rejections(alpha)["size_off"].item() == off
