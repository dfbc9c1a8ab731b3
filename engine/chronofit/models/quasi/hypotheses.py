"""Tests of a linear hypothesis Cβ = m."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from chronofit._checks import Floats, float_array, known
from chronofit._errors import InputError
from chronofit.kernels.quasi import entry as kernels
from chronofit.kernels.quasi import specification as codes
from chronofit.kernels.status import Status
from chronofit.models.quasi.estimates import QuasiEstimates
from chronofit.models.quasi.solvers import NONE
from chronofit.tables.panel import for_kernel


class Test(NamedTuple):
    """The test of a linear hypothesis.

    Attributes
    ----------
    statistic : float
        It is χ² on `df` degrees of freedom.
    df : int
    p : float
        The tail of χ².
    p_f : float
        The tail of F at statistic/df, which allows for an estimated dispersion.

    Examples
    --------
    >>> import chronofit as cf
    >>> fit = cf.QuasiGlm(trend=1, harmonics=1).fit(cf.datasets.payphone_calls())
    >>> fit.wald_test(["cos1", "sin1"]).df
    2
    """

    statistic: float
    df: int
    p: float
    p_f: float


class _RestrictedFit(NamedTuple):
    params: Floats
    step: Floats
    covariance: Floats
    statistics: Floats


class Hypothesis:
    def __init__(self, estimates: QuasiEstimates, restrictions: Any, values: Any) -> None:
        self.estimates, names = estimates.as_estimated, estimates.names
        if isinstance(restrictions, Mapping | pd.Series):
            restrictions, values = list(restrictions.keys()), [v for _, v in restrictions.items()]
        if isinstance(restrictions, pd.DataFrame):
            columns = [known("parameter", name, names) for name in restrictions.columns]
            restrictions = restrictions[columns].reindex(columns=names, fill_value=0.0)
        listed = np.atleast_1d(np.asarray(restrictions, object))
        if listed.ndim == 1 and all(isinstance(name, str) for name in listed):
            listed = np.eye(len(names))[[names.index(known("parameter", n, names)) for n in listed]]
        self.matrix = np.atleast_2d(float_array("restrictions", listed))
        self.df, given = len(self.matrix), float_array("values", values)
        if (
            self.matrix.shape[1:] != (len(names),)
            or not self.df
            or not np.isfinite(self.matrix).all()
        ):
            raise InputError(f"Give names, or a finite matrix with a column for each of {names}.")
        if given.shape not in ((), (self.df,)) or not np.isfinite(given).all():
            raise InputError(f"values must be one finite number, or {self.df}.")
        self.values = np.broadcast_to(given, self.df)
        if np.linalg.matrix_rank(self.matrix) < self.df:
            raise InputError("The restrictions repeat or contradict each other. Leave one out.")
        if not estimates.std_errors.all():
            raise InputError("The fit is exact, so there is no noise to test against.")

    def wald(self) -> Test:
        departure = self.matrix @ self.estimates.params[:, 0] - self.values
        return self._test(self._distance(departure, self.estimates.covariance()[..., 0]))

    def score(self) -> Test:
        """Boos's form: the Wald statistic of one scoring step from the restricted fit."""
        estimates, options = self.estimates, self.estimates.options
        design = estimates.design(estimates.panel)
        there = self._solve(design, self._offset, self._restricted()[0], max_iterations=0)
        statistic = self._distance(self.matrix @ there.step, there.covariance)
        if np.isnan(options.dispersion) and options.covariance == codes.CLASSICAL:
            statistic *= 1 + self.df / estimates.stats["df_resid"][0]  # φ has the restricted df
        return self._test(statistic)

    def deviance(self) -> Test:
        if self.estimates.options.order:
            raise InputError("A filtered fit has no deviance test. Use wald_test or score_test.")
        full, restricted = self.estimates.statistics[:, 0], self._restricted()[1]
        drop = (
            restricted[kernels.DEVIANCE] - full[kernels.DEVIANCE]
            if np.isfinite(full[kernels.DEVIANCE])
            else 2 * (full[kernels.QUASI_LIKELIHOOD] - restricted[kernels.QUASI_LIKELIHOOD])
        )
        return self._test(max(drop, 0.0) / full[kernels.DISPERSION])

    @property
    def _offset(self) -> Floats:
        panel = self.estimates.panel
        return panel.per_value.get("offset", np.zeros(len(panel.values)))

    def _restricted(self) -> tuple[Floats, Floats]:
        """η and the statistics of the fit under the hypothesis, in β = β₀ + Nγ with CN = 0."""
        estimates = self.estimates
        design, scale = estimates.design(estimates.panel), estimates.std_errors[:, 0]
        scaled = self.matrix * scale  # so that the null space does not depend on the units
        free = (np.linalg.svd(scaled)[2][self.df :] * scale) @ design
        offset = self._offset + (scale * (np.linalg.pinv(scaled) @ self.values)) @ design
        found = self._solve(free, offset, NONE)
        return offset + found.params @ free, found.statistics

    def _solve(
        self, design: Floats, offset: Floats, initial: Floats, **changes: Any
    ) -> _RestrictedFit:
        panel, status = self.estimates.panel, np.zeros(1, np.int8)
        params, step, covariance, _, statistics = kernels.estimate(
            panel.values,
            panel.offsets,
            for_kernel(design),
            np.empty((0, len(panel.values))),
            panel.per_value.get("weights", NONE),
            offset,
            initial,
            self.estimates.options_for(0)._replace(**changes),
            status,
        )
        if status[0] >= Status.NOT_CONVERGED:
            raise InputError(
                f"The model cannot be fitted under the hypothesis ({Status(status[0]).label}). Use "
                "wald_test, which needs no such fit."
            )
        return _RestrictedFit(params[0], step[0], covariance[0], statistics[0])

    def _distance(self, departure: Floats, covariance: Floats) -> float:
        return float(
            departure @ np.linalg.solve(self.matrix @ covariance @ self.matrix.T, departure)
        )

    def _test(self, statistic: float) -> Test:
        p = p_f = float(special.chdtrc(self.df, statistic))
        if np.isnan(self.estimates.options.dispersion):
            p_f = float(
                special.fdtrc(self.df, self.estimates.stats["df_resid"][0], statistic / self.df)
            )
        return Test(float(statistic), self.df, p, p_f)
