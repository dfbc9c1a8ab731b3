"""Tables that could be read in several ways: the sound one is taken, or the user is asked."""

import numpy as np
import pandas as pd
import pytest

import chronofit as cf

MONTHS = pd.date_range("2019-01", periods=24, freq="MS")
DAYS = pd.date_range("2010-01-01", periods=3000)


def lines(form, times=MONTHS, **columns):
    """A line per time `t`, with its number `k` and a value `v`, for each `s` of any `ids`."""
    ids = columns.get("ids", [""])
    return "".join(
        form.format(s=s, t=t, k=k, v=100.5 + k * 7 % 11, first=s * (k == 0)) + "\n"
        for s in ids
        for k, t in enumerate(times)
    )


@pytest.fixture
def read(tmp_path):
    def read(text, id=None, time=None, **options):
        (tmp_path / "t.csv").write_text(text, "utf-8")
        return cf.read_series(tmp_path / "t.csv", id=id, time=time, read=cf.ReadOptions(**options))

    return read


MONTHLY = {
    "two header rows": (
        ",Close,,Open,\ndate,A,B,A,B\n" + lines("{t:%Y-%m},{v},1.5,2.5,3.5"),
        ["Close/A", "Close/B", "Open/A", "Open/B"],
    ),
    "a row of units": (
        "date,sales,cost\n,EUR,USD\n" + lines("{t:%Y-%m},{v},{v}"),
        ["sales", "cost"],
    ),
    "numbers as titles": (",0,1\n" + lines("{t:%Y-%m-%d},{v},{v}"), ["0", "1"]),
    "years as ids": (
        "date,2001,2002,2003\n" + lines("{t:%Y-%m-%d},{v},{v},1"),
        ["2001", "2002", "2003"],
    ),
    "a series that counts": ("date,a,b\n" + lines("{t:%Y-%m},{k},{v}"), ["a", "b"]),
    "R's row names": ('"x" "z"\n' + lines('"{t:%Y-%m-%d}" {v} {v}'), ["x", "z"]),
    "aligned by spaces": (
        "Heathrow\nIn use since 1948, at 25 metres above the sea\n yyyy  mm  tmax\n  degC\n"
        + lines(" {t.year}  {t.month:2}  {v}"),
        ["tmax"],
    ),
    "a counter, then compact dates": (",ym,v\n" + lines("{k},{t:%Y%m},{v}", MONTHS[::-1]), ["v"]),
    "month, point, year": ("date;v\n" + lines("{t:%m.%Y};1.200,50 €"), ["v"]),
    "a start and an end": ("start,end,v\n" + lines("{t:%Y-%m}-01,{t:%Y-%m}-28,{v}"), ["v"]),
    "a date of release": ("released,when,v\n" + lines("2024-01-05,{t:%Y-%m-%d},{v}"), ["v"]),
    "merged cells": ("shop,date,v\n" + lines("{first},{t:%Y-%m},{v}", ids="ab"), ["a", "b"]),
    "a total after its part": (
        "date,shop,v\n" + lines("{t:%Y-%m},a,{v}\n{t:%Y-%m},,{v}"),
        ["a", "(all)"],
    ),
    "codes after the values": ("date,v,store\n" + lines("{t:%Y-%m},{v},{s}", ids="12"), ["1", "2"]),
    "two columns of codes": (
        "date,store,item,v\n" + lines("{t:%Y-%m},{s},{v}", ids=["1,1", "1,2", "2,1"]),
        ["1/1", "1/2", "2/1"],
    ),
    "a total in the last row": (
        "year,month,date,v\n" + lines("{t.year},{t.month},{t:%Y-%m-%d},{v}") + "Total,,,9",
        ["v"],
    ),
    "numbered notes": ("date,v\n" + lines("{t:%Y-%m},{v}") + "\nNotes\n1,Provisional\n", ["v"]),
}


@pytest.mark.parametrize("form", MONTHLY)
def test_monthly_tables(read, form):
    text, ids = MONTHLY[form]
    found = read(text)
    assert found["id"].unique().tolist() == ids and found["value"].notna().all()
    assert found["time"].tolist() == MONTHS.tolist() * len(ids)


@pytest.mark.parametrize(
    "header",
    [
        "c,1990,1991,1992",
        "c,X1990,X1991,X1992",
        "c,1990 [YR1990],1991 [YR1991],1992 [YR1992]",
        "c,1990/91,1991/92,1992/93",
        "c,1990,1991,1992\n,Value,Value,Value",
    ],
)
def test_years_across(read, header):
    found = read(f"{header}\nA,1,2,3\nB,4,5,7\n")
    assert found.to_numpy().tolist()[2:4] == [["A", 1992, 3], ["B", 1990, 4]]


