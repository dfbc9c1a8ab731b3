"""A folder with a manifest, a lock, and parts that are written whole or not at all."""

import errno
import json
import os
import re
import shutil
import zlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import filelock

from chronofit._errors import ResultsError
from chronofit.runtime.atomic import TEMPORARY, copy_atomically, write_atomically
from chronofit.runtime.lock import LOCK_FILES, locked
from chronofit.runtime.parts import Part, PartRecord

MANIFEST = "manifest.json"
_RECORDS, _CACHES = "parts", "outcomes"
_PART_NAME = re.compile(r"[0-9a-z]+-\d+(-\d+-[0-9a-f]+)?")


class Store:
    """A folder of parts. Each is its Parquet files and then its record, with which they must agree.

    Little is flushed to the device: whatever a power cut tears fails its checksum, and is computed
    again. The manifest is flushed, and so is a part that takes the place of long work.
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
            with locked(self.path):
                manifest = self.read_manifest() if (self.path / MANIFEST).exists() else None
                for leftover in list(self.path.rglob(f".*{TEMPORARY}")):
                    leftover.unlink(missing_ok=True)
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
        """Write a part, into the subfolder that it names, if any."""
        place = Store(self.path / part.subfolder)
        for dataset, data in part.files.items():
            write_atomically(place._file(dataset, part.name), data, part.flush)
        if part.cache is not None:
            write_atomically(place._cache_file(part.name), part.cache, part.flush)
        write_atomically(place._record_file(part.name), part.record, part.flush)

    def move(self, name: str, datasets: Collection[str], target: "Store") -> None:
        """Move a part, so that it is whole in one folder before it leaves the other."""
        for source, copy in zip(
            self._files(name, datasets), target._files(name, datasets), strict=True
        ):
            if source.exists():
                copy_atomically(source, copy)
        self.remove(name, datasets)

    def remove(self, name: str, datasets: Collection[str]) -> None:
        """Remove a part's files in these datasets, and then the record by which they are found."""
        for file in self._files(name, datasets):
            file.unlink(missing_ok=True)

    def remove_parts(self, datasets: Collection[str], but: Collection[str] = ()) -> None:
        """Remove the parts' records, then their other files, even stray ones, and nothing else."""
        patterns = (f"{_RECORDS}/*.bin", f"{_CACHES}/*.bin", *(f"{x}/*.parquet" for x in datasets))
        for pattern in patterns:
            for file in list(self.path.glob(pattern)):
                if file.stem not in but and _PART_NAME.fullmatch(file.stem):
                    file.unlink()

    def part_names(self) -> list[str]:
        names = (file.stem for file in (self.path / _RECORDS).glob("*.bin"))
        return sorted(filter(_PART_NAME.fullmatch, names))

    def record(self, name: str) -> PartRecord | None:
        """Return a part's record, or None if it is missing or damaged."""
        data = read_if_there(self._record_file(name))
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
        """Return a part if its files agree with its record. Its cache is not checked."""
        data = read_if_there(self._record_file(name))
        if data is None or not (record := PartRecord.unpack(name, data)):
            return None
        files = {dataset: self.file(dataset, name, record) for dataset in record.checksums}
        cache = read_if_there(self._cache_file(name))
        return Part(name, data, files, cache) if all(files.values()) else None

    def has_cache(self, name: str) -> bool:
        return self._cache_file(name).exists()

    def _files(self, name: str, datasets: Collection[str]) -> list[Path]:
        tables = [self._file(dataset, name) for dataset in datasets]
        return [*tables, self._cache_file(name), self._record_file(name)]

    def _record_file(self, name: str) -> Path:
        return self.path / _RECORDS / f"{name}.bin"

    def _cache_file(self, name: str) -> Path:
        return self.path / _CACHES / f"{name}.bin"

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
                if entry.name not in LOCK_FILES and not entry.name.endswith(TEMPORARY):
                    raise ResultsError(
                        f"{self.path} holds other files, such as {entry.name}, and will not be "
                        "overwritten. Use a new or empty folder."
                    )


def read_if_there(file: Path) -> bytes | None:
    try:
        return file.read_bytes()
    except FileNotFoundError:
        return None
    except OSError as error:
        raise ResultsError(f"Cannot read {file}: {error.strerror}.") from None
