"""Orthogonal polynomials on any points and weights, as a public tool."""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from chronofit._checks import Floats, float_array, whole_number
from chronofit._errors import InputError
from chronofit.readers.arrays import MAX_LENGTH

MAX_DEGREE = 25
MAX_TABLE_ROWS = 100_000

Exact = NDArray[np.object_]  # of fractions, or of decimals with many digits


class IntegerTable(NamedTuple):
    """The smallest whole numbers proportional to each monic polynomial, as in Fisher and Yates.

    Attributes
    ----------
    values : pandas.DataFrame
        Python integers: a row per point, and a column per degree.
    multipliers : list of fractions.Fraction
        Each column is this times the monic polynomial.
    sums_of_squares : list
        Each column's weighted sum of squares, which may be a fraction if the weights are.

    Examples
    --------
    >>> import chronofit as cf
    >>> cf.OrthogonalPolynomials(5, 2).integer_table().sums_of_squares
    [5, 10, 14]
    """

    values: pd.DataFrame
    multipliers: list[Fraction]
    sums_of_squares: list[int | Fraction]


class OrthogonalPolynomials:
    """The polynomials P₀…P_k for which Σ w·P_g·P_h = 0 whenever g ≠ h.

    On equally spaced points with equal weights, they are the discrete Chebyshev (Gram) polynomials.
    They are computed by the three-term (Stieltjes) recurrence.

    Parameters
    ----------
    points : int or array_like
        The points t. A number n means t = 1…n.
    degree : int
        The highest degree, k.
    weights : array_like, optional
        One per point. By default, all 1.

    References
    ----------
    Forsythe, G. E. (1957). Generation and use of orthogonal polynomials for data-fitting with a
    digital computer.

    Examples
    --------
    >>> import chronofit as cf
    >>> cf.OrthogonalPolynomials(5, degree=2).squared_norms.round(6).tolist()
    [5.0, 10.0, 14.0]
    """

    def __init__(self, points: ArrayLike, degree: int, weights: ArrayLike | None = None) -> None:
        from chronofit.kernels.polynomial.regression import orthonormal_basis

        if np.ndim(points) == 0:
            points = np.arange(1.0, whole_number("points", points, 1, MAX_LENGTH) + 1)
        self.points = np.array(float_array("points", points))
        self.degree = whole_number("degree", degree, 0, MAX_DEGREE)
        weights = np.ones_like(self.points) if weights is None else weights
        self.weights = np.array(float_array("weights", weights))
        if self.points.ndim != 1 or not np.isfinite(self.points).all():
            raise InputError("points must be a list of finite numbers.")
        valid = (self.weights >= 0) & (self.weights < np.inf)
        if self.weights.shape != self.points.shape or not valid.all():
            raise InputError("weights must be one finite number, zero or more, for each point.")
        # The orthonormal polynomials times √w, and the two coefficients of their recurrence.
        basis = orthonormal_basis(self.points, np.sqrt(self.weights), self.degree)
        self._rooted, self._centers, self._norms, reached = basis
        if reached < self.degree:
            raise InputError(
                f"Degree {self.degree} needs {self.degree + 1} distinct points with weight, and "
                f"there are {reached + 1}."
            )

    @cached_property
    def squared_norms(self) -> Floats:
        """The squared norms of the monic polynomials, p_h² = Σ w·P_h²."""
        return np.cumprod(self._norms) ** 2

    def orthonormal(self, at: ArrayLike | None = None) -> Floats:
        """Evaluate the orthonormal polynomials, P_h/p_h.

        Parameters
        ----------
        at : array_like, optional
            Where to evaluate them. By default, at the points.

        Returns
        -------
        numpy.ndarray
            A row per point, and a column per degree.

        Examples
        --------
        >>> import chronofit as cf
        >>> cf.OrthogonalPolynomials(5, 2).orthonormal([1]).round(3).tolist()
        [[0.447, -0.632, 0.535]]
        """
        if at is None and self.weights.all():
            return (self._rooted / np.sqrt(self.weights)).T
        t = self.points if at is None else np.atleast_1d(float_array("at", at))
        return np.stack(self._recur(np.ones_like(t), lambda q: t * q), axis=-1)

    def monic(self, at: ArrayLike | None = None) -> Floats:
        """Evaluate the monic polynomials P_h, whose leading coefficient is 1.

        Parameters
        ----------
        at : array_like, optional
            Where to evaluate them. By default, at the points.

        Returns
        -------
        numpy.ndarray
            A row per point, and a column per degree.

        Examples
        --------
        >>> import chronofit as cf
        >>> cf.OrthogonalPolynomials(5, 2).monic([1]).round(6).tolist()
        [[1.0, -2.0, 2.0]]
        """
        return self.orthonormal(at) * np.cumprod(self._norms)

    @cached_property
    def power_matrix(self) -> Floats:
        """The unit upper triangular matrix whose column h has P_h's coefficients of 1, t, t²…"""
        columns = self._recur(np.eye(self.degree + 1)[0], lambda q: np.roll(q, 1))
        matrix = np.stack(columns, axis=1)
        return matrix / np.diag(matrix)

    def to_power(self, coefficients: ArrayLike) -> Floats:
        """Convert a polynomial's coefficients to the power basis 1, t, t²…

        Parameters
        ----------
        coefficients : array_like
            Its coefficients of P₀…P_k.

        Returns
        -------
        numpy.ndarray

        Examples
        --------
        >>> import chronofit as cf
        >>> cf.OrthogonalPolynomials(5, 2).to_power([0, 0, 1]).round(6).tolist()
        [7.0, -6.0, 1.0]
        """
        return self.power_matrix @ self._coefficients(coefficients)

    def from_power(self, coefficients: ArrayLike) -> Floats:
        """Convert a polynomial's coefficients to the orthogonal basis P₀…P_k.

        Parameters
        ----------
        coefficients : array_like
            Its coefficients of 1, t, t²…

        Returns
        -------
        numpy.ndarray

        Examples
        --------
        >>> import chronofit as cf
        >>> cf.OrthogonalPolynomials(5, 2).from_power([0, 0, 1]).round(6).tolist()
        [11.0, 6.0, 1.0]
        """
        from scipy.linalg import solve_triangular

        return solve_triangular(self.power_matrix, self._coefficients(coefficients))

    def integer_table(self) -> IntegerTable:
        """Tabulate the polynomials as their smallest whole numbers, in exact arithmetic.

        Points and weights are taken at the decimals that they print as.

        Returns
        -------
        IntegerTable

        Examples
        --------
        >>> import chronofit as cf
        >>> cf.OrthogonalPolynomials(5, 2).integer_table().values[2].tolist()
        [2, -1, -2, -1, 2]
        """
        whole_number("The number of points in an exact table", len(self.points), 1, MAX_TABLE_ROWS)
        t, w = exact(Fraction, self.points), exact(Fraction, self.weights)
        columns, multipliers, sums = {}, [], []
        for degree, (values, _, squares) in enumerate(stieltjes(t, w, self.degree)):
            common = math.lcm(*(value.denominator for value in values))
            multiplier = Fraction(common, math.gcd(*(int(value * common) for value in values)))
            columns[degree] = [int(value * multiplier) for value in values]
            total = squares * multiplier**2
            multipliers.append(multiplier)
            sums.append(int(total) if total.denominator == 1 else total)
        table = pd.DataFrame(columns, pd.Index(self.points, name="t"), dtype=object)
        return IntegerTable(table.rename_axis(columns="degree"), multipliers, sums)

    def __repr__(self) -> str:
        return f"<OrthogonalPolynomials of degree {self.degree} on {len(self.points):,} points>"

    def _recur(self, one: Floats, times_t: Callable[[Floats], Floats]) -> list[Floats]:
        """Return the orthonormal polynomials, by their three-term recurrence.

        They are represented by their values or by their coefficients, according to the constant
        polynomial `one` and the function that multiplies a polynomial by t.
        """
        q = [0 * one, one / self._norms[0]]
        for h in range(self.degree):
            unscaled = times_t(q[-1]) - self._centers[h] * q[-1] - self._norms[h] * q[-2]
            q.append(unscaled / self._norms[h + 1])
        return q[1:]

    def _coefficients(self, values: ArrayLike) -> Floats:
        array = float_array("coefficients", values)
        if array.shape[:1] != (self.degree + 1,):
            raise InputError(f"Degree {self.degree} has {self.degree + 1} coefficients.")
        return array


def exact(kind: Callable[[str], Any], values: Floats) -> Exact:
    """Convert floats to fractions or decimals, at the digits that they print as."""
    return np.array([kind(repr(x)) for x in values.tolist()])


def stieltjes(t: Exact, w: Exact, degree: int) -> list[tuple[Exact, Exact, Any]]:
    """Return each monic polynomial's values, power coefficients and p², in t's own arithmetic."""
    zero = t[0] * 0
    values, powers = t * 0 + 1, np.array([zero + 1] + [zero] * degree)
    terms = [(values * 0, powers * 0, zero + 1), (values, powers, w.sum())]
    for _ in range(degree):
        (before, powers_before, squares_before), (values, powers, squares) = terms[-2:]
        center, ratio = (w * t * values * values).sum() / squares, squares / squares_before
        values = (t - center) * values - ratio * before
        powers = np.roll(powers, 1) - center * powers - ratio * powers_before
        terms.append((values, powers, (w * values * values).sum()))
    return terms[1:]
