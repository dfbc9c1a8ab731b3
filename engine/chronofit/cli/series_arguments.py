"""What `fit` and `backtest` share: turning their arguments into models and a request for data."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from typer import Context, Exit

from chronofit._errors import InputError
from chronofit._text import printable
from chronofit.models.registry import installed_families

if TYPE_CHECKING:
    from chronofit.batch.data import Request
    from chronofit.models.base import Model
    from chronofit.runtime.shards import Shard

# A model's options arrive among the positional words, and --help depends on which model it is.
SETTINGS = {"ignore_unknown_options": True, "help_option_names": []}


def show_help_if_asked(context: Context, asked: bool, words: list[str] | None) -> None:
    """Print the help and the named model's options, and exit, if asked or if no model is named."""
    if asked or not words:
        print(context.get_help())
        print(f"\nModels: {printable(', '.join(installed_families()))}")
        if words:
            from chronofit.cli.model_flags import option_help

            print(*option_help(words[0]), sep="\n")
        raise Exit(0 if asked else 2)


def models_and_request(
    context: Context,
    shared_options: list[tuple[str, str]],
    read: Any,
    notify: Callable[[str], None],
) -> tuple[dict[str, "Model"], "Request"]:
    """Return the models that the command names, and the request to read its file.

    `shared_options` go to every model that takes them, and `say` receives the reader's inferences.
    """
    from chronofit.batch.data import Request
    from chronofit.cli.model_flags import parse

    arguments = context.params
    defaults = {flag.name: flag.default for flag in context.command.params}
    taken = {name for name, value in arguments.items() if value and value != defaults[name]}
    taken.discard("period")  # a backtest passes it on to its models
    models, files = parse(arguments["words"], arguments["also"] or (), shared_options, taken)
    if len(files) != 1:
        raise InputError(f"Give one FILE after the model{f', not {files}' if files else ''}.")
    listed = [name.strip() for names in arguments["exog"] or () for name in names.split(",")]
    required = [name for model in models.values() for name in model.regressor_columns]
    exog = list(dict.fromkeys(listed + required))
    extras = {"exog": exog or None, "offset": arguments["offset"], "weights": arguments["weights"]}
    id, time, value = (list(arguments[name] or ()) or None for name in ("id", "time", "value"))
    return models, Request(files[0], id, time, value, read, extras, notify)


def default_out(file: str, suffix: str, shard: "Shard | None") -> Path:
    """Return the default results folder, which is named after the data file and `suffix`."""
    from chronofit.results.folder import default_folder

    return default_folder(f"{Path(file).resolve().name.partition('.')[0][:40]}-{suffix}", shard)
