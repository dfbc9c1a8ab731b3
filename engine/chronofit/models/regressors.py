"""The limit and the checks that the regressors of every family share."""

from chronofit._errors import InputError

MAX_TERMS = 500
LATER_ROWS = "Add later rows that have them, and no value."  # how a file gives their future


def check_names(names: list[str]) -> None:
    """Refuse too many parameters, or names that would clash as the columns of a table."""
    if len(names) > MAX_TERMS:
        raise InputError(f"A model is limited to {MAX_TERMS} parameters, and has {len(names):,}.")
    for position, name in enumerate(names):
        if name in names[:position] or (name.endswith("_se") and name[:-3] in names):
            raise InputError(f"Two results would be named {name!r}. Rename a regressor or input.")
