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
from chronofit._moved import keep_old_names_importable as _keep_old_names_importable
from chronofit._version import __version__

if TYPE_CHECKING:
    from chronofit import datasets, filters, identify, simulate
    from chronofit.analysis.comparison import Comparison, compare
    from chronofit.analysis.performance import performance
    from chronofit.batch.backtests import backtest
    from chronofit.batch.many import fit_many
    from chronofit.kernels.status import Status
    from chronofit.models.arima.automatic.fit import AutoArimaFit
    from chronofit.models.arima.automatic.model import AutoArima
    from chronofit.models.arima.diagnostics.diagnosis import Diagnosis
    from chronofit.models.arima.diagnostics.forecast_errors import ForecastErrors
    from chronofit.models.arima.diagnostics.outliers import Outliers
    from chronofit.models.arima.fit import ArimaFit
    from chronofit.models.arima.inputs import Input, Pulse, Ramp, Step
    from chronofit.models.arima.model import Arima
    from chronofit.models.arima.process import ArimaProcess
    from chronofit.models.base import Model
    from chronofit.models.classical.model import Classical, ClassicalFit
    from chronofit.models.ensemble.model import Combination
    from chronofit.models.estimates import Estimates
    from chronofit.models.ets.model import Ets, Theta
    from chronofit.models.fit import Fit
    from chronofit.models.forecasts import Forecasts
    from chronofit.models.intervals.bootstrap import Bootstrap
    from chronofit.models.intervals.resampling import Resampling
    from chronofit.models.marked import calibrated, renamed
    from chronofit.models.multiplicative.model import Multiplicative, MultiplicativeFit
    from chronofit.models.polynomial.basis import OrthogonalPolynomials
    from chronofit.models.polynomial.fit import PolynomialFit
    from chronofit.models.polynomial.model import PolynomialTrend
    from chronofit.models.quasi.fit import CountFit, QuasiFit
    from chronofit.models.quasi.model import LatentPoisson, QuasiGlm
    from chronofit.models.random_walk.model import Naive
    from chronofit.models.special_fits import RegressionFit, SeasonalFit
    from chronofit.readers.long_form import read_series
    from chronofit.readers.options import ReadOptions
    from chronofit.results.batch_fit import BatchFit
    from chronofit.results.by_scenario import ScenarioComparisons
    from chronofit.results.loading import load
    from chronofit.results.merging import merge
    from chronofit.results.scored import Results
    from chronofit.study.definition import Study
    from chronofit.study.methods import blockwise
    from chronofit.study.sample import Sample, shared
    from chronofit.tables.panel import Panel

# Imported on first use, so that `import chronofit` and `chronofit --help` load no heavy library.
_HOMES = {
    "Arima": "models.arima.model",
    "ArimaFit": "models.arima.fit",
    "ArimaProcess": "models.arima.process",
    "AutoArima": "models.arima.automatic.model",
    "AutoArimaFit": "models.arima.automatic.fit",
    "BatchFit": "results.batch_fit",
    "Bootstrap": "models.intervals.bootstrap",
    "Classical": "models.classical.model",
    "ClassicalFit": "models.classical.model",
    "Combination": "models.ensemble.model",
    "Comparison": "analysis.comparison",
    "CountFit": "models.quasi.fit",
    "Diagnosis": "models.arima.diagnostics.diagnosis",
    "Estimates": "models.estimates",
    "Ets": "models.ets.model",
    "Fit": "models.fit",
    "ForecastErrors": "models.arima.diagnostics.forecast_errors",
    "Forecasts": "models.forecasts",
    "Input": "models.arima.inputs",
    "LatentPoisson": "models.quasi.model",
    "Model": "models.base",
    "Multiplicative": "models.multiplicative.model",
    "MultiplicativeFit": "models.multiplicative.model",
    "Naive": "models.random_walk.model",
    "OrthogonalPolynomials": "models.polynomial.basis",
    "Outliers": "models.arima.diagnostics.outliers",
    "Panel": "tables.panel",
    "PolynomialFit": "models.polynomial.fit",
    "PolynomialTrend": "models.polynomial.model",
    "Pulse": "models.arima.inputs",
    "QuasiFit": "models.quasi.fit",
    "QuasiGlm": "models.quasi.model",
    "Ramp": "models.arima.inputs",
    "ReadOptions": "readers.options",
    "RegressionFit": "models.special_fits",
    "Resampling": "models.intervals.resampling",
    "Results": "results.scored",
    "Sample": "study.sample",
    "ScenarioComparisons": "results.by_scenario",
    "SeasonalFit": "models.special_fits",
    "Status": "kernels.status",
    "Step": "models.arima.inputs",
    "Study": "study.definition",
    "Theta": "models.ets.model",
    "backtest": "batch.backtests",
    "blockwise": "study.methods",
    "calibrated": "models.marked",
    "compare": "analysis.comparison",
    "datasets": "datasets",
    "filters": "filters",
    "fit_many": "batch.many",
    "identify": "identify",
    "load": "results.loading",
    "merge": "results.merging",
    "performance": "analysis.performance",
    "read_series": "readers.long_form",
    "renamed": "models.marked",
    "shared": "study.sample",
    "simulate": "simulate",
}

__all__ = [
    "Arima",
    "ArimaFit",
    "ArimaProcess",
    "AutoArima",
    "AutoArimaFit",
    "BatchFit",
    "Bootstrap",
    "ChronofitError",
    "ChronofitWarning",
    "Classical",
    "ClassicalFit",
    "Combination",
    "Comparison",
    "ConvergenceWarning",
    "CountFit",
    "Diagnosis",
    "Estimates",
    "Ets",
    "Fit",
    "ForecastErrors",
    "Forecasts",
    "Input",
    "InputError",
    "LatentPoisson",
    "Model",
    "Multiplicative",
    "MultiplicativeFit",
    "Naive",
    "OrthogonalPolynomials",
    "Outliers",
    "Panel",
    "PolynomialFit",
    "PolynomialTrend",
    "Pulse",
    "QuasiFit",
    "QuasiGlm",
    "Ramp",
    "ReadOptions",
    "RegressionFit",
    "Resampling",
    "Results",
    "ResultsError",
    "Sample",
    "ScenarioComparisons",
    "SeasonalFit",
    "Status",
    "Step",
    "Study",
    "StudyError",
    "Theta",
    "__version__",
    "backtest",
    "blockwise",
    "calibrated",
    "compare",
    "datasets",
    "filters",
    "fit_many",
    "identify",
    "load",
    "merge",
    "performance",
    "read_series",
    "renamed",
    "shared",
    "simulate",
]

_keep_old_names_importable()


def _import_on_first_use(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'chronofit' has no attribute {name!r}")
    module = importlib.import_module(f"{__name__}.{_HOMES[name]}")
    value = globals()[name] = module if name == _HOMES[name] else getattr(module, name)
    return value


if not TYPE_CHECKING:  # a type checker would take any misspelt name for a lazy import
    __getattr__ = _import_on_first_use


def __dir__() -> list[str]:
    return list(__all__)
