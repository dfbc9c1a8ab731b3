"""ARIMA series, with interventions."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from chronofit._checks import Floats, finite_number, known, whole_number
from chronofit._errors import InputError
from chronofit._types import Regressors
from chronofit.matching.exogenous import ExogenousInputs, InputRequest
from chronofit.models.arima.inputs import Transfer, events_of
from chronofit.models.arima.lags import lags_of
from chronofit.models.arima.process import ArimaProcess, state_root
from chronofit.readers.arrays import MAX_LENGTH, labels_of
from chronofit.simulate import _noise
from chronofit.tables.labeled import LabeledPanel
from chronofit.tables.panel import Panel


def arima(
    rng: np.random.Generator,
    count: int,
    length: int,
    *,
    ar: ArrayLike = (),
    ma: ArrayLike = (),
    d: int = 0,
    sar: ArrayLike = (),
    sma: ArrayLike = (),
    seasonal_d: int = 0,
    period: int | None = None,
    constant: ArrayLike = 0.0,
    sigma: ArrayLike = 1.0,
    noise: _noise.Noise = "normal",
    inputs: Sequence[Transfer] = (),
    effects: Mapping[str, float] | None = None,
    exog: Regressors | None = None,
) -> Floats:
    """Simulate series from the (seasonal) ARIMA model of `Arima`, with a series per row.

    The differenced noise is stationary from its first value: its starting state is drawn with the
    right covariance, so no burn-in is needed. Differences are then summed from zero.

    Parameters
    ----------
    rng : numpy.random.Generator
    count, length : int
    ar, ma, d, sar, sma, seasonal_d, period
        As for `ArimaProcess`.
    constant, sigma : float or array_like
        The mean of the differenced noise, and the shocks' standard deviation; once or per series.
    noise : str or callable
        The shocks' distribution, as for `noise`.
    inputs : sequence of Step, Pulse, Ramp or Input
        Their `at` is a position from 0.
    effects : mapping
        Every parameter of the inputs, by name, such as `{"law.w0": 2.0, "law.d1": 0.7}`.
    exog : mapping, optional
        The columns that any `Input` reads.

    Returns
    -------
    numpy.ndarray
        The series, with shape (count, length).

    Examples
    --------
    >>> import numpy as np
    >>> import chronofit as cf
    >>> y = cf.simulate.arima(np.random.default_rng(0), 1, 5000, ar=[0.6])
    >>> cf.Arima((1, 0, 0)).fit(y[0]).params["ar1"].round(1).item()
    0.6
    """
    from scipy.signal import lfilter

    count, length = whole_number("count", count, 0), whole_number("length", length, 1, MAX_LENGTH)
    process = ArimaProcess(ar, ma, d=d, sar=sar, sma=sma, seasonal_d=seasonal_d, period=period)
    root = state_root(process)
    y = _noise.noise(rng, (count, length), noise)
    if len(root):
        state = np.einsum("sk,ik->si", _noise.noise(rng, (count, len(root)), noise), root)
        y = lfilter(process._ma, np.append(process._ar, 0.0), y, zi=state)[0]
    y *= _noise.per_series("sigma", sigma, count)[:, None]
    y += _noise.per_series("constant", constant, count)[:, None]
    if process.d or process.seasonal_d:
        y = lfilter([1.0], process._differences, y)

    sizes = {name: finite_number(name, value) for name, value in (effects or {}).items()}
    names = [name for each in inputs for name in each._omegas + each._deltas]
    for name in sizes:
        known("effect", name, names)
    if missing := [name for name in names if name not in sizes]:
        raise InputError(f"effects must give a value for {missing[0]!r}.")
    labeled = LabeledPanel(Panel.from_rows(y if exog is not None else y[:1]))
    for each in inputs:
        y += _effect(each, sizes, labeled, exog).reshape(-1, length) if count else 0.0
    return y


def _effect(
    transfer: Transfer, sizes: Mapping[str, float], labeled: LabeledPanel, exog: Regressors | None
) -> Floats:
    """Return an input's effect: its values, passed through the transfer function ω(B)/δ(B)."""
    from scipy.signal import lfilter

    request = InputRequest({} if exog is None else {"exog": exog})
    inputs = ExogenousInputs(labels_of(labeled), request, 0, lambda: [(labeled.panel, 0)])
    panel = LabeledPanel(inputs.attach(labeled.panel, 0)).with_events(events_of([transfer]))
    terms = transfer._delayed_lags.items()
    x = np.sum([sizes[name] * transfer._lagged_values(panel, lag) for name, lag in terms], axis=0)
    denominator = np.eye(1, max(lags_of(transfer.decay), default=0) + 1)[0]
    denominator[list(lags_of(transfer.decay))] = [-sizes[name] for name in transfer._deltas]
    return lfilter([1.0], denominator, x.reshape(len(panel), -1))
