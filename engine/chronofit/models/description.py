"""What models and their parts share as frozen dataclasses."""

import dataclasses
from typing import Any, NamedTuple

# Keys of a field's metadata, which tell the command line how to read it.
REPEATABLE = "repeatable"  # the field is a tuple of descriptions, and this is its `Repeatable`
VERBATIM = "verbatim"  # its text is a label, even if it looks like a number or a list


class Repeatable(NamedTuple):
    """What a field may hold. Each kind gets a flag of its own name, which may be repeated."""

    kinds: tuple[type, ...]
    noun: str  # for any one of them
    example: str  # of the text after the first kind's flag


@dataclasses.dataclass(frozen=True, repr=False)
class Description:
    """A frozen dataclass that prints as the call that would make it, without minor defaults."""

    def __repr__(self) -> str:
        options = (
            f"{option.name}={self._shown(option.name)!r}"
            for option in sorted(
                dataclasses.fields(self), key=lambda option: option.kw_only is True
            )
            if not _is_omitted_from_repr(option, getattr(self, option.name))
        )
        return f"{type(self).__name__}({', '.join(options)})"

    def _shown(self, name: str) -> Any:
        """Return a field's value in the form that `repr` shows."""
        return getattr(self, name)

    def _set(self, name: str, value: Any) -> None:
        """Replace a field by its checked form, in `__post_init__`."""
        object.__setattr__(self, name, value)


def _is_omitted_from_repr(option: dataclasses.Field[Any], value: Any) -> bool:
    if value is None:
        return True
    minor = option.kw_only is True or (isinstance(value, tuple) and not value)
    return minor and type(value) is type(option.default) and value == option.default
