"""The `chronofit` command."""

import sys
import warnings
from typing import Annotated, Any

import typer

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
    series_flags,
    study_commands,
)
from chronofit.cli.output import tell

USER_MISTAKE = 2

app = typer.Typer(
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
app.command(context_settings=series_flags.SETTINGS)(fit_command.fit)
app.command(context_settings=series_flags.SETTINGS)(backtest_command.backtest)
app.command()(inspect_command.inspect)
app.command()(compare_command.compare)
app.command()(datasets_command.datasets)
app.command()(compile_command.compile)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"chronofit {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show it.")
    ] = False,
) -> None:
    pass


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    show_usually = warnings.showwarning

    def show_warning(message: Any, category: type[Warning], *where: Any, **more: Any) -> None:
        if issubclass(category, ChronofitWarning):
            tell(f"Warning: {marked(message)}")
        else:
            show_usually(message, category, *where, **more)

    with warnings.catch_warnings():
        warnings.showwarning = show_warning
        warnings.simplefilter("default", ChronofitWarning)
        try:
            app(prog_name="chronofit")
        except ChronofitError as error:
            tell(f"Error: {marked(error)}")
            sys.exit(USER_MISTAKE)
        except MemoryError:
            tell("Error: Memory ran out. Use fewer --workers, a smaller block_size or less data.")
            sys.exit(1)
