"""ARIMA with standard errors, against every peer that is installed."""

import functools
import importlib.util
import shutil
import subprocess
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import chronofit as cf
from batched import arima as batched
from harness import Row, against_numpy, race, scratch, typical_difference

Result = tuple[float, np.ndarray]  # seconds per fit, and each fit's coefficients
AIRLINE = {"ma": [-0.4], "sma": [-0.56], "d": 1, "seasonal_d": 1, "period": 12}


def orders(model: cf.Arima) -> tuple[tuple[int, ...], tuple[int, ...]]:
    return model.order, model.seasonal_order or (0, 0, 0, 0)


def differenced(model: cf.Arima, y: np.ndarray) -> np.ndarray:
    (_, d, _), (_, seasonal_d, _, period) = orders(model)
    for lag in [1] * d + [period] * seasonal_d:
        y = y[:, lag:] - y[:, :-lag]
    return y


def timed(fit: Callable[[], list[np.ndarray]]) -> Result:
    found = np.array(fit())
    return race(fit, rounds=3)[0] / len(found), found


def with_rustima(model: cf.Arima, y: np.ndarray) -> Result:
    """At its fastest settings, and without standard errors, which it computes in a further call."""
    import rustima

    options = {"concentrate_scale": True, "simple_differencing": True}
    return timed(
        lambda: [
            fit["params"] for fit in rustima.sarimax_batch_fit(list(y), *orders(model), **options)
        ]
    )


def with_r(model: cf.Arima, y: np.ndarray) -> Result:
    order, seasonal = orders(model)
    with scratch() as folder:
        np.savetxt(folder / "y.csv", y, delimiter=",")
        listed, method = (
            ",".join(map(str, order + seasonal)),
            "CSS" if model.method == "css" else "CSS-ML",
        )
        command = ["Rscript", Path(__file__).with_suffix(".R"), folder / "y.csv", listed, method]
        seconds, *found = map(float, subprocess.check_output(command, text=True).split())
    return seconds, np.reshape(found, (len(y), -1))


def with_statsforecast(model: cf.Arima, y: np.ndarray) -> Result:
    from statsforecast.arima import arima

    (p, _, q), (big_p, _, big_q, period) = orders(model)
    seasonal, method = (
        {"order": (big_p, 0, big_q), "period": period or 1},
        "CSS" if model.method == "css" else "CSS-ML",
    )
    w = differenced(model, y[:20])
    return timed(
        lambda: [
            list(
                arima(row, (p, 0, q), seasonal, include_mean=False, method=method)["coef"].values()
            )
            for row in w
        ]
    )


def with_statsmodels(model: cf.Arima, y: np.ndarray) -> Result:
    from statsmodels.tsa.statespace.sarimax import SARIMAX

    order, seasonal = orders(model)
    options = {
        "order": order,
        "seasonal_order": seasonal,
        "simple_differencing": True,
        "concentrate_scale": True,
    }
    return timed(lambda: [SARIMAX(row, **options).fit(disp=False).params for row in y[:10]])


PEERS = {
    "rustima": with_rustima,
    "R": with_r,
    "statsforecast": with_statsforecast,
    "statsmodels": with_statsmodels,
}


def is_installed(peer: str) -> bool:
    return bool(shutil.which("Rscript") if peer == "R" else importlib.util.find_spec(peer))


