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
from chronofit.report import verdict
from chronofit.report.formatting import p_value, plain, with_error
from chronofit.report.leaderboard import REJECTIONS, Board, boards_of
from chronofit.report.ranking import TEST_NAMES, describe_target, rankings
from chronofit.results.view import ResultsView

MOST_SCENARIOS = 20
MOST_METRICS = 3
_WIDTH = 100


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


def show_findings(view: ResultsView, full: bool = False) -> None:
    """The answer, and the first board if it is short; or, if `full`, every ranking."""
    boards = boards_of(view)
    for board in boards if full else boards[:1]:
        if full and board.name != REJECTIONS:
            _show_rankings(board)
        elif full or len(board.lines) <= MOST_SCENARIOS:
            _show_board(board)
    paragraphs = verdict.findings(boards)
    for paragraph in paragraphs if full else paragraphs[:MOST_METRICS]:
        _say(paragraph)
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
    _say(" ".join(filter(None, [*verdict.failing(view), counts, describe_target(view), rest])))


def _say(paragraph: str) -> None:
    print("", *textwrap.wrap(printable(paragraph), _WIDTH, break_on_hyphens=False), sep="\n")


def _legend(board: Board) -> str:
    legend = f"{board.name}, {board.rule}." if board.rule else f"{board.name}."
    if board.rule and board.test:
        test = f"{TEST_NAMES[board.test]}, {board.view.manifest.alpha:g}"
        legend += f" Methods that share a letter do not differ ({test})."
    invalid = any(cell.invalid for line in board.lines for cell in line.cells.values())
    return legend + " ! marks what is invalid, or misses its target." * invalid


def _show_board(board: Board) -> None:
    factors, methods = board.view.manifest.factors, board.methods
    rows = [
        [
            *board.view.levels[line.scenario].values(),
            *(
                f"{plain(cell.mean, 3)} {cell.letters}{'!' * cell.invalid}" if cell else ""
                for cell in map(line.cells.get, methods)
            ),
        ]
        for line in board.lines
    ]
    _say(_legend(board))
    print()
    show_table([*factors, *methods], [rows], set(range(len(factors) + len(methods))))


def _show_rankings(board: Board) -> None:
    factors, sections = board.view.manifest.factors, []
    for ranking, line in zip(rankings(board.view, board.name), board.lines, strict=True):
        levels = list(ranking.totals.entry.levels.values())
        sections.append(
            [
                [
                    *(levels if place == 0 else [""] * len(levels)),
                    row.method,
                    with_error(row.mean, row.mcse),
                    plain(row.median),
                    plain(row.mean_rank, 3),
                    line.cells[row.method].letters + "!" * line.cells[row.method].invalid,
                ]
                for place, row in enumerate(ranking.rows)
            ]
        )
    _say(_legend(board))
    print()
    header = [*factors, "method", "mean (mcse)", "median", "rank", "groups"]
    show_table(header, sections, {*range(len(factors) + 1), len(header) - 1})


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
