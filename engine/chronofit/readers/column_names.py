"""What columns are usually called, as `folded` writes it. The first of a list is the surest."""

from chronofit.readers.dates.date_words import CYCLES, DATE_NAMES

IDS = ("unique id", "id", "series id", "item id", "series", "serie", "sku")
VALUES = ("y", "value", "valor", "obs value")
TIMES = (*DATE_NAMES, "time", "time period", "period", "periodo", "tiempo", "t")
# Of a column of text only: in English, "data" are numbers.
DATES_IN_WORDS = ("data", "datum", "periode", "zeit", "observation date", "ref date", "when")
YEARS = (
    "year",
    "yr",
    "yyyy",
    "ano",
    "anio",
    "anyo",
    "anos",
    "years",
    "jahr",
    "annee",
    "anno",
    "jaar",
)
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
OF_ANY_TIME = frozenset(
    [*TIMES, *DATES_IN_WORDS, *(name for names in PARTS.values() for name in names)]
)
COUNTERS = (
    "",
    "id",
    "index",
    "row",
    "row id",
    "rownames",
    "unnamed: 0",
    "level 0",
    "index level 0",
    "no",
    "no.",
    "#",
    "obs",
    "t",
)
# Any of these words makes a column one of remarks on each value, which names no series.
REMARKS = frozenset(
    [
        "status",
        "flag",
        "flags",
        "note",
        "notes",
        "footnote",
        "footnotes",
        "comment",
        "comments",
        "remark",
        "remarks",
        "quality",
    ]
)
