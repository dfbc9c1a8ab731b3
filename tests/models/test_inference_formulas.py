"""Intervals, tests and drawn series of the models, against their formulas."""

from dataclasses import dataclass

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats
from scipy.signal import lfilter

import chronofit as cf

N = 60
T = np.arange(1.0, N + 1)
NOISE = np.random.default_rng(23).standard_normal((2, N))
ARMA = 20 + lfilter([1, 0.4], [1, -0.5], NOISE[0])
WALK = 50 + np.cumsum(0.3 + NOISE[0] - 0.4 * np.roll(NOISE[0], 1))
SEASONAL = (WALK + T) * np.resize([0.6, 1.1, 1.5, 0.8], N) * (1 + 0.03 * NOISE[1])
COUNTS = cf.simulate.latent_poisson(np.random.default_rng(4), 1, N, mean=20, sigma2=0.3, rho=0.6)[0]


def margins(table):
    return (table["upper"] - table["lower"]).to_numpy() / 2


def resampled(fit, count=4000):
    return fit.estimates.resample(np.random.default_rng(0), count, 0)


class TestSmoothing:
    @pytest.mark.parametrize("form", ["AAA", "MAM"])
    def test_the_states_after_one_value_forecast_the_next(self, form):
        fit = cf.Ets(4, form=form).fit(SEASONAL)
        states = fit.components
        trend, season = (states["level"] + states["slope"]).shift(), states["seasonal"].shift(4)
        expected = trend * season if form == "MAM" else trend + season
        assert_allclose(fit.fitted[4:], expected[4:])

    def test_a_simulated_path_follows_the_recursion_of_the_fit(self):
        """Filtering a path then recovers its normal draws, which are the same in every form."""
        growth = np.exp(0.05 * np.cumsum(NOISE[0].reshape(-1, 4), axis=0)).ravel()
        y = 100 * growth * np.resize([0.4, 1.1, 1.7, 0.8], N)

        def standardized_errors(form):
            fit = cf.Ets(4, form=form).fit(y)
            continued = fit.apply(np.append(y, fit.simulate(12, paths=1)))
            assert form == "MNN" or fit.params["gamma"] > 0.1
            return (continued.residuals / continued.fitted)[N:] / np.sqrt(fit.stats["sigma2"])

        assert_allclose(standardized_errors("MNM"), standardized_errors("MNN"))

    def test_thetas_fitted_values_are_its_one_step_forecasts(self):
        fit = cf.Theta(4).fit(SEASONAL)
        assert fit.fitted[N - 1] == pytest.approx(
            fit.apply(SEASONAL[:-1]).forecast(1)["mean"].item()
        )

    def test_theta_draws_series_with_the_whole_slope(self):
        mean = resampled(cf.Theta().fit(WALK)).mean(axis=0)
        assert np.polyfit(T, mean, 1)[0] == pytest.approx(np.polyfit(T, WALK, 1)[0], abs=0.01)

    def test_a_seasonal_walks_drift_is_a_mean_change_per_step(self):
        changes = (WALK[4:] - WALK[:-4]) / 4
        fit = cf.Naive(4, drift=True).fit(WALK)
        assert fit.params["drift"] == pytest.approx(changes.mean())
        assert fit.std_errors["drift"] == pytest.approx(stats.sem(changes))


