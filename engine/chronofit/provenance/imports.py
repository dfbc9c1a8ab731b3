"""Finds the user's own modules that a function imports as it runs."""

import importlib
import importlib.util
import sys
import types
from collections.abc import Iterator

from chronofit.provenance.bytecode import Usage
from chronofit.runtime.usercode import is_local, is_own


def imported_by(
    function: types.FunctionType, usage: Usage
) -> Iterator[tuple[types.ModuleType, bool]]:
    """Yield each such module, and whether the function passes it on whole."""
    wanted = [(name, level, bound in usage.passed_on) for name, level, bound in usage.imports]
    if {"import_module", "__import__"} & {*usage.names, *usage.attributes}:
        wanted += [(text, 0, True) for text in usage.texts]
    for name, level, whole in wanted:
        if module := _own_module("." * level + name, function.__globals__.get("__package__")):
            for member in usage.attributes if hasattr(module, "__path__") else ():
                if member not in vars(module):  # `from package import module` would load it
                    _own_module(f"{module.__name__}.{member}", None)
            yield module, whole


def _own_module(name: str, package: str | None) -> types.ModuleType | None:
    """Import a module if it is the user's. One that fails is left for the function to fail on."""
    try:
        name = importlib.util.resolve_name(name, package)
        top = name.partition(".")[0]
        if top in sys.modules:
            own = is_own(sys.modules[top])
        else:
            spec = importlib.util.find_spec(top)
            places = [spec.origin] if spec and spec.has_location else []
            own = any(map(is_local, places or (spec and spec.submodule_search_locations) or ()))
        return importlib.import_module(name) if own else None
    except Exception:
        return None
