"""The sections of a backtest's report that a simulation's does not have."""

from collections.abc import Iterator

import pandas as pd

from chronofit.report.numbers import plain
from chronofit.report.sections import Block, Table
from chronofit.study.results import Results

_WORST = 5  # series for each method


def design_rows(results: Results) -> list[list[str]]:
    settings, (totals,) = results._manifest.identity or {}, results._totals
    return [
        ["Series", plain(totals.replicates)],
        ["Excluded", plain(totals.excluded)],
        ["Origins", f"{settings['origins']:,}, at steps of {settings['step']:,}"],
        ["Horizon", plain(settings["horizon"])],
    ]


def worst_series(results: Results) -> Iterator[Block]:
    worst, metrics = pd.DataFrame(), results.metrics
    for table in results._replicate_tables(0):
        rows = pd.concat([worst, table.to_pandas().dropna(subset="mase")])
        worst = (
            rows.sort_values("mase", ascending=False).groupby("method", observed=True).head(_WORST)
        )
    yield Table(
        f"Each method’s {_WORST} largest values of mase.",
        ["Method", "Series", *metrics],
        [
            [method, str(row["id"]), *(plain(row[name]) for name in metrics)]
            for method in results._totals[0].methods
            for row in worst.to_dict("records")
            if row["method"] == method
        ],
        left=2,
    )


def failures(results: Results) -> Iterator[Block]:
    """By status, with the id of the first series that has it."""
    found: dict[tuple[str, str], tuple[int, str, str]] = {}
    for table in results._replicate_tables(0):
        rows = table.to_pandas().query("status != 'ok'")
        for key, same in rows.groupby(["method", "status"], observed=True):
            count, *example = found.get(key, (0, str(same["id"].iloc[0]), same["message"].iloc[0]))
            found[key] = (count + len(same), example[0], example[1])
    if found:
        yield Table(
            "A series that a model cannot fit at some origin is left out of that model’s results. "
            "One with only a remark counts. The folder “replicates” has every series’ status.",
            ["Method", "Status", "First series", "Its message", "Count"],
            [
                [*key, series, message, plain(n)]
                for key, (n, series, message) in sorted(found.items())
            ],
            left=4,
        )
