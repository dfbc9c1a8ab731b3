"""Files as people save them give the same series as a clean one, or an error that says where."""

import gzip

import numpy as np
import openpyxl
import pandas as pd
import polars
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import chronofit as cf

MONTHS = pd.date_range("1994-11-01", periods=30, freq="MS")
SPANISH = ["Ene", "Feb", "Mar", "Abr", "May", "Jun", "Jul", "Ago", "Set", "Oct", "Nov", "Dic"]
LONG_SPANISH = (
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre"
)


@pytest.fixture
def read(tmp_path):
    def read(text, id=None, time=None, value=None, **options):
        (tmp_path / "data.csv").write_text(text, "utf-8")
        columns = {"id": id, "time": time, "value": value}
        return cf.read_series(tmp_path / "data.csv", **columns, read=cf.ReadOptions(**options))

    return read


def dated_lines(labels, header="when;sales"):
    return "\n".join([header, *(f"{label};{k}.5" for k, label in enumerate(labels))])


def same(found, expected):
    for name in ("id", "time", "value"):
        assert_array_equal(found[name].to_numpy(), np.asarray(expected[name]))


MONTH_FORMS = {
    "iso": lambda d: f"{d:%Y-%m-%d}",
    "iso with a clock": lambda d: f"{d:%Y-%m-%dT00:00:00Z}",
    "year and month": lambda d: f"{d:%Y-%m}",
    "unpadded": lambda d: f"{d.year}/{d.month}",
    "month and year": lambda d: f"{d:%m/%Y}",
    "M": lambda d: f"{d:%YM%m}",
    "compact": lambda d: f"{d:%Y%m}",
    "compact with a day": lambda d: f"{d:%Y%m%d}",
    "point": lambda d: f"{d:%Y.%m}",
    "fraction": lambda d: f"{d.year + (d.month - 1) / 12:.3f}",
    "day first": lambda d: f"{d:%d/%m/%Y}",
    "month first": lambda d: f"{d.month}/1/{d:%y} 12:00:00 AM",
    "short year first": lambda d: f"{d:%y-%m-%d}",
    "english": lambda d: f"{d:%b-%y}",
    "english long": lambda d: f"{d:%A, %B} 1st, {d.year}".upper(),
    "spanish": lambda d: f"{SPANISH[d.month - 1]}-{d:%y}",
    "spanish with a point": lambda d: f"{SPANISH[d.month - 1].lower()}. {d.year}",
    "spanish long": lambda d: f"1 de {LONG_SPANISH.split()[d.month - 1]} de {d.year}",
    "serial": lambda d: str((d - pd.Timestamp("1899-12-30")).days),
}


@pytest.mark.parametrize("form", MONTH_FORMS)
def test_months(read, form):
    assert_array_equal(read(dated_lines(map(MONTH_FORMS[form], MONTHS)))["time"], MONTHS)


@pytest.mark.parametrize(
    "form",
    ["{y}Q{q}", "{y}T{q}", "{y}-{q}", "Q{q} {y}", "{q}T{s}", "{y} {r}", "{q}º trimestre {y}"],
)
def test_quarters(read, form):
    dates = pd.date_range("1998-04-01", periods=14, freq="QS")
    labels = [
        form.format(y=d.year, s=f"{d:%y}", q=d.quarter, r=["I", "II", "III", "IV"][d.quarter - 1])
        for d in dates
    ]
    assert_array_equal(read(dated_lines(labels))["time"], dates)


@pytest.mark.parametrize(
    ("start", "freq", "form"),
    [
        ("1995-01-31", "ME", "%d.%m.%Y"),
        ("2020-12-07", "W-MON", "%G-W%V"),
        ("2024-02-20", "D", "%m/%d/%Y"),
        ("2024-02-20", "B", "%d-%b-%y"),
        ("2024-02-28 22:00", "15min", "%d/%m/%Y %H:%M"),
        ("2024-02-28 22:00", "250ms", "%Y-%m-%d %H:%M:%S.%f"),
        ("1500-01-01", "MS", "%Y-%m"),
        ("2900-01-01", "QS", "%d/%m/%Y"),
    ],
)
def test_other_calendars_with_a_skipped_period(read, start, freq, form):
    dates = pd.date_range(start, periods=30, freq=freq, unit="us")
    found = read(dated_lines(dates.delete(7).strftime(form)))
    assert_array_equal(found["time"], dates)
    assert np.flatnonzero(found["value"].isna()).tolist() == [7]


