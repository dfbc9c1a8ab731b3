"""What follows from a fit: its states through the series, and its forecasts.

An error moves the forecast j steps later by cⱼ = α + β(φ + … + φʲ), plus γ if j is whole cycles.
With vₜ the variance of ε at step t, the forecast's is vₕ + Σ cⱼ²·vₕ₋ⱼ, and vₜ is σ² or σ²·E μₜ².
See chapter 6 of Hyndman, Koehler, Ord and Snyder (2008).

With a multiplicative season that is exact for the first cycle. Later, an error has moved both the
trend and the season's index. Their covariance is added to first order: without it, the standard
deviation can be 15% too small.
"""

import numpy as np

from chronofit._checks import Floats, Ints
from chronofit.kernels.ets import specification as spec
from chronofit.kernels.ets.recursion import smooth
from chronofit.kernels.ets.specification import MULTIPLICATIVE, Form, form_of
from chronofit.kernels.ets.workspace import Path, new_path
from chronofit.kernels.jit import helper, kernel
from chronofit.kernels.vectors import copy, fill, longest, observed_span


@kernel
def states(values: Floats, offsets: Ints, forms: Ints, period: int, params: Floats) -> Floats:
    """Return rows for the one-step forecast, and for the level, slope and season after it."""
    out, path = np.full((4, len(values)), np.nan), new_path(longest(offsets), period)
    for s in range(len(forms)):
        form, stop = form_of(forms[s], period), offsets[s + 1]
        start = offsets[s] + observed_span(values[offsets[s] : stop])[0]
        smooth(values[start:stop], form, params[s], path)
        copy(out[0, start:stop], path.mean)
        copy(out[1, start:stop], path.level[1:])
        copy(out[2, start:stop], path.slope[1:])
        copy(out[3, start:stop], path.season[form.period :])
    return out


@kernel
def predict(
    values: Floats,
    offsets: Ints,
    forms: Ints,
    period: int,
    params: Floats,
    sigma2: Floats,
    horizon: int,
) -> Floats:
    """Return the means and the variances, as (either, series, step)."""
    out, path = np.empty((2, len(forms), horizon)), new_path(longest(offsets), period)
    ahead, sums = np.empty((2, longest(offsets) + horizon)), np.empty((2, period))
    for s in range(len(forms)):
        form, y = form_of(forms[s], period), values[offsets[s] : offsets[s + 1]]
        start, stop = observed_span(y)
        smooth(y[start:stop], form, params[s], path)
        gap = len(y) - stop
        mean, variance = ahead[0, : gap + horizon], ahead[1]
        _project(form, params[s], sigma2[s], path, stop - start, mean, variance, sums)
        copy(out[0, s], mean[gap:])
        copy(out[1, s], variance[gap:])
    return out


@helper
def _project(
    form: Form,
    params: Floats,
    sigma2: float,
    path: Path,
    n: int,
    mean: Floats,
    variance: Floats,
    sums: Floats,
) -> None:
    """Fill `mean` and `variance` with the forecasts from the states after n values.

    The sums over j are updated step by step, so that the work is linear in the horizon.
    """
    alpha, beta, gamma, phi = spec.smoothing_parameters(params)
    level, slope = path.level[n], path.slope[n]
    var_l = cov_lb = var_b = 0.0  # the states' variances and covariance
    sum_v, sum_damped = sums[0], sums[1]  # by season, Σv and Σv·(φ + … + φʲ) of past steps
    fill(sum_v, 0.0)
    fill(sum_damped, 0.0)
    phi_m, phi_sum = 1.0, 0.0  # φᵐ, and φ + … + φᵐ
    for _ in range(form.period):
        phi_m, phi_sum = phi_m * phi, phi_sum + phi_m * phi
    for h in range(len(mean)):
        i = h % form.period
        season, slope = path.season[n + i], phi * slope
        level += slope
        var_l += phi * (2 * cov_lb + phi * var_b)
        cov_lb, var_b = phi * (cov_lb + phi * var_b), phi * phi * var_b
        sum_damped[i] = phi_sum * sum_v[i] + phi_m * sum_damped[i]
        if form.season == MULTIPLICATIVE:
            mean[h], v = level * season, sigma2 * (level**2 + var_l)
            var_s = np.expm1(h // form.period * np.log1p(gamma**2 * sigma2))
            cross = 2 * gamma * level * (alpha * sum_v[i] + beta * sum_damped[i])
            var_mu = (var_l + cross) * (1 + var_s) + level**2 * var_s
            variance[h] = season**2 * (var_mu + sigma2 * (level**2 + var_mu))
            sum_v[i] += sigma2 * level
        else:
            mean[h] = level + season
            var_mu = var_l + gamma * ((2 * alpha + gamma) * sum_v[i] + 2 * beta * sum_damped[i])
            v = sigma2 * (mean[h] ** 2 + var_mu) if form.error == MULTIPLICATIVE else sigma2
            variance[h], sum_v[i] = var_mu + v, sum_v[i] + v
        var_l += alpha * alpha * v
        cov_lb += alpha * beta * v
        var_b += beta * beta * v
