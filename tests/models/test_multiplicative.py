import pickle

import numba
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import chronofit as cf
from helpers import dated
from twins import multiplicative as twin

TWO_STAGE = [
    "ls",
    "ls-constrained",
    "detrended",
    "detrended-constrained",
    "ratio-to-trend",
    "seasonal-means",
]
METHODS = ["joint", *TWO_STAGE]
may_fit_poorly = pytest.mark.filterwarnings("ignore:The fitted values are far")
SOLVERS = ["gauss-newton", "newton"]
SALES = dated(cf.datasets.path("quarterly_sales"), "Q")
seeds = st.integers(0, 2**32)


def random_case(seed, noise=3.0):
    """A monthly-dated series with incomplete cycles and gaps, and two complete cycles."""
    rng = np.random.default_rng(seed)
    period = int(rng.choice([2, 3, 4, 6, 12]))
    first, n = int(rng.integers(period)), int(rng.integers(4 * period, 9 * period))
    t, season, _ = twin.layout(n, period, first)
    y = (rng.uniform(30, 90) + rng.uniform(-2, 9) * t) * rng.uniform(0.5, 1.5, period)[season]
    y = rng.choice([-1, 1]) * y + noise * rng.standard_normal(n)
    y[3 * period :][rng.random(n - 3 * period) < 0.2] = np.nan
    index = pd.period_range(f"2001-{first + 1:02}", periods=n, freq="M")
    return pd.Series(y, index), period, first


@pytest.mark.parametrize(
    ("method", "origin", "indices"),
    [
        ("joint", "first", [0.995835, 1.092465, 0.840577, 1.071123]),
        ("ls", "first", [0.996106, 1.092589, 0.840542, 1.070899]),
        ("ls-constrained", "first", [0.996071, 1.092555, 0.840509, 1.070865]),
        ("detrended", "first", [0.996529, 1.092368, 0.839793, 1.071470]),
        ("detrended-constrained", "first", [0.996489, 1.092328, 0.839753, 1.071430]),
        ("ratio-to-trend", "first", [0.996489, 1.092325, 0.839759, 1.071427]),
        ("seasonal-means", "first", [0.996317, 1.093405, 0.836960, 1.073318]),
        ("seasonal-means", "zero", [0.996280, 1.094352, 0.835306, 1.074062]),
    ],
)
@pytest.mark.parametrize("solver", SOLVERS)
def test_quarterly_sales(method, origin, indices, solver):
    params = cf.Multiplicative(4, method, origin=origin, solver=solver).fit(SALES).params
    assert list(params.index) == ["intercept", "slope", "s1", "s2", "s3", "s4"]
    assert_allclose(params[2:], indices, rtol=0, atol=5e-7)
    line = [145.62673, 6.148778] if method == "joint" else [145.416667, 6.25]
    assert_allclose(params[:2], line, rtol=1e-7)


@pytest.mark.parametrize("method", TWO_STAGE)
@given(seed=seeds, known=st.booleans())
@may_fit_poorly
def test_two_stage_methods_equal_their_twin(method, seed, known):
    y, period, first = random_case(seed)
    line = (55.0, 2.5) if known else None
    origin, c = [("first", 1), ("center", (period + 1) / 2), ("zero", 0)][seed % 3]
    fit = cf.Multiplicative(period, method, origin=origin).fit(y, trend=line)
    expected = twin.two_stage(y.to_numpy(), period, method, first, line, c=c)
    assert_allclose(fit.params, expected, rtol=1e-9, atol=1e-10)


