"""The three kinds of method: a chronofit model, a function of a series, a function of a block."""

import functools
import threading
import warnings
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numba.core.errors import NumbaWarning

from chronofit._errors import InputError
from chronofit.kernels.status import Status
from chronofit.models.base import Model
from chronofit.models.estimates import is_built_in
from chronofit.models.marked import MarkedModel
from chronofit.models.pipeline import estimate_with_gaps, with_event_positions, with_inputs
from chronofit.readers.arrays import many_series
from chronofit.results.blocks.outcome import NamedResults, Note, Outcome
from chronofit.runtime.attempts import TIMEOUT, Incident, Key, attempt
from chronofit.runtime.usercode import Wrapper, keywords, users_traceback
from chronofit.study.blocks.checksums import SampleSums
from chronofit.study.blocks.model_results import model_results, study_names
from chronofit.study.sample import Sample, rows_of
from chronofit.study.scenarios import Scenario, method_stream
from chronofit.tables.labeled import LabeledPanel
from chronofit.tables.panel import Panel

_NOT_CONVERGED = Status.NOT_CONVERGED.label
Warnings = list[warnings.WarningMessage]
_warmed_up: set[type] = set()
_warnings_lock = threading.RLock()


@dataclass(frozen=True)
class Blockwise(Wrapper):
    """A user's function of a whole block, as `blockwise` marks it."""

    function: Callable[..., Any]
    names: tuple[str, ...] | None

    @property
    def settings(self) -> Any:
        return "blockwise", self.names

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        return self.function(*args, **kwargs)


def blockwise(
    function: Callable[..., Any] | None = None, *, names: Sequence[str] | None = None
) -> Callable[..., Any]:
    """Mark a study's method as a function of a whole block. Also works as a decorator.

    Parameters
    ----------
    function : callable
        Takes y with a series per row, and returns a mapping of names to one value per series. It
        may be compiled with Numba; with `nogil=True` it runs on threads.
    names : sequence of str, optional
        For a function that returns a tuple of arrays, or an array with a column per name.

    Returns
    -------
    callable
        For a study's `methods`.

    Examples
    --------
    >>> import numpy as np
    >>> import chronofit as cf
    >>> midrange = cf.blockwise(lambda y: {"c0": (y.min(axis=1) + y.max(axis=1)) / 2})
    >>> midrange(np.array([[1.0, 2.0, 6.0]]))
    {'c0': array([3.5])}
    """
    if function is None:
        return functools.partial(blockwise, names=names)
    if not callable(function):
        raise InputError(f"blockwise takes a function, not {function!r}.")
    if isinstance(names, str):
        names = [names]
    return Blockwise(function, None if names is None else tuple(names))


def holds_the_gil(method: Any) -> bool:
    """Return whether a method holds the interpreter's lock, so that threads cannot share it out."""
    if isinstance(method, Blockwise):
        return not getattr(method.function, "targetoptions", {}).get("nogil")
    return not isinstance(method, Model)


