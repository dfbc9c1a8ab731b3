"""What every family has in common."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar

from numpy.typing import ArrayLike

from chronofit._checks import Floats, known, whole_number
from chronofit._errors import InputError
from chronofit._types import ColumnNames, SeriesLike, TableLike
from chronofit._wording import argument
from chronofit.models.description import Description
from chronofit.models.estimates import Estimates
from chronofit.models.pipeline import fit_one
from chronofit.tables.labeled import Event
from chronofit.tables.panel import REGRESSOR, Panel, WarmStart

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
    results, so must show every option. Every other method but `fit`, `fit_many` and `period_in` is
    an optional hook. The engine asks nothing of a model except through these.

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

    def fit(self, y: SeriesLike, **data: Any) -> "Fit":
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
        """
        for name in data:
            known(f"argument of {type(self).__name__}.fit", name, ["y", *self.takes])
        return fit_one(self, y, data)

    def fit_many(
        self,
        data: TableLike,
        *,
        id: ColumnNames | None = None,
        time: ColumnNames | ArrayLike | None = None,
        value: ColumnNames | None = None,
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
        """

    def fit_type(self) -> type["Fit"]:
        """The class that `fit` returns: a hook, for a family whose fits offer more.

        Returns
        -------
        type
            By default `RegressionFit` if the family takes `exog`, and otherwise `Fit`.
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
        """

    @property
    def seasonal_period(self) -> int | None:
        """The number of seasons, if it was given. By default, that of any field `period`."""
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
        """
        return period_for(self.seasonal_period, panel)

    @property
    def regressor_columns(self) -> Sequence[str]:
        """The columns that the model itself names, which the command line adds to `--exog`."""
        return []

    def cycle_in(self, panel: Panel) -> float | None:
        """The length of the model's seasonal cycle: a hook, for the warning that seasons drift.

        Parameters
        ----------
        panel : Panel
            It has the data's dates, and may have no series.

        Returns
        -------
        float or None
            In steps, or None without seasons. By default `seasonal_period`, or else the period of
            the dates if the model has a field `period`.
        """
        return self.seasonal_period or (panel.calendar.period if hasattr(self, "period") else None)

    def per_series_arguments(self, data: Mapping[str, Any]) -> Mapping[str, Mapping[str, Any]]:
        """Which arguments have a value for each series rather than for each time: a hook.

        Parameters
        ----------
        data : mapping
            What the user gave of all that the model `takes`.

        Returns
        -------
        mapping
            For each such argument, the entries that it gives `panel.per_series`, as in
            `{"sigma": {"sigma": data["sigma"]}}`. Each may be one number, or one for each series
            in order or by id.
        """
        return {}

    def lags_of_regressors(self) -> Mapping[str, list[int]]:
        """The lags at which regressors act: a hook, by which missing values become gaps.

        Returns
        -------
        mapping
            By the regressor's name. One that is not listed acts at lag 0.
        """
        return {}

    def event_times(self) -> list[Event]:
        """The times that the model's options name, such as interventions: a hook.

        Returns
        -------
        list of (str, label, label or None)
            Each event's name, its first time and any last one, as labels of the user's index. They
            arrive as positions in `panel.event_starts` and `panel.event_ends`.
        """
        return []

    def warm_start_from(self, table: "pd.DataFrame") -> WarmStart | None:
        """What a refit keeps of the `previous` batch, such as forms and starting values: a hook.

        Parameters
        ----------
        table : pandas.DataFrame
            The previous batch's `table`, with a row for each series of the new batch. The row of a
            new series has only missing values.

        Returns
        -------
        NamedTuple or None
            Its fields are arrays with a row for each series, or mappings of such arrays. `estimate`
            finds its own series' rows in `panel.previous`.
        """
        return None

    def optional_terms(self, panel: Panel) -> Mapping[str, Floats]:
        """The terms that a batch may leave out for a series in which they never vary: a hook.

        Parameters
        ----------
        panel : Panel

        Returns
        -------
        mapping
            Each term's values along the panel, by its parameter's name, with no NaN where y is
            observed. By default, the regressors.
        """
        return panel.regressors

    def without_terms(
        self, terms: Collection[str], panel: Panel
    ) -> tuple["Model", Panel, list[str]]:
        """Leave out some of the `optional_terms`: a hook. By default it drops their regressors.

        Parameters
        ----------
        terms : collection of str
        panel : Panel

        Returns
        -------
        model : Model
        panel : Panel
            These two are fitted in place of the original ones.
        omitted : list of str
            The parameters that then have no estimate.
        """
        dropped = {REGRESSOR + name for name in terms}
        kept = {key: column for key, column in panel.per_value.items() if key not in dropped}
        return self, replace(panel, per_value=kept, _memo={}), list(terms)


@dataclass(frozen=True, repr=False)
class OptionallySeasonal(Model):
    """A model whose `period` may be 1, which means no seasons, whatever the dates."""

    period: int | None = None

    def __post_init__(self) -> None:
        if self.period is not None:
            self._set("period", whole_number("period", self.period, 1, MAX_PERIOD))

    @property
    def seasonal_period(self) -> int | None:
        return None if self.period == 1 else self.period

    def cycle_in(self, panel: Panel) -> float | None:
        period = self._period(panel)
        return None if period == 1 else period

    def _period(self, panel: Panel) -> int:
        return self.period or panel.calendar.period or 1


def members_of(model: Model) -> list[Model]:
    """Return the models among a model's options, such as the members of a mean of models."""
    listed = (value for value in vars(model).values() if isinstance(value, tuple))
    return [each for values in listed for each in values if isinstance(each, Model)]


def checked_period(period: Any, name: str = "period") -> int | None:
    return None if period is None else whole_number(name, period, 2, MAX_PERIOD)


def period_for(period: int | None, panel: Panel) -> int:
    """Return the given period, or else that of the panel's dates."""
    period = period or panel.calendar.period
    if period is None:
        raise InputError(
            f"The number of seasons is unknown. Give {argument('period')} (12 for monthly data, "
            "say), or a series indexed by dates less than a year apart."
        )
    return period
