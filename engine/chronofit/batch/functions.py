"""A user's function as a model, so that a batch or a backtest can run any library's forecaster."""

import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from chronofit._checks import Floats
from chronofit._errors import InputError
from chronofit.kernels.status import Status
from chronofit.models.base import Model
from chronofit.models.estimates import Estimates, screen_panel
from chronofit.models.forecasts import Forecasts
from chronofit.results.legacy.digest import describe_method
from chronofit.runtime.usercode import keywords
from chronofit.tables.panel import Panel

_BANDS = ("forecast", "forecast_lower", "forecast_upper")
_NO_BOUNDS = (-np.inf, np.inf)
_OWN_COLUMNS = ("id", "model", "status", "nobs", "error")
# A function may share one forecaster between its calls, which threads would then mix up.
_ONE_AT_A_TIME = threading.RLock()


@dataclass(frozen=True, repr=False)
class FunctionModel(Model):
    """A model that calls `function(y)` on each series.

    It also passes whichever of `horizon`, `level`, `period`, `exog` and `future_exog` the function
    names.
    """

    function: Callable[..., Any]
    horizon: int
    levels: tuple[float, ...]

    chunk_values: ClassVar[int] = 20_000

    def __repr__(self) -> str:
        return describe_method(self.function)

    @property
    def takes(self) -> tuple[str, ...]:  # type: ignore[override]
        return ("exog", "future_exog") if "exog" in keywords(self.function) else ()

    def estimate(self, panel: Panel) -> Estimates:
        return FunctionEstimates(self, panel)


def source_of(model: Model) -> Any:
    """Return a model as the user gave it, which is a function if it has been wrapped."""
    return model.function if isinstance(model, FunctionModel) else model


class FunctionEstimates(Estimates):
    """What a function returned for each series.

    Its single numbers are statistics. Without an interval, a forecast's bounds are infinite.
    """

    def __init__(self, model: FunctionModel, panel: Panel) -> None:
        self.model, self.panel, self.asked = model, panel, keywords(model.function)
        self.bands = np.full((len(model.levels), 3, len(panel), model.horizon), np.nan)
        self.numbers: dict[str, Floats] = {}
        self.errors = np.full(len(panel), "", object)
        self.extended = panel.extended(model.horizon)[0] if panel.regressors else panel
        for series in np.flatnonzero(screen_panel(panel)[0] < Status.EMPTY).tolist():
            try:
                self._run(series)
            except (Exception, SystemExit) as error:
                self.bands[:, :, series] = np.nan
                kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
                self.errors[series] = f"{kind}{error}"
        status = np.where(self.errors == "", Status.OK, Status.FAILED).astype(np.int8)
        super().__init__(panel, [], np.empty((0, len(panel))), status)

    @property
    def stats(self) -> dict[str, Any]:
        return {**self.numbers, "nobs": self.nobs, "error": self.errors.astype(str)}

    def covariance(self) -> Floats:
        return np.empty((0, 0, len(self.panel)))

    def fitted(self) -> Floats:
        return np.full(len(self.panel.values), np.nan)

    def forecast(self, horizon: int, level: float) -> Forecasts:
        return Forecasts(*self.bands[self.model.levels.index(level)])

    def explain(self, series: int) -> str | None:
        return self.errors[series] or None

    def _run(self, series: int) -> None:
        for k, level in enumerate(self.model.levels):
            with _ONE_AT_A_TIME:
                y = self.panel.series(series).copy()
                result = self.model.function(y, **self._arguments(series, level))
            if not isinstance(result, Mapping):
                result = {"forecast": result}
            if self.model.horizon:
                self.bands[k, :, series] = self._checked_bands(result)
        for name, value in result.items():
            is_number = name not in _BANDS and np.ndim(value) == 0
            if is_number and np.asarray(value).dtype.kind in "biuf":
                if name in _OWN_COLUMNS:
                    message = f"The results have a column {name!r} already. Rename that one."
                    raise InputError(message)
                self.numbers.setdefault(str(name), np.full(len(self.panel), np.nan))[series] = value

    def _arguments(self, series: int, level: float) -> dict[str, Any]:
        offered: dict[str, Any] = {"horizon": self.model.horizon, "level": level}
        if self.panel.calendar.period:
            offered["period"] = self.panel.calendar.period
        if self.panel.regressors:
            span, n = slice(*self.extended.offsets[series : series + 2]), self.panel.lengths[series]
            rows = pd.DataFrame({name: x[span] for name, x in self.extended.regressors.items()})
            offered |= {"exog": rows[:n], "future_exog": rows[n:]}
        return {name: value for name, value in offered.items() if name in self.asked}

    def _checked_bands(self, result: Mapping[str, Any]) -> list[Any]:
        """Return the forecast and its two bounds, or refuse a result of the wrong form."""
        returned, horizon = [name for name in _BANDS if name in result], self.model.horizon
        if returned not in (list(_BANDS), ["forecast"]):
            raise InputError(
                "The function must return 'forecast', with both or neither of 'forecast_lower' "
                f"and 'forecast_upper'. It returned {list(result)}."
            )
        if len(returned) > 1 and len(self.model.levels) > 1 and "level" not in self.asked:
            raise InputError("For a list of levels, the function must take the argument level.")
        bands = [np.asarray(result[name], float).ravel() for name in returned]
        for name, band in zip(returned, bands, strict=True):
            if len(band) != horizon:
                raise InputError(
                    f"{name!r} has {len(band):,} values, and the horizon is {horizon:,}."
                )
        return bands if len(bands) > 1 else [*bands, *(np.full(horizon, x) for x in _NO_BOUNDS)]


def without_false_bounds(model: Model, forecasts: Forecasts) -> Forecasts:
    """Return the forecasts with NaN for the bounds that a function did not give."""
    if not isinstance(model, FunctionModel):
        return forecasts
    mean, lower, upper = forecasts
    absent = np.isinf(lower) & np.isinf(upper)
    return Forecasts(mean, np.where(absent, np.nan, lower), np.where(absent, np.nan, upper))
