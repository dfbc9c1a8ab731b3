"""The tables of correct digits, false outliers and highest maxima in docs/accuracy.md.

    python bench/accuracy.py [--quick] [--reference FOLDER]

Without the folder it prints the rows that need no outside data. With it, it adds those of NIST's
files, as nist/NAME.dat; of m3_monthly.csv.gz, with the columns unique_id, y and split; and of
m3_loglik.csv, with R's maxima as unique_id, loglik_airline and loglik_212.
"""

import argparse
import re
import warnings
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.polynomial import Polynomial
from statsmodels.tsa.statespace.sarimax import SARIMAX

import chronofit as cf
from harness import markdown, unlike_series

Problem = tuple[str, np.ndarray, np.ndarray, np.ndarray]  # its name, x, y and the true answers

NIST_POLYNOMIALS = [*(f"Wampler{k}" for k in range(1, 6)), "Pontius", "Filip"]
NIST_GROUPS = ["SiRstv", "AtmWtAg", "SmLs04", "SmLs07"]
SEARCHES = {
    "(0,1,1)(0,1,1)₁₂": cf.Arima((0, 1, 1), (0, 1, 1, 12)),
    "(2,1,2)": cf.Arima((2, 1, 2)),
    "(2,1,2), `multistart=False`": cf.Arima((2, 1, 2), multistart=False),
}


def digits(found: np.ndarray, true: np.ndarray) -> float:
    """Of the worst one, up to 15."""
    return float(-np.log10(max(np.max(np.abs(found / true - 1)), 1e-15)))


def as_written(values: np.ndarray) -> np.ndarray:
    return np.array([Fraction(repr(value)) for value in values.tolist()])


def exact_polynomial(t: np.ndarray, y: np.ndarray, degree: int) -> np.ndarray:
    """By the normal equations, in rational arithmetic."""
    powers = np.array([as_written(t) ** k for k in range(degree + 1)])
    system = powers @ np.vstack([powers, as_written(y)]).T
    for k in range(degree + 1):
        system[k] = pivot = system[k] / system[k, k]
        system -= np.outer(system[:, k], pivot)
        system[k] = pivot
    return system[:, -1].astype(float)


def exact_f(groups: np.ndarray, y: np.ndarray) -> np.ndarray:
    values, count = as_written(y), len(set(groups))
    means = np.array([values[groups == each].mean() for each in groups])
    between, within = ((means - values.mean()) ** 2).sum(), ((values - means) ** 2).sum()
    return np.array(float(between / (count - 1) / (within / (len(y) - count))))


def polynomials(reference: Path | None) -> Iterator[Problem]:
    rng = np.random.default_rng(0)
    made = {
        "drawn: years": (np.arange(1950.0, 2011), 5),
        "drawn: uneven": (rng.uniform(-9, -3, 80), 10),
    }
    for name, (t, degree) in made.items():
        t, y = t.round(6), rng.normal(size=len(t)).cumsum().round(4)
        yield name, t, y, exact_polynomial(t, y, degree)
    for name in NIST_POLYNOMIALS if reference else ():
        lines = (reference / "nist" / f"{name}.dat").read_text().splitlines()
        certified = [line.split()[1] for line in lines[:60] if re.match(r"\s+B\d+\s", line)]
        y, t = np.loadtxt(lines[60:]).T
        yield f"NIST: {name}", t, y, np.array(certified, float)


def grouped_values(reference: Path | None) -> Iterator[Problem]:
    groups = np.arange(200) % 5
    y = (1e6 + 0.1 * groups + np.random.default_rng(0).normal(0, 0.3, 200)).round(2)
    yield "drawn: about a million", groups, y, exact_f(groups, y)
    for name in NIST_GROUPS if reference else ():
        lines = (reference / "nist" / f"{name}.dat").read_text().splitlines()
        certified = next(line for line in lines if line.startswith("Between")).split()[-1]
        yield f"NIST: {name}", *np.loadtxt(lines[60:]).T, np.array(float(certified))


