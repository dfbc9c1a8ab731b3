"""A model's answer for a whole panel. Single fits, batches and studies are all views of this."""

from abc import ABC, abstractmethod
from collections.abc import Collection
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import numpy as np
from scipy import special

from chronofit._checks import Bools, Codes, Floats, Ints
from chronofit._errors import ChronofitError, InputError
from chronofit.kernels.status import Status
from chronofit.models.regressors import check_names
from chronofit.tables.panel import Panel
from chronofit.tables.slicing import chosen_series

if TYPE_CHECKING:
    from chronofit.models.base import Model
    from chronofit.models.intervals.resampling import Resampling


class Forecasts(NamedTuple):
    """Forecasts of a whole panel, with their prediction intervals.

    Parameters
    ----------
    mean, lower, upper : numpy.ndarray
        Each is (series, step).

    Examples
    --------
    >>> import numpy as np
    >>> import chronofit as cf
    >>> cf.Forecasts(np.array([[5.0]]), np.array([[4.0]]), np.array([[6.0]])).usable.tolist()
    [[True]]
    """

    mean: Floats
    lower: Floats
    upper: Floats

    @classmethod
    def around(cls, mean: Floats, variance: Floats, critical_values: Floats) -> "Forecasts":
        """Forecasts with symmetric intervals.

        Parameters
        ----------
        mean, variance : numpy.ndarray
            As (series, step).
        critical_values : numpy.ndarray
            For each series, as from `Estimates.critical_values`.

        Returns
        -------
        Forecasts

        Examples
        --------
        >>> import numpy as np
        >>> import chronofit as cf
        >>> cf.Forecasts.around(np.array([[5.0]]), np.array([[9.0]]), np.array([2.0])).upper
        array([[11.]])
        """
        margin = critical_values[:, None] * roots(variance)
        return cls(mean, mean - margin, mean + margin)

    @property
    def usable(self) -> Bools:
        """Where there is a finite forecast with an interval, which may be unbounded."""
        return np.isfinite(self.mean) & (self.lower <= self.upper)


