"""The `PolynomialTrend` model."""

from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, ClassVar

from chronofit._checks import Floats, one_of, probability, whole_number
from chronofit.models.base import Model, with_extras
from chronofit.models.estimates import Estimates
from chronofit.models.polynomial.basis import MAX_DEGREE, OrthogonalPolynomials
from chronofit.models.polynomial.degrees import SELECTIONS
from chronofit.models.polynomial.fit import PolynomialFit
from chronofit.readers.arrays import one_series
from chronofit.tables.labeled import LabeledPanel
from chronofit.tables.panel import Panel


@dataclass(frozen=True, repr=False)
class PolynomialTrend(Model):
    """A polynomial trend, y = Σ c_h·P_h(t) + noise, on the monic orthogonal polynomials of t.

    Time is t = 1…n unless it is given. The parameters `c0`…`ck` are uncorrelated, and `c0` is the
    mean.

    Parameters
    ----------
    degree : int or "auto"
    max_degree : int
        The highest degree that `"auto"` tries.
    selection : {"joint", "sequential", "aic", "bic"}
        How `"auto"` chooses. `"joint"` takes the lowest degree above which all terms together are
        not significant. `"sequential"` adds terms until the next one alone is not.
    alpha : float
        The level of those tests.
    transform : {None, "log"}
        `"log"` fits the logarithm, which gives an exponential trend.
    """

    degree: int | str = 1
    _: KW_ONLY
    max_degree: int = 6
    selection: str = "joint"
    alpha: float = 0.05
    transform: str | None = None

    _takes: ClassVar[tuple[str, ...]] = ("time", "weights", "sigma")

    def __post_init__(self) -> None:
        if self.degree != "auto":
            self._set("degree", whole_number("degree, if not 'auto',", self.degree, 0, MAX_DEGREE))
        self._set("max_degree", whole_number("max_degree", self.max_degree, 0, MAX_DEGREE))
        self._set("alpha", probability("alpha", self.alpha))
        one_of("selection", self.selection, SELECTIONS)
        one_of("transform", self.transform, (None, "log"))

    def fit(
        self, y: Any, *, time: Any = None, weights: Any = None, sigma: float | None = None
    ) -> PolynomialFit:
        """Fit one series.

        Parameters
        ----------
        y : array_like or pandas.Series
            NaN is a gap.
        time : array_like, optional
            A number per observation, in any order and with any spacing.
        weights : array_like, optional
            One per observation, in proportion to 1/variance.
        sigma : float, optional
            The noise's known standard deviation at weight 1. Intervals are then normal, not t.
        """
        labeled = one_series(y, regular=time is None)
        return self._fit(labeled, self._prepare(labeled, time, weights, sigma))

    def _view(self) -> type["PolynomialFit"]:
        return PolynomialFit

    def _prepare(
        self, labeled: LabeledPanel, time: Any = None, weights: Any = None, sigma: Any = None
    ) -> Panel:
        known = {} if sigma is None else {"sigma": labeled.per_series("sigma", sigma)}
        return replace(with_extras(labeled, time=time, weights=weights), per_series=known)

    @classmethod
    def _exercise(cls, y: Floats) -> None:
        cls(2).fit_many(y, horizon=1)
        OrthogonalPolynomials(5, 2)

    def _estimate(self, panel: Panel) -> Estimates:
        from chronofit.models.polynomial.estimates import PolynomialEstimates

        return PolynomialEstimates(self, panel)
