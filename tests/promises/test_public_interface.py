"""Every name, argument, default, column, flag and status that programs may rely on.

`data/release_*/interface.txt` were listed by those releases, and are never written again.
`data/public_interface.txt` is today's, so that an addition is seen in review.
"""

import ast

import pytest

from helpers import DATA
from promises.interface import LISTED, interface


@pytest.fixture(scope="module")
def today():
    return interface()


def parameters(text):
    """The positional names in order, each name's default or None, and the starred kinds."""
    found = ast.parse(f"def f({text}: pass").body[0].args
    positional = [argument.arg for argument in found.args]
    names = positional + [argument.arg for argument in found.kwonlyargs]
    defaults = [None] * (len(positional) - len(found.defaults)) + found.defaults + found.kw_defaults
    starred = {kind for kind in ("vararg", "kwarg") if getattr(found, kind)}
    return positional, dict(zip(names, (d and ast.dump(d) for d in defaults), strict=True)), starred


def accepts_every_old_call(old, new):
    (old_order, old_defaults, old_stars), (order, defaults, stars) = map(parameters, (old, new))
    return (
        order[: len(old_order)] == old_order
        and old_stars <= stars
        and old_defaults.keys() <= defaults.keys()
        and all(defaults[name] == default for name, default in old_defaults.items() if default)
        and all(default for name, default in defaults.items() if name not in old_defaults)
    )


def broken(released, today):
    lines, signatures = set(today), dict(line.split("(", 1) for line in today if "(" in line)

    def is_kept(line):
        name, _, old = line.partition("(")
        return line in lines or (
            old and name in signatures and accepts_every_old_call(old, signatures[name])
        )

    return [line for line in released if not is_kept(line)]


@pytest.mark.parametrize("release", sorted(DATA.glob("release_*")), ids=lambda path: path.name)
def test_nothing_that_was_released_is_gone(release, today):
    released = (release / "interface.txt").read_text(encoding="utf-8").splitlines()
    assert broken(released, today) == []


def test_the_interface_is_the_listed_one(today):
    assert today == LISTED.read_text(encoding="utf-8").splitlines()


@pytest.mark.parametrize(
    ("new", "kept"),
    [
        ("f(a, b=1, d=3, *, c=2, e=4, **more)", True),
        ("f(a=0, b=1, c=2, **more)", True),
        ("f(a, d=3, b=1, *, c=2, **more)", False),
        ("f(a, b=2, *, c=2, **more)", False),
        ("f(a, b, *, c=2, **more)", False),
        ("f(a, *, b=1, c=2, **more)", False),
        ("f(a, b=1, *, c=2, d, **more)", False),
        ("f(a, b=1, **more)", False),
        ("f(a, b=1, *, c=2)", False),
        ("f", False),
        ("g(a, b=1, *, c=2, **more)", False),
    ],
)
def test_a_signature_may_only_grow(new, kept):
    assert (broken(["f(a, b=1, *, c=2, **more)"], [new]) == []) is kept
