"""Checks the new data to which `Fit.apply` carries a fit's parameters."""

import copy

import numpy as np

from chronofit._checks import Codes
from chronofit._errors import InputError
from chronofit._wording import argument
from chronofit.kernels.status import Status
from chronofit.models.estimates import Estimates, screen_panel
from chronofit.models.status_messages import STATUS_MESSAGES, status_message
from chronofit.tables.panel import Panel


def check_new_data(old: Panel, panel: Panel) -> None:
    """Refuse a series that no model could use, or one with other inputs or another frequency."""
    status = Status(screen_panel(panel)[0][0])
    if status >= Status.EMPTY:
        raise InputError(STATUS_MESSAGES[status])
    if list(panel.regressors) != list(old.regressors):
        raise InputError(
            f"The fit has the regressors {list(old.regressors)}, and the new data have "
            f"{list(panel.regressors)}."
        )
    if lacking := (old.per_value.keys() ^ panel.per_value.keys()) - {"weights"}:
        raise InputError(f"Give {argument(min(lacking))} to both the fit and apply, or to neither.")
    if old.calendar.dated and panel.calendar.dated and old.calendar.period != panel.calendar.period:
        raise InputError("The new series has another frequency than the one that was fitted.")


def check_usable(applied: Estimates, status: Codes) -> None:
    """Raise the family's own message, if its checks of the new data gave a failing `status`."""
    if status[0] >= Status.EMPTY:
        failed = copy.copy(applied)
        failed.status = status
        raise InputError(status_message(failed, 0))


def check_same_start(old: Panel, new: Panel) -> None:
    """Refuse a series that starts at another time. Without dates, the first values must agree."""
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
