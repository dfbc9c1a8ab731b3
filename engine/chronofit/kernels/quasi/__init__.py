"""Kernels for quasi-likelihood regression and for Zeger's model of counts.

Both solve D′V⁻¹(y − μ) = 0, where μ = h(Xβ + offset) and D = ∂μ/∂β. V is diagonal, φ·V(μ)/w, in
Wedderburn (1974). In Zeger (1988) it is A + σ²·ARA, with A = diag μ and R the autocorrelations of a
latent autoregression.
"""
