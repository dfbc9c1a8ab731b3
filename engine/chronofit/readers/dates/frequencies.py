"""Tables that hold several frequencies at once, such as years, quarters and months."""

import re
from collections.abc import Callable

import numpy as np

from chronofit._checks import Bools
from chronofit._errors import InputError
from chronofit._wording import read_option
from chronofit.readers.dates.date_words import fiscal_year, is_year, split_date
from chronofit.readers.options import LEFT_OUT, Say

_NAMES = {2: "half-yearly", 4: "quarterly", 12: "monthly", 52: "weekly"}
_AVERAGE = "average"  # of a year, written as a season after the last: M13, Q05
_ANNUAL = re.compile(r"\d{4}\W*an?0?1?", re.IGNORECASE)
_MOST_LABELS = 50_000  # more are those of days or of a clock


def of_one_frequency(
    texts: list[str], asked: str | None, say: Say, where: Callable[[int], str]
) -> Bools:
    """Which labels to keep. Annual averages are dropped, and any other mixture is a question."""
    kinds = [_frequency_of(text, asked) or "" for text in texts[:_MOST_LABELS]]
    found = dict.fromkeys(kinds)
    if "" in found or len(found) == 1 or len(kinds) < len(texts):
        return np.ones(len(texts), bool)
    proper = [kind for kind in found if kind != _AVERAGE]
    if asked in proper or (asked == "yearly" and _AVERAGE in found):
        chosen = asked if asked in proper else _AVERAGE
    elif len(proper) == 1:
        chosen = proper[0]
    else:
        firsts = ((kind, kinds.index(kind)) for kind in proper)
        examples = ", and ".join(f"{kind} as {texts[i]!r} in {where(i)}" for kind, i in firsts)
        flags = " or ".join(read_option("frequency", kind) for kind in proper)
        raise InputError(f"The times are of several kinds: {examples}. Choose one with {flags}.")
    for kind in found.keys() - {chosen}:
        rows = "annual averages" if kind == _AVERAGE else f"{kind} values"
        say(
            f"{LEFT_OUT}the {rows}, such as {texts[kinds.index(kind)]!r} "
            f"({read_option('frequency')})"
        )
    return np.array([kind == chosen for kind in kinds])


def whole_year(text: str) -> int | None:
    """Of a label such as FY2019, 2019*, or 2019 M13."""
    if _frequency_of(text, None) not in ("yearly", _AVERAGE):
        return None
    found = re.search(r"\d{4}", text)
    return int(found[0]) if found else None


def fiscal_years(texts: list[str]) -> list[int] | None:
    """As months, 2001-02 and 2002-03 would be thirteen apart."""
    years = [fiscal_year(text) for text in texts[:_MOST_LABELS]]
    return None if len(set(years)) < 2 or None in years else [year or 0 for year in years]


def _frequency_of(text: str, asked: str | None) -> str | None:
    """None for a day, and for whatever is no date."""
    if is_year(text):
        return "yearly"
    if _ANNUAL.fullmatch(text):
        return _AVERAGE
    written = split_date(text)
    if written is None or len(written.numbers) + bool(written.month) != 2:
        return None
    if written.month:
        return "monthly"
    if re.fullmatch(r"[\d.,]*[.,]\d*", text):  # a year with a fraction
        return None
    season = int(min(written.numbers[::-1], key=len))
    if written.cycle:
        is_average = (
            written.cycle < 52 and season == written.cycle + 1 and len(written.numbers[0]) == 4
        )
        return _AVERAGE if is_average else _NAMES.get(written.cycle)
    if max(map(len, written.numbers)) != 4:
        return None
    if asked in ("monthly", "yearly") and season == 13:
        return _AVERAGE
    return asked if asked in _NAMES.values() else "monthly"
