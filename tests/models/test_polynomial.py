import re
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from numpy.polynomial import Polynomial
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import chronofit as cf
from helpers import reference

seeds = st.integers(0, 2**32)
PAPER = np.array([24.103, -1.9669, 0.40813, -0.00039, 0.00068])


def textbook_monic(n, degree):
    x = np.arange(1, n + 1) - (n + 1) / 2
    found = [np.ones(n), x]
    for h in range(1, degree):
        found.append(x * found[h] - h**2 * (n**2 - h**2) / (4 * (4 * h**2 - 1)) * found[h - 1])
    return np.array(found).T


@pytest.fixture
def paper_series():
    basis = textbook_monic(23, 5)
    ss = PAPER**2 * np.sum(basis[:, :5] ** 2, axis=0)
    return basis[:, :5] @ PAPER + basis[:, 5] * np.sqrt(
        (52.92 - ss[3:].sum()) / np.sum(basis[:, 5] ** 2)
    )


def test_the_papers_tables():
    basis = cf.OrthogonalPolynomials(23, 4)
    assert_allclose(basis.squared_norms, [23, 1012, 35420, 1184040, 38565874.29], rtol=0, atol=5e-3)
    table = basis.integer_table()
    assert table.multipliers[1:] == [1, 1, Fraction(1, 6), Fraction(7, 12)]
    assert table.sums_of_squares[1:] == [1012, 35420, 32890, 13123110]
    assert list(table.values.iloc[-1]) == [1, 11, 77, 77, 1463]


def test_the_papers_example(paper_series):
    quartic = cf.PolynomialTrend(4).fit(paper_series)
    assert_allclose(quartic.params, PAPER, rtol=1e-9)
    table = quartic.anova()
    assert_allclose(table.ss[[1, 2, 4]], [3915.1, 5899.9, 17.8], atol=0.05)
    assert_allclose([table.ss[3], table.ms[4], table.rss[2]], [0.18, 1.94, 52.92], atol=0.005)
    found = cf.PolynomialTrend(2).fit(paper_series).predict([1, 12, 23, 24, 35], level=0.99)
    assert_allclose(found["mean"], [77.18, 6.16, 33.91, 41.31, 176.80], atol=0.03)
    assert_allclose(found.trend_se, [0.933, 0.508, 0.933, 1.111, 4.362], atol=0.03)
    assert_allclose(found.se[[24, 35]], [1.968, 4.654], atol=0.03)
    limits = found.loc[[24, 35], ["trend_lower", "trend_upper"]]
    assert_allclose(limits, [[38.15, 44.47], [164.39, 189.21]], atol=0.03)


def digits(found, certified):
    return -np.log10(max(np.max(np.abs(found / certified - 1)), 1e-15))


@pytest.mark.parametrize("name", [*(f"Wampler{i}" for i in range(1, 6)), "Pontius", "Filip"])
def test_nist_certified_coefficients(name):
    lines = reference(f"nist/{name}.dat").read_text().splitlines()
    rows = [line.split()[1:] for line in lines[:60] if re.match(r"\s+B\d+\s", line)]
    certified, errors = np.array(rows, float).T
    y, t = np.loadtxt(lines[60:]).T
    fit = cf.PolynomialTrend(len(certified) - 1).fit(y, time=t)
    by_numpy = digits(Polynomial.fit(t, y, fit.degree).convert().coef, certified)
    assert digits(fit.power_coefficients(), certified) >= max(by_numpy - 0.5, 14)
    assert digits(fit.basis.to_power(fit.params), certified) >= 7
    assert_allclose(np.sqrt(np.diag(fit.power_cov())), errors, rtol=1e-9)


