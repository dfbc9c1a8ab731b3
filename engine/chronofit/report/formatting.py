"""Formatting of numbers for reports and terminals."""

import math
from typing import Any

MISSING = "–"


def rounded(value: Any, digits: int = 4) -> str:
    """Format a number to `digits` significant digits, with a true minus sign.

    An integer is shown in full, as is the whole part of a float below 1e9. NaN and None get a dash.
    """
    if isinstance(value, int):
        return f"{value:,}"
    if value is None or math.isnan(value):
        return MISSING
    if 10**digits <= abs(value) < 1e9:
        return f"{value:,.0f}".replace("-", "−")
    return f"{value:#.{digits}g}".rstrip(".").replace("-", "−") if value else "0"


def with_error(value: float, error: float) -> str:
    """Format a value and its standard error, both to the error's second significant digit."""
    if not (math.isfinite(value) and 0 < error < math.inf):
        return rounded(value)
    decimals = max(1 - math.floor(math.log10(error)), 0)
    if decimals > 7 or abs(value) >= 1e9:
        return f"{rounded(value)} ({rounded(error, 2)})"
    return f"{value:z,.{decimals}f} ({error:,.{decimals}f})".replace("-", "−")


def p_value(p: float) -> str:
    if math.isnan(p):
        return MISSING
    return "< 0.0001" if p < 1e-4 else f"{p:.4f}"


def duration(seconds: float) -> str:
    for unit, size in (("s", 1.0), ("ms", 1e-3)):
        if seconds >= size:
            return f"{rounded(seconds / size, 3)} {unit}"
    return f"{rounded(seconds * 1e6, 3)} µs"
