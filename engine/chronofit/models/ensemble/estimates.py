"""Several models' fits of a whole panel, as one."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from chronofit._checks import Floats
from chronofit._errors import InputError
from chronofit.kernels.status import Status
from chronofit.models.applying import moved
from chronofit.models.base import Model
from chronofit.models.blending import WeightedFit, applied_shares, blended, blended_paths
from chronofit.models.estimates import Estimates, Forecasts
from chronofit.models.intervals.resampling import Resampling
from chronofit.models.status_messages import status_message
from chronofit.tables.panel import Panel

MEMBER = "member {}:"  # before a key of `per_series` that is for one member alone


class CombinedEstimates(Estimates):
    def __init__(self, panel: Panel, models: Sequence[Model], weights: Sequence[float]) -> None:
        self.models, everyone = models, np.arange(len(panel))
        self.shares = [
            WeightedFit(
                everyone, model.estimate(_for_member(panel, k)), np.full(len(panel), weight)
            )
            for k, (model, weight) in enumerate(zip(models, weights, strict=True), 1)
        ]
        status = np.max([share.estimates.status for share in self.shares], axis=0)
        super().__init__(panel, [], np.empty((0, len(panel))), status.astype(np.int8))

    @property
    def stats(self) -> dict[str, Any]:
        """With the form of each member that chooses one, as `form_1` and so on."""
        each = [share.estimates.stats for share in self.shares]
        forms = {f"form_{k}": own["form"] for k, own in enumerate(each, 1) if "form" in own}
        kept = [own["kept_form"] for own in each if "kept_form" in own]
        return forms | ({"kept_form": np.all(kept, axis=0)} if kept else {}) | super().stats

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


def _for_member(panel: Panel, number: int) -> Panel:
    own = {key.removeprefix(MEMBER.format(number)): x for key, x in panel.per_series.items()}
    return replace(panel, per_series=own)
