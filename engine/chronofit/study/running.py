"""A run of a study: check the folder, compute what is missing, and write the tables."""

import contextlib
import json
import os
from dataclasses import replace

from chronofit._errors import ResultsError
from chronofit._wording import argument
from chronofit.results.code_pieces import EXCLUDE, GENERATOR, METHOD, METRIC
from chronofit.results.derived import write_tables
from chronofit.results.folder import ResultsFolder, default_folder
from chronofit.results.manifest import ScenarioEntry, StudyManifest
from chronofit.results.one_schema import give_one_schema
from chronofit.results.packing import LEADING
from chronofit.results.scored import Results
from chronofit.results.view import ResultsView
from chronofit.runtime.resume import resume
from chronofit.runtime.workers import Execution
from chronofit.study.block_job import BlockJob
from chronofit.study.block_plan import BlockPlan
from chronofit.study.changes import changes_between
from chronofit.study.definition import Study
from chronofit.study.editions import Editions
from chronofit.study.generator_check import check_generator
from chronofit.study.holdings import Holdings
from chronofit.study.ledger import Piece, pieces_of
from chronofit.study.reuse import check_stored
from chronofit.study.settings import RunSettings
from chronofit.study.staff import Staff


def run_study(
    study: Study, settings: RunSettings, out: str | os.PathLike[str] | None, execution: Execution
) -> Results:
    folder = ResultsFolder(default_folder(study.name, settings.shard) if out is None else out)
    pieces = pieces_of(study)  # before any of the code has run, and changed its own state
    manifest = _manifest_for(study, settings, pieces)
    staff = Staff(BlockJob(study, settings.seed, settings.keep), execution, settings.timeout)
    with folder.writing() as stored, contextlib.closing(staff):
        holdings = Holdings(folder)
        earlier = None if stored is None else StudyManifest.from_json(stored, folder.path)
        earlier = earlier if holdings.names else None
        if changes := earlier and changes_between(earlier, manifest):
            raise ResultsError(
                f"{folder.path} holds results that this run cannot continue: {'; '.join(changes)}. "
                f"Undo that, or use another folder ({argument('out', ...)})."
            )
        editions = Editions(study, settings, pieces, earlier)
        if earlier:
            editions.refuse_unless_asked(folder.path)
            check_stored(study, earlier, holdings, editions, staff.job, execution)
            editions.refuse_unless_asked(folder.path)
        if any(chosen[GENERATOR] == editions.new for chosen in editions.chosen):
            check_generator(study, settings, staff)
        editions.enter()
        manifest = _with_editions(manifest, editions, earlier, study._nulls())
        plan = BlockPlan(
            study, manifest, earlier, holdings, editions, staff, bool(settings.recompute)
        )
        resume(plan, folder, execution)
        plan.publish()
        editions.settle()
        view = ResultsView(folder, plan.current_manifest(finished=True))
        if not view.manifest.to_json().items() <= (stored or {}).items():
            folder.remove_tables()  # with any report, which may show another test or title
        if settings.shard is None:
            give_one_schema(view)
            write_tables(view)
        folder.write_manifest(view.manifest.to_json())
    return Results(view)


def _manifest_for(
    study: Study, settings: RunSettings, pieces: list[dict[str, Piece]]
) -> StudyManifest:
    published, shared = [], pieces[0]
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
                s.key, s.levels, {name: own[METHOD + name].description for name in methods}
            )
            for s, methods, own in zip(study._scenarios, study._methods, pieces, strict=True)
        ],
        published=published,
    ).marked(settings.shard, False)


def _with_editions(
    manifest: StudyManifest,
    editions: Editions,
    earlier: StudyManifest | None,
    nulls: list[bool | None],
) -> StudyManifest:
    scenarios = [
        replace(entry, editions=editions.chosen[k], signature=editions.signature(k), null=null)
        for k, (entry, null) in enumerate(zip(manifest.scenarios, nulls, strict=True))
    ]
    return replace(manifest, scenarios=scenarios, versions=earlier.versions if earlier else [])
