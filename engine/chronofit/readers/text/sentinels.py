"""Numbers such as −99.9 that stand for a missing value, and would be fitted as a value."""

import re

import numpy as np

from chronofit._checks import Floats
from chronofit._wording import read_option

_NINES = re.compile(r"-(9{2,}(\.9+)?|9\.9{2,})|9{3,}(\.9+)?|99\.9+")


def sentinel_warning(values: Floats, column: str) -> str | None:
    """Of a number that is all nines, and further from the others than they are from each other."""
    for end in (np.fmin.reduce(values, initial=np.inf), np.fmax.reduce(values, initial=-np.inf)):
        if not _NINES.fullmatch(text := f"{end:.12g}"):
            continue
        others, count = values[(values != end) & ~np.isnan(values)], np.count_nonzero(values == end)
        if len(others) < 3 or (count < 2 and end > 0):
            continue
        distance = np.abs(others - end).min()
        if distance > np.ptp(others) or (count > 1 and end < 0 <= others.min()):
            return (
                f"{text} occurs in {column}, far from the other values. If it marks a missing "
                f"value, give {read_option('missing', text)}."
            )
    return None
