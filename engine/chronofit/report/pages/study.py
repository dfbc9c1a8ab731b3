"""The self-contained HTML report of a study or a backtest."""

import shlex
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path

from chronofit.report.formatting import duration, rounded
from chronofit.report.leaderboard import REJECTIONS, leaderboards
from chronofit.report.pages import backtest, leaderboard
from chronofit.report.pages.elements import (
    MAX_TABLES,
    Element,
    Paragraph,
    Section,
    Table,
    write_page,
)
from chronofit.report.pages.metric import metric_elements, scenario_elements
from chronofit.report.pages.performance import parameter_elements, parameters
from chronofit.report.ranking import describe_stopping_rule
from chronofit.results.manifest import StudyManifest
from chronofit.results.tables.levels import Level, describe
from chronofit.results.view import ResultsView
from chronofit.study.discovery import published_studies

_MAX_PLOTTED = 5  # metrics, and likewise parameters; the rest get only tables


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
        scenario_classes=[_css_classes(filters, levels) for levels in view.levels],
    )


def _filters(view: ResultsView) -> dict[str, list[Level]]:
    """Return the levels of each factor that has several, by which the tables can be filtered."""
    factors = {
        name: list(dict.fromkeys(each[name] for each in view.levels))
        for name in view.manifest.factors
    }
    return {name: levels for name, levels in factors.items() if len(levels) > 1}


def _css_classes(filters: Mapping[str, list[Level]], levels: Mapping[str, Level]) -> str:
    """Return the CSS classes by which the filters hide a scenario. They hold no user's text."""
    classes = (f"f{k}-{filters[name].index(levels[name])}" for k, name in enumerate(filters))
    return " ".join(["scenario", *classes])


def _sections(view: ResultsView) -> Iterator[Section]:
    boards = leaderboards(view)
    ranked = [metric for metric in view.metrics if view.manifest.is_ranked(metric)]
    yield Section("Main findings", leaderboard.main_findings(view, boards))
    yield Section("Design", _design(view))
    for i, board in enumerate(boards):
        if board.name == REJECTIONS:
            table, curves = leaderboard.means_table(board), leaderboard.mean_curves(board)
            yield Section("Tests", [table, *curves, leaderboard.rejections_table(view)])
        else:
            yield Section(f"Metric: {board.name}", metric_elements(board, i < _MAX_PLOTTED))
    for i, name in enumerate(parameters(view)):
        yield Section(f"Parameter: {name}", parameter_elements(view, name, i < _MAX_PLOTTED))
    if view.study is None:
        yield Section("Multiple comparisons", scenario_elements(view, ranked))
        yield Section("The worst series", backtest.worst_series(view))
        yield Section("Failures and warnings", list(backtest.failures(view)) or _failures(view))
        versions = Table("The software that computed these results.", [], _versions(view), left=2)
        yield Section("Versions", [versions])
        return
    if ranked:
        yield Section("Scenario by scenario", scenario_elements(view, ranked))
    yield Section("Failures and warnings", _failures(view))
    yield Section("Repeating this run", _provenance(view, view.study))


def _design(view: ResultsView) -> Iterator[Element]:
    """Yield the run's description, a table of its design, and a table of its methods."""
    manifest, totals = view.manifest, view.totals
    yield from (Paragraph(text) for text in manifest.description.split("\n\n")[1:] if text.strip())
    counts = sorted({each.replicates for each in totals})
    rows = [
        [f"Factor {name}", ", ".join(dict.fromkeys(str(each[name]) for each in view.levels))]
        for name in manifest.factors
    ]
    span = f"{counts[0]:,}" if len(counts) == 1 else f"{counts[0]:,} to {counts[-1]:,}"
    rows += [
        ["Scenarios", rounded(len(totals))],
        ["Replicates per scenario", span],
        ["Excluded in all", rounded(sum(each.excluded for each in totals))],
    ]
    if target := describe_stopping_rule(view):
        rows.append(["Stopping rule", target])
    if view.backtest:
        rows = backtest.design_rows(view, view.backtest)
    yield Table("The design.", [], rows, left=2)

    specifications: dict[str, dict[str, None]] = {}
    spent: defaultdict[str, float] = defaultdict(float)
    fits: Counter[str] = Counter()
    for each in totals:
        for (name, text), seconds in zip(each.entry.methods.items(), each.seconds, strict=True):
            specifications.setdefault(name, {})[text if "(" in text else "Python function"] = None
            spent[name] += seconds
            fits[name] += each.replicates
    yield Table(
        "The methods. Times leave out compilation. Work that several models share is charged "
        "to the first of them.",
        ["Method", "Specification", "Time per series"],
        [
            [name, "; ".join(list(texts)[:4]), duration(spent[name] / max(fits[name], 1))]
            for name, texts in specifications.items()
        ],
        left=2,
    )


def _failures(view: ResultsView) -> Iterator[Element]:
    rows = [
        [
            describe(totals.entry.levels),
            totals.methods[method],
            status,
            message,
            *map(rounded, seen),
        ]
        for totals in view.totals
        for (method, status, message, _), seen in totals.notes.items()
    ]
    if not rows:
        yield Paragraph("No method failed or warned on any replicate.")
        return
    omitted = f" The first {MAX_TABLES} of {len(rows):,} are shown." if rows[MAX_TABLES:] else ""
    yield Table(
        "A failed replicate is left out of that method’s results, and is never redrawn. One with "
        f"only a warning counts. study.replay regenerates its series.{omitted}",
        ["Scenario", "Method", "Status", "Message", "Count", "First"],
        rows[:MAX_TABLES],
        left=4,
        scenarios=[k for k, totals in enumerate(view.totals) for _ in totals.notes],
    )


def _provenance(view: ResultsView, manifest: StudyManifest) -> Iterator[Element]:
    """Yield the command that repeats a study, and a table of what determines its results."""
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
    yield Table("What determines the results. The number of workers does not.", [], rows, left=2)


def _versions(view: ResultsView) -> list[list[str]]:
    return [
        ["Versions", ", ".join(f"{name} {version}" for name, version in versions.items())]
        for versions in view.manifest.versions
    ]
