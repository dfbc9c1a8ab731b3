"""Compact letter displays."""

import itertools
import string
from collections.abc import Iterator

import numpy as np

from chronofit._checks import Bools


def compact_letters(differ: Bools) -> list[str]:
    """Letters such that two groups share one exactly when they do not differ.

    `differ` is symmetric, with the groups in the order of display. Each letter is grown from a pair
    that shares none yet into a largest set of groups that are all alike. This holds for any
    pattern, such as unequal counts give, and yields the usual runs when the pattern has them.
    """
    alike = ~differ
    lettered = np.zeros_like(alike)
    letters = [""] * len(alike)
    alphabet = _alphabet()
    for i, j in zip(*np.nonzero(np.triu(alike)), strict=True):
        if lettered[i, j] or (i == j and alike[i].sum() > 1):
            continue
        members = alike[i] & alike[j]
        for k in np.flatnonzero(members):
            if members[k]:
                members &= alike[k]
        lettered |= np.outer(members, members)
        letter = next(alphabet)
        for k in np.flatnonzero(members):
            letters[k] += letter
    return letters


def _alphabet() -> Iterator[str]:
    """a–z, A–Z, then the letters of other scripts, so that a letter is always one character."""
    others = (chr(code) for code in itertools.count(ord("α")))
    return itertools.chain(string.ascii_letters, filter(str.isalpha, others))
