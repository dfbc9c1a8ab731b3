"""Who leads, and who is invalid, in each scenario: for one metric, or for a study's tests."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from chronofit.analysis.comparison import pair_columns
from chronofit.report.ranking import Ranking, rankings
from chronofit.results.rejections import Rejection, is_off, matching_null, rejection_rows
from chronofit.results.view import ResultsView

REJECTIONS = "rate of rejection"
_POOLED = ("snk", "lsd", "tukey")
_UNEQUAL = 3.0  # the ratio of two pairs' variances, past which one pooled error suits neither
_TIED, _OFF = 2.0, 3.0  # Monte Carlo errors
_TOLERATED = 0.5  # the share by which a valid test's size may pass its level (Bradley, 1978)
MOSTLY_FAILED = 0.5  # of its replicates, from which a method cannot lead


class Standing(NamedTuple):
    mean: float
    mcse: float
    merit: float  # what it is ranked by, the lowest first
    letters: str = ""
    leads: bool = False  # it cannot be told from the best that is valid
    invalid: bool = False  # it misses its target; or as a test, it rejects too often under the null


class Line(NamedTuple):
    scenario: int
    cells: dict[str, Standing]  # by method, in the study's order
    target: float | None

    @property
    def contenders(self) -> list[str]:
        """The valid methods, the best first."""
        valid = [
            m for m, cell in self.cells.items() if not (cell.invalid or math.isnan(cell.merit))
        ]
        return sorted(valid, key=lambda method: self.cells[method].merit)


@dataclass(frozen=True)
class Board:
    view: ResultsView
    name: str
    lines: list[Line]
    rule: str  # what is best; empty if there is no ranking
    test: str | None = None  # that the letters come from

    @property
    def methods(self) -> list[str]:
        return list(dict.fromkeys(method for line in self.lines for method in line.cells))

    @property
    def is_of_tests(self) -> bool:
        """Whether a method that is off under the null is invalid elsewhere."""
        entries = self.view.manifest.scenarios
        return self.name == REJECTIONS or any(
            entries[line.scenario].null is False and self.name in self.view.manifest.targets
            for line in self.lines
            if self.name in self.view.manifest.higher_is_better
        )


def boards_of(view: ResultsView) -> list[Board]:
    """The tests first, and the metrics that are not ranked last."""
    tested = shown_tests(view)
    liberal = {(k, row.method) for k, row in tested if _is_liberal(row, view.manifest.alpha)}
    found = [_of_tests(view, tested)] if tested else []
    found += sorted((_of_metric(view, m, liberal) for m in view.metrics), key=lambda b: not b.rule)
    return [board for board in found if board.lines]


def shown_tests(view: ResultsView) -> list[tuple[int, Rejection]]:
    """A model offers a test of each parameter. Shown are those that the study seems to be about."""
    entries, study = view.manifest.scenarios, view.study
    models = {name for entry in entries for name, text in entry.methods.items() if "(" in text}
    rows = list(rejection_rows(view, view.manifest.alpha))
    own = {row.test for _, row in rows if row.method not in models}
    if study is None or not (own or entries[0].null is not None or not view.metrics):
        return []
    offered = {m: {row.test for _, row in rows if row.method == m} for m in models}
    named = own | set(study.fingerprint["parameters"] or ())
    return [(k, r) for k, r in rows if r.test in named or len(offered[r.method]) == 1]


def _is_liberal(row: Rejection, alpha: float) -> bool:
    return row.size_off and row.size > (1 + _TOLERATED) * alpha


def _of_tests(view: ResultsView, rows: list[tuple[int, Rejection]]) -> Board:
    alpha, several = (
        view.manifest.alpha,
        len({(r.method, r.test) for _, r in rows}) > len({r.method for _, r in rows}),
    )
    grouped: dict[int, dict[str, Rejection]] = {}
    for scenario, row in rows:
        grouped.setdefault(scenario, {})[f"{row.method}: {row.test}" if several else row.method] = (
            row
        )
    lines = []
    for scenario, tests in grouped.items():
        null = view.manifest.scenarios[scenario].null
        cells = {
            name: Standing(
                r.rate,
                r.mcse,
                math.nan if null or r.failed > r.n else -r.adjusted,
                invalid=_is_liberal(r, alpha),
            )
            for name, r in tests.items()
        }
        line = Line(scenario, cells, alpha if null else None)
        for name in line.contenders:
            best, own = tests[line.contenders[0]], tests[name]
            tied = best.adjusted - own.adjusted <= _TIED * math.hypot(
                best.adjusted_mcse, own.adjusted_mcse
            )
            cells[name] = cells[name]._replace(leads=tied)
        lines.append(line)
    has_null = any(line.target for line in lines)
    return Board(
        view, REJECTIONS, lines, f"at {alpha:g}, ranked by size-adjusted power" if has_null else ""
    )


def _of_metric(view: ResultsView, metric: str, liberal: set[tuple[int, str]]) -> Board:
    manifest, ranked = view.manifest, list(rankings(view, metric))
    is_ranked, higher = manifest.is_ranked(metric), metric in manifest.higher_is_better
    test = "holm" if is_ranked and any(map(_pooling_misleads, ranked)) else manifest.test
    lines = {r.scenario: _line(r, test if is_ranked else None) for r in ranked}
    for ranking in ranked if is_ranked else ():
        line = lines[ranking.scenario]
        null = matching_null(view, line.scenario) if higher and line.target is None else None
        under_null = lines[null].cells if null in lines else {}
        for method, cell in line.cells.items():
            unsound = method in under_null and under_null[method].invalid
            if unsound or (higher and (line.scenario, method) in liberal):
                line.cells[method] = cell._replace(invalid=True)
        best = set(line.cells[line.contenders[0]].letters) if line.contenders else set()
        for place, method in enumerate(line.contenders):
            cell = line.cells[method]
            leads = place == 0 or line.target is not None or bool(best & set(cell.letters))
            line.cells[method] = cell._replace(leads=leads)
    targets = {line.target for line in lines.values()}
    rules = [
        f"nearest {t:g}" if t is not None else "highest" if higher else "lowest" for t in targets
    ]
    rule = (
        f"{' under the null, and otherwise '.join(sorted(rules, reverse=True))} first"
        if is_ranked
        else ""
    )
    return Board(view, metric, list(lines.values()), rule, test)


def _line(ranking: Ranking, test: str | None) -> Line:
    letters, target, cells = ranking.letters(test) if test else {}, ranking.target, {}
    rows = {row.method: row for row in ranking.rows}
    for row in (rows[method] for method in ranking.totals.methods if method in rows):
        failing = row.failed > MOSTLY_FAILED * ranking.totals.replicates
        merit = math.nan if failing or not test else ranking.merit(row.mean)
        if target is not None and 0 < target < 1 and 0 <= row.q05 <= row.q95 <= 1:
            off = is_off(row.mean, target, row.n)
            if ranking.totals.entry.null and ranking.higher_is_better:  # a size, or 1 less it
                too_often = (row.mean > target) == (target < 0.5)
                off = too_often and is_off(row.mean, target, row.n, _TOLERATED)
        else:
            off = target is not None and abs(row.mean - target) > _OFF * row.mcse
        cells[row.method] = Standing(
            row.mean, row.mcse, merit, letters.get(row.method, ""), invalid=off
        )
    return Line(ranking.scenario, cells, target)


def _pooling_misleads(ranking: Ranking) -> bool:
    """Whether the pooled test and the paired one disagree, where the pairs' variances differ."""
    if ranking.view.manifest.test not in _POOLED or not (paired := ranking.comparison("holm")):
        return False
    own = pair_columns(paired)
    variances = np.square(own["se"])
    if not variances.max() > _UNEQUAL * variances.min():
        return False
    pooled = ranking.comparison()
    return pooled is not None and bool(
        (pair_columns(pooled)["significant"] != own["significant"]).any()
    )
