"""What `fit` and `backtest` share: the flags for their models and their series."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Context, Exit, Option

from chronofit._errors import InputError
from chronofit._text import printable
from chronofit.models.registry import installed_families

if TYPE_CHECKING:
    from chronofit.batch.data import Request
    from chronofit.models.base import Model
    from chronofit.runtime.shards import Shard

# The model's own options arrive among the words, and --help must wait to see which model it is.
SETTINGS = {"ignore_unknown_options": True, "help_option_names": []}

Words = Annotated[
    list[str] | None,
    Argument(
        metavar="MODEL FILE [MODEL OPTIONS]",
        help="MODEL is one of those listed below, or several with commas between. For its options, "
        "give it before --help.",
    ),
]
Also = Annotated[
    list[str] | None, Option(metavar="'MODEL OPTIONS'", help="A further model. Repeatable.")
]
Id = Annotated[
    list[str] | None, Option(metavar="COLUMN", help="The series' names; '' for none. Repeatable.")
]
Time = Annotated[
    list[str] | None,
    Option(metavar="COLUMN", help="The times; '' for none. Repeat it for a year and a month."),
]
Value = Annotated[
    list[str] | None,
    Option(metavar="COLUMN", help="The values. Repeat it for a series per column."),
]
Exog = Annotated[
    list[str] | None,
    Option(metavar="COLUMN", help="A regressor. Repeatable, or with commas between."),
]
Offset = Annotated[str | None, Option(metavar="COLUMN", help="The offset of a regression.")]
Weights = Annotated[str | None, Option(metavar="COLUMN", help="Prior weights.")]
Coverage = Annotated[float, Option(metavar="P", help="The coverage of forecast intervals.")]
Coverages = Annotated[
    str, Option(metavar="P", help="The intervals' coverage, or several with commas between.")
]
Calibrate = Annotated[
    bool, Option("--calibrate", help="Calibrate the intervals by a bootstrap of about 1,000 fits.")
]
Out = Annotated[Path | None, Option(metavar="DIR", help="By default, a folder under results.")]
Overwrite = Annotated[
    bool, Option("--overwrite", help="Replace another run's results in the folder.")
]
Help = Annotated[bool, Option("--help", "-h", help="Show this message, and the options of MODEL.")]


def help_if_asked(context: Context, asked: bool, words: list[str] | None) -> None:
    if asked or not words:
        print(context.get_help())
        print(f"\nModels: {printable(', '.join(installed_families()))}")
        if words:
            from chronofit.cli.model_flags import option_help

            print(*option_help(words[0]), sep="\n")
        raise Exit(0 if asked else 2)


def models_and_request(
    context: Context, shared_options: list[tuple[str, str]], read: Any, say: Callable[[str], None]
) -> tuple[dict[str, "Model"], "Request"]:
    from chronofit.batch.data import Request
    from chronofit.cli.model_flags import parse

    given = context.params
    defaults = {flag.name: flag.default for flag in context.command.params}
    taken = [name for name, value in given.items() if value and value != defaults[name]]
    taken = [name for name in taken if name != "period"]  # which a backtest passes on
    models, files = parse(given["words"], given["also"] or (), shared_options, taken)
    if len(files) != 1:
        raise InputError(f"Give one FILE after the model{f', not {files}' if files else ''}.")
    listed = [name.strip() for names in given["exog"] or () for name in names.split(",")]
    exog = list(
        dict.fromkeys(
            listed + [name for model in models.values() for name in model.regressor_columns]
        )
    )
    extras = {"exog": exog or None, "offset": given["offset"], "weights": given["weights"]}
    id, time, value = (
        list(given[name]) if given[name] else None for name in ("id", "time", "value")
    )
    return models, Request(files[0], id, time, value, read, extras, say)


def levels_from(text: str) -> float | list[float]:
    try:
        levels = [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f"--level takes numbers, such as 0.8,0.95, not {text!r}.") from None
    return levels if len(levels) > 1 else levels[0]


def folder_for(file: str, suffix: str, shard: "Shard | None") -> Path:
    from chronofit.results.folder import default_folder

    return default_folder(f"{Path(file).resolve().name.partition('.')[0][:40]}-{suffix}", shard)