class Estimates(ABC):
    """A model's answer for a whole panel, of which single fits, batches and studies are views.

    A family's subclass computes its parameters in `__init__`, and passes them to this one's. It
    supplies `covariance`, `fitted` and `forecast`, which are called only if they are needed. With
    `resample` it has calibrated intervals, and with `simulate` future paths.

    Parameters
    ----------
    panel : Panel
    names : list of str
        The parameters' names.
    params : numpy.ndarray
        As (parameter, series). It is set to NaN for a series whose status allows no estimates.
    status : numpy.ndarray, optional
        A `Status` for each series; by default, OK. chronofit itself marks those that are empty,
        infinite, too large, too small or constant, and estimates that are not finite.

    Attributes
    ----------
    whole_stats : tuple of str
        The `stats` that are counts, which a single fit gives as ints.

    Examples
    --------
    >>> import chronofit as cf
    >>> estimates = cf.PolynomialTrend(0).estimate(cf.Panel.from_rows([[1, 2, 6], [4, 0, 5]]))
    >>> estimates.names, estimates.std_errors.round(3).tolist()
    (['c0'], [[1.528, 1.528]])
    """

    whole_stats: ClassVar[tuple[str, ...]] = ("df_resid",)
    _origin: Any = None  # if these were carried to other data, the estimates that they came from

    def __init__(
        self, panel: Panel, names: list[str], params: Floats, status: Codes | None = None
    ) -> None:
        if status is None or not is_built_in(type(self)):
            params, status = _checked(type(self).__name__, len(panel), names, params, status)
        found = screened(panel)[0]
        if np.count_nonzero(found):
            status = np.where((found >= Status.EMPTY) | (status == Status.OK), found, status)
        self.panel = panel
        self.names = names
        self.params = params
        self.status = status
        self.blank_unfitted(params)

    @cached_property
    def std_errors(self) -> Floats:
        """As (parameter, series). By default, from the diagonal of `covariance`."""
        errors = roots(np.einsum("iis->is", self.covariance()))
        self.blank_unfitted(errors)
        return errors

    @property
    def stats(self) -> dict[str, Any]:
        """An array for each statistic. With `df_resid`, intervals use Student's t."""
        return {"nobs": self.nobs}

    @abstractmethod
    def covariance(self) -> Floats:
        """The covariance of the parameters, which a family must supply.

        Returns
        -------
        numpy.ndarray
            As (parameter, parameter, series).

        Examples
        --------
        >>> import chronofit as cf
        >>> estimates = cf.PolynomialTrend(0).estimate(cf.Panel.from_rows([[1, 2, 6], [4, 0, 5]]))
        >>> estimates.covariance().shape
        (1, 1, 2)
        """

    @abstractmethod
    def fitted(self) -> Floats:
        """The fitted values, which a family must supply.

        Returns
        -------
        numpy.ndarray
            Aligned with the panel's values.

        Examples
        --------
        >>> import chronofit as cf
        >>> estimates = cf.PolynomialTrend(0).estimate(cf.Panel.from_rows([[1, 2, 6], [4, 0, 5]]))
        >>> estimates.fitted().round(6).tolist()
        [3.0, 3.0, 3.0, 3.0, 3.0, 3.0]
        """

    def residuals(self) -> Floats:
        """By default, the values less the fitted ones.

        Returns
        -------
        numpy.ndarray
            Aligned with the panel's values.

        Examples
        --------
        >>> import chronofit as cf
        >>> estimates = cf.PolynomialTrend(0).estimate(cf.Panel.from_rows([[1, 2, 6], [4, 0, 5]]))
        >>> estimates.residuals().round(6).tolist()
        [-2.0, -1.0, 3.0, 1.0, -3.0, 2.0]
        """
        return self.panel.values - self.fitted()

    def components(self) -> dict[str, Floats]:
        """Every series that the family derives.

        Returns
        -------
        dict
            Arrays that are aligned with the panel's values. By default, `fitted` and `residual`.

        Examples
        --------
        >>> import chronofit as cf
        >>> estimates = cf.PolynomialTrend(0).estimate(cf.Panel.from_rows([[1, 2, 6], [4, 0, 5]]))
        >>> list(estimates.components())
        ['fitted', 'residual']
        """
        return {"fitted": self.fitted(), "residual": self.residuals()}

    @abstractmethod
    def forecast(self, horizon: int, level: float) -> Forecasts:
        """The values after each series, which a family must supply.

        Parameters
        ----------
        horizon : int
            The number of steps.
        level : float
            The coverage of the intervals.

        Returns
        -------
        Forecasts
            With NaN for a series that has no estimates.

        Examples
        --------
        >>> import chronofit as cf
        >>> estimates = cf.PolynomialTrend(0).estimate(cf.Panel.from_rows([[1, 2, 6], [4, 0, 5]]))
        >>> estimates.forecast(1, 0.95).mean.round(6).tolist()
        [[3.0], [3.0]]
        """

    def can_forecast(self, horizon: int) -> bool:
        """Whether the panel holds all that a forecast needs. If not, a study asks for none.

        Parameters
        ----------
        horizon : int
            The number of steps.

        Returns
        -------
        bool

        Examples
        --------
        >>> import chronofit as cf
        >>> estimates = cf.PolynomialTrend(0).estimate(cf.Panel.from_rows([[1, 2, 6], [4, 0, 5]]))
        >>> estimates.can_forecast(12)
        True
        """
        return True

    def resample(self, rng: np.random.Generator, count: int, horizon: int) -> Floats:
        """New series from the fit of a single series: a hook, which calibrated intervals need.

        Parameters
        ----------
        rng : numpy.random.Generator
            The only source of random numbers.
        count : int
            The number of series.
        horizon : int
            The steps by which each is longer than the one that was fitted.

        Returns
        -------
        numpy.ndarray
            A series per row. chronofit puts the gaps in.

        Examples
        --------
        >>> import numpy as np
        >>> import chronofit as cf
        >>> estimates = cf.PolynomialTrend(0).fit([1, 2, 6]).estimates
        >>> estimates.resample(np.random.default_rng(0), 10, 2).shape
        (10, 5)
        """
        raise InputError(
            f"{type(self).__name__} has no method resample, which calibrated intervals need."
        )

    def simulate(self, rng: np.random.Generator, count: int, horizon: int) -> Floats:
        """Futures of a single series, given its values: a hook, which `Fit.simulate` needs.

        Parameters
        ----------
        rng : numpy.random.Generator
            The only source of random numbers.
        count, horizon : int
            The numbers of paths, and of steps.

        Returns
        -------
        numpy.ndarray
            A path per row.

        Examples
        --------
        >>> import numpy as np
        >>> import chronofit as cf
        >>> estimates = cf.PolynomialTrend(0).fit([1, 2, 6]).estimates
        >>> estimates.simulate(np.random.default_rng(0), 10, 2).shape
        (10, 2)
        """
        raise InputError(f"{type(self).__name__} has no method simulate, which future paths need.")

    def explain(self, series: int) -> str | None:
        """The cause of a series' status, and the remedy: a hook.

        Parameters
        ----------
        series : int
            Its position in the panel.

        Returns
        -------
        str or None
            None gives the status's general message.

        Examples
        --------
        >>> import chronofit as cf
        >>> cf.Classical(4).estimate(cf.Panel.from_rows([[1, 2, 6]])).explain(0)[:23]
        'The series is too short'
        """
        return None

    @cached_property
    def nobs(self) -> Ints:
        """The number of observed values in each series."""
        return screened(self.panel)[1]

    def critical_values(self, level: float) -> Floats:
        """For each series, the standard errors on either side of an interval.

        Parameters
        ----------
        level : float
            The interval's coverage.

        Returns
        -------
        numpy.ndarray
            From Student's t if `stats` has `df_resid`, and otherwise from the normal.

        Examples
        --------
        >>> import chronofit as cf
        >>> estimates = cf.PolynomialTrend(0).estimate(cf.Panel.from_rows([[1, 2, 6], [4, 0, 5]]))
        >>> estimates.critical_values(0.95).round(3).tolist()
        [4.303, 4.303]
        """
        return t_quantiles(self.stats.get("df_resid", np.full(len(self.panel), np.inf)), level)

    def blank_unfitted(self, *arrays: Floats) -> None:
        """Put NaN, in place, for the series that have no estimates.

        Parameters
        ----------
        *arrays : numpy.ndarray
            Each has the series on its last axis.

        Examples
        --------
        >>> import numpy as np
        >>> import chronofit as cf
        >>> estimates = cf.PolynomialTrend(0).estimate(cf.Panel.from_rows([[1, 2], [4, np.inf]]))
        >>> scales = np.ones(2)
        >>> estimates.blank_unfitted(scales)
        >>> scales.tolist()
        [1.0, nan]
        """
        if np.count_nonzero(self.status):  # which is far quicker than a comparison with an enum
            for array in arrays:
                array[..., self.status >= Status.EMPTY] = np.nan

    @property
    def _is_applied(self) -> bool:
        return self._origin is not None

    @property
    def _as_estimated(self) -> Self:
        """On the data that gave the parameters."""
        return self if self._origin is None else self._origin

    @property
    def _derived(self) -> dict[str, tuple[Floats, Floats]]:
        """Functions of the parameters that get intervals too: their values and standard errors."""
        return {}

    @property
    def _exact_intervals(self) -> bool:
        """Whether the usual intervals have their stated coverage at any length."""
        return False

    def _shortfall(self, series: int) -> str | None:
        """Where the usual intervals are known to cover too little, the cause and any remedy."""
        return None

    def _components_among(self, names: Collection[str]) -> dict[str, Floats]:
        """At least those of these components that the family has."""
        return self.components()

    def _applied(self, panel: Panel) -> "Estimates":
        """A single series' parameters and variance, on another panel."""
        raise InputError("This model's fit cannot be carried to other data. Fit it again.")

    def _resampling(self, model: "Model", series: int) -> "Resampling":
        from chronofit.models.intervals.resampling import Resampling

        return Resampling(model, self._alone(model, series))

    def _alone(self, model: "Model", series: int) -> Any:
        """The estimates of one of the panel's series."""
        if len(self.panel) == 1:
            return self
        return model.estimate(chosen_series(self.panel, np.array([series])))


