"""A model's answer for a whole panel. Single fits, batches and studies are all views of this."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from chronofit._checks import Codes, Floats, Ints, T
from chronofit._errors import ChronofitError, InputError
from chronofit.kernels.status import Status
from chronofit.models.forecasts import Forecasts, std_devs, t_quantiles
from chronofit.models.regressors import check_names
from chronofit.tables.panel import Panel

if TYPE_CHECKING:
    from chronofit.models.base import Model
    from chronofit.models.intervals.resampling import Resampling


class Estimates(ABC):
    """A model's answer for a whole panel, of which single fits, batches and studies are views.

    A family's subclass computes its parameters in `__init__`, and passes them to this one's. It
    supplies `covariance`, `fitted` and `forecast`, which are called only if they are needed. With
    `resample` it has calibrated intervals, with `simulate` future paths, and with `applied_to` the
    method `apply` of a fit. The engine asks nothing of estimates except through their public
    members.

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
    _origin: Any = None  # the estimates that these are a copy of, if they were applied to new data

    def __init__(
        self, panel: Panel, names: list[str], params: Floats, status: Codes | None = None
    ) -> None:
        if status is None or not is_built_in(type(self)):
            params, status = _checked(type(self).__name__, len(panel), names, params, status)
        faults = screen_panel(panel)[0]
        if np.count_nonzero(faults):
            status = np.where((faults >= Status.EMPTY) | (status == Status.OK), faults, status)
        self.panel = panel
        self.names = list(names)
        self.params = params
        self.status = status
        self.blank_unfitted(params)

    @cached_property
    def std_errors(self) -> Floats:
        """The standard errors, as (parameter, series). By default, from `covariance`."""
        errors = std_devs(np.einsum("iis->is", self.covariance()))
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
        """

    @abstractmethod
    def fitted(self) -> Floats:
        """The fitted values, which a family must supply.

        Returns
        -------
        numpy.ndarray
            Aligned with the panel's values.
        """

    def residuals(self) -> Floats:
        """The residuals, which are by default the values less the fitted ones.

        Returns
        -------
        numpy.ndarray
            Aligned with the panel's values.
        """
        return self.panel.values - self.fitted()

    def components(self) -> dict[str, Floats]:
        """Every series that the family derives.

        Returns
        -------
        dict
            Arrays that are aligned with the panel's values. By default, `fitted` and `residual`.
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
            A series per row. chronofit puts the gaps in. Draw them time by time, as
            `rng.normal(size=(length, count)).T` does, so that the horizon changes no earlier value.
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
        """
        return None

    @cached_property
    def nobs(self) -> Ints:
        """The number of observed values in each series."""
        return screen_panel(self.panel)[1]

    def critical_values(self, level: float) -> Floats:
        """The number of standard errors on either side of each series' intervals.

        Parameters
        ----------
        level : float
            The interval's coverage.

        Returns
        -------
        numpy.ndarray
            From Student's t if `stats` has `df_resid`, and otherwise from the normal.
        """
        return t_quantiles(self.stats.get("df_resid", np.full(len(self.panel), np.inf)), level)

    def blank_unfitted(self, *arrays: Floats) -> None:
        """Put NaN, in place, for the series that have no estimates.

        Parameters
        ----------
        *arrays : numpy.ndarray
            Each has the series on its last axis.
        """
        if np.count_nonzero(self.status):  # which is far quicker than a comparison with an enum
            for array in arrays:
                array[..., self.status >= Status.EMPTY] = np.nan

    @property
    def has_exact_intervals(self) -> bool:
        """Whether the usual intervals cover as stated at any length, so need no calibration."""
        return False

    def explain_undercoverage(self, series: int) -> str | None:
        """Why a series' usual intervals are apt to be too narrow, for its summary: a hook.

        Parameters
        ----------
        series : int
            Its position in the panel.

        Returns
        -------
        str or None
            A sentence, or None if there is no such doubt.
        """
        return None

    def derived_quantities(self) -> Mapping[str, tuple[Floats, Floats]]:
        """Functions of the parameters that get intervals too, such as a long-run gain: a hook.

        Returns
        -------
        mapping
            By name, the value and the standard error for each series.
        """
        return {}

    def select_components(self, names: Collection[str]) -> dict[str, Floats]:
        """Some of the `components`: a hook, for a family that saves time by skipping the rest.

        Parameters
        ----------
        names : collection of str
            They may include some that the family lacks.

        Returns
        -------
        dict
            At least those of them that it has. By default, all its components.
        """
        return self.components()

    def resampling_for(self, model: "Model", series: int) -> "Resampling":
        """The bootstrap that calibrates one series' intervals: a hook.

        Parameters
        ----------
        model : Model
            The one that gave these estimates.
        series : int
            Its position in the panel.

        Returns
        -------
        Resampling
            By default it refits `model` to series from `resample`.
        """
        from chronofit.models.intervals.resampling import Resampling

        return Resampling(model, self, series)

    def applied_to(self, panel: Panel) -> Self:
        """A single series' parameters and variance on new data: a hook, which `Fit.apply` needs.

        Start from `copy_onto`, and compute again whatever `__init__` kept along the old values.

        Parameters
        ----------
        panel : Panel
            The new series, with its inputs.

        Returns
        -------
        Estimates
        """
        raise InputError(
            "This model's fit cannot be carried to other data, since "
            f"{type(self).__name__} has no method applied_to. Fit it again."
        )

    def copy_onto(self, panel: Panel, *, same_start: bool = False) -> Self:
        """A shallow copy of a single series' estimates, with a new panel, for `applied_to`.

        The copy drops the values of all cached properties, but keeps `nobs`, so that its statistics
        stay those of the estimation.

        Parameters
        ----------
        panel : Panel
            It must have the same regressors and the same frequency as the old one.
        same_start : bool
            Whether it must also start at the same time, as a model that counts time needs.

        Returns
        -------
        Estimates
        """
        from chronofit.models.applying import check_new_data, check_same_start

        check_new_data(self.panel, panel)
        if same_start:
            check_same_start(self.panel, panel)
        applied = copy_without_caches(self)
        applied.panel, applied.nobs, applied._origin = panel, self.nobs, self.as_estimated
        return applied

    @property
    def as_estimated(self) -> Self:
        """These estimates on the data that gave their parameters, which `apply` leaves behind."""
        return self if self._origin is None else self._origin


def copy_without_caches(thing: T) -> T:
    """Return a shallow copy that has forgotten the values of its cached properties."""
    duplicate = copy.copy(thing)
    for name in vars(thing):
        if isinstance(getattr(type(thing), name, None), cached_property):
            delattr(duplicate, name)
    return duplicate


def is_built_in(kind: type) -> bool:
    """Tell whether a class is chronofit's own, whose results need not be checked at run time."""
    return kind.__module__.startswith("chronofit.")


def _checked(
    family: str, count: int, names: list[str], params: Any, status: Any
) -> tuple[Floats, Codes]:
    """Check the shapes of a family's results, and mark estimates that are not finite."""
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


def screen_panel(panel: Panel) -> tuple[Codes, Ints]:
    """Return each series' faults that no family can fit, and its number of observed values."""
    from chronofit.kernels.screen import screen

    return panel.shared("screen", lambda: screen(panel.values, panel.offsets))


def gaussian_stats(rss: Floats, nobs: Ints, free: int | Ints) -> dict[str, Any]:
    """Return the statistics of least-squares fits with `free` parameters, NaN where `rss` is."""
    df_resid = np.where(np.isnan(rss), np.nan, nobs - free)
    with np.errstate(divide="ignore", invalid="ignore"):
        return {
            "nobs": nobs,
            "df_resid": df_resid,
            "rss": rss,
            "sigma2": rss / df_resid,
            "loglik": -0.5 * nobs * (np.log(2 * np.pi * rss / nobs) + 1),
        }
