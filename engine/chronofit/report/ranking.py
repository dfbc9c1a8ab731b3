"""The methods of each scenario in rank order, which the report and the terminal both show."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from chronofit.analysis.comparison import Comparison, group_columns, pair_columns
from chronofit.results.tables.levels import describe
from chronofit.results.tables.totals import SummaryRow, Totals
from chronofit.results.view import ResultsView

TEST_NAMES = {"snk": "SNK", "lsd": "LSD", "tukey": "Tukey", "holm": "Holm", "friedman": "Nemenyi"}


@dataclass(frozen=True)
class Ranking:
    """The summary of one metric in one scenario, with a row per method."""

    view: ResultsView
    scenario: int
    totals: Totals
    metric: str
    rows: list[SummaryRow]  # the best first

    @property
    def title(self) -> str:
        return describe(self.totals.entry.levels) if self.totals.entry.levels else "All series"

    @property
    def higher_is_better(self) -> bool:
        return self.metric in self.view.manifest.higher_is_better

    @property
    def target(self) -> float | None:
        return self.view.manifest.target_of(self.metric, self.totals.entry)

    def loss(self, mean: float) -> float:
        """Return the quantity by which a mean is ranked, of which less is better."""
        if self.target is not None:
            return abs(mean - self.target)
        return -mean if self.higher_is_better else mean

    def comparison(self, test: str | None = None, blocked: bool = True) -> Comparison | None:
        """Return the methods' comparison by `test` or the study's, or None if there is none."""
        manifest = self.view.manifest
        test = test or manifest.test
        return self.totals.comparison(
            self.metric, test, manifest.alpha, blocked, self.higher_is_better, self.target
        )

    def letters(self, test: str | None = None, blocked: bool = True) -> dict[str, str]:
        """Return each method's letters in the compact letter display."""
        comparison = self.comparison(test, blocked)
        groups = group_columns(comparison) if comparison else {"group": [], "letters": []}
        return dict(zip(groups["group"], groups["letters"], strict=True))

    def differences_from_best(self) -> dict[str, tuple[float, float]]:
        """Return each method's paired difference from the best, with its Monte Carlo error."""
        comparison = self.comparison("holm")
        if comparison is None or not comparison.blocked:
            return {}
        pairs, best, behind = pair_columns(comparison), self.rows[0].method, {}
        columns = (pairs[name] for name in ("a", "b", "difference", "se"))
        for a, b, difference, se in zip(*columns, strict=True):
            if b == best:
                behind[a] = float(difference), float(se)
            elif a == best:
                behind[b] = float(0.0 - difference), float(se)
        return behind

    def published(self) -> dict[str, Mapping[str, Any]]:
        """Return the study's published means for this metric and scenario, by method."""
        wanted = {**self.totals.entry.levels, "metric": self.metric}
        return {
            row["method"]: row
            for row in (self.view.study.published if self.view.study else ())
            if all(row[name] == level for name, level in wanted.items())
            and not row.get("probability", np.nan) > 0
        }


def rankings(view: ResultsView, metric: str) -> Iterator[Ranking]:
    """Yield the metric's ranking in each scenario that has results for it."""
    better = view.manifest.higher_is_better
    for scenario, totals in enumerate(view.totals):
        rows = [row for row in totals.summary_rows(better) if row.metric == metric]
        if rows:
            ranking = Ranking(view, scenario, totals, metric, rows)
            if view.manifest.is_ranked(metric):
                rows.sort(key=lambda row: np.inf if np.isnan(row.mean) else ranking.loss(row.mean))
            yield ranking


def describe_stopping_rule(view: ResultsView) -> str | None:
    """Describe a study's stopping rule, if it has one, and whether every scenario met it."""
    if view.study is None or view.study.target is None:
        return None
    metric, mcse = view.study.target["metric"], view.study.target["mcse"]
    errors = (t.tallies[metric].each.mcse for t in view.totals if metric in t.tallies)
    unmet = sum(not np.nanmax(each, initial=0) <= mcse for each in errors)
    rule = f"The target is a Monte Carlo standard error of {mcse:g} in {metric}"
    if not unmet:
        return f"{rule}, and every scenario has reached it."
    return (
        f"{rule}. It is not reached in {unmet:,} of {len(view.totals):,} scenarios, with a cap of "
        f"{view.study.replications:,} replications."
    )
