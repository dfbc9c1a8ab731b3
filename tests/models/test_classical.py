import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.tsa.seasonal import seasonal_decompose

import chronofit as cf
from helpers import dated

SALES = dated(cf.datasets.path("quarterly_sales"), "Q")
SCHEMES = ["multiplicative", "additive"]
seeds = st.integers(0, 2**32)


def random_series(seed, cycles=(2, 7)):
    rng = np.random.default_rng(seed)
    period = int(rng.integers(2, 30))
    n = int(rng.integers(cycles[0] * period, cycles[1] * period))
    return rng.uniform(20, 40, n) + np.arange(n) * rng.uniform(0, 2), period


def test_quarterly_sales():
    fit = cf.Classical().fit(SALES)
    averages = [153.125, 154.375, 156.25, 156.875, 156.875, 158.75, 160.625, 163.125]
    assert_array_equal(fit.trend, [np.nan] * 2 + averages + [np.nan] * 2)
    assert_allclose(fit.params, [0.994963, 1.094557, 0.839209, 1.071271], rtol=0, atol=5e-7)
    line = fit.annual_line
    assert line.slope == pytest.approx(6.25)
    assert line.r_squared == pytest.approx(0.9494, abs=5e-5)
    assert line.forecast(1)[4] == pytest.approx(170.42, abs=5e-3)


def test_the_textbook_rule_on_hours_not_worked():
    fit = cf.Classical(scheme="auto").fit(dated(cf.datasets.path("hours_not_worked"), "Q"))
    assert fit.stats["cv_differences"] == pytest.approx(5.268, abs=5e-4)
    assert fit.stats["cv_ratios"] == pytest.approx(0.1753, abs=5e-5)
    assert fit.scheme == fit.stats["scheme"] == "multiplicative"


def test_the_residual_rule_finds_each_scheme_and_negative_data_are_additive():
    trend, pattern = np.linspace(100, 200, 40), np.tile([0.8, 1.3, 1.0, 0.9], 10)
    series = [trend * pattern, trend + 150 * pattern, (trend - 150) * pattern]
    table = cf.Classical(4, "auto", rule="residuals").fit_many(series).table
    assert list(table.scheme) == ["multiplicative", "additive", "additive"]
    assert cf.Classical(4, "auto").fit(series[2]).scheme == "additive"


@pytest.mark.parametrize("scheme", SCHEMES)
@given(seed=seeds)
def test_equal_to_statsmodels(scheme, seed):
    y, period = random_series(seed)
    fit, theirs = cf.Classical(period, scheme).fit(y), seasonal_decompose(y, scheme, period=period)
    for ours, name in ((fit.trend, "trend"), (fit.seasonal, "seasonal"), (fit.irregular, "resid")):
        assert_allclose(ours, getattr(theirs, name), rtol=0, atol=1e-10)
    assert np.isfinite(fit.std_errors).all()
    assert_allclose(np.sqrt(np.diag(fit.cov)), fit.std_errors)