def test_a_change_to_summer_time(read):
    hours = pd.date_range("2024-03-30 20:00", periods=12, freq="h", tz="Europe/Madrid")
    assert read(dated_lines(hour.isoformat() for hour in hours))["time"].tolist() == hours.tolist()


def test_two_digit_years(read):
    labels = pd.date_range("1949-01", "1960-12", freq="MS").strftime("%b-%y")
    assert read(dated_lines(labels))["time"][0].year == 1949
    assert read(dated_lines(labels), first_year=1800)["time"][0].year == 1849


@pytest.mark.parametrize("month", [lambda d: d.month, lambda d: SPANISH[d.month - 1]])
def test_a_year_column_that_is_filled_only_once_a_year(read, month):
    labels = [f"{d.year if d.month == 1 or d == MONTHS[0] else ''};{month(d)}" for d in MONTHS]
    assert_array_equal(read(dated_lines(labels, "Año;Mes;Ventas"))["time"], MONTHS)


@pytest.mark.parametrize("transposed", [False, True])
@pytest.mark.parametrize(
    "seasons", [["Q1", "Q2", "Q3", "Q4"], ["I", "II", "III", "IV"], [1, 2, 3, 4], SPANISH]
)
def test_the_textbook_table(read, seasons, transposed):
    values = np.arange(3.0 * len(seasons)) + 0.5
    values[[0, 5, -1]] = np.nan
    table = pd.DataFrame(values.reshape(3, -1), [1999, 2000, 2001], seasons).assign(Total=1e3)
    found = read(
        "Sales, by year\n\n" + (table.T if transposed else table).to_csv() + "\nSource: a course"
    )
    assert_array_equal(found["value"], values[1:-1])
    assert_array_equal(
        found["time"],
        pd.date_range("1999", periods=len(values), freq=f"{12 // len(seasons)}MS")[1:-1],
    )


def test_a_series_per_row(read):
    found = read("sku,2001-01,2001-02,2001-03,2001-04\n007,1,2,,4\nNA,,5,6,\n")
    assert found["id"].tolist() == ["007"] * 4 + ["NA"] * 2
    assert_array_equal(found["value"], [1, 2, np.nan, 4, 5, 6])


def test_a_lone_column(read):
    assert_array_equal(read("sales\nNA\n1,5\n-\n2,25\n")["value"], [np.nan, 1.5, np.nan, 2.25])
    assert_array_equal(read("1\n\n2\n\n3\n")["value"], [1, 2, 3])
    with pytest.raises(cf.InputError, match="Line 3 is empty"):
        read("1\n2\n\n3\n")
    assert_array_equal(read("1\n2\n\n3\n", empty_rows="gap")["value"], [1, 2, np.nan, 3])
    assert_array_equal(read("1\n2\n\n3\n", empty_rows="skip")["value"], [1, 2, 3])


def test_ids_without_times(read):
    found = read("shop,sales\nb,1\na,2\nb,3\na,4\n")
    same(found, {"id": ["b", "b", "a", "a"], "time": [0, 1, 0, 1], "value": [1, 3, 2, 4]})


@pytest.mark.parametrize("ids", [("12", "7"), ("Añil", "007")])
def test_ids_that_look_like_numbers(read, ids):
    rows = [f"{name},1995-0{k},{k}.5" for name in ids for k in (1, 2, 3)]
    assert read("\n".join(["shop,month,sales", *rows]))["id"].unique().tolist() == list(ids)


def test_remarks_and_totals_are_not_series(read):
    rows = [
        f"{name},1995-0{k},{k}.5,{'new' if k > 1 else 'old'}" for name in "ab" for k in (1, 2, 3)
    ]
    assert read("\n".join(["shop,month,sales,note", *rows, "Total,,15,"]))["id"].tolist() == list(
        "aaabbb"
    )
    assert read("month,a,b,note\n1995-01,1,2,ok\n1995-02,3,4,ok\n")["id"].tolist() == list("aabb")


def test_a_bad_first_row_is_not_taken_for_the_header(read):
    with pytest.raises(cf.InputError, match="in line 2, column 'y', is not a number"):
        read("shop,ds,y\na,1995-01,12-34\na,1995-02,5\na,1995-03,6\n")


