"""What a program left on disk under release c4912e9: runs that were stopped, and pickles."""

import json
import pickle
import platform
import shutil

import pytest
from pandas.testing import assert_frame_equal

import chronofit as cf
from chronofit.results.legacy.digest import plain_digest
from helpers import DATA, lenient, released_program, stored_work

RELEASE = DATA / "release_c4912e9"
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


def uncorrected(found):
    """Without the standard errors and intervals of `Classical`, which have been corrected."""
    for table in tables(found):
        of_classical = table.filter(["model", "method"]).eq("seasons").any(axis=1)
        if "metric" in table:
            table = table[~table["metric"].isin(["msis", "coverage"])]
        corrected = table.filter(regex="^(s[0-9]_se|lower|upper|msis|coverage)$")
        yield table.assign(**{name: table[name].mask(of_classical) for name in corrected})


def assert_same(found, expected):
    for ours, theirs in zip(found, expected, strict=True):
        assert_frame_equal(ours, theirs, rtol=1e-6, check_categorical=False, check_dtype=False)


@pytest.mark.parametrize(
    ("name", "rows"), [("study", 48), ("batch", 30), ("array_batch", 15), ("backtest", 45)]
)
def test_a_stopped_run_opens(name, rows):
    found = cf.load(RELEASE / name)
    assert not found.finished
    assert len(found.table if "batch" in name else found.replicates()) == rows


@pytest.mark.parametrize("name", ["study", "batch", "array_batch", "backtest"])
def test_a_stopped_run_resumes_and_keeps_its_parts(program, name, tmp_path):
    if name == "study" and platform.python_version_tuple()[:2] != ("3", "11"):
        pytest.skip("another minor version of Python counts as a change to a study's code")
    folder = shutil.copytree(RELEASE / name, tmp_path / "resumed")
    written = stored_work(folder)
    program.RUNS[name](folder)
    assert written and written.items() <= stored_work(folder).items()
    assert cf.load(folder).finished
    assert_same(uncorrected(cf.load(folder)), uncorrected(program.RUNS[name](tmp_path / "fresh")))


@pytest.mark.parametrize("name", ["batch", "backtest"])
def test_resuming_says_that_stored_parts_lack_the_corrections(program, name, tmp_path):
    folder = shutil.copytree(RELEASE / name, tmp_path / "resumed")
    with pytest.warns(cf.ChronofitWarning, match=r"chronofit 0\.1\.0 to .*upgrading.*overwrite"):
        program.RUNS[name](folder)


def test_stored_rows_keep_every_number_when_a_batch_resumes(program, tmp_path):
    before, folder = cf.load(RELEASE / "batch"), shutil.copytree(RELEASE / "batch", tmp_path / "b")
    after = tables(program.RUNS["batch"](folder))
    kept = [table[table["id"].isin(before.table["id"])].reset_index(drop=True) for table in after]
    assert_same(kept, tables(before))


def test_moving_a_function_does_not_change_the_studies_that_call_it(program):
    released = json.loads((RELEASE / "fingerprints.json").read_text())
    today = {name: plain_digest(function) for name, function in program.public_functions()}
    assert {name: today[name] for name in released} == released


def test_pickled_models_fit_as_new_ones_do(program):
    models = unpickled("models")
    assert models == program.MODELS and unpickled("others") == program.OTHERS
    for fit, new in zip(*map(program.fit_each, (models, program.MODELS)), strict=True):
        assert fit.summary() == new.summary()


def test_a_pickled_study_runs(program, tmp_path):
    found = unpickled("study").run(tmp_path / "old", workers=1)
    assert_same(tables(found), tables(program.RUNS["study"](tmp_path / "new")))


def test_pickled_fits_are_whole(program):
    def views(fit):
        future = {"exog": {"price": [1.0, 2.0]}} if "price" in repr(fit.model) else {}
        return [fit.conf_int(0.9), fit.cov, fit.components, fit.forecast(2, **future)]

    for old, new in zip(unpickled("fits"), program.fit_each(program.MODELS), strict=True):
        assert type(old) is type(new) and old.status == new.status
        assert dict(old.stats) == pytest.approx(dict(new.stats))
        assert old.observed.equals(new.observed)
        assert_same(views(old), views(new))
    assert_same(uncorrected(unpickled("batch")), uncorrected(program.fit_batch()))
