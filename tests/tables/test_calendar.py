from typing import get_args

import numpy as np
import pandas as pd
import pytest

import chronofit as cf
from chronofit import InputError
from chronofit.readers.arrays import one_series
from chronofit.tables.calendar import FREQUENCIES, Frequency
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
    (pd.date_range("2019-02-01", periods=40, freq="BMS"), 12, 1),
    (pd.date_range("2019-02-01", periods=40, freq="BME"), 12, 1),
    (pd.date_range("2015-04-01", periods=40, freq="BQS"), 4, 1),
    (pd.date_range("2019-02-01", periods=40, freq="WOM-3FRI"), 12, 1),
    (pd.date_range("2019-02-15", periods=40, freq="SMS"), 24, 3),
    (pd.date_range("2019-02-15", periods=40, freq="SME"), 24, 2),
    (pd.bdate_range("1969-12-10", periods=40, freq="C", weekmask="1111110"), 6, 2),
    (pd.bdate_range("2024-01-03", periods=40, freq="C", weekmask="0111110"), 5, 1),
    (pd.date_range("2024-03-27 06:00", periods=40, freq="6h").tz_localize("Europe/Madrid"), 4, 1),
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


def weekly_pattern(index, peak=1.4):
    return pd.Series(
        100 * np.where(index.day_of_week == index[4].weekday(), peak, 1.0), index
    ) + np.sin(np.arange(len(index)))


@pytest.mark.parametrize(
    "days", ["Mon Tue Wed Thu Fri Sat", "Tue Wed Thu Fri Sat", "Sun Mon Tue Wed Thu"]
)
def test_weeks_with_closed_days(days):
    period = len(days.split())
    index = pd.bdate_range("2024-01-01", periods=20 * period, freq="C", weekmask=days)
    y = weekly_pattern(pd.DatetimeIndex(index.to_numpy()))
    bare = cf.Classical(period).fit(y.to_numpy())
    for model in (cf.Classical(period), cf.Classical()):
        fit = model.fit(y)
        np.testing.assert_allclose(fit.params, bare.params)
        np.testing.assert_allclose(model.fit_many(y).table["s5"], bare.params["s5"])
    assert fit.params["s5"] > 1.25


def test_a_period_of_seven_counts_the_closed_day():
    y = weekly_pattern(pd.bdate_range("2024-01-01", periods=120, freq="C", weekmask="1111110"))
    assert len(cf.QuasiGlm(harmonics=2, period=7).fit(y).observed) == 139


def test_one_shop_that_opens_on_sundays_keeps_the_table_daily():
    y = weekly_pattern(pd.date_range("2024-01-01", periods=70))
    found = cf.read_series({"closed": y[y.index.day_of_week < 6], "open": y[:20]})
    assert found.groupby("id")["value"].agg(["size", "count"]).to_numpy().tolist() == [
        [69, 60],
        [20, 20],
    ]


@pytest.mark.parametrize(
    "form", ["%G%V", "%G-W%V", "%GW%V", "%G-W%V-1", "%GW%V1", "%G-%V", "W%V %G", "%V/%G"]
)
def test_iso_weeks(form, tmp_path):
    mondays = pd.date_range("2016-01-04", periods=313, freq="7D")
    frame = pd.DataFrame({"when": mondays.strftime(form), "sales": np.sqrt(np.arange(313.0))})
    frame.to_csv(tmp_path / "weeks.csv", index=False)
    for data in (tmp_path / "weeks.csv", pd.read_csv(tmp_path / "weeks.csv")):
        assert cf.read_series(data)["time"].tolist() == mondays.tolist()
    fit = cf.PolynomialTrend(1).fit(pd.read_csv(tmp_path / "weeks.csv", index_col=0))
    assert fit.forecast(1).index[0] == pd.Timestamp("2022-01-03") and len(fit.observed) == 313


