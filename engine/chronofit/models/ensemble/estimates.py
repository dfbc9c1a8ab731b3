"""Several models' fits of a whole panel, as one."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from chronofit._checks import Floats
from chronofit._errors import InputError
from chronofit._moved import renamed_attributes
from chronofit.kernels.status import Status
from chronofit.models.base import Model
from chronofit.models.composite import CompositeEstimates, SubFit
from chronofit.models.intervals.resampling import Resampling
from chronofit.models.status_messages import status_message
from chronofit.tables.panel import Panel


@renamed_attributes(shares="members")
class CombinedEstimates(CompositeEstimates):
    """It has no parameters, and every member has every series."""

    def __init__(self, panel: Panel, models: Sequence[Model], weights: Sequence[float]) -> None:
        self.models, everyone = models, np.arange(len(panel))
        warm_starts = panel.previous or [None] * len(models)
        self.members = [
            SubFit(everyone, model.estimate(replace(panel, previous=start)), np.full(len(panel), w))
            for model, w, start in zip(models, weights, warm_starts, strict=True)
        ]
        status = np.max([member.estimates.status for member in self.members], axis=0)
        super().__init__(panel, [], status.astype(np.int8))

    @cached_property
    def stats(self) -> dict[str, Any]:
        """They include the form of each member that chooses one, as `form_1` and so on."""
        each = [member.estimates.stats for member in self.members]
        forms = {f"form_{k}": own["form"] for k, own in enumerate(each, 1) if "form" in own}
        kept = [own["kept_form"] for own in each if "kept_form" in own]
        return forms | ({"kept_form": np.all(kept, axis=0)} if kept else {}) | {"nobs": self.nobs}

    @np.errstate(all="ignore")
    def components(self) -> dict[str, Floats]:
        series = self.panel.places()[0]
        mean = np.sum([each.weights[series] * each.estimates.fitted() for each in self.members], 0)
        fitted = np.where(self.status[series] < Status.EMPTY, mean, np.nan)
        return {"fitted": fitted, "residual": self.panel.values - fitted}

    def explain(self, series: int) -> str | None:
        for model, member in zip(self.models, self.members, strict=True):
            if member.estimates.status[series] == self.status[series]:
                return f"{type(model).__name__}: {status_message(member.estimates, series)}"
        return None

    def resampling_for(self, model: Model, series: int) -> Resampling:
        raise InputError(
            "A mean of models is no model to draw series from, so its intervals cannot be "
            "calibrated. Check their coverage with a backtest."
        )
