"""The check by recomputing: a method runs again on a few series, and must give what is stored.

No reading of code sees everything, such as the files that it opens or a library's upgrade.
"""

import time
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from chronofit._version import __version__
from chronofit.provenance.code import METRIC
from chronofit.provenance.libraries import (
    current_versions,
    differs_from_here,
    libraries_of,
    processors_in,
)

# A method's results by name, each with a row per series. A masked entry is one that is not known.
# The name of a metric, which is derived from the other results, starts with METRIC.
Values = Mapping[str, Any]

SAMPLE_SIZE = 3  # series
SAME_BITS, _OTHER_LIBRARIES, ANOTHER_PROCESSOR, _ANOTHER_SEARCH = 1e-9, 1e-6, 1e-4, 1e-2
# A method's check may take this share of the time that its stored results did, within bounds.
_SHARE, _LEAST_SECONDS, _MOST_SECONDS = 0.02, 1.0, 60.0
_MOST_REPEATS = 4  # to tell noise from an edit; a result with few values may repeat by chance


class Findings(NamedTuple):
    """The roles that no longer give their stored results, and those that vary from call to call."""

    contradicted: set[str]
    noisy: set[str]


class Budget:
    """Shares out each method's time for checks among the scenarios."""

    def __init__(self, scenarios: int = 1) -> None:
        self._scenarios = scenarios
        self._left: dict[str, float] = {}

    def sample_size(self, method: str, seconds: float, stored: int, block: int = 0) -> int:
        """Return how many of a scenario's `stored` series to recompute, at `seconds` for each.

        A method's first scenario gets one at least. A blockwise method costs a whole `block`.
        """
        total = np.clip(_SHARE * seconds * stored * self._scenarios, _LEAST_SECONDS, _MOST_SECONDS)
        affordable = SAMPLE_SIZE if block else total / self._scenarios / max(seconds, 1e-9)
        size = int(np.clip(affordable, 1, min(SAMPLE_SIZE, stored)))
        cost = seconds * (block or size)
        if cost > self._left.get(method, np.inf):
            return 0
        self._left[method] = self._left.get(method, total) - cost
        return size


def tolerance_for(versions: Sequence[Mapping[str, str]], built_in: bool = False) -> float:
    """Return the relative tolerance for results that were computed with these libraries.

    The same libraries give the same bits on one kind of processor. On another, a search may stop a
    little elsewhere. So may a built-in model's in another release, above all at a flat maximum.
    """
    processors = processors_in(versions)  # which only earlier releases did not record
    if built_in and (
        None in processors or any(x.get("chronofit") != __version__ for x in versions)
    ):
        return _ANOTHER_SEARCH
    if differs_from_here(processors):
        return _ANOTHER_SEARCH if built_in else ANOTHER_PROCESSOR
    here = libraries_of(current_versions())
    return SAME_BITS if all(libraries_of(each) == here for each in versions) else _OTHER_LIBRARIES


def check_sample(
    stored: Values, recompute: Callable[[], Values], tolerance: float
) -> tuple[set[str], bool]:
    """Return the names of the results that have changed, and whether the method is noisy.

    A result that varies from one call to the next does not count as changed.
    """
    first = recompute()
    changed = differences(stored, first, tolerance)
    noisy = noisy_among(changed, first, recompute, tolerance)
    return changed - noisy, bool(noisy)


def noisy_among(
    suspects: Collection[str], first: Values, recompute: Callable[[], Values], tolerance: float
) -> set[str]:
    """Repeat a computation until all the suspects have varied, or a few times within a second.

    Return the results that varied. If any did, that includes every metric, which may read it.
    """
    noisy, deadline = set[str](), time.monotonic() + _LEAST_SECONDS
    for repeat in range(_MOST_REPEATS):
        if noisy.issuperset(suspects) or (repeat and time.monotonic() > deadline):
            break
        if varied := differences(first, recompute(), tolerance):
            noisy |= varied | {name for name in first if name.startswith(METRIC)}
    return noisy


def differences(old: Values, new: Values, tolerance: float) -> set[str]:
    """Return the names of the results that both have, and on which they disagree."""
    return {name for name in old.keys() & new.keys() if not _agree(old[name], new[name], tolerance)}


def _agree(old: Any, new: Any, tolerance: float) -> bool:
    if np.shape(old) != np.shape(new):
        return False
    unknown = np.ma.getmaskarray(old) | np.ma.getmaskarray(new)
    old, new = (np.ma.asarray(each, float).filled(np.nan) for each in (old, new))
    size = np.abs(old[np.isfinite(old)]).max(initial=0)
    close = np.isclose(new, old, tolerance, tolerance * size * 1e-3, equal_nan=True)
    return bool((close | unknown).all())
