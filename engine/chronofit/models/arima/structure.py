"""A model's parameters: their names, their order, and their layout for the kernels."""

import functools
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import numpy as np

from chronofit._checks import Floats, Ints, known
from chronofit._errors import InputError
from chronofit._moved import renamed_attributes
from chronofit._wording import argument
from chronofit.kernels.arima import specification as codes
from chronofit.models.arima.inputs import Input, Shock, Transfer
from chronofit.models.arima.lags import MAX_COEFFICIENTS, check_longest_lag, differencing, lags_of
from chronofit.models.arima.starts import ARMA_FACTORS, Factor, search_space
from chronofit.models.regressors import check_names
from chronofit.tables.panel import WarmStart

if TYPE_CHECKING:
    from chronofit.models.arima.model import Arima


class ArimaWarmStart(NamedTuple):
    """The previous batch's orders and coefficients, with a row for each series."""

    orders: Floats | None  # for AutoArima: d, D, p, q, P, Q, the constant and the period, or NaN
    estimate: Mapping[str, Floats]  # of each AR, MA and decay coefficient, by name


class Term(NamedTuple):
    """A column of the design matrix: the constant, a regressor, or one lag of an input."""

    name: str
    input: Transfer | None  # None for the constant
    lag: int
    denominator: int  # the position of its δ(B) among the factors, or else PLAIN, CONSTANT or SHOCK


@renamed_attributes(groups="factors", places="kernel_positions")
class Structure:
    """A model's parameters, for a given period and given columns of `exog`.

    Users see each input's ω and δ together. The kernels want the coefficients of all the lag
    polynomials first, and those of the linear terms after them.

    Attributes
    ----------
    names, free
        All the parameters, and those that are not fixed, in the order that users see.
    kernel_positions, signs
        For each name, its position in the kernels' order, and −1 if they reverse its sign.
    factors
        The lag polynomials φ, θ, Φ and Θ, and then the δ of each input that has one.
    terms, decays, fixed_terms
        The linear terms; and for each, its `denominator`, and its fixed coefficient or NaN.
    """

    def __init__(self, model: "Arima", period: int, columns: tuple[str, ...]) -> None:
        self.period, self._fixed = period, model._fixed
        p, self.d, q = cast(Any, model.order)
        seasonal_p, self.seasonal_d, seasonal_q = model._seasonal
        self.names: list[str] = []
        self.factors: list[Factor] = []
        self.terms: list[Term] = []
        for prefix, order in {"ar": p, "ma": q, "sar": seasonal_p, "sma": seasonal_q}.items():
            lags = np.array(lags_of(order), np.int64)
            names, step = [f"{prefix}{lag}" for lag in lags], period if prefix[0] == "s" else 1
            self._add_factor(names, step * lags, -1.0 if prefix.endswith("ma") else 1.0)
        if self.d + self.seasonal_d == 0 if model.constant is None else model.constant:
            self._add_term(Term("constant", None, 0, codes.CONSTANT))
        for each in model._inputs:
            self._add_input(each)
        for name in columns:
            if name not in model.regressor_columns:
                self._add_term(Term(name, Input(name), 0, codes.PLAIN))

        check_names(self.names)
        for name in self._fixed:
            known("parameter to fix", name, self.names, argument("fixed"))
        signs, term_names = self._coefficient_signs, [term.name for term in self.terms]
        kernel_order = [*signs, *term_names]
        self.kernel_positions = np.array([*map(kernel_order.index, self.names)], np.int64)
        self.signs = np.array([signs.get(name, 1.0) for name in self.names])
        self.decays = np.array([term.denominator for term in self.terms], np.int64)
        self.fixed_terms = self._fixed_values(term_names)
        self.free = [name for name in self.names if name not in self._fixed]
        if len(signs.keys() - self._fixed.keys()) > MAX_COEFFICIENTS:
            raise InputError(f"A model is limited to {MAX_COEFFICIENTS} AR, MA and decay terms.")
        self.polynomials = self._polynomials()
        self.search = search_space(self.factors, model.multistart, model.max_iterations)

    @property
    def lost_values(self) -> int:
        """The number of values that are lost to differencing."""
        return self.d + self.period * self.seasonal_d

    @property
    def free_arma(self) -> list[str]:
        """The names of the AR and MA coefficients that are estimated."""
        arma = self.factors[:ARMA_FACTORS]
        return [name for factor in arma for name in factor.names if name in self.free]

    def factor_slice(self, g: int) -> slice:
        """Return the positions of the g-th factor's coefficients, in the kernels' order."""
        return slice(*self.polynomials.groups[g : g + 2])

    def warm_starts(self, previous: WarmStart | None, count: int) -> Floats:
        """Return a row of previous coefficients for each series. It is empty if any is lacking."""
        before = previous.estimate if isinstance(previous, ArimaWarmStart) else {}
        signs = self._coefficient_signs
        if not signs or not signs.keys() <= before.keys():
            return np.empty((count, 0))
        return np.column_stack([sign * before[name] for name, sign in signs.items()])

    @property
    def _coefficient_signs(self) -> dict[str, float]:
        """The `sign` of each lag polynomial's coefficients, by name, in the kernels' order."""
        return {name: factor.sign for factor in self.factors for name in factor.names}

    def _add_input(self, transfer: Transfer) -> None:
        without_decay = codes.SHOCK if isinstance(transfer, Shock) else codes.PLAIN
        denominator = len(self.factors) if transfer.decay else without_decay
        for name, lag in transfer._delayed_lags.items():
            self._add_term(Term(name, transfer, lag, denominator))
        if transfer.decay:
            self._add_factor(transfer._deltas, np.array(lags_of(transfer.decay), np.int64), 1.0)

    def _add_factor(self, names: list[str], lags: Ints, sign: float) -> None:
        self.factors.append(Factor(names, lags, sign, sign * self._fixed_values(names)))
        self.names += names

    def _add_term(self, term: Term) -> None:
        self.terms.append(term)
        self.names.append(term.name)

    def _fixed_values(self, names: list[str]) -> Floats:
        return np.array([self._fixed.get(name, np.nan) for name in names], float)

    def _polynomials(self) -> codes.Polynomials:
        """Return the lags of the factors and of their products, as the kernels take them."""
        lags = [factor.lags for factor in self.factors]
        ar_lags = _product_lags(lags[codes.AR], lags[codes.SEASONAL_AR])
        ma_lags = _product_lags(lags[codes.MA], lags[codes.SEASONAL_MA])
        check_longest_lag(max(ar_lags.max(initial=0) + self.lost_values, ma_lags.max(initial=0)))
        nabla = differencing(self.d, self.seasonal_d, self.period)
        nabla_lags = np.flatnonzero(nabla)[1:]
        integrated_lags = _product_lags(ar_lags, nabla_lags)
        bounds, all_lags = np.cumsum([0, *map(len, lags)]), np.concatenate(lags)
        return codes.Polynomials(
            bounds, all_lags, ar_lags, ma_lags, integrated_lags, -nabla[nabla_lags], nabla_lags
        )


structure_of = functools.lru_cache(maxsize=4096)(Structure)


def _product_lags(first: Ints, second: Ints) -> Ints:
    """Return the lags in the product of two lag polynomials. A lag may occur more than once."""
    return np.concatenate([first, second, np.add.outer(first, second).ravel()])
