"""Forms such as MAdM: a letter for the error, one or two for the trend, and one for the season."""

import itertools
import re
from typing import Any, NamedTuple

from chronofit._checks import Floats
from chronofit._errors import InputError

ANY = "Z"
NAMES = ["alpha", "beta", "gamma", "phi"]
LETTERS = ("N", "A", "M", "Ad")  # in the order of the kernels' codes
_CHOICES = (("A", "M"), ("N", "A", "Ad"), ("N", "A", "M"))
_PATTERN = re.compile("([AMZ])(N|Ad|A|Z)([NAMZ])")


class EtsWarmStart(NamedTuple):
    """The previous batch's forms and smoothing parameters, with a row for each series."""

    form: Floats  # its position in ALL_FORMS, or −1
    smoothing: Floats | None  # the estimates of NAMES


def checked_form(form: Any) -> str:
    """Return a form in its standard spelling, so that "m, ad, m" becomes "MAdM"."""
    standard = re.sub("[ ,]", "", form).upper().replace("D", "d") if isinstance(form, str) else ""
    if not _PATTERN.fullmatch(standard):
        raise InputError(
            "form must give the error (A or M), the trend (N, A or Ad) and the season (N, A or M), "
            f"as in 'MAdM', with Z for any that is to be chosen. It is {form!r}."
        )
    if not candidates(standard):
        raise InputError(
            f"form {standard!r} has additive errors and a multiplicative season, whose forecasts "
            f"have infinite variance. Use {'M' + standard[1:]!r}."
        )
    return standard


def candidates(form: str) -> list[tuple[str, ...]]:
    """Return each (error, trend, season) that a form allows, the simplest first."""
    parts = (form[0], form[1:-1], form[-1])
    allowed = (each if part == ANY else [part] for part, each in zip(parts, _CHOICES, strict=True))
    return [each for each in itertools.product(*allowed) if (each[0], each[2]) != ("A", "M")]


ALL_FORMS = ["".join(each) for each in candidates(3 * ANY)]
