"""Picks the few series of a chunk whose values are kept, for the plots of a batch's report."""

import numpy as np

from chronofit._checks import Codes, Floats, Ints
from chronofit.kernels.status import Status

_EACH = 6  # as many as one figure of the report shows


@np.errstate(all="ignore")
def examples_among(status: Codes, bands: dict[str, Floats]) -> Ints:
    """The first with each status; and the typical and the worst by their intervals' width."""
    sound, firsts = np.flatnonzero(status == Status.OK), np.unique(status, return_index=True)[1]
    if not bands:
        return np.union1d(firsts, sound[:_EACH])
    mean, *_, lower, upper = bands.values()
    width = np.nansum(upper - lower, axis=1) / np.nansum(np.abs(mean), axis=1)
    width = np.where(np.isnan(width), -1.0, width)
    by_width = sound[np.argsort(width[sound], kind="stable")]
    typical = by_width[max((len(sound) - _EACH) // 2, 0) :][:_EACH]
    return np.unique(np.concatenate([firsts, typical, np.argsort(width, kind="stable")[-_EACH:]]))
