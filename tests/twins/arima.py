"""ARIMA by dense matrices and plain loops."""

import numpy as np
from scipy.linalg import toeplitz
from scipy.signal import lfilter
from statsmodels.tsa.arima_process import arma_acovf


def polynomial(params, prefix, sign, period):
    """The product of the regular and the seasonal factor, from parameters by name."""
    product = np.ones(1)
    for name, step in ((prefix, 1), ("s" + prefix, period)):
        terms = {
            int(k[len(name) :]): v for k, v in params.items() if k.rstrip("0123456789") == name
        }
        factor = np.zeros(step * max(terms, default=0) + 1)
        factor[0] = 1
        for lag, value in terms.items():
            factor[step * lag] = sign * value
        product = np.convolve(product, factor)
    return product


def differences(d, seasonal_d, period):
    product = np.ones(1)
    for lag in [1] * d + [period] * seasonal_d:
        product = np.convolve(product, [1] + [0] * (lag - 1) + [-1])
    return product


class Dense:
    """N = A·start + C·w: the levels, from free starting values and the stationary differences w."""

    def __init__(self, params, length, d=0, seasonal_d=0, period=1):
        delta = differences(d, seasonal_d, period)
        lost = len(delta) - 1
        operator = np.eye(length)
        for t in range(lost, length):
            operator[t, t - lost : t + 1] = delta[::-1]
        inverse = np.linalg.inv(operator)
        self.starts, summing = inverse[:, :lost], inverse[:, lost:]
        ar, ma = polynomial(params, "ar", -1, period), polynomial(params, "ma", 1, period)
        self.covariance = summing @ toeplitz(arma_acovf(ar, ma, length - lost)) @ summing.T
        self.covariance += self.starts @ self.starts.T  # changes no contrast, and makes it regular
        self.mean = summing.sum(axis=1) * params.get("constant", 0.0)

    def loglik(self, noise):
        """With the starting values integrated out, and σ² at its best. Also returns σ²."""
        seen = ~np.isnan(noise)
        root = np.linalg.cholesky(self.covariance[np.ix_(seen, seen)])
        a, y = (
            np.linalg.solve(root, self.starts[seen]),
            np.linalg.solve(root, (noise - self.mean)[seen]),
        )
        residuals, n = y - a @ np.linalg.lstsq(a, y, rcond=None)[0], seen.sum() - a.shape[1]
        sigma2 = residuals @ residuals / n
        logdet = 2 * np.log(np.diag(root)).sum() + np.linalg.slogdet(a.T @ a)[1]
        return -0.5 * (n * np.log(2 * np.pi * sigma2) + n + logdet), sigma2

    def predict(self, noise):
        """Universal kriging of the missing values: their means, and variances over σ²."""
        seen, y = ~np.isnan(noise), noise - self.mean
        a, cross = self.starts[seen], self.covariance[np.ix_(seen, ~seen)]
        system = np.block(
            [[self.covariance[np.ix_(seen, seen)], a], [a.T, np.zeros((a.shape[1],) * 2)]]
        )
        target = np.vstack([cross, self.starts[~seen].T])
        weights = np.linalg.solve(system, target)
        variance = np.diag(self.covariance)[~seen] - np.sum(weights * target, axis=0)
        return self.mean[~seen] + y[seen] @ weights[: seen.sum()], variance


def conditional_residuals(params, noise, d=0, seasonal_d=0, period=1):
    w = np.convolve(noise, differences(d, seasonal_d, period), "valid") - params.get(
        "constant", 0.0
    )
    filtered = np.convolve(w, polynomial(params, "ar", -1, period), "valid")
    return lfilter([1.0], polynomial(params, "ma", 1, period), filtered)
