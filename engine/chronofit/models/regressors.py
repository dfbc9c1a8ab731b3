"""Users' regressors, laid into a panel beside its values."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from chronofit._checks import float_array
from chronofit._errors import InputError
from chronofit.tables.calendar import is_dated
from chronofit.tables.labeled import LabeledPanel, at_ticks
from chronofit.tables.panel import FUTURE, REGRESSOR, Panel, future_ticks

MAX_TERMS = 500
LATER_ROWS = "Add later rows that have them, and no value."  # how a file gives their future


def with_regressors(labeled: LabeledPanel, exog: Any, future_exog: Any = None) -> Panel:
    panel = labeled.panel
    if exog is not None:
        columns = _named_columns("exog", exog, len(panel), int(panel.lengths[0]))
        laid = {REGRESSOR + k: labeled.per_value(f"Regressor {k!r}", v) for k, v in columns.items()}
        panel = replace(panel, per_value={**panel.per_value, **laid})
    return panel if future_exog is None else with_future(panel, future_exog)


def with_future(panel: Panel, exog: Any) -> Panel:
    """The panel, with the values that its regressors take after each series."""
    names = list(panel.regressors)
    if not names:
        raise InputError("Future regressors were given, but the model was fitted without any.")
    if not isinstance(exog, pd.DataFrame | Mapping):  # they have no names, so go by position
        array = float_array("The future regressors", exog)
        if len(names) == 1 and array.ndim < 3 and array.shape[1:] != (1,):
            array = array[..., None]
        if array.shape[-1:] != (len(names),):
            raise InputError(f"The future regressors need a column for each of {names}.")
        given = {name: array[..., j] for j, name in enumerate(names)}
        exog = {names[0]: exog} if isinstance(exog, pd.Series) and len(names) == 1 else given
    columns = _named_columns("The future regressors", exog, len(panel), 0)
    return with_future_values(panel, **{REGRESSOR + k: v for k, v in columns.items() if k in names})


def with_future_values(panel: Panel, **continuations: Any) -> Panel:
    """The panel, with whichever of these were given continuing its own `per_value`."""
    future = {}
    for key, given in continuations.items():
        name = repr(key.removeprefix(REGRESSOR))
        if given is None:
            continue
        if key not in panel.per_value:
            raise InputError(f"The model was fitted without {name}, so it cannot be continued.")
        if isinstance(given, pd.Series) and is_dated(given.index) and panel.calendar.dated:
            given = at_ticks(name, given, panel.calendar, future_ticks(panel, len(given)))
        values = np.atleast_2d(float_array(f"The future of {name}", given))
        if values.ndim > 2 or len(values) not in (1, len(panel)):
            raise InputError(
                f"The future of {name} must be one row of values, or a row for each of the "
                f"{len(panel):,} series, but its shape is {values.shape}."
            )
        future[FUTURE + key] = np.broadcast_to(values, (len(panel), values.shape[1]))
    return replace(panel, per_series={**panel.per_series, **future})


def check_names(names: list[str]) -> None:
    """Parameters' names become a table's columns, so none may hide another."""
    if len(names) > MAX_TERMS:
        raise InputError(f"A model is limited to {MAX_TERMS} parameters, and has {len(names):,}.")
    for position, name in enumerate(names):
        if name in names[:position] or (name.endswith("_se") and name[:-3] in names):
            raise InputError(f"Two results would be named {name!r}. Rename a regressor or input.")


def _named_columns(what: str, exog: Any, count: int, length: int) -> dict[str, Any]:
    if isinstance(exog, pd.Series):
        return {"x1" if exog.name is None else str(exog.name): exog}
    if hasattr(exog, "to_pandas"):
        exog = exog.to_pandas()
    if isinstance(exog, pd.DataFrame | Mapping):
        pairs = [(str(name), column) for name, column in exog.items()]
        check_names([name for name, _ in pairs])
        return dict(pairs)
    array = float_array(what, exog)
    if array.ndim == 1 or array.shape == (count, length):
        return {"x1": array}
    if array.ndim not in (2, 3):
        raise InputError(f"{what} must be a frame, a mapping, or an array with a column each.")
    return {f"x{j + 1}": array[..., j] for j in range(array.shape[-1])}
