"""Carries a fit's parameters and variance to other data."""

import copy
from functools import cached_property
from typing import TypeVar

import numpy as np

from chronofit._checks import Codes
from chronofit._errors import InputError
from chronofit._wording import argument
from chronofit.kernels.status import Status
from chronofit.models.estimates import Estimates, screened
from chronofit.models.status_messages import GENERAL, status_message
from chronofit.tables.panel import Panel

Kind = TypeVar("Kind", bound=Estimates)


def forget_derived(owner: object) -> None:
    for name in list(vars(owner)):
        if isinstance(getattr(type(owner), name, None), cached_property):
            delattr(owner, name)


def moved(estimates: Kind, panel: Panel) -> Kind:
    """A copy on a single series' new panel, which has forgotten what it derived from the old one.

    Its count of values, and so its statistics, stay those of the estimation.
    """
    old, status = estimates.panel, Status(screened(panel)[0][0])
    if status >= Status.EMPTY:
        raise InputError(GENERAL[status])
    if list(panel.regressors) != list(old.regressors):
        raise InputError(
            f"The fit has the regressors {list(old.regressors)}, and the new data have "
            f"{list(panel.regressors)}."
        )
    if lacking := (old.per_value.keys() ^ panel.per_value.keys()) - {"weights"}:
        raise InputError(f"Give {argument(min(lacking))} to both the fit and apply, or to neither.")
    if old.calendar.dated and panel.calendar.dated and old.calendar.period != panel.calendar.period:
        raise InputError("The new series has another frequency than the one that was fitted.")
    found = copy.copy(estimates)
    forget_derived(found)
    found.panel, found.nobs, found._origin = panel, estimates.nobs, estimates._as_estimated
    return found


def check_usable(found: Estimates, status: Codes) -> None:
    """`status` is what the family's checks of the new data gave."""
    if status[0] >= Status.EMPTY:
        judged = copy.copy(found)
        judged.status = status
        raise InputError(status_message(judged, 0))


def check_same_start(old: Panel, new: Panel) -> None:
    """For a fit that counts time from its first value. Without dates, the values must show that."""
    if old.calendar.dated and new.calendar.dated:
        same = old.calendar.labels(old.starts).equals(new.calendar.labels(new.starts))
    else:
        first = slice(np.argmax(~np.isnan(old.values)) + 2)
        same = np.array_equal(old.values[first], new.values[first], equal_nan=True)
    if not same or np.argmax(~np.isnan(old.values)) != np.argmax(~np.isnan(new.values)):
        raise InputError(
            "The new series must start where the fitted one does, since the model counts time "
            "from there. Give the old values and the new ones together."
        )
