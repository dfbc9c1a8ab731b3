"""The progress bar, on standard error."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.util import find_spec

from rich import progress
from rich.console import Console

from chronofit._text import printable


@contextmanager
def progress_bar(
    title: str, unit: str, shown: bool | None
) -> Iterator[Callable[[int, int | None], None]]:
    """Give a function of the work done and its total. By default, show it only to a person."""
    console = None if shown is False else Console(stderr=True)
    if console and console.is_jupyter and not find_spec("ipywidgets"):  # or rich only warns
        console = Console(stderr=True, force_jupyter=False, force_terminal=True)
    if not console or not (shown or console.is_terminal or console.is_jupyter):
        yield lambda done, total: None
        return
    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TextColumn(f"{{task.completed:,.0f}} {unit}"),
        progress.TimeRemainingColumn(elapsed_when_finished=True),
    )
    with progress.Progress(*columns, console=console, refresh_per_second=4) as bar:
        task = bar.add_task(printable(title, 40), total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
