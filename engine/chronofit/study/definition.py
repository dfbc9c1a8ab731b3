"""`Study`: what to simulate, which methods to try, and how to score them."""

import os
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from chronofit._checks import finite_number, known, one_of, probability, whole_number
from chronofit._errors import InputError, StudyError
from chronofit.analysis.pairwise import TESTS, PairwiseTest
from chronofit.models.base import Model
from chronofit.models.marked import MarkedModel
from chronofit.provenance.code import Trust
from chronofit.results.blocks.packing import MAX_METHODS
from chronofit.results.blocks.replicates import REPLICATE_COLUMNS
from chronofit.results.tables.levels import ScenarioLike, describe, find_scenario
from chronofit.runtime.shards import Scheduler
from chronofit.runtime.usercode import blamed_on
from chronofit.study.blocks.metrics import Metric
from chronofit.study.sample import Sample
from chronofit.study.scenarios import (
    MAX_SEED,
    Scenario,
    block_stream,
    build_scenarios,
    method_stream,
)

if TYPE_CHECKING:
    from chronofit.results.scored import Results

MAX_REPLICATIONS = 1_000_000_000
MAX_BLOCK_SIZE = 1_000_000

Keep = Literal["summary", "metrics", "estimates"]
# Each is a model or a function. A type checker infers `object` for a dict that has both.
Methods: TypeAlias = Mapping[str, object]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Study:
    """A Monte Carlo comparison of methods.

    Parameters
    ----------
    name : str
    generate : callable
        `generate(rng, count, scenario)` returns a `Sample` of `count` series. It must draw from
        `rng` alone.
    methods : mapping or callable
        Names to methods: chronofit models, functions of one series, or `blockwise` functions. Or a
        function of the scenario that returns such a mapping.
    factors : mapping, optional
        Names to lists of levels. Every combination is a scenario.
    scenarios : sequence of mappings, optional
        An explicit list, in place of `factors`.
    replications, seed : int
        The defaults for `run`.
    metrics : mapping, optional
        Names to functions `metric(estimates, truth)` of two mappings of arrays, which return one
        number per series. By default, each parameter's squared error and, given a holdout, the
        forecasts' errors.
    higher_is_better : collection of str
        The metrics on which the highest value ranks first.
    targets : mapping, optional
        For some metrics, the value that is best, or None for no ranking. One whose name ends in
        `coverage` has the target `level` by default. With `null`, a metric that is also in
        `higher_is_better` is a rate of rejection, whose target holds under the null alone.
    null : callable, optional
        `null(scenario)` says whether the tests' null hypothesis holds there.
    common : sequence of str
        Factors whose levels share their random numbers, so that a curve along one is smooth.
    exclude : callable, optional
        `exclude(metrics)` gets each metric as a (series, method) array, with NaN for a failure, and
        returns True for each series to leave out of every method's results.
    parameters : sequence of str, optional
        The parameters that get performance measures, and that models test. By default, all that
        have a truth.
    reference : str, optional
        The method that `precision_gain` is relative to. By default, the first.
    level : float
        The coverage of confidence and forecast intervals.
    test, alpha
        The multiple comparison that the stored tables and the report lead with: see `compare`.
    block_size : int
        The replicates drawn, computed and stored together. It is part of the random streams. Raise
        it for fast compiled methods, and lower it for slow ones.
    description : str
        For the report.
    published : pandas.DataFrame, optional
        Means from elsewhere for the report to show beside these: the factors, `method`, `metric`,
        `mean` and, if known, `mcse`. A row with a `probability` has that quantile as its `mean`.

    References
    ----------
    Morris, T. P., White, I. R. and Crowther, M. J. (2019). Using simulation studies to evaluate
    statistical methods.

    Examples
    --------
    >>> import numpy as np
    >>> import chronofit as cf
    >>> def generate(rng, count, scenario):
    ...     return cf.Sample(rng.standard_t(scenario["df"], (count, 20)), truth={"c0": 0.0})
    >>> methods = {"mean": cf.PolynomialTrend(0), "median": lambda y: {"c0": np.median(y)}}
    >>> study = cf.Study(name="tails", factors={"df": [3, 30]}, generate=generate, methods=methods)
    >>> study.run(workers=1).summary()[["df", "method", "mean"]].round(2)
       df  method  mean
    0   3    mean  0.14
    1   3  median  0.08
    2  30    mean  0.06
    3  30  median  0.08
    """

    name: str
    generate: Callable[[np.random.Generator, int, Mapping[str, Any]], Sample]
    methods: Methods | Callable[[Mapping[str, Any]], Methods]
    factors: Mapping[str, Iterable[Any]] | None = None
    scenarios: Iterable[Mapping[str, Any]] | None = None
    replications: int = 1000
    seed: int = 0
    metrics: Mapping[str, Metric] | None = None
    higher_is_better: Collection[str] = ()
    targets: Mapping[str, float | None] | None = None
    null: Callable[[Mapping[str, Any]], bool] | None = None
    common: Sequence[str] = ()
    exclude: Callable[[Mapping[str, Any]], ArrayLike] | None = None
    parameters: Sequence[str] | None = None
    reference: str | None = None
    level: float = 0.95
    test: PairwiseTest = "snk"
    alpha: float = 0.05
    block_size: int = 500
    description: str = ""
    published: pd.DataFrame | None = None

    _scenarios: list[Scenario] = field(init=False)
    _methods: list[dict[str, Any]] = field(init=False)  # for each scenario

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name.strip():
            raise InputError(f"A study's name must be text, not {self.name!r}.")
        if not callable(self.generate):
            raise InputError(f"generate must be a function, not {self.generate!r}.")
        if self.exclude is not None and not callable(self.exclude):
            raise InputError(f"exclude must be a function, not {self.exclude!r}.")
        one_of("test", self.test, TESTS)
        scenarios = build_scenarios(self.factors, self.scenarios)
        factors = scenarios[0].values
        common = tuple(known("factor", x, factors, "common") for x in _names(self.common or ()))
        if common:
            scenarios = [replace(scenario, common=common) for scenario in scenarios]
        if self.null is not None and not callable(self.null):
            raise InputError(f"null must be a function of the scenario, not {self.null!r}.")
        checked = {
            "common": common,
            "targets": self._checked_targets(),
            "replications": whole_number("replications", self.replications, 1, MAX_REPLICATIONS),
            "seed": whole_number("seed", self.seed, 0, MAX_SEED),
            "block_size": whole_number("block_size", self.block_size, 1, MAX_BLOCK_SIZE),
            "level": probability("level", self.level),
            "alpha": probability("alpha", self.alpha),
            "higher_is_better": _names(self.higher_is_better),
            "parameters": None if self.parameters is None else _names(self.parameters),
            "_scenarios": scenarios,
            "_methods": [self._methods_for(scenario) for scenario in scenarios],
        }
        if self.scenarios is not None:
            checked["scenarios"] = [scenario.values for scenario in scenarios]
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        if self.reference is not None:
            names = dict.fromkeys(name for methods in self._methods for name in methods)
            known("reference method", self.reference, names)
        self._check_metrics()
        self._check_published()

    def run(
        self,
        out: str | os.PathLike[str] | None = None,
        *,
        replications: int | None = None,
        seed: int | None = None,
        workers: int | None = None,
        keep: Keep = "metrics",
        scheduler: Scheduler | None = None,
        target_mcse: float | None = None,
        metric: str | None = None,
        progress: bool | None = None,
        recompute: str | Collection[str] | None = None,
        trust: Trust = None,
        timeout: float | None = None,
        shard: tuple[int, int] | None = None,
    ) -> "Results":
        """Run the study, or whatever `out` still lacks of it.

        Parameters
        ----------
        out : path, optional
            A new or empty folder, or one with earlier results of this study. By default,
            `results/NAME`.
        replications, seed : int, optional
            In place of the study's own.
        workers : int, optional
            By default, one per core. The results do not depend on it.
        keep : {"metrics", "summary", "estimates"}
            What to store for each replicate: its metrics, nothing, or its estimates and truth too.
        scheduler : str or distributed.Client, optional
            A Dask cluster to run on.
        target_mcse : float, optional
            Run each scenario until the mean of `metric` has at most this Monte Carlo standard
            error for every method. `replications` is then the cap, by default 1,000,000.
        metric : str, optional
            The metric for `target_mcse`. By default, the first.
        progress : bool, optional
            Whether to show a progress bar. By default, in a terminal or a notebook.
        recompute : str or list of str, optional
            What to compute again, in place of its stored results: the names of methods or metrics,
            or `"generator"`. `"changed"` stands for all that has changed or was not kept.
        trust : str or list of str, optional
            Likewise, what has been edited in a way that changes no result. It is still checked on a
            few replicates.
        timeout : float, optional
            The seconds after which a Python method fails on a replicate. With any, even `math.inf`,
            a crash fails only its replicate even if there is one worker.
        shard : (index, count), optional
            Compute only this share of the blocks, from index 0, for `merge` to join. By default
            `out` is then under `results/NAME-shards`.

        Returns
        -------
        Results

        Examples
        --------
        >>> from chronofit_studies.arima_estimators import study
        >>> results = study.run("results/arima", replications=50)
        >>> results.finished
        True
        """
        from chronofit.runtime.workers import Execution
        from chronofit.study.runs.driver import run_study
        from chronofit.study.runs.settings import RunSettings

        settings = RunSettings.checked(self, replications, seed, keep, target_mcse, metric)
        settings = settings.with_options(self, recompute, trust, timeout, shard)
        return run_study(self, settings, out, Execution.checked(workers, scheduler, progress))

    def replay(
        self,
        scenario: ScenarioLike,
        replication: int,
        *,
        seed: int | None = None,
        method: str | None = None,
    ) -> Sample:
        """Return the very series of one replicate, as a `Sample` whose y is 1-D.

        Parameters
        ----------
        scenario : mapping or int
            The factors' values, a row of a results table, or the scenario's position.
        replication : int
            Counted from 0, as in the results.
        seed : int, optional
            The run's seed, if it was not the study's own.
        method : str, optional
            A method that asks for `rng`. The sample's `rng` is then the stream that it got.

        Returns
        -------
        Sample

        Examples
        --------
        >>> from chronofit_studies.arima_estimators import study
        >>> study.replay(0, replication=777).y.shape
        (30,)
        """
        position = find_scenario(scenario, [each.levels for each in self._scenarios])
        replication = whole_number("replication", replication, 0, MAX_REPLICATIONS - 1)
        seed = self.seed if seed is None else whole_number("seed", seed, 0, MAX_SEED)
        block, row = divmod(replication, self.block_size)
        sample = self._draw(seed, position, block)._take(row)
        if method is not None:
            known("method", method, self._methods[position])
            sample.rng = method_stream(seed, self._scenarios[position].stream, replication, method)
        return sample

    def solve(
        self,
        factor: str,
        between: Sequence[float],
        *,
        metric: str,
        target: float,
        replications: int | None = None,
        seed: int | None = None,
        workers: int | None = None,
    ) -> pd.DataFrame:
        """Find the level of a factor, such as a sample size, at which a metric reaches a target.

        Parameters
        ----------
        factor : str
        between : (low, high)
            Where to look. The metric must rise or fall over that range. If both are ints, so are
            the levels.
        metric : str
            A metric; or `"power"`, or a test's name, for the rate of rejection at `alpha`.
        target : float
        replications, seed, workers : int, optional
            As for `run`. Each of about twenty levels gets that many replications.

        Returns
        -------
        pandas.DataFrame
            A row for each method, at each combination of the other factors: the level's `value`,
            and its Monte Carlo interval at `level`, from `lower` to `upper`. Of whole levels, it is
            the first that reaches the target.

        Examples
        --------
        >>> import chronofit as cf
        >>> def generate(rng, count, scenario):
        ...     return cf.Sample(rng.standard_normal((count, scenario["n"])), truth={"c0": 0.0})
        >>> methods = {"mean": cf.PolynomialTrend(0)}
        >>> study = cf.Study(name="n", factors={"n": [10]}, generate=generate, methods=methods)
        >>> study.solve("n", (2, 50), metric="c0_squared_error", target=0.22)["value"].tolist()
        [5]
        """
        from chronofit.study.solving import solve

        options = {"replications": replications, "seed": seed, "workers": workers}
        return solve(self, factor, between, metric, target, options)

    def __repr__(self) -> str:
        return f"<Study {self.name!r}: {len(self._scenarios):,} scenarios>"

    def _draw(self, seed: int, position: int, block: int) -> Sample:
        """Draw a whole block of a scenario from its stream, and check what the generator gave."""
        scenario = self._scenarios[position]
        rng = block_stream(seed, scenario.stream, block)
        with blamed_on(f"The generator, in scenario {describe(scenario.levels)},"):
            sample = self.generate(rng, self.block_size, dict(scenario.values))
        if not isinstance(sample, Sample):
            raise StudyError(f"generate must return a cf.Sample, not {type(sample).__name__}.")
        if sample._count != self.block_size:
            raise StudyError(
                f"generate was asked for {self.block_size:,} series and gave {sample._count:,}. "
                "Its y must have `count` rows."
            )
        return sample

    def _methods_for(self, scenario: Scenario) -> dict[str, Any]:
        methods = self.methods(dict(scenario.values)) if callable(self.methods) else self.methods
        if not isinstance(methods, Mapping) or not methods:
            raise InputError(f"methods must map names to methods, and it is {methods!r}.")
        whole_number("The number of methods", len(methods), 1, MAX_METHODS)
        for name, method in methods.items():
            if not isinstance(name, str) or not name:
                raise InputError(f"A method's name must be text, not {name!r}.")
            is_function = callable(method) and not isinstance(method, type)
            if not (is_function or isinstance(method, Model | MarkedModel)):
                raise InputError(
                    f"Method {name!r} must be a model, called with its options, or a "
                    f"function, not {method!r}."
                )
        return dict(methods)

    def _check_metrics(self) -> None:
        if self.metrics is None:
            return
        if not isinstance(self.metrics, Mapping) or not all(map(callable, self.metrics.values())):
            raise InputError("metrics must map names to functions of (estimates, truth).")
        columns = (*REPLICATE_COLUMNS, *self._scenarios[0].levels)
        for name in self.metrics:
            if not isinstance(name, str) or name in columns:
                raise InputError(f"{name!r} cannot name a metric: a column has that name already.")
        for name in self.higher_is_better:
            known("metric in higher_is_better", name, self.metrics)

    def _checked_targets(self) -> dict[str, float | None]:
        if not isinstance(self.targets or {}, Mapping):
            raise InputError(f"targets must map metrics to numbers, not {self.targets!r}.")
        targets = {}
        for name, value in (self.targets or {}).items():
            known("metric in targets", name, self.metrics or [name])
            title = f"The target of {name!r}"
            targets[name] = None if value is None else finite_number(title, value)
        return targets

    def _nulls(self) -> list[bool | None]:
        """Return whether the null hypothesis holds in each scenario, or None if it is not given."""
        if self.null is None:
            return [None] * len(self._scenarios)
        with blamed_on("The function null"):
            return [bool(self.null(dict(scenario.values))) for scenario in self._scenarios]

    def _check_published(self) -> None:
        needed = [*self._scenarios[0].levels, "method", "metric", "mean"]
        if self.published is not None and set(needed) - set(getattr(self.published, "columns", ())):
            raise InputError(f"published must be a DataFrame with the columns {needed}.")


def _names(names: Collection[str]) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else tuple(names)
