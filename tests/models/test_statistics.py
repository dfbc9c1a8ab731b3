"""Every statistic of every family, against its formula.

Each test gives `check` the expected value of every key of `fit.stats`, and of every statistic in a
batch's table. A family that gains a statistic therefore fails here until it has a formula too.
"""

import inspect

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import linalg, special, stats
from scipy.signal import lfilter
from statsmodels.tsa.arima_process import arma_acovf

import chronofit as cf

N = 60
T = np.arange(1.0, N + 1)
NOISE = np.random.default_rng(23).standard_normal((3, N))
ARMA = 20 + lfilter([1, 0.4], [1, -0.5], NOISE[0])
WALK = 50 + np.cumsum(0.3 + NOISE[0] - 0.4 * np.roll(NOISE[0], 1))
SEASONAL = (WALK + T) * np.resize([0.8, 1.1, 1.3, 0.8], N) * (1 + 0.03 * NOISE[1])
WEIGHTS = np.random.default_rng(24).integers(0, 5, N).astype(float)
COUNTS = cf.simulate.latent_poisson(np.random.default_rng(4), 1, N, mean=20, sigma2=0.3, rho=0.6)[0]
GAPS = [9, 30, 31]

with_and_without_gaps = pytest.mark.parametrize("gaps", [[], GAPS], ids=["complete", "gaps"])


class IterationCount:
    """Equal to any whole number of iterations, since no formula says how many a search takes."""

    def __eq__(self, count):
        return count == int(count) and 0 <= count < 1000


def with_gaps(y, gaps):
    return np.where(np.isin(np.arange(len(y)), gaps), np.nan, y)


def approximately(values):
    return {k: pytest.approx(x, rel=1e-6) if isinstance(x, float) else x for k, x in values.items()}


def check(model, y, formulas, in_batch=None, **data):
    """Compare a single fit's statistics, and those of a batch, with `formulas(fit)`.

    `in_batch(fit)` gives any statistics that only the batch has. The series is the second of the
    batch, so that a statistic of the wrong series shows.
    """
    fit = model.fit(y, **data)
    expected = formulas(fit)
    assert fit.stats == approximately(expected)

    row = model.fit_many(np.array([y[::-1], y]), **data).table.iloc[1]
    estimates = [name for name in row.index if f"{name}_se" in row.index]
    found = row.drop(["id", "status", *estimates, *(f"{name}_se" for name in estimates)])
    assert found.to_dict() == approximately(expected | (in_batch(fit) if in_batch else {}))
    return fit


def criteria(loglik, parameters, n):
    """Return the information criteria of a fit whose `parameters` include the variance."""
    aic = -2 * loglik + 2 * parameters
    return {
        "loglik": loglik,
        "aic": aic,
        "aicc": aic + 2 * parameters * (parameters + 1) / (n - parameters - 1),
        "bic": -2 * loglik + parameters * np.log(n),
    }


def normal_loglik(errors, relative_sd=1.0):
    """Return the log-likelihood of independent normal errors, maximized over their scale."""
    scale = np.sqrt(np.mean((errors / relative_sd) ** 2))
    return stats.norm.logpdf(errors, scale=scale * relative_sd).sum()


def test_every_family_is_checked_here():
    public = (getattr(cf, name) for name in cf.__all__)
    families = {
        each.__name__ for each in public if inspect.isclass(each) and issubclass(each, cf.Model)
    }
    assert families - {"Model"} == {
        "Arima",
        "AutoArima",
        "Classical",
        "Combination",
        "Ets",
        "LatentPoisson",
        "Multiplicative",
        "Naive",
        "PolynomialTrend",
        "QuasiGlm",
        "Theta",
    }


def lag_polynomial(params, prefix, sign, step=1):
    """Return the coefficients of 1, B, B²… in one factor of an ARIMA model."""
    coefficients = np.eye(1, 3 * step + 1)[0]
    coefficients[step::step] = [sign * params.get(f"{prefix}{lag}", 0.0) for lag in (1, 2, 3)]
    return np.trim_zeros(coefficients, "b")


