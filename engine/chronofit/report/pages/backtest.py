"""The sections of a backtest's report that a simulation's does not have."""

from collections import Counter
from collections.abc import Iterator

import pandas as pd

from chronofit.report.formatting import rounded
from chronofit.report.pages.elements import Element, Table
from chronofit.results.manifest import BacktestManifest
from chronofit.results.view import ResultsView

_WORST = 5  # series for each method


def design_rows(view: ResultsView, backtest: BacktestManifest) -> list[list[str]]:
    """Return the rows of the table that describes the rolling-origin cross-validation."""
    settings, (totals,) = backtest.identity, view.totals
    return [
        ["Series", rounded(totals.replicates)],
        ["Excluded", rounded(totals.excluded)],
        ["Origins", f"{settings['origins']:,}, at steps of {settings['step']:,}"],
        ["Horizon", rounded(settings["horizon"])],
    ]


def worst_series(view: ResultsView) -> Iterator[Element]:
    """Yield a table of the series on which each method has its largest MASE."""
    worst, metrics = pd.DataFrame(), view.metrics
    for table in view.replicate_tables(0):
        rows = pd.concat([worst, table.to_pandas().dropna(subset="mase")])
        rows = rows.sort_values("mase", ascending=False)
        worst = rows.groupby("method", observed=True).head(_WORST)
    cells = [
        [method, str(row["id"]), *(rounded(row[name]) for name in metrics)]
        for method in view.totals[0].methods
        for row in worst.to_dict("records")
        if row["method"] == method
    ]
    caption = f"Each method’s {_WORST} largest values of mase."
    yield Table(caption, ["Method", "Series", *metrics], cells, left=2)


def failures(view: ResultsView) -> Iterator[Element]:
    """Yield a table that counts each method's statuses, with the first series that has each."""
    counts: Counter[tuple[str, str]] = Counter()
    examples: dict[tuple[str, str], tuple[str, str]] = {}
    for table in view.replicate_tables(0):
        rows = table.to_pandas().query("status != 'ok'")
        for key, group in rows.groupby(["method", "status"], observed=True):
            counts[key] += len(group)
            examples.setdefault(key, (str(group["id"].iloc[0]), group["message"].iloc[0]))
    if counts:
        yield Table(
            "A series that a model cannot fit at some origin is left out of that model’s results. "
            "One with only a warning counts. The folder “replicates” has every series’ status.",
            ["Method", "Status", "First series", "Its message", "Count"],
            [[*key, *examples[key], rounded(counts[key])] for key in sorted(counts)],
            left=4,
        )