def test_a_stray_byte_does_not_split_a_series(tmp_path):
    (tmp_path / "a.csv").write_bytes(b"id,y\na\xf1o,1\n" + "año,2\n".encode() * 9)
    with pytest.raises(cf.InputError, match="stray byte after 'a'"):
        cf.read_series(tmp_path / "a.csv")


def test_weekly_series_that_start_on_different_days():
    starts = {"a": "2024-01-01", "b": "2024-01-02"}
    found = cf.read_series(
        {
            k: pd.Series(range(9), pd.date_range(day, periods=9, freq="7D"))
            for k, day in starts.items()
        }
    )
    assert len(found) == 18 and found["time"][9] == pd.Timestamp("2024-01-02")


def test_trading_days(read):
    text = dated_lines(["2024-01-02", "2024-01-04", "2024-01-09", "2024-01-12"])
    with pytest.raises(cf.InputError, match=r"not evenly spaced.*ReadOptions\(frequency='none'\)"):
        read(text)
    assert read(text, frequency="none")["time"].tolist() == [0, 1, 2, 3]
    assert len(read(text, frequency="daily")) == 11


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            dated_lines(["01/01/1995", "01/02/1995", "01/03/1995"]),
            "'01/02/1995', in line 3, could be day first",
        ),
        (
            dated_lines(["1995-01", "1995-02", "1995-03", "1995-02"]),
            "1995-02-01 occurs twice, in line 3 and in line 5",
        ),
        ("id,ds,y\na,1,1\nb,1,2\na,2,3\nb,1,4\n", "twice in series 'b', in line 3 and in line 5"),
        (
            dated_lines(["1995-01", "1995-02", "1995-13", "1995-04"]),
            "'1995-13', in line 4, is not a date",
        ),
        (dated_lines(["1995-02-27", "1995-02-28", "1995-02-30"]), "in line 4, is not a date"),
        (
            dated_lines(["1995-01", "", "1995-03", "1995-04"]),
            "Line 3 has a value but nothing in column 'when'",
        ),
        (
            dated_lines(f"{y}-0{q}" for y in (1995, 1996, 1997) for q in (1, 2, 3, 4)),
            "in months or in quarters",
        ),
        (dated_lines(["2020-01-01 00:00", "2020-01-01 00:01", "2030-01-01 00:00"]), "stray date"),
        (
            "date,y\n1995-01,1\n1995-02,l2\n1995-03,3\n",
            "'l2', in line 3, column 'y', is not a number",
        ),
        (
            "shop,date,a,b\nx,1995-01,1,2\nx,1995-02,3,4\ny,1995-01,1,2\ny,1995-02,3,4\n",
            "could be in any of 'a', 'b'",
        ),
        ("shop,item,y\nx,u,1\ny,u,3\nx,v,3\n", "named by any of 'shop', 'item'"),
        ("date,a,a\n1995-01,1,2\n1995-02,3,4\n", "more than one column called 'a'"),
    ],
)
def test_errors_name_the_cause_and_the_line(read, text, message):
    with pytest.raises(cf.InputError, match=message):
        read(text)


def test_flags_settle_each_doubt(read):
    text = dated_lines(["01/01/1995", "01/02/1995", "01/03/1995"])
    assert read(text, date_order="dmy")["time"][1].month == 2
    assert read(text, date_format="%m/%d/%Y")["time"][1].day == 2
    assert (
        len(
            read(
                dated_lines(f"{y}-0{q}" for y in (1995, 1996, 1997) for q in (1, 2, 3, 4)),
                frequency="quarterly",
            )
        )
        == 12
    )
    found = read(
        "shop,item,date,y\nx,u,1995-01,1\ny,u,1995-01,3\nx,v,1995-01,3\n", id=["Shop", "ITEM"]
    )
    assert found["id"].tolist() == ["x/u", "y/u", "x/v"]


