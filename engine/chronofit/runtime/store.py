"""A folder with a manifest, a lock, and parts that are written whole or not at all."""

import errno
import json
import os
import re
import shutil
import sys
import zlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import filelock

from chronofit._errors import ResultsError
from chronofit.runtime.atomic import TEMPORARY, write_atomically
from chronofit.runtime.parts import Part, PartRecord

MANIFEST = "manifest.json"
_LOCK, _MARKER = ".lock", ".lock-marker"
_NO_FLOCK = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)
_RECORDS = "parts"
_PART_NAME = re.compile(r"[0-9a-z]+-\d+")


class Store:
    """A folder of parts. Each is its Parquet files and then its record, with which they must agree.

    Nothing is flushed to the device: whatever a power cut tears fails its checksum, and is computed
    again. The manifest alone, which cannot be, is flushed.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path).expanduser()

    def read_manifest(self) -> dict[str, Any]:
        file = self.path / MANIFEST
        try:
            manifest = json.loads(file.read_bytes())
        except (FileNotFoundError, NotADirectoryError):
            reason = f"it has no {MANIFEST}" if self.path.is_dir() else "there is no such folder"
            raise ResultsError(f"{self.path} holds no chronofit results: {reason}.") from None
        except OSError as error:
            raise ResultsError(f"Cannot read {file}: {error.strerror}.") from None
        except ValueError:
            manifest = None
        if not isinstance(manifest, dict):
            raise ResultsError(f"{file} is damaged, or is not chronofit's. Use another folder.")
        return manifest

    def write_manifest(self, manifest: dict[str, Any]) -> None:
        """Write a line for each key. Any more indentation would take Python's slow encoder."""
        lines = (f" {json.dumps(key)}: {json.dumps(value)}" for key, value in manifest.items())
        text = "{\n" + ",\n".join(lines) + "\n}\n"
        write_atomically(self.path / MANIFEST, text.encode(), flush=True)

    @contextmanager
    def writing(self) -> Iterator[dict[str, Any] | None]:
        """Hold the folder against other runs, and give its manifest if it has one."""
        try:
            self._refuse_other_files()
            self.path.mkdir(parents=True, exist_ok=True)
            with self._locked():
                manifest = self.read_manifest() if (self.path / MANIFEST).exists() else None
                for pattern in (f".*{TEMPORARY}", f"*/.*{TEMPORARY}"):
                    for leftover in self.path.glob(pattern):
                        leftover.unlink()
                yield manifest
        except filelock.Timeout as held:
            raise ResultsError(
                f"Another run is writing to {self.path}. Wait for it, or use another folder. If "
                "none is, a run was killed on a file system that cannot release its lock: delete "
                f"{held.lock_file}."
            ) from None
        except OSError as error:
            if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
                raise ResultsError(
                    f"The disk that holds {self.path} is full ({error.strerror}). What was "
                    "finished is safe: free some space, and run the same command to resume."
                ) from None
            raise ResultsError(f"Cannot write to {self.path}: {error.strerror or error}.") from None

    def require_space(self, needed: float, advice: str) -> None:
        free = shutil.disk_usage(self.path).free
        if needed > free:
            raise ResultsError(
                f"This run needs about {needed / 1e9:,.2f} GB, and the disk that holds {self.path} "
                f"has {free / 1e9:,.2f} GB free. {advice}"
            )

    def put(self, part: Part) -> None:
        for dataset, data in part.files.items():
            write_atomically(self._file(dataset, part.name), data)
        write_atomically(self.path / _RECORDS / f"{part.name}.bin", part.record)

    def remove_parts(self, datasets: Collection[str]) -> None:
        """Remove every part's record, then its files in these datasets, and nothing else."""
        for pattern in (f"{_RECORDS}/*.bin", *(f"{dataset}/*.parquet" for dataset in datasets)):
            for file in self.path.glob(pattern):
                if _PART_NAME.fullmatch(file.stem):
                    file.unlink()

    def remove(self, name: str, datasets: Collection[str]) -> None:
        """Remove a part's files in these datasets, and then the record by which they are names."""
        for dataset in datasets:
            self._file(dataset, name).unlink(missing_ok=True)
        (self.path / _RECORDS / f"{name}.bin").unlink(missing_ok=True)

    def part_names(self) -> list[str]:
        names = (file.stem for file in (self.path / _RECORDS).glob("*.bin"))
        return sorted(filter(_PART_NAME.fullmatch, names))

    def record(self, name: str) -> PartRecord | None:
        """Return a part's record, or None if it is missing or damaged."""
        data = read_if_there(self.path / _RECORDS / f"{name}.bin")
        return None if data is None else PartRecord.unpack(name, data)

    def file(self, dataset: str, name: str, record: PartRecord) -> bytes | None:
        """Return a part's Parquet file, or None if it is missing or damaged."""
        data = read_if_there(self._file(dataset, name))
        return data if data and zlib.crc32(data) == record.checksums.get(dataset) else None

    def intact_record(self, name: str) -> PartRecord | None:
        """Return a part's record only if all its files agree with it."""
        record = self.record(name)
        intact = record and all(self.file(dataset, name, record) for dataset in record.checksums)
        return record if intact else None

    def intact_part(self, name: str) -> Part | None:
        data = read_if_there(self.path / _RECORDS / f"{name}.bin")
        if data is None or not (record := PartRecord.unpack(name, data)):
            return None
        files = {dataset: self.file(dataset, name, record) for dataset in record.checksums}
        return Part(name, data, files) if all(files.values()) else None

    def _locked(self) -> Any:
        """Return the lock. Where a file system has no `flock`, a file's existence is the lock."""
        if _lacks_flock(self.path / _LOCK):
            return filelock.SoftFileLock(self.path / _MARKER, timeout=0)
        return filelock.FileLock(self.path / _LOCK, timeout=0)

    def _file(self, dataset: str, name: str) -> Path:
        # A dataset's name may come from a stored record, and must not lead out of the folder.
        return self.path / re.sub(r"\W", "-", dataset) / f"{name}.parquet"

    def _refuse_other_files(self) -> None:
        if self.path.exists() and not self.path.is_dir():
            raise ResultsError(f"{self.path} is a file, and results need a folder.")
        if (self.path / MANIFEST).exists():
            self.read_manifest()
        elif self.path.exists():
            for entry in self.path.iterdir():
                if entry.name not in (_LOCK, _MARKER) and not entry.name.endswith(TEMPORARY):
                    raise ResultsError(
                        f"{self.path} holds other files, such as {entry.name}, and will not be "
                        "overwritten. Use a new or empty folder."
                    )


def _lacks_flock(file: Path) -> bool:
    """Return whether the file system has no `flock`, which some filelocks take for a held lock."""
    if sys.platform == "win32":
        return False
    import fcntl

    with file.open("a+b") as opened:
        try:
            fcntl.flock(opened, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except OSError as error:
            return error.errno in _NO_FLOCK
    return False


def read_if_there(file: Path) -> bytes | None:
    try:
        return file.read_bytes()
    except FileNotFoundError:
        return None
    except OSError as error:
        raise ResultsError(f"Cannot read {file}: {error.strerror}.") from None
