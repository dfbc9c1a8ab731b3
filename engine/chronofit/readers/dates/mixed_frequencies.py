"""Selects one frequency from a table that mixes several, such as years, quarters and months."""

import re

import numpy as np

from chronofit._checks import Bools
from chronofit._errors import InputError
from chronofit._wording import read_option
from chronofit.readers.dates.date_words import fiscal_year, is_year, tokenize_date
from chronofit.readers.numbers import CellLocator
from chronofit.readers.options import SKIPPED_PREFIX, Notify

_NAMES = {2: "half-yearly", 4: "quarterly", 12: "monthly", 52: "weekly"}
_AVERAGE = "average"  # an annual average, written as a season after the last: M13, Q05
_ANNUAL = re.compile(r"\d{4}\W*an?0?1?", re.IGNORECASE)
_MAX_LABELS = 50_000  # a table with more labels than this is daily or intraday


def select_frequency(
    texts: list[str], requested: str | None, notify: Notify, where: CellLocator
) -> Bools:
    """Return a mask of the labels to keep, which are those of one frequency.

    Annual averages are dropped. Any other mixture is refused, unless `requested` chooses.
    """
    kinds = [_frequency_of(text, requested) or "" for text in texts[:_MAX_LABELS]]
    distinct = dict.fromkeys(kinds)
    if "" in distinct or len(distinct) == 1 or len(kinds) < len(texts):
        return np.ones(len(texts), bool)
    frequencies = [kind for kind in distinct if kind != _AVERAGE]
    if requested in frequencies or (requested == "yearly" and _AVERAGE in distinct):
        chosen = requested if requested in frequencies else _AVERAGE
    elif len(frequencies) == 1:
        chosen = frequencies[0]
    else:
        firsts = ((kind, kinds.index(kind)) for kind in frequencies)
        examples = ", and ".join(f"{kind} as {texts[i]!r} in {where(i)}" for kind, i in firsts)
        flags = " or ".join(read_option("frequency", kind) for kind in frequencies)
        raise InputError(f"The times are of several kinds: {examples}. Choose one with {flags}.")
    del distinct[chosen]
    for kind in distinct:
        rows = "annual averages" if kind == _AVERAGE else f"{kind} values"
        notify(
            f"{SKIPPED_PREFIX}the {rows}, such as {texts[kinds.index(kind)]!r} "
            f"({read_option('frequency')})"
        )
    return np.array([kind == chosen for kind in kinds])


def whole_year(text: str) -> int | None:
    """Return the year of an annual label such as FY2019, 2019* or 2019 M13, or else None."""
    if _frequency_of(text, None) not in ("yearly", _AVERAGE):
        return None
    match = re.search(r"\d{4}", text)
    return int(match[0]) if match else None


def fiscal_years(texts: list[str]) -> list[int] | None:
    """Return the first year of each label if all are fiscal years, and they are not all one.

    Read as months, 2001-02 and 2002-03 would be thirteen apart.
    """
    years = [fiscal_year(text) for text in texts[:_MAX_LABELS]]
    return None if len(set(years)) < 2 or None in years else [year or 0 for year in years]


def _frequency_of(text: str, requested: str | None) -> str | None:
    """Return the frequency that a label implies, or None for a day or for what is no date."""
    if is_year(text):
        return "yearly"
    if _ANNUAL.fullmatch(text):
        return _AVERAGE
    tokens = tokenize_date(text)
    if tokens is None or len(tokens.numbers) + bool(tokens.month) != 2:
        return None
    if tokens.month:
        return "monthly"
    if re.fullmatch(r"[\d.,]*[.,]\d*", text):  # a year with a fraction
        return None
    season = int(min(tokens.numbers[::-1], key=len))
    if tokens.cycle:
        follows_last = tokens.cycle < 52 and season == tokens.cycle + 1
        return (
            _AVERAGE if follows_last and len(tokens.numbers[0]) == 4 else _NAMES.get(tokens.cycle)
        )
    if max(map(len, tokens.numbers)) != 4:
        return None
    if requested in ("monthly", "yearly") and season == 13:
        return _AVERAGE
    return requested if requested in _NAMES.values() else "monthly"
