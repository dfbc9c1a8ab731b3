"""Checks a folder's stored outcomes against the study as it is now, within a bounded time."""

import contextlib
import time
from collections.abc import Callable, Iterator
from typing import Any

from chronofit._errors import warn
from chronofit._version import __version__
from chronofit.results.code_pieces import GENERATOR, METHOD
from chronofit.results.manifest import StudyManifest
from chronofit.results.method_records import unpack_records
from chronofit.results.provenance import current_versions
from chronofit.results.reserve import FORMAT_1
from chronofit.runtime.workers import Execution, run_tasks
from chronofit.study.block_job import BlockTask, Recipe
from chronofit.study.definition import Study
from chronofit.study.editions import Editions
from chronofit.study.holdings import Holdings, signature_in
from chronofit.study.methods import Blockwise
from chronofit.study.spot_check import Budget, CheckTask, in_shuffled_order

_LONGEST = 120.0  # seconds, after which no further scenario is drawn
# Relative. The same libraries give the same bits, unless the processor is another.
_SAME_LIBRARIES, _OTHER_LIBRARIES = 1e-9, 1e-6


def check_stored(
    study: Study,
    earlier: StudyManifest,
    holdings: Holdings,
    editions: Editions,
    job: Callable[[Any], Any],
    execution: Execution,
) -> None:
    """Tells `editions` of whatever no longer gives its stored results."""
    contradicted: set[str] = set()
    unsteady: set[str] = set()
    tasks = _checks(study, earlier, holdings, editions)
    results = run_tasks(job, tasks, 1, execution.scheduler, most_bundled=64)
    with contextlib.closing(results):
        for findings in results:
            contradicted |= findings.contradicted
            unsteady |= findings.unsteady
    editions.contradict(contradicted)
    for name in sorted(unsteady):
        warn(
            f"Method {name!r} does not give the same results twice, so its stored ones cannot all "
            "be checked. If it needs random numbers, have it ask for rng."
        )


def _checks(
    study: Study, earlier: StudyManifest, holdings: Holdings, editions: Editions
) -> Iterator[CheckTask]:
    stored: dict[str, list[str]] = {}
    for name in sorted(holdings.names):
        stored.setdefault(name.partition("-")[0], []).append(name)
    keys = [scenario.key for scenario in study._scenarios]
    budget, deadline = Budget(len(stored.keys() & keys)), time.monotonic() + _LONGEST
    same = list(earlier.versions) == [current_versions()]
    other_release = any(each.get("chronofit") != __version__ for each in earlier.versions)
    by_key = {entry.key: entry for entry in earlier.scenarios}
    for position in in_shuffled_order(keys, len(holdings.in_results)):
        names, chosen = stored.get(keys[position]), editions.chosen[position]
        if not names or time.monotonic() > deadline:
            continue
        name, signature = names[0], editions.signature(position)
        outcomes, former = holdings.outcomes(name), holdings.former(name, editions.ledger.format_1)
        record = holdings.folder.record(name)
        entry = by_key.get(keys[position])
        of_entry = record and entry and signature_in(record) == (entry.signature or FORMAT_1)
        if not (of_entry and entry and entry.editions.get(GENERATOR, 0) == chosen[GENERATOR]):
            record = None
        if former:
            facts = former.part.unpacked.metadata
            count, seconds = (
                facts["replicates"],
                dict(zip(former.methods, facts["seconds"], strict=True)),
            )
        else:
            found = [
                r
                for r in unpack_records(name, outcomes)
                if chosen.get(METHOD + r.name) == r.edition
            ]
            count = max((each.count for each in found), default=1)
            seconds = {each.name: each.seconds for each in found}
        rows = {
            method: budget.rows(
                method, seconds[method], count, len(names), isinstance(each, Blockwise)
            )
            for method, each in study._methods[position].items()
            if method in seconds
        }
        recipe = Recipe(position, chosen, {}, signature, False)
        task = BlockTask(recipe, int(name.partition("-")[2]), count, False, True, outcomes, former)
        same_rule = bool(record and signature_in(record) == signature)
        tolerance = _SAME_LIBRARIES if same else _OTHER_LIBRARIES
        yield CheckTask(task, record, same_rule, rows, tolerance, other_release)
