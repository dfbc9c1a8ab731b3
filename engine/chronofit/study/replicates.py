"""A block's rows of the `replicates` dataset."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from chronofit._checks import Bools, Floats
from chronofit.study.definition import REPLICATE_COLUMNS
from chronofit.study.methods import Trial
from chronofit.study.outcome import Outcome
from chronofit.study.scenarios import factor_column
from chronofit.tables.files import parquet_bytes

DATASET = "replicates"


def replicate_file(
    trial: Trial,
    outcomes: Mapping[str, Outcome],
    metrics: Mapping[str, Floats],
    excluded: Bools,
    with_estimates: bool,
) -> tuple[pa.Buffer, list[str]]:
    """The Parquet file, a method at a time, and the names of its columns of numbers."""
    count, rows = trial.count, trial.count * len(outcomes)
    numbers = dict(metrics)
    if with_estimates:
        numbers |= _estimates(
            trial, outcomes, {*REPLICATE_COLUMNS, *trial.scenario.levels, *metrics}
        )
    columns = {
        factor_column(name, (*REPLICATE_COLUMNS, *metrics)): _constant(level, rows)
        for name, level in trial.scenario.levels.items()
    }
    columns["replication"] = pa.array(
        np.tile(trial.first_replicate + np.arange(count), len(outcomes))
    )
    columns["method"] = _coded(np.arange(len(outcomes), dtype=np.int32).repeat(count), outcomes)
    columns["status"], columns["message"] = _notes(outcomes, count)
    columns["excluded"] = pa.array(np.tile(excluded, len(outcomes)))
    repetitive = [name for name in columns if name not in ("replication", "excluded")]

    fields = [pa.field(name, column.type, nullable=False) for name, column in columns.items()]
    fields += [pa.field(name, pa.float64()) for name in numbers]
    arrays = [*columns.values(), *(pa.array(values.reshape(-1)) for values in numbers.values())]
    data = parquet_bytes(
        pa.Table.from_arrays(arrays, schema=pa.schema(fields)),
        compression="none",  # simulated numbers do not compress, and the rest is run-length coded
        use_dictionary=repetitive,
        column_encoding={"replication": "DELTA_BINARY_PACKED"},
        write_statistics=False,
        write_batch_size=65_536,
    )
    return data, list(numbers)


def _estimates(
    trial: Trial, outcomes: Mapping[str, Outcome], taken: Collection[str]
) -> dict[str, Floats]:
    shape = (len(outcomes), trial.count)
    columns: dict[str, Floats] = {}
    for row, outcome in enumerate(outcomes.values()):
        for name in outcome.stored:
            column = f"{name}_estimate" if name in taken else name
            if column not in columns:
                columns[column] = np.full(shape, np.nan)
            columns[column][row] = outcome.estimates[name]
    for name, truth in trial.sample.truth.items():
        columns[f"{name}_true"] = np.broadcast_to(truth, shape)
    return columns


def _notes(outcomes: Mapping[str, Outcome], count: int) -> tuple[pa.Array, pa.Array]:
    statuses, messages = {"ok": 0}, {"": 0}
    codes = np.zeros((2, len(outcomes), count), np.int32)
    for method, outcome in enumerate(outcomes.values()):
        for row, note in sorted(outcome.notes.items()):
            codes[0, method, row] = statuses.setdefault(note.status, len(statuses))
            codes[1, method, row] = messages.setdefault(note.message, len(messages))
    return _coded(codes[0].reshape(-1), statuses), _coded(codes[1].reshape(-1), messages)


def _constant(level: Any, rows: int) -> pa.Array:
    if isinstance(level, str):
        return _coded(np.zeros(rows, np.int32), [level])
    return pa.array(np.full(rows, level))


def _coded(codes: Any, labels: Collection[str]) -> pa.Array:
    return pa.DictionaryArray.from_arrays(codes, pa.array(list(labels), pa.string()), safe=False)
