"""What holds in each step, given as one number or as a series."""

from dataclasses import dataclass

import numpy as np

from cpsched.errors import InstanceError
from cpsched.site.clock import Timeline
from cpsched.site.description import Amounts
from cpsched.site.reading.hints import Hints
from cpsched.site.reading.options import is_number, number_of
from cpsched.site.reading.series import Series, read_series
from cpsched.site.reading.stamps import Calendar
from cpsched.site.reading.units import Kind
from cpsched.support.arrays import Floats

ROLES: dict[str, Kind] = {
    "prices": "price",
    "export price": "price",
    "solar": "power",
    "base load": "power",
    "limit": "power",
    "export limit": "power",
}
_SIGNED = ("prices", "export price", "base load")


@dataclass(frozen=True)
class Meter:
    """In kW or money per kWh."""

    role: str
    source: str
    currency: str | None
    note: str
    given: float | Series

    @property
    def span(self) -> tuple[int, int] | None:
        return self.given.span if isinstance(self.given, Series) else None

    def on(self, timeline: Timeline, needed_from: int) -> tuple[Floats, list[str]]:
        """The values, which may be NaN before the step `needed_from`, and the warnings."""
        if not isinstance(self.given, Series):
            return np.full(timeline.steps, self.given), []
        values, doubts = self.given.on(timeline, needed_from)
        if self.role == "solar":
            if np.nansum(values) < 0:
                doubts = [*doubts, f"the solar in {self.source} is negative, and so counts as a load"]
        elif self.role not in _SIGNED and len(negative := np.flatnonzero(values[needed_from:] < 0)):
            when = timeline.text(needed_from + int(negative[0]))
            raise InstanceError(f"the {self.role} is negative at {when}; write 0 for none", self.source)
        return values, doubts


def read_meter(source: Amounts, role: str, calendar: Calendar, hints: Hints | None) -> Meter:
    """A role that `ROLES` does not have is a power of a storage."""
    kind = ROLES.get(role, "power")
    if is_number(source):
        option = "--" + role.replace(" ", "-")
        value, unit = number_of(source, option, kind, signed=role in _SIGNED)
        note = f"{role.capitalize()}: {value:g} {'per kWh' if kind == 'price' else 'kW'}"
        return Meter(role, option, unit.currency, note, value)
    series = read_series(source, role, kind, calendar, hints or Hints())
    return Meter(role, series.source, series.currency, series.note, series)
