"""The study that `chronofit new` writes."""

import json
from importlib import resources
from pathlib import Path

from chronofit._errors import InputError


def write_starter(name: str, of_test: bool) -> Path:
    path = Path(name if name.endswith(".py") else f"{name}.py")
    if not path.name.removesuffix(".py").strip():
        raise InputError("The study needs a name.")
    file = "test_starter.py.txt" if of_test else "starter.py.txt"
    template = resources.files("chronofit.study").joinpath(file).read_text("utf-8")
    try:
        with path.open("x", encoding="utf-8") as written:
            written.write(template.replace('"NAME"', json.dumps(path.stem, ensure_ascii=False)))
    except FileExistsError:
        raise InputError(
            f"{path} exists already, and was left alone. Choose another name."
        ) from None
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None
    return path
