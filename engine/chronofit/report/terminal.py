"""Tables for the terminal. Users' text is never read as markup or as control codes."""

from collections.abc import Iterable, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from chronofit._text import printable
from chronofit.analysis.comparison import Comparison, anova_rows
from chronofit.report.formatting import p_value, plain, with_error
from chronofit.report.ranking import TEST_NAMES, describe_target, rankings
from chronofit.results.view import ResultsView

MOST_SCENARIOS = 24
MOST_METRICS = 5


def show_table(
    header: Sequence[str], sections: Iterable[Iterable[Sequence[Any]]], left: set[int]
) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    for i, name in enumerate(header):
        table.add_column(
            Text(printable(name)), justify="left" if i in left else "right", overflow="fold"
        )
    for rows in sections:
        for row in rows:
            table.add_row(*(Text(printable(cell)) for cell in row))
        table.add_section()
    console = Console()
    (console if console.is_terminal else Console(width=10_000)).print(table)


def show_ranking(view: ResultsView) -> None:
    manifest = view.manifest
    for metric in view.metrics[:MOST_METRICS]:
        ranked = list(rankings(view, metric))
        sections = []
        for ranking in ranked[:MOST_SCENARIOS]:
            letters, levels = ranking.letters(), list(ranking.totals.entry.levels.values())
            sections.append(
                [
                    [
                        *(levels if place == 0 else [""] * len(levels)),
                        row.method,
                        with_error(row.mean, row.mcse),
                        plain(row.median),
                        plain(row.mean_rank, 3),
                        letters.get(row.method, ""),
                    ]
                    for place, row in enumerate(ranking.rows)
                ]
            )
        print(
            f"\n{printable(metric)}, "
            f"{'highest' if metric in manifest.higher_is_better else 'lowest'} first. Methods that "
            f"share a letter do not differ ({TEST_NAMES[manifest.test]}, {manifest.alpha:g}).\n"
        )
        header = [*manifest.factors, "method", "mean (mcse)", "median", "rank", "groups"]
        show_table(header, sections, {*range(len(manifest.factors) + 1), len(header) - 1})
        if len(ranked) > MOST_SCENARIOS:
            print(f"\nThe other {len(ranked) - MOST_SCENARIOS:,} scenarios are in the report.")
    if len(view.metrics) > MOST_METRICS:
        print(f"\nAlso in the report: {printable(', '.join(view.metrics[MOST_METRICS:]))}.")

    totals = view.totals
    failed, warned = (
        sum(n for t in totals for key, (n, _) in t.notes.items() if key[3] is kind)
        for kind in (True, False)
    )
    print(
        f"\n{sum(t.replicates for t in totals):,} "
        f"{'series' if view.backtest else 'replicates'}, of which "
        f"{sum(t.excluded for t in totals):,} were excluded. {failed:,} fits failed and "
        f"{warned:,} warned."
    )
    if target := describe_target(view):
        print(printable(target))


def show_comparison(comparison: Comparison) -> None:
    print(f"{'Randomized-blocks' if comparison.blocked else 'One-way'} ANOVA\n")
    sources = [
        [s.source, plain(s.df), plain(s.ss, 7), plain(s.ms, 7), plain(s.f, 6), p_value(s.p)]
        for s in anova_rows(comparison)
    ]
    show_table(["source", "df", "ss", "ms", "F", "p"], [sources], {0})
    if friedman := comparison.friedman:
        print(
            f"\nFriedman: χ²({friedman.df}) = {plain(friedman.statistic)}, p {p_value(friedman.p)}"
        )

    print(f"\nPairs, by {TEST_NAMES[comparison.test]} at {comparison.alpha:g}\n")
    pairs = [
        [
            row.a,
            row.b,
            *(plain(x, 6) for x in (row.difference, row.lower, row.upper)),
            p_value(row.p),
            "yes" if row.significant else "no",
        ]
        for row in comparison.pairs.itertuples()
    ]
    show_table(["a", "b", "difference", "lower", "upper", "p", "significant"], [pairs], {0, 1, 6})
    if comparison.critical_difference is not None:
        print(f"\nCritical difference: {plain(comparison.critical_difference, 7)}")

    print("\nGroups that share a letter do not differ\n")
    header = ["group", "letters", "mean", "n", "mean_rank"][: len(comparison.groups.columns)]
    groups = [
        [group, letters, *(plain(number, 6) for number in numbers)]
        for group, letters, *numbers in comparison.groups[header].itertuples(index=False)
    ]
    show_table(header, [groups], {0, 1})
