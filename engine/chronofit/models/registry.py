"""The families, by their names on the command line: chronofit's own, and other packages'."""

import pkgutil
from typing import TYPE_CHECKING

from chronofit._errors import ChronofitError

if TYPE_CHECKING:
    from chronofit.models.base import Model

ENTRY_POINT_GROUP = "chronofit.models"
FAMILIES = {
    "multiplicative": "chronofit.models.multiplicative.model:Multiplicative",
    "classical": "chronofit.models.classical.model:Classical",
    "trend": "chronofit.models.polynomial.model:PolynomialTrend",
    "arima": "chronofit.models.arima.model:Arima",
    "quasi": "chronofit.models.quasi.model:QuasiGlm",
    "latent-poisson": "chronofit.models.quasi.model:LatentPoisson",
    "auto-arima": "chronofit.models.arima.automatic.model:AutoArima",
    "ets": "chronofit.models.ets.model:Ets",
    "theta": "chronofit.models.ets.model:Theta",
    "naive": "chronofit.models.random_walk.model:Naive",
    "combination": "chronofit.models.ensemble.model:Combination",
}


def installed_families() -> dict[str, str]:
    """Return where each family is defined. No package can take over a name of chronofit's own."""
    from importlib import metadata

    entries = sorted(metadata.entry_points(group=ENTRY_POINT_GROUP), key=lambda entry: entry.name)
    return FAMILIES | {entry.name: entry.value for entry in entries if entry.name not in FAMILIES}


def family(name: str) -> type["Model"]:
    """Import one family by its name. No other is imported, so a broken package spoils no other."""
    from chronofit._checks import known
    from chronofit.models.base import Model

    homes = FAMILIES if name in FAMILIES else installed_families()
    home = homes[known("model", name, homes)]
    try:
        kind = pkgutil.resolve_name(home)
    except Exception as error:
        raise ChronofitError(
            f"The model {name!r} cannot be loaded from {home}. It raised {error!r}. "
            "Repair or reinstall its package."
        ) from None
    if not (isinstance(kind, type) and issubclass(kind, Model)):
        raise ChronofitError(f"The model {name!r} is {home}, which is not a subclass of cf.Model.")
    return kind
