"""Values over time, as a portal exports them.

`layouts` and `shapes` find the table, and `choice` the series in it. `times` and `periods` say when each row
holds, and `values` and `totals` how much. Each says what it went by.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from cpsched.site.clock import HOUR, length_text, zone_named
from cpsched.site.reading.hints import Hints
from cpsched.site.reading.series import doubts
from cpsched.site.reading.series.choice import (
    one_block,
    one_section,
    one_series,
    value_columns,
)
from cpsched.site.reading.series.covering import Series
from cpsched.site.reading.series.layouts import locate
from cpsched.site.reading.series.ordering import Flaw, in_order
from cpsched.site.reading.series.periods import periods_of
from cpsched.site.reading.series.portals import Portal, portal_of
from cpsched.site.reading.series.rows import Rows
from cpsched.site.reading.series.shapes import TYPICAL_YEAR, Setting
from cpsched.site.reading.series.times import TimeColumns
from cpsched.site.reading.series.totals import between_readings, looks_like_total
from cpsched.site.reading.series.values import Values, read_sum
from cpsched.site.reading.sheets import Sheet, Source, sheets_of
from cpsched.site.reading.stamps import Calendar
from cpsched.site.reading.tables import Table, find_table
from cpsched.site.reading.units import Kind
from cpsched.site.reading.words import because, option, quoted
from cpsched.site.reading.zones import Zoning, standard_time
from cpsched.support.arrays import Floats
from cpsched.support.lists import listed
from cpsched.support.text import count

__all__ = ["Series", "read_series"]


def read_series(source: Source, role: str, kind: Kind, calendar: Calendar, hints: Hints) -> Series:
    return _Reader(sheets_of(source, role, hints.encoding), role, kind, calendar, hints).read(
        calendar.day.year
    )


@dataclass(frozen=True)
class _Reader:
    sheets: Sequence[Sheet]
    role: str
    kind: Kind
    calendar: Calendar
    hints: Hints

    def read(self, year: int) -> Series:
        """Dates without a year are put into this one."""
        role, hints = self.role, self.hints
        table, times, labels, chosen = self._table(year)
        table, spills = table.without_spills()
        columns, portal = value_columns(table, times, role, self.kind, chosen), portal_of(table)
        values = read_sum(table, columns, self.kind, hints.units.get(role), portal, totals=hints.totals)
        stamps = times.read(table, ~np.isnan(values.numbers), hints.stamps, self._usual_zone(table, portal))
        periods = periods_of(table, stamps, hints.stamps, portal, self.calendar, role)
        ordered = in_order(
            table, times.main, periods, values.numbers, values.faults | stamps.faults | spills, role
        )
        if ordered.flaws and not len(ordered.rows):
            raise table.refusal(ordered.flaws[0].problem)

        kept, flaws = ordered.rows, ordered.flaws
        begins, numbers, readings = periods.begins[kept], values.numbers[kept], periods.readings[kept]
        total, about_total = self._why_total(table, columns[0], values, numbers, readings)
        warnings = [*stamps.doubts, ordered.doubt, about_total]
        if total:
            rows, falls = between_readings(numbers, readings)
            problem = "is below the reading before it, but a total never falls"
            flaws += [
                Flaw(readings[j], readings[k], table.about_cell(kept[k], columns[0], problem))
                for j, k in falls
            ]
        else:
            powers = np.where(values.are_energy[kept], numbers * HOUR / (ordered.ends - begins), numbers)
            rows = Rows(begins, ordered.ends, powers)
            warnings += [
                periods.doubt,
                doubts.about_values(table, columns[0], values, rows, role, self.calendar.zone),
            ]
        warnings += [doubts.about_registers(table, columns, role)] * (self.kind == "power")

        what = " plus ".join(
            map(table.label, columns)
        ) + f" for {listed(list(map(quoted, labels)), 6)}" * bool(labels)
        notes = [
            f"{role.capitalize()}: {what} of {table.origin} in {_amounts(values, rows, total)}",
            ", ".join([*stamps.remarks, "each a reading" if total else periods.kind]),
            *(
                f"{count(len(flaws), 'flaw')} left out, as {flaw.problem.partition(';')[0]}"
                for flaw in flaws[:1]
            ),
        ]
        return Series(
            source=table.name,
            role=role,
            rows=rows,
            flaws=flaws,
            currency=next((unit.currency for unit in values.units if unit.currency), None),
            note="; ".join(notes),
            doubts=list(filter(None, warnings)),
            fills=hints.fill,
            in_year=self.read if table.shape == TYPICAL_YEAR else None,
        )

    def _table(self, year: int) -> tuple[Table, TimeColumns, list[str], list[str]]:
        """The rows of the one series; their times; their labels; and what else `--column` says."""
        role, chosen = self.role, list(self.hints.columns.get(self.role, ()))
        expected = "a column of times, such as 2025-06-02 22:00, and a column of values"
        table = find_table(self.sheets, role, partial(locate, Setting(self.calendar, chosen, year)), expected)
        times = TimeColumns(table, self.calendar, role, self.hints.zone)
        if block := one_block(table, times, role, self.kind, chosen):
            table, times = block, TimeColumns(block, self.calendar, role, self.hints.zone)
        table, chosen = one_section(table, times, role, chosen)
        table, labels, chosen = one_series(table, times, role, chosen)
        return table, times, labels, chosen

    def _usual_zone(self, table: Table, portal: Portal) -> Zoning | None:
        if portal.zone:
            return Zoning(zone_named(portal.zone), portal.reason)
        if table.shape == TYPICAL_YEAR and self.role == "solar":
            return Zoning(
                standard_time(self.calendar.zone, self.calendar), "a simulated year having no summer time"
            )
        return None

    def _why_total(
        self, table: Table, column: int, values: Values, numbers: Floats, readings: Floats
    ) -> tuple[str | None, str | None]:
        """Why the values are taken for a running total, or else a warning that they may be one."""
        (unit, place), *_ = values.units.items()
        flag = option("totals", self.role)
        if self.hints.totals:
            if unit.kind != "energy":
                advice = f"leave out {flag}, or name a unit of energy with --unit"
                raise table.refusal(f"{table.label(column)} is in {unit.name}, which no total is; {advice}")
            return "from --totals", None
        may_be = unit.kind == "energy" or (
            unit.kind == "power" and not place and self.role in ("solar", "base load")
        )
        if not may_be or "interval" in self.hints.units.get(self.role, ""):
            return None, None
        looks = looks_like_total(numbers, readings, table.header[column])
        if looks == "surely" and place:
            return "since the values never fall", None
        problem = f"{table.name} only ever rises, like a meter's total, but is not taken as one"
        return None, None if looks == "no" else f"{problem}; if it is one, add {flag}"


def _amounts(values: Values, rows: Rows, total: str | None) -> str:
    units = [
        unit.name + " per interval" * (unit.kind == "energy" and not total) + because(place)
        for unit, place in values.units.items()
    ]
    parts = [listed(units, 4), *[f"a running total ({total})"] * bool(total)]
    parts += [f"every {length_text(float(np.median(rows.ends - rows.begins)))}"] if len(rows.ends) else []
    return ", ".join(parts)
