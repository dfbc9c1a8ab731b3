"""A family of the user's own can use every hook, and the engine uses nothing else."""

import ast
import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import chronofit as cf
from helpers import ROOT, lenient

MONTHS = pd.period_range("2020-01", periods=12, freq="M")
Y = pd.Series([1.0, 3, 2, 2, 11, 13, 12, 12, 12, 2, 1, 3], MONTHS)


class Earlier(NamedTuple):
    shift: np.ndarray


@dataclass(frozen=True)
class Shift(cf.Model):
    """A level, and its shift during an event, with noise of a known standard deviation."""

    at: object = "2020-05"
    until: object = "2020-09"
    takes = ("sigma",)

    def estimate(self, panel):
        return ShiftEstimates(panel)

    def event_times(self):
        return [("event", self.at, self.until)]

    def per_series_arguments(self, data):
        return {"sigma": {"sigma": data["sigma"]}} if "sigma" in data else {}

    def warm_start_from(self, table):
        return Earlier(table["shift"])


def during(panel):
    series, position = panel.places()
    first, last = panel.event_starts["event"][series], panel.event_ends["event"][series]
    return (position >= first) & (position <= last)


class ShiftEstimates(cf.Estimates):
    def __init__(self, panel):
        series, inside = panel.places()[0], during(panel)
        counts = np.array([panel.count_in_series(~inside), panel.count_in_series(inside)])
        sums = [np.bincount(series, panel.values * mask) for mask in (~inside, inside)]
        outside, within = sums / counts
        self.sigma = panel.per_series.get("sigma", np.ones(len(panel)))
        self.variances = self.sigma**2 / counts
        super().__init__(panel, ["level", "shift"], [outside, within - outside])

    @property
    def stats(self):
        return {"earlier": self.panel.previous.shift} if self.panel.previous else {}

    def covariance(self):
        outside, within = self.variances
        return np.array([[outside, -outside], [-outside, outside + within]])

    def fitted(self):
        level, shift = self.params[:, self.panel.places()[0]]
        return level + shift * during(self.panel)

    def forecast(self, horizon, level):
        mean, variance = np.repeat([self.params[0], self.sigma**2], horizon).reshape(2, -1, horizon)
        return cf.Forecasts.around(mean, variance, self.critical_values(level))

    def derived_quantities(self):
        return {"peak": (self.params.sum(axis=0), np.sqrt(self.variances[1]))}

    def applied_to(self, panel):
        return self.copy_onto(panel)

    def resampling_for(self, model, series):
        return KnownNoise(model, self, series)

    def explain_undercoverage(self, series):
        return "The noise may be correlated."


class KnownNoise(cf.Resampling):
    def draw_and_refit(self, rng, count, horizon):
        mean = np.append(self.source.fitted(), [self.source.params[0, 0]] * horizon)
        return self.refit(rng.normal(mean, self.source.sigma, (count, len(mean))))

    def analytic_bounds(self, levels):
        return {"level": np.array([[-7.0, 7.0]] * len(levels))}


def test_events_and_arguments_by_series_reach_each_series():
    wide = pd.DataFrame({"a": Y, "b": 2 * Y[2:]})
    table = Shift().fit_many(wide, sigma={"b": 3.0, "a": 1.0}).table
    assert_allclose(table[["level", "shift"]], [[2, 10], [4, 20]])
    assert_allclose(table["level_se"], [1 / np.sqrt(7), 3 / np.sqrt(5)])
    with pytest.raises(cf.InputError, match="event ends at 2020-02, before it starts"):
        Shift(until="2020-02").fit(Y)