def arima_formulas(fit, y, columns=None):
    """Return an ARIMA fit's statistics, from the dense covariance matrix of the transformed `y`.

    `columns` holds the regressor of each linear term but the constant. The values that the
    differences lose are integrated out, and under REML so are the free linear terms.
    """
    model, params = fit.model, fit.params
    _, seasonal_d, _, period = model.seasonal_order or (0, 0, 0, 1)
    ar, ma = (
        np.convolve(
            lag_polynomial(params, name, sign), lag_polynomial(params, f"s{name}", sign, period)
        )
        for name, sign in [("ar", -1), ("ma", 1)]
    )
    differences = np.ones(1)
    for lag in [1] * model.order[1] + [period] * seasonal_d:
        differences = np.convolve(differences, np.r_[1, np.zeros(lag - 1), -1])
    lost, seen = len(differences) - 1, ~np.isnan(y)
    summing = lfilter([1], differences, np.eye(N), axis=0)
    columns = (columns or {}) | ({"constant": summing.sum(axis=1)} if "constant" in params else {})
    noise = y - sum(params[name] * x for name, x in columns.items())
    free = [name for name in params.index if name not in dict(model.fixed)]
    n, extra = seen.sum() - lost, {}

    if model.method == "css":
        shocks = lfilter([1], ma, np.convolve(noise, np.convolve(ar, differences), "valid"))
        n, sigma2, loglik = len(shocks), np.mean(shocks**2), normal_loglik(shocks)
    else:
        terms = [x for name, x in columns.items() if name in free and model.method == "reml"]
        design = np.column_stack([summing[:, :lost], *terms])[seen]
        covariance = summing @ linalg.toeplitz(arma_acovf(ar, ma, N)) @ summing.T
        contrasts = linalg.null_space(design.T) if design.size else np.eye(seen.sum())
        z, v = contrasts.T @ noise[seen], contrasts.T @ covariance[np.ix_(seen, seen)] @ contrasts
        sigma2 = z @ np.linalg.solve(v, z) / len(z)
        loglik = stats.multivariate_normal.logpdf(z, cov=sigma2 * v)
        decays = [name for name in free if ".d" in name]
        if not (terms and decays):  # Harville's term for orthonormal contrasts is then constant
            loglik -= np.linalg.slogdet(design.T @ design)[1] / 2
        if model.method == "reml":
            extra = {"df_resid": n - len(terms) - len(decays)}
    return {
        "nobs": seen.sum(),
        "nobs_effective": n,
        "sigma2": sigma2,
        "iterations": IterationCount(),
        **criteria(loglik, len(free) + 1, n),
        **extra,
    }


@pytest.mark.parametrize(
    ("method", "gaps"), [("ml", []), ("ml", GAPS), ("reml", []), ("reml", GAPS), ("css", [])]
)
@pytest.mark.parametrize(
    ("y", "options"),
    [
        (ARMA, {"order": (1, 0, 1)}),
        (ARMA, {"order": (2, 0, 0), "fixed": {"ar2": -0.2}}),
        (ARMA, {"order": (1, 0, 0), "fixed": {"constant": 20.0}}),
        (WALK, {"order": (0, 1, 1), "constant": True, "transform": 0.5}),
        (SEASONAL, {"order": (0, 1, 1), "seasonal_order": (1, 1, 0, 4), "transform": "log"}),
    ],
    ids=["arma", "fixed ar", "fixed constant", "root with drift", "seasonal log"],
)
def test_arima(y, options, method, gaps):
    y = with_gaps(y, gaps)
    transformed = {None: y, 0.5: np.sqrt(y), "log": np.log(y)}[options.get("transform")]
    check(cf.Arima(**options, method=method), y, lambda fit: arima_formulas(fit, transformed))


@pytest.mark.parametrize("method", ["ml", "reml", "css"])
@pytest.mark.parametrize("decay", [0, 1])
def test_arima_with_inputs(method, decay):
    step = 1.0 * (np.arange(N) >= 25)
    y = ARMA + 2 * NOISE[1] + 5 * lfilter([1], [1, -0.6 * decay], step)

    def formulas(fit):
        response = lfilter([1], [1, -fit.params.get("law.d1", 0.0)], step)
        return arima_formulas(fit, y, {"price": NOISE[1], "law.w0": response})

    model = cf.Arima((1, 0, 0), inputs=[cf.Step(25, name="law", decay=decay)], method=method)
    check(model, y, formulas, exog={"price": NOISE[1]})


