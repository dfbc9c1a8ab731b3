"""An index is read alike by `fit` and `fit_many`."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import chronofit as cf

MONTHS = pd.period_range("2001-03", periods=60, freq="M")
VALUES = cf.datasets.airline().to_numpy(float)[2:62]
MONTHLY = {
    "ISO text": MONTHS.strftime("%Y-%m-%d"),
    "day first": MONTHS.strftime("%d/%m/%Y"),
    "month names": MONTHS.strftime("%b %Y"),
    "compact": pd.Index(MONTHS.strftime("%Y%m").astype(int)),
    "fractions": pd.Index(MONTHS.year + (MONTHS.month - 1) / 12),
    "categorical": pd.CategoricalIndex(MONTHS.strftime("%Y-%m")),
    "date objects": pd.Index(MONTHS.to_timestamp().date),
    "period objects": MONTHS.astype(object),
    "year and month": pd.MultiIndex.from_arrays(
        [MONTHS.year, MONTHS.month], names=["year", "month"]
    ),
    "one id": pd.MultiIndex.from_product([["a"], MONTHS.to_timestamp()], names=["unique_id", "ds"]),
}
COUNTED = {
    "years": pd.Index(np.arange(1950, 2010)),
    "named years": pd.Index(np.arange(1950, 2010), name="año"),
    "years as text": pd.Index(map(str, range(1950, 2010))),
    "years as floats": pd.Index(np.arange(1950.0, 2010)),
    "named numbers": pd.Index(np.arange(500, 620, 2), name="observation"),
    "before and after": pd.Index(np.arange(-30, 30)),
    "durations": pd.to_timedelta(np.arange(60), "h"),
    "durations as text": pd.to_timedelta(np.arange(60), "h").astype(str),
}
ORDERS = [lambda y: y, lambda y: y.iloc[::-1], lambda y: y.sample(frac=1, random_state=0)]


@pytest.mark.parametrize("skips", [[], [9, 30]])
@pytest.mark.parametrize("kind", [*MONTHLY, *COUNTED])
def test_any_order_and_any_skips(kind, skips):
    y = pd.Series(VALUES, (MONTHLY | COUNTED)[kind]).iloc[np.delete(np.arange(60), skips)]
    tidy = pd.Series(VALUES, MONTHS if kind in MONTHLY else None)
    tidy.iloc[skips] = np.nan
    model = cf.Multiplicative(12)
    expected = model.fit(tidy)
    for order in ORDERS:
        fit, batch = model.fit(order(y)), model.fit_many(order(y), horizon=2)
        assert_allclose(fit.params, expected.params)
        assert_allclose(batch.table.loc[0, fit.params.index].astype(float), expected.params)
        assert_allclose(fit.forecast(2), expected.forecast(2))
        assert (
            fit.forecast(2).index.tolist() == batch.forecasts["time"].tolist() or "period" in kind
        )
        if not skips and "objects" not in kind:
            assert (fit.fitted + fit.residuals - y).abs().max() < 1e-9
    lines = fit.plot(horizon=2).axes[0].lines
    ends = [line.get_xydata()[-1, 0] for line in lines]
    assert 0 < max(ends) - ends[0] < 0.05 * np.ptp(lines[0].get_xydata()[:, 0])


def test_a_list_of_series_on_years():
    y = pd.Series(VALUES, range(1950, 2010))
    found = cf.PolynomialTrend(1).fit_many([y[::-1], y.iloc[5:].drop(1990)], horizon=1)
    assert found.forecasts["time"].tolist() == [2010, 2010]
    assert found.table["c1"][0] == pytest.approx(cf.PolynomialTrend(1).fit(VALUES).params["c1"])


@pytest.mark.parametrize("levels", [[list("abc"), MONTHS[:20]], [range(2000, 2020), [1, 2, 3]]])
def test_several_series_are_not_one(levels):
    with pytest.raises(cf.InputError, match=r"names 3\. Use fit_many"):
        cf.PolynomialTrend(1).fit(pd.Series(VALUES, pd.MultiIndex.from_product(levels)))


@pytest.mark.parametrize(
    "index",
    [range(60), range(7, 187, 3), np.arange(200001, 200061), [f"lot {k}x" for k in range(60)]],
)
def test_other_labels_are_no_times(index):
    assert_allclose(
        cf.Classical(12).fit(pd.Series(VALUES, index)).params, cf.Classical(12).fit(VALUES).params
    )


@pytest.mark.parametrize(
    ("index", "caution"),
    [
        (np.delete(np.arange(61), 9), "skips, and is not taken for the time"),
        (pd.MultiIndex.from_product([range(15), range(4)], names=["day", "shift"]), "no dates"),
        (np.arange(60)[::-1], "does not rise"),
        (np.repeat(np.arange(2000, 2005), 12), "repeats a time"),
        ([*MONTHS[:59].strftime("%Y-%m"), "2006-13"], "'2006-13', in the index, is not a date"),
    ],
)
def test_a_doubtful_index_is_taken_in_order_with_a_caution(index, caution):
    with pytest.warns(cf.ChronofitWarning, match=caution):
        fit = cf.Classical(12).fit(pd.Series(VALUES, index))
    assert_allclose(fit.params, cf.Classical(12).fit(VALUES).params)


def test_a_batch_gives_that_caution_too():
    with pytest.warns(cf.ChronofitWarning, match="skips"):
        found = cf.Classical(12).fit_many(pd.Series(VALUES).drop(9))
    assert any("skips" in phrase for phrase in found.inferred)


def test_years_that_repeat_or_are_sparse_stay_rows_in_a_batch():
    expected = cf.Classical(12).fit(VALUES).params["s1"]
    sparse = np.sort(np.random.default_rng(0).choice(np.arange(1700, 2100), 60, replace=False))
    for index in (np.repeat(np.arange(2000, 2005), 12), sparse):
        y = pd.Series(VALUES, index)
        with pytest.warns(cf.ChronofitWarning, match="fitted as consecutive"):
            assert cf.Classical(12).fit_many(y).table["s1"][0] == pytest.approx(expected)
        assert cf.Classical(12).fit_many([y]).table["s1"][0] == pytest.approx(expected)


def test_an_intervention_on_text_dates_by_label_date_or_position():
    y = pd.Series(VALUES, MONTHS.strftime("%d/%m/%Y"))
    sizes = [
        cf.Arima((0, 1, 0), inputs=[cf.Step(at, name="s")]).fit(y[::-1]).params["s.w0"]
        for at in (y.index[20], "2002-11", 20)
    ]
    assert_allclose(sizes, VALUES[20] - VALUES[19])
