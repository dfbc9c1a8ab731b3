"""Gives each series of a panel to the quickest kernel that can fit it."""

from typing import NamedTuple

import numpy as np

from chronofit._checks import Codes, Floats
from chronofit.kernels.quasi import entry, poisson
from chronofit.kernels.quasi import specification as codes
from chronofit.kernels.quasi.specification import GlmOptions
from chronofit.kernels.status import Status
from chronofit.tables.panel import Panel

NONE = np.empty(0)
_MOST_PRODUCTS = 200_000  # a series' length times the columns squared; more would leave the cache


class GlmSolution(NamedTuple):
    """With a row per series, as from `entry.estimate`."""

    params: Floats
    covariance: Floats
    dependence: Floats
    statistics: Floats


def solved(panel: Panel, shared: Floats, options: GlmOptions, status: Codes) -> GlmSolution:
    """Of the series whose `status` is OK, which it updates."""
    if panel.regressors or not _is_plain_poisson(options):
        return _in_general(panel, shared, options, status)
    tried = np.flatnonzero(
        (status == Status.OK) & (panel.lengths * len(shared) ** 2 <= _MOST_PRODUCTS)
    )
    params, covariance, statistics, fitted = poisson.estimate(
        panel.values,
        panel.offsets,
        shared,
        panel.per_value.get("weights", NONE),
        panel.per_value.get("offset", NONE),
        options.dispersion,
        options.max_iterations,
        tried[np.argsort(panel.lengths[tried], kind="stable")],
    )
    found = GlmSolution(params, covariance, np.empty((len(panel), 2, 0)), statistics)
    if not fitted.all():
        left = np.where(fitted, np.int8(Status.EMPTY), status)  # as it fits only those that are OK
        for whole, rest in zip(found, _in_general(panel, shared, options, left), strict=True):
            whole[~fitted] = rest[~fitted]
        status[~fitted] = left[~fitted]
    return found


def _is_plain_poisson(options: GlmOptions) -> bool:
    family = (options.link, options.variance, options.power) == (codes.LOG, codes.POWER, 1)
    independent = options.order == 0 and options.latent == codes.NO_LATENT
    return family and independent and options.covariance == codes.CLASSICAL


def _in_general(panel: Panel, shared: Floats, options: GlmOptions, status: Codes) -> GlmSolution:
    own = panel.regressors
    params, _, covariance, dependence, statistics = entry.estimate(
        panel.values,
        panel.offsets,
        shared,
        np.array(list(own.values())).reshape(len(own), len(panel.values)),
        panel.per_value.get("weights", NONE),
        panel.per_value.get("offset", NONE),
        NONE,
        options,
        status,
    )
    return GlmSolution(params, covariance, dependence, statistics)
