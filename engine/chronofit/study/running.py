"""A run of a study: check the folder, compute what is missing, and write the tables."""

import json
import os

from chronofit.results.derived import write_tables
from chronofit.results.folder import ResultsFolder, default_folder
from chronofit.results.manifest import ScenarioEntry, StudyManifest
from chronofit.results.packing import LEADING
from chronofit.results.provenance import describe_method
from chronofit.results.scored import Results
from chronofit.results.view import ResultsView
from chronofit.runtime.fingerprint import fingerprint
from chronofit.runtime.resume import resume
from chronofit.runtime.workers import Execution
from chronofit.study.block_plan import BlockPlan
from chronofit.study.definition import Study
from chronofit.study.settings import RunSettings


def run_study(
    study: Study, settings: RunSettings, out: str | os.PathLike[str] | None, execution: Execution
) -> Results:
    folder = ResultsFolder(default_folder(study.name) if out is None else out)
    with folder.writing() as stored:
        plan = BlockPlan(study, folder, _manifest_for(study, settings))
        if stored is not None:
            plan.claim(StudyManifest.from_json(stored, folder.path))
        resume(plan, folder, execution)
        view = ResultsView(folder, plan.current_manifest(finished=True))
        if not view.manifest.to_json().items() <= (stored or {}).items():
            folder.remove_tables()  # with any report, which may show another test or title
        write_tables(view)
        folder.write_manifest(view.manifest.to_json())
    return Results(view)


def _manifest_for(study: Study, settings: RunSettings) -> StudyManifest:
    described: dict[int, str] = {}
    for methods in study._methods:
        described |= {id(m): describe_method(m) for m in methods.values() if id(m) not in described}
    published = []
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
            "generate": fingerprint(study.generate),
            "metrics": {name: fingerprint(f) for name, f in (study.metrics or {}).items()},
            "exclude": study.exclude and fingerprint(study.exclude),
            "parameters": None if study.parameters is None else list(study.parameters),
        },
        level=study.level,
        reference=study.reference,
        test=study.test,
        alpha=study.alpha,
        higher_is_better=list(study.higher_is_better),
        leading=LEADING,
        versions=[],
        scenarios=[
            ScenarioEntry(s.key, s.levels, {name: described[id(m)] for name, m in methods.items()})
            for s, methods in zip(study._scenarios, study._methods, strict=True)
        ],
        published=published,
    )
