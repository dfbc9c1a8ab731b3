"""Splits one written date into its numbers and words, in the main European languages."""

import datetime
import functools
import itertools
import re
from typing import NamedTuple

from chronofit._text import folded

_MONTHS = """
    january jan enero ene en
    february feb febr febrero
    march mar marzo mzo marz
    april apr abril abr
    may mayo
    june jun junio
    july jul julio
    august aug agosto ago agto agos
    september sep sept septiembre setiembre set seti
    october oct octubre
    november nov noviembre
    december dec diciembre dic
"""
MONTHS = {name: k for k, line in enumerate(_MONTHS.split("\n")) for name in line.split()}
_LANGUAGES = "pt fr de de_AT it nl ca gl sv da nb fi pl cs ro hu el ru uk tr".split()  # noqa: SIM905
_CUT_SHORT = ("fr", "de")  # whose names are often cut to three letters
_CYCLES = {
    2: "h s half sem semester semestre",
    3: "c cuatrimestre",
    4: "q t qtr quarter tr trim trimestre quartal kwartaal",
    6: "b bimestre",
    12: "m month mes monat mois mese maand",
    52: "w wk week semana woche semaine kw cw isoweek yearweek yrwk",
}
CYCLES = {word: cycle for cycle, words in _CYCLES.items() for word in words.split()}
DATE_NAMES = ("ds", "date", "fecha", "datetime", "timestamp")  # of columns
_COUNTING = (
    "i ii iii iv v vi vii viii ix x xi xii",
    "first second third fourth",
    "primer segundo tercer cuarto",
    "primero segundo tercero cuarto",
)
_ORDINALS = {word: k for words in _COUNTING for k, word in enumerate(words.split(), 1)}
_FILLER_WORDS = """
    de del of year ano anio fy st nd rd th er do ro to o p r e
    monday tuesday wednesday thursday friday saturday sunday mon tue wed thu fri sat sun
    lunes martes miercoles jueves viernes sabado domingo lun mie jue vie sab dom
"""
_FILLERS = frozenset(_FILLER_WORDS.split())
_CLOCK = re.compile(
    r"[t\s,]+(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?\s*(?:([ap])\.?\s*m\.?)?"
    r"\s*(z|utc|gmt|[+-]\d\d(?::?\d\d)?)?$"
)
_WEEK_DATE = re.compile(r"(\d{4})-?w(\d\d)-?([1-7])")
_RANGE = re.compile(r"(\d{4}-\d\d-\d\d)/\d{4}-\d\d-\d\d")  # as pandas writes a week
_ECHOED = re.compile(r"(\d{4}\w*) ?\[[a-z]*\1\]")  # a title with its code: 1990 [YR1990]
_DURATION = re.compile(
    r"-?\d+ days?,?( \+?\d\d?:\d\d:\d\d(\.\d+)?)?|\d+:\d\d:\d\d(\.\d+)?", re.ASCII
)
_LETTERED = re.compile(r"[ivxIVX]\d+")  # V12 is a code, and not May 2012
_FISCAL = re.compile(r"(?:fy ?)?(\d{4}) ?[-–/] ?(\d\d|\d{4})", re.ASCII)
_AMOUNT = re.compile(r".*[$€£¥%].*|-?\d+[.,]\d+ ?[(\[]?[a-z*]{1,3}[)\]]?")  # with a sign or a flag
_PLAIN_NUMBER = re.compile(r"[+-]?\d*[.,]?\d*(e[+-]\d+)?")
_TOTAL = re.compile(
    r"\b(totale?s?|sum|suma|mean|average|avg|media|promedio|annual|anual|gesamt|insgesamt|summe|moyenne)\b"
)
_MINUTE = 60_000_000


class Written(NamedTuple):
    numbers: tuple[str, ...]
    month: int  # from its name, or 0
    cycle: int  # the seasons in a year, if a word such as Q says so, or 0
    clock: int  # microseconds into the day
    offset: int | None  # from UTC, in microseconds


