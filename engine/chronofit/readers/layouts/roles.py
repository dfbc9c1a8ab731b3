"""Which of a table's columns hold the ids, the times and the values."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal


@dataclass(frozen=True)
class Columns:
    """The columns that the user named. None means to infer a role, and () that no column has it."""

    id: Sequence[str] | None = None
    time: Sequence[str] | None = None
    value: Sequence[str] | None = None
    extra: Sequence[str] = ()  # regressors, offsets and weights
    regressors: Sequence[str] = ()  # those of `extra` that may hold categories
    numbered: bool = False  # whether each value needs the number of its row

    @classmethod
    def of(cls, id: Any, time: Any, value: Any) -> "Columns":
        """Build it from the public arguments, each of which is None, a name or a list of names."""

        def names(argument: Any) -> list[str] | None:
            listed = argument if isinstance(argument, list | tuple) else [argument]
            return None if argument is None else [str(name) for name in listed if name != ""]

        return cls(names(id), names(time), names(value))

    @property
    def named(self) -> list[str]:
        return [*(self.id or ()), *(self.time or ()), *(self.value or ()), *self.extra]


@dataclass(frozen=True)
class Layout:
    """The positions of the columns that have each role.

    `across` says what the titles of the value columns are: the ids of series (a wide table), times
    (a series per row), or the seasons or the years of a table of seasons by years. It is None for a
    long table.
    """

    ids: list[int]
    times: list[int]  # the largest unit first, if there are several
    values: list[int]
    extras: list[int]
    across: Literal["id", "time", "season", "year"] | None = None
    cycle: int = 0  # the seasons in a year, where a column's name tells
    parts: tuple[str, ...] = ()  # see `join_time_parts`
    steps: Sequence[int] | None = None  # the times across, where their titles only count them
    ffilled: Sequence[int] = ()  # ids that are written beside their first row only

    @property
    def has_times_across(self) -> bool:
        """Whether the titles of the value columns are times, seasons or years."""
        return self.across not in (None, "id")

    @property
    def name(self) -> str:
        """The layout's name in `ReadOptions.layout`."""
        names = {None: "long", "id": "wide", "time": "rows", "season": "seasons", "year": "seasons"}
        return names[self.across]
