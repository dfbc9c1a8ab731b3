"""A block of scored replicates, and the sums that are stored of it."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Protocol

import numpy as np

from chronofit._checks import Bools, Floats
from chronofit.analysis.tally import Moments, Tally
from chronofit.results.blocks.outcome import Outcome
from chronofit.results.blocks.replicates import Rows, notes_of
from chronofit.results.blocks.stored import StoredBlock

# The replicates of a scenario that are kept at every level of `keep`, for quantiles and plots.
LEADING = 10_000
MAX_METHODS = 100  # a block's tallies grow as the square of their number
MESSAGES_LISTED = 20  # for each method
OTHER_MESSAGES = "(other messages)"


class Scores(NamedTuple):
    values: Floats  # (method, replicate)
    present: Bools  # the methods that the metric applies to


class Estimated(Protocol):
    """A parameter's estimates by every method, such as a `ReplicatedParameter`."""

    def moments(self, use: Bools, reference: int | None) -> Moments: ...

    def moments_about_truth(self, use: Bools) -> Floats: ...


class ScoredBlock(NamedTuple):
    """The methods' results for some replicates, which may also be the series of a backtest."""

    number: int
    first: int  # its first replicate
    outcomes: Mapping[str, Outcome]
    scores: Mapping[str, Scores]
    parameters: Mapping[str, Estimated]
    excluded: Bools
    seconds: list[float]
    tests: Mapping[str, Floats] = {}  # p-values, as (method, replicate)


def as_stored(
    block: ScoredBlock,
    reference: str | None,
    metadata: Mapping[str, Any],
    estimates: Mapping[str, Floats] | None,
) -> StoredBlock:
    """Return what is stored of a block, with `estimates` beside the metrics. None keeps no rows."""
    metadata = {
        **metadata,
        "replicates": len(block.excluded),
        "excluded": int(np.count_nonzero(block.excluded)),
        "seconds": block.seconds,
        "notes": _list_notes(block.outcomes, block.first),
    }
    rows = None
    if estimates is not None:
        numbers = {name: each.values for name, each in block.scores.items()} | dict(estimates)
        notes = notes_of(block.outcomes.values())
        rows = Rows(block.first, tuple(block.outcomes), block.excluded, notes, numbers)
        metadata["columns"] = list(numbers)
    return StoredBlock(block.number, metadata, _summarize(block, reference), rows)


def _summarize(block: ScoredBlock, reference: str | None) -> dict[str, Floats]:
    """Return the arrays of a block's record, from which every table can be merged."""
    arrays, kept = {}, ~block.excluded
    complete = kept & ~np.any([outcome.failed for outcome in block.outcomes.values()], axis=0)
    leading = slice(max(LEADING - block.first, 0))
    for name, (values, present) in block.scores.items():
        applies = np.isfinite(values if present.all() else values[present]).all(axis=0)
        paired = complete & applies
        arrays[f"tally:{name}"] = Tally.of(values, kept, paired, present).array
        if leading.stop:
            arrays[f"leading:{name}"] = np.where(kept[leading], values[:, leading], np.nan)
    for name, p_values in block.tests.items():
        arrays[f"p:{name}"] = np.where(kept, p_values, np.nan)
    position = reference_position(reference, list(block.outcomes))
    for name, estimated in block.parameters.items():
        arrays[f"moments:{name}"] = estimated.moments(kept, position).array
        if leading.stop:
            errors = estimated.moments_about_truth(kept)[..., leading]
            arrays[f"errors:{name}"] = errors[:1] if np.isnan(errors[1:]).all() else errors
    return arrays


def with_bounds(errors: Floats) -> Floats:
    """Return stored errors as (3, method, replicate). Intervals that are all NaN are not stored."""
    blank = np.full((3 - len(errors), *errors.shape[1:]), np.nan)
    return np.concatenate([errors, blank]) if len(blank) else errors


def reference_position(reference: str | None, methods: list[str]) -> int:
    return methods.index(reference) if reference in methods else 0


def _list_notes(outcomes: Mapping[str, Outcome], first_replicate: int) -> list[list[Any]]:
    """Return [method, status, message, failed, count, first replicate] for each distinct note."""
    listed = []
    for method, outcome in enumerate(outcomes.values()):
        seen: dict[Any, list[int]] = {}
        for row, note in sorted(outcome.notes.items()):
            if note not in seen and len(seen) >= MESSAGES_LISTED:
                note = note._replace(message=OTHER_MESSAGES)
            seen.setdefault(note, [0, first_replicate + row])[0] += 1
        seen |= {note: [outcome.count, first_replicate] for note in outcome.block_warnings}
        listed += [[method, *note, *counted] for note, counted in seen.items()]
    return listed
