"""The series of a batch, from an array or a table, in chunks that are ready for each model."""

import os
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from chronofit._checks import whole_number
from chronofit._errors import InputError
from chronofit._wording import either, flag_for, in_python
from chronofit.models.base import Model, fit_one, lay_out
from chronofit.models.fit import Fit
from chronofit.readers.arrays import many_series
from chronofit.readers.frames import as_table
from chronofit.readers.layout import Columns
from chronofit.readers.options import ReadOptions, Say
from chronofit.readers.series_reader import SeriesReader
from chronofit.results.packing import MAX_METHODS
from chronofit.runtime.fingerprint import fingerprint
from chronofit.tables.labeled import LabeledPanel
from chronofit.tables.panel import FUTURE, Panel, chunk_cuts, value_ticks
from chronofit.tables.slicing import some_series


class Chunk(NamedTuple):
    number: int
    first: int  # the position of its first series
    ids: pa.Array
    panels: list[Panel]  # one for each model


@dataclass(frozen=True)
class Request:
    """What the user said about the data."""

    data: Any
    id: Any
    time: Any
    value: Any
    read: ReadOptions | None
    extras: Mapping[str, Any]  # what the models' `fit` takes besides y, or columns that hold it
    say: Say = lambda phrase: None


def named_models(models: Any) -> dict[str, Model]:
    """One model, a list or a mapping. Those without a name are named after their family."""
    if not isinstance(models, Mapping):
        listed = list(models) if isinstance(models, list | tuple) else [models]
        families = [type(model).__name__ for model in listed]
        models = {
            f if families.count(f) == 1 else repr(m): m
            for f, m in zip(families, listed, strict=True)
        }
    whole_number("The number of models", len(models), 1, MAX_METHODS - 1)
    for name, model in models.items():
        if not isinstance(model, Model) or not isinstance(name, str):
            raise InputError(
                f"models must be chronofit models, named by text, and one is {name!r}: {model!r}."
            )
    return dict(models)


class Batch:
    """The series, read and checked.

    Attributes
    ----------
    inferred : list of str
        What was guessed in reading a table.
    """

    def __init__(
        self, request: Request, models: list[Model], out: str | os.PathLike[str] | None
    ) -> None:
        self.models, self.inferred = models, list[str]()
        self._extras = {name: given for name, given in request.extras.items() if given is not None}
        table, time = as_table(request.data), request.time
        if table is None and time is not None:
            self._extras["time"] = time  # beside an array, the times themselves
        for name in self._extras:
            if not any(name in model.takes for model in models):
                families = " or ".join(dict.fromkeys(type(model).__name__ for model in models))
                refusal = f"{families}.fit_many takes no argument {name!r}."
                raise InputError(
                    either(
                        refusal,
                        f"{families} takes no argument {name!r}. Leave out {flag_for(name)}.",
                    )
                )

        def say(phrase: str) -> None:
            self.inferred.append(in_python(phrase))
            request.say(phrase)

        self._columns = {k: _names(v) for k, v in self._extras.items() if _names(v)}
        self._table: SeriesReader | None = None
        if table is not None:
            wanted = list(dict.fromkeys(name for names in self._columns.values() for name in names))
            columns = Columns.of(request.id, time, request.value, wanted)
            self._table = SeriesReader(
                table, columns, request.read or ReadOptions(), say, _scratch_folder(out)
            )
            self.ids, self.calendar, self.lengths = (
                self._table.ids,
                self._table.calendar,
                self._table.rows,
            )
        elif self._columns or request.id is not None or request.value is not None:
            raise InputError("Columns can be named only in a table, and the data are an array.")
        else:
            self._whole = many_series(request.data)
            self.calendar, self.lengths = self._whole.panel.calendar, self._whole.panel.lengths
            self.ids = pa.array(np.arange(len(self.lengths)))

    def __len__(self) -> int:
        return len(self.ids)

    def digest(self) -> str:
        """Changes if the data do."""
        if self._table is not None:
            return fingerprint([self._table.checksum, self._extras])
        return fingerprint([zlib.crc32(self._whole.panel.values.data), self.lengths, self._extras])

    def chunks(self, horizon: int, size: int | None = None) -> Iterator[Chunk]:
        cuts = self.cuts(size)
        spans = list(zip(cuts.tolist(), cuts[1:].tolist(), strict=False))
        if self._table is None:
            whole = self._prepared(self._whole.panel)
            panels = ([some_series(panel, *span) for panel in whole] for span in spans)
        else:
            panels = (self._prepared(panel) for panel in self._table.panels(cuts, horizon))
        for number, ((first, stop), each) in enumerate(zip(spans, panels, strict=True)):
            yield Chunk(number, first, pa.concat_arrays([self.ids[first:stop]]), each)

    def lone_fits(self, horizon: int) -> list["Fit"]:
        """Each model's whole fit, of a batch of one series."""
        panels, name = next(self.chunks(horizon)).panels, self.ids[0].as_py()
        index = self.calendar.labels(value_ticks(panels[0]))
        return [
            fit_one(m, LabeledPanel(panel, index, name), panel)
            for m, panel in zip(self.models, panels, strict=True)
        ]

    def cuts(self, size: int | None = None) -> Any:
        return (
            chunk_cuts(self.lengths, min(model.chunk_values for model in self.models))
            if size is None
            else np.append(np.arange(0, len(self), size), len(self))
        )

    def _prepared(self, panel: Panel) -> list[Panel]:
        extras = dict(self._extras)
        for name, columns in self._columns.items():
            past = {column: panel.per_value[column] for column in columns}
            future = {column: panel.per_series[FUTURE + column] for column in columns}
            several = name == "exog"
            if len(columns) > 1 and not several:
                raise InputError(f"{name} takes one column, not {columns}.")
            extras[name] = past if several else past[columns[0]]
            extras.setdefault(f"future_{name}", future if several else future[columns[0]])
        labeled = LabeledPanel(replace(panel, per_value={}, per_series={}))
        return [lay_out(model, labeled, extras) for model in self.models]


def _scratch_folder(out: str | os.PathLike[str] | None) -> Path | None:
    """Beside the results, if it can be: the usual temporary folder may live in memory."""
    folders = () if out is None else Path(out).expanduser().absolute().parents
    return next((each for each in folders if each.is_dir() and os.access(each, os.W_OK)), None)


def _names(given: Any) -> list[str]:
    listed = given if isinstance(given, list | tuple) else [given]
    return list(listed) if all(isinstance(name, str) for name in listed) else []
