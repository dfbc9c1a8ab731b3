"""The ANOVA of the degrees, and the rules that choose one. Arrays are (degree, series)."""

from typing import NamedTuple

import numpy as np
from scipy import special

from chronofit._checks import Bools, Floats, Ints

SELECTIONS = ("joint", "sequential", "aic", "bic")


class DegreeTable(NamedTuple):
    ss: Floats  # c_h²·p_h²
    above: Floats  # the sum of the ss of all higher degrees
    rss: Floats
    df: Ints
    top: Ints  # the highest degree fitted, for each series

    @classmethod
    def of(cls, coefficients: Floats, rss: Floats, nobs: Ints, top: Ints) -> "DegreeTable":
        """Each RSS is built up from the last, so nothing cancels."""
        ss = coefficients**2
        above = np.zeros_like(ss)
        above[:-1] = np.cumsum(ss[:0:-1], axis=0)[::-1]
        return cls(ss, above, rss + above, nobs - 1 - np.arange(len(ss))[:, None], top)

    def sequential_test(self) -> tuple[Floats, Ints, Ints]:
        """F and its degrees of freedom, for each term against the fit that ends with it."""
        return _ratio(self.ss, self.rss, self.df), np.ones_like(self.df), self.df

    def joint_test(self) -> tuple[Floats, Ints, Ints]:
        """The same, for all the terms above each degree against the fullest fit."""
        terms = self.top - np.arange(len(self.ss))[:, None]
        df = np.broadcast_to(self.df[0] - self.top, terms.shape)
        return _ratio(self.above / np.maximum(terms, 1), self.rss[-1], df), terms, df

    def choose(self, selection: str, alpha: float) -> Ints:
        degree = np.arange(len(self.ss))[:, None]
        if selection == "joint":
            enough = ~_significant(*self.joint_test(), alpha)
        elif selection == "sequential":
            enough = ~np.roll(_significant(*self.sequential_test(), alpha), -1, axis=0)
        else:
            nobs = self.df[0] + 1
            with np.errstate(divide="ignore", invalid="ignore"):
                score = nobs * np.log(self.rss) + degree * (
                    2 if selection == "aic" else np.log(nobs)
                )
            return np.argmin(np.where(degree <= self.top, score, np.inf), axis=0)
        return np.argmax(enough | (degree >= self.top), axis=0)


def _ratio(mean_square: Floats, rss: Floats, df: Ints) -> Floats:
    """After an exact fit, a term is certain if it is there at all, and otherwise has F = 0."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(mean_square == 0, 0.0, mean_square * df / rss)


def _significant(f: Floats, terms: Ints, df: Ints, alpha: float) -> Bools:
    most = terms.max() + 1
    distinct, where = np.unique(
        np.maximum(df, 0) * most + np.maximum(terms, 0), return_inverse=True
    )
    df, terms = np.divmod(distinct, max(most, 1))
    return f > special.fdtri(terms, df, 1 - alpha)[where.reshape(f.shape)]
