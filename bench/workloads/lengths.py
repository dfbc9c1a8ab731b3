"""How one fit's time and memory grow with the length of its series."""

from collections.abc import Iterator

from harness import Row, in_new_process

MODELS = {
    "Multiplicative": "cf.Multiplicative(12)",
    "Classical": "cf.Classical(12)",
    "PolynomialTrend": "cf.PolynomialTrend(4)",
    "Arima": "cf.Arima((1, 0, 1))",
    "QuasiGlm": "cf.QuasiGlm(trend=1, harmonics=2, period=12)",
    "LatentPoisson": "cf.LatentPoisson(1, 2, 12)",
}
SETUP = """
import numpy as np, chronofit as cf
rng = np.random.default_rng(0)
y = cf.simulate.latent_poisson(rng, 1, {length}, mean=20, sigma2=0.3, rho=0.6)[0]
model = {model}
model.fit(y[:5000]).std_errors
"""


def measure(quick: bool) -> Iterator[Row]:
    long = 200_000 if quick else 1_000_000
    for name, model in MODELS.items():
        (short, _), (seconds, peak) = (
            in_new_process(SETUP.format(length=n, model=model), "model.fit(y).std_errors", rounds=3)
            for n in (long // 10, long)
        )
        yield Row(
            f"{name}, one series of {long:,}",
            seconds,
            "ten of a tenth the length",
            10 * short,
            "cost",
            peak_mb=peak,
        )

    warm = SETUP.format(length=800, model=MODELS["Arima"]) + "model.fit(y).forecast(1)"
    daily = "cf.Arima((0, 1, 1), (0, 1, 1, 365)).fit(y).forecast(365)"
    (_, before), (seconds, peak) = in_new_process(warm, "pass"), in_new_process(warm, daily)
    note = f"{seconds:.2g} s; the libraries alone take {before:.0f} MB"
    yield Row(
        "Arima, period 365, n = 800, added memory",
        peak - before,
        "budget",
        200,
        "cost",
        1,
        unit="MB",
        peak_mb=peak,
        note=note,
    )
