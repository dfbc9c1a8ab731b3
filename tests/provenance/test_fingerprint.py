import subprocess
import sys

import pytest

from chronofit.provenance.fingerprint import fingerprint

SOURCE = """
import functools
import numba
import numpy as np
from scipy import stats

TRIM = 0.1
SETTINGS = {"power": 2, "kinds": {"a", "b"}}
WEIGHTS = np.arange(3.0)
LAW = stats.t(5)
CACHE, LOG = {}, []

class Scale:
    factor = 1.5
    def __init__(self, shift):
        self.shift = shift
    def __call__(self, x):
        return self.factor * x + self.shift

SCALE = Scale(0.25)

@numba.njit
def compiled(x):
    return x + 7

@functools.lru_cache
def cached(x):
    return x - 8

def make(offset):
    def inner(x):
        return x + offset
    return inner

closure = make(9)

def method(y, tolerance=1e-6):
    '''A docstring.'''
    LOG.append(y)  # a comment
    CACHE[y] = 1
    parts = [TRIM * k for k in WEIGHTS]
    value = np.round(np.median(parts), decimals=3) ** SETTINGS["power"]
    return SCALE(value) + compiled.py_func(y) + cached(y) + closure(y) + LAW.var()
"""


def load(source):
    scope = {"__name__": "__main__"}
    exec(source, scope)
    return scope["method"]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("TRIM = 0.1", "TRIM = 0.2"),
        ('"power": 2', '"power": 3'),
        ("arange(3.0)", "arange(4.0)"),
        ("t(5)", "t(6)"),
        ("1.5", "1.6"),
        ("0.25", "0.5"),
        ("* x + self", "* x - self"),
        ("x + 7", "x + 6"),
        ("x - 8", "x - 6"),
        ("make(9)", "make(6)"),
        ("1e-6", "1e-7"),
        ("TRIM * k", "TRIM / k"),
        ("np.median", "np.mean"),
        ("decimals=3", "out=3"),
    ],
)
def test_whatever_changes_the_result_changes_the_fingerprint(old, new):
    assert old in SOURCE
    assert fingerprint(load(SOURCE.replace(old, new))) != fingerprint(load(SOURCE))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("# a comment", "# another\n\n"),
        ("A docstring.", "Reworded."),
        ("    '''A docstring.'''\n", ""),
        ("TRIM = 0.1", "UNUSED = 3\nTRIM = 0.1"),
    ],
)
def test_cosmetic_changes_do_not(old, new):
    assert old in SOURCE
    assert fingerprint(load(SOURCE.replace(old, new))) == fingerprint(load(SOURCE))


def test_calling_a_function_and_starting_afresh_change_nothing():
    method = load(SOURCE)
    before = fingerprint(method)
    method(1.0)
    assert fingerprint(method) == before
    script = (
        f"{SOURCE}\nfrom chronofit.provenance.fingerprint import fingerprint\n"
        "print(fingerprint(method).whole)"
    )
    assert (
        subprocess.check_output([sys.executable, "-c", script], text=True).strip() == before.whole
    )
