"""What every family has in common."""

import dataclasses
import warnings
from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np

from chronofit._checks import whole_number
from chronofit._errors import ChronofitWarning, ConvergenceWarning, InputError
from chronofit.kernels.status import Status
from chronofit.models.batch import BatchFit, fit_batch
from chronofit.models.description import Description
from chronofit.models.estimates import Estimates
from chronofit.tables.arrays import Source, many_series
from chronofit.tables.panel import Panel

MAX_PERIOD = 100_000


@dataclasses.dataclass(frozen=True, repr=False)
class Model(Description, ABC):
    """A frozen, picklable description of a method.

    A family is a subclass with its options as fields, `_estimate`, and a `fit` of its own. If it
    takes data besides y, it names them in `_takes` and lays them into the panel in `_prepare`.
    """

    _takes: ClassVar[tuple[str, ...]] = ()

    def fit_many(
        self,
        data: Any,
        *,
        horizon: int = 0,
        level: float = 0.95,
        workers: int | None = None,
        **extras: Any,
    ) -> BatchFit:
        """Fit many series. One that cannot be fitted gets a status, and never stops the rest.

        Parameters
        ----------
        data : array_like
            A 2-D array with a series per row, or a list of series of any lengths. NaN is a gap.
        horizon : int
            How many steps to forecast after each series.
        level : float
            The coverage of the forecast intervals.
        workers : int, optional
            The number of threads. By default, one per core. The results do not depend on it.
        **extras
            What `fit` takes besides y, shared by all series or with a row for each.
        """
        for name in extras.keys() - set(self._takes):
            raise InputError(f"{type(self).__name__}.fit_many takes no argument {name!r}.")
        panel = self._prepare(many_series(data), **extras)
        return fit_batch(self._estimate, panel, horizon, level, workers)

    @abstractmethod
    def _estimate(self, panel: Panel) -> Estimates: ...

    def _prepare(self, source: Source) -> Panel:
        return source.panel


def raise_or_warn(estimates: Estimates) -> None:
    """Turn a lone series' status into the error or the warning that `fit` owes its caller."""
    status = estimates.status[0]
    if status >= Status.EMPTY:
        raise InputError(estimates.explain(0))
    if status != Status.OK and (status != Status.CONSTANT or np.isnan(estimates.std_errors).any()):
        category = ConvergenceWarning if status == Status.NOT_CONVERGED else ChronofitWarning
        warnings.warn(estimates.explain(0), category, stacklevel=3)


def with_extras(source: Source, **per_value: Any) -> Panel:
    """The panel, with whichever of these were given laid out along its values."""
    given = {name: source.per_value(name, v) for name, v in per_value.items() if v is not None}
    return dataclasses.replace(source.panel, per_value=given)


def checked_period(period: Any) -> int | None:
    return None if period is None else whole_number("period", period, 2, MAX_PERIOD)


def period_for(period: int | None, panel: Panel) -> int:
    """The model's period, or else the calendar's."""
    period = period or panel.calendar.period
    if period is None:
        raise InputError(
            "The number of seasons is unknown. Give period (12 for monthly data, say), or a series "
            "indexed by dates less than a year apart."
        )
    return period
