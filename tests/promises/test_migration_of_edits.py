"""A study's folder of format 2 keeps every fit that it had, wherever an edit had left it."""

import json
import shutil
from dataclasses import replace

import pytest
from pandas.testing import assert_frame_equal

import chronofit as cf
from helpers import DATA, killed_after, lenient, released_program, stored_bytes

pytestmark = lenient  # the libraries' versions may have changed since
OLD = DATA / "edited_f33d8e9"
CHECKED = 15  # calls, at most, that only check a method


@pytest.fixture(scope="module")
def program():
    with released_program(OLD) as module:
        yield module


def fits(program, study, folder, **options):
    """Run the study, check it against a fresh run, and return how many fits it cost."""
    program.calls.clear()
    found = study.run(folder, **program.OPTIONS, **options)
    calls = {name: count - count % 10 for name, count in program.calls.items() if count > CHECKED}
    fresh = study.run(folder.with_name(f"fresh{len(list(folder.parent.iterdir()))}"), **options)
    assert stored_bytes(folder).keys() == stored_bytes(fresh.path).keys()
    for table in ("summary", "performance", "failures", "rejections"):
        assert_frame_equal(getattr(found, table)(), getattr(fresh, table)(), rtol=1e-9)
    if not options:
        assert_frame_equal(found.replicates(), fresh.replicates(), rtol=1e-9)
    assert json.loads((folder / "manifest.json").read_text())["format_version"] == 3
    assert not list(folder.glob("shelf/*.bin"))
    return calls


@pytest.mark.parametrize("name", ["dropped", "staged", "summary"])
def test_it_opens_unchanged(name):
    results = cf.load(OLD / name)
    assert results.finished and len(results.rejections())
    assert len(results.summary()) == {"dropped": 1, "staged": 2, "summary": 4}[name]


def test_a_level_and_a_method_that_were_dropped_return_with_no_fits(program, tmp_path):
    folder = shutil.copytree(OLD / "dropped", tmp_path / "old")
    assert fits(program, program.FEWER, folder) == {}
    assert fits(program, program.BOTH, folder) == {}


def test_a_stopped_edit_goes_on_from_its_staged_parts(program, tmp_path):
    folder = shutil.copytree(OLD / "staged", tmp_path / "old")
    assert fits(program, program.BOTH, folder) == {"last": 60}
    assert fits(program, program.BASE, folder) == {}


def test_trust_does_not_waive_the_check_of_the_series(program, tmp_path):
    def generate(rng, count, scenario):
        sample = program.generate(rng, count, scenario)
        sample.y[10:-1] *= 2  # beyond the few series on which methods are run again
        return sample

    folder = shutil.copytree(OLD / "staged", tmp_path / "old")
    with pytest.raises(cf.ResultsError, match="no longer gives the stored series"):
        replace(program.BASE, generate=generate).run(folder, replications=70, **program.OPTIONS)


def test_a_summary_keeps_its_cache(program, tmp_path):
    folder = shutil.copytree(OLD / "summary", tmp_path / "old")
    for study in (program.BOTH, program.BASE, program.BOTH):
        assert fits(program, study, folder, keep="summary") == {}


@pytest.mark.parametrize("changes", range(0, 90, 7))
def test_a_kill_at_any_moment_loses_nothing(program, changes, tmp_path, monkeypatch):
    folder = shutil.copytree(OLD / "dropped", tmp_path / "old")
    with killed_after(changes, monkeypatch):
        program.FEWER.run(folder, **program.OPTIONS)
    assert cf.load(folder).summary().equals(cf.load(OLD / "dropped").summary())
    assert fits(program, program.BOTH, folder) == {}
