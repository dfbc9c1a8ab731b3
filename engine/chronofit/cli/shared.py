"""Options that several commands take."""

from typing import Annotated

from typer import Option

Workers = Annotated[int | None, Option(metavar="N", help="By default, one per core.")]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Run on the Dask cluster at tcp://HOST:PORT.")
]
Json = Annotated[bool, Option("--json", help="Print JSON.")]

Encoding = Annotated[str | None, Option(metavar="NAME", help="The file's encoding.")]
Delimiter = Annotated[str | None, Option(metavar="CHAR", help="Between columns; or 'tab'.")]
Decimal = Annotated[str | None, Option(metavar="CHAR", help="The decimal mark: '.' or ','.")]
Header = Annotated[int | None, Option(metavar="LINE", help="The header's line; 0 for none.")]
Sheet = Annotated[str | None, Option(metavar="NAME", help="The worksheet.")]
Missing = Annotated[
    list[str] | None, Option(metavar="MARK", help="Another mark for a missing value. Repeatable.")
]
