"""The state that the user's code changes as it runs: random streams, caches and counters."""

import contextlib
import copy
import operator
import pickle
import random
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from chronofit.provenance.fingerprint import mutable_state_of

_MISSING = object()


class MutableState:
    """What some pieces of code can reach and are seen to change, with the global random streams."""

    def __init__(self, sources: Iterable[Any]) -> None:
        found = mutable_state_of(sources)
        self._streams = [*found.streams, np.random, random]
        self._containers, self._variables = found.containers, found.variables
        self.is_written = found.is_written

    def stream_positions(self) -> bytes:
        """Return bytes that change whenever a number is drawn from any of the streams."""
        return pickle.dumps([_position(stream) for stream in self._streams])

    @contextlib.contextmanager
    def preserved(self) -> Iterator[None]:
        """Undo what the code does within the block, so that a trial of it changes no result.

        A connection or a library that it opens on first use is forgotten too, and so does not keep
        the code from being sent to workers later.
        """
        positions = [_position(stream) for stream in self._streams]
        contents = [copy.copy(each) for each in self._containers]
        values = [scope.get(name, _MISSING) for scope, name in self._variables]
        try:
            yield
        finally:
            for stream, position in zip(self._streams, positions, strict=True):
                _move(stream, position)
            for container, before in zip(self._containers, contents, strict=True):
                if _has_changed(container, before):
                    container.clear()
                    (container.extend if isinstance(container, list) else container.update)(before)
            for (scope, name), value in zip(self._variables, values, strict=True):
                scope.pop(name, None) if value is _MISSING else scope.update({name: value})


def _has_changed(container: Any, before: Any) -> bool:
    if len(container) != len(before):
        return True
    if isinstance(container, set):
        return bool(container != before)
    items = (each.values() if isinstance(each, dict) else each for each in (container, before))
    return any(map(operator.is_not, *items))


def _position(stream: Any) -> Any:
    if isinstance(stream, np.random.Generator):
        return stream.bit_generator.state
    return stream.get_state(legacy=False) if hasattr(stream, "get_state") else stream.getstate()


def _move(stream: Any, position: Any) -> None:
    if isinstance(stream, np.random.Generator):
        stream.bit_generator.state = position
    else:
        (stream.set_state if hasattr(stream, "set_state") else stream.setstate)(position)
