"""A scenario's blocks, merged in block order."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from chronofit._checks import Floats
from chronofit.analysis.comparison import Comparison
from chronofit.analysis.performance import measures
from chronofit.analysis.tally import Moments, Tally, sum_of
from chronofit.results.blocks.packing import (
    MESSAGES_LISTED,
    OTHER_MESSAGES,
    reference_position,
    with_bounds,
)
from chronofit.results.blocks.stored import StoredBlock
from chronofit.results.manifest import ScenarioEntry

_MOST_TERMS = 256  # that wait to be added up
QUANTILES = np.array([0.05, 0.25, 0.5, 0.75, 0.95])


class SummaryRow(NamedTuple):
    """A row of the summary table."""

    method: str
    metric: str
    n: int
    mean: float
    sd: float
    mcse: float
    failed: int
    warned: int
    excluded: int
    mean_rank: float
    q05: float
    q25: float
    median: float
    q75: float
    q95: float
    quantile_n: int


@dataclass
class Totals:
    """A scenario's sums, moments and quantiles. Nothing in it grows with the replications."""

    entry: ScenarioEntry
    seconds: Floats
    replicates: int = 0
    excluded: int = 0
    # (method, status, message, failed) -> [count, first replicate]
    notes: dict[tuple[int, str, str, bool], list[int]] = field(default_factory=dict)
    tallies: dict[str, Tally] = field(default_factory=dict)
    quantiles: dict[str, Floats] = field(default_factory=dict)  # (quantile, method)
    tests: dict[str, None] = field(default_factory=dict)  # their names
    quantile_counts: dict[str, list[int]] = field(default_factory=dict)  # by method
    performance: list[tuple[Any, ...]] = field(default_factory=list)
    columns: dict[str, None] = field(default_factory=dict)  # the replicates' numbers, in order

    @classmethod
    def merge(
        cls, entry: ScenarioEntry, blocks: Iterable[StoredBlock], reference: str | None
    ) -> "Totals":
        totals = cls(entry, np.zeros(len(entry.methods)))
        tallies: dict[str, list[Tally]] = {}
        moments: dict[str, list[Moments]] = {}
        leading: dict[str, list[Floats]] = {}
        for block in blocks:
            totals._add_metadata(block.metadata)
            for key in (arrays := block.arrays):
                kind, _, name = key.partition(":")
                if kind == "tally":
                    _accumulate(tallies, name, Tally(arrays[key].copy()))
                elif kind == "moments":
                    _accumulate(moments, name, Moments(arrays[key].copy()))
                elif kind == "p":
                    totals.tests[name] = None
                else:
                    array = with_bounds(arrays[key]) if kind == "errors" else arrays[key]
                    leading.setdefault(key, []).append(array)
        totals.tallies = {name: sum_of(terms) for name, terms in tallies.items()}
        for name in totals.tallies:
            values = _concatenated(leading.get(f"leading:{name}"), len(entry.methods))
            totals.quantiles[name] = np.array([_quantiles(row) for row in values]).T
            totals.quantile_counts[name] = np.isfinite(values).sum(axis=1).tolist()
        methods = totals.methods
        for name, terms in moments.items():
            errors = _concatenated(leading.get(f"errors:{name}"), 3, len(methods))
            rows = measures(sum_of(terms), errors, reference_position(reference, methods))
            totals.performance += [(name, methods[row.method], *row[1:]) for row in rows]
        return totals

    @property
    def methods(self) -> list[str]:
        return list(self.entry.methods)

    def count_notes(self, method: int, failed: bool) -> int:
        """Return the number of replicates that a method failed, or on which it only warned."""
        return sum(n for (m, _, _, f), (n, _) in self.notes.items() if (m, f) == (method, failed))

    def summary_rows(self, higher_is_better: Collection[str]) -> Iterator[SummaryRow]:
        for metric, tally in self.tallies.items():
            each, ranks = tally.each, tally.mean_rank
            if metric in higher_is_better:
                ranks = np.count_nonzero(each.n) + 1 - ranks
            columns = np.array([each.mean, np.sqrt(each.variance), each.mcse])
            for i, method in enumerate(self.methods):
                failed, warned = self.count_notes(i, True), self.count_notes(i, False)
                if each.n[i] or failed or self.excluded == self.replicates:
                    counts = (failed, warned, self.excluded, float(ranks[i]))
                    moments, spread = columns[:, i].tolist(), self.quantiles[metric][:, i].tolist()
                    n, n_leading = int(each.n[i]), self.quantile_counts[metric][i]
                    yield SummaryRow._make(
                        (method, metric, n, *moments, *counts, *spread, n_leading)
                    )

    def comparison(
        self,
        metric: str,
        test: str,
        alpha: float,
        blocked: bool,
        higher_is_better: bool,
        target: float | None = None,
    ) -> Comparison | None:
        """Return the comparison, blocked if that is wanted and possible, or None for too few
        results.
        """
        if metric not in self.tallies:
            return None
        present = np.flatnonzero(self.tallies[metric].each.n).tolist()
        tally = self.tallies[metric].select(present)
        blocked = blocked and tally.blocks > 1
        if len(present) < 2 or tally.each.n.max() < 2:
            return None
        if not blocked and (test == "friedman" or (test == "holm" and tally.each.n.min() < 2)):
            return None
        names = [self.methods[i] for i in present]
        return Comparison(tally, names, test, alpha, blocked, higher_is_better, target=target)

    def _add_metadata(self, metadata: dict[str, Any]) -> None:
        self.replicates += metadata["replicates"]
        self.excluded += metadata["excluded"]
        self.seconds += metadata["seconds"]
        if "columns" in metadata:
            self.columns |= dict.fromkeys(metadata["columns"])
        for method, status, message, failed, count, first in metadata["notes"]:
            key = (method, status, message, failed)
            if key not in self.notes and sum(k[0] == method for k in self.notes) >= MESSAGES_LISTED:
                key = (method, status, OTHER_MESSAGES, failed)
            self.notes.setdefault(key, [0, first])[0] += count


def _accumulate(sums: dict[str, list[Any]], name: str, new: Any) -> None:
    (terms := sums.setdefault(name, [])).append(new)
    if len(terms) == _MOST_TERMS:
        terms[:] = [sum_of(terms)]


def _concatenated(arrays: list[Floats] | None, *shape: int) -> Floats:
    return np.concatenate(arrays or [np.empty((*shape, 0))], axis=-1)


def _quantiles(values: Floats) -> Floats:
    """Return the QUANTILES of the values that are not NaN, by linear interpolation."""
    ordered = np.sort(values)  # NaN goes last
    count = int(np.searchsorted(ordered, np.nan))
    if count == 0:
        return np.full(len(QUANTILES), np.nan)
    below, share = np.divmod(QUANTILES * (count - 1), 1)
    low = ordered[below.astype(int)]
    return low + share * (ordered[np.minimum(below.astype(int) + 1, count - 1)] - low)
