"""The series of a batch, from an array or a table, in chunks that are ready for each model."""

import functools
import os
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa

from chronofit._checks import Ints, whole_number
from chronofit._errors import InputError, warn
from chronofit._wording import either, flag_for, in_python
from chronofit.batch.functions import FunctionModel
from chronofit.batch.portions import Chunk, Loader, Portion, Preparation, UnreadChunk
from chronofit.matching.exogenous import FUTURE_PREFIX, ExogenousInputs
from chronofit.matching.forms import column_names
from chronofit.models.base import Model
from chronofit.models.fit import Fit
from chronofit.models.marked import MarkedModel
from chronofit.models.pipeline import (
    fit_labeled,
    input_request,
    periods_of,
    seasonal_drift_warning,
)
from chronofit.readers.arrays import labels_of, many_series
from chronofit.readers.labels import Labels
from chronofit.readers.layouts.roles import Columns
from chronofit.readers.options import SUMMARY_PREFIX, Notify, ReadOptions
from chronofit.readers.overview import summary_line
from chronofit.readers.row_groups import Spread, bundles
from chronofit.readers.series_reader import SeriesReader
from chronofit.readers.sources.frames import as_table
from chronofit.results.blocks.packing import MAX_METHODS
from chronofit.results.legacy.digest import plain_digest
from chronofit.runtime.usercode import Wrapper, keywords
from chronofit.tables.labeled import LabeledPanel
from chronofit.tables.panel import Panel, WarmStart, chunk_cuts, value_ticks
from chronofit.tables.slicing import rows_of, slice_series

Forecaster: TypeAlias = Model | Callable[..., Any]
# A type checker infers `object` for a list or a dict that has both models and functions.
Models: TypeAlias = Forecaster | Sequence[object] | Mapping[str, object]

_CHUNKS_IN_A_PORTION = 8  # at most


@dataclass(frozen=True)
class Request:
    """What the user said about the data."""

    data: Any
    id: Any
    time: Any
    value: Any
    read: ReadOptions | None
    extras: Mapping[str, Any]  # what the models' `fit` takes besides y, or columns that hold it
    notify: Notify = lambda phrase: None
    spread: Spread | None = None  # lets workers read a Parquet table that is grouped by series


def named_models(
    models: Any, horizon: int, levels: Sequence[float], calibrated: bool
) -> dict[str, Model]:
    """Return one model, a list or a mapping as models by name, with functions wrapped.

    Those without a name are named after their family or function.
    """
    if not isinstance(models, Mapping):
        listed = list(models) if isinstance(models, list | tuple) else [models]
        families = [getattr(model, "__name__", type(model).__name__) for model in listed]
        models = {
            f if families.count(f) == 1 else repr(m): m
            for f, m in zip(families, listed, strict=True)
        }
        if any(callable(m) and name not in families for name, m in models.items()):
            raise InputError("Two functions have one name. Give a mapping of names to them.")
    whole_number("The number of models", len(models), 1, MAX_METHODS - 1)
    for name, model in models.items():
        if isinstance(model, MarkedModel):
            raise InputError(
                "That is for studies. Here, give the model itself, and any calibrate=True."
            )
        if isinstance(model, Wrapper):
            raise InputError(f"{name!r} is blockwise. Here, a function takes one series at a time.")
        is_function = callable(model) and not isinstance(model, type)
        if not (isinstance(model, Model) or is_function) or not isinstance(name, str):
            raise InputError(
                "models must be chronofit models or functions, named by text, and one is "
                f"{name!r}: {model!r}."
            )
        if is_function and horizon and "horizon" not in keywords(model):
            raise InputError(f"To forecast, the function {name!r} must take (y, horizon).")
        if is_function and calibrated:
            raise InputError(f"The intervals of the function {name!r} cannot be calibrated.")
    return {
        name: model if isinstance(model, Model) else FunctionModel(model, horizon, tuple(levels))
        for name, model in models.items()
    }


