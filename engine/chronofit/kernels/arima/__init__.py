"""Kernels for ARIMA models with regressors and transfer functions.

Every polynomial here is 1 − Σ c·B^lag, held as its coefficients and their lags, so the
moving-average coefficients have Box and Jenkins's signs. The likelihood runs on `Lanes`: one pass
along the series evaluates eight parameter values, which is a Newton step's worth for two
parameters.
"""
