"""The versions of the user's code that a folder's results came from.

In each scenario, each role has a version, which is a number that is never used twice, and a
fingerprint to go with it. An edit makes a new version, whose results are kept beside the old until
they are complete. The history also remembers the roles and scenarios that have left the run, in
case they return. A batch or a backtest has a single scenario.
"""

import json
from collections.abc import Mapping
from typing import Any

from chronofit.provenance.fingerprint import Fingerprint


class History:
    """A working copy of the manifest's `ledger`.

    Attributes
    ----------
    latest : int
        The highest version so far.
    pending : list of int
        The versions that an unfinished `recompute` has made.
    levels : list of str
        Every level that any factor has ever had, as `key_text` writes it.
    """

    def __init__(self, ledger: Mapping[str, Any] | None = None) -> None:
        self._stored = stored = json.loads(json.dumps(ledger or {}))
        self.latest: int = stored.get("latest", -1)
        self.pending: list[int] = stored.get("pending", [])
        self.levels: list[str] = stored.get("levels", [])
        # By scenario, role and version, oldest first: a key of `_fingerprints`.
        self._versions: dict[str, dict[str, dict[str, str]]] = stored.get("editions", {})
        self._fingerprints: dict[str, list[Any]] = stored.get("prints", {})

    def to_json(self) -> dict[str, Any]:
        roles = (role for scenario in self._versions.values() for role in scenario.values())
        used = {name for role in roles for name in role.values()}
        ledger = {
            "latest": max(self.latest, 0),
            "editions": self._versions,
            "prints": {name: each for name, each in self._fingerprints.items() if name in used},
            "pending": self.pending,
            "levels": self.levels,
        }
        return json.loads(json.dumps(self._stored | ledger))

    def fingerprints(self, scenario: str, role: str) -> dict[int, Fingerprint]:
        """Return the fingerprint of each of a role's versions, newest first."""
        names = reversed(self._versions.get(scenario, {}).get(role, {}).items())
        return {int(version): Fingerprint(*self._fingerprints[name]) for version, name in names}

    def versions(self, scenario: str) -> dict[str, list[int]]:
        """Return, for each role, the versions whose results are worth keeping."""
        roles = self._versions.get(scenario, {})
        return {role: list(map(int, each)) for role, each in roles.items()}

    def record(self, scenario: str, role: str, version: int, fingerprint: Fingerprint) -> None:
        self._fingerprints[name := fingerprint.whole] = list(fingerprint[:3])
        self._versions.setdefault(scenario, {}).setdefault(role, {})[str(version)] = name

    def keep_only(self, scenario: str, versions: Mapping[str, int]) -> None:
        """Forget the other versions of these roles."""
        roles = self._versions[scenario]
        for role, version in versions.items():
            roles[role] = {str(version): roles[role][str(version)]}
