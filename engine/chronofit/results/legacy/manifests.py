"""The format's version, and how a manifest that an earlier release wrote is brought up to date."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from chronofit._errors import ResultsError
from chronofit.provenance.code import EXCLUDE, GENERATOR, METHOD, METRIC
from chronofit.results.legacy.fingerprints import flag_private_state, weak_history

_STAMP = {"format": "chronofit-results", "format_version": 3, "fingerprint_version": 2}
OBSOLETE_FILES = ("replicates/0-schema.parquet",)  # of format 1, whose parts' columns could differ


def stamped(manifest: dict[str, Any]) -> dict[str, Any]:
    return _STAMP | manifest


def upgraded(manifest: dict[str, Any], file: Path) -> dict[str, Any]:
    """Return the manifest as this release would have written it. The file is left alone."""
    if "format_version" not in manifest:
        raise ResultsError(f"{file} is damaged, or is not chronofit's. Use another folder.")
    if manifest.get("format") != _STAMP["format"]:
        raise ResultsError(f"{file} is not chronofit's. Use another folder.")
    if manifest["format_version"] not in (1, 2, 3):
        raise ResultsError(
            f"{file.parent} has results format version {manifest['format_version']}, and this "
            "chronofit reads up to version 3. Upgrade chronofit to open it."
        )
    if manifest.get("kind") == "study" and manifest.get("identity"):
        return manifest | {"kind": "backtest"}  # which format 1 stored as a study
    try:
        if manifest.get("kind") == "study":
            _upgrade_study(manifest)
    except (KeyError, TypeError, AttributeError) as error:
        raise ResultsError(f"The manifest of {file.parent} is damaged, at {error}.") from None
    return manifest


def _upgrade_study(manifest: dict[str, Any]) -> None:
    """Give a study of format 1 a ledger, in which all of its code is of version 0."""
    if not manifest.get("ledger"):
        manifest["ledger"] = _first_ledger(manifest)
    elif "fingerprint_version" not in manifest:
        flag_private_state(manifest["ledger"])
    for entry in manifest["scenarios"]:
        if not entry.get("editions"):
            entry["editions"] = first_versions(manifest["ledger"]["format_1"], entry["key"])


def _first_ledger(manifest: Mapping[str, Any]) -> dict[str, Any]:
    code, scenarios = manifest["fingerprint"], manifest["scenarios"]
    shared = {METRIC + name: digest for name, digest in code["metrics"].items()}
    shared |= {GENERATOR: code["generate"]}
    shared |= {EXCLUDE: code["exclude"]} if code["exclude"] else {}
    digests = {
        entry["key"]: shared | {METHOD + name: text for name, text in entry["methods"].items()}
        for entry in scenarios
    }
    levels = (level for entry in scenarios for level in entry["levels"].values())
    origin = {  # how the parts were made, which they do not say themselves
        "methods": {entry["key"]: list(entry["methods"]) for entry in scenarios},
        "metrics": list(code["metrics"]),
        "parameters": code["parameters"],
        "exclude": bool(code["exclude"]),
        "reference": manifest["reference"],
    }
    return weak_history(digests, levels).to_json() | {"format_1": origin}


def first_versions(origin: Mapping[str, Any], scenario: str) -> dict[str, int]:
    """Return version 0 for each role that a scenario had in format 1."""
    methods = [METHOD + name for name in origin["methods"][scenario]]
    metrics = [METRIC + name for name in origin["metrics"]]
    return dict.fromkeys([GENERATOR, *methods, *metrics, *[EXCLUDE] * origin["exclude"]], 0)
