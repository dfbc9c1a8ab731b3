"""The `Naive` model."""

from dataclasses import dataclass

from chronofit._checks import Floats, flag
from chronofit.models.base import OptionallySeasonal
from chronofit.models.estimates import Estimates
from chronofit.tables.panel import Panel


@dataclass(frozen=True, repr=False)
class Naive(OptionallySeasonal):
    """The naive or seasonal naive method: a random walk, with or without drift.

    yₜ = yₜ₋ₘ + m·drift + noise, where m is the period, or 1. So the forecast is the last value, or
    each season's last value, plus any drift.

    Parameters
    ----------
    period : int, optional
        The number of seasons, for the seasonal naive forecast. It does not follow from the dates:
        without it, every forecast is the last value.
    drift : bool
        Whether to add the mean change in a step, which is then the parameter `drift`.

    References
    ----------
    Hyndman, R. J. and Athanasopoulos, G. (2021). *Forecasting: Principles and Practice*.

    Examples
    --------
    >>> import chronofit as cf
    >>> cf.Naive(12).fit(cf.datasets.airline()).forecast(3)["mean"].tolist()
    [417.0, 391.0, 419.0]
    """

    drift: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set("drift", flag("drift", self.drift))

    @classmethod
    def warm_up(cls, y: Floats) -> None:
        cls().fit_many(y, horizon=1)

    def estimate(self, panel: Panel) -> Estimates:
        from chronofit.models.random_walk.estimates import WalkEstimates

        return WalkEstimates(panel, self._period(panel), self.drift)

    def _period(self, panel: Panel) -> int:
        return self.period or 1
