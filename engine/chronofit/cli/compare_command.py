"""`chronofit compare`."""

from pathlib import Path
from typing import Annotated, Any, cast

from typer import Argument, Option

from chronofit.cli import flags
from chronofit.cli.output import print_inference, print_json


@flags.with_read_options(series=False)
def compare(
    file: Annotated[Path, Argument(metavar="FILE", help="A table with a row per measurement.")],
    value: Annotated[str, flags.column("The measurements.")],
    group: Annotated[str, flags.column("The groups to compare.")],
    block: Annotated[str | None, flags.column("The blocks, if any.")] = None,
    test: flags.Test = "snk",
    alpha: Annotated[float, Option(help="The significance level.")] = 0.05,
    higher_is_better: Annotated[
        bool, Option("--higher-is-better", help="List the highest mean first.")
    ] = False,
    json: flags.Json = False,
    read: Any = None,
) -> None:
    """Compare groups by ANOVA and a multiple-comparison test."""
    from chronofit.analysis import comparison
    from chronofit.analysis.pairwise import PairwiseTest
    from chronofit.readers.options import ReadOptions
    from chronofit.readers.sources.table import read_results
    from chronofit.report.tables.terminal import show_comparison

    labels = [group] if block is None else [group, block]
    result = comparison.compare(
        read_results(file, value, labels, read or ReadOptions(), print_inference),
        value=value,
        group=group,
        block=block,
        test=cast(PairwiseTest, test),  # `compare` checks it
        alpha=alpha,
        higher_is_better=higher_is_better,
    )
    if not json:
        show_comparison(result)
        return
    print_json(
        {
            "test": result.test,
            "alpha": result.alpha,
            "anova": result.anova.reset_index(),
            "pairs": result.pairs,
            "groups": result.groups,
            "critical_difference": result.critical_difference,
            "friedman": result.friedman and result.friedman._asdict(),
        }
    )
