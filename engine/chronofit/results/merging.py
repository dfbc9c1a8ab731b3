"""`merge`: joins the shards of a study, a batch or a backtest into what one run gives."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from chronofit._errors import InputError, ResultsError, warn
from chronofit._wording import argument
from chronofit.provenance.code import title_of
from chronofit.provenance.history import History
from chronofit.provenance.libraries import libraries_of, processors_in
from chronofit.provenance.recomputing import differences, tolerance_for
from chronofit.results.batch_fit import BatchFit
from chronofit.results.folder import ResultsFolder, chunk_name
from chronofit.results.loading import load, manifest_in
from chronofit.results.manifest import SINGLE_SCENARIO, StudyManifest, settings_in, signature_of
from chronofit.results.regrouping import regroup
from chronofit.results.scored import Results
from chronofit.results.tables.derived import write_tables
from chronofit.results.view import ResultsView
from chronofit.runtime.store import MANIFEST

Folder = str | os.PathLike[str]
_MOST_LISTED = 10


class _Source(NamedTuple):
    folder: ResultsFolder
    manifest: Any


def merge(folders: Folder | Iterable[Folder], out: Folder) -> Results | BatchFit:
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
    sources = _complete_set([_Source(each, manifest_in(each)) for each in _listed(folders)])
    manifest, target = _joined(sources), ResultsFolder(out)
    with target.writing() as stored:
        if stored is not None and target.part_names():
            _refuse_another_run(target, manifest)
        target.remove_tables()
        target.write_manifest(manifest.with_state(None, False).to_json())
        if isinstance(manifest, StudyManifest):
            regroup([ResultsView(*source) for source in sources], target, manifest)
        else:
            for source in sources:
                _copy_parts(source, target)
        manifest = manifest.with_state(None, True)
        if manifest.kind != "batch":
            write_tables(ResultsView(target, manifest))
        else:
            list(target.records(map(chunk_name, range(manifest.parts)), True))  # all must be there
        target.write_manifest(manifest.to_json())
    return load(out)


def _listed(folders: Any) -> list[ResultsFolder]:
    """Return the shards' folders, each once, looking inside any folder that holds several."""
    paths = [folders] if isinstance(folders, str | os.PathLike) else list(folders)
    shards = []
    for path in (Path(each).expanduser() for each in paths):
        inside = [] if (path / MANIFEST).exists() else sorted(path.glob(f"*/{MANIFEST}"))
        shards += [file.parent for file in inside] or [path]
    if not shards:
        raise InputError("There are no shards to merge.")
    return [ResultsFolder(path) for path in {each.resolve(): each for each in shards}.values()]


def _complete_set(sources: list[_Source]) -> list[_Source]:
    """Return the shards in order, or refuse them unless they are all of one run, and finished."""
    first, by_index = _best_described(sources), dict[int, _Source]()
    for source in sources:
        path, shard = source.folder.path, source.manifest.parsed_shard
        if shard is None:
            raise ResultsError(f"{path} holds a whole {source.manifest.kind}, not a shard of one.")
        unequal = _differences(first.manifest, source.manifest)
        if first.manifest.parsed_shard and shard.total != first.manifest.parsed_shard.total:
            unequal.append("the number of shards")
        if unequal:
            is_study = isinstance(first.manifest, StudyManifest)
            raise ResultsError(
                f"{path} and {first.folder.path} are shards of different runs, which differ in "
                f"{', '.join(unequal[:_MOST_LISTED])}. Run them again with the same command"
                + ("." if is_study else f", and {argument('overwrite', True)} if it is refused.")
            )
        if (other := by_index.setdefault(shard.number, source)) is not source:
            raise ResultsError(
                f"{other.folder.path} and {path} are both shard {shard}. Leave one out."
            )
    total = first.manifest.parsed_shard.total
    missing = [k for k in range(total) if k not in by_index]
    unfinished = [k for k, each in sorted(by_index.items()) if not each.manifest.shard["complete"]]
    if missing or unfinished:
        faults = {"missing": missing, "unfinished": unfinished}
        listed = [_shards_that_are(fault, each, total) for fault, each in faults.items() if each]
        remedy = f"Run each, as with {argument('shard', ...)}, and merge again."
        raise ResultsError(" ".join([*listed, remedy]))
    return [by_index[k] for k in range(total)]


def _shards_that_are(fault: str, indices: Sequence[int], total: int) -> str:
    if len(indices) == 1:
        return f"Shard {indices[0]}/{total} is {fault}."
    return f"The shards numbered {_in_ranges(indices)} are {fault}, of 0 to {total - 1}."


