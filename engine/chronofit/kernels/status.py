"""What became of a series. Only the labels are public or stored; the numbers may change."""

from enum import IntEnum


class Status(IntEnum):
    OK = 0
    # The estimates stand, with a remark.
    CONSTANT = 1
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
    INVALID_TREND = 29
    NOT_IDENTIFIED = 30

    @property
    def label(self) -> str:
        return self.name.lower().replace("_", " ")
