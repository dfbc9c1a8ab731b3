"""A piece of the user's code, and the role that it plays in a run."""

from collections.abc import Collection
from typing import Any

from pandas.api.types import is_list_like

from chronofit._checks import known
from chronofit._wording import argument
from chronofit.models.base import Model, members_of
from chronofit.models.estimates import is_built_in
from chronofit.models.marked import MarkedModel
from chronofit.provenance.fingerprint import SEPARATOR, Fingerprint, fingerprint

# A role is one of the first three, or one of the prefixes followed by a name.
GENERATOR, EXCLUDE, FALLBACK = "generator", "exclude", "fallback"
METHOD, METRIC, MODEL = "method:", "metric:", "model:"
CHANGED = "changed"  # among the names to recompute or to trust, it means whatever has changed
Trust = str | Collection[str] | None


class Code:
    """A function or a model as it is now, with any `setting` that changes what it does.

    Make it before the code runs, since running may change the code's own state.
    """

    def __init__(self, source: Any, setting: str = "") -> None:
        self.source, self.setting, self.built_in = source, setting, is_built_in_model(source)
        current = Fingerprint(_options(source), {}, []) if self.built_in else fingerprint(source)
        digest = f"{current.digest}, {setting}" if setting else current.digest
        self.fingerprint = current._replace(digest=digest)
        self.description = digest if self.built_in else self.fingerprint.whole

    def matches(self, stored: Fingerprint, other_levels: Collection[str]) -> bool:
        """Return whether the stored fingerprint is this code's.

        A dict may have gained or lost entries for the factor levels of other scenarios.
        """
        old, new = stored.entries, self.fingerprint.entries
        unshared = (path.split(SEPARATOR)[1:] for path in old.keys() ^ new.keys())
        return (
            stored.digest == self.fingerprint.digest
            and [e for e in old.items() if e[0] in new] == [e for e in new.items() if e[0] in old]
            and all(any(key in other_levels for key in keys) for keys in unshared)
        )


def is_built_in_model(method: Any) -> bool:
    """Return whether a method is a model of chronofit's that holds no family of the user's."""
    method = method.model if isinstance(method, MarkedModel) else method
    built_in = isinstance(method, Model) and is_built_in(type(method))
    return built_in and all(map(is_built_in_model, members_of(method)))


def name_of(role: str) -> str:
    """Return the name by which `recompute` and `trust` refer to a role."""
    return role.partition(":")[2] or role


def checked_names(option: str, value: Any, choices: Collection[str]) -> tuple[str, ...]:
    """Return the names that `recompute` or `trust` was given, each of which must be known."""
    names = () if value is None else value if is_list_like(value) else [value]
    return tuple(known("name", name, choices, argument(option)) for name in names)


def title_of(role: str) -> str:
    """Return the words by which a message refers to a role."""
    kind, _, name = role.partition(":")
    return f"{kind} {name!r}" if name else f"the {'exclusion rule' if role == EXCLUDE else role}"


def _options(model: Model | MarkedModel) -> str:
    return repr(model.model) + model.marks if isinstance(model, MarkedModel) else repr(model)
