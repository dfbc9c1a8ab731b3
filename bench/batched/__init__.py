"""What a NumPy user would write: each fit on a whole array of complete series of one length.

Every function takes a series per row, and returns columns that are named as chronofit's are. None
checks its input, allows for gaps or gives a status, which favors them.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd

Columns = dict[str, np.ndarray]
Fit = Callable[[np.ndarray], Columns]


def with_errors(names: list[str], estimates: np.ndarray, variances: np.ndarray) -> Columns:
    """Both have a row per name."""
    rows = [*estimates, *np.sqrt(variances)]
    return dict(zip([*names, *(f"{name}_se" for name in names)], rows, strict=True))


def table(fit: Fit, y: np.ndarray, size: int) -> pd.DataFrame:
    """Of `size` series at a time, so that the temporary arrays can stay in the cache."""
    parts = [fit(y[first : first + size]) for first in range(0, len(y), size)]
    if len(parts) == 1:
        return pd.DataFrame(parts[0], copy=False)
    joined = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    return pd.DataFrame(joined, copy=False)
