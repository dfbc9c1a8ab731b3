"""What a program left on disk under release f33d8e9: stopped runs, shards and pickles."""

import dataclasses
import json
import pickle
import platform
import shutil

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import chronofit as cf
from chronofit.provenance.fingerprint import fingerprint
from chronofit.results.legacy.digest import plain_digest
from helpers import DATA, lenient, released_program, stored_work

RELEASE = DATA / "release_f33d8e9"
STOPPED = {
    "study": 72,
    "study_of_a_fit": 8,
    "batch": 60,
    "refit": 60,
    "own_batch": 30,
    "backtest": 40,  # ten series, by three models and the baseline
    "study_shard": 72,
    "batch_shard": 42,
}
# The files were written with pandas 2, and pandas 3 has another type for text.
ANY_TYPE_OF_TEXT = {
    f"check_{what}": False for what in ("categorical", "dtype", "index_type", "column_type")
}
pytestmark = lenient  # the libraries' versions may have changed since


@pytest.fixture(scope="module")
def program():
    with released_program(RELEASE) as module:
        yield module


def unpickled(name):
    return pickle.loads((RELEASE / f"{name}.pickle").read_bytes())


def tables(found):
    if isinstance(found, cf.BatchFit):
        return [found.table, found.forecasts]
    return [found.summary(), found.replicates(), found.compare().groups]


def assert_same(found, expected):
    """Of tables, numbers, lists of them, and objects by all their public attributes."""
    assert type(found) is type(expected)
    if isinstance(found, pd.DataFrame | pd.Series):
        frames = pd.DataFrame(found), pd.DataFrame(expected)
        assert_frame_equal(*frames, rtol=1e-6, **ANY_TYPE_OF_TEXT)
    elif isinstance(found, np.ndarray | float) and np.asarray(found).dtype.kind == "f":
        np.testing.assert_allclose(found, expected, rtol=1e-6, atol=1e-12)
    elif isinstance(found, np.ndarray):
        np.testing.assert_array_equal(found, expected)
    elif isinstance(found, list | tuple):
        for pair in zip(found, expected, strict=True):
            assert_same(*pair)
    elif isinstance(found, dict):
        assert_same(list(found.items()), list(expected.items()))
    elif isinstance(found, cf.Panel):
        assert_same([found.values, found.offsets], [expected.values, expected.offsets])
    elif isinstance(found, cf.Estimates):
        assert_same(*(views_of_estimates(each) for each in (found, expected)))
    elif isinstance(found, cf.Fit):
        assert_same(*(views_of_a_fit(each) for each in (found, expected)))
    elif isinstance(found, cf.Model | cf.Status | str) or not is_ours(found):
        assert found == expected
    else:
        assert_same(public_attributes(found), public_attributes(expected))


def is_ours(thing):
    return type(thing).__module__.startswith("chronofit.")


def public_attributes(thing):
    fields = [f.name for f in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
    names = sorted(name for name in {*dir(thing), *fields} if not name.startswith("_"))
    values = {name: outcome(lambda name=name: getattr(thing, name)) for name in names}
    return {name: value for name, value in values.items() if not callable(value)}


def outcome(call):
    try:
        return call()
    except cf.ChronofitError as refusal:
        return type(refusal).__name__


def views_of_estimates(estimates):
    return [
        estimates.params,
        estimates.status,
        estimates.std_errors,
        dict(estimates.stats),
        estimates.components(),
        list(estimates.forecast(2, 0.9)),
    ]


def views_of_a_fit(fit):
    future = {"exog": {"price": [1.0, 2.0]}} if "price" in repr(fit.model) else {}
    past = {"exog": {"price": np.arange(len(fit.observed)) % 3.0}} if future else {}
    views = [
        lambda: fit.forecast(2, **future),
        lambda: fit.simulate(2, 3, **future),
        lambda: fit.apply(fit.observed + 1, **past).forecast(2, **future),
    ]
    attributes = public_attributes(fit)
    del attributes["estimates"]
    return [attributes, fit.conf_int(0.9), fit.summary().splitlines()[0], *map(outcome, views)]


def skip_where_python_differs(name):
    if name.startswith("study") and platform.python_version_tuple()[:2] != ("3", "11"):
        pytest.skip("another minor version of Python counts as a change to a study's code")


@pytest.mark.parametrize(("name", "rows"), STOPPED.items())
def test_an_unfinished_run_opens(name, rows):
    found = cf.load(RELEASE / name)
    assert not found.finished
    assert len(found.table if isinstance(found, cf.BatchFit) else found.replicates()) == rows


@pytest.mark.parametrize("name", [name for name in STOPPED if "shard" not in name])
def test_a_stopped_run_resumes_and_keeps_its_parts(program, name, tmp_path):
    skip_where_python_differs(name)
    folder = shutil.copytree(RELEASE / name, tmp_path / "resumed")
    written = stored_work(folder)
    program.RUNS[name](folder)
    assert written and written.items() <= stored_work(folder).items()
    assert cf.load(folder).finished
    assert_same(tables(cf.load(folder)), tables(program.RUNS[name](tmp_path / "fresh")))


@pytest.mark.parametrize(
    ("name", "whole"), [("study_shard", "study"), ("batch_shard", "own_batch")]
)
def test_a_released_shard_merges_with_one_of_today(program, name, whole, tmp_path):
    skip_where_python_differs(name)
    program.SHARDED[name](tmp_path / "second", (1, 2))
    merged = cf.merge([RELEASE / name, tmp_path / "second"], tmp_path / "merged")
    assert_same(tables(merged), tables(program.RUNS[whole](tmp_path / "fresh")))


def test_moving_a_name_changes_neither_pickles_nor_fingerprints(program):
    today = dict(program.public_names())
    for name, thing in unpickled("names").items():
        assert getattr(thing, "__func__", thing) == getattr(today[name], "__func__", today[name])
    for name, digests in json.loads((RELEASE / "fingerprints.json").read_text()).items():
        found = {"plain": plain_digest(today[name]), "full": fingerprint(today[name]).whole}
        assert found == digests, name


def test_a_pickled_study_runs(program, tmp_path):
    found = unpickled("study").run(tmp_path / "old", workers=1)
    assert_same(tables(found), tables(program.RUNS["study"](tmp_path / "new")))


def test_pickled_models_and_fits_are_whole(program):
    assert unpickled("models") == program.MODELS
    assert_same(unpickled("fits"), program.fit_each())


def test_other_pickled_objects_are_whole(program, tmp_path):
    old, new = unpickled("others"), program.other_objects(tmp_path)
    assert old.pop("summary").splitlines()[0] == new.pop("summary").splitlines()[0]
    assert_same(old, new)
    assert all(map(repr, old.values()))
