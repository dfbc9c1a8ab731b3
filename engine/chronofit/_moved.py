"""Where things lived, and what they were called, in earlier releases.

A pickle names each class and function by its module, and so does the fingerprint of a study's
method. So whatever either can hold keeps answering to its released name when it moves.
"""

import importlib
import sys
import types
from collections.abc import Callable
from importlib.machinery import ModuleSpec
from typing import Any, TypeVar

Class = TypeVar("Class", bound=type)

# The name that each was released under, and its name now. Both are below `chronofit`.
_MOVED = {
    # Release c4912e9
    "batch.files.load": "results.loading.load",
    "batch.files.read_series": "readers.long_form.read_series",
    "batch.fits.fit_many": "batch.many.fit_many",
    "batch.results.BatchFit": "results.batch_fit.BatchFit",
    "identify.Differencing": "identify._differencing.Differencing",
    "identify.OrderSearch": "identify._search.OrderSearch",
    "identify.correlogram": "identify._differencing.correlogram",
    "identify.differencing": "identify._differencing.differencing",
    "identify.search": "identify._search.search",
    "kernels.arima.layout.Polynomials": "kernels.arima.specification.Polynomials",
    "kernels.arima.layout.Search": "kernels.arima.specification.SearchSpace",
    "kernels.quasi.recipe.Recipe": "kernels.quasi.specification.GlmOptions",
    "study.part.Record": "runtime.parts.PartRecord",
    "study.store.Store": "results.folder.ResultsFolder",
    "tables.arrays.Source": "tables.labeled.LabeledPanel",
    "tables.options.ReadOptions": "readers.options.ReadOptions",
    # Release f33d8e9
    "identify._spreads.Differencing": "identify._differencing.Differencing",
    "identify._spreads.correlogram": "identify._differencing.correlogram",
    "identify._spreads.differencing": "identify._differencing.differencing",
    "identify._testing.adf": "identify._unit_roots.adf",
    "identify._testing.kpss": "identify._unit_roots.kpss",
    "identify._testing.seasonal_strength": "identify._unit_roots.seasonal_strength",
    "models.arima.automatic.AutoArima": "models.arima.automatic.model.AutoArima",
    "models.arima.choosing.OrderChoice": "models.arima.automatic.selection.OrderSelection",
    "models.arima.chosen.ChosenEstimates": "models.arima.automatic.estimates.AutoArimaEstimates",
    "models.arima.chosen_fit.AutoArimaFit": "models.arima.automatic.fit.AutoArimaFit",
    "models.arima.diagnosis.Diagnosis": "models.arima.diagnostics.diagnosis.Diagnosis",
    "models.arima.forecast_errors.ForecastErrors": (
        "models.arima.diagnostics.forecast_errors.ForecastErrors"
    ),
    "models.arima.outliers.Outliers": "models.arima.diagnostics.outliers.Outliers",
    "models.arima.starts.Group": "models.arima.starts.Factor",
    "models.arima.unit_roots.UnitRootTest": "models.arima.diagnostics.unit_roots.UnitRootTest",
    "models.bootstrap.Bootstrap": "models.intervals.bootstrap.Bootstrap",
    "models.blending.WeightedFit": "models.composite.SubFit",
    "models.estimates.Forecasts": "models.forecasts.Forecasts",
    "models.ets.theta_lines.ThetaEstimates": "models.ets.theta.ThetaEstimates",
    "results.batch_fit.HeldTables": "results.batch_fit.InMemoryTables",
}
# What a released pickle of `Results` holds. Only the folder's path is read from it, so a class
# that is gone needs no successor. If its module remains, that needs `old_names_of`.
_INSIDE_RESULTS = (
    "analysis.tally.Tally",
    # Release c4912e9
    "study.manifest.Manifest",
    "study.manifest.ScenarioEntry",
    "study.totals.Totals",
    # Release f33d8e9
    "results.manifest.BacktestManifest",
    "results.manifest.ScenarioEntry",
    "results.manifest.StudyManifest",
    "results.totals.Totals",
    "results.view.ResultsView",
)
# These load from pickles too, but fingerprints never knew today's classes by these names.
_ONLY_IN_PICKLES = {
    "study.results.Results": "results.scored.Results",
    **dict.fromkeys(_INSIDE_RESULTS, "_moved.RetiredObject"),
}
_NOW = {f"chronofit.{old}": f"chronofit.{new}" for old, new in (_MOVED | _ONLY_IN_PICKLES).items()}
_FIRST_RELEASED = {f"chronofit.{new}": f"chronofit.{old}" for old, new in reversed(_MOVED.items())}
_OLD_MODULES = {old.rpartition(".")[0] for old in _NOW}


class RetiredObject:
    """An object from an old pickle, whose class is gone. It only holds its attributes."""


def released_name(module: str, qualified_name: str) -> str:
    """Return the dotted name under which a function, a class or a method was first released."""
    outer, dot, inner = qualified_name.partition(".")
    return _FIRST_RELEASED.get(f"{module}.{outer}", f"{module}.{outer}") + dot + inner


def old_names_of(module: str) -> Callable[[str], Any]:
    """Return a `__getattr__` by which a module gives what it held in an earlier release."""

    def moved(name: str) -> Any:
        if f"{module}.{name}" not in _NOW:
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        home, _, attribute = _NOW[f"{module}.{name}"].rpartition(".")
        return getattr(importlib.import_module(home), attribute)

    return moved


def renamed_attributes(**new_by_old: str) -> Callable[[Class], Class]:
    """Decorate a class so that its old pickles load, whose attributes had other names."""

    def restore(self: object, state: dict[str, Any]) -> None:
        vars(self).update({new_by_old.get(name, name): value for name, value in state.items()})

    def decorate(kind: Class) -> Class:
        kind.__setstate__ = restore  # type: ignore[attr-defined]
        return kind

    return decorate


class _MovedModules:
    """An importer of the modules that are gone, which Python asks after all others."""

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in _OLD_MODULES else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: types.ModuleType) -> None:
        vars(module)["__getattr__"] = old_names_of(module.__name__)


def keep_old_names_importable() -> None:
    sys.meta_path.append(_MovedModules())
