"""The Wald, score and deviance tests of a linear hypothesis Cβ = m."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from chronofit._checks import Floats, float_array, known
from chronofit._errors import InputError
from chronofit.kernels.quasi import entry as kernels
from chronofit.kernels.quasi import specification as codes
from chronofit.kernels.status import Status
from chronofit.models.quasi.estimates import QuasiEstimates
from chronofit.models.quasi.solvers import ABSENT, GlmSolution, solve_general
from chronofit.tables.panel import for_kernel

Restrictions: TypeAlias = ArrayLike | Mapping[str, float] | pd.Series | pd.DataFrame


class Test(NamedTuple):
    """The result of testing a linear hypothesis.

    Attributes
    ----------
    statistic : float
        Under the hypothesis it is asymptotically χ².
    df : int
        Its degrees of freedom, which is the number of restrictions.
    p : float
        The p-value, from χ².
    p_f : float
        The p-value from F at statistic/df, which allows for an estimated dispersion.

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


class Hypothesis:
    """The restrictions Cβ = m on a single fit. Construction checks that they can be tested."""

    def __init__(self, estimates: QuasiEstimates, restrictions: Any, values: Any) -> None:
        if isinstance(restrictions, Mapping | pd.Series):
            restrictions, values = list(restrictions.keys()), [v for _, v in restrictions.items()]
        self.estimates = estimates.as_estimated
        panel = self.estimates.panel
        self._offset = panel.per_value.get("offset", np.zeros(len(panel.values)))
        self.matrix = _restriction_matrix(restrictions, estimates.names)
        self.df, values = len(self.matrix), float_array("values", values)
        if values.shape not in ((), (self.df,)) or not np.isfinite(values).all():
            raise InputError(f"values must be one finite number, or {self.df}.")
        self.values = np.broadcast_to(values, self.df)
        if np.linalg.matrix_rank(self.matrix) < self.df:
            raise InputError("The restrictions repeat or contradict each other. Leave one out.")
        if not estimates.std_errors.all():
            raise InputError("The fit is exact, so there is no noise to test against.")

    def wald(self) -> Test:
        departure = self.matrix @ self.estimates.params[:, 0] - self.values
        return self._test(self._quadratic_form(departure, self.estimates.covariance()[..., 0]))

    def score(self) -> Test:
        """Compute Boos's form: the Wald statistic of one scoring step from the restricted fit."""
        estimates, options = self.estimates, self.estimates.options
        design = estimates.design(estimates.panel)
        at_null = self._solve(design, self._offset, self._restricted()[0], max_iterations=0)
        statistic = self._quadratic_form(self.matrix @ at_null.step[0], at_null.covariance[0])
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

    def _restricted(self) -> tuple[Floats, Floats]:
        """Fit under the hypothesis, as β = β₀ + Nγ with CN = 0, and return η and the statistics."""
        estimates = self.estimates
        design, scale = estimates.design(estimates.panel), estimates.std_errors[:, 0]
        scaled = self.matrix * scale  # so that the null space does not depend on the units
        free = (np.linalg.svd(scaled)[2][self.df :] * scale) @ design
        offset = self._offset + (scale * (np.linalg.pinv(scaled) @ self.values)) @ design
        fit = self._solve(free, offset, ABSENT)
        return offset + fit.params[0] @ free, fit.statistics[0]

    def _solve(self, design: Floats, offset: Floats, start: Floats, **changes: Any) -> GlmSolution:
        """Refit with another design and offset, from any `start` for η, with changed options."""
        panel, options = self.estimates.panel, self.estimates.options_for(0)._replace(**changes)
        inputs = {"weights": panel.per_value.get("weights", ABSENT), "offset": offset}
        panel, status = replace(panel, per_value=inputs), np.zeros(1, np.int8)
        solution = solve_general(panel, for_kernel(design), options, status, start)
        if status[0] >= Status.NOT_CONVERGED:
            raise InputError(
                f"The model cannot be fitted under the hypothesis ({Status(status[0]).label}). Use "
                "wald_test, which needs no such fit."
            )
        return solution

    def _quadratic_form(self, departure: Floats, covariance: Floats) -> float:
        """Return d′(CVC′)⁻¹d, for a departure d from the hypothesis and a covariance V of β."""
        variance = self.matrix @ covariance @ self.matrix.T
        return float(departure @ np.linalg.solve(variance, departure))

    def _test(self, statistic: float) -> Test:
        p = p_f = float(special.chdtrc(self.df, statistic))
        if np.isnan(self.estimates.options.dispersion):
            df_resid = self.estimates.stats["df_resid"][0]
            p_f = float(special.fdtrc(self.df, df_resid, statistic / self.df))
        return Test(float(statistic), self.df, p, p_f)


def _restriction_matrix(restrictions: Any, names: list[str]) -> Floats:
    """Return C, from parameters' names, a frame with some of them as columns, or an array."""
    if isinstance(restrictions, pd.DataFrame):
        columns = [known("parameter", name, names) for name in restrictions.columns]
        restrictions = restrictions[columns].reindex(columns=names, fill_value=0.0)
    listed = np.atleast_1d(np.asarray(restrictions, object))
    if listed.ndim == 1 and all(isinstance(name, str) for name in listed):
        listed = np.eye(len(names))[[names.index(known("parameter", n, names)) for n in listed]]
    matrix = np.atleast_2d(float_array("restrictions", listed))
    if matrix.shape[1:] != (len(names),) or not len(matrix) or not np.isfinite(matrix).all():
        raise InputError(f"Give names, or a finite matrix with a column for each of {names}.")
    return matrix
