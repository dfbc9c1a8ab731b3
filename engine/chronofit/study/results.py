"""`Results`: a stored study, finished or not."""

import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from chronofit._checks import Floats, one_of, probability, whole_number
from chronofit._errors import ChronofitWarning, InputError, ResultsError
from chronofit.analysis.factorial import factorial_anova
from chronofit.analysis.pairwise import TESTS
from chronofit.analysis.performance import Measure
from chronofit.study.block import part_name
from chronofit.study.comparisons import Compared, Comparisons, stack
from chronofit.study.manifest import Manifest
from chronofit.study.part import Record
from chronofit.study.replicates import DATASET
from chronofit.study.scenarios import find_scenario
from chronofit.study.store import REPORT, TABLES, Store
from chronofit.study.totals import Summary, Totals
from chronofit.tables.files import parquet_bytes, write_atomically

_SCHEMA_FILE = "0-schema.parquet"  # sorts before every part


class Results:
    """The results of a study, from `Study.run` or `load`.

    Every table starts with the factors. A factor that shares its name with one of the table's own
    columns, as `n` does in the summary, is called `factor_NAME` there.
    """

    def __init__(self, store: Store, manifest: Manifest) -> None:
        self._store, self._manifest = store, manifest
        self._levels = [entry.levels for entry in manifest.scenarios]

    @property
    def path(self) -> Path:
        return self._store.path

    @property
    def name(self) -> str:
        return self._manifest.name

    @property
    def seed(self) -> int:
        return self._manifest.seed

    @property
    def finished(self) -> bool:
        """False while the run is going on, or if it was stopped. Tables then cover what is done."""
        return self._manifest.finished

    @property
    def metrics(self) -> list[str]:
        return list(dict.fromkeys(name for totals in self._totals for name in totals.tallies))

    def scenarios(self) -> pd.DataFrame:
        """A row per scenario: its `replications` so far, and how many of them were `excluded`."""
        return self._table(["replications", "excluded"], lambda t: [(t.replicates, t.excluded)])

    def summary(self) -> pd.DataFrame:
        """A row per scenario, metric and method.

        `n`, `mean`, `sd` and `mcse` cover the replicates that neither `failed` nor were `excluded`;
        those that only `warned` count. `mean_rank` covers those in which no method failed, and the
        quantiles those among the first 10,000.
        """
        better = self._manifest.higher_is_better
        return self._table(list(Summary._fields), lambda t: t.summary_rows(better))

    def performance(self) -> pd.DataFrame:
        """The measures of `chronofit.performance`, for each scenario, `parameter` and method.

        `bias_eliminated_coverage` comes from the first 10,000 replicates, and the rest from all.
        """
        return self._table(["parameter", *Measure._fields], lambda totals: totals.performance)

    def failures(self) -> pd.DataFrame:
        """Each distinct failure or warning, its `count`, and its first `replication`."""
        return self._table(
            ["method", "status", "message", "failed", "count", "replication"],
            lambda t: ((t.methods[key[0]], *key[1:], *seen) for key, seen in t.notes.items()),
        )

    def timings(self) -> pd.DataFrame:
        """The `seconds` that each method took in each scenario, and `seconds_per_series`."""
        return self._table(
            ["method", "seconds", "seconds_per_series"],
            lambda t: (
                (method, seconds, seconds / t.replicates)
                for method, seconds in zip(t.methods, t.seconds, strict=True)
                if t.replicates
            ),
        )

    def compare(
        self,
        metric: str | None = None,
        *,
        test: str | None = None,
        alpha: float | None = None,
        blocked: bool = True,
    ) -> Comparisons:
        """Compare the methods within each scenario, on one metric or on all.

        `test` and `alpha` default to the study's. All methods saw the same series, so the replicate
        is a block; `blocked=False` ignores that, as an unpaired analysis would.
        """
        test = one_of("test", test or self._manifest.test, TESTS)
        alpha = probability("alpha", self._manifest.alpha if alpha is None else alpha)
        if test == "friedman" and not blocked:
            raise InputError("Friedman's test ranks the methods within replicates, so is blocked.")
        metrics = self.metrics if metric is None else [one_of("metric", metric, self.metrics)]
        compared = []
        for position, totals in enumerate(self._totals):
            for name in metrics:
                higher = name in self._manifest.higher_is_better
                if comparison := totals.comparison(name, test, alpha, blocked, higher):
                    compared.append(Compared(position, name, comparison))
        return Comparisons(self._levels, compared)

    def factorial_anova(self, metric: str | None = None, *, order: int = 2) -> pd.DataFrame:
        """The split-plot ANOVA of a metric on the method and the factors, with effect sizes.

        It covers the methods that every scenario has, and the replicates in which none failed.
        Interactions of more than `order` factors are pooled. `eta2` is a source's share of the
        total sum of squares, and `partial_eta2` its share of itself and its error.
        """
        metric = one_of("metric", metric or next(iter(self.metrics), ""), self.metrics)
        compared = self.compare(metric)._compared
        usable = [self._totals[each.scenario] for each in compared if each.comparison.blocked]
        ranked = [
            {m: i for i, m in enumerate(t.methods) if t.tallies[metric].paired_n[i] > 1}
            for t in usable
        ]
        common = [m for m in (ranked[0] if ranked else ()) if all(m in each for each in ranked)]
        if len(common) < 2:
            raise InputError(
                f"A factorial ANOVA of {metric!r} needs two methods that every scenario has, with "
                "two replicates in which no method failed."
            )
        tallies = [
            totals.tallies[metric].select([where[method] for method in common])
            for totals, where in zip(usable, ranked, strict=True)
        ]
        factors = {
            name: pd.factorize(pd.Series([totals.entry.levels[name] for totals in usable]))[0]
            for name in self._manifest.factors
        }
        table = factorial_anova(tallies, factors, whole_number("order", order, 1))
        table.attrs["methods"] = common
        return table

    def replicates(self, scenario: Any = None) -> pd.DataFrame:
        """A row per replicate and method, for one scenario or for all.

        For a run too large for memory, take a scenario at a time, or scan the folder `replicates`
        with any Parquet reader.
        """
        if self._manifest.keep == "summary":
            raise ResultsError(
                f"{self.path} was run with keep='summary', so it holds no replicates. Run the "
                "study into another folder with keep='metrics' or keep='estimates'."
            )
        everything = range(len(self._levels))
        chosen = everything if scenario is None else [find_scenario(scenario, self._levels)]
        tables = [table for position in chosen for table in self._replicate_tables(position)]
        if not tables:
            return pd.DataFrame()
        return pa.concat_tables(tables, promote_options="permissive").to_pandas()

    def report(self, path: str | os.PathLike[str] | None = None) -> Path:
        """Write the self-contained HTML report, by default into the results folder."""
        from chronofit.report.page import write_report

        return write_report(self, self.path / REPORT if path is None else Path(path))

    def export(
        self, folder: str | os.PathLike[str] | None = None, *, format: str = "csv"
    ) -> list[Path]:
        """Write the tables as `"csv"`, `"markdown"` or `"latex"`, by default into `tables`."""
        from chronofit.report.export import export_tables

        return export_tables(self, self.path / "tables" if folder is None else Path(folder), format)

    def __repr__(self) -> str:
        state = "" if self.finished else ", unfinished"
        count = f"{len(self._levels):,} scenario{'s' * (len(self._levels) > 1)}"
        return f"<Results of {self.name!r} in {self.path}: {count}{state}>"

    @property
    def _is_backtest(self) -> bool:
        return self._manifest.identity is not None

    @cached_property
    def _totals(self) -> list[Totals]:
        return [
            Totals.merge(entry, self._records(position), self._manifest.reference)
            for position, entry in enumerate(self._manifest.scenarios)
        ]

    @cached_property
    def _part_names(self) -> list[list[str]]:
        """For each scenario. Those of a run in progress are listed once, so that tables agree."""
        entries = self._manifest.scenarios
        if self.finished:
            return [[part_name(e.key, block) for block in range(e.parts)] for e in entries]
        found: dict[str, list[str]] = {}
        for name in self._store.part_names():
            found.setdefault(name.partition("-")[0], []).append(name)
        return [found.get(entry.key, []) for entry in entries]

    def _records(self, position: int) -> Iterator[tuple[str, Record]]:
        for name in self._part_names[position]:
            if record := self._store.record(name):
                yield name, record
            else:
                self._report_damage(name)

    def _report_damage(self, name: str) -> None:
        if self.finished:
            raise self._store.damaged(name)
        warnings.warn(str(self._store.damaged(name)), ChronofitWarning, stacklevel=2)

    def _replicate_tables(self, position: int) -> Iterator[pa.Table]:
        for name, record in self._records(position):
            if data := self._store.file(DATASET, name, record):
                table = pq.ParquetFile(pa.BufferReader(data)).read()
                by_method = np.arange(len(table)).reshape(-1, record.facts["replicates"])
                yield table.take(by_method.T.reshape(-1))
            else:
                self._report_damage(name)

    def _errors(self, position: int, parameter: str, most: int) -> Floats:
        """The leading errors and interval ends about the truth, as (3, method, replicate)."""
        arrays: list[Floats] = [np.empty((3, len(self._manifest.scenarios[position].methods), 0))]
        for _, record in self._records(position):
            arrays += [a for key, a in record.arrays.items() if key == f"errors:{parameter}"]
            if sum(array.shape[-1] for array in arrays) >= most:
                break
        return np.concatenate(arrays, axis=-1)[..., :most]

    def _describe_target(self) -> str:
        """The stopping rule, and whether every scenario met it."""
        assert self._manifest.target is not None
        metric, mcse = self._manifest.target["metric"], self._manifest.target["mcse"]
        errors = (t.tallies[metric].each.mcse for t in self._totals if metric in t.tallies)
        short = sum(not np.nanmax(each, initial=0) <= mcse for each in errors)
        rule = f"The target is a Monte Carlo standard error of {mcse:g} in {metric}"
        if not short:
            return f"{rule}, and every scenario has reached it."
        return (
            f"{rule}. It is not reached in {short:,} of {len(self._totals):,} scenarios, with a "
            f"cap of {self._manifest.replications:,} replications."
        )

    def _table(
        self, columns: list[str], rows: Callable[[Totals], Iterable[Sequence[Any]]]
    ) -> pd.DataFrame:
        numbered = ((i, row) for i, totals in enumerate(self._totals) for row in rows(totals))
        return stack(self._levels, columns, numbered)


