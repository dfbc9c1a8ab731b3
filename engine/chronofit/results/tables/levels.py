"""A scenario as tables show it: its factors' levels."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, SupportsIndex, TypeAlias

import pandas as pd

from chronofit._checks import whole_number
from chronofit._errors import InputError

Level = str | bool | int | float
# A scenario's position, its factors' values, or a table's row that has them.
ScenarioLike: TypeAlias = SupportsIndex | Mapping[str, Any] | pd.Series


def describe(levels: Mapping[str, Any]) -> str:
    return ", ".join(f"{name}={level}" for name, level in levels.items()) or "(no factors)"


def find_scenario(wanted: Any, scenarios: Sequence[Mapping[str, Level]]) -> int:
    """Return the position of a scenario that is given in any of the ways of `ScenarioLike`."""
    if not hasattr(wanted, "keys"):
        return whole_number("The scenario's position", wanted, 0, len(scenarios) - 1)
    asked = {name: wanted.get(f"factor_{name}", wanted.get(name)) for name in scenarios[0]}
    for position, levels in enumerate(scenarios):
        if all(
            (str(asked[name]) if isinstance(level, str) else asked[name]) == level
            for name, level in levels.items()
        ):
            return position
    raise InputError(
        f"The study has no scenario {describe(asked)}. Give a value for every factor, as in "
        f"{dict(scenarios[0])}."
    )


def factor_column(name: str, taken: Collection[str]) -> str:
    """Return a factor's column in a table that may have its own use for a name such as `n`."""
    return f"factor_{name}" if name in taken else name


def stack(
    levels: Sequence[Mapping[str, Level]],
    columns: Sequence[str],
    rows: Iterable[tuple[int, Sequence[Any]]],
) -> pd.DataFrame:
    """Return a table of (scenario, row) pairs, with the factors in front."""
    factors = [factor_column(name, columns) for name in levels[0]]
    whole = [(*levels[scenario].values(), *row) for scenario, row in rows]
    return pd.DataFrame(whole, columns=[*factors, *columns])