@given(seed=seeds)
def test_equal_to_weighted_least_squares(seed):
    rng = np.random.default_rng(seed)
    degree, n = int(rng.integers(5)), int(rng.integers(12, 60))
    t, w, y = rng.uniform(-2, 3, n), rng.uniform(0.2, 3, n), rng.normal(size=n)
    y[:2], w[2] = np.nan, 0
    fit = cf.PolynomialTrend(degree).fit(y, time=t, weights=w)

    def wls(k):
        return sm.WLS(y[3:], np.vander(t[3:], k + 1, True), w[3:]).fit()

    theirs = wls(degree)
    assert_allclose(fit.power_coefficients(), theirs.params, rtol=1e-7, atol=1e-10)
    assert_allclose(fit.basis.from_power(theirs.params), fit.params, rtol=1e-7, atol=1e-10)
    assert_allclose(fit.power_cov(), theirs.cov_params(), rtol=1e-7, atol=1e-12)
    assert_allclose(fit.fitted, np.polyval(theirs.params[::-1], t), atol=1e-8)
    assert_allclose(
        [fit.stats["loglik"], fit.stats["r_squared"]], [theirs.llf, theirs.rsquared], atol=1e-9
    )
    ahead = theirs.get_prediction(np.vander([4.0], degree + 1, True), weights=1).summary_frame(0.1)
    columns = ["mean", "trend_se", "trend_lower", "trend_upper", "lower", "upper"]
    assert_allclose(fit.predict(4, level=0.9)[columns], ahead, rtol=1e-6, atol=1e-9)
    for h, row in fit.anova().iterrows():
        assert row.p == pytest.approx(wls(h).pvalues[-1], abs=1e-8)
        if h < degree:
            assert row.joint_p == pytest.approx(theirs.compare_f_test(wls(h))[1], abs=1e-8)


@given(seed=seeds)
def test_each_rule_chooses_as_its_definition_says(seed):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(4, 40))
    y = np.polyval(rng.normal(size=4), np.linspace(-1, 1, n)) + rng.normal(0, 0.2, n)
    table = cf.PolynomialTrend(min(6, n - 2)).fit(y).anova()
    expected = {
        "joint": np.argmin(table.joint_p < 0.05),
        "sequential": np.argmin(table.p.shift(-1) < 0.05),
        "aic": np.argmin(n * np.log(table.rss) + 2 * table.index),
        "bic": np.argmin(n * np.log(table.rss) + np.log(n) * table.index),
    }
    for selection, degree in expected.items():
        auto = cf.PolynomialTrend("auto", selection=selection).fit(y)
        fixed = cf.PolynomialTrend(int(degree)).fit(y)
        assert auto.degree == degree
        assert_allclose(auto.conf_int(), fixed.conf_int(), rtol=1e-8)
        assert_allclose(auto.forecast(2), fixed.forecast(2), rtol=1e-8)


def test_known_sigma_and_the_interval_for_the_variance(paper_series):
    fit = cf.PolynomialTrend(2).fit(paper_series, sigma=1.5)
    assert_allclose(fit.conf_int().upper - fit.params, 1.959964 * 1.5 / np.sqrt([23, 1012, 35420]))
    assert_allclose(fit.sigma2_interval(0.9), 52.92 / stats.chi2.ppf([0.95, 0.05], 20))


def test_an_exponential_trend(paper_series):
    logged = cf.PolynomialTrend(2, transform="log").fit(paper_series)
    plain = cf.PolynomialTrend(2).fit(np.log(paper_series))
    assert_allclose(logged.forecast(3), np.exp(plain.forecast(3)))
    assert_allclose(logged.fitted, np.exp(plain.fitted))
    assert_allclose(logged.residuals, plain.residuals)


@pytest.mark.parametrize(("n", "degree"), [(21, 20), (26, 25), (1_000_000, 20)])
@pytest.mark.slow
def test_the_basis_stays_accurate(n, degree):
    basis, h = cf.OrthogonalPolynomials(n, degree), np.arange(1.0, degree + 1)
    q = basis.orthonormal()
    assert_allclose(q.T @ q, np.eye(degree + 1), atol=1e-12)
    exact = np.cumprod([n, *(h**2 * (n**2 - h**2) / (4 * (4 * h**2 - 1)))])
    assert_allclose(basis.squared_norms, exact, rtol=1e-11)
    if n > degree + 1:
        fit = cf.PolynomialTrend(degree).fit(q.sum(axis=1))
        assert_allclose(fit.params * np.sqrt(exact), 1, rtol=1e-11)


