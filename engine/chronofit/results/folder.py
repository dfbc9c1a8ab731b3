"""A results folder: the names of its files, and a manifest of the current format."""

import re
import warnings
import zlib
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from chronofit._errors import ChronofitWarning, ResultsError
from chronofit.results.legacy.manifests import OBSOLETE_FILES, stamped, upgraded
from chronofit.runtime.parts import PartRecord
from chronofit.runtime.shards import Shard
from chronofit.runtime.store import MANIFEST, Store

REPORT = "report.html"
TABLES = ("summary", "anova", "pairs", "groups", "performance", "failures")
# Datasets, which are folders with a Parquet file for each part.
REPLICATES = "replicates"
PARAMETERS, FORECASTS, COMPONENTS = BATCH_DATASETS = ("parameters", "forecasts", "components")
EXAMPLES = "examples"  # a few of each chunk's series, for a batch's report
MOST_PLOTTED = 400  # of the last values of each
UNSIGNED = "1"  # stands for the signature of a part that has none, such as a backtest's


class ResultsFolder(Store):
    def read_manifest(self) -> dict[str, Any]:
        return upgraded(super().read_manifest(), self.path / MANIFEST)

    def write_manifest(self, manifest: dict[str, Any]) -> None:
        super().write_manifest(stamped(manifest))

    def records(self, names: Iterable[str], finished: bool) -> Iterator[tuple[str, PartRecord]]:
        """Yield these parts' records, and report any that is damaged."""
        for name in names:
            if record := self.record(name):
                yield name, record
            else:
                self.report_damage(name, finished)

    def report_damage(self, name: str, finished: bool) -> None:
        """Raise if the results are finished. Otherwise warn, as they can do without the part."""
        if finished:
            raise ResultsError(self.damage(name))
        warnings.warn(self.damage(name), ChronofitWarning, stacklevel=2)

    def damage(self, name: str) -> str:
        return (
            f"Part {name} of {self.path} is missing or damaged. Run the same command again, which "
            "recomputes only that part."
        )

    def remove_tables(self) -> None:
        """Remove all that was derived from the parts, before new ones put it out of date."""
        for name in (*(f"{table}.parquet" for table in TABLES), REPORT, *OBSOLETE_FILES):
            (self.path / name).unlink(missing_ok=True)

    def clear(self) -> None:
        """Remove every part and what was derived from it, and nothing else."""
        self.remove_parts([REPLICATES, EXAMPLES, *BATCH_DATASETS])
        self.remove_tables()
        for name in (*TABLES, REPLICATES, *BATCH_DATASETS):
            for suffix in (".parquet", ".csv"):
                (self.path / f"{name}{suffix}").unlink(missing_ok=True)


def signature_in(record: PartRecord) -> str:
    """Return the signature of the code that made a part: see `manifest.signature_of`."""
    return str(record.metadata.get("signature", UNSIGNED))


def default_folder(name: str, shard: Shard | None = None) -> Path:
    folder = Path("results", re.sub(r"[^\w.-]+", "-", name).strip(".-")[:80] or "study")
    return folder if shard is None else Path(f"{folder}-shards", f"{shard.number}-of-{shard.total}")


def block_name(scenario_key: str, block: int) -> str:
    """Return the name of a part of a backtest, which is a single block."""
    return f"{scenario_key}-{block:07d}"


def part_name(scenario_key: str, counts: Mapping[int, int], layout: str | None) -> str:
    """Return the name of a study's part, given each block's replicates and its file's layout.

    A part that has grown, or gained a column, has another name, and so never overwrites its source.
    """
    contents = zlib.crc32(f"{sum(counts.values())} {layout}".encode())
    return f"{block_name(scenario_key, min(counts))}-{max(counts):07d}-{contents:08x}"


def span_of(name: str) -> tuple[int, int]:
    """Return the numbers of a part's first and last blocks."""
    numbers = name.split("-")[1:3]
    return int(numbers[0]), int(numbers[-1])


def chunk_name(number: int) -> str:
    """Return the name of a part of a batch."""
    return f"series-{number:07d}"
