"""Forecasts that are weighted means of several fits', each of which has some of the series."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from chronofit._checks import Floats, Ints
from chronofit.models.estimates import Estimates, Forecasts
from chronofit.tables.panel import Panel


class WeightedFit(NamedTuple):
    series: Ints  # their places in the whole panel, in order
    estimates: Estimates
    weights: Floats

    def given(self, whole: Panel) -> Estimates:
        """Its estimates, with any futures that the whole panel has gained since the fit."""
        estimates = copy.copy(self.estimates)
        known = {name: column[self.series] for name, column in whole.per_series.items()}
        estimates.panel = replace(estimates.panel, per_series=known, _memo={})
        return estimates


def applied_shares(shares: Sequence[WeightedFit], panel: Panel) -> list[WeightedFit]:
    return [share._replace(estimates=share.estimates._applied(panel)) for share in shares]


@np.errstate(all="ignore")
def blended(shares: Sequence[WeightedFit], whole: Panel, horizon: int, level: float) -> Forecasts:
    """The ends of the intervals are averaged too. A series with no share gets NaN."""
    bands, covered = np.zeros((3, len(whole), horizon)), np.zeros(len(whole), bool)
    for share in shares:
        own = np.array(share.given(whole).forecast(horizon, level))
        bands[:, share.series] += share.weights[:, None] * own
        covered[share.series] = True
    bands[:, ~covered] = np.nan
    return Forecasts(*bands)


def blended_paths(
    shares: Sequence[WeightedFit], whole: Panel, rng: np.random.Generator, count: int, horizon: int
) -> Floats:
    """Of a single series. The fits get the same draws, since the same surprises await them all."""
    seed = rng.integers(2**63)
    paths = (
        share.weights * share.given(whole).simulate(np.random.default_rng(seed), count, horizon)
        for share in shares
    )
    return sum(paths, np.zeros((count, horizon)))