def test_a_year_a_week_and_a_day():
    days = pd.date_range("2020-01-06", periods=70)
    table = days.isocalendar().reset_index(drop=True).assign(y=np.sqrt(np.arange(70)))
    assert cf.read_series(table)["time"].tolist() == days.tolist()
    fit = cf.PolynomialTrend(1).fit(table.set_index(["year", "week", "day"]))
    assert fit.forecast(1).index[0] == pd.Timestamp("2020-03-16")


def test_numbers_that_may_be_weeks():
    def times(name, labels):
        return cf.read_series(pd.DataFrame({name: labels, "y": np.sqrt(labels)}), time=name)["time"]

    assert times("week", range(201601, 201609))[1] == pd.Timestamp("2016-01-11")
    assert times("period", range(201601, 201609))[1] == pd.Timestamp("2016-02-01")
    with pytest.raises(InputError, match="a year and a week, though no year has more than 24"):
        times("period", [100 * year + k for year in (2016, 2017) for k in range(1, 25)])


def test_a_column_of_durations():
    table = pd.DataFrame(
        {"elapsed": pd.to_timedelta(np.arange(12) * 6, "h"), "y": np.arange(12.0) ** 2}
    )
    found = cf.PolynomialTrend(2).fit_many(table.drop(4)[::-1], horizon=1).forecasts
    assert (found["time"][0], found["mean"][0]) == (pd.Timedelta("72h"), pytest.approx(144))


class TestDrift:
    @pytest.fixture
    def weekly(self):
        t = np.arange(15 * 52 + 52)
        return pd.Series(
            100 + 30 * np.sin(2 * np.pi * t * 7 / 365.25),
            pd.date_range("2005-01-02", periods=len(t), freq="W"),
        )

    def test_harmonics_follow_the_true_year(self, weekly):
        y = weekly[:-52] + np.random.default_rng(0).standard_normal(15 * 52)
        model = cf.QuasiGlm("constant", harmonics=1)
        assert (model.fit(y).forecast(52)["mean"] / weekly[-52:] - 1).abs().max() < 0.01
        assert (
            model.fit_many(y, horizon=52).forecasts["mean"] / weekly.to_numpy()[-52:] - 1
        ).abs().max() < 0.01

    @pytest.mark.parametrize(
        "model",
        [
            cf.Classical(),
            cf.Multiplicative(52),
            cf.QuasiGlm(harmonics=1, period=52),
            cf.Arima((0, 0, 0), (0, 1, 0)),
        ],
    )
    def test_a_whole_period_is_cautioned(self, model, weekly):
        for call in (model.fit, model.fit_many, lambda y: cf.backtest(model, y, horizon=2)):
            with pytest.warns(cf.ChronofitWarning, match="52.18 steps, so a period of 52 drifts"):
                call(weekly)

    def test_a_week_of_the_wrong_length(self):
        with pytest.warns(cf.ChronofitWarning, match="5 days a week, so a period of 7 drifts"):
            cf.Classical(7).fit(weekly_pattern(pd.bdate_range("2024-01-01", periods=60)))

    def test_a_change_of_the_clock(self):
        index = pd.date_range("2024-03-10", "2024-04-05", freq="h", tz="Europe/Madrid")
        y = pd.Series(10.0 + 5 * (index.hour == 8) + np.sin(np.arange(len(index))), index)
        as_text = y.set_axis(index.astype(str))
        for call in (cf.Classical().fit, cf.Classical().fit_many):
            with pytest.warns(cf.ChronofitWarning, match="local clock changes by 2024-04-01"):
                call(y)
            with pytest.warns(cf.ChronofitWarning, match="local clock changes"):
                call(as_text)
        before = cf.Classical().fit(y[:"2024-03-29"])
        before.forecast(12)
        with pytest.warns(cf.ChronofitWarning, match="local clock changes"):
            before.forecast(72)
        assert cf.Classical().fit(y.tz_localize(None)).forecast(24)["mean"].idxmax().hour == 8


def test_each_named_frequency_has_a_grid():
    assert get_args(Frequency) == tuple(FREQUENCIES)
