"""How a run is spread over a cluster: by a Dask scheduler, or in shards for a job array."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Protocol

from chronofit._checks import whole_number
from chronofit._errors import InputError
from chronofit._wording import argument, either

MAX_SHARDS = 100_000


class DaskClient(Protocol):
    """A `distributed.Client`, which need not be installed."""

    def submit(self, *args: Any, **kwargs: Any) -> Any: ...


Scheduler = str | DaskClient  # an address, or a client that is connected


class Shard(NamedTuple):
    """A fixed share of a run's parts, for one job of a job array."""

    number: int  # from 0
    total: int

    @classmethod
    def checked(cls, shard: Any) -> "Shard | None":
        """Return the shard of a pair, or of the command line's `I/N`."""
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
        """Return the shard that a manifest names, if it names one."""
        return cls(entry["index"], entry["count"]) if entry else None

    def owns(self, part: int) -> bool:
        return part % self.total == self.number

    def __str__(self) -> str:
        return f"{self.number}/{self.total}"
