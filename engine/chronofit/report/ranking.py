"""Each scenario's methods in order of merit: what the report and the terminal both show."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from chronofit.analysis.comparison import Comparison
from chronofit.study.results import Results
from chronofit.study.scenarios import describe
from chronofit.study.totals import Summary, Totals

TEST_NAMES = {"snk": "SNK", "lsd": "LSD", "tukey": "Tukey", "holm": "Holm", "friedman": "Nemenyi"}


@dataclass(frozen=True)
class Ranking:
    """One metric in one scenario."""

    results: Results
    totals: Totals
    metric: str
    rows: list[Summary]  # the best first

    @property
    def title(self) -> str:
        return describe(self.totals.entry.levels) if self.totals.entry.levels else "All series"

    @property
    def higher_is_better(self) -> bool:
        return self.metric in self.results._manifest.higher_is_better

    def comparison(self, test: str | None = None, blocked: bool = True) -> Comparison | None:
        manifest = self.results._manifest
        test = test or manifest.test
        return self.totals.comparison(
            self.metric, test, manifest.alpha, blocked, self.higher_is_better
        )

    def letters(self, test: str | None = None, blocked: bool = True) -> dict[str, str]:
        comparison = self.comparison(test, blocked)
        groups = comparison._group_columns() if comparison else {"group": [], "letters": []}
        return dict(zip(groups["group"], groups["letters"], strict=True))

    def behind_best(self) -> dict[str, tuple[float, float]]:
        """Each method's paired difference from the best, with its Monte Carlo standard error."""
        comparison = self.comparison("holm")
        if comparison is None or not comparison.blocked:
            return {}
        names, pairs = comparison._names, comparison._pairs
        best = names.index(self.rows[0].method)
        return {
            name: (float(pairs.difference[i, best]), float(pairs.se[i, best]))
            for i, name in enumerate(names)
            if i != best
        }

    def published(self) -> dict[str, dict[str, Any]]:
        wanted = {**self.totals.entry.levels, "metric": self.metric}
        return {
            row["method"]: row
            for row in self.results._manifest.published
            if all(row[name] == level for name, level in wanted.items())
        }


def rankings(results: Results, metric: str) -> Iterator[Ranking]:
    better = results._manifest.higher_is_better
    sign = -1 if metric in better else 1
    for totals in results._totals:
        rows = [row for row in totals.summary_rows(better) if row.metric == metric]
        if rows:
            rows.sort(key=lambda row: np.inf if np.isnan(row.mean) else sign * row.mean)
            yield Ranking(results, totals, metric, rows)
