"""Tables for the terminal. Users' text is never read as markup or as control codes."""

import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from chronofit._text import printable
from chronofit._wording import argument, on_command_line
from chronofit.analysis.comparison import Comparison, anova_rows
from chronofit.report import findings
from chronofit.report.formatting import p_value, rounded, with_error
from chronofit.report.leaderboard import REJECTIONS, Entry, Leaderboard, leaderboards
from chronofit.report.ranking import TEST_NAMES, describe_stopping_rule, rankings
from chronofit.results.view import ResultsView

_MAX_SCENARIOS = 20
_MAX_METRICS = 3
_WIDTH = 100


def show_table(
    header: Sequence[str], sections: Iterable[Iterable[Sequence[Any]]], left: set[int]
) -> None:
    """Print sections of rows under a header. The columns in `left` are aligned to the left."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    for i, name in enumerate(header):
        heading = Text(printable(name))
        table.add_column(heading, justify="left" if i in left else "right", overflow="fold")
    for rows in sections:
        for row in rows:
            table.add_row(*(Text(printable(cell)) for cell in row))
        table.add_section()
    console = Console()
    (console if console.is_terminal else Console(width=10_000)).print(table)


def show_findings(view: ResultsView, full: bool = False) -> None:
    """Print a run's findings, after its first leaderboard if that is short, or all if `full`."""
    boards = leaderboards(view)
    for board in boards if full else boards[:1]:
        if full and board.name != REJECTIONS:
            _show_rankings(board)
        elif full or len(board.rows) <= _MAX_SCENARIOS:
            _show_means(board)
    paragraphs = findings.summarize(boards)
    for paragraph in paragraphs if full else paragraphs[:_MAX_METRICS]:
        _print_paragraph(paragraph)
    totals = view.totals
    failed, warned = (
        sum(n for t in totals for key, (n, _) in t.notes.items() if key[3] is kind)
        for kind in (True, False)
    )
    counts = (
        f"{sum(t.replicates for t in totals):,} {'series' if view.backtest else 'replicates'}, of "
        f"which {sum(t.excluded for t in totals):,} were excluded. {failed:,} fits failed and "
        f"{warned:,} warned."
    )
    rest = None if full else on_command_line(f"For every table, give {argument('full', True)}.")
    notes = [*findings.failure_notes(view), counts, describe_stopping_rule(view), rest]
    _print_paragraph(" ".join(filter(None, notes)))


def _print_paragraph(paragraph: str) -> None:
    print("", *textwrap.wrap(printable(paragraph), _WIDTH, break_on_hyphens=False), sep="\n")


def _print_legend(board: Leaderboard) -> None:
    legend = f"{board.name}, {board.rule}." if board.rule else f"{board.name}."
    if board.rule and board.test:
        test = f"{TEST_NAMES[board.test]}, {board.view.manifest.alpha:g}"
        legend += f" Methods that share a letter do not differ ({test})."
    if any(entry.invalid for row in board.rows for entry in row.entries.values()):
        legend += " ! marks what is invalid, or misses its target."
    _print_paragraph(legend)
    print()


def _letters(entry: Entry) -> str:
    return f"{entry.letters}!" if entry.invalid else entry.letters


def _show_means(board: Leaderboard) -> None:
    """Print a table of means, with a row per scenario and a column per method."""
    factors, methods, rows = board.view.manifest.factors, board.methods, []
    for row in board.rows:
        entries = map(row.entries.get, methods)
        cells = [f"{rounded(e.mean, 3)} {_letters(e)}" if e else "" for e in entries]
        rows.append([*board.view.levels[row.scenario].values(), *cells])
    _print_legend(board)
    show_table([*factors, *methods], [rows], set(range(len(factors) + len(methods))))


def _show_rankings(board: Leaderboard) -> None:
    """Print a table with a section per scenario, which lists its methods in rank order."""
    factors, sections = board.view.manifest.factors, []
    for ranking, scenario in zip(rankings(board.view, board.name), board.rows, strict=True):
        levels, rows = list(ranking.totals.entry.levels.values()), []
        for row in ranking.rows:
            numbers = with_error(row.mean, row.mcse), rounded(row.median), rounded(row.mean_rank, 3)
            rows.append([*levels, row.method, *numbers, _letters(scenario.entries[row.method])])
            levels = [""] * len(levels)  # only the first row shows them
        sections.append(rows)
    _print_legend(board)
    header = [*factors, "method", "mean (mcse)", "median", "rank", "groups"]
    show_table(header, sections, {*range(len(factors) + 1), len(header) - 1})


def show_comparison(comparison: Comparison) -> None:
    """Print a comparison's ANOVA, its tests of pairs, and its groups with their letters."""
    print(f"{'Randomized-blocks' if comparison.blocked else 'One-way'} ANOVA\n")
    sources = [
        [s.source, rounded(s.df), rounded(s.ss, 7), rounded(s.ms, 7), rounded(s.f, 6), p_value(s.p)]
        for s in anova_rows(comparison)
    ]
    show_table(["source", "df", "ss", "ms", "F", "p"], [sources], {0})
    if friedman := comparison.friedman:
        statistic = f"χ²({friedman.df}) = {rounded(friedman.statistic)}"
        print(f"\nFriedman: {statistic}, p {p_value(friedman.p)}")

    print(f"\nPairs, by {TEST_NAMES[comparison.test]} at {comparison.alpha:g}\n")
    pairs = []
    for row in comparison.pairs.itertuples():
        interval = (rounded(x, 6) for x in (row.difference, row.lower, row.upper))
        pairs.append([row.a, row.b, *interval, p_value(row.p), "yes" if row.significant else "no"])
    show_table(["a", "b", "difference", "lower", "upper", "p", "significant"], [pairs], {0, 1, 6})
    if comparison.critical_difference is not None:
        print(f"\nCritical difference: {rounded(comparison.critical_difference, 7)}")

    print("\nGroups that share a letter do not differ\n")
    header = ["group", "letters", "mean", "n", "mean_rank"][: len(comparison.groups.columns)]
    groups = [
        [group, letters, *(rounded(number, 6) for number in numbers)]
        for group, letters, *numbers in comparison.groups[header].itertuples(index=False)
    ]
    show_table(header, [groups], {0, 1})