def test_arima_with_guerreros_power():
    groups, powers = SEASONAL.reshape(-1, 4), np.arange(-20, 41) / 20
    ratios = groups.std(axis=1) / groups.mean(axis=1) ** (1 - powers[:, None])
    power = powers[stats.variation(ratios, axis=1).argmin()]
    model = cf.Arima((1, 0, 0), (0, 1, 0, 4), constant=True, transform="auto")
    transformed = SEASONAL**power if power else np.log(SEASONAL)
    check(model, SEASONAL, lambda fit: arima_formulas(fit, transformed) | {"power": power})


@pytest.mark.parametrize(
    ("y", "period"), [(with_gaps(ARMA, GAPS), 1), (np.log(SEASONAL), 4)], ids=["gaps", "seasonal"]
)
def test_auto_arima(y, period):
    def orders(fit):
        names = ["p", "d", "q", "seasonal_p", "seasonal_d", "seasonal_q"]
        seasonal = fit.model.seasonal_order or (0, 0, 0)
        return dict(zip(names, fit.model.order + seasonal[:3], strict=True))

    def formulas(fit):
        form = "({p},{d},{q})" + "({seasonal_p},{seasonal_d},{seasonal_q})[4]" * (period > 1)
        form += " with constant" * ("constant" in fit.params)
        return arima_formulas(fit, y) | {"form": form.format(**orders(fit))}

    check(cf.AutoArima(period), y, formulas, in_batch=orders)


@pytest.mark.parametrize("criterion", ["aic", "aicc", "bic"])
def test_auto_arimas_candidates_have_their_own_criteria_and_akaike_weights(criterion):
    table = cf.AutoArima(max_p=2, max_q=1, criterion=criterion).fit(ARMA).candidates
    scored = table[np.isfinite(table[criterion])]
    assert len(scored) > 3
    for row in scored.itertuples():
        fit = cf.Arima((row.p, row.d, row.q), constant=row.constant, multistart=False).fit(ARMA)
        expected = arima_formulas(fit, ARMA)[criterion]
        assert getattr(row, criterion) == pytest.approx(expected, abs=0.02)  # screened roughly
    odds = np.exp(-(table[criterion] - table[criterion].min()) / 2)
    odds[odds < 0.01] = 0.0
    assert_allclose(table["weight"], odds / odds.sum())


@with_and_without_gaps
@pytest.mark.parametrize(
    ("form", "smoothing", "first_states"),
    [
        ("ANN", 1, 1),
        ("MNN", 1, 1),
        ("AAN", 2, 2),
        ("MAdN", 3, 2),
        ("ANA", 2, 4),
        ("AAdA", 4, 5),
        ("MAA", 3, 5),
        ("MAM", 3, 5),
    ],
)
def test_ets(form, smoothing, first_states, gaps):
    def formulas(fit):
        errors, estimated = fit.residuals.dropna(), smoothing + first_states
        relative_sd, n = fit.fitted[errors.index] if form[0] == "M" else 1.0, len(errors)
        return {
            "form": form,
            "nobs": N - len(gaps),
            "df_resid": n - estimated,
            "sigma2": np.sum((errors / relative_sd) ** 2) / (n - estimated),
            **criteria(normal_loglik(errors, relative_sd), estimated + 1, n),
        }

    check(cf.Ets(4, form=form), with_gaps(WALK if form[-1] == "N" else SEASONAL, gaps), formulas)


@with_and_without_gaps
@pytest.mark.parametrize(
    ("y", "period", "scheme"),
    [(WALK, 1, "none"), (SEASONAL, 4, "multiplicative"), (SEASONAL - 90, 4, "additive")],
)
def test_theta_has_the_statistics_of_its_simple_smoothing(y, period, scheme, gaps):
    def formulas(fit):
        adjusted, season = fit.components["adjusted"], fit.components["seasonal"][0]
        level = fit.fitted[0] / season if scheme == "multiplicative" else fit.fitted[0] - season
        rss, n = 0.0, N - len(gaps)
        for value in adjusted.dropna():
            rss += (value - level) ** 2
            level += fit.params["alpha"] * (value - level)
        return {"scheme": scheme, "nobs": n, "df_resid": n - 2, "sigma2": rss / (n - 2)}

    check(cf.Theta(period), with_gaps(y, gaps), formulas)


