"""Box and Tiao's inputs: each adds ω(B)/δ(B) · Bᵇ x to the level of the series."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Hashable, Iterable
from dataclasses import KW_ONLY, dataclass, field

import numpy as np

from chronofit._checks import Floats, known, whole_number
from chronofit._errors import InputError
from chronofit._wording import argument
from chronofit.models.arima.lags import MAX_LAG, Order, checked_lags, checked_order, lags_of
from chronofit.models.description import VERBATIM, Description
from chronofit.tables.labeled import Event
from chronofit.tables.panel import Panel


@dataclass(frozen=True, repr=False, kw_only=True)
class Transfer(Description, ABC):
    """A transfer function ω(B)/δ(B)·Bᵇ. Each subclass supplies the series x that it acts on."""

    name: str | None = field(default="", metadata={VERBATIM: True})
    lags: Collection[int] = (0,)
    decay: Order = 0
    delay: int = 0

    def __post_init__(self) -> None:
        if not isinstance(self.name, str | None):
            raise InputError(f"An input's name must be text, not {self.name!r}.")
        self._set("lags", checked_lags("ω", self.lags, 0))
        self._set("decay", checked_order("decay", self.decay))
        self._set("delay", whole_number("delay", self.delay, 0, MAX_LAG))
        if not self.lags:
            raise InputError("An input needs at least one lag.")

    @property
    def _title(self) -> str:
        """The input's name, or a default one. Its parameters' names start with it."""
        return self.name or self._default_title

    @property
    def _omegas(self) -> list[str]:
        """The names of the numerator's coefficients."""
        return list(self._delayed_lags)

    @property
    def _deltas(self) -> list[str]:
        """The names of the denominator's coefficients."""
        return [f"{self._title}.d{lag}" for lag in lags_of(self.decay)]

    @property
    def _delayed_lags(self) -> dict[str, int]:
        """The lag at which each ω acts, with the delay included, by name."""
        return {f"{self._title}.w{lag}": lag + self.delay for lag in self.lags}

    @property
    def _gain_name(self) -> str:
        """The name of the long-run gain. An input with a single parameter has that as its gain."""
        names = self._omegas + self._deltas
        return names[0] if len(names) == 1 else f"{self._title}.gain"

    @property
    @abstractmethod
    def _default_title(self) -> str: ...

    @abstractmethod
    def _lagged_values(self, panel: Panel, lag: int) -> Floats:
        """Return x lagged by `lag` steps along the panel, with zero initial conditions."""


@dataclass(frozen=True, repr=False)
class Intervention(Transfer):
    """An input that is a function of the time since an event."""

    at: Hashable = field(metadata={VERBATIM: True})

    @property
    def _default_title(self) -> str:
        return f"{type(self).__name__.lower()}_{label_text(self.at)}"

    def _start(self, panel: Panel) -> Floats:
        """Return the event's position in each series, which may lie outside it."""
        return panel.event_starts[self._title]

    def _elapsed(self, panel: Panel, lag: int) -> Floats:
        """Return each value's steps since the lagged event, which are negative before it."""
        series, position = panel.places()
        return position - (self._start(panel) + lag)[series]


@dataclass(frozen=True, repr=False)
class Pulse(Intervention):
    """An input that is 1 at one time, and 0 at all others.

    Parameters
    ----------
    at
        A label of the series' index: a date, or the position from 0 in a plain array.
    name : str, optional
        The parameters are `NAME.w0`… and `NAME.d1`… By default it is the kind and the date.
    lags : sequence of int
        The lags in the numerator, ω(B) = ω₀ + ω₁B + …
    decay : int or sequence of int
        The order of the denominator, δ(B) = 1 − δ₁B − …, or its lags.
    delay : int
        The steps before any effect.

    References
    ----------
    Box, G. E. P. and Tiao, G. C. (1975). Intervention analysis with applications to economic and
    environmental problems.

    Examples
    --------
    >>> import chronofit as cf
    >>> model = cf.Arima((0, 1, 1), (0, 1, 1), inputs=[cf.Pulse("1960-03", name="dip")])
    >>> fit = model.fit(cf.datasets.airline())
    >>> round(float(fit.params["dip.w0"]))
    -43
    """

    def _lagged_values(self, panel: Panel, lag: int) -> Floats:
        return 1.0 * (self._elapsed(panel, lag) == 0)


