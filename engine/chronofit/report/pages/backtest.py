"""The sections of a backtest's report that a simulation's does not have."""

from collections.abc import Iterator

import pandas as pd

from chronofit.report.formatting import plain
from chronofit.report.pages.elements import Element, ReportTable
from chronofit.results.manifest import BacktestManifest
from chronofit.results.view import ResultsView

_WORST = 5  # series for each method


def design_rows(view: ResultsView, backtest: BacktestManifest) -> list[list[str]]:
    settings, (totals,) = backtest.identity, view.totals
    return [
        ["Series", plain(totals.replicates)],
        ["Excluded", plain(totals.excluded)],
        ["Origins", f"{settings['origins']:,}, at steps of {settings['step']:,}"],
        ["Horizon", plain(settings["horizon"])],
    ]


def worst_series(view: ResultsView) -> Iterator[Element]:
    worst, metrics = pd.DataFrame(), view.metrics
    for table in view.replicate_tables(0):
        rows = pd.concat([worst, table.to_pandas().dropna(subset="mase")])
        worst = (
            rows.sort_values("mase", ascending=False).groupby("method", observed=True).head(_WORST)
        )
    yield ReportTable(
        f"Each method’s {_WORST} largest values of mase.",
        ["Method", "Series", *metrics],
        [
            [method, str(row["id"]), *(plain(row[name]) for name in metrics)]
            for method in view.totals[0].methods
            for row in worst.to_dict("records")
            if row["method"] == method
        ],
        left=2,
    )


def failures(view: ResultsView) -> Iterator[Element]:
    """By status, with the id of the first series that has it."""
    found: dict[tuple[str, str], tuple[int, str, str]] = {}
    for table in view.replicate_tables(0):
        rows = table.to_pandas().query("status != 'ok'")
        for key, same in rows.groupby(["method", "status"], observed=True):
            count, *example = found.get(key, (0, str(same["id"].iloc[0]), same["message"].iloc[0]))
            found[key] = (count + len(same), example[0], example[1])
    if found:
        yield ReportTable(
            "A series that a model cannot fit at some origin is left out of that model’s results. "
            "One with only a remark counts. The folder “replicates” has every series’ status.",
            ["Method", "Status", "First series", "Its message", "Count"],
            [
                [*key, series, message, plain(n)]
                for key, (n, series, message) in sorted(found.items())
            ],
            left=4,
        )
