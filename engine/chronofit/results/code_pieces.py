"""The roles of the pieces of a study's code. A method's or a metric's ends in its name."""

import hashlib
import json
from collections.abc import Collection, Mapping

GENERATOR, EXCLUDE = "generator", "exclude"
METHOD, METRIC = "method:", "metric:"
CHANGED = "changed"  # as a name to recompute or to trust: whatever has


def name_of(role: str) -> str:
    return role.partition(":")[2] or role


def title_of(role: str) -> str:
    kind, _, name = role.partition(":")
    return (
        f"{kind} {name!r}"
        if name
        else {GENERATOR: "the generator", EXCLUDE: "the exclusion rule"}[role]
    )


def signature_of(
    editions: Mapping[str, int],
    reference: str | None,
    parameters: Collection[str] | None,
    has_null: bool = False,
) -> str:
    """Of all that decides a block's part, besides the settings that a folder never changes."""
    methods, metrics, others = (
        [[role, edition] for role, edition in editions.items() if role.startswith(kinds)]
        for kinds in (METHOD, METRIC, (GENERATOR, EXCLUDE))
    )
    relative_to = (
        METHOD + reference if reference and METHOD + reference in editions else methods[0][0]
    )
    tracked = None if parameters is None else list(parameters)
    text = json.dumps(
        [
            methods,
            metrics,
            sorted(others),
            tracked,
            tracked != [] and relative_to,
            *[True] * has_null,
        ]
    )
    return hashlib.sha256(text.encode()).hexdigest()[:16]
