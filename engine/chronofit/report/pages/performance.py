"""The report's section on one parameter."""

from collections.abc import Iterator

import numpy as np

from chronofit.report.formatting import MISSING, with_error
from chronofit.report.pages.elements import (
    MOST_TABLES,
    Element,
    Folded,
    Picture,
    ReportTable,
    first,
)
from chronofit.report.pages.leaderboard import curves
from chronofit.report.plots import performance as performance_plots
from chronofit.report.plots.leaderboard import Point
from chronofit.results.levels import describe
from chronofit.results.view import ResultsView

_COLUMNS = {
    "bias": "Bias",
    "empirical_se": "Empirical SE",
    "rmse": "RMSE",
    "precision_gain": "Precision gain, %",
    "model_se": "Model SE",
    "se_error": "SE error, %",
    "coverage": "Coverage",
    "power": "Power",
}
_LOLLIPOP_SCENARIOS = 8
_ZIP_PANELS = 16
_ZIP_REPLICATES = 2000

Measured = dict[str, dict[str, tuple[float, float]]]  # by measure, then by method


def parameters(view: ResultsView) -> list[str]:
    return list(dict.fromkeys(row[0] for totals in view.totals for row in totals.performance))


def parameter_elements(view: ResultsView, parameter: str, plots: bool) -> Iterator[Element]:
    measured: dict[int, Measured] = {}
    for position, totals in enumerate(view.totals):
        for name, method, measure, value, mcse, _ in totals.performance:
            if name == parameter:
                measured.setdefault(position, {}).setdefault(measure, {})[method] = (value, mcse)
    yield _table(view, parameter, measured)
    if plots:
        for name, target in {"coverage": view.manifest.level, "power": None}.items():
            points = [
                Point(view.levels[k], each[name]) for k, each in measured.items() if name in each
            ]
            yield from curves(points, f"{name} for {parameter}", target, 1)
        others = [*_plots(view, parameter, measured), *_zip_plot(view, parameter, measured)]
        yield Folded("Lollipop, nested-loop and zip plots", others)


def _table(view: ResultsView, parameter: str, measured: dict[int, Measured]) -> ReportTable:
    manifest = view.manifest
    shown, omitted = first(list(measured), MOST_TABLES)
    names = [name for name in _COLUMNS if any(name in each for each in measured.values())]
    rows, scenarios = [], []
    for position in shown:
        found, levels = measured[position], list(view.levels[position].values())
        for line, method in enumerate(found["bias"]):
            scenarios.append(position)
            points = (found.get(name, {}).get(method) for name in names)
            cells = [with_error(*point) if point else MISSING for point in points]
            rows.append([*(levels if line == 0 else [""] * len(levels)), method, *cells])
    caption = (
        f"Performance for {parameter}, with Monte Carlo standard errors. Precision gain is over "
        f"{view.reference or 'the first method'}. Intervals are at {100 * manifest.level:g}%, "
        f"and power is the share of them that exclude zero.{omitted}"
    )
    header = [*manifest.factors, "Method", *(_COLUMNS[name] for name in names)]
    return ReportTable(caption, header, rows, len(manifest.factors) + 1, scenarios=scenarios)


def _plots(view: ResultsView, parameter: str, measured: dict[int, Measured]) -> Iterator[Element]:
    ideals = {"bias": 0.0, "rmse": 0.0, "coverage": view.manifest.level}
    ideals = {k: v for k, v in ideals.items() if any(k in each for each in measured.values())}
    shown, omitted = _spread(list(measured), _LOLLIPOP_SCENARIOS)
    titles = [describe(view.levels[position]) for position in shown]
    yield Picture.of(
        performance_plots.plot_lollipops(
            titles, [measured[position] for position in shown], ideals
        ),
        f"Lollipop plots for {parameter}. Each stem starts at the ideal value, and the ticks are "
        f"95% Monte Carlo limits.{omitted}",
    )
    levels = [view.levels[position] for position in measured]
    for name, ideal in ideals.items() if len(levels) > 1 else ():
        values = [
            {m: point[0] for m, point in each.get(name, {}).items()} for each in measured.values()
        ]
        yield Picture.of(
            performance_plots.plot_nested_loop(
                levels, values, name, None if name == "rmse" else ideal
            ),
            f"Nested-loop plot of {name} for {parameter}.",
        )


def _zip_plot(
    view: ResultsView, parameter: str, measured: dict[int, Measured]
) -> Iterator[Element]:
    covered = {
        position: each["coverage"] for position, each in measured.items() if "coverage" in each
    }
    if not covered:
        return
    widest = max(map(len, covered.values()))
    shown, omitted = _spread(list(covered), max(_ZIP_PANELS // widest, 1))
    titles, errors = [], []
    for position in shown:
        table = view.errors(position, parameter, _ZIP_REPLICATES)
        for method in covered[position]:
            titles.append(f"{method}: {describe(view.levels[position])}")
            errors.append(table[:, view.totals[position].methods.index(method)])
    columns = min(3 if widest % 3 == 0 else 4, len(titles))
    yield Picture.of(
        performance_plots.plot_zips(titles, errors, view.manifest.level, columns),
        f"Zip plots for {parameter}: intervals less the truth, at evenly spaced centiles of how "
        f"nearly they miss it, among up to {_ZIP_REPLICATES:,} replicates. Red ones miss. With "
        f"correct coverage, the red begins at the dashed line.{omitted}",
    )


def _spread(positions: list[int], most: int) -> tuple[list[int], str]:
    """Scenarios from across the design, and a sentence if they are not all."""
    if len(positions) <= most:
        return positions, ""
    chosen = np.linspace(0, len(positions) - 1, most).round().astype(int)
    return [positions[i] for i in chosen], f" {most} of {len(positions):,} scenarios are shown."