def all_tables(results: Results) -> dict[str, pd.DataFrame]:
    """The tables that a folder stores. The ANOVA has both designs, the blocked one first."""
    leading, one_way = results.compare(), results.compare(test="lsd", blocked=False)
    both = [c for c in leading._compared if c.comparison.blocked] + one_way._compared
    both.sort(key=lambda compared: compared.scenario)
    anova = Comparisons(results._levels, both).anova
    tables = (anova, leading.pairs, leading.groups, results.performance(), results.failures())
    return dict(zip(TABLES, (results.summary(), *tables), strict=True))


def write_tables(results: Results) -> None:
    for name, table in all_tables(results).items():
        write_atomically(results.path / f"{name}.parquet", parquet_bytes(table))
    _write_common_schema(results)


def remove_tables(store: Store) -> None:
    """Before parts are added: what was derived from the old ones would be out of date."""
    for name in (*(f"{table}.parquet" for table in TABLES), REPORT, f"{DATASET}/{_SCHEMA_FILE}"):
        (store.path / name).unlink(missing_ok=True)


def _write_common_schema(results: Results) -> None:
    """Readers take a dataset's columns from its first file. If parts differ, it lists them all."""
    examples = [part for totals in results._totals for part in totals.columns.values()]
    schemas = [pq.read_schema(results.path / DATASET / f"{part}.parquet") for part in examples]
    if any(schema != schemas[0] for schema in schemas):
        common = pa.unify_schemas(schemas, promote_options="permissive")
        write_atomically(results.path / DATASET / _SCHEMA_FILE, parquet_bytes(common.empty_table()))