def test_labels_after_the_years(read):
    assert read("1992,1991,1990,c\n3,2,1,A\n7,5,4,B\n").equals(
        read("c,1990,1991,1992\nA,1,2,3\nB,4,5,7\n")
    )


def test_one_id_in_two_spellings_is_a_doubt(read):
    text = "id,date,v\n" + lines("{s},{t:%Y-%m},{v}", ids=["a b", "c"]).replace(
        "a b", "A\u00a0b", 5
    )
    assert "check that 'A\\xa0b' and 'a b' are two series" in read(text).attrs["inferred"]


def test_years_above_quarters(read):
    found = read(
        ",,2019,,,,2020,\n,,I,II,III,IV,I,II\na,x,1,2,3,4,5,6\n,y,2,2,3,4,5,9\nb,x,1,2,3,4,5,6\n,y,2,2,3,4,5,7\n"
    )
    assert found.groupby("id")["value"].last().to_dict() == {"a/x": 6, "a/y": 9, "b/x": 6, "b/y": 7}
    assert found["time"].iloc[-1] == pd.Timestamp("2020-04-01")


def test_money_is_not_months(read):
    found = read("year,M1,M2,M3\n" + lines("{t.year},{v},{v},{v}", MONTHS[::12]))
    assert found["id"].unique().tolist() == ["M1", "M2", "M3"]


@pytest.mark.parametrize(
    ("text", "sizes"),
    [
        ("kind,shop,date,v\n" + lines("x,{s},{t:%Y-%m-%d},{v}", DAYS, ids="ab"), [3000] * 2),
        ("store,date,v\n" + lines("{s},{t:%Y-%m-%d},{v}", DAYS, ids="12"), [3000] * 2),
        (
            "date,v,stage\n"
            + lines("{t:%Y-%m-%d},{v},final", DAYS[:2500])
            + lines("{t:%Y-%m-%d},{v},early", DAYS[2500:]),
            [3000],
        ),
        (
            "date,shop,v\n" + lines("{s},s{k},{v}", range(2500), ids=["2020-01", "2020-02"]),
            [2] * 2500,
        ),
    ],
    ids=["words", "codes", "a status", "time by time"],
)
def test_what_the_first_rows_do_not_show(read, text, sizes):
    assert read(text).groupby("id").size().tolist() == sizes


@pytest.mark.parametrize("counter", ["", "{k},"])
def test_dates_that_cannot_be_read_never_give_way_to_the_rows(read, counter):
    text = f"{counter and ','}m,v\n" + lines(counter + "{t.year}年{t.month}月,{v}", MONTHS[::-1])
    with pytest.raises(cf.InputError, match=r"'2020年12月', in line 2, is not a date.*date_format"):
        read(text)
    assert read(text, date_format="%Y年%m月")["time"].tolist() == MONTHS.tolist()


def test_two_readings_that_survive_are_both_offered(read):
    shuffled = np.random.default_rng(0).permutation(MONTHS.strftime("%Y-%m"))
    text = "ordered,shipped,v\n" + "".join(
        f"{a:%Y-%m},{b},1.5\n" for a, b in zip(MONTHS, shuffled, strict=True)
    )
    with pytest.raises(cf.InputError, match="Give time='ordered' or time='shipped'"):
        read(text)
    assert len(read(text, time="shipped")) == 24


def test_named_rows_without_a_header(read):
    with pytest.raises(cf.InputError, match=r"layout='rows'.*layout='wide'"):
        read("north,1.5,2,3,4\nsouth,5,6,7\n,,,,\nwest,8,9,1,2\n")
    found = read("north,1.5,2,3,4\nsouth,5,6,7\n", layout="rows")
    assert found.groupby("id")["time"].max().to_dict() == {"north": 3, "south": 2}


