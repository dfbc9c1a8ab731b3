"""A run of a study: check the folder, compute what is missing, and write the tables."""

import contextlib
import json
import math
import os
from collections.abc import Mapping
from dataclasses import replace

from chronofit._errors import ResultsError
from chronofit._wording import argument
from chronofit.models.base import Model
from chronofit.provenance.audit import Audit
from chronofit.provenance.code import CHANGED, EXCLUDE, GENERATOR, METHOD, METRIC, Code, name_of
from chronofit.provenance.fingerprint import key_text
from chronofit.provenance.history import History
from chronofit.provenance.libraries import processors_in, python_changes
from chronofit.provenance.state import MutableState
from chronofit.results.blocks.packing import LEADING
from chronofit.results.folder import ResultsFolder, default_folder
from chronofit.results.legacy.fingerprints import translated
from chronofit.results.manifest import ScenarioEntry, StudyManifest, signature_of
from chronofit.results.scored import Results
from chronofit.results.tables.derived import write_tables
from chronofit.results.view import ResultsView
from chronofit.runtime.executor import Executor, Sharing
from chronofit.runtime.resume import resume
from chronofit.runtime.workers import Execution
from chronofit.study.blocks.job import BlockJob, Recipe
from chronofit.study.definition import Study
from chronofit.study.methods import holds_the_gil
from chronofit.study.runs.checks import block_checks
from chronofit.study.runs.inventory import Inventory
from chronofit.study.runs.new_code import NewCode
from chronofit.study.runs.plan import BlockPlan
from chronofit.study.runs.refusals import cannot_continue
from chronofit.study.runs.settings import RunSettings
from chronofit.study.runs.totals import with_totals

StudyCode = Mapping[str, Mapping[str, Code]]  # by scenario and role
_MOST_LISTED = 5
_FIXED_SETTINGS = {
    "name": "the study's name",
    "seed": "the seed",
    "block_size": "the block size",
    "keep": "keep",
    "level": "the interval level",
}


def run_study(
    study: Study, settings: RunSettings, out: str | os.PathLike[str] | None, execution: Execution
) -> Results:
    folder = ResultsFolder(default_folder(study.name, settings.shard) if out is None else out)
    code = _code_of(study)
    manifest = _manifest_for(study, settings, code)
    job = BlockJob(study, settings.seed, settings.keep)
    executor = _executor_for(job, execution, settings.timeout)
    with folder.writing() as stored, contextlib.closing(executor):
        inventory = Inventory(
            folder, StudyManifest.from_json(stored, folder.path) if stored else None
        )
        earlier = inventory.manifest
        audit = _audit(study, settings, code, earlier)
        if earlier:
            _refuse_other_settings(folder, earlier, manifest)
            _refuse_edits(folder, earlier, audit, settings)
            recipes = _recipes(study, settings, inventory, audit)
            audit.recompute_sample(executor, block_checks(study, earlier, inventory, recipes))
            _refuse_edits(folder, earlier, audit, settings)
        audit.accept()
        recipes = _recipes(study, settings, inventory, audit)
        scenarios = [
            replace(entry, editions=recipe.versions, signature=recipe.signature, null=null)
            for entry, recipe, null in zip(manifest.scenarios, recipes, study._nulls(), strict=True)
        ]
        manifest = replace(
            manifest, scenarios=scenarios, versions=earlier.versions if earlier else []
        )
        new_code = NewCode(job, recipes, audit.new, executor)
        plan = BlockPlan(manifest, recipes, inventory, audit, executor, new_code)
        resume(plan, folder, executor)
        plan.publish()
        audit.finish()
        view = ResultsView(folder, plan.current_manifest(finished=True))
        if not view.manifest.to_json().items() <= (stored or {}).items():
            folder.remove_tables()  # with any report, which may show another test or title
        if settings.shard is None:
            view = with_totals(view, executor)
            write_tables(view)
        folder.write_manifest(view.manifest.to_json())
    return Results(view)


def _executor_for(job: BlockJob, execution: Execution, timeout: float | None) -> Executor:
    """Return the executor. A time limit applies only if there is a function for it to end."""
    methods = [method for methods in job.study._methods for method in methods.values()]
    if any(map(holds_the_gil, methods)):
        return Executor(job, execution, Sharing.ISOLATED, timeout)
    timed = (timeout or math.inf) < math.inf and not all(isinstance(m, Model) for m in methods)
    executor = Executor(job, execution, Sharing.EITHER, timeout if timed else None)
    if executor.shipped and not executor.is_remote and _writes_outside_itself(job.study):
        executor.stay_here()  # the user may be collecting what it writes
    return executor


def _writes_outside_itself(study: Study) -> bool:
    code = [study.generate, study.exclude, *(study.metrics or {}).values()]
    return MutableState(filter(None, code)).is_written


