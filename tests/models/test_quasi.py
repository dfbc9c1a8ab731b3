import itertools
import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats
from scipy.linalg import toeplitz

import chronofit as cf
from helpers import dated, lenient, reference
from twins import quasi as twins

FAMILIES = {
    "constant": sm.families.Gaussian,
    "mu": sm.families.Poisson,
    "mu2": sm.families.Gamma,
    "mu3": sm.families.InverseGaussian,
    1.5: lambda link, check_link: sm.families.Tweedie(link, 1.5, check_link=check_link),
    "binomial": sm.families.Binomial,
}
links = sm.families.links
LINKS = {
    "identity": links.Identity,
    "log": links.Log,
    "logit": links.Logit,
    "inverse": links.InversePower,
    "sqrt": links.Sqrt,
}


def design(n):
    t = np.arange(1.0, n + 1)
    return np.column_stack([t**0, t, np.cos(np.pi * t / 6), np.sin(np.pi * t / 6)])


def counts(seed=0, n=150, level=6.0, sigma2=0.6, rho=0.5):
    mean = level * np.exp(design(n) @ [0, 0.6 / n, 0.3, -0.2])
    return cf.simulate.latent_poisson(
        np.random.default_rng(seed), 1, n, mean=mean, sigma2=sigma2, rho=rho
    )[0]


TERMS = {"trend": 1, "harmonics": 1, "period": 12}


@pytest.fixture(scope="module")
def payphones():
    return dated(cf.datasets.path("payphone_calls"), "M")


class TestReferences:
    @pytest.mark.parametrize(
        ("model", "params", "errors", "facts"),
        [
            (
                cf.QuasiGlm(dispersion=1),
                [0.2069, -4.7987, -0.1487, -0.5319, 0.1691, -0.4321],
                [0.0751, 1.4029, 0.0972, 0.1090, 0.0988, 0.1008],
                {"pearson": 1.9674 * 162},
            ),
            (
                cf.LatentPoisson(),
                [0.2141, -3.5833, -0.1247, -0.4831, 0.1717, -0.4020],
                [0.1340, 2.6893, 0.1655, 0.1736, 0.1440, 0.1457],
                {"sigma2": 0.8115, "rho": 0.4207},
            ),
            (
                cf.LatentPoisson(solver="exact"),
                [0.2102, -3.8286, -0.1338, -0.4872, 0.1722, -0.4137],
                [0.1335, 2.6632, 0.1649, 0.1730, 0.1440, 0.1457],
                {"sigma2": 0.8066, "rho": 0.4186},
            ),
        ],
    )
    def test_polio(self, model, params, errors, facts):
        data = pd.read_csv(reference("polio.csv"))
        fit = model.fit(data["Cases"], exog=data.loc[:, "Trend":])
        assert_allclose([fit.params, fit.std_errors], [params, errors], atol=1e-4)
        assert {name: fit.stats[name] for name in facts} == pytest.approx(facts, rel=2e-4)
        with pytest.raises(cf.InputError, match="'Intcpt' is redundant"):
            model.fit(data["Cases"], exog=data.loc[:, "Intcpt":])

    @pytest.mark.parametrize("solver", ["filtered", "exact"])
    def test_payphones_fall_back_to_poisson(self, payphones, solver):
        with pytest.warns(cf.ChronofitWarning, match=r"underdispersed.*-0\.0207"):
            fit = cf.LatentPoisson(1, 2, solver=solver).fit(payphones)
        poisson = cf.QuasiGlm(trend=1, harmonics=2, dispersion=1).fit(payphones)
        assert fit.status == "underdispersed" and "underdispersed" in fit.summary()
        assert_allclose(fit.params[:2], [2.4146, 0.03159], rtol=2e-5)
        assert_allclose(fit.cov, poisson.cov, rtol=1e-6)
        assert_allclose(fit.forecast(5), poisson.forecast(5), rtol=1e-6)
        assert (fit.stats["sigma2"], fit.stats["rho"]) == (0, 0)

    def test_payphones_filtered(self, payphones):
        fit = cf.QuasiGlm(trend=1, harmonics=2, ar=1).fit(payphones)
        assert fit.stats["rho"] == pytest.approx(0.8, abs=0.02)
        assert fit.correlogram(residuals="pearson").table["acf"][1] == pytest.approx(0.8, abs=0.03)
        assert abs(fit.correlogram().table["acf"][1]) < 0.3


