"""The `Arima` model, and the options that it shares with `AutoArima`."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import TYPE_CHECKING, Any, ClassVar, Literal, TypeAlias, cast, get_args

import pandas as pd

from chronofit._checks import Floats, Ints, finite_number, flag, one_of, whole_number
from chronofit._errors import InputError
from chronofit._types import Regressors, SeriesLike
from chronofit._wording import argument, either
from chronofit.models.arima.inputs import Input, Pulse, Ramp, Shock, Step, Transfer, events_of
from chronofit.models.arima.lags import MAX_DIFFERENCES, Order, checked_order
from chronofit.models.arima.structure import ArimaWarmStart
from chronofit.models.base import Model, checked_period
from chronofit.models.description import REPEATABLE, Repeatable
from chronofit.models.pipeline import fit_one
from chronofit.models.regressors import check_names
from chronofit.models.transforms import TransformOption, checked_transform
from chronofit.tables.labeled import Event
from chronofit.tables.panel import Panel

if TYPE_CHECKING:
    from chronofit.models.arima.estimates import ArimaEstimates
    from chronofit.models.arima.fit import ArimaFit

Method: TypeAlias = Literal["ml", "reml", "css"]
Inputs: TypeAlias = Sequence[Transfer] | Transfer
Fixed: TypeAlias = Mapping[str, float] | Iterable[tuple[str, float]] | None

INPUT_FLAGS = Repeatable((Step, Pulse, Ramp, Input), "input", example="1982-08,name=law,lags=[0,3]")


class ArimaBase(Model):
    """The transform, the inputs and the fixed parameters, which do not depend on the orders.

    Each subclass declares these fields itself, since their positions in its signature differ.
    """

    transform: TransformOption
    inputs: Inputs
    fixed: Fixed
    bias_correction: bool

    takes: ClassVar[tuple[str, ...]] = ("exog", "future_exog")

    @property
    def regressor_columns(self) -> list[str]:
        return [str(each.column) for each in self._inputs if isinstance(each, Input)]

    def lags_of_regressors(self) -> dict[str, list[int]]:
        lags: dict[str, list[int]] = {}
        for each in self._inputs:
            if isinstance(each, Input):
                lags.setdefault(str(each.column), []).extend(each._delayed_lags.values())
        return lags

    def event_times(self) -> list[Event]:
        return events_of(self._inputs)

    def warm_start_from(self, table: pd.DataFrame) -> ArimaWarmStart:
        decays = [name for each in self._inputs for name in each._deltas]
        names = [name for name in table if name in decays or re.fullmatch(r"s?(ar|ma)\d+", name)]
        return ArimaWarmStart(None, {name: table[name].to_numpy(float) for name in names})

    def optional_terms(self, panel: Panel) -> dict[str, Floats]:
        filtered, fixed = self.regressor_columns, self._fixed
        terms = {name: x for name, x in panel.regressors.items() if name not in filtered}
        for each in self._inputs:
            terms |= {
                name: each._lagged_values(panel, lag) for name, lag in each._delayed_lags.items()
            }
        return {name: x for name, x in terms.items() if name not in fixed}

    def without_terms(self, terms: Collection[str], panel: Panel) -> tuple[Model, Panel, list[str]]:
        # The terms are fixed at zero, and so is the decay of an input that has no term left.
        fixed, omitted = self._fixed, list(terms)
        for each in self._inputs:
            if set(each._omegas) <= set(terms):
                omitted += [name for name in each._deltas if name not in fixed]
        simpler = replace(self, fixed=fixed | dict.fromkeys(omitted, 0.0))  # type: ignore[call-arg]
        return simpler, panel, omitted

    @property
    def _inputs(self) -> Sequence[Transfer]:
        return self.inputs if isinstance(self.inputs, list | tuple) else (cast(Any, self.inputs),)

    @property
    def _fixed(self) -> dict[str, float]:
        return dict(self.fixed or ())

    def _shown(self, name: str) -> Any:
        return self._fixed if name == "fixed" else getattr(self, name)

    def _check_shared_options(self) -> None:
        self._set("transform", checked_transform(self.transform))
        for each in self._inputs:
            if not isinstance(each, Transfer):
                raise InputError(
                    f"{argument('inputs')} takes Step, Pulse, Ramp and Input objects, not {each!r}."
                )
        check_names([each._title for each in self._inputs])
        self._set("inputs", tuple(self._inputs))
        self._set("fixed", _checked_fixed(self.fixed))
        self._set("bias_correction", flag("bias_correction", self.bias_correction))


@dataclass(frozen=True, repr=False)
class Arima(ArimaBase):
    """Seasonal ARIMA (SARIMA), with regressors, interventions and transfer functions.

    g(y) = Σ ω(B)/δ(B)·Bᵇx + N, where φ(B)Φ(Bˢ)(∇ᵈ∇ₛᴰN − constant) = θ(B)Θ(Bˢ)a. The signs are those
    of R and statsmodels: φ(B) = 1 − φ₁B…, θ(B) = 1 + θ₁B…, ω(B) = ω₀ + ω₁B…, δ(B) = 1 − δ₁B…

    With regressors this is regression with ARIMA errors, which statsmodels calls SARIMAX.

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
        The Box-Cox transform: g(y) is log y, or y to this power. `"auto"` takes the power that
        best stabilizes the variance, by Guerrero's criterion.
    inputs : sequence of Step, Pulse, Ramp or Input
    method : {"ml", "reml", "css"}
        Exact maximum likelihood; restricted maximum likelihood, with t intervals, which suits short
        series with regressors or interventions; or the conditional sum of squares.
    fixed : mapping, optional
        The values of parameters that are not to be estimated, by name.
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

    order: Sequence[Order] | Ints
    seasonal_order: Sequence[Order | None] | Ints | None = None
    constant: bool | None = None
    transform: TransformOption = None
    inputs: Inputs = field(default=(), metadata={REPEATABLE: INPUT_FLAGS})
    method: Method = "ml"
    _: KW_ONLY
    fixed: Fixed = ()
    bias_correction: bool = False
    multistart: bool = True
    max_iterations: int = 200

    chunk_values: ClassVar[int] = 150_000

    def __post_init__(self) -> None:
        self._set("order", _checked_orders("order", self.order, "pdq"))
        if self.seasonal_order is not None:
            self._set("seasonal_order", _checked_seasonal_order(self.seasonal_order))
        if self.constant is not None:
            self._set("constant", flag("constant", self.constant))
        self._check_shared_options()
        one_of("method", self.method, get_args(Method))
        self._set("multistart", flag("multistart", self.multistart))
        self._set("max_iterations", whole_number("max_iterations", self.max_iterations, 1, 10**6))

    def fit(self, y: SeriesLike, *, exog: Regressors | None = None) -> "ArimaFit":  # type: ignore[override]
        """Fit one series.

        Parameters
        ----------
        y : array_like or pandas.Series
            NaN is a gap.
        exog : pandas.DataFrame, mapping or array_like, optional
            A column per regressor, matched to y by its labels. Categories become indicators. Those
            that an `Input` names pass through its transfer function.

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
    def seasonal_period(self) -> int | None:
        return next(iter(cast(Any, self.seasonal_order or ())[3:]), None)

    def cycle_in(self, panel: Panel) -> float | None:
        return (self.seasonal_period or panel.calendar.period) if self.seasonal_order else None

    @classmethod
    def warm_up(cls, y: Floats) -> None:
        inputs = (Step(20, decay=1), Shock(30))
        cls((1, 0, 0), transform="auto", inputs=inputs).fit_many(y, horizon=1)

    def estimate(self, panel: Panel) -> "ArimaEstimates":
        from chronofit.models.arima.estimates import ArimaEstimates

        return ArimaEstimates(self, panel)

    @property
    def _seasonal(self) -> tuple[Order, int, Order]:
        """The orders (P, D, Q), which are zeros if there are no seasons."""
        return cast(Any, self.seasonal_order or (0, 0, 0))[:3]


def _checked_orders(name: str, value: Any, letters: str) -> tuple[Order, int, Order]:
    """Return the AR, differencing and MA orders. A fourth of the `letters` may be left out."""
    is_sequence = hasattr(value, "__len__") and not isinstance(value, str)
    if not is_sequence or len(value) not in (3, len(letters)):
        raise InputError(f"{argument(name)} must be ({', '.join(letters)}), not {value!r}.")
    ar, d, ma = (f"{letter} of {argument(name)}" for letter in letters[:3])
    differences = whole_number(d, value[1], 0, MAX_DIFFERENCES)
    return checked_order(ar, value[0]), differences, checked_order(ma, value[2])


def _checked_seasonal_order(value: Any) -> tuple[Order, ...] | None:
    """Return (P, D, Q) and any period, or None if all three orders are zero."""
    orders = _checked_orders("seasonal_order", value, "PDQs")
    if not any(orders):
        return None
    periods = (checked_period(s, f"The period of {argument('seasonal_order')}") for s in value[3:])
    return (*orders, *filter(None, periods))


def _checked_fixed(fixed: Any) -> tuple[tuple[str, float], ...]:
    """Return the fixed parameters as sorted pairs, so that the model stays hashable."""
    try:
        pairs = dict(() if fixed is None else fixed).items()
    except (TypeError, ValueError):
        example = either("{'ma1': -0.4}", "ma1=-0.4")
        raise InputError(
            f"{argument('fixed')} must map names to values, as in {example}, not {fixed!r}."
        ) from None
    return tuple(sorted((str(k), finite_number(f"The fixed {k}", value)) for k, value in pairs))
