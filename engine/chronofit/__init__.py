"""Monte Carlo comparison studies and large-batch fits of classical time-series methods.

The names in `__all__` are the public interface. Everything else is private and may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

from chronofit._errors import (
    ChronofitError,
    ChronofitWarning,
    ConvergenceWarning,
    InputError,
    ResultsError,
    StudyError,
)
from chronofit._version import __version__

if TYPE_CHECKING:
    from chronofit import simulate
    from chronofit.analysis.comparison import Comparison, compare
    from chronofit.analysis.performance import performance
    from chronofit.models.batch import BatchFit
    from chronofit.models.fit import Fit
    from chronofit.models.multiplicative.model import Multiplicative
    from chronofit.study.definition import Study
    from chronofit.study.methods import blockwise
    from chronofit.study.results import Results, load
    from chronofit.study.sample import Sample

# Imported on first use, so that `import chronofit` and `chronofit --help` load no heavy library.
_HOMES = {
    "BatchFit": "models.batch",
    "Comparison": "analysis.comparison",
    "Fit": "models.fit",
    "Multiplicative": "models.multiplicative.model",
    "Results": "study.results",
    "Sample": "study.sample",
    "Study": "study.definition",
    "blockwise": "study.methods",
    "compare": "analysis.comparison",
    "load": "study.results",
    "performance": "analysis.performance",
    "simulate": "simulate",
}

__all__ = [
    "BatchFit",
    "ChronofitError",
    "ChronofitWarning",
    "Comparison",
    "ConvergenceWarning",
    "Fit",
    "InputError",
    "Multiplicative",
    "Results",
    "ResultsError",
    "Sample",
    "Study",
    "StudyError",
    "__version__",
    "blockwise",
    "compare",
    "load",
    "performance",
    "simulate",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'chronofit' has no attribute {name!r}")
    module = importlib.import_module(f"{__name__}.{_HOMES[name]}")
    value = globals()[name] = module if name == _HOMES[name] else getattr(module, name)
    return value


def __dir__() -> list[str]:
    return list(__all__)