class TestArima:
    def test_the_covariance_of_ar_and_ma_has_the_textbooks_sign(self):
        y = cf.simulate.arima(np.random.default_rng(0), 1, 2000, ar=[0.5], ma=[0.4])[0]
        fit = cf.Arima((1, 0, 1), constant=False).fit(y)
        phi, theta = fit.params
        between = 1 / (1 + phi * theta)
        information = 2000 * np.array([[1 / (1 - phi**2), between], [between, 1 / (1 - theta**2)]])
        assert_allclose(fit.cov, np.linalg.inv(information), rtol=0.1)

    def test_a_gain_and_its_error_by_the_delta_method(self):
        y = ARMA + 5 * lfilter([1], [1, -0.6], T > 25)
        fit = cf.Arima((1, 0, 0), inputs=[cf.Step(25, name="law", decay=1)]).fit(y)
        names = ["law.w0", "law.d1"]
        omega, delta = fit.params[names]
        gradient = np.array([1 / (1 - delta), omega / (1 - delta) ** 2])
        expected = omega / (1 - delta), np.sqrt(gradient @ fit.cov.loc[names, names] @ gradient)
        assert_allclose(fit.gains().loc["law", ["gain", "std_error"]], expected)

    def test_drawn_series_have_the_fitted_constant(self):
        fit = cf.Arima((1, 0, 0)).fit(ARMA)
        assert resampled(fit).mean() == pytest.approx(fit.params["constant"], abs=0.05)

    def test_calibration_gives_least_squares_its_exact_prediction_intervals(self):
        x, ahead = T[:12], np.array([13.0, 60.0])
        fit = cf.Arima((0, 0, 0)).fit(NOISE[0, :12], exog={"x": x})
        peer = sm.OLS(NOISE[0, :12], sm.add_constant(x)).fit()
        exact = peer.get_prediction(sm.add_constant(ahead)).conf_int(obs=True)
        found = fit.forecast(2, exog={"x": ahead}, calibrate=cf.Bootstrap(draws=3999))
        assert_allclose(margins(found), np.ptp(exact, axis=1) / 2, rtol=0.06)

    def test_a_seasonal_roots_cycle_is_in_steps(self):
        assert cf.ArimaProcess(sar=[-0.5], period=4).roots()["cycle"].item() == pytest.approx(8)


class TestDiagnostics:
    def test_each_test_of_the_residuals(self):
        y = lfilter([1, 0, 0.7], [1, -0.3], NOISE[1] * np.linspace(1, 2, N))
        found = cf.Arima((1, 0, 0), constant=False).fit(y).diagnose(lags=10)
        x, beyond_two = found.residuals.to_numpy(), 2 * stats.norm.sf(2)
        correlations = np.sum(np.abs(sm.tsa.acf(x, nlags=10)[1:]) > 2 / np.sqrt(N))
        ratio, large = np.sum(x[-20:] ** 2) / np.sum(x[:20] ** 2), np.sum(np.abs(x) > 2)
        expected = {
            "mean is zero": tuple(stats.ttest_1samp(x, 0)),
            "autocorrelations outside ±2/√n": (
                correlations,
                stats.binomtest(correlations, 10, beyond_two, "greater").pvalue,
            ),
            "variance, last third over first": (ratio, 2 * stats.f.sf(ratio, 20, 20)),
            "share outside ±2σ": (
                large / N,
                stats.binomtest(large, N, beyond_two, "greater").pvalue,
            ),
        }
        assert_allclose(found.tests.loc[list(expected), ["statistic", "p"]], [*expected.values()])

        last = found.correlogram.table.iloc[-1]
        assert last["p"] == pytest.approx(stats.chi2.sf(last["ljung_box"], 10 - 1))
        assert last["pacf_bound"] == pytest.approx(stats.norm.ppf(0.975) / np.sqrt(N))
        z = found.overfits["estimate"] / found.overfits["std_error"]
        assert_allclose(found.overfits["p"], stats.chi2.sf(z**2, 1))

    def test_correlated_parameters(self):
        fit = cf.Arima((0, 0, 0)).fit(ARMA, exog={"t": T})
        correlation = fit.diagnose().correlated["correlation"].item()
        assert correlation == pytest.approx(-T.mean() / np.sqrt(np.mean(T**2)))

    def test_an_outlier_search_reports_the_alpha_that_it_was_given(self):
        fit = cf.Arima((1, 0, 0)).fit(ARMA)
        assert fit.outliers(alpha=0.02).alpha == pytest.approx(0.02)

    def test_kpss_has_the_published_critical_values(self):
        expected = {0.1: 0.347, 0.05: 0.463, 0.01: 0.739}
        assert cf.identify.kpss(ARMA).critical_values.to_dict() == expected

    def test_the_dickey_fuller_verdict_is_at_five_percent(self):
        tests = [cf.identify.adf(lfilter([1], [1, -ar], NOISE[0]), 0) for ar in np.r_[0.6:1:21j]]
        assert any(t.critical_values[0.05] < t.statistic < t.critical_values[0.1] for t in tests)
        assert all(t.stationary == (t.statistic < t.critical_values[0.05]) for t in tests)

    def test_the_table_of_differences(self):
        x = np.diff(WALK)
        row = cf.identify.differencing(WALK).table.loc[1, 0]
        assert_allclose(row, [N - 1, x.mean(), x.std(ddof=1), sm.tsa.acf(x, nlags=1)[1]])


