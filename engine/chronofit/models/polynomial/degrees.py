"""The ANOVA of the degrees, and the rules that choose one. Arrays are (degree, series)."""

from typing import Literal, NamedTuple

import numpy as np
from scipy import special

from chronofit._checks import Bools, Floats, Ints

Selection = Literal["joint", "sequential", "aic", "bic"]


class DegreeTable(NamedTuple):
    """The sequential sums of squares, with the RSS and its df for the fit of each degree."""

    ss: Floats  # c_h²·p_h²
    above: Floats  # the sum of the ss of all higher degrees
    rss: Floats
    df: Ints
    max_degree: Ints  # the highest degree fitted, for each series

    @classmethod
    def of(cls, coefficients: Floats, rss: Floats, nobs: Ints, max_degree: Ints) -> "DegreeTable":
        """Build the table from the fullest fit. Its RSS is only added to, so no digits cancel."""
        ss = coefficients**2
        above = np.zeros_like(ss)
        above[:-1] = np.cumsum(ss[:0:-1], axis=0)[::-1]
        return cls(ss, above, rss + above, nobs - 1 - np.arange(len(ss))[:, None], max_degree)

    def sequential_test(self) -> tuple[Floats, Ints, Ints]:
        """Return F and its degrees of freedom, for each term against the fit that ends with it."""
        return _f_ratio(self.ss, self.rss, self.df), np.ones_like(self.df), self.df

    def joint_test(self) -> tuple[Floats, Ints, Ints]:
        """Return the same for all the terms above each degree together, against the fullest fit."""
        terms = self.max_degree - np.arange(len(self.ss))[:, None]
        df = np.broadcast_to(self.df[0] - self.max_degree, terms.shape)
        return _f_ratio(self.above / np.maximum(terms, 1), self.rss[-1], df), terms, df

    def choose(self, selection: Selection, alpha: float) -> Ints:
        """Return each series' degree, by F tests at level `alpha` or by AIC or BIC."""
        degree = np.arange(len(self.ss))[:, None]
        if selection == "joint":
            enough = ~_significant(*self.joint_test(), alpha)
        elif selection == "sequential":
            enough = ~np.roll(_significant(*self.sequential_test(), alpha), -1, axis=0)
        else:
            nobs = self.df[0] + 1
            with np.errstate(divide="ignore", invalid="ignore"):
                penalty = 2 if selection == "aic" else np.log(nobs)
                score = nobs * np.log(self.rss) + degree * penalty
            return np.argmin(np.where(degree <= self.max_degree, score, np.inf), axis=0)
        return np.argmax(enough | (degree >= self.max_degree), axis=0)


def _f_ratio(mean_square: Floats, rss: Floats, df: Ints) -> Floats:
    """Return F. After an exact fit it is infinite for a nonzero term, and 0 for any other."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(mean_square == 0, 0.0, mean_square * df / rss)


def _significant(f: Floats, terms: Ints, df: Ints, alpha: float) -> Bools:
    """Compare F with its critical value, which is computed once for each pair of df."""
    base = terms.max() + 1
    pairs, where = np.unique(np.maximum(df, 0) * base + np.maximum(terms, 0), return_inverse=True)
    df, terms = np.divmod(pairs, max(base, 1))
    return f > special.fdtri(terms, df, 1 - alpha)[where.reshape(f.shape)]
