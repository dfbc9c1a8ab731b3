"""The fit of the ARIMA model that was chosen for one series."""

import copy
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from chronofit.models.arima.automatic.estimates import AutoArimaEstimates
from chronofit.models.arima.fit import ArimaFit
from chronofit.models.base import Model
from chronofit.tables.labeled import LabeledPanel


class AutoArimaFit(ArimaFit):
    """A full ARIMA fit, whose `model` is the `Arima` that was chosen.

    With `average`, forecasts and simulated paths are weighted means over the candidates. Everything
    else comes from the best candidate.

    Examples
    --------
    >>> import chronofit as cf
    >>> fit = cf.AutoArima(transform="log").fit(cf.datasets.airline())
    >>> fit.model.order, fit.model.seasonal_order
    ((0, 1, 1), (0, 1, 1, 12))
    """

    def __init__(self, model: Model, labeled: LabeledPanel, estimates: AutoArimaEstimates) -> None:
        self._chosen = estimates
        best: Any = copy.copy(estimates.parts[0].estimates)
        best.status = estimates.status  # with any warning that was added since
        super().__init__(best.model, labeled, best)
        self.model = self._model_with_fixed_transform

    @property
    def stats(self) -> Mapping[str, Any]:
        """The chosen model's `form`, and its statistics."""
        return {"form": self._chosen.stats["form"].item(), **super().stats}

    @cached_property
    def candidates(self) -> pd.DataFrame:
        """The models that were tried, best first, with the criterion and the Akaike `weight`.

        The criterion is infinite for one that was rejected, as for a root near the unit circle.
        """
        choice, criterion = self._chosen.choice, self._chosen.model.criterion
        tried = np.flatnonzero(~np.isnan(choice.criteria[0]))
        columns = {
            **choice.orders(tried),
            "constant": choice.candidates[tried, -1] > 0,
            criterion: choice.criteria[0, tried],
            "weight": self._chosen.weights[0, tried],
        }
        return pd.DataFrame(columns).sort_values(criterion, kind="stable", ignore_index=True)

    def _continued(self, futures: Mapping[str, Any], horizon: int) -> Any:
        """Return the estimates to forecast from: the best candidate's, or with `average` all."""
        best = super()._continued(futures, horizon)
        if not self._chosen.model.average:
            return best
        chosen = self._chosen
        averaged = copy.copy(chosen) if best.as_estimated is best else chosen.applied_to(best.panel)
        averaged.panel = best.panel
        return averaged
