"""Export of a study's tables as CSV, Markdown or LaTeX."""

import contextlib
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

from chronofit._checks import known
from chronofit._errors import InputError
from chronofit._text import printable
from chronofit._wording import argument, either
from chronofit.report.formatting import with_error
from chronofit.report.leaderboard import Leaderboard, leaderboards
from chronofit.results.encoding import csv_bytes
from chronofit.results.tables import derived
from chronofit.results.tables.levels import factor_column
from chronofit.results.tables.rejections import rejections
from chronofit.results.view import ResultsView
from chronofit.runtime.atomic import save

_LATEX_ESCAPES = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # after a row break it would start an argument, as would a star
    "*": "{*}",
    "×": r"$\times$",
}


def export_tables(
    view: ResultsView, folder: Path, format: str, by: str | None = None
) -> list[Path]:
    """Write each table to a file in `folder`, and return the paths.

    With the factor `by`, each leaderboard is also written wide, with a column for each level.
    """
    suffix, render = FORMATS[known("table format", format, FORMATS, either("format", "--export"))]
    tables = {**derived.stored_tables(view), "timings": derived.timings(view)}
    factorials = {}
    for metric in view.metrics:
        with contextlib.suppress(InputError):
            factorials[metric] = derived.factorial(view, metric)
    if factorials:
        tables["factorial"] = pd.concat(factorials, names=["metric"]).reset_index()
    if any(totals.tests for totals in view.totals):
        tables["rejections"] = rejections(view, view.manifest.alpha)
    if by is not None:
        known("factor", by, view.manifest.factors, argument("by"))
        for k, board in enumerate(leaderboards(view), 1):
            label = re.sub(r"[^\w-]+", "-", board.name).strip("-")[:60]
            tables[f"wide-{k}-{label}"] = _wide(board, by)
    written, unfinished = [], "" if view.manifest.finished else "-unfinished"
    for name, table in tables.items():
        if len(table):
            written.append(folder / f"{name}{unfinished}{suffix}")
            save(written[-1], render(table))
    return written


def _wide(board: Leaderboard, factor: str) -> pd.DataFrame:
    """Return the means with their Monte Carlo errors, in a column for each level of a factor."""
    rows: dict[tuple[Any, ...], dict[str, str]] = {}
    for row in board.rows:
        levels = dict(board.view.levels[row.scenario])
        column = f"{factor} = {levels.pop(factor)}"
        for method, entry in row.entries.items():
            shown = _NumericText(with_error(entry.mean, entry.mcse).replace("−", "-"))
            rows.setdefault((*levels.values(), method), {})[column] = shown
    names = [*(factor_column(name, ["method"]) for name in levels), "method"]
    labels = pd.DataFrame(list(rows), columns=names)
    return pd.concat([labels, pd.DataFrame(list(rows.values()), dtype=object)], axis=1)


class _NumericText(str):
    """Formatted numbers, which a table aligns and typesets as numbers."""


def _markdown(table: pd.DataFrame) -> bytes:
    def escape(text: str) -> str:
        markup = r"[\\`*\[\]<>|&~$]|(?<!\w)_|_(?!\w)|__+"
        return re.sub(markup, lambda match: "\\" + "\\".join(match[0]), text)

    header, *rows = _cells(table, escape)
    rule = ["---:" if numeric else "---" for numeric in _numeric(table)]
    return "".join(f"| {' | '.join(row)} |\n" for row in [header, rule, *rows]).encode()


def _latex(table: pd.DataFrame) -> bytes:
    cells = _cells(table, lambda text: "".join(_LATEX_ESCAPES.get(c, c) for c in text), "${}$")
    header, *rows = (" & ".join(row) + r" \\" for row in cells)
    alignment = "".join("r" if numeric else "l" for numeric in _numeric(table))
    lines = [r"% Needs \usepackage{booktabs}", rf"\begin{{tabular}}{{{alignment}}}", r"\toprule"]
    lines += [header, r"\midrule", *rows, r"\bottomrule", r"\end{tabular}", ""]
    text = re.sub(r"(?<=\d)e\+?(-?)0*(\d+)\$", r" \\times 10^{\1\2}$", "\n".join(lines))
    return text.encode()


def _cells(
    table: pd.DataFrame, escape: Callable[[str], str], number: str = "{}"
) -> list[list[str]]:
    """Return the header and rows as text, with numbers in the template `number`."""

    def cell(value: Any) -> str:
        if isinstance(value, float):
            return "" if value != value else number.format(f"{value:.5g}")
        if isinstance(value, _NumericText):
            return re.sub(r"[-\d][\d.,e+-]*", lambda m: number.format(m[0].replace(",", "")), value)
        return escape(printable(value))

    return [list(map(cell, row)) for row in [table.columns, *table.itertuples(index=False)]]


def _numeric(table: pd.DataFrame) -> list[bool]:
    """Return whether each column holds numbers, and so is aligned to the right."""
    return [
        column.dtype.kind in "iuf" or any(isinstance(each, _NumericText) for each in column)
        for _, column in table.items()
    ]


FORMATS: dict[str, tuple[str, Callable[[pd.DataFrame], bytes]]] = {
    "csv": (".csv", csv_bytes),
    "markdown": (".md", _markdown),
    "latex": (".tex", _latex),
}
