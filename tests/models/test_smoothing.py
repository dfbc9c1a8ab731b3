"""Ets, Theta and Naive."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import chronofit as cf
from chronofit.models.ets.notation import candidates
from helpers import lenient, reference
from twins import ets as twin

FORMS = ["".join(each) for each in candidates("ZZZ")]
MODELS = [cf.Ets(4), cf.Theta(4), cf.Naive(4, drift=True), cf.Naive()]


def wandering(seed=0, n=80, period=4, gaps=()):
    """A positive series whose level, slope and seasons all move."""
    rng = np.random.default_rng(seed)
    cycles = -(-n // period)
    seasons = 12 * np.sin(np.arange(period) * 2 * np.pi / period + 1)
    seasons = (seasons + rng.normal(0, 1.5, (cycles, period)).cumsum(axis=0)).ravel()[:n]
    y = 300 + (rng.normal(0, 0.5, n).cumsum() + rng.normal(0, 1, n)).cumsum() + seasons
    y += rng.normal(0, 2, n)
    y[list(gaps)] = np.nan
    return y


def vector_of(fit):
    return fit.estimates.all_params[0, : 7 if fit.stats["form"].endswith("N") else None]


class TestEts:
    @pytest.mark.parametrize(
        ("form", "floor"),
        {
            "ANN": -710.394,
            "AAdN": -710.297,
            "AAA": -612.436,
            "MAM": -528.904,
            "MAdM": -526.084,
        }.items(),
    )
    def test_likelihood_is_at_least_that_of_r(self, form, floor):
        assert cf.Ets(form=form).fit(cf.datasets.airline()).stats["loglik"] >= floor - 5e-4

    @pytest.mark.parametrize("gaps", [(), (3, 20, 21, 60)])
    @pytest.mark.parametrize("form", FORMS)
    def test_the_twin_agrees_and_finds_nothing_higher(self, form, gaps):
        y = wandering(gaps=gaps)
        fit = cf.Ets(4, form).fit(y)
        vector = vector_of(fit)
        assert fit.stats["loglik"] == pytest.approx(twin.loglik(y, form, vector), abs=1e-8)
        ahead = twin.run(np.r_[y, [np.nan] * 9], form, *vector[:6], vector[6:])[0]
        assert_allclose(np.r_[fit.fitted, fit.forecast(9)["mean"]], ahead, rtol=1e-11)

        def loss(x):
            return -twin.loglik(y, form, np.r_[x[0], x[0] * x[1], (1 - x[0]) * x[2], x[3:]])

        x = vector / np.r_[1, vector[0], 1 - vector[0], np.ones(len(vector) - 3)]
        inside, trended, seasonal = (1e-4, 1 - 1e-4), form[1] != "N", form[-1] != "N"
        bounds = [inside, inside, inside, (0.8, 0.98), *[(None, None)] * (len(x) - 4)]
        free = [True, trended, seasonal, "d" in form, True, trended, *[seasonal] * (len(x) - 6)]
        bounds = [b if f else (v, v) for b, f, v in zip(bounds, free, x, strict=True)]
        assert -optimize.minimize(loss, x, bounds=bounds).fun < fit.stats["loglik"] + 2e-3

    @pytest.mark.parametrize("form", ["ANN", "AAdA", "MAA", "MAM"])
    def test_standard_errors_follow_from_the_twins_jacobian(self, form):
        y = wandering(1)
        fit = cf.Ets(4, form).fit(y)
        vector = vector_of(fit)

        def scaled_errors(v):
            means, errors = twin.run(y, form, *v[:6], v[6:])
            return errors * (stats.gmean(means) if form[0] == "M" else 1)

        free = [0, 4] if form == "ANN" else [0, 1, 2, *[3] * ("d" in form), 4, 5, 7, 8, 9]
        steps = 1e-6 * np.eye(len(vector))[free]
        rows = (
            np.array([scaled_errors(vector + h) - scaled_errors(vector - h) for h in steps]) / 2e-6
        )
        variance = (scaled_errors(vector) ** 2).sum() / (len(y) - len(free))
        expected = np.zeros(len(vector))
        expected[free] = np.sqrt(variance * np.diag(np.linalg.inv(rows @ rows.T)))
        assert_allclose(fit.std_errors, expected[:4], rtol=1e-4)

    @pytest.mark.parametrize("form", FORMS)
    def test_variances_are_those_of_simulated_paths(self, form):
        fit = cf.Ets(4, form).fit(wandering(2, gaps=(78, 79)))
        forecast, paths = fit.forecast(14), fit.simulate(14, 40_000)
        spread = (forecast["upper"] - forecast["mean"]) / stats.t.ppf(0.975, fit.stats["df_resid"])
        assert_allclose(paths.std(axis=1), spread, rtol=0.015)
        assert (abs(paths.mean(axis=1) - forecast["mean"]) < 0.03 * spread).all()

    def test_additive_variances_match_the_formula(self):
        fit = cf.Ets(4, "AAdA").fit(wandering(2))
        alpha, beta, gamma, phi = fit.params
        j = np.arange(1, 30)
        weights = np.r_[1, alpha + beta * np.cumsum(phi**j) + gamma * (j % 4 == 0)]
        expected = fit.stats["sigma2"] * np.cumsum(weights**2)
        assert_allclose(fit.estimates.moments(30)[1, 0], expected, rtol=1e-12)

    @pytest.mark.parametrize("seed", range(5))
    def test_the_choice_is_the_form_of_least_aicc(self, seed):
        y = wandering(seed, 50)
        best = min((cf.Ets(4, form).fit(y) for form in FORMS), key=lambda fit: fit.stats["aicc"])
        assert cf.Ets(4).fit(y).stats == best.stats

    def test_no_fit_gives_old_values_a_growing_weight(self):
        for seed in range(20):
            y = (
                wandering(seed, 60, 12)
                + np.random.default_rng(seed).normal(0, 9, 60).cumsum().cumsum()
            )
            alpha, beta, gamma, _ = cf.Ets(12, "AAA").fit(y).params
            transition = np.zeros((14, 14))
            transition[:2, :2], transition[2:, 2:] = [[1, 1], [0, 1]], np.roll(np.eye(12), 1, 0)
            gain, output = np.r_[alpha, beta, gamma, [0] * 11], np.r_[1, 1, [0] * 11, 1]
            assert abs(np.linalg.eigvals(transition - np.outer(gain, output))).max() < 1.001 + 1e-6

    def test_components_make_the_next_forecast(self):
        fit = cf.Ets(form="MAM").fit(cf.datasets.airline())
        parts = fit.components
        rebuilt = (parts["level"] + parts["slope"]).shift() * parts["seasonal"].shift(12)
        assert_allclose(rebuilt[12:], fit.fitted[12:])
        assert parts["seasonal"][:12].mean() == pytest.approx(1, abs=1e-3)

    def test_a_series_with_a_zero_gets_an_additive_form(self):
        y = wandering() - wandering().min()
        assert "M" not in cf.Ets(4).fit(y).stats["form"]
        with pytest.raises(cf.InputError, match="zero or negative"):
            cf.Ets(4, "MZZ").fit(y)

    @pytest.mark.parametrize(
        ("make", "words"),
        [
            (lambda: cf.Ets("MAM"), "form='MAM'"),
            (lambda: cf.Ets(form="MMM"), "the trend"),
            (lambda: cf.Ets(form="AAM"), "Use 'MAM'"),
            (lambda: cf.Ets(1, "ANA"), "period above 1"),
            (lambda: cf.Ets(form="ANA").fit(wandering()), "seasons is unknown"),
            (lambda: cf.Ets(500).fit(wandering()), "at most 400"),
            (lambda: cf.Ets().fit([1, 3, 2, 4]), "needs 5 values"),
            (lambda: cf.Ets(12, "ANA").fit(wandering(n=23)), "needs 24 values"),
            (lambda: cf.Ets(4, "ANA").fit(wandering(gaps=range(1, 80, 4))), "season 2 of 4"),
        ],
    )
    def test_refusals_name_their_cause(self, make, words):
        with pytest.raises(cf.InputError, match=words):
            make()

    def test_forms_may_be_written_as_r_prints_them(self):
        assert cf.Ets(form="m,ad,m") == cf.Ets(form="MAdM")


class TestTheta:
    def test_matches_r(self):
        forecast = cf.Theta().fit(cf.datasets.airline()).forecast(3)["mean"]
        assert_allclose(forecast, [440.08, 428.38, 489.71], atol=0.005)

    def test_matches_the_twin(self):
        y = (
            np.resize([60, 140, 110, 90], 41)
            + np.random.default_rng(0).normal(0, 6, 41)
            + range(41)
        )
        fit = cf.Theta(4).fit(y)
        first = fit.estimates.smoothed.all_params[0, 4]
        expected = twin.theta_forecast(y, 4, fit.params["alpha"], first, 9)
        assert_allclose(fit.forecast(9)["mean"], expected, rtol=1e-11)

    def test_the_scheme_suits_the_series(self):
        y = cf.datasets.airline().to_numpy()
        noise = np.random.default_rng(1).normal(9, 1, 144)
        found = cf.Theta(12).fit_many([y, y - 200, noise, y[:24]]).table["scheme"]
        assert found.tolist() == ["multiplicative", "additive", "none", "none"]

    def test_the_drifts_standard_error_is_its_spread(self):
        e = np.random.default_rng(0).normal(size=(2000, 300))
        table = cf.Theta().fit_many(e + 0.4 * (e.cumsum(axis=1) - e)).table
        assert table["drift_se"].mean() == pytest.approx(table["drift"].std(), rel=0.06)


class TestNaive:
    def test_dates_do_not_make_it_seasonal(self):
        assert cf.Naive().fit(cf.datasets.airline()).forecast(2)["mean"].tolist() == [432, 432]

    def test_drift_has_the_textbooks_interval(self):
        y, h = wandering(), np.arange(1, 7)
        changes, forecast = np.diff(y), cf.Naive(drift=True).fit(y).forecast(6)
        margin = stats.t.ppf(0.975, 78) * changes.std(ddof=1) * np.sqrt(h * (1 + h / 79))
        assert_allclose(forecast["mean"], y[-1] + h * changes.mean())
        assert_allclose(forecast["upper"] - forecast["mean"], margin)

    @pytest.mark.parametrize("drift", [False, True])
    def test_with_gaps_it_is_the_seasonal_random_walk_of_arima(self, drift):
        y = wandering(gaps=(9, 13, 30, 77, 79))
        ours, arima = cf.Naive(4, drift).fit(y), cf.Arima((0, 0, 0), (0, 1, 0, 4), drift).fit(y)
        assert_allclose(ours.forecast(9)["mean"], arima.forecast(9)["mean"])
        assert_allclose(ours.fitted[4:], arima.fitted[4:])
        assert ours.stats["loglik"] == pytest.approx(arima.stats["loglik"])

    def test_paths_have_the_forecasts_spread(self):
        fit = cf.Naive(4).fit(wandering(gaps=(77,)))
        cycles = np.array([1, 2, 1, 1, 2, 3])
        assert_allclose(
            fit.simulate(6, 40_000).var(axis=1), fit.stats["sigma2"] * cycles, rtol=0.03
        )


@pytest.mark.parametrize("model", MODELS, ids=repr)
class TestEach:
    def test_gaps_at_the_ends_only_move_the_origin(self, model):
        y = wandering()
        padded = model.fit(np.r_[[np.nan] * 3, y, [np.nan] * 2]).forecast(5)
        assert_allclose(padded, model.fit(y).forecast(7)[2:], rtol=1e-9)

    @pytest.mark.parametrize("unit", [1e-60, 1e60])
    def test_units_do_not_matter(self, model, unit):
        y = wandering()
        assert_allclose(model.fit(y * unit).forecast(5) / unit, model.fit(y).forecast(5), rtol=1e-5)

    @lenient
    @pytest.mark.parametrize("value", [0.0, 7.0])
    def test_a_constant_series_stays_so(self, model, value):
        fit = model.fit([value] * 30)
        assert fit.status == "constant"
        assert_allclose(fit.forecast(3), value)

    def test_calibrated_intervals_are_near_the_usual_ones(self, model):
        fit = model.fit(wandering())
        usual, found = fit.forecast(2), fit.forecast(2, calibrate=cf.Bootstrap(draws=199))
        ratio = (found["upper"] - found["lower"]) / (usual["upper"] - usual["lower"])
        assert ratio.between(0.8, 1.5).all()
        assert np.isfinite(fit.conf_int(calibrate=cf.Bootstrap(draws=199))).all(axis=None)


@lenient
@pytest.mark.parametrize("model", [cf.Ets(), cf.Theta()], ids=repr)
@pytest.mark.parametrize(("freq", "period"), [("QS", 4), ("D", 7), ("h", 24), ("W", 52)])
def test_seasons_follow_from_the_dates(model, freq, period):
    n = 5 * period + 20
    truth = 100 + 30 * np.sin(np.arange(n + period) * 2 * np.pi / period + 1)
    y = truth[:n] + np.random.default_rng(0).normal(0, 1, n)
    fit = model.fit(pd.Series(y, pd.date_range("2001-01-01", periods=n, freq=freq)))
    assert_allclose(fit.forecast(period)["mean"], truth[n:], atol=2.5)


def test_accuracy_on_m3():
    data = pd.read_csv(reference("m3_monthly.csv.gz")).drop(columns="split")
    results = cf.backtest({"ets": cf.Ets(), "theta": cf.Theta()}, data, horizon=18, origins=1)
    assert (
        results.replicates().groupby("method", observed=True)["mase"].mean()[["ets", "theta"]]
        < 0.87
    ).all()
