"""Tables of the kinds that agencies publish, each with its right reading in an expected.csv."""

import csv
import json
import re
import shlex

import pandas as pd
import pytest

import chronofit as cf
from helpers import REFERENCE, ROOT

FOLDERS = [ROOT / "tests/data/tables", REFERENCE / "agencies"]


def listed(folder):
    if not folder.exists():
        return [pytest.param(None, marks=pytest.mark.skip("the reference data are not here"))]
    with (folder / "expected.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    return [pytest.param(row | {"path": folder / row["file"]}, id=row["file"]) for row in rows]


each_file = pytest.mark.parametrize("row", [row for folder in FOLDERS for row in listed(folder)])


def inspected(cli, path, flags):
    ran = cli("inspect", path, "--json", "--series", 1000, *flags)
    return json.loads(ran.out) if ran.status == 0 else ran


def outline(found):
    first, last = (found[end].removesuffix(" 00:00:00") for end in ("first", "last"))
    return [str(found["series"] - found["empty"]), str(found["values"]), first, last]


def expected(row):
    return [row[name] for name in ("n_series", "n_values", "first_time", "last_time")]


def in_python(flags):
    columns, options = {}, {}
    for flag, value in zip(flags[::2], flags[1::2], strict=True):
        name = flag[2:].replace("-", "_")
        if name in ("id", "time", "value"):
            columns.setdefault(name, []).append(value)
        else:
            options[name] = int(value) if name == "header" else value
    return {**columns, "read": cf.ReadOptions(**options)}


@pytest.mark.filterwarnings("ignore:.*far from the other values")
@each_file
def test_it_is_read_rightly_and_its_flags_repeat_the_reading(cli, row):
    flags = shlex.split(row["flags"])
    found = inspected(cli, row["path"], flags)
    assert outline(found) == expected(row)
    series = cf.read_series(row["path"], **in_python(flags))
    assert series["value"].sum() == pytest.approx(float(row["sum_of_values"]), rel=1e-6)
    again = cf.read_series(row["path"], **in_python(shlex.split(found["flags"])))
    pd.testing.assert_frame_equal(again, series)


@each_file
def test_advice_leads_to_the_right_reading(cli, row):
    """With no flag but the choice of a column, some offered flag ends in the listed reading."""
    flags = shlex.split(row["flags"])
    tries, outcomes = [flags[flags.index("--value") :][:2] if "--value" in flags else []], []
    while tries and len(outcomes) < 8:
        found = inspected(cli, row["path"], given := tries.pop(0))
        advice = (
            " ".join(found["doubts"]) if isinstance(found, dict) else found.err.split("Error:")[1]
        )
        outcomes.append(outline(found) if isinstance(found, dict) else advice)
        if outcomes[-1] == expected(row):
            return
        offered = re.findall(r"--[a-z-]+ (?:'[^']*'|[-\w.]*\w)", advice)
        tries += [given + shlex.split(each) for each in offered]
    pytest.fail(f"No advice led to {expected(row)}: {outcomes}")


def test_inspect_shows_what_was_understood(cli):
    ran = cli("inspect", FOLDERS[0] / "m13_annual_average.tsv")
    assert ran.out.startswith(
        "1 series, monthly, from 2019-01-01 to 2021-12-01: 36 values and 0 gaps"
    )
    assert re.search(r"ZZ1 +2019-01-01 +2021-12-01 +36 +0 +100  106.2", ran.out)
    assert "Left out:\n  the annual averages, such as '2019 M13'" in ran.out
    assert "--id series_id --time year --time period --value value" in ran.out


def test_inspect_keeps_text_as_text(cli, tmp_path):
    (tmp_path / "t.csv").write_text('date,"[red]a b","\x1b[2Jc"\n2020-01,1,2\n2020-02,3,4\n')
    ran = cli("inspect", "t.csv")
    assert "[red]a b" in ran.out and "\x1b" not in ran.out
    cli("inspect", "nowhere.csv").refused("Cannot read")


def test_after_a_fit_one_line_says_what_was_read_and_the_doubts_follow(cli):
    *sure, read, doubt = cli("fit", "trend", FOLDERS[0] / "flagged_cells.tsv").err.splitlines()
    assert read == "Read: 3 series, 30 entries, yearly from 2010 to 2019."
    assert doubt.startswith("Doubtful: check that the flags are no part of the numbers: '113.1 b'")
    assert not any(line.startswith("Doubtful") for line in sure)


def test_a_likely_code_for_missing_values_is_warned_of():
    for call in (cf.read_series, cf.Classical().fit_many):
        with pytest.warns(cf.ChronofitWarning, match=r"missing='-99\.9'"):
            call(FOLDERS[0] / "sentinel.csv")
    assert len(cf.read_series(pd.DataFrame({"y": [980.0, 999, 1010, 999, 940, -99, -400]}))) == 7