def polynomial_digits(reference: Path | None) -> pd.DataFrame:
    rows = []
    for name, t, y, true in polynomials(reference):
        fit = cf.PolynomialTrend(len(true) - 1).fit(y, time=t)
        found = {
            "`power_coefficients()`": fit.power_coefficients().to_numpy(),
            "`basis.to_power(params)`": fit.basis.to_power(fit.params),
            "NumPy's `Polynomial.fit`": Polynomial.fit(t, y, fit.degree).convert().coef,
        }
        rows.append(
            {"data": name, "degree": fit.degree} | {k: digits(x, true) for k, x in found.items()}
        )
    return pd.DataFrame(rows).round(1)


def anova_digits(reference: Path | None) -> pd.DataFrame:
    rows = []
    for name, groups, y, true in grouped_values(reference):
        anova = cf.compare({"group": groups, "y": y}, value="y", group="group").anova
        rows.append({"data": name, "F": digits(anova["f"].iloc[0], true)})
    return pd.DataFrame(rows).round(1)


def false_outliers(count: int) -> pd.DataFrame:
    rows, rng = [], np.random.default_rng(0)
    for n in (40, 120, 400):
        shares = []
        for phi, d in ((0, 0), (0.5, 0), (0.9, 0), (0.3, 1)):
            series = cf.simulate.arima(rng, count, n, ar=[phi], d=d)
            fits = [cf.Arima((1, d, 0)).fit(y) for y in series]
            found = [(fit.outliers(), fit.outliers(alpha=0.05)) for fit in fits]
            alarms = [
                (len(usual.table) > 0, usual.alpha, len(strict.table) > 0)
                for usual, strict in found
            ]
            shares.append(np.mean(alarms, axis=0))
        rows.append([n, *(f"{min(each):.2f}–{max(each):.2f}" for each in np.transpose(shares))])
    return pd.DataFrame(
        rows, columns=["n", "by default", "as its `alpha` states", "with `alpha=0.05`"]
    )


def by_statsmodels(model: cf.Arima, series: list[np.ndarray]) -> np.ndarray:
    orders = {"order": model.order, "seasonal_order": model.seasonal_order or (0, 0, 0, 0)}
    options = {"simple_differencing": True, "concentrate_scale": True}
    return np.array([SARIMAX(y, **orders, **options).fit(disp=False).llf for y in series])


def maxima(count: int, reference: Path | None) -> pd.DataFrame:
    drawn = [np.log(y) for y in unlike_series(count)]
    contests = [
        ("drawn, statsmodels", drawn, name, by_statsmodels(model, drawn))
        for name, model in SEARCHES.items()
    ]
    if reference:
        m3 = pd.read_csv(reference / "m3_monthly.csv.gz").query("split == 'train'")
        by_r = pd.read_csv(reference / "m3_loglik.csv", index_col="unique_id")
        logs = [np.log(y.to_numpy()) for _, y in m3.groupby("unique_id")["y"]]
        columns = by_r.sort_index()[["loglik_airline", "loglik_212", "loglik_212"]].to_numpy().T
        contests += [("M3, R 4.2", logs, *pair) for pair in zip(SEARCHES, columns, strict=True)]
    rows = []
    for source, series, name, theirs in contests:
        ours = SEARCHES[name].fit_many(series).table["loglik"].to_numpy()
        gains = (ours - theirs)[np.isfinite(theirs)]
        shares = (f"{np.mean(gains > least):.1%}" for least in (-0.01, 0.01))
        rows.append([source, name, f"{np.isfinite(ours).sum():,}", f"{len(gains):,}", *shares])
    titles = [
        "series and peer",
        "model",
        "our fits",
        "its fits",
        "at most 0.01 below",
        "over 0.01 above",
    ]
    return pd.DataFrame(rows, columns=titles)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--reference", type=Path, metavar="FOLDER")
    parser.add_argument("--quick", action="store_true", help="on only a few series")
    arguments = parser.parse_args()
    reference, count = arguments.reference, 5 if arguments.quick else 400
    with warnings.catch_warnings(action="ignore"):
        tables = polynomial_digits(reference), anova_digits(reference)
        tables += false_outliers(count), maxima(count, reference)
    print(*(markdown(table.astype(str)) for table in tables), sep="\n\n")


if __name__ == "__main__":
    main()
