"""Fits one candidate after another to some of a panel's series, for no more than a search needs.

A search makes thousands of small calls, so whatever the candidates share is prepared once.
"""

from typing import NamedTuple

import numpy as np

from chronofit._checks import Codes, Floats, Ints
from chronofit.kernels.arima import entry as kernels
from chronofit.kernels.arima.workspace import Capacity
from chronofit.kernels.status import Status
from chronofit.models.arima.estimates import MAX_CELLS, ArimaEstimates, criteria
from chronofit.models.arima.model import Arima
from chronofit.models.arima.structure import Structure, structure_of
from chronofit.tables.panel import Panel

_PASSED_OVER = int(Status.EMPTY)  # as the kernel fits only the series that are OK


class CandidateFit(NamedTuple):
    structure: Structure
    status: Codes
    coefficients: Floats  # a row per series, as the kernels keep them
    used: Floats
    criteria: dict[str, Floats]


class PreparedPanel:
    """`simplest` is white noise about a constant, with all the candidates' inputs."""

    def __init__(self, simplest: Arima, panel: Panel) -> None:
        self._panel, self._regressors = panel, tuple(panel.regressors)
        self.regression = ArimaEstimates(simplest, panel)
        self._faults = np.zeros(len(panel), np.int8)
        self._terms = self.regression._checked_terms(self._faults)
        self._lengths, self._gaps = panel.lengths, panel.lengths - self.regression.nobs

    def fit(self, model: Arima, series: Ints) -> CandidateFit:
        """The series must have values that can be fitted."""
        form = structure_of(model, model.seasonal_period or 1, self._regressors)
        lengths, gaps = self._lengths[series], self._gaps[series]
        pulses = np.minimum(gaps, form.state_size)
        fits = lengths * (3 + pulses + len(form.terms)) <= MAX_CELLS
        status = np.full(len(self._lengths), _PASSED_OVER, np.int8)
        status[series] = np.where(fits, self._faults[series], _PASSED_OVER)
        capacity = Capacity(
            int((lengths * fits).max()), int((pulses * fits).max()), bool(gaps.any())
        )
        coefficients, _, statistics = kernels.estimate(
            self._panel.values,
            self._panel.offsets,
            self._terms if model.constant else self._terms[1:],
            form.decays,
            form.fixed_terms,
            form.polynomials,
            form.search,
            True,
            False,
            capacity,
            status,
        )
        used, loglik = statistics[series, kernels.USED], statistics[series, kernels.LOGLIK]
        found = criteria(loglik, used, len(form.free) + 1)
        return CandidateFit(form, status[series], coefficients[series], used, found)