class Batch:
    """The series, read and checked.

    Attributes
    ----------
    inferred : list of str
        What was inferred in reading a table, and any warnings.
    """

    def __init__(
        self,
        request: Request,
        models: list[Model],
        horizon: int,
        out: str | os.PathLike[str] | None,
    ) -> None:
        self.models, self.inferred = models, list[str]()
        self._horizon, self._notify = horizon, request.notify
        self.warm_starts: list[WarmStart | None] = [None] * len(models)
        self._inputs = {name: value for name, value in request.extras.items() if value is not None}
        time = request.time
        table = as_table(request.data, by_position=time is not None and not column_names(time))
        if table is None and time is not None:
            self._inputs["time"] = time  # beside an array, the times themselves
        for name in self._inputs:
            if not any(name in model.takes for model in models):
                families = " or ".join(dict.fromkeys(type(model).__name__ for model in models))
                refusal = f"{families}.fit_many takes no argument {name!r}."
                for_flag = f"{families} takes no argument {name!r}. Leave out {flag_for(name)}."
                raise InputError(either(refusal, for_flag))

        self._table: SeriesReader | None = None
        named = Columns.of(request.id, None if table is None else time, request.value)
        columns = self._columns(named)
        if table is not None:
            options, periods = request.read or ReadOptions(), periods_of(models)
            scratch, spread = (
                _scratch_folder(out),
                request.spread if self._is_self_contained else None,
            )
            self._table = SeriesReader(
                table, columns, options, self.notify, scratch, periods, spread
            )
            labels, self.ids, self.lengths = self._table.labels(), self._table.ids, self._table.rows
            self.notify(SUMMARY_PREFIX + summary_line(self._table))
            for message in self._table.warnings:
                self._warn_once(message)
        elif columns.named:
            raise InputError("Columns can be named only in a table, and the data are an array.")
        else:
            self._whole = many_series(request.data)
            labels, self.lengths = labels_of(self._whole), self._whole.panel.lengths
            self.ids = pa.array(np.arange(len(self.lengths)))
        if self.ids.type == pa.large_string():  # as from pandas 3, where 2 gives plain strings
            self.ids = self.ids.cast(pa.string())
        self.calendar = labels.calendar
        self._exogenous = self._matched(labels)

    def __len__(self) -> int:
        return len(self.ids)

    def notify(self, phrase: str) -> None:
        """Tell the user something that was inferred, and keep it for the results."""
        self.inferred.append(in_python(phrase))
        self._notify(phrase)

    def digest(self) -> str:
        """Return a digest that changes if the data do."""
        if self._table is not None:
            regrouped = [checksum for inputs in self._exogenous for checksum in inputs.checksums]
            return plain_digest([self._table.checksum, self._inputs, *regrouped])
        return plain_digest([zlib.crc32(self._whole.panel.values.data), self.lengths, self._inputs])

    def chunks(self, cuts: Sequence[int]) -> Iterator[Chunk]:
        """Yield the series from each cut to the next, read by this process."""
        return self._chunks(cuts, range(len(cuts) - 1))

    def chunk(self, cuts: Sequence[int], number: int) -> Chunk:
        """Return one of `chunks`, without reading those before it."""
        return next(self._chunks(cuts, [number]))

    @property
    def loader(self) -> Loader:
        """What a worker needs, once, to turn `portions` into chunks."""
        if self._table is None or self._table.row_groups is None:
            return Loader()
        return Loader(self._table.panel_reader(self._horizon), self._preparation)

    def portions(
        self, cuts: Sequence[int], wanted: Sequence[bool], workers: int = 8
    ) -> Iterator[Portion]:
        """Yield the `wanted` chunks in order, as units of work for `loader`.

        Chunks that start in one row group share a portion, so that it is decoded once. Portions
        shrink toward the end, so that this many `workers` finish together.
        """
        numbers = np.flatnonzero(wanted).tolist()
        if self._table is None or (row_groups := self._table.row_groups) is None:
            yield from (Portion([chunk]) for chunk in self._chunks(cuts, numbers))
            return

        def unread(number: int) -> UnreadChunk:
            first, stop = cuts[number], cuts[number + 1]
            series, starts = row_groups.locate(first, stop), self._warm_starts_of(first, stop)
            return UnreadChunk(number, self._ids_of(first, stop), series, starts)

        origins = row_groups.origins(np.array(cuts)[numbers])
        for each in bundles(origins, lambda left: min(left // (2 * workers), _CHUNKS_IN_A_PORTION)):
            yield Portion([unread(numbers[k]) for k in each])

    def check_seasons(self, horizon: int) -> None:
        """Warn of any model whose seasons drift, within the data or the horizon."""
        if self._table is not None:
            for model in self.models:
                self._warn_once(
                    seasonal_drift_warning(model, self.calendar, self._table.span, horizon)
                )

    def single_fits(self) -> list["Fit"]:
        """Return each model's whole `Fit`, for a batch of one series."""
        panels, name = next(self.chunks([0, 1])).panels, self.ids[0].as_py()
        index = self.calendar.labels(value_ticks(panels[0]))
        return [
            fit_labeled(model, LabeledPanel(panel, index, name))
            for model, panel in zip(self.models, panels, strict=True)
        ]

    def cuts(self, size: int | None = None) -> Ints:
        """Return the boundaries of chunks of `size` series, or of a size that suits the models."""
        if size is None:
            return chunk_cuts(self.lengths, self._chunk_values)
        return np.append(np.arange(0, len(self), size), len(self))

    def cuts_for_one_worker(self) -> Ints:
        if self.lengths.sum() <= self._chunk_values:
            return np.array([0, len(self)])
        return chunk_cuts(self.lengths, self._chunk_values, fewest=1)

    @property
    def _chunk_values(self) -> int:
        return min(model.chunk_values for model in self.models)

    @functools.cached_property
    def _preparation(self) -> Preparation:
        """What attaches each model's inputs and events to the series."""
        return Preparation(self._exogenous, [model.event_times() for model in self.models])

    @property
    def _is_self_contained(self) -> bool:
        """Whether no input of past values comes from outside the table, for each worker to copy."""
        past = (value for name, value in self._inputs.items() if not name.startswith(FUTURE_PREFIX))
        return all(column_names(value) or np.isscalar(value) for value in past)

    def _columns(self, named: Columns) -> Columns:
        """Return the named columns, with those that the other arguments name."""
        past = {k: value for k, value in self._inputs.items() if not k.startswith(FUTURE_PREFIX)}
        extra = dict.fromkeys(name for value in past.values() for name in column_names(value))
        return replace(
            named,
            extra=list(extra),
            regressors=column_names(past.get("exog")),
            numbered=not all(column_names(v) or np.isscalar(v) for v in self._inputs.values()),
        )

    def _matched(self, labels: Labels) -> list[ExogenousInputs]:
        """Return each model's exogenous inputs. Models that take the same ones share them."""
        shared: dict[str, ExogenousInputs] = {}
        each = []
        for model in self.models:
            wanted = input_request(model, self._inputs)
            key = wanted.cache_key
            if key not in shared:
                shared[key] = ExogenousInputs(
                    labels, wanted, self._horizon, lambda: self._as_read(self.cuts())
                )
                for message in shared[key].warnings:
                    self._warn_once(message)
            each.append(shared[key])
        return each

    def _as_read(self, cuts: Ints) -> Iterable[tuple[Panel, int]]:
        """Yield each chunk's series before any inputs are attached, and its first position."""
        if self._table is None:
            return [(self._whole.panel, 0)]
        return zip(self._table.panels(cuts, self._horizon), cuts.tolist(), strict=False)

    def _chunks(self, cuts: Sequence[int], numbers: Sequence[int]) -> Iterator[Chunk]:
        """Yield the chunks that have these numbers, which must rise."""
        if not numbers:
            return
        if self._table is not None:
            wanted, read = set(numbers), self._as_read(np.array(cuts[numbers[0] : numbers[-1] + 2]))
            panels = (
                self._prepared(*each) for k, each in enumerate(read, numbers[0]) if k in wanted
            )
        else:
            whole = self._prepared(self._whole.panel, 0)
            panels = (
                [slice_series(p, cuts[k], cuts[k + 1]) for p in whole] if len(cuts) > 2 else whole
                for k in numbers
            )
        groups = self._preparation.dummy_groups
        for k, each in zip(numbers, panels, strict=True):
            yield Chunk(k, cuts[k], self._ids_of(cuts[k], cuts[k + 1]), each, groups)

    def _prepared(self, panel: Panel, first: int) -> list[Panel]:
        """Return a panel for each model, with its exogenous inputs and its warm start."""
        starts = self._warm_starts_of(first, first + len(panel))
        return self._preparation.panels(panel, first, starts)

    def _ids_of(self, first: int, stop: int) -> pa.Array:
        """Return a copy of some ids, since a slice would be pickled with all the others."""
        return pa.concat_arrays([self.ids[first:stop]])

    def _warm_starts_of(self, first: int, stop: int) -> list[WarmStart | None]:
        """Return each model's warm start for some of the series."""
        return [rows_of(start, slice(first, stop)) for start in self.warm_starts]

    def _warn_once(self, message: str | None) -> None:
        if message and in_python(message) not in self.inferred:
            self.inferred.append(in_python(message))
            warn(message)


def _scratch_folder(out: str | os.PathLike[str] | None) -> Path | None:
    """Return a folder beside the results, since the usual temporary one may be in memory."""
    folders = () if out is None else Path(out).expanduser().absolute().parents
    return next((each for each in folders if each.is_dir() and os.access(each, os.W_OK)), None)
