"""`merge`: joins the shards of a study, a batch or a backtest into what one run gives."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from chronofit._errors import InputError, ResultsError, warn
from chronofit._wording import argument
from chronofit.results.derived import write_tables
from chronofit.results.folder import ResultsFolder, chunk_name
from chronofit.results.loading import load, manifest_in
from chronofit.results.manifest import Manifest, ScoredManifest, StudyManifest
from chronofit.results.one_schema import give_one_schema
from chronofit.results.reserve import Reserve
from chronofit.results.shard_editions import common_manifest, with_first_editions
from chronofit.results.view import ResultsView
from chronofit.runtime.store import MANIFEST

_MOST_LISTED = 10


class _Share(NamedTuple):
    folder: ResultsFolder
    manifest: Any


def merge(folders: Any, out: str | os.PathLike[str]) -> Any:
    """Join the shards of a study, a batch or a backtest. They are left as they are.

    Parameters
    ----------
    folders : list of path, or path
        Every shard's folder, in any order; or one folder that holds them all.
    out : path
        A new or empty folder, or an earlier merge of the same run, which may have grown since.

    Returns
    -------
    Results or BatchFit
        The same as one run of the whole gives.

    Examples
    --------
    >>> import chronofit as cf
    >>> from chronofit_studies.arima_estimators import study
    >>> shards = [study.run(replications=50, shard=(k, 2)).path for k in range(2)]
    >>> cf.merge(shards, "results/whole").finished
    True
    """
    sources = _whole_set([_Share(each, manifest_in(each)) for each in _listed(folders)])
    manifest, target = _joined([source.manifest for source in sources]), ResultsFolder(out)
    with target.writing() as stored:
        if stored is not None and target.part_names():
            _refuse_another_run(target, manifest)
        target.remove_tables()
        target.write_manifest(manifest.marked(None, False).to_json())
        for source in sources:
            _copy(source, target, manifest)
        manifest = manifest.marked(None, True)
        if isinstance(manifest, ScoredManifest):
            view = ResultsView(target, manifest)
            if view.study:
                give_one_schema(view)
            write_tables(view)
        else:
            list(target.records(map(chunk_name, range(manifest.parts)), True))  # all must be there
        target.write_manifest(manifest.to_json())
    return load(out)


def _listed(folders: Any) -> list[ResultsFolder]:
    paths = [folders] if isinstance(folders, str | os.PathLike) else list(folders)
    found = []
    for path in (Path(each).expanduser() for each in paths):
        inside = [] if (path / MANIFEST).exists() else sorted(path.glob(f"*/{MANIFEST}"))
        found += [file.parent for file in inside] or [path]
    if not found:
        raise InputError("There are no shards to merge.")
    return [ResultsFolder(path) for path in {each.resolve(): each for each in found}.values()]


def _whole_set(sources: list[_Share]) -> list[_Share]:
    """In order of their indices."""
    first, by_index = sources[0], dict[int, _Share]()
    for source in sources:
        path, share = source.folder.path, source.manifest.share
        if share is None:
            raise ResultsError(f"{path} holds a whole {source.manifest.kind}, not a shard of one.")
        differences = _differences(first.manifest, source.manifest)
        if share.total != first.manifest.share.total:
            differences.append("the number of shards")
        if differences:
            raise ResultsError(
                f"{path} and {first.folder.path} are shards of different runs, which differ in "
                f"{', '.join(differences[:_MOST_LISTED])}. Run them again with the same command."
            )
        if (other := by_index.setdefault(share.number, source)) is not source:
            raise ResultsError(
                f"{other.folder.path} and {path} are both shard {share}. Leave one out."
            )
    total = first.manifest.share.total
    missing = [k for k in range(total) if k not in by_index]
    unfinished = [k for k, each in sorted(by_index.items()) if not each.manifest.shard["complete"]]
    if missing or unfinished:
        faults = [(missing, "missing"), (unfinished, "unfinished")]
        raise ResultsError(
            " ".join(
                f"Of {total:,} shards, {what}: {_in_ranges(which)}."
                for which, what in faults
                if which
            )
            + f" Run each, as with {argument('shard', ...)}, and merge again."
        )
    return [by_index[k] for k in range(total)]


def _in_ranges(indices: Sequence[int]) -> str:
    """As a job array takes them: 1,4-9."""
    runs: list[list[int]] = []
    for index in indices:
        if runs and runs[-1][-1] == index - 1:
            runs[-1][1:] = [index]
        else:
            runs.append([index])
    return ",".join("-".join(map(str, run)) for run in runs)


def _differences(first: Any, second: Any, ignored: Iterable[str] = ()) -> list[str]:
    if first.kind != second.kind:
        return ["their kind"]
    one, other = _identity(first), _identity(second)
    return [
        key for key in {**one, **other} if one.get(key) != other.get(key) and key not in ignored
    ]


def _identity(manifest: Any) -> dict[str, Any]:
    if not isinstance(manifest, StudyManifest):
        return dict(manifest.identity)
    settings = ("name", "seed", "block_size", "replications", "keep", "level", "reference")
    names = dict.fromkeys(name for entry in manifest.scenarios for name in entry.methods)
    code = manifest.fingerprint
    return {
        **{name: getattr(manifest, name) for name in settings},
        "the null hypothesis": [entry.null for entry in manifest.scenarios],
        "the scenarios": [entry.key for entry in manifest.scenarios],
        "the list of methods": [list(entry.methods) for entry in manifest.scenarios],
        **{f"method {name!r}": [e.methods.get(name) for e in manifest.scenarios] for name in names},
        "the generator": code["generate"],
        "the metrics": list(code["metrics"].items()),
        "the exclusion rule": code["exclude"],
        "the parameters": code["parameters"],
    }


def _joined(manifests: list[Any]) -> Any:
    versions = [
        dict(each)
        for each in dict.fromkeys(tuple(v.items()) for m in manifests for v in m.versions)
    ]
    if len(versions) > 1:
        warn(
            "The shards were computed with several versions of the libraries, so their last digits "
            "may differ from one run's."
        )
    first = replace(manifests[0], versions=versions)
    if not isinstance(first, StudyManifest):
        return first
    scenarios = [
        replace(
            entries[0],
            replications=sum(entry.replications for entry in entries),
            parts=sum(entry.parts for entry in entries),
        )
        for entries in zip(*(each.scenarios for each in manifests), strict=True)
    ]
    return common_manifest(replace(first, scenarios=scenarios))


def _refuse_another_run(target: ResultsFolder, manifest: Manifest) -> None:
    held = manifest_in(target)
    differences = _differences(held, manifest, ignored=["replications"])
    if not differences and getattr(held, "replications", 0) > getattr(manifest, "replications", 0):
        differences = ["replications"]
    if differences or held.share:
        what = (
            "a shard"
            if held.share
            else f"a run that differs in {', '.join(differences[:_MOST_LISTED])}"
        )
        raise ResultsError(f"{target.path} holds {what}. Merge into a new or empty folder.")


def _copy(source: _Share, target: ResultsFolder, manifest: Any) -> None:
    folder, is_study = source.folder, isinstance(manifest, StudyManifest)
    theirs = {entry.key: entry for entry in source.manifest.scenarios} if is_study else {}
    ours = {entry.key: entry for entry in manifest.scenarios} if is_study else {}
    for name in folder.part_names():
        if (part := folder.intact_part(name)) is None:
            return folder.report_damage(name, True)
        if is_study:
            key = name.partition("-")[0]
            part = part.with_changes({"signature": ours[key].signature})
            if outcomes := Reserve(folder.path).outcomes(name):
                Reserve(target.path).keep_outcomes(
                    name, with_first_editions(name, outcomes, theirs[key].editions)
                )
        target.put(part)
    return None
