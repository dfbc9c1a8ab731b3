"""A model among a study's methods, with calibrated intervals or other names for its parameters."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from chronofit._errors import InputError
from chronofit.models.base import Model
from chronofit.models.intervals.bootstrap import Bootstrap


@dataclass(frozen=True)
class MarkedModel:
    model: Model
    bootstrap: Bootstrap | None = None
    names: tuple[tuple[str, str], ...] = ()  # each the model's own, and then the study's

    @classmethod
    def of(cls, model: Any, user: str) -> "MarkedModel":
        if not isinstance(model, Model | MarkedModel):
            raise InputError(f"{user} takes a chronofit model, not {model!r}.")
        return cls(model) if isinstance(model, Model) else model

    @property
    def marks(self) -> str:
        calibration = f", calibrated by {self.bootstrap!r}" if self.bootstrap else ""
        return calibration + (f", with the names {dict(self.names)}" if self.names else "")


def calibrated(model: Any, draws: int | None = None, seed: int = 0) -> Any:
    """Mark a model among a study's methods, so that its intervals are calibrated.

    Parameters
    ----------
    model : Model
    draws, seed
        As for `Bootstrap`.

    Returns
    -------
    object
        For a study's `methods`, where it may stand beside the model itself.

    Examples
    --------
    >>> import chronofit as cf
    >>> model = cf.Arima((1, 0, 0))
    >>> methods = {"usual": model, "calibrated": cf.calibrated(model)}
    """
    return replace(MarkedModel.of(model, "calibrated"), bootstrap=Bootstrap(draws, seed))


def renamed(model: Any, names: Mapping[str, str]) -> Any:
    """Give the parameters of a model among a study's methods the names that the truth has.

    Parameters
    ----------
    model : Model
    names : mapping
        From the model's names to the study's.

    Returns
    -------
    object
        For a study's `methods`.

    Examples
    --------
    >>> import chronofit as cf
    >>> methods = {"AR": cf.renamed(cf.Arima((1, 0, 0)), {"ar1": "phi", "constant": "mu"})}
    """
    marked = MarkedModel.of(model, "renamed")
    if not isinstance(names, Mapping) or not all(
        isinstance(k, str) for k in (*names, *names.values())
    ):
        raise InputError(f"renamed takes a mapping such as {{'ar1': 'phi'}}, not {names!r}.")
    return replace(marked, names=(*marked.names, *names.items()))
