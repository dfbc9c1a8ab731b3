"""The chunks of a batch, and the portions in which workers are given them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import pyarrow as pa

from chronofit.matching.exogenous import ExogenousInputs
from chronofit.readers.row_groups import SeriesRange
from chronofit.tables.labeled import LabeledPanel
from chronofit.tables.panel import Panel, WarmStart


class Chunk(NamedTuple):
    """Some neighboring series of a batch, which are fitted and stored together."""

    number: int
    first: int  # the position of its first series
    ids: pa.Array
    panels: list[Panel]  # one for each model
    dummy_groups: list[list[str]]  # of each categorical regressor


class UnreadChunk(NamedTuple):
    """A chunk whose numbers are still in a Parquet file."""

    number: int
    ids: pa.Array
    series: SeriesRange
    warm_starts: list[WarmStart | None]  # of these series, for each model


class Portion(NamedTuple):
    """A worker's unit of work: one chunk that is ready, or a few neighbors that it must read."""

    chunks: list[Chunk] | list[UnreadChunk]

    @property
    def numbers(self) -> list[int]:
        """The numbers of its chunks, in the order in which a loader yields them."""
        return [chunk.number for chunk in self.chunks]


@dataclass(frozen=True)
class Preparation:
    """What turns series as they are read into a panel for each model."""

    exogenous: list[ExogenousInputs]  # for each model
    event_times: list[list[tuple[str, Any, Any]]]

    @property
    def dummy_groups(self) -> list[list[str]]:
        """The names of the dummy variables of each categorical regressor."""
        return next(filter(None, (inputs.dummy_groups for inputs in self.exogenous)), [])

    def panels(self, panel: Panel, first: int, warm_starts: list[WarmStart | None]) -> list[Panel]:
        """Return a panel for each model, with its exogenous inputs, events and warm start."""
        aligned = {inputs: inputs.attach(panel, first) for inputs in dict.fromkeys(self.exogenous)}
        memo: dict[Any, Any] = {}  # shared by the models, and free of what matching has left there
        return [
            LabeledPanel(replace(aligned[inputs], previous=start, _memo=memo)).with_events(events)
            for inputs, events, start in zip(
                self.exogenous, self.event_times, warm_starts, strict=True
            )
        ]


@dataclass(frozen=True)
class Loader:
    """Yields the chunks of a portion. It can be pickled, and called by several threads at once.

    It raises `InputNotVisible` where the files are not those that were scanned, perhaps after some
    of the portion's chunks. A loader of chunks that are ready holds nothing.
    """

    read: Callable[[SeriesRange], Panel] | None = None
    preparation: Preparation | None = None

    def __call__(self, portion: Portion) -> Iterator[Chunk]:
        for chunk in portion.chunks:
            yield chunk if isinstance(chunk, Chunk) else self._loaded(chunk)

    def _loaded(self, chunk: UnreadChunk) -> Chunk:
        """Read a chunk's series, and prepare them for each model."""
        assert self.read is not None
        assert self.preparation is not None
        first = chunk.series.first
        panels = self.preparation.panels(self.read(chunk.series), first, chunk.warm_starts)
        return Chunk(chunk.number, first, chunk.ids, panels, self.preparation.dummy_groups)
