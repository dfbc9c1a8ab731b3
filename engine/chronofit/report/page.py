"""The self-contained HTML report of a study."""

import shlex
from collections.abc import Iterator
from importlib import resources
from pathlib import Path

import jinja2

from chronofit.report import backtest_sections
from chronofit.report.metric_section import metric_blocks, scenario_blocks
from chronofit.report.numbers import duration, plain
from chronofit.report.performance_section import parameter_blocks, parameters
from chronofit.report.sections import MOST_TABLES, Block, Paragraph, Section, Table
from chronofit.study.discovery import published_studies
from chronofit.study.results import Results
from chronofit.study.scenarios import describe
from chronofit.tables.files import save

MOST_PLOTTED = 5  # metrics, and likewise parameters; the rest get tables alone


def write_report(results: Results, path: Path) -> Path:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    source = resources.files("chronofit.report").joinpath("page.html.jinja").read_text("utf-8")
    manifest = results._manifest
    page = environment.from_string(source).render(
        title=manifest.name,
        description=[text for text in manifest.description.split("\n\n") if text.strip()],
        finished=manifest.finished,
        done=sum(totals.replicates for totals in results._totals),
        sections=list(_sections(results)),
    )
    save(path, page.encode(errors="replace"))
    return path


def _sections(results: Results) -> Iterator[Section]:
    yield Section("Design", _design(results))
    for i, metric in enumerate(results.metrics):
        yield Section(f"Metric: {metric}", metric_blocks(results, metric, i < MOST_PLOTTED))
    for i, name in enumerate(parameters(results)):
        yield Section(f"Parameter: {name}", parameter_blocks(results, name, i < MOST_PLOTTED))
    if results._is_backtest:
        yield Section("The tests in full", scenario_blocks(results, results.metrics))
        yield Section("The worst series", backtest_sections.worst_series(results))
        yield Section(
            "Failures and remarks", list(backtest_sections.failures(results)) or _failures(results)
        )
        yield Section(
            "Versions", [Table("What computed these results.", [], _versions(results), left=2)]
        )
        return
    if results.metrics:
        yield Section("Scenario by scenario", scenario_blocks(results, results.metrics))
    yield Section("Failures and warnings", _failures(results))
    yield Section("Repeating this run", _provenance(results))


def _design(results: Results) -> Iterator[Block]:
    manifest, totals = results._manifest, results._totals
    counts = sorted({each.replicates for each in totals})
    rows = [
        [f"Factor {name}", ", ".join(dict.fromkeys(str(each[name]) for each in results._levels))]
        for name in manifest.factors
    ]
    span = f"{counts[0]:,}" if len(counts) == 1 else f"{counts[0]:,} to {counts[-1]:,}"
    rows += [
        ["Scenarios", plain(len(totals))],
        ["Replicates per scenario", span],
        ["Excluded in all", plain(sum(each.excluded for each in totals))],
    ]
    if manifest.target:
        rows.append(["Stopping rule", results._describe_target()])
    if results._is_backtest:
        rows = backtest_sections.design_rows(results)
    yield Table("The design.", [], rows, left=2)

    specifications: dict[str, dict[str, None]] = {}
    spent: dict[str, tuple[float, int]] = {}
    for each in totals:
        for (name, text), seconds in zip(each.entry.methods.items(), each.seconds, strict=True):
            specifications.setdefault(name, {})[text if "(" in text else "Python function"] = None
            before = spent.get(name, (0.0, 0))
            spent[name] = (before[0] + seconds, before[1] + each.replicates)
    yield Table(
        "The methods. Times include any compilation, and work that several models share is charged "
        "to the first of them.",
        ["Method", "Specification", "Time per series"],
        [
            [name, "; ".join(list(texts)[:4]), duration(spent[name][0] / max(spent[name][1], 1))]
            for name, texts in specifications.items()
        ],
        left=2,
    )


def _failures(results: Results) -> Iterator[Block]:
    rows = [
        [describe(totals.entry.levels), totals.methods[method], status, message, *map(plain, seen)]
        for totals in results._totals
        for (method, status, message, _), seen in totals.notes.items()
    ]
    if not rows:
        yield Paragraph("No method failed or warned on any replicate.")
        return
    omitted = f" The first {MOST_TABLES} of {len(rows):,} are shown." * (len(rows) > MOST_TABLES)
    yield Table(
        "A failed replicate is left out of that method’s results, and is never redrawn. One with "
        f"only a warning counts. study.replay gives back its series.{omitted}",
        ["Scenario", "Method", "Status", "Message", "Count", "First"],
        rows[:MOST_TABLES],
        left=4,
    )


def _provenance(results: Results) -> Iterator[Block]:
    manifest = results._manifest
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
        *_versions(results),
    ]
    yield Table("What determines the results. The number of workers does not.", [], rows, left=2)


def _versions(results: Results) -> list[list[str]]:
    return [
        ["Versions", ", ".join(f"{name} {version}" for name, version in versions.items())]
        for versions in results._manifest.versions
    ]
