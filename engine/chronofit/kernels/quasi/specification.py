"""A model's options, as the kernels take them."""

from typing import NamedTuple

LINKS = ("identity", "log", "logit", "inverse", "sqrt")
IDENTITY, LOG, LOGIT, INVERSE, SQRT = range(len(LINKS))

POWER, EXPONENTIAL, BINOMIAL = range(3)  # V(μ) is μ^power, e^μ or μ(1 − μ)

COVARIANCES = ("classical", "sandwich", "newey-west")
CLASSICAL, SANDWICH, NEWEY_WEST = range(len(COVARIANCES))

NO_LATENT, FILTERED, EXACT = range(3)


class GlmOptions(NamedTuple):
    link: int
    variance: int
    power: float
    order: int  # of the autoregression
    latent: int
    covariance: int
    bandwidth: int  # Newey and West's last lag, or −1 for their rule
    dispersion: float  # NaN to estimate it
    max_iterations: int  # 0 measures the score at the start, and stays there
    safeguard: bool = False  # whether an imprecise filtered fit gives way to the exact one