@pytest.mark.parametrize(
    ("text", "ids"),
    [
        ("time,a,b,c,d\n2019-03,4,0,1,1\n2019-04,1,1,0,1\n2019-05,0,1,0,1\n", list("abcd")),
        ("series,x,sales\n100,1990,3\n100,1991,4\n100,1992,1\n", ["100"]),
        ("name,ds,y,price\na,1,0,0.17\na,2,1,0.17\na,3,0,0.59\n", ["a"]),
        ("k,year,v\na,1990,2031\na,1991,1991\na,1992,2054\n", ["a"]),
        (
            "shop,v\n" + "store 10,1\nstore 11,2\nstore 12,3\n" * 2,
            ["store 10", "store 11", "store 12"],
        ),
        ("v,when,shop\n4,2019-03,7\n8,2019-03,9\n1,2019-04,7\n3,2019-04,9\n", ["7", "9"]),
    ],
)
def test_plain_tables_that_resemble_other_forms(read, text, ids):
    assert read(text)["id"].unique().tolist() == ids


def test_a_thirteenth_month(read):
    text = "code,YYYYMM,Value\n" + "".join(
        f"A,{y}{m:02},{m}\n" for y in (2019, 2020) for m in range(1, 14)
    )
    with pytest.raises(cf.InputError, match=r"frequency='monthly'\) if 13 is a year's total"):
        read(text)
    assert read(text, frequency="monthly")["time"].tolist() == MONTHS.tolist()
    assert read(text, frequency="yearly")["value"].tolist() == [13, 13]


def test_years_and_twelve_untitled_columns(read):
    text = "".join(f"{year} {' '.join(['1.5'] * 12)}\n" for year in (2019, 2020))
    assert any("check that" in p and "'seasons'" in p for p in read(text).attrs["inferred"])
    assert read(text, layout="seasons")["time"].tolist() == MONTHS.tolist()


@pytest.mark.parametrize("step", [1, -1])
def test_a_repeated_hour_keeps_its_order(read, step):
    times = pd.date_range("2021-11-06 20:00", periods=48, freq="15min", tz="America/New_York")
    rows = [f"{t:%Y-%m-%d %H:%M},{k}.5" for k, t in enumerate(times)][::step]
    assert read("\n".join(["when,v", *rows]), frequency="none")["value"].tolist() == [
        k + 0.5 for k in range(48)
    ]


def test_other_repeats_are_refused_even_as_consecutive(read):
    text = "when,v\n" + lines(
        "{t:%Y-%m-%d %H:%M},{v}", pd.date_range("2021", periods=30, freq="h"), ids="ab"
    )
    with pytest.raises(cf.InputError, match="occurs twice"):
        read(text, frequency="none")


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("$1,200.50", 1200.5),
        ("-$3", -3),
        ("($4.00)", -4),
        ("5 €", 5),
        ("2.5%", 2.5),
        ("7.1 bp", 7.1),
        ("8r", 8),
    ],
)
def test_decorated_numbers(read, cell, value):
    assert read(f'date,v\n2020-01,1.25\n2020-02,"{cell}"\n2020-03,3\n')["value"][1] == value


@pytest.mark.parametrize("cell", ["5k", "1.2B", "3 m", "2 bn", "4 kg", "(6)", "<5"])
def test_what_could_change_a_number_is_no_flag(read, cell):
    with pytest.raises(cf.InputError, match="in line 3, column 'v', is not a number"):
        read(f"date,v\n2020-01,1.25\n2020-02,{cell}\n2020-03,3\n")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,v\nJna 2019,4\n" + lines("{t:%b %Y},{v}", MONTHS[1:]), "'Jna 2019', in line 2"),
        ("date,v\n" + lines("{t:%b %Y},{v}") + "Jna 2021,4\n", "'Jna 2021', in line 26"),
        (
            "shop,date,v\n" + lines("{s},{t:%Y-%m},{v}", ids="ab") + ",2021-01,4\n",
            "Line 50 has a value",
        ),
        ("date a b\n2020-01 1 2\n2020-02 3\n2020-03 5 6\n2020-04 5 6\n", "Line 3 has fewer cells"),
    ],
)
def test_a_faulty_row_is_no_note(read, text, message):
    with pytest.raises(cf.InputError, match=message):
        read(text)


def test_tsf_files(read):
    top = "@attribute series_name string\n"
    found = read(
        f"{top}@attribute start date\n@frequency half_hourly\n@data\nT1:2020-01-01 23-30-00:1,?,3\n"
    )
    assert (
        found["time"].iloc[-1] == pd.Timestamp("2020-01-02 00:30") and found["value"].count() == 2
    )
    assert read(f"{top}@data\nT1:1,2\nT2:3,4,5\n")["time"].tolist() == [0, 1, 0, 1, 2]
    with pytest.raises(cf.InputError, match="'x', in line 4"):
        read(f"{top}@data\nT1:1,2\nT2:3,x,5\n")