def _best_described(sources: list[_Source]) -> _Source:
    """Return the shard to compare the others with. An earlier release's may have no ledger."""
    return max(sources, key=lambda source: source.manifest.ledger is not None)


def _in_ranges(indices: Sequence[int]) -> str:
    """Return indices as a job array takes them, such as 1,4-9."""
    runs: list[list[int]] = []
    for index in indices:
        if runs and runs[-1][-1] == index - 1:
            runs[-1][1:] = [index]
        else:
            runs.append([index])
    return ",".join("-".join(map(str, run)) for run in runs)


def _differences(first: Any, second: Any, ignored: Iterable[str] = ()) -> list[str]:
    """Return the words for each thing in which two manifests are not of the same run."""
    if first.kind != second.kind:
        return ["their kind"]
    by_ledger = bool(first.ledger and second.ledger)
    one, other = _identity(first, by_ledger), _identity(second, by_ledger)
    unequal = [key for key in one | other if one.get(key) != other.get(key) and key not in ignored]
    if unequal or not (first.check_sample and second.check_sample):
        return unequal
    tolerance = tolerance_for(_library_versions([first, second]))
    for role, sample in first.check_sample.items():
        both = sample, second.check_sample[role]
        old, new = ({name: np.array(x, float) for name, x in each.items()} for each in both)
        if differences(old, new, tolerance):
            unequal.append(f"what {title_of(role)} gave for the same series")
    return unequal


def _identity(manifest: Any, by_ledger: bool) -> dict[str, Any]:
    """Return all that two shards of a run must share, by the words that a message has for it."""
    if not isinstance(manifest, StudyManifest):
        if not by_ledger:
            return dict(manifest.identity)
        history = History(manifest.ledger)
        return settings_in(manifest.identity) | {
            f"the code or options of {title_of(role)}": history.fingerprints(SINGLE_SCENARIO, role)
            for role in history.versions(SINGLE_SCENARIO)
        }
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


def _library_versions(manifests: list[Any]) -> list[dict[str, str]]:
    distinct = dict.fromkeys(tuple(each.items()) for m in manifests for each in m.versions)
    return list(map(dict, distinct))


def _joined(sources: list[_Source]) -> Any:
    """Return the manifest of the whole run.

    A study's shards may have been through different edits, so all its code becomes version 0.
    """
    manifests = [source.manifest for source in sources]
    if len(versions := _library_versions(manifests)) > 1:
        causes = {
            "several versions of the libraries": len({str(libraries_of(x)) for x in versions}) > 1,
            "several kinds of processor": len(processors_in(versions) - {None}) > 1,
        }
        if cause := " and ".join(each for each, applies in causes.items() if applies):
            warn(
                f"The shards were computed with {cause}, so their last digits may differ from one "
                "run's."
            )
    first = replace(_best_described(sources).manifest, versions=versions)
    if not isinstance(first, StudyManifest):
        return first
    old, new, scenarios = History(first.ledger), History(), []
    new.levels, parameters = old.levels, first.fingerprint["parameters"]
    for entries in zip(*(each.scenarios for each in manifests), strict=True):
        entry, zeros = entries[0], dict.fromkeys(entries[0].editions, 0)
        for role, version in entry.editions.items():
            new.record(entry.key, role, 0, old.fingerprints(entry.key, role)[version])
        signature = signature_of(zeros, first.reference, parameters, entry.null is not None)
        entry = replace(entry, editions=zeros, signature=signature)
        replications = sum(each.replications for each in entries)
        parts = sum(each.parts for each in entries)
        scenarios.append(replace(entry, replications=replications, parts=parts))
    return replace(first, scenarios=scenarios, ledger=new.to_json())


def _refuse_another_run(target: ResultsFolder, manifest: Any) -> None:
    stored = manifest_in(target)
    unequal = _differences(stored, manifest, ignored=["replications"])
    if not unequal and getattr(stored, "replications", 0) > getattr(manifest, "replications", 0):
        unequal = ["replications"]
    if unequal or stored.parsed_shard:
        listed = ", ".join(unequal[:_MOST_LISTED])
        what = "a shard" if stored.parsed_shard else f"a run that differs in {listed}"
        raise ResultsError(f"{target.path} holds {what}. Merge into a new or empty folder.")


def _copy_parts(source: _Source, target: ResultsFolder) -> None:
    for name in source.folder.part_names():
        if (part := source.folder.intact_part(name)) is None:
            raise ResultsError(source.folder.damage(name))
        target.put(part)