def test_any_spacing_has_an_exact_table():
    basis = cf.OrthogonalPolynomials([0, 0.1, 0.3, 0.7], 3, weights=[1, 2, 0.5, 1])
    table = basis.integer_table()
    values = table.values.to_numpy()
    gram = values.T @ (np.array([2, 4, 1, 2])[:, None] * values)
    assert_array_equal(gram, 2 * np.diag(table.sums_of_squares))
    assert_allclose(values.astype(float) / np.array(table.multipliers, float), basis.monic())
    assert_allclose(basis.monic([2.0]), np.vander([2.0], 4, True) @ basis.power_matrix)


@pytest.mark.parametrize("n", [9, 50, 100_000])
@pytest.mark.parametrize("power", [[0.0], [0.1], [1e9], [3, 0.7], [1e6, -0.3, 0.011]])
def test_an_exact_fit_shows_no_spurious_significance(power, n):
    y, degree = Polynomial(power)(np.arange(1, n + 1)), len(power) - 1
    fit = cf.PolynomialTrend(5).fit(y)
    assert np.isfinite(fit.conf_int()).all(axis=None)
    assert (fit.params[degree + 1 :] == 0).all()
    assert (fit.anova().p[degree + 1 :] == 1).all()
    for selection in ("joint", "sequential", "aic", "bic"):
        assert cf.PolynomialTrend("auto", selection=selection).fit(y).degree == degree


@pytest.mark.parametrize(
    ("y", "options", "extras", "message"),
    [
        ([1, 2, 4], {"degree": 2}, {}, "too short for degree 2"),
        ([1], {"degree": "auto"}, {}, "too short for degree 0"),
        ([1, 2, 4, 3], {"degree": 2}, {"time": [0.1, 0.1, 0.3, 0.3]}, "distinct times"),
        ([1, 0, 4], {"transform": "log"}, {}, "zero or negative"),
        ([1, 2, 4], {}, {"weights": [1, -1, 1]}, "not negative"),
        ([1, 2, 4], {}, {"time": [1, np.nan, 3]}, "must be finite"),
        ([1, 2, 4], {}, {"time": [1, 2]}, "a value per observation"),
        ([1, 2, 4], {"degree": 26}, {}, "limited to 25"),
    ],
)
def test_what_cannot_be_fitted(y, options, extras, message):
    with pytest.raises(cf.InputError, match=message):
        cf.PolynomialTrend(**options).fit(y, **extras)


@pytest.mark.parametrize("degree", [3, "auto"])
def test_a_ragged_batch_equals_its_single_fits(degree):
    rng = np.random.default_rng(1)
    series = [rng.normal(size=n).cumsum() for n in rng.choice([6, 20, 21], 60)]
    for y in series[::3]:
        y[rng.integers(len(y))] = np.nan
    model = cf.PolynomialTrend(degree)
    fits = model.fit_many([np.array([]), *series], horizon=2)
    assert fits.table.status[0] == "empty"
    for row, y in enumerate(series, 1):
        fit = model.fit(y)
        assert_array_equal(fits.table.loc[row, fit.params.index], fit.params)
        assert_array_equal(fits.forecasts[fits.forecasts.id == row].upper, fit.forecast(2).upper)


def test_plots(paper_series):
    y = pd.Series(paper_series, pd.period_range("1950", periods=23, freq="Y"))
    assert len(cf.PolynomialTrend(2).fit(y).plot(horizon=5).axes[0].collections) == 2
    uneven = cf.PolynomialTrend(2).fit(y, time=np.sqrt(np.arange(23)))
    assert uneven.plot().axes[0].get_xlim()[1] < 6
    with pytest.raises(cf.InputError, match="predict"):
        uneven.forecast(1)


def test_a_series_with_no_logarithm_leaves_its_neighbor_alone():
    good = np.exp(np.sin(np.arange(12.0)))
    table = cf.PolynomialTrend(1, transform="log").fit_many([good - 1, good]).table
    assert list(table["status"]) == ["not positive", "ok"]
    assert table["c1"][1] == pytest.approx(np.polyfit(np.arange(12), np.log(good), 1)[0])
