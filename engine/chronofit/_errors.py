"""The errors and warnings that chronofit raises on purpose."""


class ChronofitError(Exception):
    """A problem whose message is complete: the command line prints it without a traceback."""


class InputError(ChronofitError, ValueError):
    """Data or arguments that cannot be used. The message names the cause and the remedy."""


class ResultsError(ChronofitError):
    """A results folder that cannot be written, resumed or read."""


class StudyError(ChronofitError):
    """A study's own code is broken. The message holds its traceback, where there is one."""


class ChronofitWarning(UserWarning):
    """A result was given, and something about it needs attention."""


class ConvergenceWarning(ChronofitWarning):
    """An iterative fit stopped before it converged."""
