"""Translates the fingerprints that earlier releases stored into today's.

Format 1, and every batch and backtest up to release f33d8e9, knew code by the weak `plain_digest`.
The studies of f33d8e9 had today's fingerprint. Both also read the internal state of chronofit's own
objects, such as a fit that a generator uses. That state differs between releases, so for code that
reaches such an object only recomputing can tell whether it has changed.
"""

import functools
import re
from collections.abc import Iterable, Mapping
from typing import Any

from chronofit.provenance.code import Code
from chronofit.provenance.fingerprint import Fingerprint, key_text
from chronofit.provenance.history import History
from chronofit.results.legacy.digest import describe_method, plain_digest

_WEAK, _PRIVATE = "format 1: ", "private state: "  # the prefixes of the two kinds of digest
_DIGEST = re.compile("[0-9a-f]{16}")  # which the description of a built-in model lacks


def weak_history(digests: Mapping[str, Mapping[str, str]], levels: Iterable[Any] = ()) -> History:
    """Return the history of a run that stored these weak digests, by scenario and role."""
    history = History({"latest": 0, "levels": list(dict.fromkeys(map(key_text, levels)))})
    for scenario, roles in digests.items():
        for role, digest in roles.items():
            history.record(scenario, role, 0, Fingerprint(_WEAK + digest, {}, []))
    return history


def flag_private_state(ledger: dict[str, Any]) -> None:
    """Mark the fingerprints in a ledger of release f33d8e9, so that `translated` can tell them."""
    for stored in ledger["prints"].values():
        if _DIGEST.match(stored[0]):
            stored[0] = _PRIVATE + stored[0]


def translated(history: History, code: Mapping[str, Mapping[str, Code]]) -> History:
    """Put today's fingerprint in place of each older one, as far as the code is the same."""
    weak_digests = functools.cache(_weak_digests)
    for scenario, roles in code.items():
        for role, current in roles.items():
            for version, stored in history.fingerprints(scenario, role).items():
                digest, today = stored.digest.removeprefix(_WEAK), current.fingerprint
                if digest.startswith(_PRIVATE):
                    history.record(scenario, role, version, _made_public(stored, current))
                elif digest == stored.digest:  # which is today's already
                    continue
                elif not _DIGEST.search(digest):
                    history.record(scenario, role, version, stored._replace(digest=digest))
                elif not current.setting and (today.summarized or digest in weak_digests(current)):
                    history.record(scenario, role, version, today)
    return history


def _weak_digests(code: Code) -> tuple[str, str]:
    """Return the code's weak digest as a method's was stored, and as any other role's was."""
    return describe_method(code.source), plain_digest(code.source)


def _made_public(stored: Fingerprint, code: Code) -> Fingerprint:
    """Return a fingerprint with today's digest in each place that reaches an object of ours."""
    today = code.fingerprint
    entries = {
        path: today.entries[path] if path in today.summarized else digest
        for path, digest in stored.entries.items()
    }
    digest = today.digest if "" in today.summarized else stored.digest.removeprefix(_PRIVATE)
    return Fingerprint(digest, entries, stored.unreadable)
