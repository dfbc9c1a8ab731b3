"""The trials that a study's code gets before any of its results are stored."""

import contextlib
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from chronofit._errors import StudyError, warn
from chronofit.provenance.code import GENERATOR, METHOD, is_built_in_model
from chronofit.results.tables.levels import describe
from chronofit.runtime.executor import Executor
from chronofit.study.blocks.assembly import judge
from chronofit.study.blocks.checksums import sample_checksum
from chronofit.study.blocks.job import BlockJob, Recipe
from chronofit.study.blocks.scoring import BlockScorer
from chronofit.study.methods import holds_the_gil
from chronofit.study.runs.rehearsal import FEW, Case, rehearse
from chronofit.study.sample import Sample, rows_of
from chronofit.study.scenarios import block_stream

_PROBE = 25  # replicates per scenario, on which a failing method gets another chance
_UNREPEATABLE, _SELF_SEEDED = "unrepeatable", "self-seeded"


class NewCode:
    """Tries the generator and the methods, above all those whose version is `new`."""

    def __init__(
        self, job: BlockJob, recipes: Sequence[Recipe], new: int, executor: Executor
    ) -> None:
        self._job, self._study, self._recipes = job, job.study, recipes
        self._new, self._executor = new, executor

    def first_appearances(self, only_new: bool = True) -> dict[int, list[str]]:
        """Return the scenarios in which methods first appear, with those methods."""
        seen, first = set(), dict[int, list[str]]()
        for position, methods in enumerate(self._study._methods):
            for name in methods:
                if name not in seen and (not only_new or self._is_new(position, METHOD + name)):
                    seen.add(name)
                    first.setdefault(position, []).append(name)
        return first

    def rehearse(self) -> None:
        """Refuse or warn of code that ignores its rng, and set the check that workers must pass."""
        if any(self._is_new(each.scenario, GENERATOR) for each in self._recipes):
            self._check_generator()
        cases, for_workers = [], self._executor.shipped is not None
        for position, names in self.first_appearances(only_new=not for_workers).items():
            methods = self._study._methods[position]
            own = {name for name in names if not is_built_in_model(methods[name])}
            # A plain model costs little, and lets the metrics be checked and its kernels be loaded.
            plain = {name for name in names if for_workers and not holds_the_gil(methods[name])}
            wanted = [name for name in names if name in own | plain]
            if wanted or for_workers:
                cases.append(Case(position, self._recipes[position].versions, wanted))
        new = {name for names in self.first_appearances().values() for name in names}
        for name in rehearse(self._job, cases, self._executor) if cases else ():
            if name in new:
                warn(
                    f"Method {name!r} does not give the same results twice, or draws from a random "
                    "stream of its own. So this run cannot be repeated, and workers may repeat "
                    "each other's draws. Give the function an argument named rng, and draw from "
                    "that alone."
                )

    def refuse_broken_methods(self, scenario: int, hopeless: Mapping[str, str], count: int) -> None:
        """Refuse a new method that failed on all of a block's series, unless it works elsewhere."""
        for name, reason in hopeless.items():
            if self._is_new(scenario, METHOD + name) and not self._works_elsewhere(name, scenario):
                raise StudyError(
                    f"Method {name!r} failed on all of the first {count:,} series of scenario "
                    f"{describe(self._study._scenarios[scenario].levels)}."
                    + (f"\n\n{reason}" if "\n" in reason else f" {reason}")
                )

    def _is_new(self, scenario: int, role: str) -> bool:
        return self._recipes[scenario].versions[role] == self._new

    def _works_elsewhere(self, name: str, scenario: int) -> bool:
        """Return whether a method works in another scenario, so that its failure is a finding."""
        count = min(_PROBE, self._study.block_size, self._recipes[scenario].replications)
        probes = (
            _Probe(self._recipes[position], name, count)
            for position, methods in enumerate(self._study._methods)
            if position != scenario and name in methods
        )
        with contextlib.closing(self._executor.map_in_turn(probes)) as results:
            return any(results)

    def _check_generator(self) -> None:
        last = len(self._recipes) - 1
        faults = self._executor.compute(_TestDraws(sorted({0, last // 2, last})))
        if _SELF_SEEDED in faults:
            message = (
                "The generator gives the same series whatever its rng, so every block would repeat "
                "the first. Draw from rng alone, and set no seed of your own."
            )
            if self._recipes[0].replications > self._study.block_size:
                raise StudyError(message)
            warn(message)
        if _UNREPEATABLE in faults:
            warn(
                "The generator does not give the same series twice from one rng, so this run "
                "cannot be repeated, resumed or extended. Draw from rng alone, and not from "
                "np.random."
            )


class _Probe(NamedTuple):
    """A task that finds whether a method works on any of a scenario's first few series."""

    recipe: Recipe
    method: str
    replicates: int

    def run(self, job: BlockJob) -> bool:
        block = job.draw(self.recipe.scenario, 0, self.replicates)
        scorer = BlockScorer(job.study, block, self.recipe.versions)
        outcomes = judge(scorer, {self.method: scorer.run(self.method, False, False)})[0]
        return not outcomes[self.method].all_failed


class _TestDraws(NamedTuple):
    """A task that draws a few series twice from one stream, and once from another."""

    scenarios: list[int]

    def run(self, job: BlockJob) -> set[str]:
        faults = set()
        for position in self.scenarios:
            scenario = job.study._scenarios[position]
            streams = (block_stream(job.seed, scenario.stream, block) for block in (0, 0, 1))
            try:
                samples = [job.study.generate(rng, FEW, {**scenario.values}) for rng in streams]
                first, again, other = map(sample_checksum, samples)
            except (Exception, SystemExit):  # which the run itself reports, if it meets it too
                continue
            if first != again:
                faults.add(_UNREPEATABLE)
            elif first == other and _varies(samples[0]):
                faults.add(_SELF_SEEDED)
        return faults


def _varies(sample: Sample) -> bool:
    """Return whether the replicates differ. One fixed data set, for random methods, is no fault."""
    rows = (Sample(rows_of(sample.y, slice(k, k + 1))) for k in range(sample._count))
    return len(set(map(sample_checksum, rows))) > 1
