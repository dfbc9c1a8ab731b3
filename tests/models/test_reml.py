"""The restricted likelihood, against nlme and against dense matrices."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats
from scipy.signal import lfilter

import chronofit as cf
from helpers import simulated
from twins.arima import Dense

T = np.arange(1.0, 145)
TREND_AND_STEP = pd.DataFrame({"t": T, "step": 1.0 * (T >= 73)})


def test_the_airline_series_against_nlme():
    y = np.log(cf.datasets.airline().to_numpy())
    fit = cf.Arima((1, 0, 0), method="reml").fit(y, exog=TREND_AND_STEP)
    assert_allclose(fit.params, [0.7340854, 4.823507, 0.009516603, 0.04644771], rtol=1e-5)
    assert_allclose(fit.std_errors.iloc[1:], [0.06258902, 0.001101373, 0.08410660], rtol=1e-5)
    assert fit.stats["df_resid"] == 141


def test_white_noise_gives_least_squares_with_its_t_intervals():
    y = simulated(length=144)
    fit = cf.Arima((0, 0, 0), method="reml").fit(y, exog=TREND_AND_STEP)
    ols = sm.OLS(y, sm.add_constant(TREND_AND_STEP)).fit()
    assert_allclose(fit.conf_int(), ols.conf_int(), rtol=1e-8)
    assert fit.stats["sigma2"] == pytest.approx(ols.scale)


@pytest.mark.parametrize("gaps", [[], [0, 7, 8, 30]])
@pytest.mark.parametrize(
    ("order", "seasonal"),
    [((1, 0, 1), None), ((2, 0, 0), None), ((0, 1, 1), None), ((1, 0, 0), (0, 1, 1, 4))],
)
def test_it_is_the_maximum_of_the_dense_restricted_likelihood(order, seasonal, gaps):
    x = np.c_[np.random.default_rng(1).normal(size=60), np.arange(60) >= 25]
    y = simulated(3, 60, ar=[0.5], ma=[0.3]) + x @ [1, 2]
    y = y.cumsum() if order[1] else lfilter([1], [1, 0, 0, 0, -bool(seasonal)], y)
    y[gaps] = np.nan
    model = cf.Arima(order, *filter(None, [seasonal]), constant=False, method="reml")
    fit = model.fit(y, exog=x)

    def twin(noise):
        dense = Dense(noise, 60, order[1], bool(seasonal), 4)
        dense.starts = np.c_[dense.starts, x]  # integrated out, as the starting values are
        return dense.loglik(y)

    noise = fit.params.iloc[:-2].to_dict()
    assert_allclose([fit.stats["loglik"], fit.stats["sigma2"]], twin(noise), rtol=1e-6)
    for name, value in noise.items():
        assert all(twin(noise | {name: value + h})[0] < twin(noise)[0] for h in (-0.003, 0.003))


def test_a_decay_is_judged_by_orthonormal_contrasts():
    step = 1.0 * (np.arange(80) >= 30)
    y = simulated(2, 80, ar=[0.4]) + lfilter([3], [1, -0.6], step)
    fit = cf.Arima((1, 0, 0), inputs=[cf.Step(30, name="law", decay=1)], method="reml").fit(y)

    def twin(phi, decay):
        dense = Dense({"ar1": phi}, 80)
        dense.starts = np.linalg.qr(np.c_[step**0, lfilter([1], [1, -decay], step)])[0]
        return dense.loglik(y)[0]

    best = fit.params[["ar1", "law.d1"]].to_numpy()
    assert fit.stats["loglik"] == pytest.approx(twin(*best), rel=1e-6)
    assert all(twin(*best + h) < twin(*best) for h in np.r_[np.eye(2), -np.eye(2)] * 0.003)
    gain = fit.gains().iloc[0]
    assert gain["upper"] - gain["gain"] == pytest.approx(stats.t.ppf(0.975, 77) * gain["std_error"])


def test_without_linear_terms_it_is_maximum_likelihood():
    y = simulated(ar=[0.5]).cumsum()
    ml, reml = (cf.Arima((1, 1, 0), method=method).fit(y) for method in ("ml", "reml"))
    assert_allclose(reml.params, ml.params)


@pytest.mark.parametrize(("n", "least"), [(24, 0.85), (48, 0.9)])
def test_an_interrupted_series_covers_better_than_by_maximum_likelihood(n, least):
    y = cf.simulate.arima(np.random.default_rng(0), 2000, n, ar=[0.6])
    inputs = [cf.Ramp(0), cf.Step(n // 2, name="step"), cf.Ramp(n // 2, name="slope")]

    def coverage(method, critical):
        table = cf.Arima((1, 0, 0), inputs=inputs, method=method).fit_many(y).table
        return (table["slope.w0"].abs() <= critical * table["slope.w0_se"]).mean()

    assert coverage("ml", 1.96) < least < coverage("reml", stats.t.ppf(0.975, n - 4))


@pytest.mark.parametrize(
    ("n", "order", "method", "says"),
    [
        (40, (1, 0, 0), "ml", True),
        (40, (1, 0, 0), "css", True),
        (40, (1, 0, 0), "reml", True),
        (120, (1, 0, 0), "reml", False),
        (40, (1, 1, 0), "ml", False),
        (200, (1, 0, 0), "ml", False),
    ],
)
def test_the_summary_of_a_short_regression_names_the_remedy(n, order, method, says):
    fit = cf.Arima(order, method=method).fit(simulated(length=n, ar=[0.5]))
    assert ("too narrow" in fit.summary()) == ("calibrate=True" in fit.summary()) == says


def test_a_root_of_one_is_explained_and_gives_the_differenced_fit():
    y, step = simulated(1, 30).cumsum().cumsum(), [cf.Step(15, name="law")]
    with pytest.warns(cf.ChronofitWarning, match="random walk"):
        fit = cf.Arima((1, 0, 0), inputs=step, method="reml").fit(y)
    differenced = cf.Arima((0, 1, 0), inputs=step, method="reml").fit(y)
    for column in ("params", "std_errors"):
        assert_allclose(*(getattr(f, column)["law.w0"] for f in (fit, differenced)), rtol=0.03)


@pytest.mark.parametrize("method", ["ml", "reml"])
def test_forecast_errors_have_the_bounds_of_the_earlier_fits_forecasts(method):
    y, model = simulated(length=30, ar=[0.5]), cf.Arima((1, 0, 0), method=method)
    ahead = model.fit(y[:20]).forecast(10)
    bounds = model.fit(y).forecast_errors(20).table["bound"]
    assert_allclose(bounds, ahead["upper"] - ahead["mean"], rtol=1e-6)