class TestClassical:
    def test_a_forecast_has_the_errors_of_the_line_and_of_the_index(self):
        fit = cf.Classical(4, "additive").fit(SEASONAL)
        line, df = sm.OLS(fit.adjusted, sm.add_constant(T)).fit(), N - 2 - 3
        leverage = line.get_prediction(sm.add_constant(N + T[:4])).var_pred_mean / line.scale
        variance = line.ssr / df * (1 + leverage) + fit.std_errors**2
        assert_allclose(margins(fit.forecast(4)), stats.t.ppf(0.975, df) * np.sqrt(variance))

    def test_the_noise_of_a_seasons_ratios_is_in_proportion_to_its_index(self):
        fit = cf.Classical(4).fit(SEASONAL)
        index, cycles = fit.params.to_numpy(), N / 4 - 1
        variances = fit.stats["sigma2"] * index**2 / np.mean(index**2) / cycles
        normalizing = np.eye(4) - index[:, None] / 4  # the Jacobian of dividing by the mean
        assert_allclose(fit.cov, normalizing @ np.diag(variances) @ normalizing.T)


class TestPolynomialTrend:
    def test_drawn_values_vary_less_where_they_weigh_more(self):
        weights = np.resize([1.0, 9.0], N)
        fit = cf.PolynomialTrend(1).fit(ARMA, weights=weights)
        assert_allclose(resampled(fit).var(axis=0), fit.stats["sigma2"] / weights, rtol=0.1)


class TestCounts:
    DESIGN = sm.add_constant(T)

    def test_three_tests_of_a_given_slope(self):
        fit, slope = cf.QuasiGlm(trend=1).fit(COUNTS), 0.004
        family = sm.families.Poisson()
        full = sm.GLM(COUNTS, self.DESIGN, family).fit(scale="X2", tol=1e-12)
        restricted = sm.GLM(COUNTS, np.ones(N), family, offset=slope * T).fit(scale="X2", tol=1e-12)
        score = self.DESIGN.T @ (COUNTS - restricted.mu)
        information = restricted.scale * self.DESIGN.T * restricted.mu @ self.DESIGN
        expected = {
            fit.wald_test: ((full.params[1] - slope) / full.bse[1]) ** 2,
            fit.score_test: score @ np.linalg.solve(information, score),
            fit.deviance_test: (restricted.deviance - full.deviance) / full.scale,
        }
        for test, x in expected.items():
            tails = stats.chi2.sf(x, 1), stats.f.sf(x, 1, N - 2)
            assert_allclose(test({"trend": slope}), [x, 1, *tails], rtol=1e-5)

    def test_the_f_tail_of_several_restrictions(self):
        test = cf.QuasiGlm(trend=2).fit(COUNTS).wald_test(["trend", "trend2"])
        assert test.p_f == pytest.approx(stats.f.sf(test.statistic / 2, 2, N - 3))

    def test_a_zero_that_makes_the_deviance_infinite_leaves_its_drop_finite(self):
        y = np.where(T == 5, 0.0, COUNTS)
        full, restricted = (cf.QuasiGlm(variance="mu2", trend=k).fit(y) for k in (1, 0))
        drop = 2 * (full.stats["quasi_loglik"] - restricted.stats["quasi_loglik"])
        assert full.deviance_test("trend").statistic == pytest.approx(
            drop / full.stats["dispersion"]
        )

    def test_a_correlogram_loses_degrees_of_freedom_only_after_the_filter(self):
        fit = cf.QuasiGlm(ar=1).fit(COUNTS)
        assert fit.correlogram(5).table["df"][5] == 4
        assert fit.correlogram(5, "pearson").table["df"][5] == 5

    def test_a_filtered_forecast_has_the_moments_of_its_autoregression(self):
        fit = cf.QuasiGlm(variance="constant", ar=1).fit(ARMA)
        mean, decay = fit.params.item(), fit.stats["rho"] ** np.arange(1, 4)
        variance = fit.stats["dispersion"] * (1 - decay**2) + (1 - decay) ** 2 * fit.cov.iloc[0, 0]
        found = fit.forecast(3)
        assert_allclose(found["mean"], mean + decay * (ARMA[-1] - mean))
        assert_allclose(margins(found), stats.t.ppf(0.975, N - 1) * np.sqrt(variance))

    def test_a_latent_fits_residuals_and_forecast_have_the_latent_variance(self):
        fit = cf.LatentPoisson(ar=0).fit(COUNTS)
        mu, sigma2 = fit.fitted[0], fit.stats["sigma2"]
        for name in ("pearson", "standardized"):
            assert_allclose(fit.components[name], (COUNTS - mu) / np.sqrt(mu + sigma2 * mu**2))
        variance = mu**2 * (sigma2 + fit.cov.iloc[0, 0])
        # These are the normal's tails, not t's, although the fit has a df_resid.
        ends = stats.gamma.ppf([0.025, 0.975], mu**2 / variance, scale=variance / mu)
        assert_allclose(fit.forecast(1, interval="mean").iloc[0], [mu, *ends])

    @pytest.mark.parametrize(
        ("variance", "y", "function"),
        [("binomial", COUNTS / 101, lambda mu: mu * (1 - mu)), ("mu2", ARMA, np.square)],
    )
    def test_drawn_values_have_the_fitted_mean_and_variance(self, variance, y, function):
        fit = cf.QuasiGlm(variance=variance).fit(y)
        drawn, mu = resampled(fit, 500), fit.fitted[0]
        assert drawn.mean() == pytest.approx(mu, rel=0.01)
        assert drawn.var() == pytest.approx(fit.stats["dispersion"] * function(mu), rel=0.03)


