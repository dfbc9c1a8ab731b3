"""A scenario as tables show it: its factors' levels."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from chronofit._checks import whole_number
from chronofit._errors import InputError

Level = str | bool | int | float


def describe(levels: Mapping[str, Any]) -> str:
    return ", ".join(f"{name}={level}" for name, level in levels.items()) or "(no factors)"


def find_scenario(wanted: Any, scenarios: Sequence[Mapping[str, Level]]) -> int:
    """The position of the scenario given by position, or by factor values such as a table's row."""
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
    """A factor's column in a table that may have a use of its own for the name, such as `n`."""
    return f"factor_{name}" if name in taken else name


def stack(
    levels: Sequence[Mapping[str, Level]],
    columns: Sequence[str],
    rows: Iterable[tuple[int, Sequence[Any]]],
) -> pd.DataFrame:
    """A table of (scenario, row) pairs, with the factors in front."""
    factors = [factor_column(name, columns) for name in levels[0]]
    whole = [(*levels[scenario].values(), *row) for scenario, row in rows]
    return pd.DataFrame(whole, columns=[*factors, *columns])
