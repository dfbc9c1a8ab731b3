"""The estimates of a panel that are put together from several fits, each of some of its series.

Each series may have a model of its own, as after an automatic choice. Some may have been fitted
again, more simply. Or their forecasts may be weighted means of several models'.
"""

import copy
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from chronofit._checks import Floats, Ints
from chronofit.models.base import Model
from chronofit.models.estimates import Estimates
from chronofit.models.forecasts import Forecasts
from chronofit.models.intervals.resampling import Resampling
from chronofit.tables.panel import Panel
from chronofit.tables.slicing import rows_of, value_positions


class SubFit(NamedTuple):
    """One model's fit of some of a panel's series."""

    series: Ints  # their positions in the whole panel, in order
    estimates: Estimates
    weights: Floats  # in each one's forecast
    model: Model | None = None  # if it is not the model of the whole
    omitted: Sequence[str] = ()  # parameters that it lists, but did not estimate

    def with_future_of(self, whole: Panel) -> Estimates:
        """Return its estimates, with the future inputs that the whole panel has now."""
        if not whole.future:
            return self.estimates
        estimates = copy.copy(self.estimates)
        future = rows_of(whole.future, self.series)
        estimates.panel = replace(estimates.panel, future=future, _memo={})
        return estimates


class CompositeEstimates(Estimates):
    """A subclass sets `parts` before it calls `__init__`, and may give other `members`.

    Attributes
    ----------
    parts
        A series takes its parameters, statistics and components from the last part that has it.
    absent
        The value of a parameter that a series' part lacks, and of its standard error.
    """

    parts: Sequence[SubFit] = ()
    absent: ClassVar[float] = 0.0

    def __init__(self, panel: Panel, names: list[str], status: Any) -> None:
        self.panel, self.names = panel, names
        super().__init__(panel, names, self._by_parameter(lambda each: each.params), status)

    @cached_property
    def members(self) -> Sequence[SubFit]:
        """The fits of whose forecasts, and ends of intervals, the weighted mean is taken."""
        return self.parts

    @cached_property
    def std_errors(self) -> Floats:
        errors = self._by_parameter(lambda each: each.std_errors)
        self.blank_unfitted(errors)
        return errors

    @cached_property
    def stats(self) -> dict[str, Any]:
        return self._gathered(lambda part: part.estimates.stats)

    def covariance(self) -> Floats:
        covariance = self._by_parameter(lambda each: each.covariance(), axes=2)
        self.blank_unfitted(covariance)
        return covariance

    def critical_values(self, level: float) -> Floats:
        critical = super().critical_values(level)
        for part in self.parts:
            critical[part.series] = part.estimates.critical_values(level)
        return critical

    @property
    def has_exact_intervals(self) -> bool:
        return bool(self.parts) and all(part.estimates.has_exact_intervals for part in self.parts)

    def derived_quantities(self) -> dict[str, tuple[Floats, Floats]]:
        def of_part(part: SubFit) -> dict[str, Floats]:
            """A quantity without error, in a part that omits terms, comes from those terms."""
            return {
                name: np.where(bool(part.omitted) & (pair[1] == 0), np.nan, pair)
                for name, pair in part.estimates.derived_quantities().items()
            }

        return {name: (pair[0], pair[1]) for name, pair in self._gathered(of_part).items()}

    def components(self) -> dict[str, Floats]:
        return self._gathered(lambda part: part.estimates.components(), along_values=True)

    def fitted(self) -> Floats:
        return self.components()["fitted"]

    def residuals(self) -> Floats:
        return self.components()["residual"]

    def can_forecast(self, horizon: int) -> bool:
        return all(each.can_forecast(horizon) for _, each in self._forecasters(horizon))

    @np.errstate(all="ignore")
    def forecast(self, horizon: int, level: float) -> Forecasts:
        bands, covered = np.zeros((3, len(self.panel), horizon)), np.zeros(len(self.panel), bool)
        for member, estimates in self._forecasters(horizon):
            weighted = member.weights[:, None] * np.array(estimates.forecast(horizon, level))
            used = slice(None) if member.weights.all() else member.weights > 0
            bands[:, member.series[used]] += weighted[:, used]
            covered[member.series[used]] = True
        bands[:, ~covered] = np.nan
        return Forecasts(*bands)

    def simulate(self, rng: np.random.Generator, count: int, horizon: int) -> Floats:
        """The members all get the same draws, since the same shocks await them all."""
        seed, paths = rng.integers(2**63), np.zeros((count, horizon))
        for member in self.members:
            estimates = member.with_future_of(self.panel)
            paths += member.weights * estimates.simulate(
                np.random.default_rng(seed), count, horizon
            )
        return paths

    def explain(self, series: int) -> str | None:
        part, position = self.part_of(series)
        return part.estimates.explain(position)

    def resampling_for(self, model: Model, series: int) -> Resampling:
        part, position = self.part_of(series)
        return part.with_future_of(self.panel).resampling_for(part.model or model, position)

    def applied_to(self, panel: Panel) -> Self:
        applied = self.copy_onto(panel)
        applied.parts, applied.members = (
            [each._replace(estimates=each.estimates.applied_to(panel)) for each in fits]
            for fits in (self.parts, self.members)
        )
        return applied

    def part_of(self, series: int) -> tuple[SubFit, int]:
        """Return the part from which a series has its parameters, and its position in that part."""
        part = next(part for part in reversed(self.parts) if series in part.series)
        return part, int(np.searchsorted(part.series, series))

    def _forecasters(self, horizon: int) -> list[tuple[SubFit, Estimates]]:
        """Return the members that are asked for forecasts, each with its estimates.

        A fit refuses to forecast if none of its series has future regressors. Where it has only
        some of the panel's series it is skipped, so that the others still get their forecasts.
        """
        everyone = [(member, member.with_future_of(self.panel)) for member in self.members]
        able = [
            (member, estimates)
            for member, estimates in everyone
            if len(member.series) == len(self.panel) or estimates.can_forecast(horizon)
        ]
        return able or everyone

    def _by_parameter(self, table_of: Callable[[Estimates], Floats], axes: int = 1) -> Floats:
        """Join the parts' tables, which have parameters on `axes` axes and then series."""
        table = np.full((len(self.names),) * axes + (len(self.panel),), self.absent)
        row_of = {name: row for row, name in enumerate(self.names)}
        for series, estimates, _, _, omitted in self.parts:
            names, own = estimates.names, table_of(estimates)
            if omitted:  # then it is a refit, and an earlier part has the same series
                table[..., series] = self.absent
                kept = np.flatnonzero([name not in omitted for name in names])
                names, own = [names[k] for k in kept], own[np.ix_(*[kept] * axes)]
            rows = np.array([row_of[name] for name in names], np.int64)[:, None]
            table[(rows[..., None], rows, series)[2 - axes :]] = own
        return table

    def _gathered(
        self, columns_of: Callable[[SubFit], Mapping[str, Any]], along_values: bool = False
    ) -> dict[str, Any]:
        """Join the parts' columns, which run along series or along values, by the first's names."""
        size, joined = len(self.panel.values if along_values else self.panel), dict[str, Any]()
        for part in self.parts:
            at = value_positions(self.panel, part.series) if along_values else part.series
            for name, given in columns_of(part).items():
                column = np.asarray(given)
                if part is self.parts[0]:
                    joined[name] = np.zeros((*column.shape[:-1], size), column.dtype)
                elif name not in joined:
                    continue
                if column.dtype != joined[name].dtype:  # this part's text may be longer
                    joined[name] = joined[name].astype(np.result_type(joined[name], column))
                joined[name][..., at] = column
        return joined
