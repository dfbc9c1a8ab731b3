"""The covariance of the coefficients: I₀⁻¹·I₁·I₀⁻¹, with each model's own I₁."""

from chronofit._checks import Floats
from chronofit.kernels.jit import helper
from chronofit.kernels.quasi import algebra, serial
from chronofit.kernels.quasi.scoring import MU, ROOT, SPARE, Work
from chronofit.kernels.vectors import add_multiple, copy, dot, fill, multiply


@helper
def empirical_meat(rows: Floats, n: int, bandwidth: int, spare: Floats, meat: Floats) -> None:
    """The scores' covariance with Bartlett's weights to `bandwidth`, which is White's at 0."""
    p, lagged = len(meat), spare[:n]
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
def latent_meat(work: Work, n: int, latent: float, steady: int, meat: Floats) -> None:
    """U′VU, with U = W⁻¹D for the filter's working covariance W, and V = A + σ²ARA."""
    p, mu, past = len(meat), work.along[MU], work.along[SPARE, :n]
    for c in range(p):
        u = work.white[c, :n]
        multiply(u, work.serial.roots)
        serial.innovate_transposed(u, steady, work.serial, work.states[0])
        multiply(u, work.along[ROOT])
        copy(work.rows[c, :n], u)
        multiply(work.rows[c, :n], mu)
    for c in range(p):
        scaled = work.rows[c, :n]
        serial.correlate_with_past(scaled, work.serial, past)
        for t in range(n):
            past[t] = latent * (past[t] - 0.5 * scaled[t]) + 0.5 * work.white[c, t]
        for j in range(p):
            meat[c, j] = dot(past, work.rows[j])
    _add_transpose(meat)


@helper
def wrap(meat: Floats, whitened: bool, factor: Floats, basis_factor: Floats) -> None:
    """Turn I₁ into the covariance of the users' coefficients. If `whitened`, it is L⁻¹I₁L′⁻¹."""
    for _ in range(2):
        for row in meat:
            if not whitened:
                algebra.solve_forward(factor, row)
            algebra.solve_back(factor, row)
            algebra.solve_back(basis_factor, row)
        algebra.transpose(meat)


@helper
def _add_transpose(matrix: Floats) -> None:
    for i in range(len(matrix)):
        for j in range(i + 1):
            matrix[i, j] = matrix[j, i] = matrix[i, j] + matrix[j, i]
