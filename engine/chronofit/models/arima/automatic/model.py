"""The `AutoArima` model."""

from collections.abc import Collection
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from chronofit._checks import Floats, flag, one_of, whole_number
from chronofit._errors import InputError
from chronofit.models.arima.inputs import Transfer
from chronofit.models.arima.lags import MAX_DIFFERENCES
from chronofit.models.arima.model import INPUT_FLAGS, Arima
from chronofit.models.arima.structure import ArimaWarmStart
from chronofit.models.base import Model, OptionallySeasonal
from chronofit.models.description import REPEATABLE
from chronofit.models.estimates import Estimates
from chronofit.models.pipeline import fit_one
from chronofit.tables.labeled import Event
from chronofit.tables.panel import Panel

if TYPE_CHECKING:
    from chronofit.models.arima.automatic.fit import AutoArimaFit

# The search keeps a criterion for every candidate and series.
_HIGHEST = {"max_p": 12, "max_q": 12, "max_seasonal_p": 3, "max_seasonal_q": 3}
_FORM = (
    r"\((?P<p>\d+),(?P<d>\d+),(?P<q>\d+)\)(?:\((?P<P>\d+),(?P<D>\d+),(?P<Q>\d+)\)\[(?P<s>\d+)\])?"
)


@dataclass(frozen=True, repr=False)
class AutoArima(OptionallySeasonal):
    """ARIMA chosen for each series: differences by tests, and the rest by a stepwise search.

    g(y) = inputs + N, where φ(B)Φ(Bˢ)(∇ᵈ∇ₛᴰN − constant) = θ(B)Θ(Bˢ)a, as for `Arima`.

    A batch has the parameters of the largest candidate, with 0 for a term that a series lacks. Its
    column `form` says what was chosen, as do `p`, `d`, `q`, `seasonal_p` and so on.

    Parameters
    ----------
    period : int, optional
        The number of seasons. By default it follows from the dates; without dates, or with 1,
        there are none.
    transform, inputs, fixed, bias_correction
        As for `Arima`. Only the coefficients of regressors and inputs can be fixed.
    d, seasonal_d : int, optional
        The differences. By default, a seasonal one if the seasonal strength is over 0.64, and then
        the fewest, up to two, that pass the KPSS test at 5%.
    max_p, max_q, max_seasonal_p, max_seasonal_q : int
        The highest orders to try.
    criterion : {"aicc", "aic", "bic"}
        What the search minimizes.
    average : bool
        Whether forecasts are averaged over the candidates that were tried, by Akaike weights.

    References
    ----------
    Hyndman, R. J. and Khandakar, Y. (2008). Automatic time series forecasting: the forecast package
    for R.

    Examples
    --------
    >>> import chronofit as cf
    >>> cf.AutoArima(transform="log").fit(cf.datasets.airline()).stats["form"]
    '(0,1,1)(0,1,1)[12]'
    """

    _: KW_ONLY
    transform: str | float | None = None
    inputs: tuple[Transfer, ...] = field(default=(), metadata={REPEATABLE: INPUT_FLAGS})
    d: int | None = None
    seasonal_d: int | None = None
    max_p: int = 5
    max_q: int = 5
    max_seasonal_p: int = 2
    max_seasonal_q: int = 2
    criterion: str = "aicc"
    average: bool = False
    fixed: Any = ()
    bias_correction: bool = False

    takes: ClassVar[tuple[str, ...]] = Arima.takes
    chunk_values: ClassVar[int] = 140_000

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("transform", "inputs", "fixed", "bias_correction"):
            self._set(name, getattr(self._simplest, name))
        for name in ("d", "seasonal_d"):
            if getattr(self, name) is not None:
                self._set(name, whole_number(name, getattr(self, name), 0, MAX_DIFFERENCES))
        for name, highest in _HIGHEST.items():
            self._set(name, whole_number(name, getattr(self, name), 0, highest))
        one_of("criterion", self.criterion, ("aicc", "aic", "bic"))
        self._set("average", flag("average", self.average))
        if self.period == 1 and self.seasonal_d:
            raise InputError("seasonal_d needs a period above 1.")

    def fit(self, y: Any, *, exog: Any = None) -> "AutoArimaFit":  # type: ignore[override]
        """Choose a model for one series, and fit it.

        Parameters
        ----------
        y, exog
            As for `Arima.fit`.

        Returns
        -------
        AutoArimaFit

        Examples
        --------
        >>> import chronofit as cf
        >>> cf.AutoArima(transform="log").fit(cf.datasets.airline()).params.round(2).to_dict()
        {'ma1': -0.4, 'sma1': -0.56}
        """
        return fit_one(self, y, {"exog": exog})

    def fit_type(self) -> type["AutoArimaFit"]:
        from chronofit.models.arima.automatic.fit import AutoArimaFit

        return AutoArimaFit

    @classmethod
    def warm_up(cls, y: Floats) -> None:
        cls(4, transform="auto", max_p=1, max_q=0).fit_many(y, horizon=1)

    def estimate(self, panel: Panel) -> Estimates:
        from chronofit.models.arima.automatic.estimates import ChosenEstimates

        period = self.period_in(panel) if self.seasonal_d else self._period(panel)
        return ChosenEstimates(self, panel, period)

    @property
    def regressor_columns(self) -> list[str]:
        return self._simplest.regressor_columns

    @property
    def _simplest(self) -> Arima:
        """White noise about a constant, with all that the candidates share."""
        shared = {
            name: getattr(self, name)
            for name in ("transform", "inputs", "fixed", "bias_correction")
        }
        return Arima((0, 0, 0), constant=True, multistart=False, **shared)

    def _shown(self, name: str) -> Any:
        return dict(self.fixed) if name == "fixed" else getattr(self, name)

    def lags_of_regressors(self) -> dict[str, list[int]]:
        return self._simplest.lags_of_regressors()

    def event_times(self) -> list[Event]:
        return self._simplest.event_times()

    def warm_start_from(self, table: pd.DataFrame) -> ArimaWarmStart:
        form = table["form"].fillna("").astype(str)
        parts = form.str.extract(_FORM).astype(float)
        orders = parts[["d", "D", "p", "q", "P", "Q"]].fillna({"D": 0, "P": 0, "Q": 0})
        kept = np.column_stack([orders, form.str.endswith("constant"), parts["s"]])
        return self._simplest.warm_start_from(table)._replace(orders=kept)

    def optional_terms(self, panel: Panel) -> dict[str, Floats]:
        return self._simplest.optional_terms(panel)

    def without_terms(self, terms: Collection[str], panel: Panel) -> tuple[Model, Panel, list[str]]:
        simpler: Any
        simpler, panel, unknown = self._simplest.without_terms(terms, panel)
        return replace(self, fixed=simpler.fixed), panel, unknown