def glm(y, x, variance, link, covariance=None, **data):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        family = FAMILIES[variance](LINKS[link](), check_link=False)
        return sm.GLM(y, x, family, **data).fit(
            scale="X2", tol=1e-14, tol_criterion="params", maxiter=200, **(covariance or {})
        )


class TestStatsmodels:
    @pytest.mark.parametrize(("variance", "link"), list(itertools.product(FAMILIES, LINKS)))
    def test_each_variance_and_link(self, variance, link):
        rng, x = np.random.default_rng(1), design(120)
        y = (0.3 + x @ [0, 0.001, 0.05, 0.02]) * rng.uniform(0.6, 1.4, 120)
        offset, weights = rng.uniform(0, 0.03, 120), rng.uniform(0.5, 2, 120)
        fit = cf.QuasiGlm(variance, link, **TERMS).fit(y, offset=offset, weights=weights)
        twin = glm(y, x, variance, link, offset=offset, var_weights=weights)
        assert_allclose([fit.params, fit.std_errors], [twin.params, twin.bse], rtol=1e-6)
        assert_allclose(fit.fitted, twin.fittedvalues, rtol=1e-6)
        ours = [fit.stats[name] for name in ("dispersion", "deviance", "pearson")]
        assert_allclose(ours, [twin.scale, twin.deviance, twin.pearson_chi2], rtol=1e-6)
        assert_allclose(fit.components["pearson"], twin.resid_pearson, atol=1e-6)

    @pytest.mark.parametrize(
        ("ours", "theirs"),
        [
            ({"covariance": "sandwich"}, {"cov_type": "HC0"}),
            ({"covariance": "newey-west"}, {"cov_type": "HAC", "cov_kwds": {"maxlags": 4}}),
            (
                {"covariance": "newey-west", "bandwidth": 9},
                {"cov_type": "HAC", "cov_kwds": {"maxlags": 9}},
            ),
        ],
    )
    def test_robust_covariances(self, ours, theirs):
        twin = glm(counts(), design(150), "mu", "log", theirs)
        assert_allclose(
            cf.QuasiGlm(**TERMS, **ours).fit(counts()).cov, twin.cov_params(), rtol=1e-6
        )

    def test_the_three_tests(self):
        y, x = counts(), design(150)
        fit, full, small = (
            cf.QuasiGlm(**TERMS).fit(y),
            glm(y, x, "mu", "log"),
            glm(y, x[:, :2], "mu", "log"),
        )
        season = ["cos1", "sin1"]
        assert fit.wald_test(season).statistic == pytest.approx(
            full.wald_test(np.eye(4)[2:], scalar=True).statistic
        )
        assert fit.deviance_test(season).statistic == pytest.approx(
            (small.deviance - full.deviance) / full.scale
        )
        score = x.T @ (y - small.mu)
        rao = score @ np.linalg.solve(x.T @ (small.mu[:, None] * x), score) / small.scale
        found = fit.score_test(season)
        assert tuple(found) == pytest.approx(
            (rao, 2, stats.chi2.sf(rao, 2), stats.f.sf(rao / 2, 2, 146))
        )
        equal = glm(y, np.c_[x[:, :2], x[:, 2] + x[:, 3]], "mu", "log", offset=0.1 * x[:, 2])
        assert fit.deviance_test([0, 0, 1, -1], 0.1).statistic == pytest.approx(
            (equal.deviance - full.deviance) / full.scale
        )
        for test in (fit.wald_test, fit.score_test, fit.deviance_test):
            assert test(fit.params).statistic == pytest.approx(0, abs=1e-9)
        assert fit.goodness_of_fit()["p"]["pearson"] == pytest.approx(
            stats.chi2.sf(full.pearson_chi2, 146)
        )