@with_and_without_gaps
@pytest.mark.parametrize("drift", [False, True])
@pytest.mark.parametrize("period", [1, 4])
def test_naive(period, drift, gaps):
    y = with_gaps(WALK, gaps)
    seen = pd.DataFrame({"y": y, "t": T}).dropna()
    change, steps = seen.groupby(seen["t"] % period).diff().dropna().to_numpy().T
    errors, cycles = change - drift * steps * change.sum() / steps.sum(), steps / period
    expected = {
        "nobs": len(seen),
        "df_resid": len(errors) - drift,
        "sigma2": np.sum(errors**2 / cycles) / (len(errors) - drift),
        "loglik": normal_loglik(errors, np.sqrt(cycles)),
    }
    check(cf.Naive(period, drift=drift), y, lambda fit: expected)


def test_combination():
    y, members = with_gaps(WALK, GAPS), [cf.Ets(), cf.Naive(), cf.AutoArima()]
    forms = {f"form_{k}": members[k - 1].fit(y).stats["form"] for k in (1, 3)}
    check(cf.Combination(members), y, lambda fit: {"nobs": N - len(GAPS), **forms})


def classical_formulas(y, period, scheme, bridged=None):
    """Return a decomposition's statistics. `bridged` is y with its gaps filled, if they must be."""
    weights = np.convolve(np.ones(period) / period, [1.0] if period % 2 else [0.5, 0.5])
    ends, smoothed = len(weights) // 2, y if bridged is None else bridged
    trend = np.pad(np.convolve(smoothed, weights, "valid"), ends, constant_values=np.nan)
    ratios = scheme == "multiplicative"
    detrended, season = pd.Series(y / trend if ratios else y - trend), np.arange(len(y)) % period
    means = detrended.groupby(season).mean().to_numpy()
    index = (means / means.mean() if ratios else means - means.mean())[season]
    df = detrended.count() - period
    # This share of white noise's variance is left when its moving average is taken away.
    share = 1 - 2 * weights[ends] + weights @ weights
    return {
        "nobs": np.isfinite(y).sum(),
        "df_resid": df,
        "rss": np.nansum((y - (trend * index if ratios else trend + index)) ** 2),
        "sigma2": ((detrended - index) ** 2).sum() / (share * df),
        "bridged": 0 if bridged is None else np.isnan(y).sum(),
    }


@with_and_without_gaps
@pytest.mark.parametrize("scheme", ["additive", "multiplicative"])
@pytest.mark.parametrize("period", [4, 5])
def test_classical(period, scheme, gaps):
    y = with_gaps(SEASONAL, gaps)
    check(cf.Classical(period, scheme), y, lambda fit: classical_formulas(y, period, scheme))


def test_classical_with_gaps_that_must_be_bridged():
    gaps = np.arange(5, 55, 7)
    gaps = np.union1d(gaps, gaps[:-1] + 2)
    y = with_gaps(SEASONAL, gaps)
    bridged = pd.Series(y).groupby(np.arange(N) % 4).transform(pd.Series.interpolate).to_numpy()
    check(cf.Classical(4), y, lambda fit: classical_formulas(y, 4, "multiplicative", bridged))


def test_classical_with_a_chosen_scheme():
    later, earlier = SEASONAL[4:], SEASONAL[:-4]
    differences, ratios = stats.variation([later - earlier, later / earlier], axis=1)
    scheme = "multiplicative" if ratios < differences else "additive"
    choice = {"scheme": scheme, "cv_differences": differences, "cv_ratios": ratios}
    expected = classical_formulas(SEASONAL, 4, scheme) | choice
    check(cf.Classical(4, "auto"), SEASONAL, lambda fit: expected)


@with_and_without_gaps
@pytest.mark.parametrize("trend", [None, (48.0, 5.0)], ids=["estimated line", "known line"])
@pytest.mark.parametrize(
    ("method", "free_indices"),
    [
        ("joint", 3),
        ("ls", 4),
        ("ls-constrained", 3),
        ("detrended", 4),
        ("detrended-constrained", 3),
        ("ratio-to-trend", 3),
        ("seasonal-means", 3),
    ],
)
def test_multiplicative(method, free_indices, trend, gaps):
    """Unnormalized indices all count as free, though an estimated line shares their scale."""
    y = with_gaps(SEASONAL, gaps)

    def formulas(fit):
        intercept, slope, *indices = fit.params
        errors = np.delete(y - (intercept + slope * (T + 1.5) / 4) * np.resize(indices, N), gaps)
        df = len(errors) - free_indices - (0 if trend else 2)
        return {
            "nobs": len(errors),
            "df_resid": df,
            "rss": errors @ errors,
            "sigma2": errors @ errors / df,
            "loglik": normal_loglik(errors),
        } | ({"iterations": IterationCount()} if method == "joint" and not trend else {})

    check(cf.Multiplicative(4, method=method), y, formulas, **({"trend": trend} if trend else {}))