class FirstValueEstimates(cf.Estimates):
    """Each series' first value, with an error of 2. Forecasts are 0, from −1 to 3."""

    def covariance(self):
        return np.full((1, 1, len(self.panel)), 4.0)

    def fitted(self):
        return self.panel.values

    def forecast(self, horizon, level):
        return cf.Forecasts(*(np.full((len(self.panel), horizon), x) for x in (0.0, -1.0, 3.0)))

    def resample(self, rng, count, horizon):
        self.drawn.append(rng.standard_normal((count, 2 + horizon)))
        return self.drawn[-1]


@dataclass(frozen=True)
class FirstValue(cf.Model):
    """A family that fails wherever the first value is below `least`, and keeps what it draws."""

    least: float = -1.0

    def estimate(self, panel):
        first = panel.values[panel.offsets[:-1]]
        estimates = FirstValueEstimates(panel, ["a"], [np.where(first < self.least, np.nan, first)])
        estimates.drawn = []
        return estimates


class TestCalibration:
    @staticmethod
    def critical_value(scores):
        """Return the kth of m scores, for the least k with k/(m + 1) ≥ 0.9."""
        return np.sort(scores)[-(-9 * (len(scores) + 1) // 10) - 1]

    def test_an_interval_is_the_symmetric_bootstrap_t(self):
        fit = FirstValue().fit([0.5, 1.0])
        found = fit.conf_int(0.9, calibrate=True)
        first = np.vstack(fit.estimates.drawn)[:, 0]
        margin = self.critical_value(np.abs(first[first >= -1] - 0.5))
        assert_allclose(found.loc["a"], [0.5 - margin, 0.5 + margin])

    def test_each_side_of_a_skewed_forecast_is_stretched_alike(self):
        fit = FirstValue().fit([0.5, 1.0])
        found = fit.forecast(1, 0.9, calibrate=True)
        first, _, future = np.vstack(fit.estimates.drawn).T
        stretch = self.critical_value(np.maximum(-future, future / 3)[first >= -1])
        assert_allclose(found.iloc[0], [0, -stretch, 3 * stretch])

    def test_there_is_no_interval_if_over_half_of_the_draws_fail(self):
        with pytest.warns(cf.ChronofitWarning):
            found = FirstValue(least=0.2).fit([0.5, 1.0]).conf_int(calibrate=True)
        assert found.isna().all(axis=None)
