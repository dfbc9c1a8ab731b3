"""The tables that are derived from a view of results, and the files that hold them."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import pandas as pd

from chronofit._checks import one_of, whole_number
from chronofit._errors import InputError
from chronofit.analysis.factorial import factorial_anova
from chronofit.analysis.performance import Measure
from chronofit.results.by_scenario import ComparisonEntry, ScenarioComparisons
from chronofit.results.encoding import parquet_bytes
from chronofit.results.folder import TABLES
from chronofit.results.tables.levels import stack
from chronofit.results.tables.totals import SummaryRow, Totals
from chronofit.results.view import ResultsView
from chronofit.runtime.atomic import write_atomically


def scenarios(view: ResultsView) -> pd.DataFrame:
    return _table(view, ["replications", "excluded"], lambda t: [(t.replicates, t.excluded)])


def summary(view: ResultsView) -> pd.DataFrame:
    better = view.manifest.higher_is_better
    return _table(view, list(SummaryRow._fields), lambda totals: totals.summary_rows(better))


def performance(view: ResultsView) -> pd.DataFrame:
    return _table(view, ["parameter", *Measure._fields], lambda totals: totals.performance)


def failures(view: ResultsView) -> pd.DataFrame:
    def rows(totals: Totals) -> Iterable[Sequence[Any]]:
        for (method, *note), seen in totals.notes.items():
            yield totals.methods[method], *note, *seen

    return _table(view, ["method", "status", "message", "failed", "count", "replication"], rows)


def timings(view: ResultsView) -> pd.DataFrame:
    def rows(totals: Totals) -> Iterable[Sequence[Any]]:
        for method, seconds in zip(totals.methods, totals.seconds, strict=True):
            if totals.replicates:
                yield method, seconds, seconds / totals.replicates

    return _table(view, ["method", "seconds", "seconds_per_series"], rows)


def comparisons(
    view: ResultsView, metrics: Sequence[str], test: str, alpha: float, blocked: bool = True
) -> list[ComparisonEntry]:
    """Return a comparison for each scenario and metric that has enough results for one."""
    entries = []
    for scenario, totals in enumerate(view.totals):
        for metric in metrics:
            higher = metric in view.manifest.higher_is_better
            target = view.manifest.target_of(metric, totals.entry)
            if comparison := totals.comparison(metric, test, alpha, blocked, higher, target):
                entries.append(ComparisonEntry(scenario, metric, comparison))
    return entries


def factorial(view: ResultsView, metric: str | None = None, order: int = 2) -> pd.DataFrame:
    """Return the split-plot ANOVA of a metric: see `Results.factorial_anova`."""
    metric = one_of("metric", metric or next(iter(view.metrics), ""), view.metrics)
    compared = comparisons(view, [metric], view.manifest.test, view.manifest.alpha)
    usable = [view.totals[each.scenario] for each in compared if each.comparison.blocked]
    ranked = [
        {m: i for i, m in enumerate(t.methods) if t.tallies[metric].paired_n[i] > 1} for t in usable
    ]
    common = [m for m in (ranked[0] if ranked else ()) if all(m in each for each in ranked)]
    if len(common) < 2:
        raise InputError(
            f"A factorial ANOVA of {metric!r} needs two methods that every scenario has, with "
            "two replicates in which no method failed."
        )
    tallies = [
        totals.tallies[metric].select([where[method] for method in common])
        for totals, where in zip(usable, ranked, strict=True)
    ]
    factors = {
        name: pd.factorize(pd.Series([totals.entry.levels[name] for totals in usable]))[0]
        for name in view.manifest.factors
    }
    table = factorial_anova(tallies, factors, whole_number("order", order, 1))
    table.attrs["methods"] = common
    return table


def stored_tables(view: ResultsView) -> dict[str, pd.DataFrame]:
    """Return the tables that a folder stores. The ANOVA has both designs, the blocked one first."""
    metrics, alpha = view.metrics, view.manifest.alpha
    leading = comparisons(view, metrics, view.manifest.test, alpha)
    both = [each for each in leading if each.comparison.blocked]
    both += comparisons(view, metrics, "lsd", alpha, blocked=False)
    both.sort(key=lambda each: each.scenario)
    anova, tested = (ScenarioComparisons(view.levels, entries) for entries in (both, leading))
    tables = (anova.anova, tested.pairs, tested.groups, performance(view), failures(view))
    return dict(zip(TABLES, (summary(view), *tables), strict=True))


def write_tables(view: ResultsView) -> None:
    """Write the tables of a finished run."""
    for name, table in stored_tables(view).items():
        write_atomically(view.folder.path / f"{name}.parquet", parquet_bytes(table))


def _table(
    view: ResultsView, columns: list[str], rows: Callable[[Totals], Iterable[Sequence[Any]]]
) -> pd.DataFrame:
    numbered = ((i, row) for i, totals in enumerate(view.totals) for row in rows(totals))
    return stack(view.levels, columns, numbered)
