import numpy as np
import pandas as pd
import pytest

from chronofit import InputError
from chronofit.readers.arrays import one_series
from chronofit.tables.panel import future_ticks

INDEXES = [
    (pd.date_range("1999-03-01", periods=40, freq="MS"), 12, 2),
    (pd.date_range("1999-02-28", periods=40, freq="ME"), 12, 1),
    (pd.date_range("1999-06-30", periods=40, freq="QE"), 4, 1),
    (pd.date_range("1999-07-01", periods=40, freq="6MS"), 2, 1),
    (pd.date_range("1999-01-15", periods=40, freq=pd.DateOffset(months=1)), 12, 0),
    (pd.period_range("0001-05", periods=40, freq="M"), 12, 4),
    (pd.period_range("1960Q4", periods=40, freq="Q"), 4, 3),
    (pd.period_range("2024-01-03", periods=40, freq="D"), 7, 2),
    (pd.date_range("2024-01-21", periods=40, freq="W"), 52, 2),
    (pd.date_range("2024-01-03", periods=40, freq="B"), 5, 2),
    (pd.date_range("2024-03-20", periods=40, freq="D", tz="Europe/Madrid"), 7, 2),
    (pd.date_range("2024-10-26 05:00", periods=40, freq="h", tz="Europe/Madrid"), 24, 5),
    (pd.date_range("2024-01-01 00:30", periods=40, freq="15min"), 96, 2),
]


@pytest.mark.parametrize(("index", "period", "season"), INDEXES)
def test_shuffled_dates_with_gaps_find_their_grid(index, period, season):
    given = pd.Series(np.arange(36.0), index[:36]).drop(index[[7, 8, 20]])
    source = one_series(given.sample(frac=1, random_state=0))
    panel = source.panel
    assert list(source.index) == list(index[:36])
    assert list(np.flatnonzero(np.isnan(panel.values))) == [7, 8, 20]
    assert panel.calendar.period == period
    assert panel.first_seasons(period)[0] == season
    assert list(panel.calendar.labels(future_ticks(panel, 4)[0])) == list(index[36:])


def test_last_working_days_are_months():
    panel = one_series(pd.Series(1.0, pd.date_range("2020-02-01", periods=30, freq="BME"))).panel
    assert (panel.calendar.period, panel.first_seasons(12)[0], len(panel.values)) == (12, 1, 30)


def test_a_period_that_is_no_calendar_cycle_starts_at_the_first_value():
    panel = one_series(pd.Series(1.0, INDEXES[0][0])).panel
    assert panel.first_seasons(5)[0] == 0


def test_whole_number_labels_continue():
    panel = one_series(pd.Series(1.0, [1990, 1995, 2000])).panel
    assert list(future_ticks(panel, 2)[0]) == [2005, 2010]


@pytest.mark.parametrize(
    ("dates", "message"),
    [
        (["2020-01-01", "2020-02-01", "2020-01-01"], "more than once"),
        (["2020-01-01", None], "missing date"),
        (["2020-01-01", "2020-01-04", "2020-01-09"], "not evenly spaced"),
    ],
)
def test_unusable_dates(dates, message):
    with pytest.raises(InputError, match=message):
        one_series(pd.Series(1.0, pd.to_datetime(dates)))


@pytest.mark.parametrize(
    "y",
    [
        [1, None, 3],
        pd.Series([1, pd.NA, 3], dtype="Int64"),
        np.ma.array([1, 99, 3], mask=[0, 1, 0]),
    ],
)
def test_every_kind_of_missing_value_is_a_gap(y):
    np.testing.assert_array_equal(one_series(y).panel.values, [1, np.nan, 3])


@pytest.mark.parametrize("y", [["a", "b"], [1j, 2j], np.ones((2, 2)), 3.0])
def test_what_is_no_series(y):
    with pytest.raises(InputError):
        one_series(y)
