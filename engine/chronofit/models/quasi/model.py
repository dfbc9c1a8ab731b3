"""The `QuasiGlm` and `LatentPoisson` models."""

from abc import abstractmethod
from dataclasses import KW_ONLY, dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from chronofit._checks import Floats, finite_number, one_of, positive_number, whole_number
from chronofit._errors import InputError
from chronofit.kernels.quasi import recipe as codes
from chronofit.kernels.quasi.recipe import Recipe
from chronofit.models.base import MAX_PERIOD, Model, with_extras
from chronofit.models.regressors import with_future_values, with_regressors
from chronofit.readers.arrays import one_series
from chronofit.tables.labeled import LabeledPanel
from chronofit.tables.panel import Panel

if TYPE_CHECKING:
    from chronofit.models.quasi.estimates import QuasiEstimates
    from chronofit.models.quasi.fit import CountFit, QuasiFit

MAX_TREND, MAX_HARMONICS, MAX_AR = 8, 200, 60
_VARIANCES = {
    "constant": (codes.POWER, 0.0),
    "mu": (codes.POWER, 1.0),
    "mu2": (codes.POWER, 2.0),
    "mu3": (codes.POWER, 3.0),
    "exp": (codes.EXPONENTIAL, 0.0),
    "binomial": (codes.BINOMIAL, 0.0),
}


class Regression(Model):
    """What the two share: a design of trend, harmonics and regressors, and an autoregression."""

    trend: int
    harmonics: int
    period: float | None
    ar: int
    max_iterations: int
    _chunk_values: ClassVar[int] = 250_000

    def __post_init__(self) -> None:
        self._set("trend", whole_number("trend", self.trend, 0, MAX_TREND))
        self._set("harmonics", whole_number("harmonics", self.harmonics, 0, MAX_HARMONICS))
        self._set("ar", whole_number("ar", self.ar, 0, MAX_AR))
        self._set("max_iterations", whole_number("max_iterations", self.max_iterations, 1, 10**6))
        if self.period is not None:
            period = finite_number("period", self.period)
            if not 2 <= period <= MAX_PERIOD:
                raise InputError(f"period must lie between 2 and {MAX_PERIOD:,}, not {period:g}.")
            self._set("period", int(period) if period.is_integer() else period)
            self._check_harmonics(period)

    @property
    @abstractmethod
    def _recipe(self) -> Recipe: ...

    def _check_harmonics(self, period: float) -> None:
        if 2 * self.harmonics > period:
            raise InputError(
                f"A period of {period:g} has at most {int(period // 2)} harmonics, and "
                f"{self.harmonics} were asked for. Higher ones repeat the lower."
            )

    def _prepare(
        self,
        labeled: LabeledPanel,
        exog: Any = None,
        future_exog: Any = None,
        offset: Any = None,
        future_offset: Any = None,
        weights: Any = None,
    ) -> Panel:
        labeled = replace(labeled, panel=with_extras(labeled, offset=offset, weights=weights))
        panel = with_regressors(labeled, exog, future_exog)
        return with_future_values(panel, offset=future_offset)

    @classmethod
    def _exercise(cls, y: Floats) -> None:
        LatentPoisson(trend=1).fit_many(y, horizon=1)

    def _estimate(self, panel: Panel) -> "QuasiEstimates":
        from chronofit.models.quasi.estimates import QuasiEstimates

        return QuasiEstimates(self, panel)


