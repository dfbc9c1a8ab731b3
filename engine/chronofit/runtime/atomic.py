"""Writing files so that a reader finds the old one or the new one, never a piece."""

import contextlib
import os
import secrets
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from chronofit._errors import ResultsError

TEMPORARY = ".chronofit-tmp"
_HOLDS_FILES = os.name == "nt"
_PAUSES = (0.01, 0.05, 0.2, 1.0, 2.0)  # seconds


def write_atomically(path: Path, data: Any, flush: bool = False) -> None:
    """Write bytes, or an iterator of them, under a temporary name, and then rename the file."""
    temporary = _temporary_for(path)
    try:
        with temporary.open("wb") as file:
            file.writelines(data if isinstance(data, Iterator) else [data])
            if flush:
                file.flush()
                os.fsync(file.fileno())
        _replace(temporary, path)
    except BaseException:
        temporary.unlink(missing_ok=True)
        raise


def copy_atomically(source: Path, path: Path) -> None:
    """Give a file a second name, or copy it on a file system that has no links."""
    temporary = _temporary_for(path)
    try:
        os.link(source, temporary)
    except OSError:
        return write_atomically(path, source.read_bytes())
    try:
        return _replace(temporary, path)
    finally:
        temporary.unlink(missing_ok=True)  # which stays if both names were already one file's


def _temporary_for(path: Path) -> Path:
    """Return a name that no other host uses. Its dot hides it from readers of a Parquet dataset."""
    path.parent.mkdir(parents=True, exist_ok=True)
    return path.with_name(f".{path.name}.{secrets.token_hex(4)}{TEMPORARY}")


def _replace(temporary: Path, path: Path) -> None:
    """Rename a file. On Windows, retry while a virus scanner or an indexer holds either one."""
    for pause in _PAUSES if _HOLDS_FILES else ():
        with contextlib.suppress(PermissionError):
            temporary.replace(path)
            return
        time.sleep(pause)
    temporary.replace(path)


def save(path: Path, data: Any) -> None:
    """Write a file that the user asked for."""
    try:
        write_atomically(path, data)
    except OSError as error:
        raise ResultsError(f"Cannot write {path}: {error.strerror}.") from None
