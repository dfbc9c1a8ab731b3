"""Shares of a run, and their merge."""

import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import chronofit as cf
from helpers import location_study, median, stored_bytes

SERIES = np.random.default_rng(0).random((2000, 100))


def shards_of(study, root, count, **options):
    return [
        study.run(root / str(k), shard=(k, count), workers=1, **options).path for k in range(count)
    ]


@pytest.mark.parametrize("count", [1, 4, 5, 15])
def test_a_studys_shards_are_even_and_merge_into_the_whole(count, tmp_path):
    study = location_study()
    folders = shards_of(study, tmp_path / "shards", count, keep="estimates")
    sizes = [np.ceil(cf.load(each).scenarios().replications / 50).sum() for each in folders]
    assert sum(sizes) == 12 and max(sizes) - min(sizes) <= 1
    assert not any(cf.load(folder).finished for folder in folders)
    whole = study.run(tmp_path / "whole", keep="estimates", workers=1)
    for name, given in {"listed": folders[::-1], "held": tmp_path / "shards"}.items():
        merged = cf.merge(given, tmp_path / name)
        assert merged.finished and stored_bytes(merged.path) == stored_bytes(whole.path)


def test_shards_and_their_merge_can_grow(tmp_path):
    study, out = location_study(), tmp_path / "out"
    cf.merge(shards_of(study, tmp_path, 2), out)
    cf.merge(shards_of(study, tmp_path, 2, replications=170), out)
    study = replace(study, replications=170, methods={**study.methods, "first": lambda y: y[0]})
    with pytest.raises(cf.ResultsError, match="differs in the list of methods"):
        cf.merge(shards_of(study, tmp_path, 2), out)
    study.run(out, workers=1)
    assert stored_bytes(out) == stored_bytes(study.run(tmp_path / "fresh", workers=1).path)


def test_what_cannot_be_merged_is_named(tmp_path):
    study, out = location_study(), tmp_path / "out"
    folders = shards_of(study, tmp_path / "shards", 6)

    def refused(given, message):
        with pytest.raises(cf.ResultsError, match=message):
            cf.merge(given, out)

    refused([folders[0], folders[4]], "shards numbered 1-3,5 are missing, of 0 to 5")
    refused([*folders, shutil.copytree(folders[2], tmp_path / "copy")], "both shard 2/6")
    refused([*folders, study.run(tmp_path / "whole", workers=1).path], "a whole study")
    refused([*folders, tmp_path / "nowhere"], "no such folder")
    for k, (other, what) in enumerate(
        [
            (replace(study, seed=2), "seed"),
            (replace(study, methods={"mean": median, "median": median}), "method 'mean'"),
            (replace(study, replications=140), "replications"),
        ]
    ):
        stranger = other.run(tmp_path / f"other{k}", shard=(5, 6), workers=1).path
        refused([*folders[:5], stranger], f"different runs, which differ in {what}")
    assert not out.exists()
    next(folders[1].glob("replicates/*")).write_bytes(b"")
    refused(folders, "is missing or damaged")
    next(folders[1].glob("parts/*")).unlink()
    with pytest.raises(cf.ResultsError, match="holds a shard"):
        cf.merge(shards_of(study, tmp_path / "shards", 6), folders[0])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"shard": (2, 2)}, "starts at 0, is limited to 1"),
        ({"shard": 3}, r"as in \(0, 8\)"),
        ({"shard": (0, 2), "target_mcse": 0.1}, "precise enough"),
    ],
)
def test_mistakes(options, message, tmp_path):
    with pytest.raises(cf.InputError, match=message):
        location_study().run(tmp_path, **options)


@pytest.mark.parametrize("run", [cf.fit_many, cf.backtest])
def test_batches_and_backtests_shard_too(run, tmp_path):
    model, options = cf.PolynomialTrend(1), {"horizon": 2}
    for k in range(3):
        part = run(
            model, SERIES, out=tmp_path / "shards" / str(k), shard=(k, 3), workers=k + 1, **options
        )
        assert not part.finished
    merged = cf.merge(tmp_path / "shards", tmp_path / "merged")
    whole = run(model, SERIES, out=tmp_path / "whole", **options)
    files = [
        {f.relative_to(r.path): f.read_bytes() for f in r.path.rglob("*.parquet")}
        for r in (merged, whole)
    ]
    assert merged.finished and files[0] == files[1] and len(files[0]) > 6
    run(model, SERIES + 1, out=tmp_path / "shards" / "2", shard=(2, 3), overwrite=True, **options)
    with pytest.raises(cf.ResultsError, match="differ in the data"):
        cf.merge(tmp_path / "shards", tmp_path / "again")
    with pytest.raises(cf.ResultsError, match="the shard was 0/3, not 1/3"):
        run(model, SERIES, out=tmp_path / "shards" / "0", shard=(1, 3), **options)
    with pytest.raises(cf.InputError, match="folder of its own"):
        run(model, SERIES, shard=(1, 3), **options)


def test_the_command_line(cli):
    words = ["run", "arima-estimators", "--replications", 20, "--workers", 1]
    assert "Shard 0/2 is done" in cli(*words, "--shard", "0/2").out
    merging = ["merge", "results/arima-estimators-shards", "--out", "merged", "--no-report"]
    cli(*merging).refused("Shard 1/2 is missing")
    cli(*words, "--shard", "1").refused("--shard must be INDEX/COUNT")
    cli(*words, "--shard", "1/2")
    whole = cli(*words, "--out", "whole", "--no-report")
    assert cli(*merging).out == whole.out.replace("whole", "merged")

    pd.DataFrame(SERIES[:900].T).add_prefix("s").to_parquet("y.parquet")
    for k in range(2):
        assert cli("fit", "trend", "y.parquet", "--shard", f"{k}/2").status == 0
    assert "900 series" in cli("merge", "results/y-trend-shards", "--out", "fits").out
