"""The report's section on one metric."""

from collections.abc import Iterator, Sequence

import numpy as np

from chronofit._errors import InputError
from chronofit.analysis.comparison import Comparison, anova_rows, group_columns
from chronofit.report.formatting import MISSING, p_value, rounded, with_error
from chronofit.report.leaderboard import Leaderboard
from chronofit.report.pages.elements import Collapsible, Element, Image, Paragraph, Table, truncated
from chronofit.report.pages.leaderboard import distribution_tables, mean_curves, means_table
from chronofit.report.plots import metric as metric_plots
from chronofit.report.plots.performance import plot_nested_loop
from chronofit.report.ranking import TEST_NAMES, Ranking, rankings
from chronofit.results.tables import derived
from chronofit.results.view import ResultsView

_MAX_PANELS = 24  # scenarios in a grid of plots
_MAX_NESTED_LOOP = 2_000  # scenarios in a nested-loop plot


def metric_elements(board: Leaderboard, plots: bool) -> Iterator[Element]:
    """Yield a metric's table of means, its plots if `plots`, and its factorial ANOVA."""
    view, metric = board.view, board.name
    yield means_table(board)
    yield from distribution_tables(view, metric)
    ranked = list(rankings(view, metric))
    if plots:
        yield from mean_curves(board)
        yield Collapsible("Means, paired differences and distributions", _plots(ranked))
    if len(ranked) > 1 and board.rule:
        yield Collapsible("Factorial analysis of variance", _factorial(view, metric))


def scenario_elements(view: ResultsView, metrics: Sequence[str]) -> Iterator[Element]:
    """Yield a table of means and multiple comparisons for each metric and scenario."""
    manifest = view.manifest
    yield Paragraph(
        "Methods are listed best first. Parentheses hold Monte Carlo standard errors. “Behind "
        "best” is the mean difference from the first method on the same series. Methods that "
        f"share a letter do not differ at the {manifest.alpha:g} level. SNK, LSD and Tukey use the "
        "pooled error of the ANOVA with replicates as blocks; Holm uses each pair’s own "
        "differences, which is safer when some methods vary far more than others; Nemenyi "
        "compares mean ranks, and so ignores heavy tails. “Unpaired” is the LSD test after a "
        "one-way ANOVA. LSD and SNK do not control the family-wise error rate. Medians come from "
        f"the first {manifest.leading:,} replicates."
    )
    for metric in metrics:
        shown, omitted = truncated(list(rankings(view, metric)))
        tables: list[Element] = [*map(_scenario_table, shown)]
        if omitted:
            tables.append(Paragraph(f"{omitted} The exported tables have all of them."))
        yield Collapsible(f"{metric}: the tests in each scenario", tables)


def _plots(ranked: list[Ranking]) -> Iterator[Element]:
    shown, omitted = truncated(ranked, _MAX_PANELS)
    metric, leading = ranked[0].metric, ranked[0].view.manifest.leading
    has_published = any(ranking.published() for ranking in shown)
    published = " Red diamonds are the published means." if has_published else ""
    yield Image.of(
        metric_plots.plot_means(shown),
        f"Mean {metric} with 95% Monte Carlo intervals, best first.{published}{omitted}",
    )
    if any(ranking.differences_from_best() for ranking in shown):
        yield Image.of(
            metric_plots.plot_differences(shown),
            "Paired differences from the best method, with 95% Monte Carlo intervals. All methods "
            "saw the same series, so these can be clear where the means’ intervals "
            f"overlap.{omitted}",
        )
    if any(row.q05 < row.q95 and (row.q05, row.q95) != (0, 1) for r in shown for row in r.rows):
        yield Image.of(
            metric_plots.plot_distributions(shown),
            f"The distribution of {metric}: median, quartiles, and 5th to 95th percentile of up to "
            f"{leading:,} replicates. Wide ranges are on a logarithmic scale.{omitted}",
        )
    if 1 < len(ranked) <= _MAX_NESTED_LOOP:
        levels = [ranking.totals.entry.levels for ranking in ranked]
        means = [
            {m: row.mean for m in r.totals.methods for row in r.rows if row.method == m}
            for r in ranked
        ]
        yield Image.of(
            plot_nested_loop(levels, means, f"mean {metric}"),
            f"Nested-loop plot of mean {metric}. The gray steps give each scenario’s factor "
            "levels.",
        )