@st.composite
def panels(draw):
    """A long frame in the reader's own form: whole series, in order, with NaN for gaps."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    ids = draw(
        st.lists(
            st.sampled_from(["007", "7", "NA", "=1+1", "<b>", "[red]", "año 2", "a,b;c", 'x"y']),
            min_size=2,
            max_size=4,
            unique=True,
        )
    )
    frames = []
    for name in ids:
        dates = pd.date_range("1993-01", periods=90, freq="MS")[rng.integers(30) :][
            : rng.integers(26, 50)
        ]
        values = np.round(rng.normal(0, 3000, len(dates)), 2)
        values[rng.integers(1, len(dates) - 1, 2)] = np.nan
        frames.append(pd.DataFrame({"id": name, "time": dates, "value": values}))
    return rng, pd.concat(frames, ignore_index=True)


@given(
    panels(),
    st.sampled_from(list(MONTH_FORMS)),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from([",", ";", "\t"]),
    st.sampled_from(["", "NA", "n/a", "..", "-"]),
    *[st.booleans()] * 6,
)
@pytest.mark.slow
def test_random_tables_come_back_equal(
    tmp_path,
    drawn,
    form,
    encoding,
    delimiter,
    mark,
    comma,
    grouped,
    wide,
    decorated,
    zipped,
    shuffled,
):
    rng, clean = drawn

    def number(x):
        text = mark if np.isnan(x) else f"{x:,.2f}" if grouped else f"{x:.2f}"
        return text.translate(str.maketrans(",.", ".,")) if comma and not np.isnan(x) else text

    if wide:
        table = clean.pivot(index="time", columns="id", values="value").map(number).reset_index()
    else:
        table = clean.assign(value=clean["value"].map(number))[
            clean["value"].notna() | (rng.random(len(clean)) < 0.5)
        ]
    table = table.assign(time=table["time"].map(MONTH_FORMS[form])).rename(
        columns={"time": " FECHA ", "value": "Valor"}
    )
    text = (table.sample(frac=1, random_state=rng) if shuffled else table).to_csv(
        sep=delimiter, index=False, lineterminator="\r\n"
    )
    if decorated:
        text = f"Ventas del año\r\n\r\n{text}\r\nFuente: elaboración propia\r\n"
    path, data = tmp_path / "random.csv", text.encode(encoding)
    path.write_bytes(gzip.compress(data) if zipped else data)
    same(*(frame.sort_values(["id", "time"]) for frame in (cf.read_series(path), clean)))


@pytest.fixture
def long():
    frames = [
        pd.DataFrame({"unique_id": name, "ds": MONTHS[k:], "y": np.arange(30.0 - k) / 7})
        for k, name in enumerate(["b", "007", "NA"])
    ]
    return pd.concat(frames, ignore_index=True)


def test_every_kind_of_table(long, tmp_path):
    long.to_parquet(tmp_path / "one.parquet", row_group_size=17)
    long.assign(ds=long["ds"].dt.to_period("M")).to_parquet(tmp_path / "periods.parquet")
    long.to_parquet(tmp_path / "folder", partition_cols=["unique_id"])
    book = openpyxl.Workbook()
    for row in [["A title"], [], list(long), *long.itertuples(index=False), [], ["Notes: none"]]:
        book.active.append(list(row))
    book.save(tmp_path / "book.xlsx")
    wide = long.pivot(index="ds", columns="unique_id", values="y")
    tables = [
        *(tmp_path / name for name in ("one.parquet", "periods.parquet", "folder", "book.xlsx")),
        long.iloc[::-1],
        long.set_index(["unique_id", "ds"]),
        long.astype({"unique_id": "category"}),
        long.assign(ds=long["ds"].dt.date),
        pa.Table.from_pandas(long),
        polars.from_pandas(long),
        polars.from_pandas(long).with_columns(polars.col("unique_id").cast(polars.Categorical)),
        wide,
        {name: column.dropna() for name, column in wide.items()},
    ]
    expected = long.set_axis(["id", "time", "value"], axis=1).sort_values(["id", "time"])
    for table in tables:
        found = cf.read_series(table).sort_values(["id", "time"])
        same(
            found.assign(value=found["value"].round(14)),
            expected.assign(value=expected["value"].round(14)),
        )


def test_a_file_too_large_for_memory_is_sorted_on_disk(tmp_path, monkeypatch):
    monkeypatch.setattr("chronofit.readers.series_reader._IN_MEMORY", 100_000)
    monkeypatch.setattr("chronofit.readers.sources.typed_columns._BATCH_CELLS", 10_000)
    values = np.random.default_rng(0).random((700, 100))
    frame = pd.DataFrame(
        {"id": np.arange(700).repeat(100), "t": np.tile(np.arange(100), 700), "y": values.ravel()}
    )
    frame.sample(frac=1, random_state=0).to_parquet(tmp_path / "shuffled.parquet", index=False)
    found = cf.read_series(tmp_path / "shuffled.parquet")
    assert_array_equal(found.sort_values("id", kind="stable")["value"], values.ravel())