@given(seed=seeds, noise=st.sampled_from([0.1, 3.0, 60.0, 3000.0]))
@may_fit_poorly
def test_both_solvers_find_the_global_minimum(seed, noise):
    y, period, first = random_case(seed, noise)
    expected, rss = twin.joint(y.to_numpy(), period, first)
    fits = [cf.Multiplicative(period, solver=solver).fit(y) for solver in SOLVERS]
    assert_allclose(fits[0].params, fits[1].params, rtol=1e-7, atol=1e-9)
    assert fits[0].stats["rss"] <= rss * (1 + 1e-10)
    if noise <= 3:
        assert_allclose(fits[0].params, expected, rtol=1e-6, atol=1e-7)
    for method in TWO_STAGE:
        assert fits[0].stats["rss"] <= cf.Multiplicative(period, method).fit(y).stats["rss"]


@pytest.mark.parametrize("gaps", [0.0, 0.5])
def test_solvers_agree_on_pure_noise(gaps):
    rng = np.random.default_rng(5)
    y = rng.standard_normal((20_000, 24))
    y[:, 4:][rng.random((20_000, 20)) < gaps] = np.nan
    slow, quick = (cf.Multiplicative(4, solver=s).fit_many(y).table for s in SOLVERS)
    assert set(slow.status) | set(quick.status) <= {"ok", "too short"}
    assert_allclose(slow.rss, quick.rss, rtol=1e-9)


def test_newton_recovers_from_any_start_by_continuation():
    """A fit would never choose such a start, so this calls the solver itself."""
    from chronofit.kernels.multiplicative.continuation import _newton, newton_with_continuation

    @numba.njit
    def solve(seasons, alpha, beta):
        plain = _newton(seasons, alpha, beta, 12)[3]
        return plain, newton_with_continuation(seasons, seasons.copy(), alpha, beta, 1000)

    y, u = SALES.to_numpy().reshape(3, 4) / 700, (np.arange(12).reshape(3, 4) - 5.5) / 6
    slopes = (y[2] - y[0]) / (u[2] - u[0])
    seasons = np.column_stack([np.full(4, 3), u[1], 3 * u.var(axis=0), y.mean(axis=0), slopes])
    plain_failures = 0
    for angle in np.linspace(-1.4, 1.4, 15):
        plain, (alpha, beta, _, solved) = solve(seasons, np.cos(angle), np.sin(angle))
        plain_failures += not plain
        assert solved
        assert beta / alpha == pytest.approx(1.5 * 6.148778 / (145.62673 + 2 * 6.148778))
    assert plain_failures >= 6


@pytest.mark.parametrize("covariance", ["classical", "sandwich"])
@given(seed=seeds)
def test_joint_covariance_equals_the_dense_formula(covariance, seed):
    y, period, first = random_case(seed)
    fit = cf.Multiplicative(period, covariance=covariance).fit(y)
    params = fit.params.to_numpy()
    expected = twin.joint_covariance(y.to_numpy(), params, first, covariance == "sandwich")
    assert_allclose(fit.cov, expected, rtol=1e-7, atol=1e-13)
    assert_allclose(fit.std_errors, np.sqrt(np.diag(expected)), rtol=1e-7)


@pytest.mark.parametrize("covariance", ["classical", "sandwich"])
@pytest.mark.parametrize("known", [False, True])
@pytest.mark.parametrize("method", TWO_STAGE)
def test_two_stage_covariance_is_the_delta_method(method, known, covariance):
    y, period, first = random_case(11, noise=0.3)
    values = y.to_numpy()
    line = tuple(twin.cycle_line(values, period, first)) if known else None
    fit = cf.Multiplicative(period, method, covariance=covariance).fit(y, trend=line)

    def estimate(shift):
        return twin.two_stage(values + shift, period, method, first, line)

    steps = 1e-4 * np.eye(len(y))[y.notna()]
    influence = np.column_stack([(estimate(step) - estimate(-step)) / 2e-4 for step in steps])
    free = fit.stats["nobs"] - fit.stats["df_resid"]
    expected = twin.spread(influence, fit.residuals.dropna().values, free, covariance == "sandwich")
    assert_allclose(fit.std_errors, np.sqrt(np.diag(expected)), rtol=2e-3, atol=1e-12)


