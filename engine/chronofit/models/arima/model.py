"""The `Arima` model."""

import re
from collections.abc import Collection
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import TYPE_CHECKING, Any, ClassVar

import pandas as pd

from chronofit._checks import Floats, finite_number, flag, one_of, whole_number
from chronofit._errors import InputError
from chronofit._wording import argument, either
from chronofit.models.arima.inputs import Input, Pulse, Ramp, Shock, Step, Transfer, events_of
from chronofit.models.arima.lags import MAX_DIFFERENCES, Order, checked_order
from chronofit.models.arima.structure import ArimaWarmStart
from chronofit.models.base import Model, checked_period
from chronofit.models.description import REPEATABLE, Repeatable
from chronofit.models.pipeline import fit_one
from chronofit.models.regressors import check_names
from chronofit.models.transforms import checked_transform
from chronofit.tables.labeled import Event
from chronofit.tables.panel import Panel

if TYPE_CHECKING:
    from chronofit.models.arima.estimates import ArimaEstimates
    from chronofit.models.arima.fit import ArimaFit

INPUT_FLAGS = Repeatable((Step, Pulse, Ramp, Input), "input", example="1982-08,name=law,lags=[0,3]")


@dataclass(frozen=True, repr=False)
class Arima(Model):
    """Seasonal ARIMA noise, with regressors, interventions and transfer functions.

    g(y) = Σ ω(B)/δ(B)·Bᵇx + N, where φ(B)Φ(Bˢ)(∇ᵈ∇ₛᴰN − constant) = θ(B)Θ(Bˢ)a. The signs are those
    of R and statsmodels: φ(B) = 1 − φ₁B…, θ(B) = 1 + θ₁B…, ω(B) = ω₀ + ω₁B…, δ(B) = 1 − δ₁B…

    Parameters
    ----------
    order : (p, d, q)
        p and q may be lists of lags: `(0, 2, [2])` has only `ma2`.
    seasonal_order : (P, D, Q, s), optional
        With a dated series, s may be left out.
    constant : bool, optional
        Whether to fit the mean of the differenced noise. By default, only if nothing is
        differenced.
    transform : "log", "auto" or float, optional
        g(y) is log y, or y to this power. `"auto"` takes the power that best steadies the spread.
    inputs : sequence of Step, Pulse, Ramp or Input
    method : {"ml", "reml", "css"}
        The exact likelihood; the restricted one, with t intervals, which suits short series with
        regressors or interventions; or the conditional sum of squares.
    fixed : mapping, optional
        Parameters to hold at given values, by name.
    bias_correction : bool
        Under a transform, whether forecasts are means rather than medians, where a mean exists.
    multistart : bool
        Whether to look for higher maxima than the one nearest the conditional estimate.
    max_iterations : int
        The limit on Newton steps from each start.

    References
    ----------
    Box, G. E. P. and Jenkins, G. M. (1976). *Time Series Analysis: Forecasting and Control*.

    Box, G. E. P. and Tiao, G. C. (1975). Intervention analysis with applications to economic and
    environmental problems.

    Zúñiga Feria (1987). *Análisis de intervención: una aplicación*.

    Examples
    --------
    >>> import chronofit as cf
    >>> fit = cf.Arima((0, 1, 1), (0, 1, 1), transform="log").fit(cf.datasets.airline())
    >>> fit.params.round(3).to_dict()
    {'ma1': -0.402, 'sma1': -0.557}
    """

    order: Any
    seasonal_order: Any = None
    constant: bool | None = None
    transform: str | float | None = None
    inputs: tuple[Transfer, ...] = field(default=(), metadata={REPEATABLE: INPUT_FLAGS})
    method: str = "ml"
    _: KW_ONLY
    fixed: Any = ()
    bias_correction: bool = False
    multistart: bool = True
    max_iterations: int = 200

    takes: ClassVar[tuple[str, ...]] = ("exog", "future_exog")
    chunk_values: ClassVar[int] = 150_000

    def __post_init__(self) -> None:
        self._set("order", _checked_orders("order", self.order, "pdq", (3,)))
        if self.seasonal_order is not None:
            orders = _checked_orders("seasonal_order", self.seasonal_order, "PDQs", (3, 4))
            name = f"The period of {argument('seasonal_order')}"
            period = [checked_period(s, name) for s in self.seasonal_order[3:] if any(orders)]
            self._set("seasonal_order", (*orders, *filter(None, period)) if any(orders) else None)
        if self.constant is not None:
            self._set("constant", flag("constant", self.constant))
        self._set("transform", checked_transform(self.transform))
        inputs = self.inputs if isinstance(self.inputs, list | tuple) else [self.inputs]
        for each in inputs:
            if not isinstance(each, Transfer):
                raise InputError(
                    f"{argument('inputs')} takes Step, Pulse, Ramp and Input objects, not {each!r}."
                )
        check_names([each._title for each in inputs])
        self._set("inputs", tuple(inputs))
        one_of("method", self.method, ("ml", "reml", "css"))
        self._set("fixed", _checked_fixed(self.fixed))
        for name in ("bias_correction", "multistart"):
            self._set(name, flag(name, getattr(self, name)))
        self._set("max_iterations", whole_number("max_iterations", self.max_iterations, 1, 10**6))

    def fit(self, y: Any, *, exog: Any = None) -> "ArimaFit":  # type: ignore[override]
        """Fit one series.

        Parameters
        ----------
        y : array_like or pandas.Series
            NaN is a gap.
        exog : pandas.DataFrame, mapping or array_like, optional
            A column per regressor, matched to y by its labels. Categories become indicators. Those
            that an `Input` names pass through its filter.

        Returns
        -------
        ArimaFit

        Examples
        --------
        >>> import numpy as np
        >>> import chronofit as cf
        >>> price = np.sin(np.arange(12.0))
        >>> fit = cf.Arima((0, 0, 0)).fit(9 - 2 * price + np.arange(12) % 2, exog={"price": price})
        >>> fit.params.round(1).to_dict()
        {'constant': 9.5, 'price': -2.0}
        """
        return fit_one(self, y, {"exog": exog})

    def fit_type(self) -> type["ArimaFit"]:
        from chronofit.models.arima.fit import ArimaFit

        return ArimaFit

    @property
    def _seasonal(self) -> tuple[Order, int, Order]:
        return self.seasonal_order[:3] if self.seasonal_order else (0, 0, 0)

    @property
    def seasonal_period(self) -> int | None:
        return next(iter((self.seasonal_order or ())[3:]), None)

    @property
    def regressor_columns(self) -> list[str]:
        return [str(each.column) for each in self.inputs if isinstance(each, Input)]

    def _shown(self, name: str) -> Any:
        return dict(self.fixed) if name == "fixed" else getattr(self, name)

    def cycle_in(self, panel: Panel) -> float | None:
        return (self.seasonal_period or panel.calendar.period) if self.seasonal_order else None

    def lags_of_regressors(self) -> dict[str, list[int]]:
        lags: dict[str, list[int]] = {}
        for each in self.inputs:
            if isinstance(each, Input):
                lags.setdefault(str(each.column), []).extend(lag + each.delay for lag in each.lags)
        return lags

    def event_times(self) -> list[Event]:
        return events_of(self.inputs)

    def warm_start_from(self, table: pd.DataFrame) -> ArimaWarmStart:
        decays = [name for each in self.inputs for name in each._deltas]
        names = [name for name in table if name in decays or re.fullmatch(r"s?(ar|ma)\d+", name)]
        return ArimaWarmStart(None, {name: table[name].to_numpy(float) for name in names})

    def optional_terms(self, panel: Panel) -> dict[str, Floats]:
        terms = {
            name: x for name, x in panel.regressors.items() if name not in self.lags_of_regressors()
        }
        for each in self.inputs:
            for name, lag in zip(each._omegas, each.lags, strict=True):
                terms[name] = each._signal(panel, lag + each.delay)
        return {name: x for name, x in terms.items() if name not in dict(self.fixed)}

    def without_terms(self, terms: Collection[str], panel: Panel) -> tuple[Model, Panel, list[str]]:
        """Fix them at zero, with the decay of any input that has no term left."""
        gone = [each for each in self.inputs if set(each._omegas) <= set(terms)]
        fixed = dict(self.fixed)
        unknown = [*terms, *(name for each in gone for name in each._deltas if name not in fixed)]
        return replace(self, fixed=fixed | dict.fromkeys(unknown, 0.0)), panel, unknown

    @classmethod
    def warm_up(cls, y: Floats) -> None:
        inputs = (Step(20, decay=1), Shock(30))
        cls((1, 0, 0), transform="auto", inputs=inputs).fit_many(y, horizon=1)

    def estimate(self, panel: Panel) -> "ArimaEstimates":
        from chronofit.models.arima.estimates import ArimaEstimates

        return ArimaEstimates(self, panel)


def _checked_orders(
    name: str, given: Any, letters: str, lengths: tuple[int, ...]
) -> tuple[Order, int, Order]:
    if isinstance(given, str) or not hasattr(given, "__len__") or len(given) not in lengths:
        raise InputError(f"{argument(name)} must be ({', '.join(letters)}), not {given!r}.")
    ar, d, ma = (f"{letter} of {argument(name)}" for letter in letters[:3])
    differences = whole_number(d, given[1], 0, MAX_DIFFERENCES)
    return checked_order(ar, given[0]), differences, checked_order(ma, given[2])


def _checked_fixed(given: Any) -> tuple[tuple[str, float], ...]:
    """As pairs, so that the model stays hashable."""
    try:
        pairs = dict(() if given is None else given).items()
    except (TypeError, ValueError):
        example = either("{'ma1': -0.4}", "ma1=-0.4")
        raise InputError(
            f"{argument('fixed')} must map names to values, as in {example}, not {given!r}."
        ) from None
    return tuple(sorted((str(k), finite_number(f"The fixed {k}", value)) for k, value in pairs))