@pytest.mark.parametrize(
    ("variance", "function"), [("exp", np.exp), (0.7, lambda u: u**0.7), (-1, lambda u: 1 / u)]
)
def test_variances_that_statsmodels_lacks(variance, function):
    x = design(60)
    y = x @ [2, 0.02, 0.3, 0] + np.random.default_rng(2).uniform(-1, 1, 60)
    fit = cf.QuasiGlm(variance, "identity", **TERMS).fit(y)
    mu = fit.fitted.to_numpy()
    assert_allclose(x.T @ ((y - mu) / function(mu)) * fit.std_errors, 0, atol=1e-6)
    parts = [
        integrate.quad(lambda u, a=a: (a - u) / function(u), m, a)[0]
        for a, m in zip(y, mu, strict=True)
    ]
    assert fit.stats["deviance"] == pytest.approx(2 * sum(parts))


class TestTwins:
    @pytest.mark.parametrize("gaps", [[], [0, 17, 18, 90, 149]])
    @pytest.mark.parametrize("solver", ["filtered", "exact"])
    @pytest.mark.parametrize("order", [0, 1, 2, 3])
    @pytest.mark.parametrize("rho", [-0.3, 0.5])
    def test_latent_poisson(self, rho, order, solver, gaps):
        y = counts(order, rho=rho)
        y[gaps] = np.nan
        fit, twin = (
            cf.LatentPoisson(**TERMS, ar=order, solver=solver).fit(y),
            twins.latent_poisson(y, design(150), order, solver),
        )
        assert_allclose((fit.params - twin.params) / fit.std_errors, 0, atol=1e-5)
        scale = np.outer(fit.std_errors, fit.std_errors)
        assert_allclose(fit.cov / scale, twin.covariance / scale, atol=1e-5)
        assert (fit.stats["sigma2"], fit.stats.get("rho", 0)) == pytest.approx(
            (twin.variance, twin.rho[1]), abs=1e-5
        )

    @pytest.mark.parametrize("order", [1, 3])
    def test_filtered_quasi_poisson(self, order):
        fit, twin = (
            cf.QuasiGlm(**TERMS, ar=order).fit(counts()),
            twins.filtered_quasi_poisson(counts(), design(150), order),
        )
        assert_allclose((fit.params - twin.params) / fit.std_errors, 0, atol=1e-5)
        assert_allclose(fit.cov, twin.covariance, rtol=1e-4)

    @pytest.mark.parametrize("order", [1, 2])
    def test_forecasts_are_the_best_linear_ones(self, order):
        y = counts(3, rho=0.7)
        fit = cf.LatentPoisson(**TERMS, ar=order, solver="exact").fit(y)
        twin = twins.latent_poisson(y, design(150), order, "exact")
        mu = np.exp(design(156) @ twin.params)
        v = np.diag(mu) + twin.variance * np.outer(mu, mu) * toeplitz(
            twins.continued(twin.rho[: order + 1], 156)
        )
        best = mu[150:] + v[150:, :150] @ np.linalg.solve(v[:150, :150], y - mu[:150])
        assert_allclose(fit.forecast(6)["mean"], best, rtol=1e-5)


@pytest.mark.parametrize("model", [cf.LatentPoisson(1), cf.QuasiGlm("mu2", trend=1, ar=1)])
def test_prediction_intervals_cover(model):
    y = cf.simulate.latent_poisson(
        np.random.default_rng(0), 3000, 303, mean=20, sigma2=0.3, rho=0.6
    )
    found, actual = model.fit_many(y[:, :300], horizon=3, level=0.9).forecasts, y[:, 300:].ravel()
    assert np.mean((found["lower"] <= actual) & (actual <= found["upper"])) == pytest.approx(
        0.9, abs=0.025
    )


