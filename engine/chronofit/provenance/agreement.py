"""The check that a worker computes what the driver does, on a few series that both are given.

Sending code cannot carry everything, such as a library's settings or a file on another host.
"""

import os
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from chronofit.provenance import recomputing
from chronofit.provenance.code import METRIC
from chronofit.provenance.libraries import processor
from chronofit.provenance.recomputing import Values

_MOST_REPEATS = 3


class Expectation(NamedTuple):
    """What the driver computed for one piece of code, without the results that vary by chance."""

    title: str
    values: Values
    processor: str
    built_in: bool = False

    def objection(self, compute: Callable[[], Values]) -> str | None:
        """Return how this process disagrees, if it does so every time."""
        same = self.processor == processor()
        tolerance = recomputing.SAME_BITS if same else recomputing.ANOTHER_PROCESSOR
        if self.built_in and not same:  # whose search may stop elsewhere
            return None
        first = compute()
        differing = recomputing.differences(self.values, first, tolerance)
        # Code may report where it ran, by the number of its process.
        if places := {name for name in differing if np.all(np.equal(first[name], os.getpid()))}:
            differing = {name for name in differing - places if not name.startswith(METRIC)}
        for _ in range(_MOST_REPEATS if differing else 0):
            differing -= recomputing.noisy_among(differing, first, compute, tolerance)
        if not differing:
            return None
        return (
            f"In a worker, {self.title} does not give what it gives in this process. It depends on "
            "something that is not sent with your code, such as a file, or a setting of a library. "
            "Make that setting inside the function, or make the file the same on every host."
        )
