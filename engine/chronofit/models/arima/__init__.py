"""ARIMA with regressors, interventions and transfer functions, and the Box-Jenkins cycle."""