@dataclass
class Block:
    """A block's series, ready for each method in turn. Only the first `count` are wanted."""

    whole: Sample
    count: int
    first_replicate: int
    position: int  # of the scenario
    scenario: Scenario
    seed: int
    level: float
    skipped: Mapping[int, Note] = field(default_factory=dict)  # rows that hung or crashed before

    @cached_property
    def sample(self) -> Sample:
        return self.whole._take(slice(self.count))

    @cached_property
    def sums(self) -> SampleSums:
        return SampleSums.of(self.whole)

    @cached_property
    def labeled(self) -> LabeledPanel:
        """One panel for all models, so that they share what they have computed from it."""
        y = self.sample.y
        if isinstance(y, np.ndarray) and y.ndim == 2:
            return LabeledPanel(Panel.from_rows(y))
        if not isinstance(y, list) or any(np.ndim(each) != 1 for each in y):
            raise InputError("A model fits one series, and here a replicate is more than that.")
        return many_series(y)

    @cached_property
    def _aligned(self) -> dict[str, LabeledPanel]:
        """The inputs that have been aligned with the series, which the models share."""
        return {}

    @cached_property
    def horizon(self) -> int:
        return 0 if self.whole.holdout is None else self.whole.holdout.shape[1]

    def warm_up(self, method: Model | MarkedModel) -> None:
        """Fit a family's first series in this process untimed, since that imports its code."""
        model = MarkedModel.of(method, "").model
        if type(model) not in _warmed_up and is_built_in(type(model)):
            replace(self, count=1)._run_model(MarkedModel(model))
            _warmed_up.add(type(model))

    def run(self, name: str, method: Any) -> Outcome:
        if isinstance(method, Model | MarkedModel):
            return self._run_model(MarkedModel.of(method, name))
        if isinstance(method, Blockwise):
            return self._run_on_block(name, method)
        arguments = self._arguments(name, method)
        y = _deep_copy(self.sample.y)  # the method may sort or scale its series in place

        def call(row: int) -> dict[str, Any]:
            return self._by_name(method(rows_of(y, row), **arguments(row, row)), None)

        return self._run_rows(name, call)

    def _run_model(self, marked: MarkedModel) -> Outcome:
        model = marked.model
        try:
            labeled = with_inputs(model, self.labeled, self.sample.data, self._aligned)
            estimates = estimate_with_gaps(model, with_event_positions(model, labeled))
            names = study_names(marked, estimates, estimates.names)
        except InputError as error:
            note = Note("error", str(error), True)
            return Outcome(self.count, NamedResults({}), [], dict.fromkeys(range(self.count), note))
        flagged = np.flatnonzero(estimates.status).tolist()
        notes = {row: Note.of_status(estimates, row) for row in flagged}
        stored = [*names, *(f"{name}_se" for name in names)]
        results = model_results(marked, estimates, self.level, self.horizon)
        return Outcome(self.count, results, stored, notes)

    def _run_on_block(self, name: str, method: Blockwise) -> Outcome:
        """Run a blockwise function. It gets the whole block, so no result depends on the count."""
        arguments, size = self._arguments(name, method.function), self.whole._count

        def call(rows: slice) -> dict[str, Any]:
            y = _deep_copy(rows_of(self.whole.y, rows))
            values = self._by_name(method(y, **arguments(rows, rows.start)), method.names)
            columns = {key: self._column(key, value) for key, value in values.items()}
            for key, column in columns.items():
                if column.shape[:1] != (rows.stop - rows.start,):
                    raise ValueError(f"{key!r} has shape {column.shape}, not a row per series")
            return columns

        def whole_block() -> Outcome | None:
            """Return the outcome of one call on the block, or None if it raises or warns."""
            with _recorded_warnings(holds_the_gil(method)) as caught:
                try:
                    columns = call(slice(0, size))
                except (Exception, SystemExit):
                    return None
            wanted = {key: column[: self.count] for key, column in columns.items()}
            return None if caught else _finish(wanted, self.count, {}, None)

        def call_one(row: int) -> dict[str, Any]:
            return {key: column[0] for key, column in call(slice(row, row + 1)).items()}

        def key(turn: int) -> Key:  # negative, unlike a single replicate's
            return _method_key(name), -2 * self.first_replicate - turn

        outcome = None if self.skipped else attempt(key(1), whole_block, journaled=False)
        if isinstance(outcome, Outcome):
            return outcome
        # Find the replicates that caused the trouble, by trying them one at a time.
        by_row = self._run_rows(name, call_one)
        if outcome and outcome.status == TIMEOUT and not by_row.notes:  # it only needs longer
            outcome = attempt(key(2), whole_block, size, journaled=False)
        return outcome if isinstance(outcome, Outcome) else by_row

    def _run_rows(self, name: str, call: Callable[[int], dict[str, Any]]) -> Outcome:
        """Call a function on each replicate in turn, so that a failure costs only that one."""
        results: list[dict[str, Any]] = []
        notes, trace, horizon, number = {}, None, self.horizon, _method_key(name)
        with _recorded_warnings() as caught:
            for row in range(self.count):
                if row in self.skipped:
                    call_result: Any = {}, self.skipped[row], None
                else:
                    once = functools.partial(self._call_once, call, row, caught, trace is None)
                    call_result = attempt((number, self.first_replicate + row), once)
                if isinstance(call_result, Incident):
                    message = f"The method was lost: {call_result.message}."
                    call_result = {}, Note(call_result.status, message, True), None
                estimates, note, traceback = call_result
                results.append(estimates)
                if note:
                    notes[row], trace = note, trace or traceback
        columns = {}
        for key in dict.fromkeys(key for result in results for key in result):
            blank = np.full(horizon, np.nan) if _is_forecast(key, horizon) else np.nan
            values = [result.get(key, blank) for result in results]
            is_text = key not in self.whole.truth and any(isinstance(each, str) for each in values)
            columns[key] = np.array(values, object if is_text else float)
        return _finish(columns, self.count, notes, trace)

    def _call_once(
        self, call: Callable[[int], dict[str, Any]], row: int, caught: Warnings, traced: bool
    ) -> tuple[dict[str, Any], Note | None, str | None]:
        """Return one replicate's results, any note, and if `traced` any exception's traceback."""
        try:
            results = call(row)
            for key, value in results.items():
                if not isinstance(value, str) or key in self.whole.truth:
                    results[key] = _number(key, value, self.horizon)
            return results, _warning_note(caught) if caught else None, None
        except (Exception, SystemExit) as error:
            return {}, Note.about("error", error, True), users_traceback(error) if traced else None
        finally:
            caught.clear()

    def _arguments(
        self, name: str, function: Callable[..., Any]
    ) -> Callable[[int | slice, int], dict[str, Any]]:
        """Return a function of some rows, and the first of them, that gives a method's keywords."""
        asked = keywords(function)
        offered = {"scenario": dict(self.scenario.values), "level": self.level}
        if self.horizon:
            offered["horizon"] = self.horizon
        fixed = {key: value for key, value in offered.items() if key in asked}
        data = [key for key in self.whole.data if key in asked]

        def arguments(rows: int | slice, first: int) -> dict[str, Any]:
            values = {**fixed, **{key: _deep_copy(self.whole._datum(key, rows)) for key in data}}
            if "rng" in asked:
                replicate = self.first_replicate + first
                values["rng"] = method_stream(self.seed, self.scenario.stream, replicate, name)
            return values

        return arguments

    def _column(self, key: str, value: Any) -> Any:
        is_text = np.asarray(value).dtype.kind == "U" and key not in self.whole.truth
        return np.asarray(value, object if is_text else float)

    def _by_name(self, result: Any, names: Sequence[str] | None) -> dict[str, Any]:
        """Return a method's result as a dict. A bare number estimates the only true parameter."""
        if hasattr(result, "items"):
            return dict(result.items())
        if names is not None:
            columns = result if isinstance(result, tuple | list) else np.atleast_2d(result.T)
            if len(columns) != len(names):
                raise ValueError(f"the method gave {len(columns)} results for the names {names}")
            return dict(zip(names, columns, strict=True))
        if len(self.whole.truth) == 1 and isinstance(result, float | int | np.number | np.ndarray):
            return dict.fromkeys(self.whole.truth, result)
        raise TypeError(
            f"a method must return a mapping such as {{'c0': 1.5}}, not {type(result).__name__}"
        )