def some_components(estimates: Estimates, names: Collection[str]) -> dict[str, Floats]:
    return estimates._components_among(names)


def is_built_in(kind: type) -> bool:
    """Whether a class is chronofit's own, whose tests vouch for what is checked of any other."""
    return kind.__module__.startswith("chronofit.")


def _checked(
    family: str, count: int, names: list[str], params: Any, status: Any
) -> tuple[Floats, Codes]:
    """A family's results as the rest of chronofit takes them. No NaN passes for an estimate."""
    check_names(list(names))
    params = np.array(params, float)
    status = np.zeros(count, np.int8) if status is None else np.asarray(status)
    if params.shape != (len(names), count) or status.shape != (count,):
        raise ChronofitError(
            f"{family} must give params as (parameter, series), which is {(len(names), count)}, "
            f"and a status for each series. Their shapes are {params.shape} and {status.shape}."
        )
    if not np.isin(status, list(Status)).all():
        raise ChronofitError(f"{family} gave a status that is not a cf.Status.")
    unusable = ~np.isfinite(params).all(axis=0) & (status < Status.NOT_CONVERGED)
    return params, np.where(unusable, Status.OVERFLOW, status).astype(np.int8)


@np.errstate(invalid="ignore")
def roots(variances: Floats) -> Floats:
    """Standard deviations; NaN where rounding has left a variance negative."""
    return np.sqrt(variances)


def t_quantiles(df: Floats, level: float) -> Floats:
    """Two-sided. A batch has few distinct degrees of freedom, and each costs a root search."""
    distinct, where = np.unique(df, return_inverse=True)
    return -special.stdtrit(distinct, (1 - level) / 2)[where]


def screened(panel: Panel) -> tuple[Codes, Ints]:
    """Each series' family-independent status, and its number of observed values."""
    from chronofit.kernels.screen import screen

    return panel.shared("screen", lambda: screen(panel.values, panel.offsets))


def gaussian_stats(rss: Floats, nobs: Ints, free: int | Ints) -> dict[str, Any]:
    """The statistics of a least-squares fit with `free` parameters; NaN where `rss` is."""
    df_resid = np.where(np.isnan(rss), np.nan, nobs - free)
    with np.errstate(divide="ignore", invalid="ignore"):
        return {
            "nobs": nobs,
            "df_resid": df_resid,
            "rss": rss,
            "sigma2": rss / df_resid,
            "loglik": -0.5 * nobs * (np.log(2 * np.pi * rss / nobs) + 1),
        }
