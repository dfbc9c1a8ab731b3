"""`Results`: a stored study or backtest, finished or not."""

import os
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from chronofit._checks import one_of, probability
from chronofit._errors import InputError, ResultsError
from chronofit.analysis.pairwise import TESTS
from chronofit.results import derived
from chronofit.results.by_scenario import ScenarioComparisons
from chronofit.results.folder import REPORT
from chronofit.results.levels import find_scenario
from chronofit.results.view import ResultsView


class Results:
    def __init__(self, view: ResultsView) -> None:
        self._view = view

    @property
    def path(self) -> Path:
        return self._view.folder.path

    @property
    def name(self) -> str:
        return self._view.manifest.name

    @property
    def kind(self) -> str:
        """`"study"` or `"backtest"`."""
        return self._view.manifest.kind

    @property
    def seed(self) -> int | None:
        """The seed of a study's run. A backtest draws nothing, and has None."""
        return self._view.study.seed if self._view.study else None

    @property
    def finished(self) -> bool:
        """False while the run is going on, or if it was stopped. Tables then cover what is done."""
        return self._view.manifest.finished

    @property
    def metrics(self) -> list[str]:
        return self._view.metrics

    def scenarios(self) -> pd.DataFrame:
        return derived.scenarios(self._view)

    def summary(self) -> pd.DataFrame:
        return derived.summary(self._view)

    def performance(self) -> pd.DataFrame:
        return derived.performance(self._view)

    def failures(self) -> pd.DataFrame:
        return derived.failures(self._view)

    def timings(self) -> pd.DataFrame:
        return derived.timings(self._view)

    def compare(
        self,
        metric: str | None = None,
        *,
        test: str | None = None,
        alpha: float | None = None,
        blocked: bool = True,
    ) -> ScenarioComparisons:
        view = self._view
        test = one_of("test", test or view.manifest.test, TESTS)
        alpha = probability("alpha", view.manifest.alpha if alpha is None else alpha)
        if test == "friedman" and not blocked:
            raise InputError("Friedman's test ranks the methods within replicates, so is blocked.")
        metrics = self.metrics if metric is None else [one_of("metric", metric, self.metrics)]
        entries = derived.comparisons(view, metrics, test, alpha, blocked)
        return ScenarioComparisons(view.levels, entries)

    def factorial_anova(self, metric: str | None = None, *, order: int = 2) -> pd.DataFrame:
        return derived.factorial(self._view, metric, order)

    def replicates(self, scenario: Any = None) -> pd.DataFrame:
        view = self._view
        if view.study and view.study.keep == "summary":
            raise ResultsError(
                f"{self.path} was run with keep='summary', so it holds no replicates. Run the "
                "study into another folder with keep='metrics' or keep='estimates'."
            )
        everything = range(len(view.levels))
        chosen = everything if scenario is None else [find_scenario(scenario, view.levels)]
        tables = [table for position in chosen for table in view.replicate_tables(position)]
        if not tables:
            return pd.DataFrame()
        return pa.concat_tables(tables, promote_options="permissive").to_pandas()

    def report(self, path: str | os.PathLike[str] | None = None) -> Path:
        from chronofit.report.page import write_report

        return write_report(self._view, self.path / REPORT if path is None else Path(path))

    def export(
        self, folder: str | os.PathLike[str] | None = None, *, format: str = "csv"
    ) -> list[Path]:
        from chronofit.report.export import export_tables

        target = self.path / "tables" if folder is None else Path(folder)
        return export_tables(self._view, target, format)

    def __repr__(self) -> str:
        state, scenarios = "" if self.finished else ", unfinished", len(self._view.levels)
        count = f"{scenarios:,} scenario{'s' * (scenarios > 1)}"
        return f"<Results of {self.name!r} in {self.path}: {count}{state}>"


def view_of(results: Results) -> ResultsView:
    """For the parts of chronofit that show results."""
    return results._view
