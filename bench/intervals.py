"""The tables of intervals' coverage in docs/accuracy.md, from the two bundled studies.

    python bench/intervals.py [FOLDER]

It takes some tens of minutes, and resumes. Its status is 1 if a case misses its floor.
"""

import sys
from pathlib import Path

import pandas as pd

import chronofit as cf
from chronofit_studies import calibration, interrupted_series

FLOORS = {24: 0.89, 48: 0.92, 120: 0.92}  # of calibrated coverage; the goal is 0.93 to 0.97
WIDEST = 1.6  # the median width, over the ideal


def replicates(study: cf.Study, folder: Path) -> pd.DataFrame:
    """A fit that gave no interval did not cover."""
    rows = study.run(folder / study.name).replicates()
    return rows.fillna(dict.fromkeys(rows.filter(like="covers"), 0.0))


def show(table: pd.DataFrame) -> None:
    rows = table.reset_index().astype(str)
    print("|", " | ".join(map(str, rows.columns)), "|\n" + "|---" * rows.shape[1] + "|")
    print(*(f"| {' | '.join(row)} |" for row in rows.to_numpy()), "", sep="\n")


def every_family(folder: Path) -> list[str]:
    """Returns the cases that miss."""
    cells, missed = {}, []
    rows = replicates(calibration.study, folder)
    for (case, n), cell in rows.groupby(["case", "n"], sort=False, observed=True):
        usual, calibrated = (cell[cell["method"] == name] for name in ("usual", "calibrated"))
        coverage = calibrated["covers"].mean()
        width = calibrated["width"].median() / (2 * calibrated["error"].quantile(0.95))
        cells[case, f"n = {n}"] = f"{usual['covers'].mean():.2f} → {coverage:.2f} ({width:.1f})"
        if coverage < FLOORS[n] or width >= WIDEST:
            missed.append(f"{case}, n = {n}: coverage {coverage:.3f}, width {width:.2f}")
    show(pd.Series(cells).unstack(sort=False).rename_axis("case"))
    return missed


def interrupted(folder: Path) -> None:
    rows = replicates(interrupted_series.study, folder)
    cells = rows.groupby(["n", "phi", "method"], sort=False, observed=True)
    shares = cells[["step_covers", "slope_covers"]].mean()
    show(shares.apply(lambda row: "{:.2f}, {:.2f}".format(*row), axis=1).unstack(sort=False))


if __name__ == "__main__":
    folder = Path(sys.argv[1] if sys.argv[1:] else "results")
    missed = every_family(folder)
    interrupted(folder)
    print(*(f"MISSED {each}" for each in missed), sep="\n")
    sys.exit(bool(missed))
