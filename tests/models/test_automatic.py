"""AutoArima, the tests that it rests on, combinations, and fits carried to newer data."""

import pickle

import numba
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels import datasets
from statsmodels.tsa import stattools
from statsmodels.tsa.seasonal import STL

import chronofit as cf
from chronofit.kernels.arima.selection.stepwise import roots_are_beyond
from chronofit.models.arima.automatic.differences import needed_differences
from helpers import lenient, reference, simulated

AIRLINE = cf.datasets.airline()


class TestUnitRoots:
    def test_reference_values_from_r(self):
        nile, identify = datasets.nile.load().data["volume"], cf.identify
        found = [
            identify.kpss(nile).statistic,
            identify.kpss(AIRLINE, transform="log").statistic,
            identify.kpss(AIRLINE, seasonal_d=1, transform="log").statistic,
            identify.adf(AIRLINE, 12, trend=True, transform="log").statistic,
        ]
        assert_allclose(found, [1.315226, 4.540882, 0.5366879, -1.532489], atol=1e-6)
        strengths = [identify.seasonal_strength(AIRLINE, transform=x) for x in (None, "log")]
        assert_allclose(strengths, [0.9407, 0.9645], atol=5e-5)

    @pytest.mark.parametrize(("lags", "trend"), [(0, False), (3, False), (2, True)])
    @pytest.mark.filterwarnings("ignore")
    def test_statsmodels_agrees(self, lags, trend):
        y = simulated(lags, 60, ar=[0.8])
        ours, theirs = (
            cf.identify.adf(y, lags, trend=trend),
            stattools.adfuller(y, lags, "ct" if trend else "c", None),
        )
        assert ours.statistic == pytest.approx(theirs[0])
        assert_allclose(ours.critical_values, [theirs[4][k] for k in ("10%", "5%", "1%")])
        assert cf.identify.kpss(y, lags).statistic == pytest.approx(
            stattools.kpss(y, nlags=lags)[0]
        )

    @pytest.mark.parametrize(("period", "n"), [(4, 9), (4, 90), (12, 50), (24, 400)])
    def test_strength_agrees_with_statsmodels_stl(self, period, n):
        y = simulated(n, n, ar=[0.5]) + np.resize(np.arange(period) % 3, n)
        span, low = int(np.ceil(1.5 * period / (1 - 1.5 / 11))) | 1, period | 1
        jumps = {"seasonal_jump": 2, "trend_jump": -(-span // 10), "low_pass_jump": -(-low // 10)}
        parts = STL(y, period, 11, span, low, seasonal_deg=0, **jumps).fit(inner_iter=2)
        expected = 1 - parts.resid.var() / (parts.resid + parts.seasonal).var()
        assert cf.identify.seasonal_strength(y, period=period) == pytest.approx(expected)

    def test_gaps_barely_move_the_strength(self):
        gappy = AIRLINE.mask(np.arange(144) % 11 == 0)
        assert cf.identify.seasonal_strength(gappy) == pytest.approx(0.9407, abs=0.02)

    def test_the_tests_do_not_overdifference_as_the_least_spread_does(self):
        found = [cf.identify.differencing(simulated(seed, 200, ar=[0.6])) for seed in range(40)]
        assert np.mean([each.best[0] for each in found]) > 0.8
        assert np.mean([each.by_tests[0] for each in found]) < 0.35

    def test_differences_on_m3_are_those_of_r(self):
        data = pd.read_csv(reference("m3_monthly.csv.gz")).query("split == 'train'")
        lengths = data.groupby("unique_id", sort=False).size().to_numpy()
        panel = cf.Panel(
            data["y"].to_numpy(float), np.r_[0, lengths.cumsum()], np.zeros_like(lengths)
        )
        expected = pd.read_csv(reference("m3_differences.csv"))[["d", "D"]].to_numpy().T
        np.testing.assert_array_equal(
            needed_differences(panel, panel.values, 12, None, None), expected
        )

    @pytest.mark.parametrize("test", [cf.identify.kpss, cf.identify.adf])
    @pytest.mark.parametrize("y", [[3.0] * 30, [1.0, 2.0], 0.1 * np.arange(30)])
    def test_nothing_to_test_is_an_error(self, test, y):
        with pytest.raises(cf.InputError):
            test(y, d=1)


class TestSearch:
    def test_roots_agree_with_numpy(self):
        rows = np.random.default_rng(0).uniform(-0.7, 0.7, (300, 4))
        beyond = numba.njit(lambda row: roots_are_beyond(row, 1.1, np.empty(4)))
        least = np.array([abs(np.roots(np.r_[-row[::-1], 1])).min() for row in rows])
        np.testing.assert_array_equal([beyond(row) for row in rows], least > 1.1)

    @lenient
    @pytest.mark.parametrize("criterion", ["aicc", "aic", "bic"])
    def test_it_ends_where_no_neighbor_is_better(self, criterion):
        names = ["p", "q", "seasonal_p", "seasonal_q", "constant"]
        grid = np.indices((4, 3, 2, 3, 2)).reshape(5, -1).T
        model = cf.AutoArima(4, max_p=3, max_q=2, max_seasonal_p=1, d=0, criterion=criterion)
        for seed in range(6):
            fit = model.fit(simulated(seed, 90, ar=[0.5, -0.3], sma=[0.4], period=4) + seed % 2)
            tried = fit.candidates[names].to_numpy(int)
            moves = abs(grid - tried[0])
            groups = moves[:, :2].max(axis=1) + moves[:, 2:4].max(axis=1) + moves[:, 4]
            assert (
                set(map(tuple, grid[groups <= 1]))
                <= set(map(tuple, tried))
                <= set(map(tuple, grid))
            )
            assert fit.candidates[criterion][0] == pytest.approx(fit.stats[criterion], rel=1e-12)

    @lenient
    def test_a_screened_candidate_has_nearly_the_criterion_of_its_own_fit(self):
        misses = []
        for seed in range(8):
            y = simulated(seed, 120, ar=[0.6], sma=[0.4], period=4) + 3 * (np.arange(120) >= 50)
            y[[7, 60][: seed % 3]] = np.nan
            inputs = [cf.Step(50, decay=1)] * (seed % 2)
            found = cf.AutoArima(4, inputs=inputs).fit(y).candidates
            for row in found[np.isfinite(found["aicc"])].itertuples():
                orders = (row.p, row.d, row.q), (row.seasonal_p, row.seasonal_d, row.seasonal_q, 4)
                own = cf.Arima(*orders, row.constant, inputs=inputs, multistart=False).fit(y)
                misses.append(abs(row.aicc - own.stats["aicc"]))
        assert len(misses) > 80 and np.quantile(misses, 0.85) < 0.02  # the rest are other maxima

    def test_the_airline_model_is_chosen_as_in_r(self):
        fit = cf.AutoArima(transform="log").fit(AIRLINE)
        assert fit.stats["form"] == "(0,1,1)(0,1,1)[12]"
        assert fit.stats["aicc"] == pytest.approx(-483.21, abs=0.01)
        assert fit.forecast(6).equals(fit.model.fit(AIRLINE).forecast(6))
        assert fit.diagnose() is not None
        assert pickle.loads(pickle.dumps(fit)).candidates.equals(fit.candidates)

    @lenient
    @pytest.mark.parametrize("transform", [None, "auto"])
    def test_each_row_is_the_fit_of_the_model_that_it_names(self, transform):
        series = [
            np.exp(3 + 0.1 * simulated(k, 60, ar=[0.5], d=k % 2)) + k * (np.arange(60) % 4)
            for k in range(8)
        ]
        model = cf.AutoArima(4, transform=transform)
        batch = model.fit_many(series, horizon=3)
        for k, y in enumerate(series):
            row, chosen = batch.table.iloc[k], model.fit(y).model
            fit = chosen.fit(y)
            assert chosen.order == tuple(row[["p", "d", "q"]])
            assert_allclose(row[fit.params.index].astype(float), fit.params, rtol=1e-6)
            assert row["ar5"] == row["ar5_se"] == 0
            assert_allclose(
                batch.forecasts.query("id == @k")["mean"], fit.forecast(3)["mean"], rtol=1e-6
            )

    @pytest.mark.slow
    def test_averaged_forecasts_are_the_weighted_mean_of_the_candidates(self):
        x = np.random.default_rng(1).normal(size=103)
        y, past, future = simulated(3, 100, ar=[0.6]) + 2 * x[:100], {"x": x[:100]}, {"x": x[100:]}
        fit = cf.AutoArima(average=True).fit(y, exog=past)
        used = fit.candidates.query("weight > 0")
        expected = sum(
            row.weight
            * cf.Arima((row.p, row.d, row.q), None, row.constant, multistart=False)
            .fit(y, exog=past)
            .forecast(3, exog=future)
            for row in used.itertuples()
        )
        assert len(used) > 2
        assert_allclose(
            used["weight"] / used["weight"].max(), np.exp((used["aicc"].min() - used["aicc"]) / 2)
        )
        assert_allclose(fit.forecast(3, exog=future), expected)
        assert_allclose(
            fit.simulate(3, 20_000, exog=future).mean(axis=1), expected["mean"], atol=0.04
        )

    def test_a_transformed_series_is_never_given_a_mean_of_zero(self):
        noise = simulated(4, 80, ar=[0.5])
        assert not cf.AutoArima(d=0).fit(noise).model.constant
        assert cf.AutoArima(d=0, transform="log").fit(np.exp(noise)).model.constant

    def test_the_tests_allow_for_an_intervention(self):
        y = simulated(1, 120) + 8 * (np.arange(120) >= 60)
        assert cf.AutoArima().fit(y).model.order[1] == 1
        fit = cf.AutoArima(inputs=[cf.Step(61, name="law")]).fit(y)
        assert fit.model.order[1] == 0
        assert fit.gains().loc["law", "gain"] == pytest.approx(8, abs=0.6)

    def test_a_regressor_that_never_varies_is_left_out(self):
        x = np.array([np.arange(60.0) % 3, np.zeros(60)])
        table = (
            cf.AutoArima()
            .fit_many(np.array([simulated(k, 60, ar=[0.7]) for k in (0, 1)]), exog={"x": x})
            .table
        )
        assert table["status"].tolist() == ["ok", "term left out"]
        assert table["form"][1] == cf.AutoArima().fit(simulated(1, 60, ar=[0.7])).stats["form"]

    @lenient
    @pytest.mark.parametrize(
        ("y", "ahead"), [([5.0] * 20, 5), ([0.0] * 20, 0), (0.1 * np.arange(20), 2)]
    )
    def test_series_without_noise_are_continued(self, y, ahead):
        assert_allclose(cf.AutoArima().fit(y).forecast(1), ahead, atol=1e-9)

    @pytest.mark.parametrize("average", [False, True])
    def test_a_short_series_is_never_given_a_mean_of_zero(self, average):
        series = [[100.0, 103, 99, 101][:n] for n in (1, 2, 3, 4)]
        batch = cf.AutoArima(average=average).fit_many(series, horizon=1)
        assert batch.table["status"].tolist() == ["too short"] * 3 + ["ok"]
        assert_allclose(batch.forecasts["mean"], [np.nan] * 3 + [100.75])

    def test_a_calibrated_batch_has_intervals_for_absent_terms(self):
        table = (
            cf.AutoArima()
            .fit_many([simulated(0, 60, ar=[0.6])], horizon=2, calibrate=cf.Bootstrap(draws=99))
            .table
        )
        assert table.loc[0, ["status", "ar5_lower", "ar5_upper"]].tolist() == ["ok", 0, 0]


class TestCombination:
    def test_is_the_weighted_mean(self):
        found = cf.Combination(["ets", cf.Theta()], [3, 1]).fit(AIRLINE)
        ets, theta = cf.Ets().fit(AIRLINE), cf.Theta().fit(AIRLINE)
        assert_allclose(found.forecast(5), 0.75 * ets.forecast(5) + 0.25 * theta.forecast(5))
        assert_allclose(found.fitted, 0.75 * ets.fitted + 0.25 * theta.fitted)

    def test_regressors_reach_the_members_that_take_them(self):
        x = np.random.default_rng(5).normal(size=62)
        y, arima = simulated(0, 60) + 3 * x[:60], cf.Arima((1, 0, 0))
        found = cf.Combination([arima, cf.Naive()]).fit(y, exog={"x": x[:60]})
        own = arima.fit(y, exog={"x": x[:60]}).forecast(2, exog={"x": x[60:]})
        assert_allclose(found.forecast(2, exog={"x": x[60:]})["mean"], (own["mean"] + y[-1]) / 2)

    def test_names_may_be_written_as_on_the_command_line(self):
        model = cf.Combination("ets,theta", period=4)
        assert model.models == (cf.Ets(4), cf.Theta(4))
        assert "DataFrame" not in model.fit(simulated()).summary()

    def test_a_members_failure_is_named(self):
        with pytest.raises(cf.InputError, match="Ets: The series is too short"):
            cf.Combination(["naive", "ets"]).fit([1, 3, 2])

    def test_inputs_of_one_name_must_agree(self):
        members = [cf.Arima((0, 0, 0), inputs=[cf.Step(at, name="law")]) for at in (20, 30)]
        with pytest.raises(cf.InputError, match="'law'"):
            cf.Combination(members).fit(simulated())

    @pytest.mark.parametrize(
        "arguments",
        [
            ("ets",),
            (["ets", 1],),
            (["ets", "arima"],),
            (["ets", "theta"], [1]),
            (["ets", "theta"], [2, -1]),
        ],
    )
    def test_bad_options(self, arguments):
        with pytest.raises(cf.InputError):
            cf.Combination(*arguments)


CARRIED = [
    cf.Arima((1, 1, 1), (0, 1, 1), transform="auto", inputs=[cf.Pulse("1954-02")]),
    cf.AutoArima(transform="log"),
    cf.AutoArima(transform="log", average=True),
    cf.Ets(),
    cf.Theta(),
    cf.Naive(12, drift=True),
    cf.Combination(["ets", "theta"]),
    cf.Multiplicative(covariance="sandwich"),
    cf.Multiplicative(method="ratio-to-trend"),
    cf.Classical(scheme="auto"),
    cf.PolynomialTrend("auto", transform="log"),
    cf.QuasiGlm(trend=1, harmonics=2, ar=1),
    cf.LatentPoisson(trend=1, solver="exact"),
]


class TestApply:
    @pytest.mark.parametrize("model", CARRIED, ids=repr)
    def test_parameters_stay_and_the_origin_moves(self, model):
        old = model.fit(AIRLINE[:-7])
        before, fitted = old.forecast(10), old.fitted
        blank = old.apply(AIRLINE.mask(np.arange(144) >= 137))
        assert_allclose(blank.forecast(3), before[7:], rtol=1e-9)
        new = old.apply(AIRLINE)
        assert new.params.equals(old.params) and new.stats == old.stats
        assert_allclose(new.fitted[:137].where(fitted.notna()), fitted)
        assert new.forecast(1).index[0].year == 1961
        of_time = isinstance(model, cf.Multiplicative | cf.Classical | cf.PolynomialTrend)
        assert np.allclose(new.forecast(12), blank.forecast(12)) == of_time
        assert new.std_errors.equals(old.std_errors) and len(new.components) == 144
        assert old.forecast(10).equals(before)

    def test_arima_equals_a_fit_with_all_fixed(self):
        x = np.random.default_rng(5).normal(size=102)
        y = simulated(0, 100, ar=[0.6]) + x[:100]
        old = cf.Arima((1, 0, 0)).fit(y[:60], exog={"x": x[:60]})
        fixed = cf.Arima((1, 0, 0), fixed=old.params.to_dict()).fit(y[30:], exog={"x": x[30:100]})
        found = old.apply(y[30:], exog={"x": x[30:100]}).forecast(2, exog={"x": x[100:]})
        assert_allclose(found["mean"], fixed.forecast(2, exog={"x": x[100:]})["mean"])
        with pytest.raises(cf.InputError, match="regressors"):
            old.apply(y)

    @pytest.mark.parametrize(
        "model",
        [
            cf.Ets(12),
            cf.Theta(12),
            cf.Classical(12),
            cf.Multiplicative(12),
            cf.PolynomialTrend(1),
            cf.QuasiGlm(trend=1),
        ],
        ids=repr,
    )
    @pytest.mark.parametrize("y", [AIRLINE, AIRLINE.to_numpy()], ids=["dated", "plain"])
    def test_a_model_that_counts_time_needs_the_same_start(self, model, y):
        with pytest.raises(cf.InputError, match="must start where"):
            model.fit(y[:-7]).apply(y[7:])

    def test_inference_stays_that_of_the_estimation(self):
        trend, counts = (
            cf.PolynomialTrend(2).fit(AIRLINE[:99]),
            cf.QuasiGlm(trend=2).fit(AIRLINE[:99]),
        )
        newer = trend.apply(AIRLINE[:120]).apply(AIRLINE)
        assert newer.power_coefficients().equals(trend.power_coefficients())
        assert newer.anova().equals(trend.anova())
        assert counts.apply(AIRLINE).score_test("trend2") == counts.score_test("trend2")
        assert counts.apply(AIRLINE).deviance_test("trend2") == counts.deviance_test("trend2")

    def test_a_known_trend_is_given_again(self):
        curve = np.linspace(110, 480, 147)
        old = cf.Multiplicative().fit(AIRLINE[:120], trend=curve[:120])
        newer = old.apply(AIRLINE, trend=curve[:144]).forecast(3, trend=curve[144:])
        assert_allclose(newer, old.forecast(27, trend=curve[120:])[24:])

    def test_refusals(self):
        with pytest.raises(cf.InputError, match="negative"):
            cf.QuasiGlm().fit(AIRLINE).apply(AIRLINE - 200)
        with pytest.raises(cf.InputError, match="offset to both"):
            cf.QuasiGlm().fit(AIRLINE, offset=np.log(AIRLINE.rolling(9, 1).mean())).apply(AIRLINE)
        with pytest.raises(cf.InputError, match="cannot be calibrated"):
            cf.Ets().fit(AIRLINE).apply(AIRLINE).forecast(1, calibrate=True)
        with pytest.raises(cf.InputError, match="another frequency"):
            cf.Naive().fit(AIRLINE).apply(cf.datasets.quarterly_sales())
