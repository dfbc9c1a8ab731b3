"""Chronofit's own objects are fingerprinted by what they publicly are."""

import pickle
import platform
import shutil
from dataclasses import replace

import pytest

import chronofit as cf
from chronofit.provenance.fingerprint import fingerprint
from helpers import DATA, lenient, released_program

RELEASE = DATA / "release_f33d8e9"
Y = cf.datasets.payphone_calls()
MAKERS = {
    "fit": lambda y: cf.PolynomialTrend(1).fit(y),
    "estimates": lambda y: cf.PolynomialTrend(1).fit(y).estimates,
    "panel": lambda y: cf.Panel.from_rows([y.to_numpy()]),
    "batch": lambda y: cf.PolynomialTrend(1).fit_many([y.to_numpy()], horizon=1),
    "results": lambda y: cf.backtest(cf.Naive(), [y.to_numpy()], horizon=1),
    "sample": lambda y: cf.Sample([y.to_numpy()]),
    "basis": lambda y: cf.OrthogonalPolynomials(len(y), 2),
}


@pytest.mark.parametrize("make", MAKERS.values(), ids=MAKERS)
def test_private_state_does_not_count_and_other_data_do(make):
    thing = make(Y)
    before = fingerprint(thing)
    vars(thing)["_added_by_a_later_release"] = 1
    assert fingerprint(thing) == before == fingerprint(make(Y))
    assert fingerprint(make(Y[1:])).whole != before.whole


def test_using_a_fit_does_not_change_it_and_another_model_does():
    fit = cf.PolynomialTrend(1).fit(Y)
    before = fingerprint(fit)
    fit.summary(), fit.components, fit.forecast(2)
    assert fingerprint(fit) == before != fingerprint(cf.PolynomialTrend(1, transform="log").fit(Y))


def test_results_whose_folder_is_gone_cannot_be_read(tmp_path):
    fits = cf.Naive().fit_many([Y.to_numpy()], out=tmp_path / "out")
    shutil.rmtree(fits.path)
    assert fingerprint(fits).unreadable


def test_no_public_object_is_read_by_its_private_state():
    with released_program(RELEASE):
        others = pickle.loads((RELEASE / "others.pickle").read_bytes())
    for name, thing in others.items():
        if any(key.startswith("_") for key in getattr(thing, "__dict__", ())):
            assert fingerprint(thing).summarized, name


@lenient
@pytest.mark.skipif(platform.python_version_tuple()[:2] != ("3", "11"), reason="other bytecode")
def test_a_released_study_of_a_fit_is_refused_after_a_real_edit(tmp_path, monkeypatch):
    folder = shutil.copytree(RELEASE / "study_of_a_fit", tmp_path / "out")
    with released_program(RELEASE) as program:
        study, fit = program.STUDY_OF_A_FIT, program.FITTED
        monkeypatch.setattr(program, "FITTED", fit.model.fit(Y[1:]))
        with pytest.raises(cf.ResultsError, match="no longer gives the stored series"):
            study.run(folder, workers=1)
        monkeypatch.setattr(program, "FITTED", fit)
        other = study.methods | {"trimmed": lambda y: program.trimmed(y)}
        with pytest.raises(cf.ResultsError, match="method 'trimmed' has changed"):
            replace(study, methods=other).run(folder, workers=1)
        assert study.run(folder, workers=1).finished

        def same_series(rng, count, scenario):
            return program.generate_from_fit(rng, count, scenario)

        # Once it has been resumed, it has today's fingerprint, which sees any edit.
        with pytest.raises(cf.ResultsError, match="the generator has changed"):
            replace(study, generate=same_series).run(folder, workers=1)
