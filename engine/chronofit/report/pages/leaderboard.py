"""The report's answer, and the table and the curves of each board."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from chronofit._errors import ChronofitError
from chronofit.report import verdict
from chronofit.report.formatting import MISSING, plain, with_error
from chronofit.report.leaderboard import Board, shown_tests
from chronofit.report.pages.elements import Element, Paragraph, Picture, ReportTable
from chronofit.report.plots.leaderboard import Point, numeric_factors, plot_curves, plot_overview
from chronofit.report.ranking import TEST_NAMES
from chronofit.results import distributions
from chronofit.results.levels import find_scenario
from chronofit.results.view import ResultsView

_MOST_FACTORS = 2  # that get curves
_MOST_VALUES = 20  # of a choice, for a table of frequencies


def answer(view: ResultsView, boards: Sequence[Board]) -> Iterator[Element]:
    yield from map(Paragraph, verdict.findings(boards))
    if failing := verdict.failing(view):
        yield Paragraph(" ".join(failing), "warning")
    if boards:
        yield Picture.of(*plot_overview(boards[0]))
    else:
        yield Paragraph("The study has no metric and no test, so nothing is ranked.")


def board_table(board: Board) -> ReportTable:
    manifest, methods = board.view.manifest, board.methods
    table = ReportTable(
        f"Mean {board.name}", [*manifest.factors, *methods], [], len(manifest.factors)
    )
    rows = []
    for place, line in enumerate(board.lines):
        cells = [line.cells.get(method) for method in methods]
        shown = [(plain(c.mean), c.letters + " ✕" * c.invalid) if c else "" for c in cells]
        rows.append([*board.view.levels[line.scenario].values(), *shown])
        for column, cell in enumerate(cells, table.left):
            table.strong |= {(place, column)} if cell and cell.leads else set()
            table.invalid |= {(place, column)} if cell and cell.invalid else set()
    table.rows, table.scenarios = rows, [line.scenario for line in board.lines]
    table.caption += f", {board.rule}. The leading group is in bold." if board.rule else "."
    if board.rule and board.test:
        table.caption += (
            f" Within a row, methods that share a letter do not differ ({TEST_NAMES[board.test]} "
            f"at {manifest.alpha:g}, replicates as blocks)."
        )
    table.caption += " A cross marks one that is invalid, or misses its target." * bool(
        table.invalid
    )
    return table


def board_curves(board: Board) -> Iterator[Element]:
    points = [
        Point(
            board.view.levels[line.scenario], {m: (c.mean, c.mcse) for m, c in line.cells.items()}
        )
        for line in board.lines
    ]
    target = next((line.target for line in board.lines if line.target is not None), None)
    yield from curves(points, board.name, target, _MOST_FACTORS)


def curves(
    points: Sequence[Point], name: str, target: float | None, most: int
) -> Iterator[Element]:
    for factor in numeric_factors(points)[:most] if points else ():
        figure, omitted = plot_curves(points, factor, target)
        marked = "" if target is None else f" The dashed line is at {target:g}."
        yield Picture.of(
            figure, f"{name} against {factor}, with 95% Monte Carlo intervals.{marked}{omitted}"
        )


def rejections_table(view: ResultsView) -> ReportTable:
    found, factors = shown_tests(view), view.manifest.factors
    rows = [
        [
            *view.levels[k].values(),
            row.method,
            row.test,
            with_error(row.rate, row.mcse),
            MISSING if row.null else with_error(row.adjusted, row.adjusted_mcse),
            plain(row.size, 3)
            + (" (too high)" if row.size > view.manifest.alpha else " (low)") * row.size_off,
            plain(row.failed),
        ]
        for k, row in found
    ]
    return ReportTable(
        "Rates of rejection, with Monte Carlo standard errors. The size is that of the null "
        "scenario that shares the most levels, and the adjusted power uses that scenario’s "
        "critical value.",
        [*factors, "Method", "Test", "Rate", "Adjusted power", "Size", "Failed"],
        rows,
        len(factors) + 2,
        scenarios=[k for k, _ in found],
    )


def distribution_tables(view: ResultsView, metric: str) -> Iterator[Element]:
    """Quantiles beside any published ones, and the frequencies of a choice that is not ranked."""
    rows = view.study.published if view.study else ()
    published = [r for r in rows if r["metric"] == metric and r.get("probability", np.nan) > 0]
    with contextlib.suppress(ChronofitError):
        if published:
            yield _quantiles(view, metric, published)
    with contextlib.suppress(ChronofitError):
        if not view.manifest.is_ranked(metric):
            yield from _frequencies(view, metric, distributions.frequencies(view, metric))


def _quantiles(
    view: ResultsView, metric: str, published: Sequence[Mapping[str, Any]]
) -> ReportTable:
    places = {}
    for row in published:
        with contextlib.suppress(ChronofitError):  # a scenario that this run lacks
            places[find_scenario(row, view.levels), row["method"], row["probability"]] = row["mean"]
    table = distributions.quantiles(
        view, metric, sorted({key[2] for key in places}), {key[0] for key in places}
    )
    rows, scenarios = [], []
    for row in table.to_dict("records"):
        key = (find_scenario(row, view.levels), row["method"], row["probability"])
        if key in places:
            found = with_error(row["value"], row["mcse"])
            rows.append(
                [*view.levels[key[0]].values(), key[1], f"{key[2]:g}", found, plain(places[key])]
            )
            scenarios.append(key[0])
    header = [*view.manifest.factors, "Method", "Probability", "Quantile", "Published"]
    caption = f"Quantiles of {metric} over every replicate, with Monte Carlo standard errors."
    return ReportTable(caption, header, rows, len(header) - 3, scenarios=scenarios)


def _frequencies(view: ResultsView, metric: str, table: pd.DataFrame) -> Iterator[Element]:
    values, shares = (
        sorted(set(table["value"]), key=lambda v: (isinstance(v, str), v)),
        dict[Any, Any](),
    )
    if len(values) <= _MOST_VALUES:
        for row in table.to_dict("records"):
            key = find_scenario(row, view.levels), row["method"]
            shares.setdefault(key, {})[row["value"]] = f"{row['share']:.3f}"
        rows = [
            [*view.levels[k].values(), m, *(each.get(v, "0") for v in values)]
            for (k, m), each in shares.items()
        ]
        header = [*view.manifest.factors, "Method", *map(str, values)]
        left, scenarios = len(header) - len(values), [k for k, _ in shares]
        yield ReportTable(
            f"The share of each value of {metric}.", header, rows, left, scenarios=scenarios
        )
