"""The report's main findings, and the tables and curves of each leaderboard."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from chronofit._errors import ChronofitError
from chronofit.report import findings
from chronofit.report.formatting import MISSING, rounded, with_error
from chronofit.report.leaderboard import Leaderboard, shown_tests
from chronofit.report.pages.elements import Element, Image, Paragraph, Table
from chronofit.report.plots.leaderboard import Point, numeric_factors, plot_curves, plot_overview
from chronofit.report.ranking import TEST_NAMES
from chronofit.results.tables import distributions
from chronofit.results.tables.levels import find_scenario
from chronofit.results.view import ResultsView

_MAX_FACTORS = 2  # numeric factors that get curves
_MAX_VALUES = 20  # distinct values in a frequency table


def main_findings(view: ResultsView, boards: Sequence[Leaderboard]) -> Iterator[Element]:
    """Yield the report's opening: its findings in words, and the first leaderboard's overview."""
    yield from map(Paragraph, findings.summarize(boards))
    if notes := findings.failure_notes(view):
        yield Paragraph(" ".join(notes), "warning")
    if boards:
        yield Image.of(*plot_overview(boards[0]))
    else:
        yield Paragraph("The study has no metric and no test, so nothing is ranked.")


def means_table(board: Leaderboard) -> Table:
    """Return the table of means, with a row per scenario and a column per method."""
    manifest, methods = board.view.manifest, board.methods
    left, rows, bold, invalid = len(manifest.factors), [], set(), set()
    for i, row in enumerate(board.rows):
        entries = [row.entries.get(method) for method in methods]
        cells = [
            (rounded(e.mean), f"{e.letters} ✕" if e.invalid else e.letters) if e else ""
            for e in entries
        ]
        rows.append([*board.view.levels[row.scenario].values(), *cells])
        bold |= {(i, j) for j, entry in enumerate(entries, left) if entry and entry.leads}
        invalid |= {(i, j) for j, entry in enumerate(entries, left) if entry and entry.invalid}
    caption = f"Mean {board.name}"
    caption += f", {board.rule}. The leading group is in bold." if board.rule else "."
    if board.rule and board.test:
        caption += (
            f" Within a row, methods that share a letter do not differ ({TEST_NAMES[board.test]} "
            f"at {manifest.alpha:g}, replicates as blocks)."
        )
    if invalid:
        caption += " A cross marks one that is invalid, or misses its target."
    header, scenarios = [*manifest.factors, *methods], [row.scenario for row in board.rows]
    return Table(caption, header, rows, left, bold=bold, invalid=invalid, scenarios=scenarios)


def mean_curves(board: Leaderboard) -> Iterator[Element]:
    points = []
    for row in board.rows:
        means = {method: (entry.mean, entry.mcse) for method, entry in row.entries.items()}
        points.append(Point(board.view.levels[row.scenario], means))
    target = next((row.target for row in board.rows if row.target is not None), None)
    yield from curves(points, board.name, target, _MAX_FACTORS)


def curves(
    points: Sequence[Point], name: str, target: float | None, most: int
) -> Iterator[Element]:
    """Yield a plot of the points against each numeric factor, for at most `most` factors."""
    for factor in numeric_factors(points)[:most] if points else ():
        figure, omitted = plot_curves(points, factor, target)
        dashed = "" if target is None else f" The dashed line is at {target:g}."
        caption = f"{name} against {factor}, with 95% Monte Carlo intervals.{dashed}{omitted}"
        yield Image.of(figure, caption)


def rejections_table(view: ResultsView) -> Table:
    """Return the table of each test's rejection rate, size-adjusted power and size."""
    tests, factors, rows = shown_tests(view), view.manifest.factors, []
    for k, row in tests:
        rate, size = with_error(row.rate, row.mcse), rounded(row.size, 3)
        power = MISSING if row.null else with_error(row.adjusted, row.adjusted_mcse)
        if row.size_off:
            size += " (too high)" if row.size > view.manifest.alpha else " (low)"
        labels = [*view.levels[k].values(), row.method, row.test]
        rows.append([*labels, rate, power, size, rounded(row.failed)])
    return Table(
        "Rates of rejection, with Monte Carlo standard errors. The size is that of the null "
        "scenario that shares the most levels, and the adjusted power uses that scenario’s "
        "critical value.",
        [*factors, "Method", "Test", "Rate", "Adjusted power", "Size", "Failed"],
        rows,
        len(factors) + 2,
        scenarios=[k for k, _ in tests],
    )


def distribution_tables(view: ResultsView, metric: str) -> Iterator[Element]:
    """Yield the quantiles that have published values, and an unranked metric's frequencies."""
    rows = view.study.published if view.study else ()
    published = [r for r in rows if r["metric"] == metric and r.get("probability", np.nan) > 0]
    with contextlib.suppress(ChronofitError):
        if published:
            yield _quantiles(view, metric, published)
    with contextlib.suppress(ChronofitError):
        if not view.manifest.is_ranked(metric):
            yield from _frequencies(view, metric, distributions.frequencies(view, metric))


def _quantiles(view: ResultsView, metric: str, published: Sequence[Mapping[str, Any]]) -> Table:
    quoted = {}  # the published value, by scenario, method and probability
    for row in published:
        with contextlib.suppress(ChronofitError):  # a scenario that this run lacks
            quoted[find_scenario(row, view.levels), row["method"], row["probability"]] = row["mean"]
    probabilities = sorted({probability for _, _, probability in quoted})
    table = distributions.quantiles(view, metric, probabilities, {k for k, _, _ in quoted})
    rows, scenarios = [], []
    for row in table.to_dict("records"):
        k, method, p = key = find_scenario(row, view.levels), row["method"], row["probability"]
        if key in quoted:
            values = with_error(row["value"], row["mcse"]), rounded(quoted[key])
            rows.append([*view.levels[k].values(), method, f"{p:g}", *values])
            scenarios.append(k)
    header = [*view.manifest.factors, "Method", "Probability", "Quantile", "Published"]
    caption = f"Quantiles of {metric} over every replicate, with Monte Carlo standard errors."
    return Table(caption, header, rows, len(header) - 3, scenarios=scenarios)


def _frequencies(view: ResultsView, metric: str, table: pd.DataFrame) -> Iterator[Element]:
    values = sorted(set(table["value"]), key=lambda v: (isinstance(v, str), v))
    shares: dict[tuple[int, str], dict[Any, str]] = {}
    if len(values) <= _MAX_VALUES:
        for row in table.to_dict("records"):
            key = find_scenario(row, view.levels), row["method"]
            shares.setdefault(key, {})[row["value"]] = f"{row['share']:.3f}"
        rows = [
            [*view.levels[k].values(), m, *(each.get(v, "0") for v in values)]
            for (k, m), each in shares.items()
        ]
        header = [*view.manifest.factors, "Method", *map(str, values)]
        left, scenarios = len(header) - len(values), [k for k, _ in shares]
        caption = f"The share of each value of {metric}."
        yield Table(caption, header, rows, left, scenarios=scenarios)
