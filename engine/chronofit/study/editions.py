"""Decides which stored outcomes a run may use, and refuses to replace any unasked."""

from collections.abc import Collection, Mapping
from typing import Any, NoReturn

from chronofit._errors import ResultsError
from chronofit._wording import argument
from chronofit.results.code_pieces import (
    CHANGED,
    EXCLUDE,
    GENERATOR,
    METHOD,
    METRIC,
    name_of,
    signature_of,
    title_of,
)
from chronofit.results.manifest import StudyManifest
from chronofit.results.provenance import current_versions
from chronofit.results.reserve import FORMAT_1
from chronofit.runtime.fingerprint import key_text
from chronofit.study.definition import Study
from chronofit.study.ledger import Ledger, Piece
from chronofit.study.settings import RunSettings

_MOST_LISTED = 5


class Editions:
    """For each scenario, the edition of each role. One that no outcome has yet is `new`."""

    def __init__(
        self,
        study: Study,
        settings: RunSettings,
        pieces: list[dict[str, Piece]],
        earlier: StudyManifest | None,
    ) -> None:
        self._study, self._settings, self._pieces, self._earlier = study, settings, pieces, earlier
        self.ledger = Ledger() if earlier is None else Ledger.of(earlier)
        self.new = 0 if earlier is None else self.ledger.latest + 1
        self._keys = [scenario.key for scenario in study._scenarios]
        self._published = self._in_results(earlier)
        self._doubts: dict[str, str] = {}  # by role: why its results can no longer stand
        self._contradicted: set[str] = set()
        self.ledger.add_levels(v for each in study._scenarios for v in each.values.values())
        self.chosen = [self._choose(position) for position in range(len(pieces))]

    def contradict(self, roles: Collection[str]) -> None:
        """These no longer give what is stored, in some scenario, and so perhaps in any."""
        self._contradicted.update(roles)
        for key, chosen in zip(self._keys, self.chosen, strict=True):
            for role in chosen.keys() & set(roles):
                if self._published.get(key, {}).get(role) == chosen[role]:
                    self._doubts.setdefault(role, self._contradiction(role))
                chosen[role] = self.new

    def refuse_unless_asked(self, folder: object) -> None:
        """A metric or an exclusion rule may change freely, as that costs no fits by itself."""
        asked = self._settings.recompute
        doubts = {
            role: reason
            for role, reason in self._doubts.items()
            if role.startswith((METHOD, GENERATOR)) and not {CHANGED, name_of(role)} & set(asked)
        }
        if doubts:
            self._refuse(folder, doubts)

    def enter(self) -> None:
        """Put them in the ledger, each with its fingerprint as it is now."""
        for key, chosen, pieces in zip(self._keys, self.chosen, self._pieces, strict=True):
            for role, edition in chosen.items():
                self.ledger.enter(key, role, edition, pieces[role].print)
        if any(self.new in chosen.values() for chosen in self.chosen):
            self.ledger.latest = self.new
            self.ledger.pending += [self.new] if self._settings.recompute else []

    def settle(self) -> None:
        for key, chosen in zip(self._keys, self.chosen, strict=True):
            self.ledger.settle(key, chosen)
        self.ledger.pending = []

    def signature(self, position: int) -> str:
        """Parts of format 1 have none, and stand as long as the scenario is as it was then."""
        study, key, first = self._study, self._keys[position], self.ledger.format_1
        found = signature_of(
            self.chosen[position], study.reference, study.parameters, study.null is not None
        )
        if first and key in first["methods"]:
            then = signature_of(_of_format_1(first, key), first["reference"], first["parameters"])
            return FORMAT_1 if found == then else found
        return found

    def _in_results(self, earlier: StudyManifest | None) -> dict[str, Mapping[str, int]]:
        first = self.ledger.format_1 or {}
        entries = earlier.scenarios if earlier else ()
        return {entry.key: entry.editions or _of_format_1(first, entry.key) for entry in entries}

    def _choose(self, position: int) -> dict[str, int]:
        key, settings, chosen = self._keys[position], self._settings, {}
        own = set(map(key_text, self._study._scenarios[position].values.values()))
        foreign = set(self.ledger.levels) - own
        for role, piece in self._pieces[position].items():
            history, name = list(self.ledger.history(key, role)), name_of(role)
            same = [edition for edition, stored in history if piece.is_same_as(stored, foreign)]
            if history and not same and {CHANGED, name} & set(settings.trust):
                same = [history[0][0]]
            if name in settings.recompute:  # unless it is such a run that is being resumed
                same = [edition for edition in same if edition in self.ledger.pending]
            chosen[role] = same[0] if same else self.new
            if not same and role in self._published.get(key, {}):
                self._doubts.setdefault(role, self._difference(key, role, piece))
        return chosen

    def _difference(self, key: str, role: str, piece: Piece) -> str:
        title = title_of(role)
        if piece.print.unreadable:
            held = piece.print.unreadable[0]
            return f"{title} may have changed, as it holds a {held}, which cannot be read"
        entries = self._earlier.scenarios if self._earlier and role.startswith(METHOD) else ()
        was = next((each.methods[name_of(role)] for each in entries if each.key == key), "")
        shown = "(" in was and "(" in piece.description and was != piece.description
        return f"{title} has changed" + (f", from {was} to {piece.description}" if shown else "")

    def _contradiction(self, role: str) -> str:
        if role == GENERATOR:
            return (
                "the generator no longer gives the stored series, because it does not draw from "
                "rng alone, or a file or library that it uses has changed"
            )
        return f"{title_of(role)} has changed: it no longer gives its stored results"

    def _refuse(self, folder: object, doubts: Mapping[str, str]) -> NoReturn:
        reasons, names = list(doubts.values())[:_MOST_LISTED], list(map(name_of, doubts))
        versions = self._earlier.versions[-1:] if self._earlier else ()
        for python in {each["python"] for each in versions} - {current_versions()["python"]}:
            reasons.append(f"Python was {python}, which may be the cause")
        names = names if len(names) <= _MOST_LISTED else [CHANGED]
        message = (
            f"{folder} holds results that this run cannot continue: {'; '.join(reasons)}. Undo "
            f"that, or replace those results with {argument('recompute', names)} or "
            f"{argument('recompute', CHANGED)}."
        )
        if not self._contradicted & doubts.keys():
            message += f" If you know that no result changes, give {argument('trust', names)}."
        raise ResultsError(message)


def _of_format_1(first: Mapping[str, Any], key: str) -> dict[str, int]:
    roles = [METHOD + name for name in first["methods"][key]] + [
        METRIC + name for name in first["metrics"]
    ]
    return dict.fromkeys([GENERATOR, *roles, *([EXCLUDE] if first["exclude"] else [])], 0)
