"""The check of a method that can be right by its own criterion, and absurd beside the data."""

import numpy as np

from chronofit._checks import Bools
from chronofit.kernels.status import Status
from chronofit.models.estimates import Estimates

_WORST = 3.0  # the fitted values' root mean squared error over the data's standard deviation


@np.errstate(all="ignore")
def mark_poor_fits(estimates: Estimates, suspects: Bools | bool = True) -> None:
    """Change the status of each suspect that is `ok`, and far worse than the series' own mean."""
    suspects = suspects & (estimates.status == Status.OK)
    if not np.any(suspects):
        return
    panel = estimates.panel
    used = ~np.isnan(panel.values) & (panel.per_value.get("weights", 1) > 0)
    series, y = panel.places()[0][used], panel.values[used]
    mean = np.bincount(series, y, len(panel)) / panel.count_in_series(used)
    of_fit, of_mean = (
        np.bincount(series, (y - fitted) ** 2, len(panel))
        for fitted in (estimates.fitted()[used], mean[series])
    )
    poor = suspects & (of_fit > _WORST**2 * of_mean)
    estimates.status = np.where(poor, np.int8(Status.POOR_FIT), estimates.status)
