"""Folders whose files differ, and the less usual types of Arrow and Polars."""

import uuid
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pandas.testing import assert_frame_equal

import chronofit as cf

DATES = pd.date_range("2020-01", periods=8, freq="MS")


def half(second, ids=("a", "b")):
    dates = DATES[4:] if second else DATES[:4]
    y = np.tile(np.arange(4) + 4 * second, len(ids))
    return pd.DataFrame({"unique_id": np.repeat(ids, 4), "ds": np.tile(dates, len(ids)), "y": y})


def folder_of(path, *tables):
    path.mkdir()
    for k, table in enumerate(tables):
        table = table if isinstance(table, pa.Table) else pa.Table.from_pandas(table)
        pq.write_table(table, path / f"part-{k}.parquet")
    return path


CHANGES = {
    "another case": lambda t: t.rename(columns={"y": "Y", "ds": " DS"}),
    "another order": lambda t: t[["y", "ds", "unique_id"]],
    "another column": lambda t: t.assign(note="late"),
    "floats": lambda t: t.astype({"y": "float32"}),
    "decimals": lambda t: t.assign(y=[Decimal(f"{v}.00") for v in t["y"]]),
    "small integers": lambda t: t.astype({"y": "int8"}),
    "numbers as text": lambda t: t.astype({"y": str}),
    "categorical ids": lambda t: t.astype({"unique_id": "category"}),
    "dates": lambda t: t.assign(ds=t["ds"].dt.date),
    "periods": lambda t: t.assign(ds=t["ds"].dt.to_period("M")),
}


@pytest.mark.parametrize("change", CHANGES)
def test_files_that_differ(change, tmp_path):
    expected = cf.read_series(pd.concat([half(0), half(1)]))
    for k, tables in enumerate(
        [(half(0), CHANGES[change](half(1))), (CHANGES[change](half(0)), half(1))]
    ):
        found = cf.read_series(folder_of(tmp_path / str(k), *tables), id="unique_id")
        assert_frame_equal(found, expected)


def test_integers_and_then_fractions(tmp_path):
    found = cf.read_series(folder_of(tmp_path / "t", half(0), half(1).assign(y=0.25)))
    assert found["value"][:8].tolist() == [0, 1, 2, 3, 0.25, 0.25, 0.25, 0.25]


@pytest.mark.parametrize("name", ["y", "sales"])
def test_a_first_file_of_nulls(name, tmp_path):
    tables = (t.rename(columns={"y": name}) for t in (half(0).assign(y=None), half(1)[:0], half(1)))
    assert cf.read_series(folder_of(tmp_path / "t", *tables))["value"].tolist() == [4, 5, 6, 7] * 2


def test_categories_that_outgrow_their_codes(tmp_path):
    tables = (half(k, [f"s{i}" for i in range(n)]) for k, n in enumerate([100, 200]))
    found = cf.read_series(
        folder_of(tmp_path / "t", *(t.astype({"unique_id": "category"}) for t in tables))
    )
    assert found.groupby("id", sort=False).size().tolist() == [8] * 100 + [4] * 100


def test_a_file_at_fault_is_named(tmp_path):
    with pytest.raises(cf.InputError, match=r"part-1.parquet has no column 'y'"):
        cf.read_series(folder_of(tmp_path / "a", half(0), half(1).rename(columns={"y": "sales"})))
    with pytest.raises(cf.InputError, match=r"'ds' is timestamp.*part-0.* and string in .*part-1"):
        cf.read_series(folder_of(tmp_path / "b", half(0), half(1).astype({"ds": str})), time="ds")
    (folder_of(tmp_path / "c", half(0)) / "notes.txt").write_text("no table")
    with pytest.raises(cf.InputError, match=r"notes.txt as Parquet"):
        cf.read_series(tmp_path / "c")