def least_squares(y, degree, weights=None):
    """Return statsmodels' fit of a polynomial, without the gaps and the values of weight 0."""
    weights = np.ones(N) if weights is None else weights
    used = np.isfinite(y) & (weights > 0)
    return sm.WLS(y[used], np.vander(T[used] / N, degree + 1), weights[used]).fit()


@with_and_without_gaps
@pytest.mark.parametrize(
    ("model", "data"),
    [
        (cf.PolynomialTrend(0), {}),
        (cf.PolynomialTrend(2, transform="log"), {}),
        (cf.PolynomialTrend(2), {"weights": WEIGHTS}),
        (cf.PolynomialTrend(1), {"sigma": 3.0}),  # which changes the intervals and no statistic
        (cf.PolynomialTrend("auto"), {"weights": WEIGHTS}),
    ],
    ids=["mean", "log", "weights", "sigma", "chosen degree"],
)
def test_polynomial_trend(model, data, gaps):
    y = with_gaps(ARMA + (T / 20) ** 2, gaps)

    def formulas(fit):
        degree = fit.degree if model.degree == "auto" else model.degree
        peer = least_squares(np.log(y) if model.transform else y, degree, data.get("weights"))
        return {
            "nobs": peer.nobs,
            "df_resid": peer.df_resid,
            "rss": peer.ssr,
            "sigma2": peer.scale,
            "loglik": peer.llf,
            "degree": degree,
            "r_squared": peer.rsquared,
        }

    check(model, y, formulas, **data)


def test_the_table_of_degrees_compares_nested_fits():
    y = with_gaps(ARMA + (T / 20) ** 2, GAPS)
    table = cf.PolynomialTrend("auto", max_degree=4).fit(y, weights=WEIGHTS).anova()
    fits = [least_squares(y, degree, WEIGHTS) for degree in range(5)]
    before = [fits[0].uncentered_tss, *(each.ssr for each in fits)]
    for degree, peer in enumerate(fits):
        joint = fits[-1].compare_f_test(peer) if degree < 4 else (np.nan, np.nan)
        expected = {
            "ss": before[degree] - peer.ssr,
            "rss": peer.ssr,
            "df": peer.df_resid,
            "ms": peer.scale,
            "f": peer.tvalues[0] ** 2,
            "p": peer.pvalues[0],
            "joint_f": joint[0],
            "joint_p": joint[1],
        }
        assert table.loc[degree].to_dict() == pytest.approx(expected, nan_ok=True)


@pytest.mark.parametrize("selection", ["joint", "sequential", "aic", "bic"])
def test_each_rule_chooses_the_degree_that_it_describes(selection):
    def chosen(y):
        fits = [least_squares(y, degree) for degree in range(4)]
        if selection in ("aic", "bic"):
            return np.argmin([getattr(each, selection) for each in fits])
        if selection == "joint":
            p_values = [fits[-1].compare_f_test(each)[1] for each in fits[:-1]]
        else:
            p_values = [each.pvalues[0] for each in fits[1:]]
        return next((degree for degree, p in enumerate(p_values) if p >= 0.1), 3)

    # The curve is so weak that the series fall on both sides of every threshold.
    y = 0.7 * (T / N) ** 2 + np.random.default_rng(5).standard_normal((40, N))
    model = cf.PolynomialTrend("auto", max_degree=3, selection=selection, alpha=0.1)
    assert model.fit_many(y).table["degree"].tolist() == [chosen(each) for each in y]


# For each variance function: V(μ), and the quasi-likelihood of McCullagh and Nelder's Table 9.1.
QUASI_LIKELIHOODS = {
    "constant": (np.ones_like, lambda y, mu: -((y - mu) ** 2) / 2),
    "mu": (lambda mu: mu, lambda y, mu: special.xlogy(y, mu) - mu),
    "mu2": (np.square, lambda y, mu: -y / mu - np.log(mu)),
    "mu3": (lambda mu: mu**3, lambda y, mu: -y / (2 * mu**2) + 1 / mu),
    1.5: (lambda mu: mu**1.5, lambda y, mu: -2 * y / np.sqrt(mu) - 2 * np.sqrt(mu)),
    "exp": (np.exp, lambda y, mu: (mu - y + 1) * np.exp(-mu)),
    "binomial": (
        lambda mu: mu * (1 - mu),
        lambda y, mu: special.xlogy(y, mu) + special.xlogy(1 - y, 1 - mu),
    ),
}