@pytest.mark.parametrize(
    ("scheme", "sigma", "covariance"), [("mixed", 4.0, "classical"), ("pure", 0.05, "sandwich")]
)
def test_intervals_keep_their_coverage(scheme, sigma, covariance):
    truth = {"intercept": 50.0, "slope": 8.0, "indices": [0.6, 1.4, 0.9, 1.1]}
    rng = np.random.default_rng(3)
    y = cf.simulate.multiplicative(rng, 20_000, 124, **truth, sigma=sigma, scheme=scheme)
    fits = cf.Multiplicative(4, covariance=covariance).fit_many(y[:, :120], horizon=4)
    for name in ("intercept", "slope", "s1", "s2"):
        assert fits.table[f"{name}_se"].mean() == pytest.approx(fits.table[name].std(), rel=0.05)
    actual = y[:, 120:].reshape(-1)
    covered = (fits.forecasts.lower <= actual) & (actual <= fits.forecasts.upper)
    assert covered.mean() == pytest.approx(0.95, abs=0.006)


def test_forecast_continues_the_calendar_and_carries_the_estimates_variance():
    fit = cf.Multiplicative().fit(SALES[1:-1])
    forecast = fit.forecast(3, level=0.9)
    assert list(forecast.index.astype(str)) == ["2001Q4", "2002Q1", "2002Q2"]
    a, b, *indices = fit.params
    t = 4 - 0.375
    gradient = np.array([indices[0], indices[0] * t, a + b * t, 0, 0, 0])
    sd = np.sqrt(gradient @ fit.cov @ gradient + fit.stats["sigma2"])
    mean = (a + b * t) * indices[0]
    assert_allclose(forecast.iloc[1], [mean, mean - 2.0150484 * sd, mean + 2.0150484 * sd], 1e-7)


@pytest.mark.parametrize("method", METHODS)
def test_unequal_seasons(method):
    lengths, indices = (1, 5, 2), np.array([0.7, 1.0, 1.3])
    t, season, _ = twin.layout(20, 3, lengths=lengths)
    y = (20 + 3 * t) * indices[season] + np.random.default_rng(0).normal(0, 0.2, 20)
    params = cf.Multiplicative(method=method, season_lengths=lengths).fit(y).params
    if method == "joint":
        expected = twin.joint(y, 3, lengths=lengths)[0]
    elif method == "seasonal-means":
        line = twin.cycle_line(y, 3)
        means = [y[i::3].mean() for i in range(3)] - line[1] * (t[:3] - t[0])
        expected = np.r_[line, means / means.mean()]
    else:
        expected = twin.two_stage(y, 3, method, lengths=lengths)
    assert_allclose(params, expected, rtol=1e-7)


@pytest.mark.parametrize("method", METHODS)
def test_a_known_trend_may_be_a_line_or_its_values(method):
    model, trend = cf.Multiplicative(4, method), 140 + 7 * twin.layout(12, 4)[0]
    line, curve = model.fit(SALES, trend=(140, 7)), model.fit(SALES, trend=trend)
    assert list(line.params[:2]) == [140, 7]
    assert list(line.std_errors[:2]) == [0, 0]
    assert_allclose(curve.params, line.params[2:], rtol=1e-12)
    assert_allclose(curve.std_errors, line.std_errors[2:], rtol=1e-10)
    future = 140 + 7 * twin.layout(15, 4)[0][12:]
    assert_allclose(curve.forecast(3, trend=future), line.forecast(3), rtol=1e-10)
    with pytest.raises(cf.InputError, match="next 3 values"):
        curve.forecast(3)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_level_of_1e9_keeps_the_digits(solver):
    t, season, _ = twin.layout(40, 4)
    indices = np.array([0.75, 1.25, 0.5, 1.5])  # so that every value is exact
    fit = cf.Multiplicative(4, solver=solver).fit((1e9 + 2 * t) * indices[season])
    assert_allclose(fit.params.drop("slope"), [1e9, *indices], rtol=1e-15)
    assert abs(fit.params["slope"] - 2) < np.spacing(1e9) / 10  # one rounding, over ten cycles
    assert fit.stats["rss"] < 1e-10