def test_interval_for_the_mean():
    fit = cf.QuasiGlm("constant", trend=1).fit(counts())
    twin = cf.PolynomialTrend(1).fit(counts()).predict([151, 152])
    assert_allclose(fit.forecast(2), twin[["mean", "lower", "upper"]])
    assert_allclose(fit.forecast(2, interval="mean"), twin[["mean", "trend_lower", "trend_upper"]])


def test_the_generator_has_the_moments_asked_for():
    y = cf.simulate.latent_poisson(
        np.random.default_rng(0), 400_000, 2, mean=[4, 8], sigma2=0.5, rho=-0.3
    )
    assert_allclose(y.mean(axis=0), [4, 8], rtol=0.005)
    assert_allclose(np.cov(y.T), [[12, -4.8], [-4.8, 40]], rtol=0.03)
    with pytest.raises(cf.InputError, match=r"rho must lie between -0\.5 and 1"):
        cf.simulate.latent_poisson(np.random.default_rng(0), 1, 5, mean=1, sigma2=1, rho=-0.6)


class TestHardInput:
    @pytest.mark.parametrize("model", [cf.QuasiGlm(trend=1), cf.LatentPoisson(1)])
    @pytest.mark.parametrize(
        ("y", "exog", "status", "message"),
        [
            ([3, -1, 2, 5, 4, 1], None, "out of range", "negative value"),
            ([0] * 20, None, "all zero", "all zeros"),
            ([0] * 19 + [7], None, "separation", "separation"),
            ([0, 4, 0, 2, 0, 9, 0, 3], {"x": [1, 0] * 4}, "separation", "separation"),
            ([1, 4, 2, 2, 5, 9], {"x": range(6)}, "collinear", "'x' is redundant"),
            (
                [1, 4, 2, 2, 5, 9],
                {"x": [1, 0, np.inf, 1, 3, 1]},
                "invalid input",
                "regressor 'x' is .*infinite",
            ),
            ([1, 4], None, "too short", "too short"),
        ],
    )
    def test_refusals(self, model, y, exog, status, message):
        with pytest.raises(cf.InputError, match=message):
            model.fit(y, exog=exog)
        row = model.fit_many([y], exog=exog).table.iloc[0]
        assert row["status"] == status and row[["intercept", "trend", "trend_se"]].isna().all()

    @pytest.mark.parametrize("y", [[0] * 8 + [1] * 8, [0] * 8 + [0.5] + [1] * 8, [1] * 9])
    def test_binomial_separation(self, y):
        with pytest.raises(cf.InputError, match="separation"):
            cf.QuasiGlm("binomial", trend=1).fit(y)

    def test_a_steep_trend_is_no_separation(self):
        y = np.random.default_rng(0).poisson(np.exp(np.linspace(-25, 22, 200)))
        fit = cf.QuasiGlm(trend=1, dispersion=1).fit(y)
        assert abs(fit.params["trend"] - 47 / 199) < 4 * fit.std_errors["trend"]

    def test_overflow_is_never_an_estimate(self):
        y = np.random.default_rng(0).uniform(800, 900, 30)
        assert cf.QuasiGlm("exp").fit_many([y]).table["status"][0] == "overflow"
        assert (
            cf.QuasiGlm().fit_many([y], offset=[2000] + [0] * 29).table["status"][0] == "overflow"
        )
        model = cf.QuasiGlm(trend=1)
        with pytest.raises(cf.InputError, match=r"no forecast for .* it overflows"):
            model.fit(np.exp(np.arange(30)) * y).forecast(1000)
        batch = model.fit_many([np.exp(np.arange(30)) * y, y], horizon=1000)
        assert batch.table["status"].tolist() == ["no forecast", "ok"]
        assert not np.isinf(batch.forecasts["mean"]).any()

    def test_gaps_and_zero_weights_leave_rows_out(self):
        y, kept = counts(), np.arange(150) % 7 != 3
        twin = glm(y[kept], design(150)[kept], "mu", "log")
        model = cf.QuasiGlm(**TERMS)
        for fit in (model.fit(np.where(kept, y, np.nan)), model.fit(y, weights=kept)):
            assert_allclose([fit.params, fit.std_errors], [twin.params, twin.bse], rtol=1e-6)
            assert fit.stats["nobs"] == kept.sum()

    @lenient
    @pytest.mark.parametrize("solver", ["filtered", "exact"])
    @pytest.mark.parametrize("rho", [-0.3, 0.95])
    @pytest.mark.slow
    def test_extreme_correlations_in_a_million_counts(self, rho, solver):
        fit = cf.LatentPoisson(**TERMS, solver=solver).fit(counts(1, 10**6, rho=rho))
        assert (fit.stats["sigma2"], fit.stats["rho"]) == pytest.approx((0.6, rho), abs=0.02)
        assert (abs(fit.params - [np.log(6), 6e-7, 0.3, -0.2]) < 4 * fit.std_errors).all()

    @pytest.mark.parametrize("solver", ["filtered", "exact"])
    def test_short_series_are_bounded_and_say_so(self, solver):
        y = cf.simulate.latent_poisson(
            np.random.default_rng(0), 3000, 30, mean=3, sigma2=0.1, rho=0.8
        )
        found = cf.LatentPoisson(1, solver=solver).fit_many(y).table
        assert {"ok", "underdispersed", "correlation bounded"} <= set(found["status"])
        assert np.mean(found["status"] == "not converged") < 0.005
        assert np.isfinite(found[["trend", "trend_se"]]).all(axis=None)
        settled = found[found["status"] != "not converged"]
        at_bound = settled["rho"].abs().isin([0.99, 0.9, 0.8, 0.6, 0.3])
        assert_array_equal(at_bound, settled["status"] == "correlation bounded")

    @pytest.mark.parametrize("solver", ["filtered", "exact"])
    @pytest.mark.parametrize(("n", "rho", "ar"), [(60, 0.4, 2), (60, 0.8, 2), (168, 0.95, 1)])
    def test_a_correlation_at_its_bound_does_not_carry_the_means_away(self, n, rho, ar, solver):
        rng = np.random.default_rng(0)
        y = cf.simulate.latent_poisson(rng, 3000, n, mean=2, sigma2=0.5, rho=rho)
        found = cf.LatentPoisson(1, ar=ar, solver=solver).fit_many(y).table
        poisson = cf.QuasiGlm(trend=1).fit_many(y).table
        assert found["status"].isin(["ok", "underdispersed", "correlation bounded"]).mean() > 0.997
        assert (found["intercept"] - poisson["intercept"]).abs().max() < 6
        fallen_back = found["status"] == "underdispersed"
        assert_allclose(found["trend"][fallen_back], poisson["trend"][fallen_back], atol=1e-7)

    def test_constant(self):
        fit = cf.QuasiGlm(trend=1, ar=1).fit([5] * 20)
        assert fit.status == "constant" and (fit.std_errors == 0).all()
        assert_allclose(fit.forecast(2)["mean"], 5)

    def test_harmonics(self):
        assert cf.QuasiGlm(harmonics=2, period=4).fit(counts()).params.index.tolist() == [
            "intercept",
            "cos1",
            "sin1",
            "cos2",
        ]
        with pytest.raises(cf.InputError, match="at most 2 harmonics"):
            cf.QuasiGlm(harmonics=3, period=4)
        with pytest.raises(cf.InputError, match="number of seasons is unknown"):
            cf.QuasiGlm(harmonics=1).fit(counts())


