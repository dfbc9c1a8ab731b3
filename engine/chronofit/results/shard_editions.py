"""Shards of one study may have been through different edits. Merged, all is of edition 0."""

from collections.abc import Mapping
from dataclasses import replace

from chronofit.results.code_pieces import GENERATOR, METHOD, METRIC, signature_of
from chronofit.results.manifest import StudyManifest
from chronofit.results.method_records import (
    DEFAULT_EDITION,
    metric_key,
    pack_records,
    unpack_records,
)


def common_manifest(manifest: StudyManifest) -> StudyManifest:
    """With a ledger of only what the results came from."""
    ledger, scenarios, editions = manifest.ledger or {}, [], {}
    for entry in manifest.scenarios:
        known, first = ledger["editions"][entry.key], dict.fromkeys(entry.editions, 0)
        editions[entry.key] = {
            role: {"0": known[role][str(k)]} for role, k in entry.editions.items()
        }
        signature = signature_of(
            first, manifest.reference, manifest.fingerprint["parameters"], entry.null is not None
        )
        scenarios.append(replace(entry, editions=first, signature=signature))
    ledger = {**ledger, "latest": 0, "editions": editions, "pending": []}
    return replace(manifest, scenarios=scenarios, ledger=ledger)


def with_first_editions(block: str, outcomes: bytes, editions: Mapping[str, int]) -> bytes:
    """Only the records of these editions."""
    records = []
    for record in unpack_records(block, outcomes):
        if (record.edition, record.generator) == (
            editions.get(METHOD + record.name),
            editions[GENERATOR],
        ):
            metrics = {}
            for key, values in record.metrics.items():
                name = key.partition(":")[2]
                if key == metric_key(name, editions.get(METRIC + name, DEFAULT_EDITION)):
                    metrics[metric_key(name, 0) if METRIC + name in editions else key] = values
            records.append(replace(record, edition=0, generator=0, metrics=metrics))
    return pack_records(block, records)