def _recipes(
    study: Study, settings: RunSettings, inventory: Inventory, audit: Audit
) -> list[Recipe]:
    """Return each scenario's recipe, with the versions that the audit has chosen so far."""
    processors = processors_in(inventory.manifest.versions if inventory.manifest else [])
    recipes, converter = [], inventory.converter
    for position, scenario in enumerate(study._scenarios):
        key, versions = scenario.key, dict(audit.versions[scenario.key])
        signature = signature_of(
            versions, study.reference, study.parameters, study.null is not None
        )
        recipe = Recipe(
            scenario=position,
            versions=versions,
            live=audit.history.versions(key),
            signature=converter.stored_signature(key, signature),
            may_refit=bool(settings.recompute),
            replications=settings.replications,
            origin=converter.origin_of(key),
            processors=processors,
            trusted=frozenset(filter(audit.trusts, versions)),
        )
        recipes.append(recipe)
    return recipes


def _code_of(study: Study) -> StudyCode:
    # Common random numbers change the series, as an edit to the generator does.
    setting = f"common {sorted(study.common)}" if study.common else ""
    shared = {GENERATOR: Code(study.generate, setting)}
    shared |= {METRIC + name: Code(metric) for name, metric in (study.metrics or {}).items()}
    shared |= {} if study.exclude is None else {EXCLUDE: Code(study.exclude)}
    distinct = {id(method): method for methods in study._methods for method in methods.values()}
    code = {key: Code(method) for key, method in distinct.items()}
    return {
        scenario.key: shared | {METHOD + name: code[id(each)] for name, each in methods.items()}
        for scenario, methods in zip(study._scenarios, study._methods, strict=True)
    }


def _audit(
    study: Study, settings: RunSettings, code: StudyCode, earlier: StudyManifest | None
) -> Audit:
    history = translated(History(earlier.ledger if earlier else None), code)
    stored = {entry.key: entry.editions for entry in earlier.scenarios} if earlier else {}
    levels = {each.key: list(map(key_text, each.values.values())) for each in study._scenarios}
    return Audit(code, history, stored, levels, settings.recompute, settings.trust)


def _refuse_other_settings(folder: ResultsFolder, old: StudyManifest, new: StudyManifest) -> None:
    changes = [
        f"{title} was {getattr(old, name)!r} and is now {getattr(new, name)!r}"
        for name, title in _FIXED_SETTINGS.items()
        if getattr(old, name) != getattr(new, name)
    ]
    if set(old.factors) != set(new.factors):
        changes.append(f"the factors were {old.factors} and are now {new.factors}")
    if old.parsed_shard != new.parsed_shard:
        was, now = (each.parsed_shard or "the whole" for each in (old, new))
        changes.append(f"the shard was {was} and is now {now}")
    if changes:
        raise ResultsError(
            cannot_continue(folder, changes if old.name == new.name else changes[:1])
        )


def _refuse_edits(
    folder: ResultsFolder, earlier: StudyManifest, audit: Audit, settings: RunSettings
) -> None:
    """Refuse to replace results unasked. Metrics and exclusions cost no fits, so may change."""
    costly = (role for role in audit.changes if role.startswith((METHOD, GENERATOR)))
    roles = [role for role in costly if not {CHANGED, name_of(role)} & set(settings.recompute)]
    if not roles:
        return
    reasons = [audit.changes[role] for role in roles[:_MOST_LISTED]]
    names = list(map(name_of, roles)) if len(roles) <= _MOST_LISTED else [CHANGED]
    remedy = f"{argument('recompute', names)} or {argument('recompute', CHANGED)}"
    message = cannot_continue(folder, reasons + python_changes(earlier.versions), remedy)
    if audit.contradicted.isdisjoint(roles):
        message += f" If you know that no result changes, give {argument('trust', names)}."
    raise ResultsError(message)


def _manifest_for(study: Study, settings: RunSettings, code: StudyCode) -> StudyManifest:
    published, shared = [], next(iter(code.values()))
    if study.published is not None:
        published = json.loads(json.dumps(study.published.to_dict("records"), default=str))
    return StudyManifest(
        name=study.name,
        description=study.description,
        seed=settings.seed,
        block_size=study.block_size,
        replications=settings.replications,
        keep=settings.keep,
        target=settings.target,
        fingerprint={
            "generate": shared[GENERATOR].description,
            "metrics": {name: shared[METRIC + name].description for name in study.metrics or ()},
            "exclude": shared[EXCLUDE].description if EXCLUDE in shared else None,
            "parameters": None if study.parameters is None else list(study.parameters),
        },
        level=study.level,
        reference=study.reference,
        test=study.test,
        alpha=study.alpha,
        higher_is_better=list(study.higher_is_better),
        targets=dict(study.targets or {}),
        leading=LEADING,
        versions=[],
        scenarios=[
            ScenarioEntry(
                s.key, s.levels, {m: code[s.key][METHOD + m].description for m in methods}
            )
            for s, methods in zip(study._scenarios, study._methods, strict=True)
        ],
        published=published,
    ).with_state(settings.shard, False)