def quasi_formulas(fit, variance, weights=1.0, dispersion=None):
    function, quasi_likelihood = QUASI_LIKELIHOODS[variance]
    used = fit.observed.notna() & (weights > 0)
    y, mu, weights = fit.observed[used], fit.fitted[used], np.broadcast_to(weights, N)[used]
    pearson, df = np.sum(weights * (y - mu) ** 2 / function(mu)), len(y) - len(fit.params)
    return {
        "nobs": len(y),
        "df_resid": df,
        "pearson": pearson,
        "dispersion": dispersion or pearson / df,
        "deviance": 2 * np.sum(weights * (quasi_likelihood(y, y) - quasi_likelihood(y, mu))),
        "quasi_loglik": np.sum(weights * quasi_likelihood(y, mu)),
        "iterations": IterationCount(),
    }


def yule_walker(rho):
    """Return the statistics of the autoregression with these correlations, from lag 1."""
    ar = linalg.solve_toeplitz([1, *rho[:-1]], rho)
    return {"rho": rho[0]} | {f"ar{lag}": value for lag, value in enumerate(ar, 1)}


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("variance", QUASI_LIKELIHOODS)
def test_quasi_glm(variance, weighted):
    y = with_gaps(COUNTS / 100 if variance in ("exp", "binomial") else COUNTS, GAPS)
    data, model = {"weights": WEIGHTS} if weighted else {}, cf.QuasiGlm(variance=variance, trend=1)
    check(model, y, lambda fit: quasi_formulas(fit, variance, **data), **data)


def test_quasi_glm_with_a_known_dispersion():
    model = cf.QuasiGlm(trend=1, dispersion=6.0)
    fit = check(model, COUNTS, lambda fit: quasi_formulas(fit, "mu", dispersion=6.0))
    table = fit.goodness_of_fit()
    statistics = np.array([fit.stats["pearson"], fit.stats["deviance"]])
    assert_allclose(table["ratio"], statistics / (N - 2))
    assert_allclose(table["p"], stats.chi2.sf(statistics / 6.0, N - 2))


@with_and_without_gaps
def test_quasi_glm_with_a_filter(gaps):
    def formulas(fit):
        e, n = (fit.observed - fit.fitted) / np.sqrt(fit.fitted), N - len(gaps)
        # The mean over the unbroken pairs stands for each of the n − lag pairs of the usual sum.
        rho = [(e * e.shift(lag)).mean() * (n - lag) / (e**2).sum() for lag in (1, 2)]
        return quasi_formulas(fit, "mu") | yule_walker(rho)

    check(cf.QuasiGlm(trend=1, ar=2), with_gaps(COUNTS, gaps), formulas)


def latent_formulas(fit, order):
    """Return Zeger's moment estimates. Pearson's X² is that of the Poisson variance."""
    mu = fit.fitted.where(fit.observed.notna())
    r = fit.observed - mu
    sigma2 = (r**2 - mu).sum() / (mu**2).sum()
    rho = [
        (r * r.shift(lag)).sum() / (sigma2 * (mu * mu.shift(lag)).sum())
        for lag in range(1, order + 1)
    ]
    return {
        "nobs": r.count(),
        "df_resid": r.count() - len(fit.params),
        "pearson": (r**2 / mu).sum(),
        "sigma2": max(sigma2, 0.0),
        "sigma2_raw": sigma2,
        "iterations": IterationCount(),
    } | (yule_walker(rho) if order else {})


@with_and_without_gaps
@pytest.mark.parametrize(("solver", "order"), [("filtered", 0), ("filtered", 1), ("exact", 2)])
def test_latent_poisson(solver, order, gaps):
    model = cf.LatentPoisson(trend=1, ar=order, solver=solver)
    check(model, with_gaps(COUNTS, gaps), lambda fit: latent_formulas(fit, order))


@pytest.mark.filterwarnings("ignore::chronofit.ChronofitWarning")
def test_latent_poisson_keeps_a_negative_variance_apart():
    fit = check(cf.LatentPoisson(ar=0), np.round(ARMA), lambda fit: latent_formulas(fit, 0))
    assert fit.stats["sigma2_raw"] < 0
