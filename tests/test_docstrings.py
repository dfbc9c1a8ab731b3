"""The reference: each public class and function is documented in full, and its example runs."""

import doctest
import inspect
from functools import cached_property

import pytest
from numpydoc.docscrape import NumpyDocString

import chronofit as cf
from chronofit.analysis.anova import Friedman
from chronofit.models.classical.model import AnnualLine
from chronofit.models.polynomial.basis import IntegerTable
from chronofit.models.quasi.hypotheses import Test as HypothesisTest
from chronofit.models.registry import FAMILIES, family
from promises.interface import BUILT_FOR_USERS

RETURNED_TUPLES = [AnnualLine, Friedman, HypothesisTest, IntegerTable]
BASES_OF_FAMILIES = ("Model", "Estimates", "Resampling")
HOOKS_OF_FITS = ("draw", "forecast_table", "continued")


def public(thing):
    """The thing, and whatever of chronofit's is public within it."""
    if inspect.ismodule(thing):
        for name in thing.__all__:
            yield from public(getattr(thing, name))
    elif inspect.isclass(thing):
        yield thing
        for owner in (base for base in thing.__mro__ if base.__module__.startswith("chronofit")):
            for name, member in vars(owner).items():
                inherited = any(hasattr(base, name) for base in owner.__bases__)
                if not name.startswith("_") and (inspect.getdoc(member) or not inherited):
                    yield from public(member)
    elif isinstance(thing, classmethod):
        yield thing.__func__
    elif inspect.isfunction(thing) or isinstance(thing, property | cached_property):
        yield thing


EVERYTHING = list(dict.fromkeys(x for top in (cf, *RETURNED_TUPLES) for x in public(top)))
CALLABLES = [thing for thing in EVERYTHING if callable(thing) and thing.__doc__]
each_callable = pytest.mark.parametrize("thing", CALLABLES, ids=lambda thing: thing.__qualname__)


def is_built_by_users(kind):
    handed = kind.__name__ in BUILT_FOR_USERS or kind in (*RETURNED_TUPLES, cf.Status)
    return not (handed or issubclass(kind, cf.Fit | Exception))


def test_everything_has_a_description():
    assert len(CALLABLES) > 140
    assert [thing for thing in EVERYTHING if not inspect.getdoc(thing)] == []


@each_callable
def test_parameters_and_result_are_documented(thing):
    sections = NumpyDocString(inspect.getdoc(thing))
    if inspect.isclass(thing) and not is_built_by_users(thing):
        assert not sections["Parameters"]
        return
    signature = inspect.signature(thing)
    documented = {n.strip(" *") for entry in sections["Parameters"] for n in entry.name.split(",")}
    assert documented == signature.parameters.keys() - {"self", "cls"}
    if inspect.isfunction(thing):
        assert bool(sections["Returns"]) == (signature.return_annotation is not None)


def needs_an_example(thing):
    """A hook has none, since families inherit it and the example would be of another family."""
    owner, _, method = thing.__qualname__.partition(".")
    return not method or (owner not in BASES_OF_FAMILIES and method not in HOOKS_OF_FITS)


@pytest.mark.parametrize(
    "thing", [*filter(needs_an_example, CALLABLES)], ids=lambda x: x.__qualname__
)
def test_the_example_runs_by_itself(thing, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    name = thing.__qualname__
    test = doctest.DocTestParser().get_doctest(
        inspect.getdoc(thing), {"__name__": "__main__"}, name, name, 0
    )
    failed, attempted = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(test)
    assert attempted > 0 and failed == 0


@pytest.mark.parametrize("name", FAMILIES)
def test_a_model_has_its_formula_and_its_sources(name):
    sections = NumpyDocString(inspect.getdoc(family(name)))
    assert " = " in " ".join(sections["Summary"] + sections["Extended Summary"])
    assert sections["References"]
