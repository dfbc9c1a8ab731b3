"""What every family has in common."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar

from chronofit._checks import Floats, known, whole_number
from chronofit._errors import InputError
from chronofit._wording import argument
from chronofit.models.description import Description
from chronofit.models.estimates import Estimates
from chronofit.models.pipeline import fit_one
from chronofit.tables.calendar import Calendar
from chronofit.tables.labeled import LabeledPanel
from chronofit.tables.panel import REGRESSOR, Panel

if TYPE_CHECKING:
    import pandas as pd

    from chronofit.models.fit import Fit
    from chronofit.results.batch_fit import BatchFit

MAX_PERIOD = 100_000
MAX_HORIZON = 1_000_000


@dataclass(frozen=True, repr=False)
class Model(Description, ABC):
    """The base of every family: a frozen, picklable description of a method.

    A family is a frozen dataclass whose fields are its options. It must supply `estimate`, and
    then works in `fit`, `fit_many`, `backtest` and studies. Its `repr` identifies it in stored
    results, so must show every option.

    Attributes
    ----------
    takes : tuple of str
        What `fit` and `fit_many` accept besides y. `exog` arrives in `panel.regressors`, and any
        other name in `panel.per_value`. List `future_NAME` too, if forecasts need NAME's future.
    chunk_values : int
        The most values in one call of `estimate`, in a batch. Lower it for a slow family.

    Examples
    --------
    >>> import chronofit as cf
    >>> from dataclasses import dataclass
    >>> @dataclass(frozen=True)
    ... class Level(cf.Model):
    ...     def estimate(self, panel):
    ...         return cf.PolynomialTrend(0).estimate(panel)
    >>> Level().fit([1, 2, 6]).params.round(6).to_dict()
    {'c0': 3.0}
    """

    takes: ClassVar[tuple[str, ...]] = ()
    chunk_values: ClassVar[int] = 400_000  # enough that Python's share of the time is small

    def fit(self, y: Any, **data: Any) -> "Fit":
        """Fit one series.

        Parameters
        ----------
        y : array_like or pandas.Series
            NaN is a gap.
        **data
            Whatever the family `takes`.

        Returns
        -------
        Fit
            Of the family's `fit_type`.

        Raises
        ------
        InputError
            If the series cannot be fitted.

        Examples
        --------
        >>> import chronofit as cf
        >>> cf.PolynomialTrend(0).fit([1, 2, 6]).status
        'ok'
        """
        for name in data:
            known(f"argument of {type(self).__name__}.fit", name, ["y", *self.takes])
        return fit_one(self, y, data)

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

        This is `chronofit.fit_many` for one model.

        Parameters
        ----------
        data
            A 2-D array with a series per row, a list of series, a long or wide frame, an Arrow
            table or a path.
        id, time, value : str or list of str, optional
            A table's columns. By default they are inferred.
        horizon : int
            How many steps to forecast after each series.
        workers : int, optional
            The number of threads. By default, one per core.
        **options
            Such as `level`, `calibrate`, `components`, `out`, and what `fit` takes besides y.

        Returns
        -------
        BatchFit

        Examples
        --------
        >>> import chronofit as cf
        >>> cf.PolynomialTrend(0).fit_many([[1, 2, 6], [4, 0, 5], [7]])
        <BatchFit of 3 series: 2 ok, 1 too short>
        """
        from chronofit.batch.many import fit_many

        return fit_many(
            self, data, id=id, time=time, value=value, horizon=horizon, workers=workers, **options
        )

    @abstractmethod
    def estimate(self, panel: Panel) -> Estimates:
        """Fit every series of a panel. This is the one hook that a family must supply.

        A series that cannot be fitted gets a status, and never an exception. No series' result may
        depend on its neighbors. Several threads may call this at once.

        Parameters
        ----------
        panel : Panel

        Returns
        -------
        Estimates

        Examples
        --------
        >>> import chronofit as cf
        >>> estimates = cf.PolynomialTrend(0).estimate(cf.Panel.from_rows([[1, 2, 6], [4, 0, 5]]))
        >>> estimates.params.round(6).tolist()
        [[3.0, 3.0]]
        """

    def fit_type(self) -> type["Fit"]:
        """The class that `fit` returns: a hook, for a family whose fits offer more.

        Returns
        -------
        type
            By default `RegressionFit` if the family takes `exog`, and otherwise `Fit`.

        Examples
        --------
        >>> import chronofit as cf
        >>> cf.Classical().fit_type() is cf.ClassicalFit
        True
        """
        from chronofit.models.fit import Fit
        from chronofit.models.special_fits import RegressionFit

        return RegressionFit if "exog" in self.takes else Fit

    @classmethod
    def warm_up(cls, y: Floats) -> None:
        """Call each of the family's kernels, for `chronofit compile`. By default, do nothing.

        Parameters
        ----------
        y : numpy.ndarray
            Some positive series, a row each.

        Examples
        --------
        >>> import numpy as np
        >>> import chronofit as cf
        >>> cf.PolynomialTrend.warm_up(1.0 + np.arange(96.0).reshape(2, 48))
        """

    @property
    def seasonal_period(self) -> int | None:
        """The seasons in a cycle, if the model was told. By default, any field `period`."""
        period = getattr(self, "period", None)
        return None if period is None else round(period)

    def period_in(self, panel: Panel) -> int:
        """The number of seasons: the model's own, or else that of the panel's dates.

        Parameters
        ----------
        panel : Panel

        Returns
        -------
        int

        Raises
        ------
        InputError
            If neither has one.

        Examples
        --------
        >>> import chronofit as cf
        >>> cf.Classical(period=4).period_in(cf.Panel.from_rows([[1, 2, 6]]))
        4
        """
        return period_for(self.seasonal_period, panel)

    @property
    def regressor_columns(self) -> list[str]:
        """The columns that the model itself names, which the command line adds to `--exog`."""
        return []

    def _cycle(self, calendar: Calendar) -> float | None:
        """The steps in which its seasons repeat, if it has any."""
        return self.seasonal_period or (calendar.period if hasattr(self, "period") else None)

    def _per_series(self, data: Mapping[str, Any]) -> dict[str, dict[str, tuple[str, Any]]]:
        """For each argument that has a value per series, its part of `Wanted.per_series`."""
        return {}

    @property
    def _lags(self) -> dict[str, list[int]]:
        """The lags at which a regressor acts, where they are not only 0."""
        return {}

    def _located(self, labeled: LabeledPanel) -> dict[str, Floats]:
        """Where in each series the times lie that the model names."""
        return {}

    def _choices(self, table: "pd.DataFrame") -> dict[str, Floats]:
        """From rows of an earlier batch, what `estimate` should find in `panel.per_series` so as
        to keep each series' form. A new series' row is empty."""
        return {}

    def _terms(self, panel: Panel) -> dict[str, Floats]:
        """The values of each term that could be left out, by its parameter's name."""
        return panel.regressors

    def _without(self, terms: Collection[str], panel: Panel) -> tuple["Model", Panel, list[str]]:
        """A model and a panel without these terms, and the parameters that are then unknown."""
        dropped = {REGRESSOR + name for name in terms}
        kept = {key: column for key, column in panel.per_value.items() if key not in dropped}
        return self, replace(panel, per_value=kept, _memo={}), list(terms)


def choices_from(model: Model, table: "pd.DataFrame") -> dict[str, Floats]:
    return model._choices(table)


def members_of(model: Model) -> list[Model]:
    """The models among its options."""
    listed = (value for value in vars(model).values() if isinstance(value, tuple))
    return [each for values in listed for each in values if isinstance(each, Model)]


def checked_period(period: Any, name: str = "period") -> int | None:
    return None if period is None else whole_number(name, period, 2, MAX_PERIOD)


def period_for(period: int | None, panel: Panel) -> int:
    """The model's period, or else the calendar's."""
    period = period or panel.calendar.period
    if period is None:
        raise InputError(
            f"The number of seasons is unknown. Give {argument('period')} (12 for monthly data, "
            "say), or a series indexed by dates less than a year apart."
        )
    return period
