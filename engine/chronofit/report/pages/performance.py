"""The report's section on how well the methods estimate one parameter."""

from collections.abc import Iterator

import numpy as np

from chronofit.report.formatting import MISSING, with_error
from chronofit.report.pages.elements import Collapsible, Element, Image, Table, truncated
from chronofit.report.pages.leaderboard import curves
from chronofit.report.plots.leaderboard import Point
from chronofit.report.plots.performance import plot_lollipops, plot_nested_loop, plot_zips
from chronofit.results.tables.levels import describe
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

Measures = dict[str, dict[str, tuple[float, float]]]  # value and MCSE, by measure and then method


def parameters(view: ResultsView) -> list[str]:
    return list(dict.fromkeys(row[0] for totals in view.totals for row in totals.performance))


def parameter_elements(view: ResultsView, parameter: str, plots: bool) -> Iterator[Element]:
    """Yield the table of a parameter's performance measures, and its plots if `plots` is true."""
    measured: dict[int, Measures] = {}
    for k, totals in enumerate(view.totals):
        for name, method, measure, value, mcse, _ in totals.performance:
            if name == parameter:
                measured.setdefault(k, {}).setdefault(measure, {})[method] = (value, mcse)
    yield _table(view, parameter, measured)
    if plots:
        for name, target in {"coverage": view.manifest.level, "power": None}.items():
            points = [Point(view.levels[k], m[name]) for k, m in measured.items() if name in m]
            yield from curves(points, f"{name} for {parameter}", target, 1)
        others = [*_plots(view, parameter, measured), *_zip_plot(view, parameter, measured)]
        yield Collapsible("Lollipop, nested-loop and zip plots", others)


def _table(view: ResultsView, parameter: str, measured: dict[int, Measures]) -> Table:
    manifest = view.manifest
    shown, omitted = truncated(list(measured))
    names = [name for name in _COLUMNS if any(name in each for each in measured.values())]
    rows, scenarios = [], []
    for k in shown:
        measures, levels = measured[k], list(view.levels[k].values())
        for i, method in enumerate(measures["bias"]):
            scenarios.append(k)
            points = (measures.get(name, {}).get(method) for name in names)
            cells = [with_error(*point) if point else MISSING for point in points]
            rows.append([*(levels if i == 0 else [""] * len(levels)), method, *cells])
    caption = (
        f"Performance for {parameter}, with Monte Carlo standard errors. Precision gain is over "
        f"{view.reference or 'the first method'}. Intervals are at {100 * manifest.level:g}%, "
        f"and power is the share of them that exclude zero.{omitted}"
    )
    header = [*manifest.factors, "Method", *(_COLUMNS[name] for name in names)]
    return Table(caption, header, rows, len(manifest.factors) + 1, scenarios=scenarios)


def _plots(view: ResultsView, parameter: str, measured: dict[int, Measures]) -> Iterator[Element]:
    ideals = {"bias": 0.0, "rmse": 0.0, "coverage": view.manifest.level}
    ideals = {name: x for name, x in ideals.items() if any(name in m for m in measured.values())}
    shown, omitted = _evenly_spaced(list(measured), _LOLLIPOP_SCENARIOS)
    titles = [describe(view.levels[k]) for k in shown]
    yield Image.of(
        plot_lollipops(titles, [measured[k] for k in shown], ideals),
        f"Lollipop plots for {parameter}. Each stem starts at the ideal value, and the ticks are "
        f"95% Monte Carlo limits.{omitted}",
    )
    levels = [view.levels[k] for k in measured]
    for name, ideal in ideals.items() if len(levels) > 1 else ():
        points = (each.get(name, {}) for each in measured.values())
        values = [{method: value for method, (value, _) in each.items()} for each in points]
        figure = plot_nested_loop(levels, values, name, None if name == "rmse" else ideal)
        yield Image.of(figure, f"Nested-loop plot of {name} for {parameter}.")


def _zip_plot(
    view: ResultsView, parameter: str, measured: dict[int, Measures]
) -> Iterator[Element]:
    covered = {k: each["coverage"] for k, each in measured.items() if "coverage" in each}
    if not covered:
        return
    widest = max(map(len, covered.values()))
    shown, omitted = _evenly_spaced(list(covered), max(_ZIP_PANELS // widest, 1))
    titles, errors = [], []
    for k in shown:
        table = view.errors(k, parameter, _ZIP_REPLICATES)
        for method in covered[k]:
            titles.append(f"{method}: {describe(view.levels[k])}")
            errors.append(table[:, view.totals[k].methods.index(method)])
    columns = min(3 if widest % 3 == 0 else 4, len(titles))
    yield Image.of(
        plot_zips(titles, errors, view.manifest.level, columns),
        f"Zip plots for {parameter}: intervals minus the truth, at evenly spaced centiles of how "
        f"nearly they miss it, among up to {_ZIP_REPLICATES:,} replicates. Red ones miss. With "
        f"correct coverage, the red begins at the dashed line.{omitted}",
    )


def _evenly_spaced(positions: list[int], most: int) -> tuple[list[int], str]:
    """Return at most `most` scenarios from across the design, and a sentence if there are more."""
    if len(positions) <= most:
        return positions, ""
    chosen = np.linspace(0, len(positions) - 1, most).round().astype(int)
    return [positions[i] for i in chosen], f" {most} of {len(positions):,} scenarios are shown."
