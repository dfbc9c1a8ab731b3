"""Tokenizes a single time label in the main European languages, and says what kind it is."""

import datetime
import functools
import itertools
import re
from typing import NamedTuple

from chronofit._text import fold_for_matching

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
_CUT_SHORT = ("fr", "de")  # languages whose month names are often cut to three letters
# The words for a season, by the number of such seasons in a year.
_CYCLES = {
    2: "h s half sem semester semestre",
    3: "c cuatrimestre",
    4: "q t qtr quarter tr trim trimestre quartal kwartaal",
    6: "b bimestre",
    12: "m month mes monat mois mese maand",
    52: "w wk week semana woche semaine kw cw isoweek yearweek yrwk",
}
CYCLES = {word: cycle for cycle, words in _CYCLES.items() for word in words.split()}
DATE_NAMES = ("ds", "date", "fecha", "datetime", "timestamp")  # the names of a column of dates
ROW_NUMBER_NAMES = ("", "index", "row", "id", "level 0", "unnamed: 0")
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
_WITH_CODE = re.compile(r"(\d{4}\w*) ?\[[a-z]*\1\]")  # a title with its code: 1990 [YR1990]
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
_MIDNIGHT = re.compile(r"[T ]00:00:00(\.0+)?$")


class DateTokens(NamedTuple):
    """The tokens of a time label, before it is known which number is the day or the year."""

    numbers: tuple[str, ...]
    month: int  # from its name, or 0
    cycle: int  # the seasons in a year, if a word such as Q says so, or 0
    clock: int  # microseconds into the day
    offset: int | None  # from UTC, in microseconds


@functools.lru_cache(maxsize=4096)
def tokenize_date(label: str) -> DateTokens | None:
    """Split a label into its tokens, or return None if it has a word that no date has."""
    text, clock, offset = fold_for_matching(label), 0, None
    if match := _CLOCK.search(text):
        hour, minute, second = (int(part or 0) for part in match.groups()[:3])
        if hour > (12 if match[5] else 24) or minute > 59 or second > 59:
            return None
        hour = hour % 12 + 12 * (match[5] == "p") if match[5] else hour
        clock = (60 * hour + minute) * _MINUTE + int(f"{second}{(match[4] or ''):0<6.6}")
        offset, text = _offset(match[6]) if match[6] else None, text[: match.start()]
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
            could_be_month = len(token) > 2 or f"{token}." in text
            if not (named := could_be_month and _other_months().get(token)):
                return None
            month = month or named
    if len(numbers) == 1 and len(whole := numbers[0]) in (6, 8):
        numbers = [part for part in (whole[:4], whole[4:6], whole[6:]) if part]
    return DateTokens(tuple(numbers), month, cycle, clock, offset)


def is_total(label: str) -> bool:
    """Return whether a label has a word such as "total" or "average" in it."""
    return _TOTAL.search(fold_for_matching(label)) is not None


def is_season(label: str, bare: bool = False) -> bool:
    """Return whether a label names a season, as Jan, Q1 and IV do. If `bare`, so does 3."""
    tokens = tokenize_date(label)
    if tokens is None or (label.strip().isdecimal() and not bare):
        return False
    return [len(n) <= 2 for n in tokens.numbers] == ([] if tokens.month else [True])


def is_year(label: str) -> bool:
    tokens = tokenize_date(label)
    if tokens is None or tokens.month or tokens.cycle or len(tokens.numbers) != 1:
        return False
    return 1500 <= int(tokens.numbers[0]) <= 2500


def is_date(label: str) -> bool:
    """Return whether a label has a year and some part of a year."""
    tokens = None if _LETTERED.fullmatch(label) else tokenize_date(label)
    if tokens is None or not 2 <= len(tokens.numbers) + bool(tokens.month) <= 3:
        return False
    return max(map(len, tokens.numbers)) in (2, 4)


def is_duration(label: str) -> bool:
    """Return whether a label is a duration, such as "2 days 06:00:00" or "36:00:00"."""
    return _DURATION.fullmatch(label.strip()) is not None


def is_clock(label: str) -> bool:
    """Return whether a label is a time of day, without a date."""
    match = _CLOCK.fullmatch(f" {fold_for_matching(label)}")
    return match is not None and int(match[1]) <= 24


