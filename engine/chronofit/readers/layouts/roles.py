"""Which of a table's columns hold the ids, the times and the values."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal


@dataclass(frozen=True)
class Columns:
    """What the user named. None is for chronofit to infer, and () says that there is none."""

    id: Sequence[str] | None = None
    time: Sequence[str] | None = None
    value: Sequence[str] | None = None
    extra: Sequence[str] = ()  # regressors, offsets and weights
    regressors: Sequence[str] = ()  # those of `extra` that may hold categories
    numbered: bool = False  # whether each value needs the number of its row

    @classmethod
    def of(cls, id: Any, time: Any, value: Any) -> "Columns":
        def names(given: Any) -> list[str] | None:
            listed = given if isinstance(given, list | tuple) else [given]
            return None if given is None else [str(name) for name in listed if name != ""]

        return cls(names(id), names(time), names(value))

    @property
    def named(self) -> list[str]:
        return [*(self.id or ()), *(self.time or ()), *(self.value or ()), *self.extra]


@dataclass(frozen=True)
class Layout:
    """Positions of columns. With several `values`, their names are ids or times: see `across`."""

    ids: list[int]
    times: list[int]  # the largest unit first, if there are several
    values: list[int]
    extras: list[int]
    across: Literal["id", "time", "season", "year"] | None = None
    cycle: int = 0  # the seasons in a year, where a column's name tells
    parts: tuple[str, ...] = ()  # see `as_one_label`
    steps: Sequence[int] | None = None  # the times across, where their titles only count them
    carried: Sequence[int] = ()  # ids that are written beside their first row only

    @property
    def name(self) -> str:
        """As `ReadOptions.layout` has it."""
        names = {None: "long", "id": "wide", "time": "rows", "season": "seasons", "year": "seasons"}
        return names[self.across]
