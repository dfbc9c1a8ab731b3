"""The covariance of the coefficients: the sandwich I₀⁻¹·I₁·I₀⁻¹, where I₀ = D′W⁻¹D.

W is the working covariance of y. The meat I₁ is φ·I₀ if W is trusted; Σ k(τ)·Σ u_t·u′_{t−τ} over
the scores u, with Bartlett's weights k, in Newey and West (1987); and D′W⁻¹VW⁻¹D in Zeger (1988).
"""

from chronofit._checks import Floats
from chronofit.kernels import triangular
from chronofit.kernels.jit import helper
from chronofit.kernels.quasi import autoregression
from chronofit.kernels.quasi import specification as codes
from chronofit.kernels.quasi.fisher import MU, SCALE, SCRATCH, GlmWorkspace, ScoringResult
from chronofit.kernels.quasi.specification import GlmOptions
from chronofit.kernels.status import Status
from chronofit.kernels.vectors import add_multiple, copy, dot, fill, multiply


@helper
def of_coefficients(
    work: GlmWorkspace,
    n: int,
    used: int,
    options: GlmOptions,
    result: ScoringResult,
    dispersion: float,
    basis_factor: Floats,
    out: Floats,
) -> None:
    """Fill `out` with the covariance of the fit that `fisher.solve` has just left in `work`.

    This overwrites the workspace's rows.
    """
    filtered = result.steady > 0 and result.status != Status.UNDERDISPERSED
    whitened = False
    if filtered and options.latent == codes.FILTERED:
        _latent_meat(work, n, max(result.latent_variance, 0.0), result.steady, out)
    elif options.covariance != codes.CLASSICAL and result.pearson != 0.0:
        lags = 0 if options.covariance == codes.SANDWICH else options.bandwidth
        lags = lags if lags >= 0 else int(4 * (used / 100) ** (2 / 9))  # the usual rule
        rows = work.whitened_rows if filtered else work.rows
        _empirical_meat(rows, n, lags, work.vectors[SCRATCH], out)
    else:
        whitened = True
        for c in range(len(out)):
            fill(out[c], 0.0)
            out[c, c] = dispersion
    _sandwich(out, whitened, work.factor, basis_factor)


@helper
def _empirical_meat(rows: Floats, n: int, bandwidth: int, scratch: Floats, meat: Floats) -> None:
    """Fill `meat` with the scores' HAC covariance, which is White's if `bandwidth` is 0."""
    p, lagged = len(meat), scratch[:n]
    for c in range(p):
        multiply(rows[c, :n], rows[p])
    for c in range(p):
        fill(lagged, 0.0)
        for lag in range(min(bandwidth, n - 1) + 1):
            add_multiple(lagged[lag:], 1 - lag / (bandwidth + 1) if lag else 0.5, rows[c])
        for j in range(p):
            meat[c, j] = dot(lagged, rows[j])
    _add_transpose(meat)


@helper
def _latent_meat(work: GlmWorkspace, n: int, latent: float, steady: int, meat: Floats) -> None:
    """Fill `meat` with U′VU, where U = W⁻¹D for the filter's W, and V = A + σ²ARA."""
    p, mu, past = len(meat), work.vectors[MU], work.vectors[SCRATCH, :n]
    for c in range(p):
        u = work.whitened_rows[c, :n]
        multiply(u, work.process.scales)
        autoregression.innovations_transposed(u, steady, work.process)
        multiply(u, work.vectors[SCALE])
        copy(work.rows[c, :n], u)
        multiply(work.rows[c, :n], mu)
    for c in range(p):
        scaled = work.rows[c, :n]
        autoregression.correlate_with_past(scaled, work.process, past)
        for t in range(n):
            past[t] = latent * (past[t] - 0.5 * scaled[t]) + 0.5 * work.whitened_rows[c, t]
        for j in range(p):
            meat[c, j] = dot(past, work.rows[j])
    _add_transpose(meat)


@helper
def _sandwich(meat: Floats, whitened: bool, factor: Floats, basis_factor: Floats) -> None:
    """Turn the meat I₁ into the covariance of the users' coefficients, in place.

    If `whitened`, the meat is given as L⁻¹I₁L′⁻¹, where I₀ = LL′.
    """
    for _ in range(2):
        for row in meat:
            if not whitened:
                triangular.solve_forward(factor, row)
            triangular.solve_back(factor, row)
            triangular.solve_back(basis_factor, row)
        for i in range(len(meat)):  # transpose it, to solve from the other side
            for j in range(i):
                meat[i, j], meat[j, i] = meat[j, i], meat[i, j]


@helper
def _add_transpose(matrix: Floats) -> None:
    for i in range(len(matrix)):
        for j in range(i + 1):
            matrix[i, j] = matrix[j, i] = matrix[i, j] + matrix[j, i]
