"""Reads Parquet files, and folders of them whose schemas need not agree."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

import pyarrow as pa
import pyarrow.parquet as pq

from chronofit._errors import InputError
from chronofit._text import fold_for_matching
from chronofit.readers.numbers import dictionary_decoded, is_numeric_type, is_text
from chronofit.readers.sources.arrow_types import is_bytes, plain_column

_NO_PARTITION = "__HIVE_DEFAULT_PARTITION__"


def parquet_file(path: Path, schema: pa.Schema | None = None) -> pq.ParquetFile:
    """Open a Parquet file so that text stays dictionary-encoded, without a string for each row."""
    fields = pq.read_schema(path) if schema is None else schema
    text = [field.name for field in fields if is_text(pa.nulls(0, field.type))]
    return pq.ParquetFile(path, read_dictionary=text, buffer_size=1 << 20, pre_buffer=False)


def group_sizes(file: pq.ParquetFile) -> list[int]:
    """Return the number of rows in each row group."""
    metadata = file.metadata
    return [metadata.row_group(k).num_rows for k in range(metadata.num_row_groups)]


def categorical_names(schema: pa.Schema) -> set[str]:
    """Return the names of the columns that pandas wrote from a Categorical."""
    columns = (schema.pandas_metadata or {}).get("columns", ())
    return {str(each["field_name"]) for each in columns if each["pandas_type"] == "categorical"}


class Member(NamedTuple):
    """One file of a Parquet table."""

    path: Path
    schema: pa.Schema
    names: dict[str, str]  # its own name for each of the folder's columns that it has
    partitions: dict[str, str | None]
    groups: list[int]  # the rows of each row group


class ParquetFolder:
    """A folder as one table, with every column of any file, in a type that holds all its values.

    Names that differ only in case, accents or spacing are one column. Hive partitions such as
    id=007 become columns of text, so that such an id keeps its zeros.
    """

    def __init__(self, folder: Path) -> None:
        self._folder, self.members = folder, list[Member]()
        self._types: dict[str, dict[pa.DataType, Path]] = {}  # with the first file of each
        self.categorical: set[str] = set()
        paths = sorted(_files(folder, frozenset()), key=Path.as_posix)
        if not paths:
            raise InputError(f"The folder {folder} holds no Parquet files.")
        for path in paths:
            self._add(path)
        for member in self.members:
            for name in member.partitions.keys() - member.names.keys():
                self._types.setdefault(name, {}).setdefault(pa.string(), member.path)
        stored = dict.fromkeys(name for member in self.members for name in member.names)
        self.names = list(stored | {k: None for each in self.members for k in each.partitions})

    def batches(self, names: Sequence[str], size: int, sample: bool) -> Iterator[list[pa.Array]]:
        """Yield these columns, file by file.

        A column that a file lacks, or whose types conflict, is an error, but in a `sample` it is
        empty.
        """
        kinds = self.kinds(names, sample)
        for member in self.members:
            stored = [member.names[name] for name in names if name in member.names]
            with _reading(member.path), parquet_file(member.path, member.schema) as file:
                for group in range(file.num_row_groups):
                    for batch in file.iter_batches(size, [group], stored, use_threads=False):
                        yield [folder_column(member, batch, *pair) for pair in kinds.items()]

    def kinds(self, names: Sequence[str], sample: bool = False) -> dict[str, pa.DataType | None]:
        """Return the type in which each column is read. Only in a `sample` may one have none."""
        kinds = {name: _common_type(list(self._types[name])) for name in names}
        if not sample:
            self._check(kinds)
        return kinds

    def _add(self, path: Path) -> None:
        """Record a file's columns and partitions, matching its names to those of earlier files."""
        with _reading(path), pq.ParquetFile(path) as file:
            schema, groups = file.schema_arrow, group_sizes(file)
        if not any(groups):
            return
        if self.members and schema.equals(self.members[-1].schema, check_metadata=False):
            schema, names = self.members[-1][1:3]
        else:
            unmatched = {
                fold_for_matching(name): name for name in self._types if name not in schema.names
            }
            names, categorical = {}, categorical_names(schema)
            for field in schema:
                seen = field.name in self._types
                name = (
                    field.name if seen else unmatched.pop(fold_for_matching(field.name), field.name)
                )
                names[name] = field.name
                self._types.setdefault(name, {}).setdefault(_plain_type(field), path)
                self.categorical |= {name} if field.name in categorical else set()
        pairs = (part.partition("=") for part in path.relative_to(self._folder).parts[:-1])
        partitions = {
            unquote(name): None if value == _NO_PARTITION else unquote(value)
            for name, equals, value in pairs
            if equals
        }
        self.members.append(Member(path, schema, names, partitions, groups))

    def _check(self, kinds: dict[str, pa.DataType | None]) -> None:
        """Refuse a column whose types conflict, or that some file lacks."""
        for name, kind in kinds.items():
            if kind is None:
                types = " and ".join(f"{t} in {path}" for t, path in self._types[name].items())
                raise InputError(f"The column {name!r} is {types}. Write it with one type.")
            for member in self.members:
                if name not in member.names and name not in member.partitions:
                    raise InputError(
                        f"{member.path} has no column {name!r}, which other files of the folder "
                        "have. Add it, or move that file away."
                    )


