"""The `Combination` model."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, fields
from typing import TYPE_CHECKING, Any

import pandas as pd
from numpy.typing import ArrayLike
from pandas.api.types import is_list_like

from chronofit._checks import Floats, finite_number
from chronofit._errors import InputError
from chronofit._wording import argument
from chronofit.models.base import Model, checked_period
from chronofit.models.estimates import Estimates
from chronofit.models.registry import family
from chronofit.tables.labeled import Event
from chronofit.tables.panel import Panel, WarmStart


@dataclass(frozen=True, repr=False)
class Combination(Model):
    """A forecast combination: the weighted mean of several models' forecasts.

    forecast = Σ wᵢ·forecastᵢ, where Σ wᵢ = 1. The ends of the intervals are averaged likewise.

    It has no parameters. A series has the worst of its members' statuses, so it gets no forecast
    unless every member gives one. Regressors go to the members that take them, but a time at which
    one is missing is a gap for every member.

    Parameters
    ----------
    models : sequence of Model or str
        Text is a model's name on the command line, such as `"ets"`, with its defaults.
    weights : sequence of float, optional
        Positive, and scaled to sum to 1. By default they are equal.
    period : int, optional
        For the members that are given by name.

    References
    ----------
    Bates, J. M. and Granger, C. W. J. (1969). The combination of forecasts.

    Examples
    --------
    >>> import chronofit as cf
    >>> model = cf.Combination([cf.Naive(), cf.Naive(12)], weights=[1, 2])
    >>> model.fit(cf.datasets.airline()).forecast(1)["mean"].round(6).tolist()
    [422.0]
    """

    models: tuple[Model, ...]
    weights: tuple[float, ...] | None = None
    _: KW_ONLY
    period: int | None = None

    if TYPE_CHECKING:  # the arguments may take more forms than the fields then have

        def __init__(
            self,
            models: Sequence[Model | str] | str,
            weights: ArrayLike | None = None,
            *,
            period: int | None = None,
        ) -> None: ...

    def __post_init__(self) -> None:
        self._set("period", checked_period(self.period))
        if isinstance(self.models, str):
            self._set("models", [name.strip() for name in self.models.split(",")])
        listed = isinstance(self.models, list | tuple)
        if not (listed and len(self.models) >= 2):
            raise InputError(f"{argument('models')} must list two or more, not {self.models!r}.")
        self._set("models", tuple(map(self._member, self.models)))
        if self.weights is not None:
            given = self.weights if is_list_like(self.weights) else [self.weights]
            self._set("weights", tuple(finite_number("weights", each) for each in given))
            if len(self.weights) != len(self.models) or min(self.weights) <= 0:
                raise InputError(
                    f"{argument('weights')} must have a positive number for each of the "
                    f"{len(self.models)} models, not {list(self.weights)}."
                )

    @property
    def takes(self) -> tuple[str, ...]:  # type: ignore[override]
        """Whatever any member takes."""
        return tuple(dict.fromkeys(name for model in self.models for name in model.takes))

    @property
    def chunk_values(self) -> int:  # type: ignore[override]
        """The least of the members' limits."""
        return min(model.chunk_values for model in self.models)

    @property
    def seasonal_period(self) -> int | None:
        return next(filter(None, (model.seasonal_period for model in self.models)), None)

    @property
    def regressor_columns(self) -> list[str]:
        return list(dict.fromkeys(x for model in self.models for x in model.regressor_columns))

    def estimate(self, panel: Panel) -> Estimates:
        from chronofit.models.ensemble.estimates import CombinedEstimates

        weights = self.weights or [1.0] * len(self.models)
        return CombinedEstimates(panel, self.models, [w / math.fsum(weights) for w in weights])

    def _member(self, given: Model | str) -> Model:
        """Return a model as it is, or make one from a family's name."""
        if isinstance(given, Model):
            return given
        if not isinstance(given, str):
            raise InputError(f"{argument('models')} takes models or their names, not {given!r}.")
        kind: Any = family(given)
        seasonal = self.period and "period" in {each.name for each in fields(kind)}
        try:
            return kind(period=self.period) if seasonal else kind()
        except TypeError:
            raise InputError(
                f"The model {given} needs options, so cannot be given by its name alone."
            ) from None

    def cycle_in(self, panel: Panel) -> float | None:
        return next(filter(None, (model.cycle_in(panel) for model in self.models)), None)

    def per_series_arguments(self, data: Mapping[str, Any]) -> dict[str, Mapping[str, Any]]:
        return {k: v for model in self.models for k, v in model.per_series_arguments(data).items()}

    def lags_of_regressors(self) -> dict[str, list[int]]:
        by_member = [model.lags_of_regressors() for model in self.models if "exog" in model.takes]
        names = dict.fromkeys(name for lags in by_member for name in lags)
        return {
            name: sorted({k for lags in by_member for k in lags.get(name, [0])}) for name in names
        }

    def event_times(self) -> list[Event]:
        return [event for model in self.models for event in model.event_times()]

    def warm_start_from(self, table: pd.DataFrame) -> WarmStart:
        # Each member gets its own, from the column that has its form.
        forms = (table.get(f"form_{k + 1}") for k in range(len(self.models)))
        return tuple(
            None if form is None else model.warm_start_from(pd.DataFrame({"form": form}))
            for model, form in zip(self.models, forms, strict=True)
        )

    def optional_terms(self, panel: Panel) -> dict[str, Floats]:
        lagged = self.lags_of_regressors()
        return {name: x for name, x in panel.regressors.items() if name not in lagged}
