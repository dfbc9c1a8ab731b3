"""A model's options, as the kernels take them."""

from typing import Literal, NamedTuple, get_args

Link = Literal["identity", "log", "logit", "inverse", "sqrt"]
LINKS = get_args(Link)
IDENTITY, LOG, LOGIT, INVERSE, SQRT = range(len(LINKS))

POWER, EXPONENTIAL, BINOMIAL = range(3)  # V(μ) is μ^power, e^μ or μ(1 − μ)

Covariance = Literal["classical", "sandwich", "newey-west"]
COVARIANCES = get_args(Covariance)
CLASSICAL, SANDWICH, NEWEY_WEST = range(len(COVARIANCES))

# Whether there is a latent process, and if so, whether its solver is Zeger's filter or exact.
NO_LATENT, FILTERED, EXACT = range(3)


class GlmOptions(NamedTuple):
    """The options of a fit. `link`, `variance`, `latent` and `covariance` are codes from above."""

    link: int
    variance: int
    power: float
    order: int  # of the autoregression
    latent: int
    covariance: int
    bandwidth: int  # Newey and West's last lag, or −1 for their rule
    dispersion: float  # NaN to estimate it
    max_iterations: int  # 0 evaluates the score at the start, and takes no step
    safeguard: bool = False  # whether an imprecise filtered fit gives way to the exact one
