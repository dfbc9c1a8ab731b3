"""Finding a study by the name that it is published under, or in a Python file."""

import importlib.util
import re
import sys
import types
from importlib import metadata
from pathlib import Path

from chronofit._checks import known
from chronofit._errors import InputError, StudyError
from chronofit.runtime.usercode import blamed_on
from chronofit.study.definition import Study

ENTRY_POINT_GROUP = "chronofit.studies"


def published_studies() -> dict[str, metadata.EntryPoint]:
    """Return the studies that installed packages offer, in the order of their names."""
    entries = metadata.entry_points(group=ENTRY_POINT_GROUP)
    return {entry.name: entry for entry in sorted(entries, key=lambda entry: entry.name)}


def find_study(name: str) -> Study:
    """Return the study of a Python file, or the one that is published under this name."""
    if name.endswith(".py"):
        study = getattr(_run_file(Path(name).expanduser()), "study", None)
    else:
        published = published_studies()
        if name not in published and Path(f"{name}.py").is_file():
            raise InputError(f"Unknown study {name!r}. Did you mean the file {name}.py?")
        entry = published[known("study", name, published)]
        with blamed_on(f"Loading the study {name!r}"):
            study = entry.load()
    if not isinstance(study, Study):
        raise InputError(f"{name} must define a variable `study`, made with cf.Study(...).")
    return study


def _run_file(path: Path) -> types.ModuleType:
    """Run a file as a module that can import the files beside it, as a script could."""
    try:
        source = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read the study {path}: {error.strerror}.") from None
    path, name = path.resolve(), re.sub(r"\W", "_", path.stem)
    sys.path.append(str(path.parent))  # last, so that random.py would shadow nothing
    taken = name in sys.modules or (
        (spec := importlib.util.find_spec(name)) and spec.origin != str(path)
    )
    module = types.ModuleType(f"_study_{name}" if taken else name)
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    with blamed_on(f"The study {path.name}"):
        try:
            exec(compile(source, path, "exec", dont_inherit=True), vars(module))
        except InputError as error:
            raise StudyError(f"{path.name}: {error}") from None
    return module
