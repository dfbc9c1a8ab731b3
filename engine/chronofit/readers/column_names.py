"""The usual names of columns, in the form that `folded` gives. The surest of a list is first."""

import re

from chronofit.readers.dates.date_words import CYCLES, DATE_NAMES, ROW_NUMBER_NAMES

IDS = ("unique id", "id", "series id", "item id", "series", "serie", "sku")
VALUES = ("y", "value", "valor", "obs value")
TIMES = (*DATE_NAMES, "time", "time period", "period", "periodo", "tiempo", "t")
# These count only for a column of text, since in English "data" are numbers.
DATES_IN_WORDS = ("data", "datum", "periode", "zeit", "observation date", "ref date", "when")
YEARS = "year yr yyyy ano anio anyo anos years jahr annee anno jaar".split()  # noqa: SIM905
SEASONS = (*(word for word in CYCLES if len(word) > 2), "period", "periodo", "season")
PARTS = {
    "year": YEARS,
    "season": SEASONS,
    "day": ("day", "dia", "tag", "jour", "giorno", "dag"),
    "day of year": ("day of year", "dayofyear", "doy", "yday", "jday", "julian day"),
    "hour": ("hour", "hr", "hora", "stunde", "heure", "ora", "hour ending"),
    "minute": ("minute", "minuto"),
    "second": ("second", "segundo"),
}
# These count only in a column that follows the next larger unit.
ABBREVIATIONS = {
    "season": ("mo", "mm", "mon", "mth"),
    "day": ("dy", "dd"),
    "hour": ("hh",),
    "minute": ("mm", "mn", "mi", "min"),
}
OF_ANY_TIME = frozenset(TIMES).union(DATES_IN_WORDS, *PARTS.values())
COUNTERS = (*ROW_NUMBER_NAMES, "row id", "rownames", "index level 0", "no", "no.", "#", "obs", "t")
# A column with any of these words in its name annotates each value, and identifies no series.
ANNOTATIONS = re.compile(r"status|quality|(flag|note|footnote|comment|remark)s?")