def compared(title: str, model: cf.Arima, y: np.ndarray, peers: list[str], **targets: float) -> Row:
    (before,) = race(lambda: model.fit_many(y, workers=1).table, rounds=2)
    found = {peer: PEERS[peer](model, y[: len(y) // 25]) for peer in filter(is_installed, peers)}
    ours = min(before, *race(lambda: model.fit_many(y, workers=1).table, rounds=2)) / len(y)
    notes = [
        f"{peer} {1e3 * found[peer][0]:.3g} ms" if peer in found else f"{peer} is absent"
        for peer in peers
    ]
    if not found:
        return Row(title, ours, note="; ".join(notes))
    fastest = min(found, key=lambda peer: found[peer][0])
    seconds, theirs = found[fastest]
    table = model.fit_many(y[: len(theirs)]).table.filter(regex=r"^s?(ar|ma)\d+$").to_numpy()
    agreement, note = typical_difference(table, theirs), "; ".join(notes)
    return Row(
        title, ours, fastest, seconds, agreement=agreement, count=len(y), note=note, **targets
    )


def with_numpy(title: str, model: cf.Arima, y: np.ndarray) -> Row:
    names = list(model.fit(y[0]).params.index)
    expand = batched.airline if model.seasonal_order else batched.equal_orders
    peer = functools.partial(batched.arma, expand=expand, names=names)
    return against_numpy(title, model, y, peer, differenced(model, y[:2_048]), rounds=3)


def in_batches(count: int) -> Iterator[Row]:
    """Each model is fitted to its own process. So is (2,1,2), and then to one that it overfits."""
    rng, exact = np.random.default_rng(0), cf.Arima((0, 1, 1), (0, 1, 1, 12))
    airline = cf.simulate.arima(rng, count, 144, **AIRLINE)
    small = cf.simulate.arima(rng, count, 200, ar=[0.6], ma=[0.3], d=1)
    large = cf.simulate.arima(rng, count // 4, 200, ar=[0.9, -0.5], ma=[0.4, 0.3], d=1)
    several, one = cf.Arima((2, 1, 2)), cf.Arima((2, 1, 2), multistart=False)
    overfitted, few = small[: len(large)], ["rustima", "R"]
    for title, model, y, peers, floor, goal in (
        ("exact airline model, n = 144", exact, airline, list(PEERS), 77, 150),
        ("exact ARIMA(1,1,1), n = 200", cf.Arima((1, 1, 1)), small, list(PEERS), 10, 30),
        ("exact ARIMA(2,1,2), n = 200", several, large, few, 6, 20),
        ("exact ARIMA(2,1,2), multistart=False", one, large, few, np.nan, np.nan),
        ("exact ARIMA(2,1,2) of ARIMA(1,1,1) series", several, overfitted, few, 6, 20),
    ):
        yield with_numpy(title, model, y)
        yield compared(title, model, y, peers, floor=floor, goal=goal)
    conditional = cf.Arima((0, 1, 1), (0, 1, 1, 12), method="css")
    yield compared("conditional airline model, n = 144", conditional, airline, ["R"], floor=40)

    gappy, some = airline.copy(), airline[: count // 10]
    gappy[np.arange(count), rng.integers(0, 144, count)] = np.nan
    dated = [pd.Series(y, pd.period_range("2000-01", periods=144, freq="M")) for y in some]
    whole, with_gap, alone, with_dates = race(
        lambda: exact.fit_many(airline, workers=1).table,
        lambda: exact.fit_many(gappy, workers=1).table,
        lambda: [exact.fit(y).std_errors for y in some],
        lambda: [exact.fit(y).std_errors for y in dated],
    )
    title, usual = "the airline model with one gap", whole / count
    yield Row(title, with_gap / count, "a complete series", usual, "cost", 2.5, 1.5, count=count)
    yield Row("one fit of the airline model", alone / len(some), "in a batch", usual, "cost", 6, 3)
    yield Row("one fit of a dated Series", with_dates / len(some), "in a batch", usual, "cost")


def measure(quick: bool) -> Iterator[Row]:
    warnings.simplefilter("ignore")
    yield from in_batches(100 if quick else 5_000)

    rng = np.random.default_rng(0)
    changes = (cf.Ramp(0), cf.Step(24), cf.Ramp(24))
    interrupted, short = (
        cf.Arima((1, 0, 0), inputs=changes),
        cf.simulate.arima(rng, 20, 48, ar=[0.6]),
    )
    (seconds,) = race(
        lambda: [interrupted.fit(y).conf_int(calibrate=True) for y in short], rounds=3
    )
    title = "one calibrated interrupted series, n = 48"
    yield Row(title, seconds / len(short), "budget", 0.05, "cost", floor=1)

    events = [cf.Step(at, decay=int(k % 6 == 0)) for k, at in enumerate(range(20, 190, 5))]
    effects = {
        f"step_{e.at}.{name}": 0.6 if name == "d1" else 4.0
        for e in events
        for name in ("w0", "d1")[: 1 + e.decay]
    }
    y = cf.simulate.arima(
        rng, 1, 198, ma=[0.5], sma=[0.4], d=1, period=12, inputs=events, effects=effects
    )[0]
    large = cf.Arima((1, 1, 1), (0, 0, 1, 12), constant=True, inputs=events)
    title = f"one exact fit of {len(large.fit(y).params)} parameters, n = 198"
    yield Row(title, race(lambda: large.fit(y), rounds=2)[0], "budget", 1.0, "cost", floor=1)