@pytest.mark.parametrize("unit", [1e-90, 1e-6, -1.0, 1e90])
@pytest.mark.parametrize("method", METHODS)
def test_units_do_not_matter(method, unit):
    base, scaled = (cf.Multiplicative(4, method).fit(k * SALES) for k in (1, unit))
    assert_allclose(scaled.params, base.params * [unit, unit, 1, 1, 1, 1], rtol=1e-11)
    assert_allclose(scaled.std_errors, base.std_errors * np.abs([unit, unit, 1, 1, 1, 1]), 1e-9)


def test_a_trend_through_zero_is_fitted_where_no_method_divides_by_it():
    t, season, _ = twin.layout(40, 4)
    y = 2 * (t - t[20]) * np.array([0.75, 1.25, 0.5, 1.5])[season]
    assert_allclose(cf.Multiplicative(4).fit(y).params, [-2 * t[20], 2, 0.75, 1.25, 0.5, 1.5])
    with pytest.raises(cf.InputError, match="trend is zero"):
        cf.Multiplicative(4, "detrended").fit(y, trend=(-2 * t[20], 2))


def test_any_period():
    rng = np.random.default_rng(1)
    indices = 1 + 0.3 * np.sin(np.arange(365) * 2 * np.pi / 365)
    y = cf.simulate.multiplicative(rng, 1, 900, intercept=9, slope=2, indices=indices, sigma=0)
    assert_allclose(cf.Multiplicative(365).fit(y[0]).params, [9, 2, *indices], rtol=1e-10)


def with_gaps(*positions):
    y = SALES.to_numpy().copy()
    y[list(positions)] = np.nan
    return y


@pytest.mark.parametrize(
    ("y", "method", "status", "message"),
    [
        ([1.0, 2, 3, 4, 5], "joint", "too short", "too short"),
        ([7.0], "ls", "too short", "too short"),
        ([], "joint", "empty", "no observed values"),
        ([np.nan] * 12, "ls", "empty", "no observed values"),
        (with_gaps(2, 6, 10), "joint", "empty season", "no data in season 3"),
        (with_gaps(2, 6, 10), "ls", "empty season", "no data in season 3"),
        (with_gaps(0, 5), "ls", "too few cycles", "complete cycles"),
        ([*SALES[:-1], np.inf], "joint", "infinite", "infinite"),
        (SALES * 1e200, "joint", "too large", "units"),
        (SALES * 1e-200, "joint", "too small", "units"),
        ([0.0] * 12, "joint", "not identified", "averages zero"),
        ([0.0] * 12, "ls", "zero trend", "trend is zero"),
        ([1.0, -1.0] * 6, "joint", "not identified", "averages zero"),
    ],
)
def test_what_cannot_be_fitted_says_why_and_spares_its_neighbors(y, method, status, message):
    model, good = cf.Multiplicative(4, method), SALES.to_numpy()
    with pytest.raises(cf.InputError, match=message):
        model.fit(y)
    fits = model.fit_many([good, np.asarray(y, float), good[:-1]], horizon=2)
    assert list(fits.table.status) == ["ok", status, "ok"]
    assert fits.table.loc[1, "intercept":"s4_se"].isna().all()
    assert fits.forecasts.query("id == 1")["mean"].isna().all()
    assert_array_equal(fits.table.loc[0, "intercept":"s4"], model.fit(good).params)


def test_joint_needs_no_complete_cycle():
    y = with_gaps(0, 5, 10)
    assert_allclose(cf.Multiplicative(4).fit(y).params, twin.joint(y, 4)[0], rtol=1e-7)


