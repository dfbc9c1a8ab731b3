"""Several models' fits of a whole panel, as one."""

from collections.abc import Sequence

import numpy as np

from chronofit._checks import Floats
from chronofit._errors import InputError
from chronofit.kernels.status import Status
from chronofit.models.applying import moved
from chronofit.models.base import Model
from chronofit.models.blending import WeightedFit, applied_shares, blended, blended_paths
from chronofit.models.estimates import Estimates, Forecasts
from chronofit.models.refitting import Resampling
from chronofit.models.status_messages import status_message
from chronofit.tables.panel import Panel


class CombinedEstimates(Estimates):
    def __init__(self, panel: Panel, models: Sequence[Model], weights: Sequence[float]) -> None:
        self.models, everyone = models, np.arange(len(panel))
        self.shares = [
            WeightedFit(everyone, model.estimate(panel), np.full(len(panel), weight))
            for model, weight in zip(models, weights, strict=True)
        ]
        status = np.max([share.estimates.status for share in self.shares], axis=0)
        super().__init__(panel, [], np.empty((0, len(panel))), status.astype(np.int8))

    def covariance(self) -> Floats:
        return np.empty((0, 0, len(self.panel)))

    @np.errstate(all="ignore")
    def fitted(self) -> Floats:
        series = self.panel.places()[0]
        found = np.sum([each.weights[series] * each.estimates.fitted() for each in self.shares], 0)
        return np.where(self.status[series] < Status.EMPTY, found, np.nan)

    def can_forecast(self, horizon: int) -> bool:
        return all(share.given(self.panel).can_forecast(horizon) for share in self.shares)

    def forecast(self, horizon: int, level: float) -> Forecasts:
        return blended(self.shares, self.panel, horizon, level)

    def simulate(self, rng: np.random.Generator, count: int, horizon: int) -> Floats:
        return blended_paths(self.shares, self.panel, rng, count, horizon)

    def explain(self, series: int) -> str | None:
        for model, share in zip(self.models, self.shares, strict=True):
            if share.estimates.status[series] == self.status[series]:
                return f"{type(model).__name__}: {status_message(share.estimates, series)}"
        return None

    def _applied(self, panel: Panel) -> "CombinedEstimates":
        found = moved(self, panel)
        found.shares = applied_shares(self.shares, panel)
        return found

    def _resampling(self, model: Model, series: int) -> Resampling:
        raise InputError(
            "A mean of models is no model to draw series from, so its intervals cannot be "
            "calibrated. Check their coverage with a backtest."
        )
