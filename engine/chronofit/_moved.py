"""Where things lived in earlier releases.

A pickle names each class and function by its module, and so does the fingerprint of a study's
method. So whatever either can hold keeps answering to its released name when it moves.
"""

import importlib
import sys
import types
from importlib.machinery import ModuleSpec
from typing import Any

# Modules that are gone, or that now only import. For each name in one, where it is now.
_MOVED = {
    "chronofit.batch.files": {
        "load": "chronofit.results.loading.load",
        "read_series": "chronofit.readers.long_form.read_series",
    },
    "chronofit.batch.fits": {"fit_many": "chronofit.batch.many.fit_many"},
    "chronofit.batch.results": {"BatchFit": "chronofit.results.batch_fit.BatchFit"},
    "chronofit.identify": {
        "OrderSearch": "chronofit.identify._search.OrderSearch",
        "search": "chronofit.identify._search.search",
        "Differencing": "chronofit.identify._spreads.Differencing",
        "correlogram": "chronofit.identify._spreads.correlogram",
        "differencing": "chronofit.identify._spreads.differencing",
    },
    "chronofit.kernels.arima.layout": {
        "Polynomials": "chronofit.kernels.arima.specification.Polynomials",
        "Search": "chronofit.kernels.arima.specification.SearchSpace",
    },
    "chronofit.kernels.quasi.recipe": {
        "Recipe": "chronofit.kernels.quasi.specification.GlmOptions"
    },
    "chronofit.study.part": {"Record": "chronofit.runtime.parts.PartRecord"},
    "chronofit.study.store": {"Store": "chronofit.results.folder.ResultsFolder"},
    "chronofit.tables.arrays": {"Source": "chronofit.tables.labeled.LabeledPanel"},
    "chronofit.tables.options": {"ReadOptions": "chronofit.readers.options.ReadOptions"},
}
_RELEASED = {
    now: f"{module}.{name}" for module, names in _MOVED.items() for name, now in names.items()
}


def released_name(module: str, name: str) -> str:
    """The dotted name under which something was first released."""
    return _RELEASED.get(f"{module}.{name}", f"{module}.{name}")


class _MovedModules:
    """An importer of the modules that are gone, which Python asks after all others."""

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in _MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: types.ModuleType) -> None:
        for name, now in _MOVED[module.__name__].items():
            home, _, attribute = now.rpartition(".")
            setattr(module, name, getattr(importlib.import_module(home), attribute))


def keep_old_names_importable() -> None:
    sys.meta_path.append(_MovedModules())
