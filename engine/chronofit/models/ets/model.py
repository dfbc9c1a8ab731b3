"""The `Ets` and `Theta` models."""

from dataclasses import dataclass
from typing import ClassVar

import pandas as pd

from chronofit._checks import Floats
from chronofit._errors import InputError
from chronofit._wording import argument
from chronofit.models.base import OptionallySeasonal
from chronofit.models.estimates import Estimates
from chronofit.models.ets.notation import ALL_FORMS, ANY, NAMES, EtsWarmStart, checked_form
from chronofit.tables.panel import Panel

_MAX_SEASONS = 400  # each has an initial state to estimate, and the work grows with their cube


@dataclass(frozen=True, repr=False)
class Ets(OptionallySeasonal):
    """Exponential smoothing (ETS) by maximum likelihood, in a given form or that of least AICc.

    In the form AAdA, y = l + φb + s + e, and then l ← l + φb + αe, b ← φb + βe and s ← s + γe.

    ANN is simple exponential smoothing, AAN is Holt's method, and AAdN is its damped version. AAA
    and MAM are the additive and the multiplicative Holt-Winters methods.

    The parameters are `alpha`, `beta`, `gamma` and `phi`. One that the form lacks is fixed at 0, or
    `phi` at 1. The statistic `form` says what was chosen.

    Parameters
    ----------
    period : int, optional
        The number of seasons. By default it follows from the dates; without dates, or with 1,
        there are none.
    form : str
        The error (A or M), the trend (N, A or Ad) and the season (N, A or M), as in `"MAdM"`.
        These stand for none, additive, additive damped and multiplicative. Z leaves a part to be
        chosen for each series.

    References
    ----------
    Hyndman, R. J., Koehler, A. B., Snyder, R. D. and Grose, S. (2002). A state space framework for
    automatic forecasting using exponential smoothing methods.

    Examples
    --------
    >>> import chronofit as cf
    >>> cf.Ets().fit(cf.datasets.airline()).stats["form"]
    'MAM'
    """

    form: str = "ZZZ"

    chunk_values: ClassVar[int] = 50_000

    def __post_init__(self) -> None:
        if isinstance(self.period, str):
            raise InputError(
                f"period must be a whole number, not {self.period!r}. For a form, use "
                f"{argument('form', self.period)}."
            )
        super().__post_init__()
        self._set("form", checked_form(self.form))
        if self.period == 1 and self._needs_seasons:
            raise InputError(f"form {self.form!r} has a season, so needs a period above 1.")

    @classmethod
    def warm_up(cls, y: Floats) -> None:
        cls(form="ANN").fit_many(y, horizon=1, components=True)

    def estimate(self, panel: Panel) -> Estimates:
        from chronofit.models.ets.estimates import EtsEstimates

        period = self.period_in(panel) if self._needs_seasons else self._period(panel)
        if period > _MAX_SEASONS:
            raise InputError(
                f"Ets takes at most {_MAX_SEASONS} seasons, not {period:,}. Give a shorter "
                f"{argument('period')}, or use Theta."
            )
        return EtsEstimates(panel, self.form, period)

    def warm_start_from(self, table: pd.DataFrame) -> EtsWarmStart:
        forms = pd.Index(ALL_FORMS).get_indexer(table["form"]).astype(float)
        smoothing = table[NAMES].to_numpy(float) if set(NAMES) <= set(table) else None
        return EtsWarmStart(forms, smoothing)

    @property
    def _needs_seasons(self) -> bool:
        return self.form[-1] not in ("N", ANY)

    def _period(self, panel: Panel) -> int:
        return 1 if self.form.endswith("N") else super()._period(panel)


@dataclass(frozen=True, repr=False)
class Theta(OptionallySeasonal):
    """The Theta method: simple exponential smoothing, with half the least-squares slope as drift.

    forecast = level + drift·(h − 1 + (1 − (1 − α)ⁿ)/α), at step h after n values.

    A series whose seasonal autocorrelation is significant at 10% is seasonally adjusted first, by
    classical decomposition. That is multiplicative if the series is positive, and otherwise
    additive; the statistic `scheme` says which. The parameters are `alpha` and `drift`.

    Parameters
    ----------
    period : int, optional
        The number of seasons. By default it follows from the dates; without dates, or with 1,
        there are none.

    References
    ----------
    Assimakopoulos, V. and Nikolopoulos, K. (2000). The theta model: a decomposition approach to
    forecasting.

    Hyndman, R. J. and Billah, B. (2003). Unmasking the Theta method.

    Examples
    --------
    >>> import chronofit as cf
    >>> cf.Theta().fit(cf.datasets.airline()).forecast(3)["mean"].round(1).tolist()
    [440.1, 428.4, 489.7]
    """

    @classmethod
    def warm_up(cls, y: Floats) -> None:
        cls(4).fit_many(y, horizon=1, components=True)

    def estimate(self, panel: Panel) -> Estimates:
        from chronofit.models.ets.theta import ThetaEstimates

        return ThetaEstimates(panel, self._period(panel))