@functools.lru_cache(maxsize=4096)
def split_date(label: str) -> Written | None:
    """None if it has a word that no date has."""
    text, clock, offset = folded(label), 0, None
    if found := _CLOCK.search(text):
        hour, minute, second = (int(part or 0) for part in found.groups()[:3])
        if hour > (12 if found[5] else 24) or minute > 59 or second > 59:
            return None
        hour = hour % 12 + 12 * (found[5] == "p") if found[5] else hour
        clock = (60 * hour + minute) * _MINUTE + int(f"{second}{(found[4] or ''):0<6.6}")
        offset, text = _offset(found[6]) if found[6] else None, text[: found.start()]
    text = _as_plain_date(text)
    numbers, month, cycle = list[str](), 0, 0
    for token in re.findall(r"[0-9]+|[^\W\d]+", text):
        if token.isdecimal():
            numbers.append(token)
        elif token in MONTHS:
            month = month or MONTHS[token]  # a span such as Jan-Mar is dated by its start
        elif token in _ORDINALS:
            numbers.append(str(_ORDINALS[token]))
        elif token in CYCLES:
            cycle = CYCLES[token]
        elif token not in _FILLERS:
            if not (
                named := (len(token) > 2 or f"{token}." in text) and _other_months().get(token)
            ):
                return None
            month = month or named
    if len(numbers) == 1 and len(whole := numbers[0]) in (6, 8):
        numbers = [part for part in (whole[:4], whole[4:6], whole[6:]) if part]
    return Written(tuple(numbers), month, cycle, clock, offset)


def is_total(label: str) -> bool:
    return _TOTAL.search(folded(label)) is not None


def is_season(label: str, bare: bool = False) -> bool:
    """Such as Jan, Q1 or IV; and if `bare`, 3."""
    found = split_date(label)
    if found is None or (label.strip().isdecimal() and not bare):
        return False
    return [len(n) <= 2 for n in found.numbers] == ([] if found.month else [True])


def is_year(label: str) -> bool:
    found = split_date(label)
    if found is None or found.month or found.cycle or len(found.numbers) != 1:
        return False
    return 1500 <= int(found.numbers[0]) <= 2500


def is_date(label: str) -> bool:
    """Whether it has a year and some part of one."""
    found = None if _LETTERED.fullmatch(label) else split_date(label)
    if found is None or not 2 <= len(found.numbers) + bool(found.month) <= 3:
        return False
    return max(map(len, found.numbers)) in (2, 4)


def is_duration(label: str) -> bool:
    """Such as 2 days 06:00:00, or 36:00:00."""
    return _DURATION.fullmatch(label.strip()) is not None


def is_clock(label: str) -> bool:
    found = _CLOCK.fullmatch(f" {folded(label)}")
    return found is not None and int(found[1]) <= 24


@functools.lru_cache(maxsize=4096)
def is_time(label: str) -> bool:
    """A date that is not a mere number, a year, or a season in words."""
    if _AMOUNT.fullmatch(label):
        return False
    if _PLAIN_NUMBER.fullmatch(label):
        return label.isdecimal() and (
            is_year(label) or (len(label) in (6, 8) and is_year(label[:4]))
        )
    return is_date(label) or is_year(label) or is_season(label) or fiscal_year(label) is not None


def fiscal_year(label: str) -> int | None:
    """The first of the two years in 2001-02 or 2001/2002."""
    if not (found := _FISCAL.fullmatch(folded(label))):
        return None
    return int(found[1]) if str(int(found[1]) + 1).endswith(found[2]) else None


@functools.cache
def _other_months() -> dict[str, int]:
    """Their names in `_LANGUAGES`, but for any that means different months in two of those."""
    from babel.dates import get_month_names

    found: dict[str, set[int]] = {}
    forms = itertools.product(_LANGUAGES, ("wide", "abbreviated"), ("format", "stand-alone"))
    for language, width, context in forms:
        for month, name in get_month_names(width, context, language).items():  # type: ignore[arg-type]
            word = re.findall(r"[^\W\d]+", folded(name))[-1]
            found.setdefault(word, set()).add(month)
            if language in _CUT_SHORT:
                found.setdefault(word[:3], set()).add(month)
    found |= {"mrz": {3}, "maerz": {3}}  # as Excel writes it, and as keyboards without ä do
    return {word: months.pop() for word, months in found.items() if len(months) == 1}


def _as_plain_date(text: str) -> str:
    """The day that 2016-W01-3 names, the first of a range, or a date without its code."""
    if found := _WEEK_DATE.fullmatch(text):
        try:
            return datetime.date.fromisocalendar(*map(int, found.groups())).isoformat()
        except ValueError:
            return ""
    return found[1] if (found := _RANGE.fullmatch(text) or _ECHOED.fullmatch(text)) else text


def _offset(text: str) -> int:
    digits = re.sub(r"\D", "", text).ljust(4, "0")
    return (-1 if text[0] == "-" else 1) * (60 * int(digits[:2]) + int(digits[2:])) * _MINUTE