def test_a_fit_is_applied_to_other_data_alone_and_in_a_combination():
    applied = Shift().fit(Y[:10]).apply(Y[2:])
    assert_allclose(applied.fitted, [2, 2, 12, 12, 12, 12, 12, 2, 2, 2])
    assert applied.forecast(1).index[0] == pd.Period("2021-01", "M")
    both = cf.Combination([Shift(), cf.Naive()]).fit(Y[:10]).apply(Y)
    assert both.forecast(1)["mean"].item() == pytest.approx((2 + 3) / 2)
    assert "The noise may be correlated." in applied.summary()


def test_a_family_without_the_hook_is_told_its_name(monkeypatch):
    monkeypatch.delattr(ShiftEstimates, "applied_to")
    with pytest.raises(cf.InputError, match="ShiftEstimates has no method applied_to"):
        Shift().fit(Y).apply(Y)


def test_a_warm_start_follows_its_series_through_chunks(monkeypatch):
    monkeypatch.setattr(Shift, "chunk_values", 24)
    wide = pd.DataFrame({f"s{k}": k * Y for k in range(1, 8)})
    previous = Shift().fit_many(wide.iloc[:, :0:-1])
    table = Shift().fit_many(wide, previous=previous, workers=2).table
    assert_allclose(table["earlier"], [np.nan, 20, 30, 40, 50, 60, 70])
    monkeypatch.setattr(Shift, "warm_start_from", lambda self, table: Earlier(np.zeros(3)))
    with pytest.raises(cf.InputError, match="a row for each series"):
        Shift().fit_many(wide, previous=previous)


def test_its_own_bootstrap_calibrates_its_derived_quantities():
    wide = pd.DataFrame({"a": Y, "b": Y})
    table = Shift().fit_many(wide, sigma=[1.0, 4.0], calibrate=cf.Bootstrap(3999)).table
    assert_allclose(table["peak_upper"] - 12, 1.96 * np.array([1, 4]) / np.sqrt(5), rtol=0.05)
    assert table["level_upper"].tolist() == [7, 7]


def test_exact_intervals_do_not_depend_on_a_neighbor_that_lost_a_term(monkeypatch):
    model, x = cf.Arima((0, 0, 0)), np.vstack([np.arange(12.0) % 3, np.zeros(12)])
    monkeypatch.setattr(type(model.fit(Y).estimates), "has_exact_intervals", True)
    alone = model.fit_many([Y.to_numpy()], exog={"x": x[:1]}, calibrate=True).table
    beside = model.fit_many([Y.to_numpy()] * 2, exog={"x": x}, calibrate=True).table
    assert beside["status"][1] == "term left out"
    assert beside["x_lower"][0] == alone["x_lower"][0]


@lenient
def test_members_may_give_one_name_to_inputs_that_start_together():
    inputs = [cf.Pulse("2020-05", name="x"), cf.Step("2020-05", until="2020-09", name="x")]
    members = [cf.Arima((0, 0, 0), inputs=[each]) for each in inputs]
    expected = np.mean([member.fit(Y).fitted for member in members], axis=0)
    assert_allclose(cf.Combination(members).fit(Y).fitted, expected)


def test_the_manual_lists_every_hook():
    page = (ROOT / "docs" / "families.md").read_text("utf-8").partition("## The hooks")[2]
    given = {
        "fit",
        "fit_many",
        "period_in",
        "nobs",
        "whole_stats",
        "blank_unfitted",
        "as_estimated",
    }
    hooks = {name for kind in (cf.Model, cf.Estimates) for name in vars(kind) if name[0] != "_"}
    assert hooks - given - set(re.findall(r"`(\w+)", page)) == set()


def test_the_base_classes_have_no_private_hooks():
    for kind, file in [(cf.Model, "base.py"), (cf.Estimates, "estimates.py")]:
        tree = ast.parse((ROOT / "engine/chronofit/models" / file).read_text("utf-8"))
        (body,) = (node.body for node in tree.body if getattr(node, "name", "") == kind.__name__)
        methods = [node.name for node in body if isinstance(node, ast.FunctionDef)]
        assert [name for name in methods if re.match("_[a-z]", name)] == []
