"""A study's scenarios: their factor values, the key that identifies each, and their random streams.

Any change to the keys or the streams would change every stored study's series.
"""

import hashlib
import itertools
import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from chronofit._checks import whole_number
from chronofit._errors import InputError
from chronofit.results.tables.levels import Level, describe

MAX_SCENARIOS = 10_000
MAX_FACTORS = 30
MAX_SEED = 2**128 - 1


@dataclass(frozen=True)
class Scenario:
    values: dict[str, Any]  # as the study gave them
    levels: dict[str, Level]  # as tables show them: one type for each factor
    key: str  # a digest of the values, whatever their order, and equal for 1 and 1.0
    common: tuple[str, ...] = ()  # the factors that its random streams do not depend on

    @property
    def stream(self) -> str:
        """The key of its random streams."""
        if not self.common:
            return self.key
        return _key({name: value for name, value in self.values.items() if name not in self.common})


def build_scenarios(
    factors: Mapping[str, Iterable[Any]] | None, listed: Iterable[Mapping[str, Any]] | None
) -> list[Scenario]:
    """Return the full grid of the factors, or else the listed scenarios, checked."""
    if factors is not None and listed is not None:
        raise InputError("Give factors, for a full grid, or scenarios, for a list, but not both.")
    rows = _grid(factors or {}) if listed is None else _listed(listed)
    names = list(rows[0])
    whole_number("The number of factors", len(names), 0, MAX_FACTORS)
    for name in names:
        if not isinstance(name, str) or not name:
            raise InputError(f"A factor's name must be text, not {name!r}.")
    rows = [{name: _plain(name, row[name]) for name in names} for row in rows]
    shown = {name: _as_levels([row[name] for row in rows]) for name in names}
    scenarios = []
    seen: set[object] = set()
    for i, row in enumerate(rows):
        scenario = Scenario(row, {name: shown[name][i] for name in names}, _key(row))
        identities = {scenario.key, tuple(scenario.levels.values())}
        if identities & seen:
            raise InputError(f"The scenario {describe(scenario.levels)} is given twice.")
        seen |= identities
        scenarios.append(scenario)
    return scenarios


def _grid(factors: Mapping[str, Iterable[Any]]) -> list[dict[str, Any]]:
    if not isinstance(factors, Mapping):
        raise InputError("factors maps names to levels. For a list of scenarios, use scenarios.")
    levels = {}
    for name, values in factors.items():
        if isinstance(values, str | set | frozenset) or not isinstance(values, Iterable):
            raise InputError(f"Factor {name!r} needs a list of levels, not {values!r}.")
        levels[name] = _bounded(values)
        if not levels[name]:
            raise InputError(f"Factor {name!r} has no levels.")
    size = math.prod(map(len, levels.values()))
    whole_number("The number of scenarios", size, 1, MAX_SCENARIOS)
    return [dict(zip(levels, row, strict=True)) for row in itertools.product(*levels.values())]


def _listed(listed: Iterable[Mapping[str, Any]]) -> list[Mapping[str, Any]]:
    rows = _bounded(listed)
    if not rows or not all(isinstance(row, Mapping) for row in rows):
        raise InputError("scenarios must be a list of mappings, each of factors to values.")
    for row in rows:
        if row.keys() != rows[0].keys():
            raise InputError(f"Every scenario must set {list(rows[0])}, and one sets {list(row)}.")
    return rows


def _bounded(items: Iterable[Any]) -> list[Any]:
    """Return the items as a list, without exhausting an iterator that has too many."""
    first = list(itertools.islice(items, MAX_SCENARIOS + 1))
    if len(first) > MAX_SCENARIOS:
        raise InputError(f"The number of scenarios is limited to {MAX_SCENARIOS:,}.")
    return first


def _plain(factor: str, value: Any) -> Any:
    """Return a level in Python's own types, or refuse one that cannot be stored."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, tuple | list):
        return type(value)(_plain(factor, part) for part in value)
    if value is None or (isinstance(value, str | int | float) and value == value):
        return value
    raise InputError(
        f"Factor {factor!r} has the level {value!r}. A level is text, a number, None or a tuple of "
        "these: give other things a name, and look them up by it in generate."
    )


def _as_levels(values: list[Any]) -> list[Level]:
    """Return a factor's levels in one type, as a column of a table needs them."""
    kinds = {type(value) for value in values}
    if kinds == {bool} or (kinds == {int} and max(map(abs, values)) < 2**63):
        return values
    return [float(v) if kinds <= {int, float} else str(v) for v in values]


def _key(values: Mapping[str, Any]) -> str:
    def canonical(value: Any) -> Any:
        if isinstance(value, tuple | list):
            return [canonical(part) for part in value]
        return int(value) if isinstance(value, float) and value.is_integer() else value

    text = json.dumps({name: canonical(value) for name, value in values.items()}, sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def block_stream(seed: int, scenario_key: str, block: int) -> np.random.Generator:
    """Return the stream from which a whole block of a scenario is drawn."""
    return _stream(seed, (*_words(scenario_key), block))


def method_stream(
    seed: int, scenario_key: str, first_replicate: int, method: str
) -> np.random.Generator:
    """Return a stream for a method that is itself random, independent of the series' streams."""
    name = hashlib.sha256(method.encode()).hexdigest()
    return _stream(seed, (*_words(scenario_key), first_replicate, *_words(name)))


def _words(digest: str) -> tuple[int, int]:
    """Return the start of a digest as two 32-bit numbers."""
    return int(digest[:8], 16), int(digest[8:16], 16)


def _stream(seed: int, key: tuple[int, ...]) -> np.random.Generator:
    # Named outright, because NumPy may one day change its default.
    return np.random.Generator(np.random.PCG64(np.random.SeedSequence(seed, spawn_key=key)))
