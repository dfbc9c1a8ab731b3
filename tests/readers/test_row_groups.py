"""Workers that read their own row groups, against the driver that reads every row itself."""

import os
import pickle
import warnings
import zlib
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import chronofit as cf
from chronofit._errors import InputNotVisible
from chronofit.batch.data import Batch, Request
from chronofit.readers import row_groups
from chronofit.readers.checksums import joined_checksum
from chronofit.readers.row_stream import RowStream
from chronofit.readers.sources import parquet_rows, typed_columns

MODELS = [cf.Arima((0, 1, 1)), cf.Arima((1, 0, 0))]
MONTHS = pd.date_range("2001-01", periods=60, freq="MS")
TIMES = {
    "timestamps": MONTHS,
    "dates": np.array(MONTHS.date),
    "zoned": pd.date_range("2021-03-27", periods=60, freq="h", tz="Europe/Berlin"),
    "weekdays": pd.bdate_range("2021-01-04", periods=60),
    "integers": np.arange(60) * 5,
    "text": MONTHS.strftime("%d/%m/%Y"),
    "periods": MONTHS.to_period("M"),
}
IDS = {
    "text": lambda k: {"id": [f"s{i}" for i in k]},
    "integers": lambda k: {"id": k},
    "categories": lambda k: {"id": pd.Categorical([f"s{i}" for i in k])},
    "two": lambda k: {"id": [f"s{i // 4}" for i in k], "item": k % 4},
}


@pytest.fixture(autouse=True)
def small_sizes(monkeypatch):
    """Give a table of a thousand rows many batches and blocks, none of which line up."""
    monkeypatch.setattr(row_groups, "_FEWEST_ROWS", 1)
    monkeypatch.setattr(row_groups, "_BLOCK_CELLS", 390)
    monkeypatch.setattr(typed_columns, "_BATCH_CELLS", 510)
    monkeypatch.setattr(parquet_rows, "_DECODED_CELLS", 321)


def shipped(thing):
    return pickle.loads(pickle.dumps(thing))


def spread(job, tasks):
    workers = [shipped(job), shipped(job)]
    return (shipped(workers[k % 2](shipped(task))) for k, task in enumerate(tasks))


def table(seed=0, ids="text", times="timestamps", ragged=False, gaps=0.0, nulls=0.0):
    rng = np.random.default_rng(seed)
    spans = [np.arange(rng.integers(25), rng.integers(26, 61)) for _ in range(30)]
    spans = [at[rng.random(len(at)) >= gaps] for at in (spans if ragged else [np.arange(40)] * 30)]
    series, at = rng.permutation(30).repeat([len(at) for at in spans]), np.concatenate(spans)
    values = np.where(rng.random(len(at)) < nulls, np.nan, rng.normal(size=len(at)))
    return pd.DataFrame({**IDS[ids](series), "time": TIMES[times][at], "value": values})


def written(frame, folder, size=97, **options):
    frame.to_parquet(folder / "data.parquet", index=False, row_group_size=size, **options)
    return folder / "data.parquet"


def read(path, spread, models=MODELS, id=None, time=None, options=None, **extras):
    """Return the batch or the text of its error, and everything that the user was told."""
    told = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            request = Request(path, id, time, None, options, extras, told.append, spread)
            batch = Batch(request, models, 3, None)
        except cf.InputError as error:
            batch = str(error)
    return batch, told + [str(each.message) for each in caught]


def plain(thing):
    """Return chunks in a form that is equal only if every bit of every array is."""
    if isinstance(thing, np.ndarray):
        return str(thing.dtype), thing.shape, thing.tobytes()
    if isinstance(thing, cf.Panel):
        return plain({name: value for name, value in vars(thing).items() if name != "_memo"})
    if isinstance(thing, dict):
        return plain(list(thing.items()))
    return [plain(each) for each in thing] if isinstance(thing, list | tuple) else thing


