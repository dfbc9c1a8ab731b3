"""What a user does to a result changes neither what was fitted nor any other result."""

import contextlib
import pickle
from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import chronofit as cf

FRAMES = ("table", "forecasts", "components")
LINE = cf.PolynomialTrend(1)
Y = 20.0 + np.random.default_rng(0).poisson(9, (3, 24))
DATED = pd.DataFrame(Y.T, pd.date_range("2001-01", periods=24, freq="MS", tz="UTC"), list("abc"))


def overwrite(labels_or_column):
    """Write the last value over the first, in place, unless the memory is read-only."""
    with contextlib.suppress(ValueError):
        labels_or_column.array[0] = labels_or_column.array[-1]


def spoil(frame):
    for name in frame:
        overwrite(frame[name])
        if isinstance(frame[name].dtype, pd.CategoricalDtype):
            with contextlib.suppress(ValueError):
                frame[name].cat.categories.values[0] = "spoiled"
    frame.loc[1, frame.select_dtypes(float).columns] = -1.0
    overwrite(frame.columns)


@pytest.mark.parametrize("data", [[*Y[:2], [1.0]], Y, DATED], ids=["ragged", "array", "dated"])
@pytest.mark.parametrize("kind", ["one model", "through Arrow", "two models", "stored"])
def test_edits_to_a_batchs_frames_stay_in_them(kind, data, tmp_path, monkeypatch):
    if kind == "through Arrow":
        monkeypatch.setattr("chronofit.results.gathered._from_blocks", Mock(side_effect=TypeError))
    models = [LINE, cf.Naive()] if kind == "two models" else LINE
    out = tmp_path / "out" if kind == "stored" else None
    fits = cf.fit_many(models, data, horizon=2, components=True, out=out)

    def outputs():
        return [file.read_bytes() for file in fits.export(tmp_path / "tables")], repr(fits)

    expected, frames = outputs(), pickle.dumps([getattr(fits, name) for name in FRAMES])
    for name in FRAMES:
        spoil(getattr(fits, name))
    assert -1 in fits.table.iloc[1].tolist()
    assert outputs() == expected
    later = cf.fit_many(models, data, horizon=2, components=True)
    for name, frame in zip(FRAMES, pickle.loads(frames), strict=True):
        assert_frame_equal(getattr(later, name), frame, check_categorical=False)
    fits = pickle.loads(pickle.dumps(fits))  # which keeps the user's frames, and what was fitted
    assert -1 in fits.table.iloc[1].tolist() and outputs() == expected


def test_a_report_shows_what_was_fitted(tmp_path):
    fits = LINE.fit_many(Y, horizon=2)
    expected = fits.report(tmp_path / "before.html").read_text("utf-8")
    spoil(fits.table), spoil(fits.forecasts)
    assert fits.report(tmp_path / "after.html").read_text("utf-8") == expected


def test_a_later_batch_continues_what_was_fitted():
    model = cf.Ets(4)
    fits = model.fit_many(Y[:, :-1])
    expected = model.fit_many(Y, previous=fits).table
    spoil(fits.table)
    assert_frame_equal(model.fit_many(Y, previous=fits).table, expected)


@pytest.mark.parametrize(
    "labels",
    [
        lambda: LINE.fit_many(Y).table.columns,
        lambda: LINE.fit_many([Y[0], [1.0]]).table["status"].cat.categories,
        lambda: LINE.fit(Y[0]).params.index,
        lambda: cf.identify.adf(Y[0]).critical_values.index,
        lambda: cf.identify.kpss(Y[0]).critical_values.index,
    ],
    ids=["columns", "statuses", "parameters", "adf", "kpss"],
)
def test_results_share_no_labels(labels):
    first = labels()
    expected = first.tolist()
    overwrite(first)
    first.name = "renamed"
    assert labels().tolist() == expected and labels().name != "renamed"


def test_estimates_share_nothing_with_a_cache_or_their_model():
    for model, name in ((cf.Multiplicative(4), "midpoints"), (cf.Arima((2, 0, 0)), "names")):
        first = getattr(model.fit(Y[0]).estimates, name)
        expected, first[0] = list(first), first[-1]
        assert list(getattr(model.fit(Y[0]).estimates, name)) == expected
