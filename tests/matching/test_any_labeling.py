"""However the rows are ordered, the times written and the extras passed, the results agree."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import chronofit as cf

LENGTH, HORIZON, IDS = 48, 3, ["north", "south", "west"]
MONTHS = pd.period_range("2001-01", periods=LENGTH + HORIZON, freq="M")
LABELINGS = {
    "month starts": MONTHS.to_timestamp(),
    "month ends": MONTHS.to_timestamp(how="end").normalize(),
    "periods": MONTHS,
    "ISO text": MONTHS.strftime("%Y-%m-%d"),
    "coded text": MONTHS.strftime("%YM%m"),
    "compact": pd.Index(MONTHS.strftime("%Y%m").astype(int)),
    "years": pd.RangeIndex(1950, 1950 + len(MONTHS)),
    "counted": pd.RangeIndex(1, 1 + len(MONTHS)),
    "every fifth": pd.RangeIndex(0, 5 * len(MONTHS), 5),
    "durations": pd.to_timedelta(np.arange(len(MONTHS)), "h"),
    "zoned days": pd.date_range("2021-03-01", periods=len(MONTHS), tz="Europe/Madrid"),
}
# Each model, and the columns that each of its arguments takes.
FAMILIES = {
    "Arima": (cf.Arima((1, 0, 0), inputs=[cf.Input("x", lags=(0, 1))]), {"exog": ["x", "kind"]}),
    "QuasiGlm": (cf.QuasiGlm(trend=1), {"exog": ["x", "kind"], "offset": "o", "weights": "w"}),
    "LatentPoisson": (cf.LatentPoisson(), {"exog": ["kind", "x"], "offset": "o"}),
    "PolynomialTrend": (cf.PolynomialTrend(2), {"weights": "w"}),
    "Multiplicative": (cf.Multiplicative(5), {"trend": "line"}),
    "AutoArima": (cf.AutoArima(1, d=0, max_p=0, max_q=0, average=True), {"exog": ["x", "kind"]}),
    "Combination": (cf.Combination([cf.Arima((0, 0, 0)), cf.Naive()]), {"exog": ["x"]}),
}


def tidy_table(rng):
    """Series by series, numbered from 0, with one skipped time and the later rows."""
    count = len(IDS) * len(MONTHS)
    table = pd.DataFrame(
        {
            "unique_id": np.repeat(IDS, len(MONTHS)),
            "ds": np.tile(np.arange(len(MONTHS)), len(IDS)),
            "x": rng.random(count),
            "kind": rng.choice(["ad", "none", "sale"], count),
            "o": rng.normal(0, 0.2, count),
            "w": rng.uniform(1, 3, count),
            "line": rng.uniform(40, 60, count),
        }
    )
    mean = np.exp(3.5 + table["x"] + table["o"] + rng.normal(0, 0.3, count))
    return table.assign(y=np.where(table["ds"] < LENGTH, rng.poisson(mean), np.nan))


def futures(model, extras):
    return {name: columns for name, columns in extras.items() if f"future_{name}" in model.takes}


def test_every_family_that_takes_extra_data_is_here():
    families = (getattr(cf, name) for name in cf.__all__)
    taking = {
        f.__name__ for f in families if isinstance(f, type) and issubclass(f, cf.Model) and f.takes
    }
    assert taking == set(FAMILIES)


@pytest.mark.filterwarnings("ignore:An estimated partial autocorrelation")
@pytest.mark.parametrize("labeling", LABELINGS)
@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.slow
def test_all_roads_agree(family, labeling):
    rng = np.random.default_rng([list(FAMILIES).index(family), list(LABELINGS).index(labeling)])
    (model, extras), tidy = FAMILIES[family], tidy_table(rng)
    if family != "Arima":  # whose lag would need the skipped time's regressor
        tidy = tidy.drop(rng.integers(5, 30))
    expected = model.fit_many(tidy, horizon=HORIZON, **extras)
    scores = cf.backtest(model, tidy, horizon=2, origins=2, period=1, **extras).replicates()
    names = [name for name in expected.table if f"{name}_se" in expected.table]
    assert expected.forecasts["mean"].notna().all() and scores["mase"].notna().all()

    def shuffled(frame):
        return frame.sample(frac=1, random_state=rng)

    whole = shuffled(tidy.assign(ds=LABELINGS[labeling][tidy["ds"]]))
    past, later = whole[whole["y"].notna()], whole[whole["y"].isna()]
    keys = ["unique_id", "ds"]

    def apart(frame, columns):
        return shuffled(frame[[*keys, *np.atleast_1d(columns)]]).reset_index(drop=True)

    beside = {f"future_{k}": apart(later, v) for k, v in futures(model, extras).items()}
    for data, given in [
        (whole, extras),
        (past, extras | beside),
        (whole[[*keys, "y"]], {k: shuffled(whole[v]) for k, v in extras.items()}),
        (past[[*keys, "y"]], {k: apart(past, v) for k, v in extras.items()} | beside),
    ]:
        found = model.fit_many(data, horizon=HORIZON, **given)
        assert_allclose(found.table.sort_values("id")[names], expected.table[names], rtol=1e-9)
        bands = found.forecasts.sort_values(["id", "step"]).iloc[:, 3:]
        assert_allclose(bands, expected.forecasts.iloc[:, 3:], rtol=1e-9)
        tested = cf.backtest(model, data, horizon=2, origins=2, period=1, **given).replicates()
        by = ["id", "method"]
        assert_allclose(tested.sort_values(by)["msis"], scores.sort_values(by)["msis"], rtol=1e-9)

    own = whole[whole["unique_id"] == IDS[0]].set_index("ds")
    fit = model.fit(own["y"].dropna(), **{k: shuffled(own[v]) for k, v in extras.items()})
    params = fit.params.reindex(names, fill_value=0)  # a batch has the terms that were not chosen
    assert_allclose(params, expected.table.loc[0, names].astype(float), rtol=1e-9)
    ahead = {k: shuffled(own[v]) for k, v in futures(model, extras).items()}
    assert_allclose(
        fit.forecast(HORIZON, **ahead), expected.forecasts.iloc[:HORIZON, 3:], rtol=1e-9
    )