@pytest.mark.parametrize("average", ["mean", "median"])
@pytest.mark.parametrize("scheme", SCHEMES)
@given(seed=seeds)
def test_equal_to_the_obvious_twin_with_a_gap(scheme, average, seed):
    y, period = random_series(seed, cycles=(4, 12))
    y = np.round(y)  # ties, for the median
    y[seed % len(y)] = np.nan
    remove = np.divide if scheme == "multiplicative" else np.subtract
    trend = pd.Series(y).rolling(period).mean().rolling(2 - period % 2).mean().shift(-(period // 2))
    raw = remove(y, trend).groupby(np.arange(len(y)) % period).agg(average)
    indices = remove(raw, raw.mean()).to_numpy()
    adjusted, t = remove(y, np.resize(indices, len(y))), np.arange(len(y) + 3)
    line = np.polyval(np.polyfit(t[:-3][~np.isnan(y)], adjusted[~np.isnan(y)], 1), t)

    fit = cf.Classical(period, scheme, average=average).fit(y)
    assert_allclose(fit.params, indices, atol=1e-10)
    assert_allclose(fit.adjusted, adjusted)
    assert_allclose(fit.cycle, remove(trend, line[:-3]), atol=1e-9)
    assert_allclose(remove(fit.forecast(3)["mean"], indices[t[-3:] % period]), line[-3:])


def test_the_first_index_is_the_calendars_first_season():
    airline = dated(cf.datasets.path("airline"), "M")[5:]
    by_date, by_position = cf.Classical().fit(airline), cf.Classical(12).fit(airline.to_numpy())
    assert_allclose(by_date.params, np.roll(by_position.params, 5))
    assert_allclose(by_date.forecast(14), by_position.forecast(14))
    assert list(by_date.annual_line.means.index[[0, -1]]) == [2, 12]


@pytest.mark.parametrize("position", range(12))
def test_a_single_gap_or_zero_is_fitted_even_in_three_years(position):
    exact = 50 + np.arange(12.0) + np.tile([3, -1, -4, 2], 3)
    exact[position] = np.nan
    assert_allclose(cf.Classical(4, "additive").fit(exact).params, [3, -1, -4, 2], atol=1e-12)
    for value in (0, np.nan):
        y = SALES.mask(np.arange(12) == position, value)
        assert np.isfinite(cf.Classical().fit(y).forecast(4)).all(axis=None)


@pytest.mark.parametrize("period", [4, 7, 12])
def test_standard_errors_and_intervals_are_calibrated(period):
    y = 100 + np.arange(9 * period) + np.random.default_rng(0).normal(size=(8000, 9 * period))
    for scheme, data in (("additive", y), ("multiplicative", y - np.arange(9 * period))):
        fits = cf.Classical(period, scheme).fit_many(data[:, :-period], horizon=period)
        assert np.sqrt(np.mean(fits.table.s2_se**2)) == pytest.approx(fits.table.s2.std(), rel=0.05)
        actual = data[:, -period:].reshape(-1)
        inside = (fits.forecasts.lower <= actual) & (actual <= fits.forecasts.upper)
        assert inside.mean() == pytest.approx(0.95, abs=0.008)


def test_high_low_trend():
    trend = cf.Classical().fit(SALES).high_low_trend
    assert trend.iloc[:3].isna().all() and trend.iloc[10:].isna().all()
    assert_allclose(
        trend.iloc[[3, 5, 9]], [(170 + 127.5) / 2, (170 + 132.5) / 2, (180 + 138.75) / 2]
    )


@pytest.mark.parametrize(("scheme", "index"), [("multiplicative", 1), ("additive", 0)])
def test_a_constant_series(scheme, index):
    fit = cf.Classical(12, scheme).fit([0.1] * 40)
    assert fit.status == "constant"
    assert_allclose(fit.params, index, atol=1e-15)
    assert_allclose(fit.forecast(2), 0.1)


@pytest.mark.parametrize(
    ("y", "status", "message"),
    [
        (SALES[:7], "too short", "two cycles"),
        ([5, 4, 0, 0, 0, 0, 0, 3, 4, 5, 6, 7], "zero trend", "moving average is zero"),
        ([0.1, 0.2, -0.3, 0.0] * 3, "zero trend", "moving average is zero"),
        (np.arange(12) - 5.3, "zero trend", "passes through zero"),
        ([1, 2, np.nan, 4] * 3, "empty season", "season 3"),
        ([1, 2, 3, 4] + [np.nan, 2, 3, 4] * 2, "empty season", "does not reach"),
    ],
)
def test_what_cannot_be_decomposed(y, status, message):
    with pytest.raises(cf.InputError, match=message):
        cf.Classical(4).fit(y)
    table = cf.Classical(4).fit_many([np.asarray(y, float), SALES.to_numpy()], horizon=1).table
    assert list(table.status) == [status, "ok"]
    assert_array_equal(table.loc[1, "s1":"s4"], cf.Classical().fit(SALES).params)


def test_the_plot_has_every_component():
    figure = cf.Classical().fit(SALES).plot(horizon=4)
    assert [axes.get_ylabel() for axes in figure.axes] == [
        "sales",
        "seasonal",
        "cycle",
        "irregular",
    ]
