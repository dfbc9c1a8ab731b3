"""The check of a method that can be right by its own criterion, and absurd beside the data."""

import numpy as np

from chronofit.kernels.status import WORST_FIT, Status
from chronofit.models.estimates import Estimates


@np.errstate(all="ignore")
def mark_poor_fits(estimates: Estimates) -> None:
    """Change the status of each fit that is `ok`, and far worse than the series' own mean."""
    panel = estimates.panel
    used = ~np.isnan(panel.values) & (panel.per_value.get("weights", 1) > 0)
    series, y = panel.places()[0][used], panel.values[used]
    mean = np.bincount(series, y, len(panel)) / panel.count_in_series(used)
    of_fit, of_mean = (
        np.bincount(series, (y - fitted) ** 2, len(panel))
        for fitted in (estimates.fitted()[used], mean[series])
    )
    poor = (estimates.status == Status.OK) & (of_fit > WORST_FIT**2 * of_mean)
    estimates.status = np.where(poor, np.int8(Status.POOR_FIT), estimates.status)