@lenient
@pytest.mark.parametrize("model", [cf.QuasiGlm(**TERMS), cf.LatentPoisson(**TERMS, ar=2)])
def test_a_batch_equals_single_fits(model):
    y = np.array([counts(seed) for seed in range(6)])
    x = np.random.default_rng(0).standard_normal((6, 152))
    x[1], y[3, 8], y[4] = x[0], np.nan, -1
    batch = model.fit_many(y, exog={"x": x[:, :150]}, future_exog={"x": x[:, 150:]}, horizon=2)
    for k in (0, 1, 2, 3, 5):
        fit = model.fit(y[k], exog={"x": x[k, :150]})
        assert_array_equal(batch.table.loc[k, fit.params.index].to_numpy(float), fit.params)
        assert_allclose(
            batch.forecasts["mean"][2 * k : 2 * k + 2],
            fit.forecast(2, exog=x[k, 150:])["mean"],
            1e-12,
        )


def test_plots(payphones, tmp_path):
    fit = cf.QuasiGlm(trend=1, ar=1).fit(payphones)
    for figure, panels in ((fit.plot(12), 2), (fit.plot_residuals(), 6)):
        figure.savefig(tmp_path / "plot.png", dpi=30)
        assert sum(axes.has_data() for axes in figure.axes) == panels


