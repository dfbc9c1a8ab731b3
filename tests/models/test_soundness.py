"""A fit that is `ok` is no worse than a simpler one, and its intervals mean what they say."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats
from statsmodels.datasets import nile

import chronofit as cf
from helpers import lenient, reference, simulated


class TestCounts:
    @pytest.mark.parametrize("ar", [1, 2])
    def test_a_filtered_fit_of_m3_is_never_far_worse_than_the_plain_one(self, ar):
        m3 = pd.read_csv(reference("m3_monthly.csv.gz")).query("split == 'train'")
        series = m3[["unique_id", "y"]].assign(ds=m3.groupby("unique_id").cumcount())
        plain, filtered = (
            cf.QuasiGlm(trend=1, harmonics=6, period=12, ar=order).fit_many(series).table
            for order in (0, ar)
        )
        sound = filtered["status"].isin(["ok", "correlation bounded"])
        assert sound.mean() > 0.99
        assert (filtered["dispersion"] / plain["dispersion"])[sound].max() <= 4

    def test_nor_is_that_of_a_strongly_seasonal_random_walk(self):
        rng = np.random.default_rng(0)
        walks = rng.normal(0, 0.3, (500, 60)).cumsum(axis=1)
        y = rng.poisson(np.exp(5 + 2.5 * np.cos(np.pi * np.arange(60) / 6) + walks)) + 1
        plain, filtered = (
            cf.QuasiGlm(trend=1, harmonics=6, period=12, ar=order).fit_many(y).table
            for order in (0, 2)
        )
        ratio = (filtered["dispersion"] / plain["dispersion"])[filtered["status"] == "ok"]
        assert len(ratio) > 250 and ratio.max() <= 4

    @lenient
    @pytest.mark.parametrize("ar", [1, 3])
    def test_asthma_stays_close_to_the_poisson_fit(self, ar):
        table = pd.read_csv(reference("asthma.csv"))
        y, x = table["Count"].to_numpy(), table.drop(columns=["Count", "Intercept"])
        fit = cf.LatentPoisson(ar=ar).fit(y, exog=x)
        assert fit.solver == "exact"
        assert_allclose(fit.params[["SinAnnual", "Monday"]], [0.176, 0.226], atol=0.01)

    def test_the_default_solver_is_about_as_precise_as_the_plain_fit(self):
        mean = np.exp(0.4 + 0.5 * np.arange(1, 121) / 120)
        rng = np.random.default_rng(0)
        y = cf.simulate.latent_poisson(rng, 2000, 120, mean=mean, sigma2=0.15, rho=0.6)
        plain, default, unguarded = (
            np.sqrt(np.nanmean((model.fit_many(y).table["trend"] * 120 - 0.5) ** 2))
            for model in (
                cf.QuasiGlm(trend=1),
                cf.LatentPoisson(1),
                cf.LatentPoisson(1, safeguard=False),
            )
        )
        assert default < 1.05 * plain and unguarded > 1.3 * plain

    @lenient
    @pytest.mark.parametrize("count", [5, 7, 1000])
    def test_a_constant_count_is_forecast_exactly(self, count):
        forecast = cf.QuasiGlm().fit(np.full(100, count)).forecast(2)
        assert (forecast[["lower", "upper"]].to_numpy() == count).all()


class TestPoorFit:
    @pytest.mark.parametrize("method", ["detrended", "detrended-constrained", "ratio-to-trend"])
    def test_ratios_to_a_line_that_nears_zero(self, method):
        falling = 48.0 - np.arange(48)
        y = [
            falling + 10 * np.tile([-1, -1, -1, 3], 12) * (falling < 5) + shift
            for shift in (-0.99, 50)
        ]
        table = cf.Multiplicative(4, method).fit_many(y).table
        assert table["status"].tolist() == ["poor fit", "ok"]
        with pytest.warns(cf.ChronofitWarning, match="close to zero"):
            assert cf.Multiplicative(4, method).fit(y[0]).params["s4"] == table["s4"][0]
        assert cf.Multiplicative(4).fit(y[0]).status == "ok"

    @pytest.mark.parametrize("method", ["detrended", "ratio-to-trend"])
    def test_the_status_follows_the_residuals(self, method):
        rng = np.random.default_rng(0)
        y = rng.normal(size=(4000, 40)) + rng.normal(size=(4000, 1)) * np.linspace(-1, 3, 40)
        y[:, 20:][rng.random((4000, 20)) < 0.1] = np.nan
        y[:100] += 1e9
        table = cf.Multiplicative(4, method).fit_many(y).table
        poor = table["rss"] / table["nobs"] > 9 * np.nanvar(y, axis=1)
        assert poor.sum() > 50 and (poor == (table["status"] == "poor fit")).all()

    def test_an_inverse_gaussian_mean_far_above_the_data(self):
        y = pd.read_csv(reference("m3_monthly.csv.gz")).query(
            "unique_id == 'N2665' and split == 'train'"
        )["y"]
        with pytest.warns(cf.ChronofitWarning, match="far above the data"):
            fit = cf.QuasiGlm("mu3", trend=2).fit(y.to_numpy())
        assert fit.status == "poor fit"
        assert fit.stats["deviance"] == pytest.approx(0.01336247963306)  # as statsmodels has


class TestClassical:
    @pytest.fixture
    def series(self):
        t, noise = np.arange(132), np.random.default_rng(0).normal(size=(3000, 132))
        return (100 + t) * (1 + 0.4 * np.cos(np.pi * t / 6)) * (1 + 0.05 * noise)

    @pytest.mark.parametrize("index", ["s1", "s4", "s7"])
    def test_peak_and_trough_have_their_own_standard_errors(self, series, index):
        table = cf.Classical(12).fit_many(series[:, :120]).table
        assert table[f"{index}_se"].mean() == pytest.approx(table[index].std(), rel=0.06)

    def test_forecasts_cover(self, series):
        ahead = cf.Classical(12).fit_many(series[:, :120], horizon=12).forecasts
        later = series[:, 120:].ravel()
        assert 0.93 < ((ahead["lower"] <= later) & (later <= ahead["upper"])).mean() < 0.97


class TestBiasCorrection:
    Y = np.abs(simulated(4, 60).cumsum()) + 1

    @pytest.mark.parametrize("power", [0.2, 0.5, 2.0])
    def test_the_mean_is_that_of_the_forecast_distribution(self, power):
        found = cf.Arima((0, 1, 0), transform=power, bias_correction=True).fit(self.Y).forecast(200)
        sd = np.sqrt(np.mean(np.diff(self.Y**power) ** 2))
        for step in (1, 20, 200):
            z = stats.norm(self.Y[-1] ** power, sd * step**0.5)
            mean = integrate.quad(lambda v, z=z: v ** (1 / power) * z.pdf(v), 0, z.isf(1e-14))[0]
            assert found["mean"].iloc[step - 1] == pytest.approx(mean, rel=0.01)

    def test_a_negative_power_has_no_mean_and_says_so(self):
        with pytest.warns(cf.ChronofitWarning, match="medians"):
            fit = cf.Arima((1, 0, 0), transform=-1, bias_correction=True).fit(self.Y + 20)
        assert fit.status == "no mean"
        assert fit.forecast(3).equals(
            cf.Arima((1, 0, 0), transform=-1).fit(self.Y + 20).forecast(3)
        )


class TestOutliers:
    @pytest.mark.parametrize("method", ["ml", "reml", "css"])
    def test_the_shift_of_the_nile_is_found_from_an_autoregression(self, method):
        table = nile.load_pandas().data
        y = pd.Series(table["volume"].to_numpy(), table["year"].to_numpy(int))
        found = cf.Arima((1, 0, 0), method=method).fit(y).outliers(alpha=0.05).table
        assert found["kind"].to_dict() == {1899: "level"}
        if method == "ml":
            assert found["t"].item() == pytest.approx(-7.6, abs=0.01)

    def test_sparse_counts_are_not_all_outliers(self):
        fit = cf.Arima((1, 0, 0)).fit(np.random.default_rng(0).poisson(0.15, 120))
        with pytest.warns(cf.ChronofitWarning, match="values are 0"):
            found = fit.outliers()
        assert found.table.empty and found.fit is fit

    @pytest.mark.slow
    def test_false_alarms_are_about_as_stated(self):
        y = cf.simulate.arima(np.random.default_rng(1), 300, 120, ar=[0.5])
        fits = [cf.Arima((1, 0, 0)).fit(row) for row in y]
        for options in ({}, {"alpha": 0.05}):
            found = [fit.outliers(**options) for fit in fits]
            alarms = sum(len(each.table) > 0 for each in found)
            assert stats.binomtest(alarms, 300, found[0].alpha).pvalue > 0.01
        assert found[0].alpha == pytest.approx(0.05)

    def test_a_rate_and_a_critical_value_exclude_each_other(self):
        with pytest.raises(cf.InputError, match="not both"):
            cf.Arima((1, 0, 0)).fit(simulated()).outliers(4, alpha=0.05)
