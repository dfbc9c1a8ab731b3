import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import chronofit as cf
from helpers import ROOT

NAMES = [name for name in cf.datasets.__all__ if name != "path"]


@pytest.mark.parametrize(
    ("name", "first", "last", "length"),
    [
        ("airline", "1949-01", "1960-12", 144),
        ("payphone_calls", "1994-12", "1998-11", 48),
        ("quarterly_sales", "1999-01", "2001-10", 12),
        ("hours_not_worked", "1992-01", "1997-10", 24),
    ],
)
def test_a_series_is_its_file(name, first, last, length):
    y, read = getattr(cf.datasets, name)(), cf.read_series(cf.datasets.path(name))
    assert (f"{y.index[0]:%Y-%m}", f"{y.index[-1]:%Y-%m}", len(y)) == (first, last, length)
    assert list(y.items()) == list(zip(read["time"], read["value"], strict=True))


def test_the_command_lists_and_writes_but_never_overwrites(cli):
    assert [line.split()[0] for line in cli("datasets").out.splitlines()] == NAMES
    for _ in range(2):
        assert "Box and Jenkins" in cli("datasets", "airline").out
    Path("airline.csv").write_text("mine")
    cli("datasets", "airline").refused("left alone")
    assert Path("airline.csv").read_text() == "mine"
    cli("datasets", "../airline").refused("Did you mean 'airline'")


def test_the_wheel_ships_them(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        assert {f"chronofit/datasets/{name}.csv" for name in NAMES} <= set(wheel.namelist())
