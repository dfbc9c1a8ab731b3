"""The comparisons of a study's methods, stacked over its scenarios."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import pandas as pd

from chronofit._checks import one_of
from chronofit._errors import InputError
from chronofit.analysis.anova import AnovaRow
from chronofit.analysis.comparison import Comparison, anova_rows, group_columns, pair_columns
from chronofit.results.tables.levels import Level, ScenarioLike, describe, find_scenario, stack


class ComparisonEntry(NamedTuple):
    scenario: int
    metric: str
    comparison: Comparison


class ScenarioComparisons:
    """What `Results.compare` returns: the tables of `Comparison`, for every scenario and metric.

    Each has the factors, `metric` and `design` in front. The design is `"one-way"` where a blocked
    one was not asked for, or where fewer than two replicates have a value for every method.

    Examples
    --------
    >>> from chronofit_studies.arima_estimators import study
    >>> results = study.run("results/arima", replications=50)
    >>> results.compare().pairs[["design", "a", "b"]].head(1)
        design            a      b
    0  blocked  conditional  exact
    """

    def __init__(
        self, levels: Sequence[Mapping[str, Level]], compared: list[ComparisonEntry]
    ) -> None:
        self._levels, self._compared = levels, compared

    @cached_property
    def anova(self) -> pd.DataFrame:
        """A row per source: `source`, `df`, `ss`, `ms`, `f`, `p`."""
        rows = (
            (scenario, (metric, _design(comparison), *source))
            for scenario, metric, comparison in self._compared
            for source in anova_rows(comparison)
        )
        return stack(self._levels, ["metric", "design", *AnovaRow._fields], rows)

    @cached_property
    def pairs(self) -> pd.DataFrame:
        """A row per pair of methods: `test`, `a`, `b`, `difference`, `se`, `p`, `significant`."""
        return self._stack(["a", "b", "difference", "se", "p", "significant"], pair_columns)

    @cached_property
    def groups(self) -> pd.DataFrame:
        """A row per method, best first: `test`, `method`, `mean`, `n`, `letters`, `mean_rank`."""
        return self._stack(["method", "mean", "n", "letters", "mean_rank"], group_columns)

    def at(self, scenario: ScenarioLike, metric: str | None = None) -> Comparison:
        """The comparison in one scenario.

        Parameters
        ----------
        scenario : mapping or int
            The factors' values, a row of a table, or a position.
        metric : str, optional
            By default, the first.

        Returns
        -------
        Comparison

        Examples
        --------
        >>> from chronofit_studies.arima_estimators import study
        >>> results = study.run("results/arima", replications=50)
        >>> results.compare().at(0).anova.index.tolist()
        ['groups', 'blocks', 'error']
        """
        position = find_scenario(scenario, self._levels)
        by_metric = {c.metric: c.comparison for c in self._compared if c.scenario == position}
        if not by_metric:
            raise InputError(
                f"Scenario {describe(self._levels[position])} has too few results to compare."
            )
        return by_metric[one_of("metric", metric or next(iter(by_metric)), by_metric)]

    def __repr__(self) -> str:
        return repr(self.groups)

    def _stack(
        self, columns: list[str], columns_of: Callable[[Comparison], Mapping[str, Any]]
    ) -> pd.DataFrame:
        rows = (
            (scenario, (metric, _design(comparison), comparison.test, *row))
            for scenario, metric, comparison in self._compared
            for row in zip(*columns_of(comparison).values(), strict=True)
        )
        return stack(self._levels, ["metric", "design", "test", *columns], rows)


def _design(comparison: Comparison) -> str:
    return "blocked" if comparison.blocked else "one-way"
