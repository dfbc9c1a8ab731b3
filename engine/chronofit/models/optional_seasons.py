"""The period of a family that can do without seasons."""

from dataclasses import dataclass

from chronofit._checks import whole_number
from chronofit.models.base import MAX_PERIOD, Model
from chronofit.tables.calendar import Calendar


@dataclass(frozen=True, repr=False)
class OptionallySeasonal(Model):
    """Its `period` may be 1, which means no seasons, whatever the dates."""

    period: int | None = None

    def __post_init__(self) -> None:
        if self.period is not None:
            self._set("period", whole_number("period", self.period, 1, MAX_PERIOD))

    @property
    def seasonal_period(self) -> int | None:
        return None if self.period == 1 else self.period

    def _period(self, calendar: Calendar) -> int:
        return self.period or calendar.period or 1

    def _cycle(self, calendar: Calendar) -> float | None:
        period = self._period(calendar)
        return None if period == 1 else period
