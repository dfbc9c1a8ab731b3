"""The `PolynomialTrend` model."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar, Literal, get_args

from chronofit._checks import Floats, one_of, probability, whole_number
from chronofit._types import SeriesLike
from chronofit._wording import argument
from chronofit.models.base import Model
from chronofit.models.estimates import Estimates
from chronofit.models.pipeline import fit_one
from chronofit.models.polynomial.basis import MAX_DEGREE, OrthogonalPolynomials
from chronofit.models.polynomial.degrees import Selection
from chronofit.models.polynomial.fit import PolynomialFit
from chronofit.tables.panel import Panel

LogTransform = Literal["log"]


@dataclass(frozen=True, repr=False)
class PolynomialTrend(Model):
    """A polynomial trend, y = Σ c_h·P_h(t) + noise, on the monic orthogonal polynomials of t.

    This is polynomial regression, by ordinary or weighted least squares. Time is t = 1…n unless it
    is given. The parameters `c0`…`ck` are uncorrelated, and `c0` is the mean.

    Parameters
    ----------
    degree : int or "auto"
        The highest power of t.
    max_degree : int
        The highest degree that `"auto"` tries.
    selection : {"joint", "sequential", "aic", "bic"}
        How `"auto"` chooses. `"joint"` takes the lowest degree above which all terms together are
        not significant. `"sequential"` adds terms until the next one alone is not. Both use F
        tests. `"aic"` and `"bic"` minimize those information criteria.
    alpha : float
        The significance level of the F tests.
    transform : {None, "log"}
        `"log"` fits the logarithm, which gives an exponential trend.

    References
    ----------
    Urbelz Ibarrola, F. J. *Análisis estadístico de la tendencia por polinomios ortogonales*.

    Forsythe, G. E. (1957). Generation and use of orthogonal polynomials for data-fitting with a
    digital computer.

    Examples
    --------
    >>> import chronofit as cf
    >>> cf.PolynomialTrend("auto", transform="log").fit(cf.datasets.airline()).degree
    1
    """

    degree: int | Literal["auto"] = 1
    _: KW_ONLY
    max_degree: int = 6
    selection: Selection = "joint"
    alpha: float = 0.05
    transform: LogTransform | None = None

    takes: ClassVar[tuple[str, ...]] = ("time", "weights", "sigma")

    def __post_init__(self) -> None:
        if self.degree != "auto":
            subject = f"{argument('degree')}, if not 'auto',"
            self._set("degree", whole_number(subject, self.degree, 0, MAX_DEGREE))
        self._set("max_degree", whole_number("max_degree", self.max_degree, 0, MAX_DEGREE))
        self._set("alpha", probability("alpha", self.alpha))
        one_of("selection", self.selection, get_args(Selection))
        one_of("transform", self.transform, (None, *get_args(LogTransform)))

    def fit(  # type: ignore[override]
        self,
        y: SeriesLike,
        *,
        time: SeriesLike | None = None,
        weights: SeriesLike | None = None,
        sigma: float | None = None,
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

        Returns
        -------
        PolynomialFit

        Examples
        --------
        >>> import chronofit as cf
        >>> fit = cf.PolynomialTrend(1).fit([3.0, 5.1, 10.9], time=[1, 2, 5])
        >>> fit.power_coefficients().round(2).tolist()
        [1.09, 1.97]
        """
        data = {"time": time, "weights": weights, "sigma": sigma}
        return fit_one(self, y, data, regular=time is None)

    def fit_type(self) -> type[PolynomialFit]:
        return PolynomialFit

    def per_series_arguments(self, data: Mapping[str, Any]) -> dict[str, Mapping[str, Any]]:
        return {"sigma": {"sigma": data["sigma"]}} if "sigma" in data else {}

    @classmethod
    def warm_up(cls, y: Floats) -> None:
        cls(2).fit_many(y, horizon=1)
        OrthogonalPolynomials(5, 2)

    def estimate(self, panel: Panel) -> Estimates:
        from chronofit.models.polynomial.estimates import PolynomialEstimates

        return PolynomialEstimates(self, panel)
