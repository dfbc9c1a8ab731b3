"""A fixed share of a run's parts, for one job of a cluster's job array."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from chronofit._checks import whole_number
from chronofit._errors import InputError
from chronofit._wording import argument, either

MAX_SHARDS = 100_000


class Shard(NamedTuple):
    number: int  # from 0
    total: int

    @classmethod
    def checked(cls, shard: Any) -> "Shard | None":
        """From a pair, or from the command line's `I/N`."""
        if shard is None:
            return None
        try:
            index, count = map(int, shard.split("/")) if isinstance(shard, str) else shard
        except (TypeError, ValueError):
            raise InputError(
                f"{argument('shard')} must be {either('(index, count)', 'INDEX/COUNT')}, as in "
                f"{either('(0, 8)', '0/8')}, not {shard!r}."
            ) from None
        count = whole_number("The number of shards", count, 1, MAX_SHARDS)
        return cls(whole_number("A shard's index, which starts at 0,", index, 0, count - 1), count)

    @classmethod
    def stored(cls, entry: Mapping[str, Any] | None) -> "Shard | None":
        """From a manifest."""
        return cls(entry["index"], entry["count"]) if entry else None

    def has(self, part: int) -> bool:
        return part % self.total == self.number

    def __str__(self) -> str:
        return f"{self.number}/{self.total}"