def test_links_and_partitions(tmp_path):
    stored = folder_of(
        tmp_path / "stored", *(half(k, ["a"]).drop(columns="unique_id") for k in (0, 1))
    )
    (tmp_path / "t/unique_id=007").mkdir(parents=True)
    for file in stored.iterdir():
        (tmp_path / "t/unique_id=007" / file.name).symlink_to(file)
    (tmp_path / "t/unique_id=a%2Fb").symlink_to(stored)
    (tmp_path / "t/loop").symlink_to(tmp_path / "t")
    (tmp_path / "t/_SUCCESS").touch()
    found = cf.read_series(tmp_path / "t")
    assert found["id"].tolist() == ["007"] * 8 + ["a/b"] * 8


KEYS = [uuid.UUID(int=2**127 + k) for k in range(2)]
BYTES = [key.bytes for key in KEYS]
IDS = {
    "uuid": lambda: (pa.array(BYTES, pa.binary(16)).cast(pa.uuid()), list(map(str, KEYS))),
    "binary": lambda: (pa.array(BYTES), BYTES),
    "fixed binary": lambda: (pa.array(BYTES, pa.binary(16)), BYTES),
    "views": lambda: (pa.array(["a", "b"], pa.string_view()), ["a", "b"]),
}


@pytest.mark.parametrize("kind", IDS)
def test_ids_of_any_type(kind, tmp_path, cli):
    if kind in ("uuid", "views") and int(pa.__version__.partition(".")[0]) < 21:
        pytest.skip("this pyarrow cannot write such a column")
    labels, expected = IDS[kind]()
    ids = pa.concat_arrays([labels[k : k + 1] for k in np.repeat([0, 1], 4)])
    table = pa.Table.from_pandas(half(0).assign(y=[1, 3, 2, 5] * 2)).set_column(0, "unique_id", ids)
    folder = folder_of(tmp_path / "t", table)
    for k, data in enumerate([table, folder, folder / "part-0.parquet"]):
        found = cf.PolynomialTrend(1).fit_many(data, out=tmp_path / f"out{k}")
        assert found.table["id"].tolist() == expected
    assert (
        len(cf.read_series(table.append_column("shop", [[1] * 8]), id=["shop", "unique_id"])) == 8
    )
    assert cli("fit", "trend", folder, "--format", "csv").status == 0
    assert (
        cli(
            "backtest", "trend", folder, "--degree=0", "--horizon=1", "--origins=1", "--period=1"
        ).status
        == 0
    )


def test_a_dictionary_of_views():
    ids = pa.DictionaryArray.from_arrays(
        np.repeat([1, 0], 4), pa.array(["b", "a"], pa.string_view())
    )
    table = pa.Table.from_pandas(half(0)).set_column(0, "unique_id", ids)
    assert_frame_equal(cf.read_series(table), cf.read_series(half(0)))


def test_ids_far_into_more_than_2_gib_of_text():
    """The text is never touched, and so takes no memory, but for the last rows."""
    text, far = np.zeros(2**31 + 8, np.uint8), 2**31
    text[far:] = list(b"aaaabbbb")
    offsets = pa.py_buffer(np.arange(far, far + 9))
    ids = pa.Array.from_buffers(pa.large_string(), 8, [None, offsets, pa.py_buffer(text)])
    table = pa.Table.from_pandas(half(0)).set_column(0, "item", ids).append_column("shop", ids)
    assert cf.read_series(table, id=["shop", "item"])["id"].unique().tolist() == ["a/a", "b/b"]


def test_polars():
    pl = pytest.importorskip("polars")
    table = pd.concat([half(0), half(1)]).assign(kind=list("pqqp" * 4), y=np.sin(np.arange(16)))
    frame = pl.from_pandas(table).with_columns(pl.col("unique_id", "kind").cast(pl.Categorical))
    model = cf.QuasiGlm("constant")
    expected = model.fit_many(table, exog="kind").table
    for exog in ("kind", frame.select("kind"), frame.lazy().drop("y").reverse()):
        assert_frame_equal(model.fit_many(frame.lazy(), exog=exog).table, expected)
