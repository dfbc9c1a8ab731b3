"""Tools for choosing an ARIMA model: unit-root tests, autocorrelations and an order search."""

from chronofit.identify._differencing import Differencing, correlogram, differencing
from chronofit.identify._search import OrderSearch, search
from chronofit.identify._unit_roots import adf, kpss, seasonal_strength
from chronofit.models.arima.diagnostics.unit_roots import UnitRootTest
from chronofit.models.correlation import Correlogram

__all__ = [
    "Correlogram",
    "Differencing",
    "OrderSearch",
    "UnitRootTest",
    "adf",
    "correlogram",
    "differencing",
    "kpss",
    "search",
    "seasonal_strength",
]
