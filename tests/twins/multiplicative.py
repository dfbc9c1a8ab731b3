import numpy as np
from scipy import optimize


def layout(n, period, first=0, lengths=None):
    lengths = np.ones(period) if lengths is None else np.asarray(lengths, float)
    middles = (np.cumsum(lengths) - lengths / 2) / lengths.sum()
    cycle, season = np.divmod(first + np.arange(n), period)
    return cycle + 0.5 + middles[season], season, cycle + 1


def cycle_line(y, period, first=0):
    cycle = layout(len(y), period, first)[2]
    complete = [j for j in set(cycle) if np.isfinite(y[cycle == j]).sum() == period]
    return np.polyfit(complete, [y[cycle == j].mean() for j in complete], 1)[::-1]


def two_stage(y, period, method, first=0, line=None, lengths=None, c=1):
    t, season, _ = layout(len(y), period, first, lengths)
    a, b = cycle_line(y, period, first) if line is None else line
    trend = a + b * t
    of = [(season == i) & ~np.isnan(y) for i in range(period)]
    q = np.array([np.sum(trend[at] ** 2) for at in of])
    n = np.array([at.sum() for at in of])
    ls = np.array([np.sum(y[at] * trend[at]) for at in of]) / q
    ratios = np.array([np.mean(y[at] / trend[at]) for at in of])
    means = np.array([y[at].mean() for at in of]) - b * (np.arange(1, period + 1) - c) / period
    indices = {
        "ls": ls,
        "ls-constrained": ls + (period - ls.sum()) * (1 / q) / np.sum(1 / q),
        "detrended": ratios,
        "detrended-constrained": ratios + (period - ratios.sum()) * (1 / n) / np.sum(1 / n),
        "ratio-to-trend": ratios / ratios.mean(),
        "seasonal-means": means / means.mean(),
    }
    return np.r_[a, b, indices[method]]


def joint(y, period, first=0, lengths=None):
    """The best of a fine scan of directions, polished by SciPy."""
    t, season, _ = layout(len(y), period, first, lengths)
    t, season, y = (x[~np.isnan(y)] for x in (t, season, y))
    angle = np.linspace(0, np.pi, 4001)[:-1, None] + 1e-4
    trend = np.cos(angle) + np.sin(angle) * (t - t.mean()) / t.std()
    dummies = season[:, None] == np.arange(period)
    indices = (trend * y) @ dummies / (trend**2 @ dummies)
    best = np.argmin(np.sum((y - trend * indices[:, season]) ** 2, axis=1))
    scale = indices[best].mean()
    start = np.r_[np.polyfit(t, scale * trend[best], 1)[::-1], indices[best, :-1] / scale]

    def expand(free):
        return np.r_[free, period - free[2:].sum()]

    def residuals(free):
        return y - (free[0] + free[1] * t) * expand(free)[2:][season]

    found = optimize.least_squares(residuals, start, "cs", xtol=1e-15, ftol=1e-15, gtol=1e-15)
    return expand(found.x), 2 * found.cost


def joint_covariance(y, params, first, sandwich):
    period = len(params) - 2
    t, season, _ = layout(len(y), period, first)
    t, season, y = (x[~np.isnan(y)] for x in (t, season, y))
    trend, index = params[0] + params[1] * t, params[2:][season]
    full = np.column_stack([index, index * t, trend[:, None] * (season[:, None] == range(period))])
    constraint = np.vstack([np.eye(period + 1), np.r_[0, 0, -np.ones(period - 1)]])
    influence = constraint @ np.linalg.pinv(full @ constraint)
    return spread(influence, y - trend * index, period + 1, sandwich)


def spread(influence, residuals, free, sandwich):
    squares = residuals**2 * len(residuals) / (len(residuals) - free)
    return influence * (squares if sandwich else squares.mean()) @ influence.T
