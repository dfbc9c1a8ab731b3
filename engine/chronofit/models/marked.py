"""A model among a study's methods, with calibrated intervals or other names for its parameters."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from chronofit._errors import InputError
from chronofit.models.base import Model
from chronofit.models.intervals.bootstrap import Bootstrap


@dataclass(frozen=True)
class MarkedModel:
    """A model, with the options that `calibrated` and `renamed` give it in a study."""

    model: Model
    bootstrap: Bootstrap | None = None
    names: tuple[tuple[str, str], ...] = ()  # pairs of the model's name and the study's

    @classmethod
    def of(cls, model: object, caller: str) -> "MarkedModel":
        if not isinstance(model, Model | MarkedModel):
            raise InputError(f"{caller} takes a chronofit model, not {model!r}.")
        return cls(model) if isinstance(model, Model) else model

    @property
    def marks(self) -> str:
        """The options in words, to follow the model's `repr` in a stored description."""
        calibration = f", calibrated by {self.bootstrap!r}" if self.bootstrap else ""
        return calibration + (f", with the names {dict(self.names)}" if self.names else "")


def calibrated(model: Model | MarkedModel, draws: int | None = None, seed: int = 0) -> MarkedModel:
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


def renamed(model: Model | MarkedModel, names: Mapping[str, str]) -> MarkedModel:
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
