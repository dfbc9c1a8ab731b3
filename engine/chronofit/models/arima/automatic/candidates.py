"""The grid of candidates (p, q, P, Q, constant), and the moves of a stepwise search on it."""

import functools

import numpy as np

from chronofit._checks import Ints

Shape = tuple[int, ...]  # the number of values that each of the five can take

_STARTS = ((0, 0, 0, 0, 1), (0, 0, 0, 0, 0), (2, 2, 1, 1, 1), (1, 0, 1, 0, 1), (0, 1, 0, 1, 1))
_PAIR_MOVES = ((-1, 0), (0, -1), (1, 0), (0, 1), (-1, -1), (-1, 1), (1, -1), (1, 1))
_MOVES = (
    *((0, 0, *move, 0) for move in _PAIR_MOVES),
    *((*move, 0, 0, 0) for move in _PAIR_MOVES),
    (0, 0, 0, 0, -1),
    (0, 0, 0, 0, 1),
)


@functools.lru_cache(maxsize=16)
def layout(shape: Shape) -> tuple[Ints, Ints]:
    """The candidates, and the numbers of each one's neighbors; −1 where a move leaves the grid."""
    grid = np.ascontiguousarray(np.indices(shape).reshape(len(shape), -1).T)
    moved = grid[:, None] + np.array(_MOVES)
    inside = ((moved >= 0) & (moved < shape)).all(axis=-1)
    return grid, np.where(inside, numbers_of(moved, shape), -1)


def starts_within(limits: Ints, shape: Shape) -> Ints:
    """For each series' largest candidate, the numbers of the first ones to try."""
    return numbers_of(np.minimum(_STARTS, limits[:, None]), shape)


def numbers_of(candidates: Ints, shape: Shape) -> Ints:
    places = tuple(np.moveaxis(candidates, -1, 0))
    return np.ascontiguousarray(np.ravel_multi_index(places, shape, mode="clip"))