def test_the_vector_exponential():
    import numba

    from chronofit.kernels.elementary import exponentiate

    x = np.r_[np.random.default_rng(0).uniform(-708, 709, 99_995), 0, np.nan, np.inf, -np.inf, 800]
    out = np.empty_like(x)
    numba.njit(lambda out, x: exponentiate(out, x))(out, x)
    with np.errstate(over="ignore"):
        assert_allclose(out, np.exp(x), rtol=4.5e-16)


def test_the_vector_logarithm():
    import numba

    from chronofit.kernels.elementary import log
    from chronofit.kernels.lane_arrays import load, store

    @numba.njit
    def logarithms(x):
        for k in range(0, len(x), 8):
            store(x, k, log(load(x, k)))
        return x

    rng = np.random.default_rng(0)
    powers = np.r_[rng.uniform(-708, 709, 50_000), rng.normal(size=49_994) ** 7 / 99]
    x = np.r_[np.exp(powers.clip(-708, 709)), 0, 1, -1, np.nan, np.inf, -np.inf]
    with np.errstate(all="ignore"):
        assert_allclose(logarithms(x.copy()), np.log(x), rtol=4.5e-16)


def test_a_filtered_fit_that_drifts_off_is_not_called_ok():
    rng = np.random.default_rng(0)
    y = cf.simulate.latent_poisson(rng, 5000, 60, mean=200, sigma2=2, rho=0.97)
    batch = cf.QuasiGlm(trend=2, harmonics=1, period=12, ar=3).fit_many(y, components=True)
    level = batch.components["fitted"].to_numpy().reshape(y.shape).mean(axis=1) / y.mean(axis=1)
    assert level[batch.table["status"] != "not converged"].max() < 10
    assert (batch.table["status"] == "ok").mean() > 0.99


@pytest.mark.parametrize("extras", [(), ("offset",), ("weights",), ("offset", "weights")])
@pytest.mark.parametrize("level", [0.3, 8, 1e9])
def test_the_plain_poisson_kernel_agrees_with_the_general_one(level, extras, monkeypatch):
    rng, t = np.random.default_rng(0), np.arange(60)
    y = (
        rng.poisson(
            level * np.exp(rng.normal(size=(45, 1)) * t / 40) * rng.gamma(4, 0.25, (45, 60))
        )
        * 1.0
    )
    y[rng.random(y.shape) < 0.1 * (np.arange(45)[:, None] % 2)] = np.nan
    y[0], y[1, 3], y[2, 4:], y[3], y[4, ::4], y[5, 1:] = 0, -1, np.nan, 7, np.nan, 0
    given = {"offset": rng.normal(0, 0.3, y.shape), "weights": rng.integers(0, 5, y.shape) / 2}
    model, data = (
        cf.QuasiGlm(trend=1, harmonics=2, period=4),
        {name: given[name] for name in extras},
    )
    quick = model.fit_many(y, **data).table
    monkeypatch.setattr("chronofit.models.quasi.solvers._is_plain_poisson", lambda options: False)
    general = model.fit_many(y, **data).table
    assert (
        not quick.equals(general) and (quick["iterations"] - general["iterations"]).abs().max() <= 1
    )
    pd.testing.assert_frame_equal(
        *(x.drop(columns="iterations") for x in (quick, general)), rtol=1e-6, atol=1e-7
    )
