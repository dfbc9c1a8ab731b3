"""What every family has in common."""

import dataclasses
import warnings
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from chronofit._checks import Floats, whole_number
from chronofit._errors import ChronofitWarning, ConvergenceWarning, InputError
from chronofit.kernels.status import Status
from chronofit.models.description import Description
from chronofit.models.estimates import Estimates
from chronofit.tables.labeled import LabeledPanel
from chronofit.tables.panel import Panel

if TYPE_CHECKING:
    from chronofit.models.fit import Fit
    from chronofit.results.batch_fit import BatchFit

MAX_PERIOD = 100_000
MAX_HORIZON = 1_000_000


@dataclasses.dataclass(frozen=True, repr=False)
class Model(Description, ABC):
    """A frozen, picklable description of a method.

    A family is a subclass with its options as fields, `_estimate`, `_view`, `_exercise` and a `fit`
    of its own. If it takes data besides y, it names them in `_takes` and lays them into the panel
    in `_prepare`.
    """

    _takes: ClassVar[tuple[str, ...]] = ()
    _chunk_values: ClassVar[int] = 400_000  # enough that Python's share of the time is small
    _parts: ClassVar[Mapping[str, tuple[str, type]]] = {}  # by flag: a field, and what it may hold

    def fit_many(
        self,
        data: Any,
        *,
        id: Any = None,
        time: Any = None,
        value: Any = None,
        horizon: int = 0,
        workers: int | None = None,
        **options: Any,
    ) -> "BatchFit":
        """Fit many series. One that cannot be fitted gets a status, and never stops the rest.

        `data` is a 2-D array with a series per row, a list of series, a long or wide frame, an
        Arrow table or a path. This is `chronofit.fit_many` for one model: see there for the
        arguments, which include `level`, `components`, `out` and what `fit` takes besides y.
        """
        from chronofit.batch.many import fit_many

        return fit_many(
            self, data, id=id, time=time, value=value, horizon=horizon, workers=workers, **options
        )

    @property
    def _period(self) -> int | None:
        """The seasons in a cycle, if the model was told."""
        period = getattr(self, "period", None)
        return None if period is None else round(period)

    @property
    def _columns(self) -> list[str]:
        """The columns of `exog` that the model itself names."""
        return []

    @classmethod
    @abstractmethod
    def _exercise(cls, y: Floats) -> None:
        """Call every kernel of the family on these positive series, so that each is compiled."""

    def _fit(self, labeled: LabeledPanel, panel: Panel) -> Any:
        estimates = self._estimate(panel)
        raise_or_warn(estimates, stacklevel=4)
        return self._view()(self, labeled, estimates)

    @abstractmethod
    def _view(self) -> type["Fit"]: ...

    @abstractmethod
    def _estimate(self, panel: Panel) -> Estimates: ...

    def _prepare(self, labeled: LabeledPanel) -> Panel:
        return labeled.panel


def raise_or_warn(estimates: Estimates, stacklevel: int = 3) -> None:
    """Turn a lone series' status into the error or the warning that `fit` owes its caller."""
    status = estimates.status[0]
    if status >= Status.EMPTY:
        raise InputError(estimates.explain(0))
    if status != Status.OK and (status != Status.CONSTANT or np.isnan(estimates.std_errors).any()):
        category = ConvergenceWarning if status == Status.NOT_CONVERGED else ChronofitWarning
        warnings.warn(estimates.explain(0), category, stacklevel=stacklevel)


def with_extras(labeled: LabeledPanel, **per_value: Any) -> Panel:
    """The panel, with whichever of these were given laid out along its values."""
    given = {name: labeled.per_value(name, v) for name, v in per_value.items() if v is not None}
    return dataclasses.replace(labeled.panel, per_value=given)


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