@dataclass(frozen=True, repr=False)
class QuasiGlm(Regression):
    """Wedderburn's quasi-likelihood regression: E y = μ = h(x′β), and var y = φ·V(μ).

    The parameters are `intercept`, `trend`, `trend2`…, `cos1`, `sin1`…, and the regressors.

    Parameters
    ----------
    variance : {"constant", "mu", "mu2", "mu3", "exp", "binomial"} or float
        V(μ). A number is a power of μ.
    link : {"identity", "log", "logit", "inverse", "sqrt"}, optional
        By default logit for "binomial", identity for "constant" and "exp", and otherwise log.
    trend : int
        The highest power of t = 1…n.
    harmonics : int
        The number of pairs cos(2πkt/period), sin(2πkt/period).
    period : float, optional
        By default it follows from the dates. It need not be whole.
    ar : int
        The order of an autoregression in the Pearson residuals, by which the fit is filtered.
    covariance : {"classical", "sandwich", "newey-west"}
        `"classical"` trusts V, `"sandwich"` only independence, and `"newey-west"` neither.
    bandwidth : int, optional
        Newey and West's last lag. By default, ⌊4(n/100)^(2/9)⌋.
    dispersion : float, optional
        A known φ: 1 gives the Poisson or binomial fit. By default it is X²/(n − p).
    max_iterations : int
    """

    variance: str | float = "mu"
    link: str | None = None
    trend: int = 0
    harmonics: int = 0
    period: float | None = None
    ar: int = 0
    _: KW_ONLY
    covariance: str = "classical"
    bandwidth: int | None = None
    dispersion: float | None = None
    max_iterations: int = 500

    _takes: ClassVar[tuple[str, ...]] = (
        "exog",
        "future_exog",
        "offset",
        "future_offset",
        "weights",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.variance, str):
            one_of("variance", self.variance, _VARIANCES)
        else:
            self._set("variance", finite_number("variance", self.variance))
        if self.link is not None:
            one_of("link", self.link, codes.LINKS)
        one_of("covariance", self.covariance, codes.COVARIANCES)
        if self.bandwidth is not None:
            self._set("bandwidth", whole_number("bandwidth", self.bandwidth, 0, MAX_PERIOD))
            if self.covariance != "newey-west":
                raise InputError("bandwidth applies only to covariance='newey-west'.")
        if self.dispersion is not None:
            self._set("dispersion", positive_number("dispersion", self.dispersion))

    def fit(
        self, y: Any, *, exog: Any = None, offset: Any = None, weights: Any = None
    ) -> "QuasiFit":
        """Fit one series.

        Parameters
        ----------
        y : array_like or pandas.Series
            NaN is a gap. Binomial data are proportions, with the trials as `weights`.
        exog : pandas.DataFrame, mapping or array_like, optional
            A column per regressor.
        offset : array_like, optional
            Added to x′β, such as the logarithm of an exposure.
        weights : array_like, optional
            Prior weights: var y = φ·V(μ)/w.
        """
        labeled = one_series(y)
        return self._fit(labeled, self._prepare(labeled, exog, offset=offset, weights=weights))

    def _view(self) -> type["QuasiFit"]:
        from chronofit.models.quasi.fit import QuasiFit

        return QuasiFit

    @property
    def _recipe(self) -> Recipe:
        named = isinstance(self.variance, str)
        variance, power = (
            _VARIANCES[str(self.variance)] if named else (codes.POWER, float(self.variance))
        )
        usual = "logit" if variance == codes.BINOMIAL else "log" if power else "identity"
        return Recipe(
            codes.LINKS.index(self.link or usual),
            variance,
            power,
            self.ar,
            codes.NO_LATENT,
            codes.COVARIANCES.index(self.covariance),
            -1 if self.bandwidth is None else self.bandwidth,
            self.dispersion or np.nan,
            self.max_iterations,
        )


@dataclass(frozen=True, repr=False)
class LatentPoisson(Regression):
    """Zeger's model: given a latent autoregression ε of mean 1, y is Poisson with mean exp(x′β)·ε.

    The variance `sigma2` and the autocorrelation `rho` of ε are moment estimates, among the fit's
    `stats`.

    Parameters
    ----------
    trend, harmonics, period
        As for `QuasiGlm`.
    ar : int
        The order of the latent autoregression.
    solver : {"filtered", "exact"}
        `"filtered"` approximates the covariance of y by an AR filter, and corrects the standard
        errors with a sandwich. `"exact"` uses the covariance itself.
    max_iterations : int
    """

    trend: int = 0
    harmonics: int = 0
    period: float | None = None
    ar: int = 1
    solver: str = "filtered"
    _: KW_ONLY
    max_iterations: int = 500

    _takes: ClassVar[tuple[str, ...]] = ("exog", "future_exog", "offset", "future_offset")

    def __post_init__(self) -> None:
        super().__post_init__()
        one_of("solver", self.solver, ("filtered", "exact"))

    def fit(self, y: Any, *, exog: Any = None, offset: Any = None) -> "CountFit":
        """Fit one series of counts. The arguments are those of `QuasiGlm.fit`."""
        labeled = one_series(y)
        return self._fit(labeled, self._prepare(labeled, exog, offset=offset))

    def _view(self) -> type["CountFit"]:
        from chronofit.models.quasi.fit import CountFit

        return CountFit

    @property
    def _recipe(self) -> Recipe:
        latent = codes.FILTERED if self.solver == "filtered" else codes.EXACT
        poisson = QuasiGlm(ar=self.ar, dispersion=1.0, max_iterations=self.max_iterations)
        return poisson._recipe._replace(latent=latent)
