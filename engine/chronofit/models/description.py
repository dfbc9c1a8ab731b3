"""What models and their parts share as frozen dataclasses."""

import dataclasses
from typing import Any


@dataclasses.dataclass(frozen=True, repr=False)
class Description:
    """It prints as the call that would make it, without the options left at their defaults."""

    def __repr__(self) -> str:
        options = (
            f"{option.name}={self._shown(option.name)!r}"
            for option in sorted(
                dataclasses.fields(self), key=lambda option: option.kw_only is True
            )
            if not _goes_without_saying(option, getattr(self, option.name))
        )
        return f"{type(self).__name__}({', '.join(options)})"

    def _shown(self, name: str) -> Any:
        return getattr(self, name)

    def _set(self, name: str, value: Any) -> None:
        """Replace a field by its checked form, in `__post_init__`."""
        object.__setattr__(self, name, value)


def _goes_without_saying(option: dataclasses.Field[Any], value: Any) -> bool:
    if value is None:
        return True
    minor = option.kw_only is True or value == ()
    return minor and type(value) is type(option.default) and value == option.default