def _deep_copy(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _deep_copy(part) for key, part in value.items()}
    if type(value) in (tuple, list):
        return type(value)(map(_deep_copy, value))
    return value.copy() if hasattr(value, "copy") else value


@contextmanager
def _recorded_warnings(record: bool = True) -> Iterator[Warnings]:
    """Collect the warnings. Their filters belong to the process, so threads take turns."""
    if not record:
        yield []
        return
    with _warnings_lock, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        # These are about code rather than about a replicate, and many come only once per process.
        for category in (DeprecationWarning, PendingDeprecationWarning, ResourceWarning):
            warnings.simplefilter("ignore", category)
        warnings.filterwarnings("ignore", category=NumbaWarning)
        yield caught


def _method_key(method: str) -> int:
    """Return the first number of the keys by which `attempt` knows a method's calls."""
    return zlib.crc32(ascii(method).encode())


def _is_forecast(key: str, horizon: int) -> bool:
    return horizon > 0 and key in ("forecast", "forecast_lower", "forecast_upper")


def _number(key: Any, value: Any, horizon: int) -> Any:
    """Return a result as one number or a forecast, and raise TypeError if it is neither."""
    if not isinstance(key, str):
        raise TypeError(f"a result's name must be text, not {key!r}")
    if isinstance(value, float) and not _is_forecast(key, horizon):
        return value
    array = np.array(value)
    shape = (horizon,) if _is_forecast(key, horizon) else ()
    if value is None:
        return np.full(shape, np.nan)
    if array.dtype.kind not in "biuf" or array.size != np.prod(shape, dtype=int):
        wanted = f"{horizon} numbers" if shape else "one number"
        raise TypeError(f"{key!r} must be {wanted}, not {value!r:.60}")
    return array.reshape(shape)


def _warning_note(caught: Warnings) -> Note:
    """Return the note for a call's warnings. One about convergence fails the replicate."""
    problems = [warning.message for warning in caught if isinstance(warning.message, Warning)]
    for problem in problems:
        if "Convergence" in type(problem).__name__:
            return Note.about(_NOT_CONVERGED, problem, True)
    return Note.about("warning", problems[0], False)


def _finish(
    columns: Mapping[str, Any], count: int, notes: dict[int, Note], trace: str | None
) -> Outcome:
    """Return a function's outcome, in which a false `converged` fails the replicate."""
    if "converged" in columns:
        note = Note(_NOT_CONVERGED, "The method reported that it did not converge.", True)
        notes |= dict.fromkeys(np.flatnonzero(columns["converged"] == 0).tolist(), note)
    stored = [key for key, column in columns.items() if column.ndim == 1 and column.dtype != object]
    return Outcome(count, NamedResults(columns), stored, notes, trace)
