"""Writing files so that a reader finds the old one or the new one, never a piece."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from chronofit._errors import ResultsError

TEMPORARY = ".chronofit-tmp"


def write_atomically(path: Path, data: Any, flush: bool = False) -> None:
    """`data` is bytes, or an iterator of them."""
    # The leading dot hides the unfinished file from readers of a Parquet dataset.
    temporary = path.with_name(f".{path.name}.{os.getpid()}{TEMPORARY}")
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        with temporary.open("wb") as file:
            file.writelines(data if isinstance(data, Iterator) else [data])
            if flush:
                file.flush()
                os.fsync(file.fileno())
        temporary.replace(path)
    except BaseException:
        temporary.unlink(missing_ok=True)
        raise


def save(path: Path, data: Any) -> None:
    """Write a file that the user asked for."""
    try:
        write_atomically(path, data)
    except OSError as error:
        raise ResultsError(f"Cannot write {path}: {error.strerror}.") from None
