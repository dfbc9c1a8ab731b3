"""The `QuasiGlm` and `LatentPoisson` models."""

from abc import abstractmethod
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, ClassVar, Literal, get_args

import numpy as np

from chronofit._checks import Floats, finite_number, flag, one_of, positive_number, whole_number
from chronofit._errors import InputError
from chronofit._types import Regressors, SeriesLike
from chronofit._wording import argument
from chronofit.kernels.quasi import specification as codes
from chronofit.kernels.quasi.specification import GlmOptions
from chronofit.models.base import MAX_PERIOD, Model
from chronofit.models.intervals.bootstrap import Bootstrap
from chronofit.models.pipeline import fit_one
from chronofit.tables.panel import Panel

if TYPE_CHECKING:
    from chronofit.models.quasi.estimates import QuasiEstimates
    from chronofit.models.quasi.fit import CountFit, QuasiFit

Variance = Literal["constant", "mu", "mu2", "mu3", "exp", "binomial"]
Solver = Literal["filtered", "exact"]

MAX_TREND, MAX_HARMONICS, MAX_AR = 8, 200, 60
_VARIANCES: dict[Variance, tuple[int, float]] = {  # the kernels' kind of V(μ), and its power
    "constant": (codes.POWER, 0.0),
    "mu": (codes.POWER, 1.0),
    "mu2": (codes.POWER, 2.0),
    "mu3": (codes.POWER, 3.0),
    "exp": (codes.EXPONENTIAL, 0.0),
    "binomial": (codes.BINOMIAL, 0.0),
}


class QuasiModel(Model):
    """The base of both models: a trend, Fourier terms and regressors, with an autoregression."""

    trend: int
    harmonics: int
    period: float | None
    ar: int
    max_iterations: int
    takes: ClassVar[tuple[str, ...]] = ("exog", "future_exog", "offset", "future_offset")
    chunk_values: ClassVar[int] = 250_000

    def __post_init__(self) -> None:
        self._set("trend", whole_number("trend", self.trend, 0, MAX_TREND))
        self._set("harmonics", whole_number("harmonics", self.harmonics, 0, MAX_HARMONICS))
        self._set("ar", whole_number("ar", self.ar, 0, MAX_AR))
        self._set("max_iterations", whole_number("max_iterations", self.max_iterations, 1, 10**6))
        if self.period is not None:
            period = finite_number("period", self.period)
            if not 2 <= period <= MAX_PERIOD:
                raise InputError(
                    f"{argument('period')} must lie between 2 and {MAX_PERIOD:,}, not {period:g}."
                )
            self._set("period", int(period) if period.is_integer() else period)
            self._check_harmonics(period)

    @property
    @abstractmethod
    def _options(self) -> GlmOptions:
        """The options in the form that the kernels take."""

    def cycle_in(self, panel: Panel) -> float | None:
        return (self.period or panel.calendar.true_period) if self.harmonics else None

    def _check_harmonics(self, period: float) -> None:
        if 2 * self.harmonics > period:
            raise InputError(
                f"A period of {period:g} has at most {int(period // 2)} harmonics, and "
                f"{self.harmonics} were asked for. Higher ones repeat the lower."
            )

    @classmethod
    def warm_up(cls, y: Floats) -> None:
        QuasiGlm().fit_many(y)
        LatentPoisson(trend=1).fit_many(y, horizon=1)
        QuasiGlm(ar=1).fit_many(np.rint(y[:1] / y.max()), calibrate=Bootstrap(19))

    def estimate(self, panel: Panel) -> "QuasiEstimates":
        from chronofit.models.quasi.estimates import QuasiEstimates

        return QuasiEstimates(self, panel)


