"""Leaderboards: which methods lead and which are invalid, in each scenario of a run."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from chronofit.analysis.comparison import pair_columns
from chronofit.report.ranking import Ranking, rankings
from chronofit.results.tables.rejections import (
    Rejection,
    is_off_target,
    matching_null,
    rejection_rows,
)
from chronofit.results.tables.totals import SummaryRow
from chronofit.results.view import ResultsView

REJECTIONS = "rate of rejection"
_POOLED_TESTS = ("snk", "lsd", "tukey")
_MAX_VARIANCE_RATIO = 3.0  # between two pairs, past which one pooled error suits neither
_TIE_ERRORS = 2.0  # two powers are tied within this many Monte Carlo errors
_MISS_ERRORS = 3.0  # a mean misses its target beyond this many Monte Carlo errors
_SIZE_TOLERANCE = 0.5  # the share by which a valid test's size may pass its level (Bradley, 1978)
_MAX_FAILED = 0.5  # a method that fails on a larger share of its replicates is not ranked


class Entry(NamedTuple):
    """One method's result in one scenario."""

    mean: float
    mcse: float
    loss: float  # what it is ranked by, the lowest first; NaN if it is not ranked
    letters: str = ""
    leads: bool = False  # it does not differ significantly from the best valid method
    invalid: bool = False  # it misses its target; or as a test, it rejects too often under the null


class ScenarioRow(NamedTuple):
    """The results of all methods in one scenario."""

    scenario: int
    entries: dict[str, Entry]  # by method, in the study's order
    target: float | None

    @property
    def ranked(self) -> list[str]:
        """The valid methods, the best first."""
        valid = [m for m, e in self.entries.items() if not (e.invalid or math.isnan(e.loss))]
        return sorted(valid, key=lambda method: self.entries[method].loss)


@dataclass(frozen=True)
class Leaderboard:
    """The results for one metric, or for the study's tests, with a row per scenario."""

    view: ResultsView
    name: str
    rows: list[ScenarioRow]
    rule: str  # a phrase that says what is best; empty if there is no ranking
    test: str | None = None  # the test that gave the letters

    @property
    def methods(self) -> list[str]:
        return list(dict.fromkeys(method for row in self.rows for method in row.entries))

    @property
    def compares_tests(self) -> bool:
        """Whether the methods are tests, so that a wrong size makes one invalid elsewhere too."""
        manifest = self.view.manifest
        is_power = self.name in manifest.targets and self.name in manifest.higher_is_better
        has_alternative = any(manifest.scenarios[row.scenario].null is False for row in self.rows)
        return self.name == REJECTIONS or (is_power and has_alternative)


def leaderboards(view: ResultsView) -> list[Leaderboard]:
    """Return a run's leaderboards: its tests first, and the metrics that are not ranked last."""
    tests = shown_tests(view)
    oversized = {(k, row.method) for k, row in tests if _is_oversized(row, view.manifest.alpha)}
    boards = [_of_tests(view, tests)] if tests else []
    of_metrics = (_of_metric(view, metric, oversized) for metric in view.metrics)
    boards += sorted(of_metrics, key=lambda board: not board.rule)
    return [board for board in boards if board.rows]


def shown_tests(view: ResultsView) -> list[tuple[int, Rejection]]:
    """Return the rejection rates of the tests that the study is about, each with its scenario.

    A model tests every one of its parameters. Such a test is shown only if it is the model's only
    one, if the study names the parameter, or if a Python method has a test of the same name.
    """
    scenarios, study = view.manifest.scenarios, view.study
    models = {name for each in scenarios for name, text in each.methods.items() if "(" in text}
    rows = list(rejection_rows(view, view.manifest.alpha))
    custom = {row.test for _, row in rows if row.method not in models}
    if study is None or not (custom or scenarios[0].null is not None or not view.metrics):
        return []
    tests_of = {m: {row.test for _, row in rows if row.method == m} for m in models}
    named = custom | set(study.fingerprint["parameters"] or ())
    return [(k, r) for k, r in rows if r.test in named or len(tests_of[r.method]) == 1]


def _is_oversized(row: Rejection, alpha: float) -> bool:
    """Return whether a test rejects too often under the null, by Bradley's liberal criterion."""
    return row.size_off and row.size > (1 + _SIZE_TOLERANCE) * alpha


