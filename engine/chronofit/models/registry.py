"""The families, by their names on the command line. A new one needs a line here."""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from chronofit.models.base import Model

FAMILIES = {
    "multiplicative": "multiplicative.model:Multiplicative",
    "classical": "classical.model:Classical",
    "trend": "polynomial.model:PolynomialTrend",
    "arima": "arima.model:Arima",
    "quasi": "quasi.model:QuasiGlm",
    "latent-poisson": "quasi.model:LatentPoisson",
}


def family(name: str) -> type["Model"]:
    from chronofit._checks import one_of

    module, _, attribute = FAMILIES[one_of("model", name, FAMILIES)].partition(":")
    found: type[Model] = getattr(importlib.import_module(f"{__package__}.{module}"), attribute)
    return found
