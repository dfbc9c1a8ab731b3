"""One method's results for one block, with the notes on its failures and warnings."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from chronofit._checks import Bools
from chronofit._wording import in_python
from chronofit.kernels.status import Status
from chronofit.models.estimates import Estimates
from chronofit.models.status_messages import status_message

_MESSAGE_LENGTH = 500


class MissingEstimate(KeyError):
    """A metric asked for something that this method does not estimate."""


class NamedResults(Mapping[str, Any]):
    """A method's results by name, as a metric sees them.

    The `later` groups are computed on demand, and so is each of those given `individually`.
    """

    def __init__(
        self,
        ready: Mapping[str, Any],
        *later: Callable[[], Mapping[str, Any]],
        individually: Mapping[str, Callable[[], Any]] | None = None,
    ) -> None:
        self._ready, self._later, self._individually = dict(ready), list(later), individually or {}

    def __getitem__(self, name: str) -> Any:
        while name not in self._ready:
            if name in self._individually:
                self._ready[name] = self._individually[name]()
            elif self._later:
                self._compute_next()
            else:
                raise MissingEstimate(name)
        return self._ready[name]

    def __iter__(self) -> Iterator[str]:
        while self._later:
            self._compute_next()
        return iter(dict.fromkeys([*self._ready, *self._individually]))

    def __len__(self) -> int:
        return sum(1 for _ in self)

    @property
    def computed(self) -> Mapping[str, Any]:
        """The results that have been computed so far."""
        return self._ready

    @property
    def is_complete(self) -> bool:
        """Whether all the names are known."""
        return not self._later

    def _compute_next(self) -> None:
        self._ready.update(self._later.pop(0)())


class Note(NamedTuple):
    """Why a replicate's status is not "ok". Unless it `failed`, its estimates still count."""

    status: str
    message: str
    failed: bool

    @classmethod
    def of_status(cls, estimates: Estimates, series: int) -> "Note":
        status, message = Status(estimates.status[series]), status_message(estimates, series)
        return cls(status.label, in_python(message), status >= Status.NOT_CONVERGED)

    @classmethod
    def about(cls, status: str, problem: BaseException, failed: bool) -> "Note":
        text = f"{type(problem).__name__}: {problem}"[:_MESSAGE_LENGTH]
        return cls(status, text.encode(errors="replace").decode(), failed)


@dataclass
class Outcome:
    count: int
    estimates: NamedResults
    stored: list[str] = field(default_factory=list)  # what `keep="estimates"` keeps
    notes: dict[int, Note] = field(default_factory=dict)  # by row
    traceback: str | None = None  # of the first exception
    block_warnings: list[Note] = field(default_factory=list)  # which change no row's status

    @property
    def failed(self) -> Bools:
        failed = np.zeros(self.count, bool)
        if self.notes:
            failed[[row for row, note in self.notes.items() if note.failed]] = True
        return failed

    @property
    def all_failed(self) -> bool:
        return len(self.notes) == self.count and all(note.failed for note in self.notes.values())

    def warn(self, where: Bools, status: str, message: str) -> None:
        """Put a warning on each of these rows that has no note yet."""
        for row in np.flatnonzero(where).tolist():
            self.notes.setdefault(row, Note(status, message, False))

    def fail_unless_finite(self, values: Any, what: str) -> None:
        """Fail each row whose value is not finite, unless it has failed already."""
        finite = np.isfinite(values)
        if not finite.all():
            note = Note("not finite", f"{what} is missing or not finite.", True)
            for row in np.flatnonzero(~finite & ~self.failed).tolist():
                self.notes[row] = note