def cuts_of(batch):
    return batch.cuts(max(len(batch) // 9, 1)).tolist()


def all_portions(batch):
    cuts = cuts_of(batch)
    return list(batch.portions(cuts, [True] * (len(cuts) - 1), workers=1))


def assert_twins(path, scanned=True, **arguments):
    """Hold a reading through workers equal to one without, and return it."""
    (twin, expected), (batch, told) = read(path, None, **arguments), read(path, spread, **arguments)
    assert told == expected
    if isinstance(twin, str):
        assert batch == twin
        assert scanned is None, twin
        return batch
    assert (batch.loader.read is not None) == scanned
    for name in ("ids", "lengths", "calendar", "inferred"):
        assert plain(getattr(batch, name)) == plain(getattr(twin, name))
    assert batch.digest() == twin.digest()
    cuts, loader = cuts_of(twin), shipped(batch.loader)
    chunks = plain(list(twin.chunks(cuts)))
    assert plain(list(batch.chunks(cuts))) == chunks
    assert plain([c for each in all_portions(batch) for c in loader(shipped(each))]) == chunks
    for number in (len(chunks) - 1, 0):
        assert plain(batch.chunk(cuts, number)) == plain(twin.chunk(cuts, number)) == chunks[number]
    return batch


@pytest.mark.parametrize("times", TIMES)
@pytest.mark.parametrize("ids", IDS)
def test_random_tables_are_read_as_the_driver_reads_them(tmp_path, ids, times):
    seed = zlib.crc32(f"{ids} {times}".encode())
    rng = np.random.default_rng(seed)
    frame = table(seed, ids, times, rng.random() < 0.7, *rng.choice([0, 0.1], 2))
    path = written(frame, tmp_path, int(rng.choice([7, 40, 97, 170, 333, 10_000])))
    assert_twins(path, id=list(frame.columns[:-2]))


@pytest.mark.parametrize("ids", ["text", "integers"])
@pytest.mark.parametrize(
    "options", [{"use_dictionary": False}, {"dictionary_pagesize_limit": 20, "write_batch_size": 9}]
)
def test_the_digest_holds_however_the_ids_are_stored(tmp_path, ids, options):
    assert_twins(written(table(ids=ids), tmp_path, 233, **options), id="id")


@pytest.mark.parametrize("ids", ["text", "integers", "categories"])
@pytest.mark.parametrize("size", [1, 53, 400])
def test_files_from_polars(tmp_path, ids, size):
    polars = pytest.importorskip("polars")
    frame = polars.from_pandas(table(1, ids, ragged=True, nulls=0.1))
    frame.write_parquet(tmp_path / "data.parquet", row_group_size=size)
    assert_twins(tmp_path / "data.parquet", id="id")


def test_empty_row_groups(tmp_path):
    rows = pa.Table.from_pandas(table())
    with pq.ParquetWriter(tmp_path / "data.parquet", rows.schema) as writer:
        for start, stop in [(0, 0), (0, 500), (500, 500), (500, 1200), (1200, 1200)]:
            writer.write_table(rows[start:stop])
    assert_twins(tmp_path / "data.parquet")


@pytest.mark.parametrize("ids", ["text", "integers"])
def test_series_that_straddle_files_of_different_types(tmp_path, ids):
    frame = table(2, ids, ragged=True, gaps=0.1)
    for k, part in enumerate([frame[:211], frame[211:214], frame[:0], frame[214:]]):
        part = part.astype({"value": "float32"}).rename(columns=str.upper) if k == 1 else part
        part.to_parquet(tmp_path / f"{k}.parquet", index=False, row_group_size=190)
    assert_twins(tmp_path, id="id")


@pytest.mark.parametrize("ids", ["text", "two"])
def test_hive_partitions(tmp_path, ids):
    frame = table(3, ids).sort_values(list(IDS[ids](np.arange(1))), kind="stable")
    frame.to_parquet(tmp_path, index=False, partition_cols=["id"])
    assert_twins(tmp_path, id=list(frame.columns[:-2]))


def test_rows_out_of_order_within_their_series(tmp_path):
    frame = table(gaps=0.1).sample(frac=1, random_state=0).sort_values("id", kind="stable")
    assert_twins(written(frame, tmp_path))


def test_times_in_two_columns(tmp_path):
    frame = table(ragged=True)
    times = frame.pop("time").dt
    frame = frame.assign(year=times.year, month=times.month)
    assert_twins(written(frame, tmp_path), time=["year", "month"])


def test_a_total_among_the_times(tmp_path):
    frame = table(times="text")
    frame.loc[39::40, "time"] = "Total"
    assert_twins(written(frame, tmp_path), id="id", time="time")


def test_weekly_series_on_different_weekdays(tmp_path):
    frame = table()
    days = 7 * (frame.index % 40) + frame.index // 40 % 3
    assert_twins(written(frame.assign(time=MONTHS[0] + pd.to_timedelta(days, "D")), tmp_path))


def test_a_clock_that_is_set_back(tmp_path):
    hours = pd.date_range("2021-10-30", periods=40, freq="h", tz="Europe/Berlin").tz_localize(None)
    path = written(table().assign(time=np.tile(hours, 30)), tmp_path)
    batch = assert_twins(path, id="id", time="time", options=cf.ReadOptions(frequency="none"))
    assert any("set back" in phrase for phrase in batch.inferred)


@pytest.mark.parametrize("missing", [(), ["-999"]])
def test_a_sentinel(tmp_path, missing):
    frame = table(ids="integers")
    frame.loc[[700, 1100], "value"] = -999
    options = cf.ReadOptions(missing=missing)
    batch = assert_twins(written(frame, tmp_path), id="id", options=options)
    assert any("-999" in phrase for phrase in batch.inferred) != bool(missing)


def test_regressors_events_and_futures(tmp_path):
    frame = table(gaps=0.05)
    frame = frame.assign(price=np.arange(len(frame)) % 7, sale=frame["value"] > 0)
    frame.loc[frame["time"] > MONTHS[36], "value"] = np.nan
    path, models = written(frame, tmp_path), [cf.Arima((1, 0, 0), inputs=[cf.Step("2002-03")])]
    assert_twins(path, models=models, exog=["price", "sale"])
    future = pd.DataFrame({"price": np.arange(60.0), "sale": 0.0}, MONTHS)
    assert_twins(path, exog=["price", "sale"], future_exog=future)


def test_portions_carry_their_own_warm_starts(tmp_path):
    batch = assert_twins(written(table(), tmp_path))
    loader = shipped(batch.loader)
    batch.warm_starts[1] = (np.arange(30.0),)
    for portion in all_portions(batch):
        for chunk in loader(shipped(portion)):
            assert chunk.panels[0].previous is None
            assert chunk.panels[1].previous[0].tolist() == [chunk.first + k for k in range(3)]


def changed(frame, row, column, value):
    frame.loc[row, column] = value
    return frame


OTHER_TABLES = {
    "in order of time": lambda f: f.sort_values("time", kind="stable"),
    "a series recurs at the end": lambda f: pd.concat([f[1:], f[:1]]),
    "a series recurs in its block": lambda f: f.iloc[np.r_[:1130, 1131:1200, 1130]],
    "an empty row": lambda f: changed(f, 900, ["id", "time", "value"], None),
    "totals": lambda f: changed(f, slice(1160, None), "id", None),
    "numbers as text": lambda f: f.astype({"value": str}),
    "no times": lambda f: f.drop(columns="time"),
    "wide": lambda f: f.pivot(index="time", columns="id", values="value").reset_index(),
}
FAULTS = {
    "no time": lambda f: changed(f, 900, "time", None),
    "no id": lambda f: changed(f, 900, "id", None),
    "a repeated time": lambda f: changed(f, 970, "time", f["time"][969]),
    "a stray time": lambda f: changed(f.assign(time=f.index % 40), 919, "time", 10**6),
    "not a date": lambda f: changed(f.astype({"time": str}), 900, "time", "soon"),
}


@pytest.mark.parametrize("case", OTHER_TABLES)
def test_other_tables_are_left_to_the_driver(tmp_path, monkeypatch, case):
    monkeypatch.setattr(row_groups, "SAMPLE_ROWS", 100)
    assert_twins(written(OTHER_TABLES[case](table()), tmp_path), scanned=False)


def test_other_inputs_are_left_to_the_driver(tmp_path):
    frame = table().assign(kind=["a", "b", "c"] * 400)
    assert_twins(written(frame, tmp_path), scanned=False, exog="kind")
    assert_twins(written(table(), tmp_path), scanned=False, exog=np.arange(1200.0))
    assert_twins(table(), scanned=False)
    assert_twins(np.arange(600.0).reshape(30, 20), scanned=False)


@pytest.mark.parametrize("id", [None, "id"])
@pytest.mark.parametrize("case", FAULTS)
def test_a_fault_has_the_drivers_wording(tmp_path, case, id):
    path = written(FAULTS[case](table()), tmp_path)
    assert isinstance(assert_twins(path, scanned=None, id=id, time="time"), str)


def test_a_time_between_two_steps_has_the_drivers_wording(tmp_path):
    frame = table()
    days = 7 * (frame.index % 40) + (frame.index == 900)
    path = written(frame.assign(time=MONTHS[0] + pd.to_timedelta(days, "D")), tmp_path)
    error = assert_twins(path, scanned=None, options=cf.ReadOptions(frequency="weekly"))
    assert "row 901, is not a whole number of steps" in error


def test_time_codes_that_would_fill_the_memory_are_left_to_the_driver(tmp_path, monkeypatch):
    monkeypatch.setattr(row_groups, "_MAX_TIME_BYTES", 500)
    assert_twins(written(table(), tmp_path), scanned=False)


def test_no_worker_is_asked_about_a_small_or_plainly_ungrouped_table(tmp_path, monkeypatch):
    def refuse(job, tasks):
        pytest.fail("The workers were asked.")

    read(written(table().sort_values("time", kind="stable"), tmp_path), refuse)
    monkeypatch.setattr(row_groups, "SAMPLE_ROWS", 20)
    read(written(table().sort_values("time", kind="stable"), tmp_path), refuse)
    monkeypatch.setattr(row_groups, "_FEWEST_ROWS", 1201)
    read(written(table(), tmp_path), refuse)


def test_a_scan_stops_soon_after_a_series_recurs(tmp_path):
    frame, done = table(), []
    frame.assign(year=frame["time"].dt.year).to_parquet(tmp_path, partition_cols=["year"])

    def counting(job, tasks):
        return (done.append(task) or job(task) for task in tasks)

    batch, _ = read(tmp_path, counting, id="id", time="time")
    assert batch.loader.read is None
    assert len(done) == 2


def test_the_driver_reads_no_rows(tmp_path, monkeypatch):
    at_work = []

    def only_in_workers(function):
        return lambda *arguments: function(*arguments) if at_work else pytest.fail("It read rows.")

    def working(job, tasks):
        for task in tasks:
            at_work.append(True)
            result = job(task)
            at_work.clear()
            yield result

    for owner, name in [(RowStream, "__iter__"), (parquet_rows.ParquetRows, "cells")]:
        monkeypatch.setattr(owner, name, only_in_workers(getattr(owner, name)))
    batch, _ = read(written(table(gaps=0.1), tmp_path), working)
    assert batch.digest()
    assert all_portions(batch)


@pytest.mark.parametrize("how", [None, spread])
def test_portions_hold_the_wanted_chunks(tmp_path, how):
    batch, _ = read(written(table(), tmp_path, 600), how)
    cuts, wanted = batch.cuts(1).tolist(), np.arange(30) % 3 > 0
    portions = list(batch.portions(cuts, wanted, workers=2))
    assert [k for each in portions for k in each.numbers] == np.flatnonzero(wanted).tolist()
    assert (len(portions[0].numbers), len(portions[-1].numbers)) == (5 if how else 1, 1)
    for portion in portions:
        expected = [batch.chunk(cuts, number) for number in portion.numbers]
        assert plain(list(batch.loader(portion))) == plain(expected)
    assert not list(batch.portions(cuts, [False] * 30))


def test_threads_share_a_loader_in_any_order(tmp_path):
    batch, _ = read(written(table(gaps=0.1), tmp_path, 10_000), spread)
    cuts, loader = batch.cuts(1).tolist(), batch.loader
    portions, chunks = list(batch.portions(cuts, [True] * 30, 30)), plain(list(batch.chunks(cuts)))
    order = np.random.default_rng(0).integers(30, size=200)
    with ThreadPoolExecutor(4) as pool:
        loaded = pool.map(lambda k: next(loader(portions[k])), order)
        assert plain(list(loaded)) == [chunks[k] for k in order]


@pytest.mark.parametrize("elsewhere", ["nothing", "another file"])
def test_a_scan_falls_back_if_workers_cannot_see_the_file(tmp_path, elsewhere):
    path = written(table(), tmp_path)

    def remote(job, tasks):
        path.rename(tmp_path / "away")
        if elsewhere == "another file":
            written(table(1), tmp_path)
        results = list(spread(job, tasks))
        (tmp_path / "away").replace(path)
        return iter(results)

    batch, _ = read(path, remote)
    assert batch.loader.read is None
    assert batch.digest() == read(path, None)[0].digest()


def test_a_worker_may_be_in_another_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    batch, _ = read(written(table(), tmp_path).name, spread)
    monkeypatch.chdir(tmp_path.parent)
    assert list(shipped(batch.loader)(all_portions(batch)[0]))


@pytest.mark.parametrize("change", ["removed", "rewritten", "one number, and no other sign"])
def test_a_file_that_changes_after_the_scan_is_refused(tmp_path, monkeypatch, change):
    monkeypatch.setattr(parquet_rows, "_STAMPED_BYTES", 100)
    frame = table()
    path = written(frame, tmp_path, compression=None)
    batch, status = read(path, spread)[0], path.stat()
    if change == "removed":
        path.unlink()
    elif change == "rewritten":
        written(frame.assign(id=frame["id"].str.upper()), tmp_path)
    else:
        old, new = (np.float64(x).tobytes() for x in (frame["value"][5], 0.25))
        path.write_bytes(path.read_bytes().replace(old, new))
        os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
    for chunks in (shipped(batch.loader)(all_portions(batch)[0]), batch.chunks(cuts_of(batch))):
        with pytest.raises(InputNotVisible, match=r"data\.parquet has changed") as caught:
            next(chunks)
        assert type(shipped(caught.value)) is InputNotVisible
        assert str(shipped(caught.value)) == str(caught.value)


@pytest.mark.parametrize("size", [0, 1, 7, 4096, 1_000_003])
def test_joined_checksums_are_those_of_the_whole(size):
    first, second = b"some bytes", np.random.default_rng(size).bytes(size)
    whole = zlib.crc32(first + second)
    assert joined_checksum(zlib.crc32(first), zlib.crc32(second), size) == whole
