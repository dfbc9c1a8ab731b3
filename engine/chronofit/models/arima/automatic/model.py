"""The `AutoArima` model."""

from dataclasses import KW_ONLY, dataclass, field
from typing import TYPE_CHECKING, ClassVar

import numpy as np
import pandas as pd

from chronofit._checks import Floats, flag, one_of, whole_number
from chronofit._errors import InputError
from chronofit._types import Regressors, SeriesLike
from chronofit.kernels.arima.selection.stepwise import CRITERIA, Criterion
from chronofit.models.arima.lags import MAX_DIFFERENCES
from chronofit.models.arima.model import (
    INPUT_FLAGS,
    Arima,
    ArimaBase,
    Fixed,
    Inputs,
)
from chronofit.models.arima.structure import ArimaWarmStart
from chronofit.models.base import OptionallySeasonal
from chronofit.models.description import REPEATABLE
from chronofit.models.estimates import Estimates
from chronofit.models.pipeline import fit_one
from chronofit.models.transforms import TransformOption
from chronofit.tables.panel import Panel

if TYPE_CHECKING:
    from chronofit.models.arima.automatic.fit import AutoArimaFit


# The orders are limited because the search stores a criterion for every candidate and series.
_MAX_ORDERS = {"max_p": 12, "max_q": 12, "max_seasonal_p": 3, "max_seasonal_q": 3}
_FORM_PATTERN = (
    r"\((?P<p>\d+),(?P<d>\d+),(?P<q>\d+)\)(?:\((?P<P>\d+),(?P<D>\d+),(?P<Q>\d+)\)\[(?P<s>\d+)\])?"
)


@dataclass(frozen=True, repr=False)
class AutoArima(ArimaBase, OptionallySeasonal):
    """Seasonal ARIMA (SARIMA), chosen for each series by the Hyndman-Khandakar algorithm.

    g(y) = inputs + N, where φ(B)Φ(Bˢ)(∇ᵈ∇ₛᴰN − constant) = θ(B)Θ(Bˢ)a, as for `Arima`.

    Tests decide the differences, and a stepwise search the other orders and the constant.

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
    transform: TransformOption = None
    inputs: Inputs = field(default=(), metadata={REPEATABLE: INPUT_FLAGS})
    d: int | None = None
    seasonal_d: int | None = None
    max_p: int = 5
    max_q: int = 5
    max_seasonal_p: int = 2
    max_seasonal_q: int = 2
    criterion: Criterion = "aicc"
    average: bool = False
    fixed: Fixed = ()
    bias_correction: bool = False

    chunk_values: ClassVar[int] = 140_000

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_shared_options()
        for name in ("d", "seasonal_d"):
            if getattr(self, name) is not None:
                self._set(name, whole_number(name, getattr(self, name), 0, MAX_DIFFERENCES))
        for name, highest in _MAX_ORDERS.items():
            self._set(name, whole_number(name, getattr(self, name), 0, highest))
        one_of("criterion", self.criterion, CRITERIA)
        self._set("average", flag("average", self.average))
        if self.period == 1 and self.seasonal_d:
            raise InputError("seasonal_d needs a period above 1.")

    def fit(self, y: SeriesLike, *, exog: Regressors | None = None) -> "AutoArimaFit":  # type: ignore[override]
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
        from chronofit.models.arima.automatic.estimates import AutoArimaEstimates

        period = self.period_in(panel) if self.seasonal_d else self._period(panel)
        return AutoArimaEstimates(self, panel, period)

    def warm_start_from(self, table: pd.DataFrame) -> ArimaWarmStart:
        form = table["form"].fillna("").astype(str)
        parts = form.str.extract(_FORM_PATTERN).astype(float)
        orders = parts[["d", "D", "p", "q", "P", "Q"]].fillna({"D": 0, "P": 0, "Q": 0})
        choices = np.column_stack([orders, form.str.endswith("constant"), parts["s"]])
        return super().warm_start_from(table)._replace(orders=choices)

    @property
    def _simplest(self) -> Arima:
        """The model of white noise about a constant, with the options that all candidates share."""
        names = ("transform", "inputs", "fixed", "bias_correction")
        shared = {name: getattr(self, name) for name in names}
        return Arima((0, 0, 0), constant=True, multistart=False, **shared)