@functools.lru_cache(maxsize=4096)
def is_time(label: str) -> bool:
    """Return whether a label is a date, a year or a season, and not an amount.

    Of plain numbers, only years and compact dates such as 199501 count.
    """
    if _AMOUNT.fullmatch(label):
        return False
    if _PLAIN_NUMBER.fullmatch(label):
        is_compact = len(label) in (6, 8)
        return label.isdecimal() and (is_year(label) or (is_compact and is_year(label[:4])))
    return is_date(label) or is_year(label) or is_season(label) or fiscal_year(label) is not None


def fiscal_year(label: str) -> int | None:
    """Return the first year of a label such as 2001-02 or 2001/2002, or None for any other."""
    if not (match := _FISCAL.fullmatch(fold_for_matching(label))):
        return None
    return int(match[1]) if str(int(match[1]) + 1).endswith(match[2]) else None


@functools.cache
def _other_months() -> dict[str, int]:
    """Return the month of each name in `_LANGUAGES`, except names that mean different months."""
    from babel.dates import get_month_names

    meanings: dict[str, set[int]] = {}
    forms = itertools.product(_LANGUAGES, ("wide", "abbreviated"), ("format", "stand-alone"))
    for language, width, context in forms:
        for month, name in get_month_names(width, context, language).items():  # type: ignore[arg-type]
            word = re.findall(r"[^\W\d]+", fold_for_matching(name))[-1]
            meanings.setdefault(word, set()).add(month)
            if language in _CUT_SHORT:
                meanings.setdefault(word[:3], set()).add(month)
    meanings |= {"mrz": {3}, "maerz": {3}}  # as Excel writes it, and as keyboards without ä do
    return {word: months.pop() for word, months in meanings.items() if len(months) == 1}


def _as_plain_date(text: str) -> str:
    """Simplify an ISO week date, a range of dates or a date with a code to one plain date."""
    if match := _WEEK_DATE.fullmatch(text):
        try:
            return datetime.date.fromisocalendar(*map(int, match.groups())).isoformat()
        except ValueError:
            return ""
    return match[1] if (match := _RANGE.fullmatch(text) or _WITH_CODE.fullmatch(text)) else text


def _offset(text: str) -> int:
    """Return an offset from UTC, such as "+01:00", in microseconds."""
    digits = re.sub(r"\D", "", text).ljust(4, "0")
    return (-1 if text[0] == "-" else 1) * (60 * int(digits[:2]) + int(digits[2:])) * _MINUTE


def join_time_parts(roles: tuple[str, ...], cells: list[str]) -> str | None:
    """Join the parts of a time into one label, or return None if they make no time.

    Each cell's role is "date", "clock", "day of year", or a unit from "year" to "second".
    """
    part = dict(zip(roles, (cell.strip() for cell in cells), strict=False))
    try:
        date = _MIDNIGHT.sub("", part["date"]) if "date" in part else _date_of(part)
        if "hour" in part:
            hour, minute, second = (int(part.get(unit, 0)) for unit in ("hour", "minute", "second"))
            return f"{date} {hour:02}:{minute:02}:{second:02}"
        if "clock" in part:
            clock = part["clock"]
            return f"{date} {clock if ':' in clock else clock.replace('.', ':')}"
        return date
    except (KeyError, ValueError, OverflowError):
        return None


def _date_of(part: dict[str, str]) -> str:
    """Return the ISO date of a year with a day of the year, or with a month and a day."""
    year = int(part["year"])
    if "day of year" in part:
        date = datetime.date(year, 1, 1) + datetime.timedelta(int(part["day of year"]) - 1)
        if date.year != year:
            raise ValueError("no day of that year")
        return date.isoformat()
    tokens = tokenize_date(part["season"])
    if tokens is None:
        raise ValueError("no month")
    month = tokens.month or int("".join(tokens.numbers))
    return f"{part['year']}-{month:02}-{int(part['day']):02}"


def weeks_if_named(name: str) -> int:
    """Return 52 if a column's name says that 201601 is a week and not a month, and otherwise 0."""
    return 52 if any(CYCLES.get(word) == 52 for word in name.split()) else 0