@dataclass(frozen=True, repr=False)
class Shock(Pulse):
    """An innovational outlier: a pulse that passes through the noise's ψ weights."""


@dataclass(frozen=True, repr=False)
class SustainedIntervention(Intervention):
    """An intervention that goes on until a given time, or for ever."""

    _: KW_ONLY
    until: Hashable | None = field(default=None, metadata={VERBATIM: True})

    def _duration(self, panel: Panel) -> Floats | float:
        """Return the number of steps from `at` to `until` inclusive, for each value."""
        if self.until is None:
            return np.inf
        return (panel.event_ends[self._title] - self._start(panel) + 1)[panel.places()[0]]


@dataclass(frozen=True, repr=False)
class Step(SustainedIntervention):
    """An input that is 0 before `at`, and 1 from then on.

    Parameters
    ----------
    at, name, lags, decay, delay
        As for `Pulse`.
    until : optional
        The last time at which it is 1.

    Examples
    --------
    >>> import chronofit as cf
    >>> model = cf.Arima((0, 0, 0), inputs=[cf.Step(4, name="law")])
    >>> model.fit([1, 2, 1, 2, 6, 7, 6, 7]).params.round(6).to_dict()
    {'constant': 1.5, 'law.w0': 5.0}
    """

    def _lagged_values(self, panel: Panel, lag: int) -> Floats:
        elapsed = self._elapsed(panel, lag)
        return 1.0 * ((elapsed >= 0) & (elapsed < self._duration(panel)))


@dataclass(frozen=True, repr=False)
class Ramp(SustainedIntervention):
    """An input that is 0 before `at`, is 1 there, and rises by 1 a step.

    Parameters
    ----------
    at, name, lags, decay, delay
        As for `Pulse`.
    until : optional
        The time after which it stays level.

    Examples
    --------
    >>> import chronofit as cf
    >>> model = cf.Arima((0, 0, 0), inputs=[cf.Ramp(4, name="growth")])
    >>> model.fit([1, 2, 1, 2, 3, 6, 7, 10]).params.round(2).to_dict()
    {'constant': 1.43, 'growth.w0': 2.06}
    """

    def _lagged_values(self, panel: Panel, lag: int) -> Floats:
        return np.clip(self._elapsed(panel, lag) + 1, 0, self._duration(panel))


@dataclass(frozen=True, repr=False)
class Input(Transfer):
    """A column of `exog`, through a transfer function with zero initial conditions.

    Parameters
    ----------
    column : str
        Its values before the sample are taken as zero, so center it if they were not near zero.
    name, lags, decay, delay
        As for `Pulse`. The name is by default the column's.

    Examples
    --------
    >>> import chronofit as cf
    >>> model = cf.Arima((0, 0, 0), inputs=[cf.Input("ads", delay=1)])
    >>> fit = model.fit([1, 2, 6, 2, 1, 7], exog={"ads": [0, 1, 0, 0, 1, 0]})
    >>> fit.params.round(6).to_dict()
    {'constant': 1.5, 'ads.w0': 5.0}
    """

    column: Hashable = field(metadata={VERBATIM: True})

    @property
    def _default_title(self) -> str:
        return str(self.column)

    def _lagged_values(self, panel: Panel, lag: int) -> Floats:
        columns = panel.regressors
        if not columns:
            raise InputError(
                f"The input {self.column!r} must be a column of {argument('exog')}; none was given."
            )
        x = columns[known("column of exog", str(self.column), columns)]
        if self.decay:  # gaps before a series' first value are part of the zero initial conditions
            observed_so_far = np.cumsum(~np.isnan(x))
            before = np.append(0, observed_so_far)[panel.offsets[:-1]]
            x = np.where(observed_so_far == np.repeat(before, panel.lengths), 0.0, x)
        return np.where(panel.places()[1] >= lag, np.roll(x, lag), 0.0)


def events_of(inputs: Iterable[Transfer]) -> list[Event]:
    """Return the name, the start and any end of each intervention among these."""
    interventions = (each for each in inputs if isinstance(each, Intervention))
    return [(each._title, each.at, getattr(each, "until", None)) for each in interventions]


def label_text(label: Hashable) -> str:
    """Write a label of an index, leaving out a time of midnight."""
    return str(label).removesuffix(" 00:00:00")
