"""`Results`: a stored study or backtest, finished or not."""

import os
from pathlib import Path
from typing import Any, Literal, Self

import pandas as pd
import pyarrow as pa
from numpy.typing import ArrayLike

from chronofit._checks import one_of, probability
from chronofit._errors import InputError, ResultsError
from chronofit._wording import argument
from chronofit.analysis.pairwise import TESTS, PairwiseTest
from chronofit.results.by_scenario import ScenarioComparisons
from chronofit.results.folder import REPORT
from chronofit.results.tables import derived, distributions
from chronofit.results.tables.levels import ScenarioLike, find_scenario
from chronofit.results.tables.rejections import rejections
from chronofit.results.view import ResultsView

TableFormat = Literal["csv", "markdown", "latex"]


class Results:
    """The results of a study or a backtest, from `Study.run`, `backtest` or `load`.

    Every table starts with the factors. A factor that shares its name with one of the table's own
    columns, as `n` does in the summary, is called `factor_NAME` there.

    A pickle holds only the folder's absolute path, and loading it opens that folder.

    Examples
    --------
    >>> from chronofit_studies.arima_estimators import study
    >>> results = study.run("results/arima", replications=50)
    >>> results.kind, results.finished
    ('study', True)
    """

    def __init__(self, view: ResultsView) -> None:
        self._view = view

    @property
    def path(self) -> Path:
        """The results folder."""
        return self._view.folder.path

    @property
    def name(self) -> str:
        """The study's name, or the backtest's title."""
        return self._view.manifest.name

    @property
    def kind(self) -> Literal["study", "backtest"]:
        """`"study"` or `"backtest"`."""
        return "study" if self._view.study else "backtest"

    @property
    def seed(self) -> int | None:
        """The seed of a study's run. A backtest draws nothing, and has None."""
        return self._view.study.seed if self._view.study else None

    @property
    def finished(self) -> bool:
        """False if the run is going on, was stopped, or is a shard. Tables cover what is done."""
        return self._view.manifest.finished

    @property
    def metrics(self) -> list[str]:
        """The names of the metrics."""
        return self._view.metrics

    def scenarios(self) -> pd.DataFrame:
        """How far each scenario has come.

        Returns
        -------
        pandas.DataFrame
            Its `replications` so far, and how many of them were `excluded`.

        Examples
        --------
        >>> from chronofit_studies.arima_estimators import study
        >>> results = study.run("results/arima", replications=50)
        >>> results.scenarios().head(2)
          process  inverse_root  length  replications  excluded
        0   AR(1)           0.5      30            50         0
        1   AR(1)           0.5      60            50         0
        """
        return derived.scenarios(self._view)

    def summary(self) -> pd.DataFrame:
        """Each metric's mean and spread, by scenario and method.

        Returns
        -------
        pandas.DataFrame
            `n`, `mean`, `sd` and `mcse` cover the replicates that neither `failed` nor were
            `excluded`; those that only `warned` count. `mean_rank` covers those in which no method
            failed, and the quantiles only the `quantile_n` among the first 10,000: see `quantiles`.

        Examples
        --------
        >>> from chronofit_studies.arima_estimators import study
        >>> results = study.run("results/arima", replications=50)
        >>> results.summary()[["method", "mean", "mcse"]].head(2).round(3)
                method   mean   mcse
        0  conditional  0.037  0.007
        1        exact  0.035  0.007
        """
        return derived.summary(self._view)

    def performance(self) -> pd.DataFrame:
        """Bias, precision, coverage and power, for each scenario, `parameter` and method.

        Returns
        -------
        pandas.DataFrame
            The measures of `chronofit.performance`. `bias_eliminated_coverage` comes from the first
            10,000 replicates, and the rest from all.

        Examples
        --------
        >>> from chronofit_studies.arima_estimators import study
        >>> results = study.run("results/arima", replications=50)
        >>> results.performance()[["method", "measure", "value"]].head(1).round(2)
                method measure  value
        0  conditional    bias  -0.06
        """
        return derived.performance(self._view)

    def rejections(self, alpha: float = 0.05) -> pd.DataFrame:
        """The size and the power of each test.

        Parameters
        ----------
        alpha : float
            A p-value of at most this rejects.

        Returns
        -------
        pandas.DataFrame
            `method`, `test`, the `n` p-values, their `rate` of rejection and its `mcse`, and the
            replicates that `failed` to give one. The rest need the study's `null`, and come from
            the null scenario that shares the most levels: the `adjusted` rate, at the critical
            value that gives a size of `alpha` there, with its `adjusted_mcse`; the `size`; and
            `size_off`, if that is three Monte Carlo errors and a fifth away from `alpha`.

        Examples
        --------
        >>> from chronofit_studies.unit_root import study
        >>> results = study.run("results/unit-root", replications=4_000, workers=1)
        >>> results.rejections().query("null").groupby("method")["size_off"].all().to_dict()
        {'Dickey-Fuller': False, 'Student': True}
        """
        return rejections(self._view, probability("alpha", alpha))

    def quantiles(self, metric: str, probabilities: ArrayLike = (0.05, 0.5, 0.95)) -> pd.DataFrame:
        """Exact quantiles over every replicate, such as a table of critical values.

        Parameters
        ----------
        metric : str
            Or an estimate that was kept.
        probabilities : float or sequence of float

        Returns
        -------
        pandas.DataFrame
            `method`, `probability`, `value`, its `mcse`, and the `n` replicates that count.

        Examples
        --------
        >>> from chronofit_studies.unit_root import study
        >>> results = study.run("results/unit-root", replications=4_000, workers=1)
        >>> results.quantiles("statistic", 0.05)["value"].round(1)[0].item()
        -3.0
        """
        return distributions.quantiles(self._view, metric, probabilities)

    def frequencies(self, name: str) -> pd.DataFrame:
        """How often each method makes each choice, such as an order.

        Parameters
        ----------
        name : str
            Of a metric or a function's result, which is text or takes few values.

        Returns
        -------
        pandas.DataFrame
            `method`, `value`, the `n` replicates that have it, their `share`, and its `mcse`.

        Examples
        --------
        >>> from chronofit_studies.order_selection import study
        >>> results = study.run("results/orders", replications=100, workers=1)
        >>> list(results.frequencies("order").columns[-5:])
        ['method', 'value', 'n', 'share', 'mcse']
        """
        return distributions.frequencies(self._view, name)

    def failures(self) -> pd.DataFrame:
        """Each distinct failure or warning.

        Returns
        -------
        pandas.DataFrame
            `method`, `status`, `message`, whether it `failed`, its `count`, and its first
            `replication`.

        Examples
        --------
        >>> from chronofit_studies.arima_estimators import study
        >>> results = study.run("results/arima", replications=50)
        >>> set(results.failures()["status"])
        {'boundary'}
        """
        return derived.failures(self._view)

    def timings(self) -> pd.DataFrame:
        """The time that each method took in each scenario.

        Returns
        -------
        pandas.DataFrame
            `method`, `seconds` and `seconds_per_series`.

        Examples
        --------
        >>> from chronofit_studies.arima_estimators import study
        >>> results = study.run("results/arima", replications=50)
        >>> bool(results.timings()["seconds_per_series"].max() > 0)
        True
        """
        return derived.timings(self._view)

    def compare(
        self,
        metric: str | None = None,
        *,
        test: PairwiseTest | None = None,
        alpha: float | None = None,
        blocked: bool = True,
    ) -> ScenarioComparisons:
        """Compare the methods within each scenario.

        Parameters
        ----------
        metric : str, optional
            By default, all.
        test, alpha : optional
            As for `chronofit.compare`. By default, the run's own.
        blocked : bool
            All methods saw the same series, so the replicate is a block. False ignores that, as an
            unpaired analysis would.

        Returns
        -------
        ScenarioComparisons

        Examples
        --------
        >>> from chronofit_studies.arima_estimators import study
        >>> results = study.run("results/arima", replications=50)
        >>> results.compare(test="holm").groups[["method", "letters"]].head(2)
                method letters
        0        exact       a
        1  conditional       a
        """
        view = self._view
        chosen = one_of("test", test or view.manifest.test, TESTS)
        alpha = probability("alpha", view.manifest.alpha if alpha is None else alpha)
        if chosen == "friedman" and not blocked:
            raise InputError("Friedman's test ranks the methods within replicates, so is blocked.")
        metrics = self.metrics if metric is None else [one_of("metric", metric, self.metrics)]
        entries = derived.comparisons(view, metrics, chosen, alpha, blocked)
        return ScenarioComparisons(view.levels, entries)

    def factorial_anova(self, metric: str | None = None, *, order: int = 2) -> pd.DataFrame:
        """The split-plot analysis of variance of a metric, on the method and the factors.

        It covers the methods that every scenario has, and the replicates in which none failed.

        Parameters
        ----------
        metric : str, optional
            By default, the first.
        order : int
            Interactions of more factors than this are pooled.

        Returns
        -------
        pandas.DataFrame
            By source: `df`, `ss`, `ms`, `f`, `p`; `eta2`, its share of the total sum of squares;
            and `partial_eta2`, its share of itself and its error.

        Examples
        --------
        >>> from chronofit_studies.arima_estimators import study
        >>> results = study.run("results/arima", replications=50)
        >>> results.factorial_anova().index[:2].tolist()
        ['method', 'method × process']
        """
        return derived.factorial(self._view, metric, order)

    def replicates(self, scenario: ScenarioLike | None = None) -> pd.DataFrame:
        """A row per replicate and method.

        For a run too large for memory, take a scenario at a time, or scan the folder `replicates`
        with any Parquet reader.

        Parameters
        ----------
        scenario : mapping or int, optional
            The factors' values, a row of a table, or a position. By default, all.

        Returns
        -------
        pandas.DataFrame
            `replication`, `method`, `status`, `message`, `excluded`, and each metric.

        Examples
        --------
        >>> from chronofit_studies.arima_estimators import study
        >>> results = study.run("results/arima", replications=50)
        >>> len(results.replicates(0))
        100
        """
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
        """Write the self-contained HTML report.

        Parameters
        ----------
        path : path, optional
            By default, `report.html` in the results folder.

        Returns
        -------
        pathlib.Path

        Examples
        --------
        >>> import chronofit as cf
        >>> cf.backtest(cf.Classical(), cf.datasets.airline(), horizon=6).report("air.html").name
        'air.html'
        """
        from chronofit.report.pages.study import write_report

        return write_report(self._view, self.path / REPORT if path is None else Path(path))

    def export(
        self,
        folder: str | os.PathLike[str] | None = None,
        *,
        format: TableFormat = "csv",
        by: str | None = None,
    ) -> list[Path]:
        """Write the tables, a file each.

        Parameters
        ----------
        folder : path, optional
            By default, `tables` in the results folder.
        format : {"csv", "markdown", "latex"}
        by : str, optional
            A factor. The tests and each metric then get a wide table too, with a column per level.

        Returns
        -------
        list of pathlib.Path

        Examples
        --------
        >>> from chronofit_studies.arima_estimators import study
        >>> results = study.run("results/arima", replications=50)
        >>> results.export(format="latex")[0].name
        'summary.tex'
        """
        from chronofit.report.tables.export import export_tables

        target = self.path / "tables" if folder is None else Path(folder)
        return export_tables(self._view, target, format, by)

    def __getstate__(self) -> dict[str, Any]:
        return {"path": str(self.path.absolute())}

    def __setstate__(self, state: dict[str, Any]) -> None:
        from chronofit.results.loading import load

        path = _pickled_path(state)
        try:
            opened = load(path)
        except ResultsError as error:
            raise ResultsError(
                f"Pickled results hold only the path of their folder. {error} If the folder has "
                "moved, open it with chronofit.load. A backtest has a lasting folder only if it "
                f"is given {argument('out')}."
            ) from None
        if not isinstance(opened, Results):
            raise ResultsError(f"The folder of these pickled results, {path}, now holds a batch.")
        vars(self).update(vars(opened))

    def __copy__(self) -> Self:
        """Share the open folder, since a temporary one lasts only as long as that object does."""
        copied = object.__new__(type(self))
        vars(copied).update(vars(self))
        return copied

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self.__copy__()

    def __repr__(self) -> str:
        state, scenarios = "" if self.finished else ", unfinished", len(self._view.levels)
        count = f"{scenarios:,} scenario{'s' * (scenarios > 1)}"
        return f"<Results of {self.name!r} in {self.path}: {count}{state}>"


def _pickled_path(state: dict[str, Any]) -> str:
    """Return the folder's path from a pickle of any release.

    The objects in an old pickle may not suit today's classes, so only their attributes are read.
    """
    if "path" in state:
        return str(state["path"])
    # Release c4912e9 held the folder itself, and f33d8e9 held it in a view.
    folder = state["_store"] if "_store" in state else vars(state["_view"])["folder"]
    return str(vars(folder)["path"])


def view_of(results: Results) -> ResultsView:
    """Return the view through which the report and the command line read results."""
    return results._view
