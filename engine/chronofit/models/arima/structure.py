"""A model's parameters: their names, their order, and their form for the kernels."""

import functools
from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from chronofit._checks import Floats, Ints, known
from chronofit._errors import InputError
from chronofit._wording import argument
from chronofit.kernels.arima import specification as codes
from chronofit.models.arima.inputs import Input, Shock, Transfer
from chronofit.models.arima.lags import MAX_COEFFICIENTS, check_reach, differencing, lags_of
from chronofit.models.arima.starts import Group, search_for
from chronofit.models.regressors import check_names
from chronofit.tables.panel import WarmStart

if TYPE_CHECKING:
    from chronofit.models.arima.model import Arima


class ArimaWarmStart(NamedTuple):
    """What a refit keeps of the previous batch, with a row for each series."""

    orders: Floats | None  # for AutoArima: d, D, p, q, P, Q, the constant and the period, or NaN
    estimate: Mapping[str, Floats]  # of each AR, MA and decay coefficient, by name


class Term(NamedTuple):
    """A column whose coefficient enters linearly."""

    name: str
    input: Transfer | None  # None for the constant
    lag: int
    group: int  # of its denominator, or PLAIN, CONSTANT or SHOCK


class Structure:
    """The kernels keep the polynomials' coefficients first, and the linear terms after them.

    Attributes
    ----------
    names
        The parameters, in the order that users see.
    places, signs
        For each name, where the kernels keep it, and −1 if they give it the opposite sign.
    """

    def __init__(self, model: "Arima", period: int, columns: tuple[str, ...]) -> None:
        self.period, self._fixed = period, dict(model.fixed)
        (p, self.d, q), (seasonal_p, self.seasonal_d, seasonal_q) = model.order, model._seasonal
        self.names: list[str] = []
        self.groups: list[Group] = []
        for prefix, order in {"ar": p, "ma": q, "sar": seasonal_p, "sma": seasonal_q}.items():
            lags = np.array(lags_of(order), np.int64)
            names, step = [f"{prefix}{lag}" for lag in lags], period if prefix[0] == "s" else 1
            self._add_group(names, step * lags, -1.0 if prefix.endswith("ma") else 1.0)

        self.terms: list[Term] = []
        if self.d + self.seasonal_d == 0 if model.constant is None else model.constant:
            self._add_term(Term("constant", None, 0, codes.CONSTANT))
        for each in model.inputs:
            bare = codes.SHOCK if isinstance(each, Shock) else codes.PLAIN
            group = len(self.groups) if each._deltas else bare
            for name, lag in zip(each._omegas, each.lags, strict=True):
                self._add_term(Term(name, each, lag + each.delay, group))
            if each._deltas:
                self._add_group(each._deltas, np.array(lags_of(each.decay), np.int64), 1.0)
        filtered = {str(each.column) for each in model.inputs if isinstance(each, Input)}
        for name in columns:
            if name not in filtered:
                self._add_term(Term(name, Input(name), 0, codes.PLAIN))

        check_names(self.names)
        for name in self._fixed:
            known("parameter to fix", name, self.names, argument("fixed"))
        signs = {name: group.sign for group in self.groups for name in group.names}
        kept = [*signs, *(term.name for term in self.terms)]
        self.places = np.array([kept.index(name) for name in self.names], np.int64)
        self.signs = np.array([signs.get(name, 1.0) for name in self.names])
        self.decays = np.array([term.group for term in self.terms], np.int64)
        self.fixed_terms = self._fixed_values([term.name for term in self.terms])
        self.free = [name for name in self.names if name not in self._fixed]
        if len(signs.keys() - self._fixed.keys()) > MAX_COEFFICIENTS:
            raise InputError(f"A model is limited to {MAX_COEFFICIENTS} AR, MA and decay terms.")
        self.polynomials = self._polynomials()
        self.search = search_for(self.groups, model.multistart, model.max_iterations)

    @property
    def lost(self) -> int:
        """The values that differencing uses up."""
        return self.d + self.period * self.seasonal_d

    @property
    def free_arma(self) -> list[str]:
        return [name for group in self.groups[:4] for name in group.names if name in self.free]

    def warm_starts(self, previous: WarmStart | None, count: int) -> Floats:
        """Return a row of previous coefficients for each series. It is empty if any is lacking."""
        before = previous.estimate if isinstance(previous, ArimaWarmStart) else {}
        signs = {name: group.sign for group in self.groups for name in group.names}
        if not signs or not signs.keys() <= before.keys():
            return np.empty((count, 0))
        return np.column_stack([sign * before[name] for name, sign in signs.items()])

    def _add_group(self, names: list[str], lags: Ints, sign: float) -> None:
        self.groups.append(Group(names, lags, sign, sign * self._fixed_values(names)))
        self.names += names

    def _add_term(self, term: Term) -> None:
        self.terms.append(term)
        self.names.append(term.name)

    def _fixed_values(self, names: list[str]) -> Floats:
        return np.array([self._fixed.get(name, np.nan) for name in names], float)

    def _polynomials(self) -> codes.Polynomials:
        ar, ma, seasonal_ar, seasonal_ma = (group.lags for group in self.groups[:4])
        ar_lags, ma_lags = _product_lags(ar, seasonal_ar), _product_lags(ma, seasonal_ma)
        check_reach(max(ar_lags.max(initial=0) + self.lost, ma_lags.max(initial=0)))
        dense = differencing(self.d, self.seasonal_d, self.period)
        lags = np.flatnonzero(dense)[1:]
        return codes.Polynomials(
            np.cumsum([0, *(len(group.lags) for group in self.groups)]),
            np.concatenate([group.lags for group in self.groups]),
            ar_lags,
            ma_lags,
            _product_lags(ar_lags, lags),
            -dense[lags],
            lags,
        )


structure_of = functools.lru_cache(maxsize=4096)(Structure)


def _product_lags(first: Ints, second: Ints) -> Ints:
    return np.concatenate([first, second, np.add.outer(first, second).ravel()])
