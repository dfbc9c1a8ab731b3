"""Random series, written in random published forms, come back as they were."""

import csv

import numpy as np
import pandas as pd
import pytest
from babel.dates import get_month_names
from numpy.testing import assert_array_equal

import chronofit as cf

NAMES = ["North", "Île-de-France", "São Paulo", "Total Nacional", "007"]


def pick(rng, *choices):
    return choices[rng.integers(len(choices))]


def random_times(rng, in_one_cell):
    """The times, the titles of their columns, and how one is written in those."""
    months = pd.date_range("2003-05", periods=30, freq="MS")
    days, hours = (pd.date_range("2019-12-20", periods=30, freq=each) for each in "Dh")
    language = pick(rng, "de", "fr", "it", "pt", "nl", "pl", "sv", "fi", "ru", "ca")
    named = get_month_names(pick(rng, "wide", "abbreviated"), "stand-alone", language)
    forms = [
        (months, ["TIME_PERIOD"], lambda t: [f"{t:%Y-%m}"]),
        (months, ["Periodo"], lambda t: [f"{t:%YM%m}"]),
        (months, ["Mois"], lambda t: [f"{named[t.month]} {t.year}"]),
        (days, ["Datum"], lambda t: [f"{t:%d.%m.%Y}"]),
    ]
    in_parts = [
        (months, ["Jahr", "Monat"], lambda t: [t.year, named[t.month]]),
        (months, ["year", "period"], lambda t: [t.year, f"M{t:%m}"]),
        (months, ["year", "month", "date"], lambda t: [t.year, t.month, f"{t:%Y-%m-%d}"]),
        (days, ["day", "month", "year"], lambda t: [t.day, t.month, t.year]),
        (days, ["year", "doy"], lambda t: [t.year, t.day_of_year]),
        (hours, ["Date", "Time"], lambda t: [f"{t:%Y-%m-%d}", f"{t:%H:%M}"]),
        (hours, ["date", "hour"], lambda t: [f"{t:%Y-%m-%d}", t.hour]),
        (hours, ["YEAR", "MO", "DY", "HR"], lambda t: [t.year, t.month, t.day, t.hour]),
    ]
    return pick(rng, *forms, *([] if in_one_cell else in_parts))


def random_table(rng):
    layout = pick(rng, "long", "wide", "rows")
    times, titles, written = random_times(rng, layout == "rows")
    ids = list(rng.permutation(NAMES)[: rng.integers(2, 5)])
    values = np.round(rng.uniform(5, 900, (len(ids), len(times))), 1)
    values[rng.integers(len(ids)), rng.integers(2, 28)] = np.nan
    form = pick(rng, "{}", "{}", "${}", "{} €", "{}%", "flags")

    def cell(x):
        if form == "flags":
            return ": c" if np.isnan(x) else f"{x}{pick(rng, '', '', ' p', ' be', '*', ' (r)')}"
        return ".." if np.isnan(x) else form.format(x)

    order = np.arange(len(times))[:: pick(rng, 1, -1)]
    if layout == "rows":
        header = ["Name", "Measure", *(written(times[k])[0] for k in order)]
        body = [
            [name, "People", *map(cell, row[order])] for name, row in zip(ids, values, strict=True)
        ]
    elif layout == "wide":
        header = [*titles, *ids]
        body = [[*written(times[k]), *map(cell, values[:, k])] for k in order]
    else:
        header = ["dataset", "region", *titles, "amount", "stage"]
        body = [
            ["X:DEMO", name, *written(times[k]), cell(row[k]), "final" if k < 25 else "early"]
            for name, row in zip(ids, values, strict=True)
            for k in order
        ]
        body = [body[k] for k in rng.permutation(len(body))] if rng.random() < 0.3 else body
    if rng.random() < 0.3:  # a counter of rows
        header, body = ["", *header], [[k, *row] for k, row in enumerate(body)]
    blanks = [""] * (len(header) - 1)
    above = pick(rng, [], [["A table"], []], [["Source", "Made up"], ["Updated", "2020-03-18"], []])
    under = pick(rng, [], [], [["Unit", *blanks]], [["", *blanks[1:], "index"]])
    below = pick(
        rng, [], [["Fonte", "Instituto"]], [[], ["Legend"], ["p", "provisional"], ["0", "zero"]]
    )
    rows = [*above, header, *(under if layout != "rows" else []), *body, *below]
    return rows, pd.DataFrame(values.T, times, ids)


@pytest.mark.parametrize("seed", range(150))
def test_random_forms(seed, tmp_path):
    rng = np.random.default_rng(seed)
    rows, expected = random_table(rng)
    with (tmp_path / "t.csv").open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, delimiter=pick(rng, ",", ";", "\t")).writerows(rows)
    found = cf.read_series(tmp_path / "t.csv").pivot(index="time", columns="id", values="value")
    assert sorted(found.columns) == sorted(expected.columns)
    assert_array_equal(found.index, expected.index)
    assert_array_equal(found[expected.columns], expected)
