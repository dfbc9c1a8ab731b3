"""The `chronofit` command."""

import sys
import warnings
from typing import Annotated, Any

from typer import Exit, Option, Typer

from chronofit._errors import ChronofitError, ChronofitWarning
from chronofit._version import __version__
from chronofit._wording import marked
from chronofit.cli import (
    backtest_command,
    compare_command,
    compile_command,
    datasets_command,
    fit_command,
    inspect_command,
    series_arguments,
    study_commands,
)
from chronofit.cli.output import print_message

USAGE_ERROR = 2

app = Typer(
    help="Monte Carlo comparison studies and large-batch fits of classical time-series methods.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command()(study_commands.run)
app.command()(study_commands.merge)
app.command()(study_commands.report)
app.command()(study_commands.studies)
app.command()(study_commands.new)
app.command(context_settings=series_arguments.SETTINGS)(fit_command.fit)
app.command(context_settings=series_arguments.SETTINGS)(backtest_command.backtest)
app.command()(inspect_command.inspect)
app.command()(compare_command.compare)
app.command()(datasets_command.datasets)
app.command()(compile_command.compile)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"chronofit {__version__}")
        raise Exit


@app.callback()
def _options(
    version: Annotated[
        bool, Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    """Run the command, and print chronofit's errors and warnings without a traceback."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    show_default = warnings.showwarning

    def show_warning(message: Any, category: type[Warning], *where: Any, **more: Any) -> None:
        if issubclass(category, ChronofitWarning):
            print_message(f"Warning: {marked(message)}")
        else:
            show_default(message, category, *where, **more)

    with warnings.catch_warnings():
        warnings.showwarning = show_warning
        warnings.simplefilter("default", ChronofitWarning)
        try:
            app(prog_name="chronofit")
        except ChronofitError as error:
            print_message(f"Error: {marked(error)}")
            sys.exit(USAGE_ERROR)
        except MemoryError:
            remedy = "Use fewer --workers, a smaller block_size or less data."
            print_message(f"Error: Memory ran out. {remedy}")
            sys.exit(1)
