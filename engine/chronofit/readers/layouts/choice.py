"""The one reading of a table that makes sense."""

from collections.abc import Sequence

from chronofit._errors import InputError
from chronofit.readers.layouts.across import layout_across
from chronofit.readers.layouts.down import layout_down
from chronofit.readers.layouts.roles import Columns, Layout
from chronofit.readers.layouts.table_sample import TableSample
from chronofit.readers.options import Say
from chronofit.readers.sources.table import InputTable
from chronofit.readers.text.cells import Cells


def find_layout(
    table: InputTable, columns: Columns, say: Say, later: Sequence[Cells] = ()
) -> Layout:
    """`later` are rows from beyond the sample, which an earlier choice could not tell apart."""
    sample = TableSample(table, columns, say, later)
    if found := layout_across(sample):
        return found
    if table.options.layout in ("rows", "seasons"):
        raise InputError(
            f"The layout {table.options.layout!r} needs dates, years or seasons as column names."
        )
    return layout_down(sample)
