"""Kernels for seasonal ARIMA (SARIMA) models with regressors and transfer functions.

    y = Σ ω(B)/δ(B)·x + N,    φ(B)Φ(Bˢ)∇ᵈ∇ₛᴰN = θ(B)Θ(Bˢ)a,    var a = σ²

That is the model of Box and Tiao (1975). `entry` fits it, and `forecasts` predicts from it.
`filters` computes the innovations that `likelihood` needs, `fitting` maximizes the likelihood, and
`selection` chooses the model.

Every polynomial here is 1 − Σ c·B^lag, stored as its coefficients and their lags, so the
moving-average coefficients have the signs of Box and Jenkins (1976). The likelihood runs on SIMD
`Lanes`: one pass along the series evaluates eight parameter values, which is a Newton step's worth
for two parameters.
"""