def _files(folder: Path, above: frozenset[Path]) -> Iterator[Path]:
    """Yield the data files under a folder, following links but not in a circle.

    Names that start with a dot or an underscore are the writers' metadata, and are skipped.
    """
    if (real := folder.resolve()) in above:
        return
    for name in os.listdir(folder):
        if not name.startswith((".", "_")):
            path = folder / name
            yield from _files(path, above | {real}) if path.is_dir() else [path]


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    """Turn an error in reading a file into an `InputError` that names the file."""
    try:
        yield
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"Cannot read {path} as Parquet: {error}") from None


def _plain_type(field: pa.Field) -> pa.DataType:
    column = plain_column(pa.nulls(0, field.type), field)
    kind = column.type.value_type if pa.types.is_dictionary(column.type) else column.type
    return pa.string() if is_text(column) else kind


def _common_type(kinds: list[pa.DataType]) -> pa.DataType | None:
    """Return a type that holds the values of all these types, or None if there is none."""
    kinds = [kind for kind in kinds if kind != pa.null()] or [pa.null()]
    if len(kinds) == 1:
        return kinds[0]
    if all(map(pa.types.is_integer, kinds)):
        return pa.int64()
    numbers = [kind for kind in kinds if is_numeric_type(kind) or kind == pa.bool_()]
    if len(numbers) == len(kinds):
        return pa.float64()
    if all(kind in numbers or kind == pa.string() for kind in kinds):
        return pa.string()
    if all(pa.types.is_timestamp(kind) or pa.types.is_date(kind) for kind in kinds):
        zones = [getattr(kind, "tz", None) for kind in kinds]
        return pa.timestamp("us", zones[0]) if all(zones) or not any(zones) else None
    if all(map(pa.types.is_duration, kinds)):
        return pa.duration("us")
    return pa.binary() if all(is_bytes(k) or k == pa.string() for k in kinds) else None


def folder_column(
    member: Member, batch: pa.RecordBatch, name: str, kind: pa.DataType | None
) -> pa.Array:
    """Return one of the folder's columns for a file's batch, in the folder's type `kind`."""
    if kind is None or name not in member.names:
        value = member.partitions.get(name) if kind else None
        column = pa.repeat(pa.scalar(value, pa.string() if value else pa.null()), len(batch))
    else:
        stored = member.names[name]
        column = plain_column(batch.column(stored), member.schema.field(stored))
    if pa.types.is_dictionary(column.type) and column.type.value_type == kind:
        return column
    column = dictionary_decoded(column)
    if pa.types.is_floating(column.type) and kind == pa.string():
        column = pa.array(column.to_numpy(zero_copy_only=False), from_pandas=True)  # NaN is no text
    exact = kind is not None and pa.types.is_integer(kind)
    return column.cast(kind or pa.null(), safe=exact)
