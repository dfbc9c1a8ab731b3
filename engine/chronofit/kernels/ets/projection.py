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
from chronofit.kernels.ets.recursion import smooth
from chronofit.kernels.ets.specification import (
    ALPHA,
    BETA,
    GAMMA,
    MULTIPLICATIVE,
    PHI,
    Form,
    Path,
    form_of,
    new_path,
)
from chronofit.kernels.jit import helper, kernel
from chronofit.kernels.vectors import copy, fill, longest, observed_span


@kernel
def states(values: Floats, offsets: Ints, forms: Ints, period: int, params: Floats) -> Floats:
    """Return rows for the one-step forecast, and for the level, slope and season after it."""
    found, path = np.full((4, len(values)), np.nan), new_path(longest(offsets), period)
    for s in range(len(forms)):
        form, stop = form_of(forms[s], period), offsets[s + 1]
        start = offsets[s] + observed_span(values[offsets[s] : stop])[0]
        smooth(values[start:stop], form, params[s], path)
        copy(found[0, start:stop], path.mean)
        copy(found[1, start:stop], path.level[1:])
        copy(found[2, start:stop], path.slope[1:])
        copy(found[3, start:stop], path.season[form.period :])
    return found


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
    found, path = np.empty((2, len(forms), horizon)), new_path(longest(offsets), period)
    ahead, sums = np.empty((2, longest(offsets) + horizon)), np.empty((2, period))
    for s in range(len(forms)):
        form, y = form_of(forms[s], period), values[offsets[s] : offsets[s + 1]]
        start, stop = observed_span(y)
        smooth(y[start:stop], form, params[s], path)
        gap = len(y) - stop
        mean, variance = ahead[0, : gap + horizon], ahead[1]
        _project(form, params[s], sigma2[s], path, stop - start, mean, variance, sums)
        copy(found[0, s], mean[gap:])
        copy(found[1, s], variance[gap:])
    return found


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
    """The sums over j are kept up step by step, so that the work is linear in the horizon."""
    alpha, beta, gamma, phi = params[ALPHA], params[BETA], params[GAMMA], params[PHI]
    level, slope = path.level[n], path.slope[n]
    of_level = of_both = of_slope = 0.0  # the states' variances and covariance
    plain, damped = sums[0], sums[1]  # for each season, Σv and Σv·(φ + … + φʲ) of its past steps
    fill(plain, 0.0)
    fill(damped, 0.0)
    decay, reach = 1.0, 0.0  # φᵐ, and φ + … + φᵐ
    for _ in range(form.period):
        decay, reach = decay * phi, reach + decay * phi
    for h in range(len(mean)):
        i = h % form.period
        season, slope = path.season[n + i], phi * slope
        level += slope
        of_level += phi * (2 * of_both + phi * of_slope)
        of_both, of_slope = phi * (of_both + phi * of_slope), phi * phi * of_slope
        damped[i] = reach * plain[i] + decay * damped[i]
        if form.season == MULTIPLICATIVE:
            mean[h], noise = level * season, sigma2 * (level**2 + of_level)
            of_season = np.expm1(h // form.period * np.log1p(gamma**2 * sigma2))
            shared = 2 * gamma * level * (alpha * plain[i] + beta * damped[i])
            spread = (of_level + shared) * (1 + of_season) + level**2 * of_season
            variance[h] = season**2 * (spread + sigma2 * (level**2 + spread))
            plain[i] += sigma2 * level
        else:
            mean[h] = level + season
            spread = of_level + gamma * ((2 * alpha + gamma) * plain[i] + 2 * beta * damped[i])
            noise = sigma2 * (mean[h] ** 2 + spread) if form.error == MULTIPLICATIVE else sigma2
            variance[h], plain[i] = spread + noise, plain[i] + noise
        of_level += alpha * alpha * noise
        of_both += alpha * beta * noise
        of_slope += beta * beta * noise
