"""Whatever edits, kills, shards and resumes came before, the outcome is that of a fresh run."""

import functools
import warnings

import numpy as np
import pytest

import chronofit as cf
from helpers import block_mean, cut_finely, keep_leading, killed_after, stored_bytes


def shifted(y, shift):
    if y[0] > 2:
        raise ValueError("high")
    return {"c0": y[1] + shift, "range": np.ptp(y)}


def resampled(y, rng):
    return {"c0": rng.choice(y), "range": 1.0}


def generate(rng, count, scenario, scale):
    spread = scale if scenario["n"] > 5 else 1
    return cf.Sample(spread * rng.normal(size=(count, int(scenario["n"]))), {"c0": 0.0})


def power(estimates, truth, exponent):
    return np.abs(estimates["c0"]) ** exponent


def bounded(estimates, truth):
    return np.where(estimates["range"] < 4, estimates["range"], np.nan)


def some(rng, choices):
    return [choices[k] for k in rng.permutation(len(choices))[: rng.integers(1, len(choices) + 1)]]


def edited(rng, state):
    edits = {
        "methods": some(rng, ["shifted", "resampled", "mean", "model"]),
        "metrics": ["power", "bounded"][:: rng.choice([1, -1])]
        if rng.random() < 0.5
        else ["power"],
        "levels": some(rng, [4, 6, 7.5]),
        "shift": int(rng.integers(2)),
        "exponent": int(rng.integers(1, 3)),
        "scale": int(rng.integers(1, 3)),
        "exclude": rng.random() < 0.5,
        "reference": int(rng.integers(4)),
        "replications": state.get("replications", 12) + int(rng.integers(9)),
    }
    return {
        key: new if key not in state or rng.random() < 0.3 else state[key]
        for key, new in edits.items()
    }


def study_of(state):
    methods = {
        "shifted": functools.partial(shifted, shift=state["shift"]),
        "resampled": resampled,
        "mean": block_mean,
        "model": cf.PolynomialTrend(0),
    }
    metrics = {"power": functools.partial(power, exponent=state["exponent"]), "bounded": bounded}
    ranged = {"shifted", "resampled"} & set(state["methods"])
    return cf.Study(
        name="any",
        factors={"n": state["levels"]},
        generate=functools.partial(generate, scale=state["scale"]),
        methods={name: methods[name] for name in state["methods"]},
        metrics={name: metrics[name] for name in state["metrics"] if ranged or name == "power"},
        exclude=(lambda m: m["power"].max(axis=1) > 2.5) if state["exclude"] else None,
        reference=state["methods"][state["reference"] % len(state["methods"])],
        replications=state["replications"],
        block_size=10,
    )


def assert_opens(folder):
    """An unfinished folder may warn of the part that was being written."""
    with warnings.catch_warnings(action="ignore", category=cf.ChronofitWarning):
        if (folder / "manifest.json").exists() and not (found := cf.load(folder)).finished:
            found.summary()


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.slow
def test_any_history_ends_as_a_fresh_run(seed, tmp_path, monkeypatch):
    keep_leading(monkeypatch, 20)
    if seed % 2:
        cut_finely(monkeypatch, 3)
    rng, state = np.random.default_rng(seed), {}
    options = {"keep": ("metrics", "estimates", "summary")[seed % 3], "workers": 1}
    shards = [(k, 3) for k in range(3)] if seed % 4 == 3 else [None]
    folders = [tmp_path / f"out{k}" for k in range(len(shards))]
    for turn in range(8):
        study = study_of(state := edited(rng, state))
        runs = [
            functools.partial(study.run, folder, shard=shard, recompute="changed", **options)
            for folder, shard in zip(folders, shards, strict=True)
        ]
        for k in rng.integers(len(runs), size=rng.integers(3)):
            with killed_after(rng.integers(60), monkeypatch):
                runs[k]()
            assert_opens(folders[k])
        if rng.random() < 0.3:
            continue  # to another edit, of a run that is unfinished
        whole, *_ = (run().path for run in runs)
        if shards != [None]:
            whole = tmp_path / f"merged{turn}"
            with killed_after(rng.integers(30), monkeypatch):
                cf.merge(folders, whole)
            cf.merge(rng.permutation(folders), whole)
            study.run(whole, **options)
        assert stored_bytes(whole) == stored_bytes(
            study.run(tmp_path / f"fresh{turn}", **options).path
        )
