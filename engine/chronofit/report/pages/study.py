"""The self-contained HTML report of a study or a backtest."""

import shlex
from collections.abc import Iterator, Mapping
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2

from chronofit.report.formatting import duration, plain
from chronofit.report.leaderboard import REJECTIONS, boards_of
from chronofit.report.pages import backtest as backtest_sections
from chronofit.report.pages.elements import MOST_TABLES, Element, Paragraph, ReportTable, Section
from chronofit.report.pages.leaderboard import answer, board_curves, board_table, rejections_table
from chronofit.report.pages.metric import metric_elements, scenario_elements
from chronofit.report.pages.performance import parameter_elements, parameters
from chronofit.report.ranking import describe_target
from chronofit.results.levels import Level, describe
from chronofit.results.manifest import StudyManifest
from chronofit.results.view import ResultsView
from chronofit.runtime.atomic import save
from chronofit.study.discovery import published_studies

MOST_PLOTTED = 5  # metrics, and likewise parameters; the rest get tables alone


def write_page(path: Path, **content: Any) -> Path:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    source = (
        resources.files("chronofit.report.pages").joinpath("page.html.jinja").read_text("utf-8")
    )
    save(path, environment.from_string(source).render(content).encode(errors="replace"))
    return path


def write_report(view: ResultsView, path: Path) -> Path:
    manifest, filters = view.manifest, _filters(view)
    return write_page(
        path,
        unit="replicates",
        title=manifest.name,
        question=manifest.description.partition("\n\n")[0],
        finished=manifest.finished,
        done=sum(totals.replicates for totals in view.totals),
        sections=list(_sections(view)),
        filters=filters,
        marks=[_marks(filters, levels) for levels in view.levels],
    )


def _filters(view: ResultsView) -> dict[str, list[Level]]:
    """The levels of each factor that has several."""
    found = {
        name: list(dict.fromkeys(each[name] for each in view.levels))
        for name in view.manifest.factors
    }
    return {name: levels for name, levels in found.items() if len(levels) > 1}


def _marks(filters: Mapping[str, list[Level]], levels: Mapping[str, Level]) -> str:
    """A scenario's classes, by which the page's style hides it. They hold numbers, and no text."""
    places = (
        f"f{k}-{known.index(levels[name])}" for k, (name, known) in enumerate(filters.items())
    )
    return " ".join(["scenario", *places])


def _sections(view: ResultsView) -> Iterator[Section]:
    boards = boards_of(view)
    ranked = [metric for metric in view.metrics if view.manifest.is_ranked(metric)]
    yield Section("The answer", answer(view, boards))
    yield Section("Design", _design(view))
    for i, board in enumerate(boards):
        if board.name == REJECTIONS:
            yield Section(
                "Tests", [board_table(board), *board_curves(board), rejections_table(view)]
            )
        else:
            yield Section(f"Metric: {board.name}", metric_elements(board, i < MOST_PLOTTED))
    for i, name in enumerate(parameters(view)):
        yield Section(f"Parameter: {name}", parameter_elements(view, name, i < MOST_PLOTTED))
    if view.study is None:
        yield Section("The tests in full", scenario_elements(view, ranked))
        yield Section("The worst series", backtest_sections.worst_series(view))
        yield Section(
            "Failures and remarks", list(backtest_sections.failures(view)) or _failures(view)
        )
        yield Section(
            "Versions", [ReportTable("What computed these results.", [], _versions(view), left=2)]
        )
        return
    if ranked:
        yield Section("Scenario by scenario", scenario_elements(view, ranked))
    yield Section("Failures and warnings", _failures(view))
    yield Section("Repeating this run", _provenance(view, view.study))


def _design(view: ResultsView) -> Iterator[Element]:
    manifest, totals = view.manifest, view.totals
    yield from (Paragraph(text) for text in manifest.description.split("\n\n")[1:] if text.strip())
    counts = sorted({each.replicates for each in totals})
    rows = [
        [f"Factor {name}", ", ".join(dict.fromkeys(str(each[name]) for each in view.levels))]
        for name in manifest.factors
    ]
    span = f"{counts[0]:,}" if len(counts) == 1 else f"{counts[0]:,} to {counts[-1]:,}"
    rows += [
        ["Scenarios", plain(len(totals))],
        ["Replicates per scenario", span],
        ["Excluded in all", plain(sum(each.excluded for each in totals))],
    ]
    if target := describe_target(view):
        rows.append(["Stopping rule", target])
    if view.backtest:
        rows = backtest_sections.design_rows(view, view.backtest)
    yield ReportTable("The design.", [], rows, left=2)

    specifications: dict[str, dict[str, None]] = {}
    spent: dict[str, tuple[float, int]] = {}
    for each in totals:
        for (name, text), seconds in zip(each.entry.methods.items(), each.seconds, strict=True):
            specifications.setdefault(name, {})[text if "(" in text else "Python function"] = None
            before = spent.get(name, (0.0, 0))
            spent[name] = (before[0] + seconds, before[1] + each.replicates)
    yield ReportTable(
        "The methods. Times leave out compilation. Work that several models share is charged "
        "to the first of them.",
        ["Method", "Specification", "Time per series"],
        [
            [name, "; ".join(list(texts)[:4]), duration(spent[name][0] / max(spent[name][1], 1))]
            for name, texts in specifications.items()
        ],
        left=2,
    )


def _failures(view: ResultsView) -> Iterator[Element]:
    rows = [
        [describe(totals.entry.levels), totals.methods[method], status, message, *map(plain, seen)]
        for totals in view.totals
        for (method, status, message, _), seen in totals.notes.items()
    ]
    if not rows:
        yield Paragraph("No method failed or warned on any replicate.")
        return
    omitted = f" The first {MOST_TABLES} of {len(rows):,} are shown." * (len(rows) > MOST_TABLES)
    yield ReportTable(
        "A failed replicate is left out of that method’s results, and is never redrawn. One with "
        f"only a warning counts. study.replay gives back its series.{omitted}",
        ["Scenario", "Method", "Status", "Message", "Count", "First"],
        rows[:MOST_TABLES],
        left=4,
        scenarios=[k for k, totals in enumerate(view.totals) for _ in totals.notes],
    )


def _provenance(view: ResultsView, manifest: StudyManifest) -> Iterator[Element]:
    study = manifest.name if manifest.name in published_studies() else "STUDY.py"
    command = ["chronofit", "run", study, "--replications", manifest.replications]
    command += ["--seed", manifest.seed]
    if manifest.target:
        command += ["--target-mcse", manifest.target["mcse"], "--metric", manifest.target["metric"]]
    yield Paragraph(shlex.join(map(str, command)), "code")
    rows = [
        ["Seed", str(manifest.seed)],
        ["Random streams", f"PCG64, one per scenario and block of {manifest.block_size:,}"],
        ["Generator’s fingerprint", manifest.fingerprint["generate"]],
        *_versions(view),
    ]
    yield ReportTable(
        "What determines the results. The number of workers does not.", [], rows, left=2
    )


def _versions(view: ResultsView) -> list[list[str]]:
    return [
        ["Versions", ", ".join(f"{name} {version}" for name, version in versions.items())]
        for versions in view.manifest.versions
    ]