def test_a_constant_series_is_fitted_and_marked():
    fit = cf.Multiplicative(4).fit([3.0] * 12)
    assert fit.status == "constant"
    assert_allclose(fit.params, [3, 0, 1, 1, 1, 1], atol=1e-14)


def test_stopping_early_warns_and_says_so():
    with pytest.warns(cf.ConvergenceWarning):
        fit = cf.Multiplicative(4, max_iterations=1).fit(SALES)
    assert fit.status == "not converged"
    assert "did not converge" in fit.summary()


@pytest.mark.parametrize(
    "options",
    [
        {"period": 1},
        {"period": 4.5},
        {"period": 10**9},
        {"method": "jiont"},
        {"solver": "bfgs"},
        {"period": 4, "season_lengths": [1, 2]},
        {"season_lengths": [1, -2]},
    ],
)
def test_bad_options(options):
    with pytest.raises(cf.InputError):
        cf.Multiplicative(**options)


def test_a_model_is_frozen_and_picklable():
    model = cf.Multiplicative(season_lengths=[1, 2], method="ls")
    assert pickle.loads(pickle.dumps(model)) == model
    with pytest.raises(AttributeError):
        model.period = 3


def test_the_parts_of_a_fit_agree():
    y = SALES.copy()
    fit = cf.Multiplicative().fit(y)
    y.iloc[:] = 0  # the fit keeps its own copy
    assert fit.fitted.index.equals(SALES.index)
    assert_allclose(fit.fitted + fit.residuals, SALES)
    assert_allclose(fit.trend * fit.seasonal, fit.fitted)
    assert_allclose(fit.adjusted * fit.seasonal, SALES)
    assert fit.stats["sigma2"] == pytest.approx((fit.residuals**2).sum() / 7)
    assert_allclose(fit.conf_int(0.95)["upper"] - fit.params, 2.364624 * fit.std_errors, 1e-6)
    assert "145.627" in fit.summary()
    assert len(fit.plot(horizon=4).axes) == 2


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.slow
def test_batch_rows_equal_single_fits_on_any_number_of_workers(method):
    rng = np.random.default_rng(2)
    y = rng.uniform(50, 60, (25_000, 40))
    model, trend = cf.Multiplicative(4, method), (rng.uniform(50, 60, len(y)), 0.1)
    for known in (None, trend):
        one, two = (model.fit_many(y, horizon=2, workers=w, trend=known) for w in (1, 2))
        pd.testing.assert_frame_equal(one.table, two.table, check_exact=True)
        for row in (0, 10_001, 24_999):
            fit = model.fit(y[row], trend=known and (trend[0][row], 0.1))
            assert_array_equal(one.table.loc[row, "intercept":"s4"], fit.params)
            assert_array_equal(one.table.loc[row, "intercept_se":"s4_se"], fit.std_errors)
            ahead = one.forecasts[one.forecasts.id == row].set_index("time")
            assert_array_equal(ahead[["mean", "lower", "upper"]], fit.forecast(2))


@pytest.mark.parametrize("noise", [1e-9, 1e-5, 1e-3, 0.2])
@pytest.mark.parametrize(
    ("level", "slope"), [(100, 7), (1e9, 1), (-20, 4), (1e-90, 1e-91), (1e90, 0)]
)
def test_the_joint_fits_sums_give_its_residuals_and_its_covariance(level, slope, noise):
    rng, t = np.random.default_rng(0), np.arange(43)
    y = (level + slope * t / 4) * np.resize([0.8, 1.3, 0.9, 1.0], 43) + noise * level * rng.normal(
        size=43
    )
    y[[0, 6, 7]] = np.nan
    fit = cf.Multiplicative(4).fit(y)
    assert fit.stats["rss"] == pytest.approx(np.nansum(fit.residuals**2), rel=1e-10 + 1e-15 / noise)
    assert_allclose(fit.std_errors, np.sqrt(np.diag(fit.cov)), rtol=1e-9)
