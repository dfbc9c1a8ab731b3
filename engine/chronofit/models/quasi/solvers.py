"""Dispatches each series of a panel to the fastest kernel that can fit it."""

from typing import NamedTuple

import numpy as np

from chronofit._checks import Codes, Floats
from chronofit.kernels.quasi import entry, poisson
from chronofit.kernels.quasi import specification as codes
from chronofit.kernels.quasi.specification import GlmOptions
from chronofit.kernels.status import Status
from chronofit.tables.panel import Panel

ABSENT = np.empty(0)  # what a kernel takes in place of an optional array
_MAX_PRODUCTS = 200_000  # a series' length times the columns squared; more would leave the cache


class GlmSolution(NamedTuple):
    """The results of `entry.estimate`, each with a row per series."""

    params: Floats
    step: Floats  # the next step of Fisher scoring, which only the general kernel computes
    covariance: Floats
    dependence: Floats  # the autocorrelations, and the coefficients of the autoregression
    statistics: Floats


def solve(panel: Panel, terms: Floats, options: GlmOptions, status: Codes) -> GlmSolution:
    """Fit the series whose `status` is OK, and update it. `terms` has a row for each term.

    Plain Poisson fits try the kernel that is vectorized across series. Any series that it leaves
    unfitted goes to the general kernel.
    """
    if panel.regressors or not _is_plain_poisson(options):
        return solve_general(panel, terms, options, status)
    fits_cache = panel.lengths * len(terms) ** 2 <= _MAX_PRODUCTS
    eligible = np.flatnonzero((status == Status.OK) & fits_cache)
    by_length = eligible[np.argsort(panel.lengths[eligible], kind="stable")]
    data = panel.values, panel.offsets, terms, *_weights_and_offset(panel)
    params, covariance, statistics, fitted = poisson.estimate(
        *data, options.dispersion, options.max_iterations, by_length
    )
    no_dependence = np.empty((len(panel), 2, 0))
    solution = GlmSolution(params, np.zeros(params.shape), covariance, no_dependence, statistics)
    if not fitted.all():
        pending = np.where(fitted, np.int8(Status.EMPTY), status)  # the kernel skips all but OK
        general = solve_general(panel, terms, options, pending)
        for whole, rest in zip(solution, general, strict=True):
            whole[~fitted] = rest[~fitted]
        status[~fitted] = pending[~fitted]
    return solution


def _is_plain_poisson(options: GlmOptions) -> bool:
    family = (options.link, options.variance, options.power) == (codes.LOG, codes.POWER, 1)
    independent = options.order == 0 and options.latent == codes.NO_LATENT
    return family and independent and options.covariance == codes.CLASSICAL


def solve_general(
    panel: Panel, terms: Floats, options: GlmOptions, status: Codes, initial: Floats = ABSENT
) -> GlmSolution:
    """Do as `solve` does with the general kernel alone, which may start from an `initial` η."""
    columns = list(panel.regressors.values())
    regressors = np.array(columns).reshape(len(columns), len(panel.values))
    data = panel.values, panel.offsets, terms, regressors, *_weights_and_offset(panel)
    return GlmSolution(*entry.estimate(*data, initial, options, status))


def _weights_and_offset(panel: Panel) -> tuple[Floats, Floats]:
    return panel.per_value.get("weights", ABSENT), panel.per_value.get("offset", ABSENT)
