"""Exponential smoothing as the book writes it, in terms of each form's own error."""

import numpy as np


def run(y, form, alpha, beta, gamma, phi, level, slope, seasons):
    """The one-step forecasts and the errors."""
    seasons, means, errors = list(seasons), [], []
    for value in y:
        season, trend = seasons.pop(0), level + phi * slope
        mean = trend * season if form.endswith("M") else trend + season
        error = 0.0 if np.isnan(value) else (value - mean) / (mean if form[0] == "M" else 1)
        if form.endswith("M"):
            level, slope = trend * (1 + alpha * error), phi * slope + beta * trend * error
            seasons.append(season * (1 + gamma * error))
        else:
            shock = error * (mean if form[0] == "M" else 1)
            level, slope = trend + alpha * shock, phi * slope + beta * shock
            seasons.append(season + gamma * shock)
        means.append(mean)
        errors.append(error)
    return np.array(means), np.array(errors)


def loglik(y, form, vector):
    means, errors = run(y, form, *vector[:6], vector[6:])
    seen = ~np.isnan(y)
    if form[0] == "M" and means[seen].min() <= 0:
        return -1e6  # outside the model, and finite so that a search can turn back
    n, jacobian = seen.sum(), np.log(means[seen]).sum() if form[0] == "M" else 0
    return -n / 2 * (np.log(2 * np.pi * (errors @ errors) / n) + 1) - jacobian


def theta_forecast(y, period, alpha, first_level, horizon):
    """Of a seasonal, positive and complete series, for an even period."""
    n, weights = len(y), np.r_[0.5, np.ones(period - 1), 0.5] / period
    times = np.arange(period // 2, n - period // 2)
    ratios = y[times] / np.convolve(y, weights, "valid")
    indices = np.array([ratios[times % period == i].mean() for i in range(period)])
    indices = np.resize(indices / indices.mean(), n + horizon)
    adjusted, level = y / indices[:n], first_level
    for value in adjusted:
        level += alpha * (value - level)
    drift = np.polyfit(np.arange(n), adjusted, 1)[0] / 2
    return (level + drift * (np.arange(horizon) + (1 - (1 - alpha) ** n) / alpha)) * indices[n:]
