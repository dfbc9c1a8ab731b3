"""`chronofit datasets`."""

import inspect
from pathlib import Path
from typing import Annotated, get_args

from typer import Argument

from chronofit._errors import InputError


def datasets(
    name: Annotated[str | None, Argument(metavar="[NAME]", help="Writes NAME.csv here.")] = None,
) -> None:
    """List the bundled tables, or write one as a file to try the other commands on."""
    from chronofit import datasets as bundled
    from chronofit.runtime.atomic import save

    def description(name: str) -> list[str]:
        return (inspect.getdoc(getattr(bundled, name)) or "").split("\n\n")

    if name is None:
        names = get_args(bundled.DatasetName)
        for each in names:
            print(f"{each:<{max(map(len, names))}}  {description(each)[0]}")
        return
    content, file = bundled.path(name).read_bytes(), Path(f"{name}.csv")
    if file.exists() and not (file.is_file() and file.read_bytes() == content):
        raise InputError(f"{file} exists already, and was left alone. Move it, or change folder.")
    save(file, content)
    print(f"Wrote {file}.", *description(name)[:2], sep="\n")
