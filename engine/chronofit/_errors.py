"""The errors and warnings that chronofit raises on purpose."""

import inspect
import warnings

from chronofit._wording import in_python


def _in_python(problem: BaseException, arguments: tuple[object, ...]) -> tuple[object, ...]:
    """Return an exception's arguments in Python's wording, and keep both wordings on it."""
    if len(arguments) != 1 or not isinstance(arguments[0], str):
        return arguments
    vars(problem)["_marked"] = arguments[0]
    return (in_python(arguments[0]),)


NO_COMPILER = (
    "NUMBA_DISABLE_JIT is set, and chronofit's kernels run only when compiled. Unset it. To "
    "debug a compiled function of your own, call its py_func."
)


class ChronofitError(Exception):
    """An error whose message is complete, which the command line prints without a traceback.

    It is the base of every error that chronofit raises on purpose.

    Examples
    --------
    >>> import chronofit as cf
    >>> issubclass(cf.InputError, cf.ChronofitError)
    True
    """

    def __init__(self, *arguments: object) -> None:
        super().__init__(*_in_python(self, arguments))


class InputError(ChronofitError, ValueError):
    """An error in the data or the arguments. The message names the cause and the remedy.

    Examples
    --------
    >>> import chronofit as cf
    >>> try:
    ...     cf.Classical(period=1)
    ... except cf.InputError as error:
    ...     print(error)
    period must be at least 2, not 1.
    """


class ResultsError(ChronofitError):
    """An error in writing, resuming or reading a results folder.

    Examples
    --------
    >>> import chronofit as cf
    >>> try:
    ...     cf.load("nowhere")
    ... except cf.ResultsError as error:
    ...     print(error)
    nowhere holds no chronofit results: there is no such folder.
    """


class StudyError(ChronofitError):
    """An error in a study's own code. The message holds its traceback, where there is one.

    Examples
    --------
    >>> import chronofit as cf
    >>> study = cf.Study(name="empty", generate=lambda *_: None, methods={"most": max})
    >>> try:
    ...     study.replay(0, 0)
    ... except cf.StudyError as error:
    ...     print(error)
    generate must return a cf.Sample, not NoneType.
    """


class InputNotVisible(InputError):
    """A process finds no file at a path, or not the one that the driver opened.

    A worker may merely be on another host. In the driver, it means that the file has changed.
    """

    @classmethod
    def at(cls, path: object) -> "InputNotVisible":
        return cls(
            f"{path} has changed, or can no longer be read, since its rows were checked. Run "
            "again, and leave it as it is until the run ends."
        )


class ChronofitWarning(UserWarning):
    """A warning that a result was returned, but something about it needs attention.

    Examples
    --------
    >>> import chronofit as cf
    >>> import warnings
    >>> with warnings.catch_warnings(action="ignore", category=cf.ChronofitWarning):
    ...     cf.LatentPoisson(trend=1).fit(cf.datasets.payphone_calls()).status
    'underdispersed'
    """

    def __init__(self, *arguments: object) -> None:
        super().__init__(*_in_python(self, arguments))


class ConvergenceWarning(ChronofitWarning):
    """A warning that an iterative fit stopped before it converged.

    Examples
    --------
    >>> import chronofit as cf
    >>> import warnings
    >>> with warnings.catch_warnings(action="ignore", category=cf.ConvergenceWarning):
    ...     cf.QuasiGlm(trend=1, max_iterations=1).fit(cf.datasets.airline()).status
    'not converged'
    """


def warn(message: str, category: type[Warning] = ChronofitWarning) -> None:
    """Issue a warning that points at the user's line, however deep in chronofit it arose."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("chronofit."):
        frame, level = frame.f_back, level + 1
    warnings.warn(category(message), stacklevel=level)
