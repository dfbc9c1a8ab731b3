"""The stepwise search of Hyndman and Khandakar (2008), for many series in step.

A candidate is (p, q, P, Q, constant), and is known by its number in the grid of all of them. In
each round, every series wants the first untried neighbor of its best candidate so far. The series
that want the same one go to the kernel together, and none affects another's path.
"""

import functools
from collections.abc import Callable, Iterator

import numpy as np

from chronofit._checks import Bools, Floats, Ints

Shape = tuple[int, ...]  # the number of values that each of the five can take

_STARTS = ((0, 0, 0, 0, 1), (0, 0, 0, 0, 0), (2, 2, 1, 1, 1), (1, 0, 1, 0, 1), (0, 1, 0, 1, 1))
_WORTH_A_CALL = 0.5  # of the largest group: a smaller one waits, for others may join it
_PAIR_MOVES = ((-1, 0), (0, -1), (1, 0), (0, 1), (-1, -1), (-1, 1), (1, -1), (1, 1))
_MOVES = (
    *((0, 0, *move, 0) for move in _PAIR_MOVES),
    *((*move, 0, 0, 0) for move in _PAIR_MOVES),
    (0, 0, 0, 0, -1),
    (0, 0, 0, 0, 1),
)


def search(shape: Shape, limits: Ints, score: Callable[[Ints, Ints], Floats]) -> Floats:
    """Each series' criterion for each candidate: NaN if untried, and infinite if it failed.

    `limits` has each series' largest candidate. `score` takes one candidate and some series.
    """
    grid, neighbors = _layout(shape)
    everyone = np.arange(len(limits))
    scores = np.full((len(limits), len(grid)), np.nan)
    best, least = np.zeros(len(limits), np.int64), np.full(len(limits), np.inf)

    def attempt(series: Ints, candidates: Ints) -> None:
        for candidate, members in grouped(candidates, series):
            scores[members, candidate] = found = score(grid[candidate], members)
            better = found < least[members]
            best[members[better]], least[members[better]] = candidate, found[better]

    def is_open(series: Ints, candidates: Ints) -> Bools:
        """Of (series, some candidates). An exact fit cannot be bettered."""
        allowed = (candidates >= 0) & (grid[candidates] <= limits[series, None]).all(axis=-1)
        untried = np.isnan(scores[series[:, None], candidates])
        return allowed & untried & (least[series, None] > -np.inf)

    for start in _STARTS:
        candidates = np.asarray(np.ravel_multi_index(tuple(np.minimum(start, limits).T), shape))
        series = everyone[is_open(everyone, candidates[:, None])[:, 0]]
        attempt(series, candidates[series])
    series = everyone[least < np.inf]
    while len(series):
        near = neighbors[best[series]]
        options = is_open(series, near)
        going = options.any(axis=1)
        series = series[going]
        wanted = near[going, options[going].argmax(axis=1)]
        company = np.bincount(wanted)[wanted]
        ready = company >= _WORTH_A_CALL * company.max(initial=0)
        attempt(series[ready], wanted[ready])
    return scores


def grouped(keys: Ints, members: Ints) -> Iterator[tuple[int, Ints]]:
    """Each key, with the members that have it."""
    for key in np.unique(keys).tolist():
        yield key, members[keys == key]


def candidates_in(shape: Shape) -> Ints:
    return _layout(shape)[0]


@functools.lru_cache(maxsize=16)
def _layout(shape: Shape) -> tuple[Ints, Ints]:
    """The candidates, and the numbers of each one's neighbors; −1 where a move leaves the grid."""
    grid = np.indices(shape).reshape(len(shape), -1).T
    moved = grid[:, None] + np.array(_MOVES)
    inside = ((moved >= 0) & (moved < shape)).all(axis=-1)
    numbers = np.ravel_multi_index(tuple(np.moveaxis(moved, -1, 0)), shape, mode="clip")
    return grid, np.where(inside, numbers, -1)
