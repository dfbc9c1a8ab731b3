"""A pickled `Results` of any release opens its folder."""

import copy
import gc
import pickle
import shutil
import subprocess
import sys

import pytest
from pandas.testing import assert_frame_equal

import chronofit as cf
from chronofit._moved import released_name
from helpers import DATA

FORMATS = {"c4912e9": "format_1", "f33d8e9": "format_2"}


@pytest.fixture(params=FORMATS)
def released(request, tmp_path, monkeypatch):
    """A release's pickle, with the folders that it names in the working directory."""
    monkeypatch.chdir(shutil.copytree(DATA / FORMATS[request.param], tmp_path / "work"))
    return DATA / "pickled_results" / f"{request.param}.pickle"


def test_a_released_pickle_opens_its_folder(released):
    for name, both in pickle.loads(released.read_bytes()).items():
        for results in both:
            assert type(results) is cf.Results and results.kind == name
            assert_frame_equal(results.summary(), cf.load(name).summary())
            assert_frame_equal(results.replicates(), cf.load(name).replicates())


def test_a_released_pickle_loads_before_chronofit_is_imported(released):
    script = f"import pickle; print(pickle.load(open({str(released)!r}, 'rb'))['study'][1].name)"
    ran = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert ran.stdout.strip() == "location", ran.stderr


def test_a_released_pickle_whose_folder_is_gone(released):
    shutil.rmtree("study")
    with pytest.raises(cf.ResultsError, match=r"only the path.* study holds no chronofit results"):
        pickle.loads(released.read_bytes())


def test_todays_pickle_is_the_folders_path(tmp_path, monkeypatch):
    folder = shutil.copytree(DATA / "format_2" / "study", tmp_path / "study")
    monkeypatch.chdir(tmp_path)
    results = cf.load("study")
    summary, pickled = results.summary(), pickle.dumps(results)
    assert len(pickled) < len(str(folder)) + 100
    monkeypatch.chdir(DATA)
    assert_frame_equal(pickle.loads(pickled).summary(), summary)
    shutil.rmtree(folder)
    with pytest.raises(cf.ResultsError, match="there is no such folder"):
        pickle.loads(pickled)
    shutil.copytree(DATA / "format_2" / "batch", folder)
    with pytest.raises(cf.ResultsError, match="now holds a batch"):
        pickle.loads(pickled)


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy])
def test_a_copy_keeps_a_temporary_folder(duplicate):
    copied = duplicate(cf.backtest(cf.Naive(), cf.datasets.airline(), horizon=2))
    gc.collect()
    assert len(copied.replicates())


def test_fingerprints_keep_the_name_that_they_had_for_results():
    assert released_name(cf.Results.__module__, "Results") == "chronofit.results.scored.Results"