def _of_tests(view: ResultsView, rejections: list[tuple[int, Rejection]]) -> Leaderboard:
    """Return the leaderboard of rejection rates, which is ranked by size-adjusted power."""
    alpha, pairs = view.manifest.alpha, {(r.method, r.test) for _, r in rejections}
    one_test_each = len(pairs) == len({method for method, _ in pairs})
    by_scenario: dict[int, dict[str, Rejection]] = {}
    for scenario, r in rejections:
        name = r.method if one_test_each else f"{r.method}: {r.test}"
        by_scenario.setdefault(scenario, {})[name] = r
    rows = []
    for scenario, tests in by_scenario.items():
        null = view.manifest.scenarios[scenario].null
        row = ScenarioRow(scenario, {}, alpha if null else None)
        for name, r in tests.items():
            loss = math.nan if null or r.failed > r.n else -r.adjusted
            row.entries[name] = Entry(r.rate, r.mcse, loss, invalid=_is_oversized(r, alpha))
        for name in row.ranked:
            best, other = tests[row.ranked[0]], tests[name]
            margin = _TIE_ERRORS * math.hypot(best.adjusted_mcse, other.adjusted_mcse)
            tied = best.adjusted - other.adjusted <= margin
            row.entries[name] = row.entries[name]._replace(leads=tied)
        rows.append(row)
    rule = f"at {alpha:g}, ranked by size-adjusted power" if any(r.target for r in rows) else ""
    return Leaderboard(view, REJECTIONS, rows, rule)


def _of_metric(view: ResultsView, metric: str, oversized: set[tuple[int, str]]) -> Leaderboard:
    """Return a metric's leaderboard, given the (scenario, method) pairs of oversized tests."""
    manifest, scenarios = view.manifest, list(rankings(view, metric))
    if not manifest.is_ranked(metric):
        return Leaderboard(view, metric, [_row(r, None) for r in scenarios], "", manifest.test)
    higher = metric in manifest.higher_is_better
    test = "holm" if any(map(_pooling_misleads, scenarios)) else manifest.test
    rows = {ranking.scenario: _row(ranking, test) for ranking in scenarios}
    for scenario, row in rows.items():
        null = matching_null(view, scenario) if higher and row.target is None else None
        under_null = rows[null].entries if null in rows else {}
        for method, entry in row.entries.items():
            wrong_size = method in under_null and under_null[method].invalid
            if wrong_size or (higher and (scenario, method) in oversized):
                row.entries[method] = entry._replace(invalid=True)
        best = set(row.entries[row.ranked[0]].letters) if row.ranked else set()
        for rank, method in enumerate(row.ranked):
            entry = row.entries[method]
            leads = rank == 0 or row.target is not None or bool(best & set(entry.letters))
            row.entries[method] = entry._replace(leads=leads)
    extreme, targets = "highest" if higher else "lowest", {row.target for row in rows.values()}
    rules = sorted((extreme if t is None else f"nearest {t:g}" for t in targets), reverse=True)
    rule = f"{' under the null, and otherwise '.join(rules)} first"
    return Leaderboard(view, metric, list(rows.values()), rule, test)


def _row(ranking: Ranking, test: str | None) -> ScenarioRow:
    """Return a scenario's row, with no leaders marked yet. Without a test, it is not ranked."""
    letters, entries = ranking.letters(test) if test else {}, {}
    for row in sorted(ranking.rows, key=lambda row: ranking.totals.methods.index(row.method)):
        mostly_failed = row.failed > _MAX_FAILED * ranking.totals.replicates
        loss = math.nan if mostly_failed or not test else ranking.loss(row.mean)
        entry = Entry(row.mean, row.mcse, loss, letters.get(row.method, ""))
        entries[row.method] = entry._replace(invalid=_misses_target(ranking, row))
    return ScenarioRow(ranking.scenario, entries, ranking.target)


def _misses_target(ranking: Ranking, row: SummaryRow) -> bool:
    """Return whether a mean is too far from its target. A proportion gets a binomial test."""
    if (target := ranking.target) is None:
        return False
    if not (0 < target < 1 and 0 <= row.q05 <= row.q95 <= 1):
        return abs(row.mean - target) > _MISS_ERRORS * row.mcse
    if ranking.totals.entry.null and ranking.higher_is_better:  # a test's size, or 1 minus it
        rejects_too_often = (row.mean > target) == (target < 0.5)
        return rejects_too_often and is_off_target(row.mean, target, row.n, _SIZE_TOLERANCE)
    return is_off_target(row.mean, target, row.n)


def _pooling_misleads(ranking: Ranking) -> bool:
    """Return whether the pairs' variances differ, and the pooled test disagrees with Holm's."""
    if ranking.view.manifest.test not in _POOLED_TESTS or not (holm := ranking.comparison("holm")):
        return False
    paired = pair_columns(holm)
    variances = np.square(paired["se"])
    unequal = variances.max() > _MAX_VARIANCE_RATIO * variances.min()
    if not (unequal and (pooled := ranking.comparison())):
        return False
    return bool((pair_columns(pooled)["significant"] != paired["significant"]).any())
