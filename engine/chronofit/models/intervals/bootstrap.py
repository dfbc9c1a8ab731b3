"""How calibrated intervals are asked for, and the random streams of their draws."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from chronofit._checks import whole_number
from chronofit._errors import InputError
from chronofit._wording import argument

MAX_DRAWS, MAX_SEED = 1_000_000, 2**128 - 1
MAX_DRAWN_FUTURES = 50_000_000  # draws times steps, which are all in memory at once
_USUAL_DRAWS = 999
_IN_THE_TAIL = 10  # the draws that lie beyond an interval, unless their number is given
_VALUES_IN_A_ROUND, _DRAWS_IN_A_ROUND = 400_000, 1_000


@dataclass(frozen=True)
class Bootstrap:
    """The settings of calibrated intervals. `calibrate=True` stands for `Bootstrap()`.

    Parameters
    ----------
    draws : int, optional
        The series that are drawn from each fit, and fitted in their turn. By default 999, or more
        for a level above 0.99. With 999, a 95% interval's width varies by about 4% between seeds.
    seed : int
        Every series gets the same random numbers, so its intervals depend on nothing but itself.

    References
    ----------
    Davison, A. C. and Hinkley, D. V. (1997). *Bootstrap Methods and their Application*.

    Examples
    --------
    >>> import chronofit as cf
    >>> fit = cf.Classical().fit(cf.datasets.quarterly_sales())
    >>> fit.conf_int(calibrate=cf.Bootstrap(draws=4999, seed=1)).round(2).loc["s1"].tolist()
    [0.93, 1.06]
    """

    draws: int | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        if self.draws is not None:
            object.__setattr__(self, "draws", whole_number("draws", self.draws, 19, MAX_DRAWS))
        object.__setattr__(self, "seed", whole_number("seed", self.seed, 0, MAX_SEED))


Calibrate = bool | Bootstrap


def checked_bootstrap(calibrate: Any) -> Bootstrap | None:
    if isinstance(calibrate, bool | np.bool_):
        return Bootstrap() if calibrate else None
    if not isinstance(calibrate, Bootstrap):
        raise InputError(
            f"{argument('calibrate')} must be True, False or a cf.Bootstrap, not {calibrate!r}."
        )
    return calibrate


def draws_for(bootstrap: Bootstrap, levels: Sequence[float], horizon: int) -> int:
    """Return the number of bootstrap draws, or refuse one too small for the levels or too large."""
    level = max(levels)
    least = math.ceil(round(level / (1 - level), 6))
    draws = bootstrap.draws or max(_USUAL_DRAWS, _IN_THE_TAIL * (least + 1) - 1)
    if not least <= draws <= MAX_DRAWS:
        raise InputError(
            f"A calibrated interval at {level:.10g} needs {max(least, draws):,} draws, and can "
            f"have {min(draws, MAX_DRAWS):,}. Lower {argument('level')}."
        )
    if draws * horizon > MAX_DRAWN_FUTURES:
        raise InputError(
            f"With {draws:,} draws, calibrated forecasts are limited to "
            f"{MAX_DRAWN_FUTURES // draws:,} steps. Shorten the {argument('horizon')}."
        )
    return draws


def rounds(seed: int, draws: int, length: int) -> Iterator[tuple[np.random.Generator, int]]:
    """Split the draws into rounds that bound the memory. Yield each one's stream and size."""
    size = int(np.clip(_VALUES_IN_A_ROUND // length, 1, _DRAWS_IN_A_ROUND))
    for number, first in enumerate(range(0, draws, size)):
        stream = np.random.PCG64(np.random.SeedSequence(seed, spawn_key=(number,)))
        yield np.random.Generator(stream), min(size, draws - first)
