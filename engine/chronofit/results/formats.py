"""The format's version, and how a manifest that an earlier release wrote is brought up to date."""

from pathlib import Path
from typing import Any

from chronofit._errors import ResultsError

FORMAT = "chronofit-results"
FORMAT_VERSION = 2


def stamped(manifest: dict[str, Any]) -> dict[str, Any]:
    return {"format": FORMAT, "format_version": FORMAT_VERSION, **manifest}


def upgraded(manifest: dict[str, Any], file: Path) -> dict[str, Any]:
    """The manifest as this release would have written it. The file is left alone."""
    if "format_version" not in manifest:
        raise ResultsError(f"{file} is damaged, or is not chronofit's. Use another folder.")
    if manifest.get("format") != FORMAT:
        raise ResultsError(f"{file} is not chronofit's. Use another folder.")
    if manifest["format_version"] not in range(1, FORMAT_VERSION + 1):
        raise ResultsError(
            f"{file.parent} has results format version {manifest['format_version']}, and this "
            f"chronofit reads up to version {FORMAT_VERSION}. Upgrade chronofit to open it."
        )
    return manifest if manifest["format_version"] == FORMAT_VERSION else _from_format_1(manifest)


def _from_format_1(manifest: dict[str, Any]) -> dict[str, Any]:
    """Its parts need no change. A study that has no ledger gets one as it is next run."""
    if manifest.get("kind") == "study" and manifest.get("identity"):
        manifest = manifest | {"kind": "backtest"}  # which release c4912e9 stored as a study
    return {"shard": None, "ledger": None, "targets": {}} | manifest
