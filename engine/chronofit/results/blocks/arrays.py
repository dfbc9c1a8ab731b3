"""The arrays of a stored record, among which a number that is stored elsewhere is not repeated.

A place is a position among the arrays. Or it names the array that this one is like, with the
position of a patch if they differ anywhere, as they do where a failure has blanked a result.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from chronofit._checks import Floats

Place = int | dict[str, Any]


class ArrayWriter:
    """Collects the arrays of one file."""

    def __init__(self) -> None:
        self.arrays: dict[str, Floats] = {}

    def add(self, array: Any, like: Any = None, original: Floats | None = None) -> Place:
        """Return the place of an array, which may be nearly the `original` that `like` names."""
        if original is not None and original.shape == array.shape:
            values = np.asarray(array, float)
            differs = values.view(np.int64) != original.view(np.int64)
            if not (count := np.count_nonzero(differs)):
                return {"like": like}
            if 2 * count < differs.size:
                patch = np.stack([np.flatnonzero(differs), values[differs]])
                return {"like": like, "patch": self.add(patch)}
        self.arrays[str(len(self.arrays))] = array
        return len(self.arrays) - 1


def array_at(place: Place, arrays: Mapping[str, Floats], original: Callable[[Any], Any]) -> Floats:
    """Return the array that was added at a place. `original` gives the one that a name means."""
    if not isinstance(place, dict):
        return arrays[str(place)]
    array = original(place["like"])
    if "patch" in place:
        (positions, values), array = arrays[str(place["patch"])], array.copy()
        array.flat[positions.astype(np.int64)] = values
    return array