@dataclass(frozen=True, repr=False)
class QuasiGlm(QuasiModel):
    """A generalized linear model (GLM) by quasi-likelihood: E y = μ = h(x′β), var y = φ·V(μ).

    This is Wedderburn's model, fitted by iteratively reweighted least squares (IRLS). The defaults
    give quasi-Poisson regression, and other options give logistic, gamma and linear regression.
    The parameters are `intercept`, `trend`, `trend2`…, `cos1`, `sin1`…, and the regressors.

    Parameters
    ----------
    variance : {"constant", "mu", "mu2", "mu3", "exp", "binomial"} or float
        The variance function V(μ). A number is a power of μ, as in the Tweedie family.
    link : {"identity", "log", "logit", "inverse", "sqrt"}, optional
        The link function, which is the inverse of h. By default it is logit for "binomial",
        identity for "constant" and "exp", and otherwise log.
    trend : int
        The highest power of t = 1…n.
    harmonics : int
        The number of pairs of Fourier terms, cos(2πkt/period), sin(2πkt/period).
    period : float, optional
        The steps in a seasonal cycle. By default it follows from the dates. It need not be whole:
        for weeks, it is 365.25/7.
    ar : int
        The order of an autoregression in the Pearson residuals. It is the working correlation of
        a generalized estimating equation (GEE), by which the fit is filtered.
    covariance : {"classical", "sandwich", "newey-west"}
        The estimator of the coefficients' covariance. `"classical"` assumes that V is right.
        `"sandwich"` is robust to a wrong V, and `"newey-west"` (HAC) also to autocorrelation.
    bandwidth : int, optional
        The last lag of the Newey-West estimator. By default it is ⌊4(n/100)^(2/9)⌋.
    dispersion : float, optional
        A known φ: 1 gives the Poisson or binomial fit. By default it is X²/(n − p).
    max_iterations : int
        The limit on the steps of Fisher scoring.

    References
    ----------
    Wedderburn, R. W. M. (1974). Quasi-likelihood functions, generalized linear models, and the
    Gauss-Newton method.

    McCullagh, P. and Nelder, J. A. (1989). *Generalized Linear Models*.

    Newey, W. K. and West, K. D. (1987). A simple, positive semi-definite, heteroskedasticity and
    autocorrelation consistent covariance matrix.

    Examples
    --------
    >>> import chronofit as cf
    >>> fit = cf.QuasiGlm(trend=1, ar=1).fit(cf.datasets.payphone_calls())
    >>> fit.params.round(3).to_dict()
    {'intercept': 2.409, 'trend': 0.031}
    """

    variance: Variance | float = "mu"
    link: codes.Link | None = None
    trend: int = 0
    harmonics: int = 0
    period: float | None = None
    ar: int = 0
    _: KW_ONLY
    covariance: codes.Covariance = "classical"
    bandwidth: int | None = None
    dispersion: float | None = None
    max_iterations: int = 500

    takes: ClassVar[tuple[str, ...]] = (*QuasiModel.takes, "weights", "future_weights")

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.variance, str):
            one_of("variance", self.variance, get_args(Variance))
        else:
            self._set("variance", finite_number("variance", self.variance))
        if self.link is not None:
            one_of("link", self.link, codes.LINKS)
        one_of("covariance", self.covariance, codes.COVARIANCES)
        if self.bandwidth is not None:
            self._set("bandwidth", whole_number("bandwidth", self.bandwidth, 0, MAX_PERIOD))
            if self.covariance != "newey-west":
                raise InputError(
                    f"{argument('bandwidth')} applies only to "
                    f"{argument('covariance', 'newey-west')}."
                )
        if self.dispersion is not None:
            self._set("dispersion", positive_number("dispersion", self.dispersion))

    def fit(  # type: ignore[override]
        self,
        y: SeriesLike,
        *,
        exog: Regressors | None = None,
        offset: SeriesLike | None = None,
        weights: SeriesLike | None = None,
    ) -> "QuasiFit":
        """Fit one series.

        Parameters
        ----------
        y : array_like or pandas.Series
            NaN is a gap. Binomial data are proportions, with the trials as `weights`.
        exog : pandas.DataFrame, mapping or array_like, optional
            A column per regressor, aligned with y by its labels. Categories become dummy variables.
        offset : array_like, optional
            A known term that is added to x′β, such as the logarithm of an exposure.
        weights : array_like, optional
            Prior weights: var y = φ·V(μ)/w.

        Returns
        -------
        QuasiFit

        Examples
        --------
        >>> import chronofit as cf
        >>> fit = cf.QuasiGlm("binomial").fit([0.2, 0.5, 0.3], weights=[10, 10, 30])
        >>> fit.fitted.round(6).tolist()
        [0.32, 0.32, 0.32]
        """
        return fit_one(self, y, {"exog": exog, "offset": offset, "weights": weights})

    def fit_type(self) -> type["QuasiFit"]:
        from chronofit.models.quasi.fit import QuasiFit

        return QuasiFit

    @property
    def _options(self) -> GlmOptions:
        if isinstance(self.variance, str):
            variance, power = _VARIANCES[self.variance]
        else:
            variance, power = codes.POWER, self.variance
        default_link = "logit" if variance == codes.BINOMIAL else "log" if power else "identity"
        return GlmOptions(
            codes.LINKS.index(self.link or default_link),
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
class LatentPoisson(QuasiModel):
    """Zeger's model: given a latent autoregression ε of mean 1, y is Poisson with mean exp(x′β)·ε.

    So E y = μ = exp(x′β), var y = μ + σ²μ², and cov(y_t, y_u) = σ²·ρ(t − u)·μ_t·μ_u: the counts
    are overdispersed and autocorrelated. This parameter-driven model is fitted by a generalized
    estimating equation (GEE). The variance `sigma2` and the autocorrelation `rho` of ε are moment
    estimates, among the fit's `stats`.

    Parameters
    ----------
    trend, harmonics, period
        As for `QuasiGlm`.
    ar : int
        The order of the latent autoregression.
    solver : {"filtered", "exact"}
        `"filtered"` approximates the covariance of y by an AR filter, and corrects the standard
        errors with a sandwich estimator. `"exact"` uses the covariance itself.
    safeguard : bool
        Whether a series for which the filter would be over 10% less precise gets the exact solver.
    max_iterations : int
        The limit on the steps of Fisher scoring.

    References
    ----------
    Zeger, S. L. (1988). A regression model for time series of counts.

    Examples
    --------
    >>> import numpy as np
    >>> import chronofit as cf
    >>> rng = np.random.default_rng(0)
    >>> y = cf.simulate.latent_poisson(rng, 1, 2000, mean=5, sigma2=0.5, rho=0.5)[0]
    >>> stats = cf.LatentPoisson().fit(y).stats
    >>> round(stats["sigma2"], 1), round(stats["rho"], 1)
    (0.5, 0.5)
    """

    trend: int = 0
    harmonics: int = 0
    period: float | None = None
    ar: int = 1
    solver: Solver = "filtered"
    _: KW_ONLY
    safeguard: bool = True
    max_iterations: int = 500

    def __post_init__(self) -> None:
        super().__post_init__()
        one_of("solver", self.solver, get_args(Solver))
        self._set("safeguard", flag("safeguard", self.safeguard))

    def fit(  # type: ignore[override]
        self, y: SeriesLike, *, exog: Regressors | None = None, offset: SeriesLike | None = None
    ) -> "CountFit":
        """Fit one series of counts.

        Parameters
        ----------
        y, exog, offset
            As for `QuasiGlm.fit`.

        Returns
        -------
        CountFit

        Examples
        --------
        >>> import chronofit as cf
        >>> cf.LatentPoisson(ar=0).fit([0, 9, 2, 14, 1, 4]).fitted.round(6).tolist()
        [5.0, 5.0, 5.0, 5.0, 5.0, 5.0]
        """
        return fit_one(self, y, {"exog": exog, "offset": offset})

    def fit_type(self) -> type["CountFit"]:
        from chronofit.models.quasi.fit import CountFit

        return CountFit

    @property
    def _options(self) -> GlmOptions:
        latent = codes.FILTERED if self.solver == "filtered" else codes.EXACT
        poisson = QuasiGlm(ar=self.ar, dispersion=1.0, max_iterations=self.max_iterations)
        safeguard = self.safeguard and latent == codes.FILTERED and self.ar > 0
        return poisson._options._replace(latent=latent, safeguard=safeguard)
