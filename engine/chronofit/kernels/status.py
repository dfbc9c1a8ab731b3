"""What became of a series. Only the labels are public or stored; the numbers may change."""

from enum import IntEnum

# POOR_FIT: the fitted values' root mean squared error over the data's standard deviation.
WORST_FIT = 3.0


class Status(IntEnum):
    """What became of a series, for a family to report.

    Members are in order of gravity. Below `NOT_CONVERGED` the estimates are valid, and from
    `EMPTY` there are none. Their names and labels are promised, and their numbers are not.

    Examples
    --------
    >>> import chronofit as cf
    >>> cf.Status.TOO_SHORT.label, cf.Status.TOO_SHORT >= cf.Status.EMPTY
    ('too short', True)
    """

    OK = 0
    # The estimates are valid, and come with a warning.
    CONSTANT = 1
    EXACT_FIT = 2
    BOUNDARY = 3
    FLAT_LIKELIHOOD = 4
    UNDERDISPERSED = 5
    CORRELATION_BOUNDED = 6
    NO_FORECAST = 7
    MISSING_REGRESSOR = 8
    TERM_LEFT_OUT = 9
    NO_MEAN = 10
    POOR_FIT = 11
    NOT_CALIBRATED = 12
    # The estimates are the last iterate.
    NOT_CONVERGED = 20
    # There are no estimates.
    EMPTY = 21
    INFINITE = 22
    TOO_LARGE = 23
    TOO_SMALL = 24
    TOO_SHORT = 25
    TOO_FEW_CYCLES = 26
    EMPTY_SEASON = 27
    ZERO_TREND = 28
    NOT_IDENTIFIED = 29
    NOT_POSITIVE = 30
    INVALID_INPUT = 31
    COLLINEAR = 32
    OUTSIDE_SAMPLE = 33
    TOO_LONG = 34
    OVERFLOW = 35
    OUT_OF_RANGE = 36
    ALL_ZERO = 37
    SEPARATION = 38
    FAILED = 39

    @property
    def label(self) -> str:
        """The text that fits and tables show."""
        return self.name.lower().replace("_", " ")