def _factorial(view: ResultsView, metric: str) -> Iterator[Element]:
    """Yield the table of the factorial ANOVA, or the reason why there is none."""
    try:
        table = derived.factorial(view, metric)
    except InputError as reason:
        yield Paragraph(str(reason))
        return
    rows = [
        [
            row.Index,
            rounded(int(row.df)),
            rounded(row.ss),
            rounded(row.ms),
            *(["", ""] if np.isnan(row.f) else [rounded(row.f), p_value(row.p)]),
            *("" if np.isnan(share) else f"{share:.4f}" for share in (row.eta2, row.partial_eta2)),
        ]
        for row in table.itertuples()
    ]
    yield Table(
        f"Factorial ANOVA of {metric}, for the methods that every scenario has "
        f"({', '.join(table.attrs['methods'])}). Terms with the method are tested against the "
        "error within replicates, and the others against the variation between replicates.",
        ["Source", "df", "Sum of squares", "Mean square", "F", "p", "η²", "Partial η²"],
        rows,
    )


def _scenario_table(ranking: Ranking) -> Table:
    main_test = ranking.view.manifest.test
    tests = {
        TEST_NAMES[t]: ranking.letters(t) for t in dict.fromkeys([main_test, "holm", "friedman"])
    }
    tests["Unpaired"] = ranking.letters("lsd", blocked=False)
    behind, published, rows = ranking.differences_from_best(), ranking.published(), ranking.rows
    quoted = [published.get(row.method, {}) for row in rows]
    columns = {
        "Method": [row.method for row in rows],
        "Mean": [with_error(row.mean, row.mcse) for row in rows],
        "Published": [with_error(p.get("mean", np.nan), p.get("mcse", np.nan)) for p in quoted],
        "Behind best": [with_error(*behind[r.method]) if r.method in behind else "" for r in rows],
        "Median": [rounded(row.median) for row in rows],
        "Rank": [MISSING if np.isnan(row.mean_rank) else f"{row.mean_rank:.2f}" for row in rows],
        **{
            name: [letters.get(row.method, MISSING) for row in rows]
            for name, letters in tests.items()
        },
        "Used": [rounded(row.n) for row in rows],
        "Failed": [rounded(row.failed) for row in rows],
        "Warned": [rounded(row.warned) for row in rows],
    }
    if not published:
        del columns["Published"]
    if not any(row.warned for row in rows):
        del columns["Warned"]
    totals, header = ranking.totals, list(columns)
    return Table(
        f"{ranking.title}: {totals.replicates:,} replicates, {totals.excluded:,} excluded.",
        header,
        list(zip(*columns.values(), strict=True)),
        scenario=ranking.scenario,
        text_columns=[header.index(name) for name in tests],
        note=_omnibus_tests(ranking.comparison(), ranking.comparison("lsd", blocked=False)),
    )


def _omnibus_tests(leading: Comparison | None, one_way: Comparison | None) -> str:
    """Return sentences that report the ANOVAs' F tests and Friedman's test."""

    def p_equals(p: float) -> str:
        return f"p {p_value(p)}" if p < 1e-4 else f"p = {p_value(p)}"

    def f_test(comparison: Comparison) -> str:
        groups, *_, error = anova_rows(comparison)
        return f"F({groups.df}, {error.df:,}) = {rounded(groups.f)}, {p_equals(groups.p)}."

    sentences = []
    if leading and (friedman := leading.friedman):
        blocks = group_columns(leading)["n"][0]
        sentences += [
            f"Blocked ANOVA on {blocks:,} replicates: {f_test(leading)}",
            f"Friedman: χ²({friedman.df}) = {rounded(friedman.statistic)}, {p_equals(friedman.p)}, "
            f"critical difference {rounded(friedman.critical_difference, 3)}.",
        ]
    elif one_way:
        sentences.append("Too few replicates have every method, so all tests are unpaired.")
    if one_way:
        sentences.append(f"One-way ANOVA: {f_test(one_way)}")
    return " ".join(sentences)
