"""Values over time, as a portal exports them.

`layouts` and `shapes` find the table, and `choice` the series in it. `times` and `periods` say when each row
holds, and `values` and `totals` how much. Each says what it went by.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial

import numpy as np

from cpsched.errors import InstanceError
from cpsched.site.clock import DAY, HOUR, Timeline, length_text, span_text, zone_named
from cpsched.site.reading.hints import Hints
from cpsched.site.reading.series import doubts
from cpsched.site.reading.series.choice import one_section, one_series, other_registers, value_columns
from cpsched.site.reading.series.layouts import locate
from cpsched.site.reading.series.ordering import Flaw, in_order
from cpsched.site.reading.series.periods import periods_of
from cpsched.site.reading.series.portals import Portal, portal_of
from cpsched.site.reading.series.rows import Rows
from cpsched.site.reading.series.shapes import TYPICAL_YEAR, Setting
from cpsched.site.reading.series.times import TimeColumns
from cpsched.site.reading.series.totals import between_readings, looks_like_total
from cpsched.site.reading.series.values import Values, read_values
from cpsched.site.reading.sheets import Sheet, Source, sheets_of
from cpsched.site.reading.stamps import Calendar
from cpsched.site.reading.tables import Table, find_table
from cpsched.site.reading.units import Kind
from cpsched.site.reading.words import because, option, quoted
from cpsched.site.reading.zones import Zoning, standard_time
from cpsched.support.arrays import Floats
from cpsched.support.lists import listed
from cpsched.support.text import count

_MOST_SPANS = 4


@dataclass(frozen=True)
class Series:
    """Values in kW or money per kWh. Rows that are missing or have a flaw are left out."""

    source: str
    role: str
    rows: Rows
    flaws: list[Flaw]
    currency: str | None
    note: str
    doubts: list[str]
    fills: bool
    in_year: "Callable[[int], Series] | None" = None
    """For a typical year, which has no year of its own."""

    @property
    def span(self) -> tuple[int, int] | None:
        """The first begin and the last end."""
        begins, ends, _ = self.rows
        return (int(begins[0]), int(ends[-1])) if len(begins) and not self.in_year else None

    def on(self, timeline: Timeline, needed_from: int = 0) -> tuple[Floats, list[str]]:
        """The mean over each step, and the warnings. A gap is NaN before `needed_from`, and else refused."""
        if self.in_year:
            return self._in_years(self.in_year, timeline).on(timeline, needed_from)
        rows, warnings = self.rows, list(self.doubts)
        needed = timeline.instant(needed_from), timeline.end
        if (gaps := rows.gaps(*needed)) and self.fills:
            warnings.append(f"{self.source}: {self._lack(gaps, timeline)}; those of a day earlier are taken")
            rows = rows.filled(gaps, timeline.zone)
            gaps = rows.gaps(*needed)
        if gaps:
            raise InstanceError(self._refusal(gaps, timeline), self.source)
        return rows.means(timeline.edges), warnings

    def _in_years(self, in_year: "Callable[[int], Series]", timeline: Timeline) -> "Series":
        first, last = (
            datetime.fromtimestamp(each, timeline.zone).year
            for each in (timeline.begin - DAY, timeline.end + DAY)
        )
        years = [in_year(year) for year in range(first, last + 1)]
        rows = Rows(*map(np.concatenate, zip(*(each.rows for each in years), strict=True)))
        return replace(
            years[0], rows=rows, flaws=[flaw for each in years for flaw in each.flaws], in_year=None
        )

    def _lack(self, gaps: list[tuple[int, int]], timeline: Timeline) -> str:
        spans = [
            span_text(begin, end, timeline.zone) if k < _MOST_SPANS else ""
            for k, (begin, end) in enumerate(gaps)
        ]
        return f"has no {self.role} from {listed(spans, _MOST_SPANS)}"

    def _refusal(self, gaps: list[tuple[int, int]], timeline: Timeline) -> str:
        zone, span = timeline.zone, self.span
        may_fill = span and not self.fills and span[0] + DAY <= gaps[0][0]
        fill = ". --fill takes the values of a day earlier" * bool(may_fill)
        for begin, end in gaps[:_MOST_SPANS]:
            for flaw in self.flaws:
                if flaw.begin < end and begin < flaw.end:
                    return flaw.problem + fill
        plan = f"The plan runs from {timeline.span(0, timeline.steps)} ({zone})"
        values = f"the values from {span_text(*span, zone)}" if span else "all values are missing"
        advice = "Get a file that covers the plan, or check --day, --timezone and --zone"
        return ". ".join([self._lack(gaps, timeline), f"{plan}, and {values}", advice + fill, *self.doubts])


def read_series(source: Source, role: str, kind: Kind, calendar: Calendar, hints: Hints) -> Series:
    return _read(sheets_of(source, role, hints.encoding), role, kind, calendar, hints, calendar.day.year)


def _read(
    sheets: Sequence[Sheet], role: str, kind: Kind, calendar: Calendar, hints: Hints, year: int
) -> Series:
    chosen = hints.columns.get(role, ())
    expected = "a column of times and a column of values"
    table = find_table(sheets, role, partial(locate, Setting(calendar, chosen, year)), expected)
    times = TimeColumns(table, calendar, role, hints.zone)
    table, chosen = one_section(table, times, role, chosen)
    table, labels, chosen = one_series(table, times, role, chosen)
    table, faults = table.without_spills()
    columns, portal = value_columns(table, times, role, kind, chosen), portal_of(table)
    values = _values(table, columns, kind, role, hints, portal)
    stamps = times.read(
        table, ~np.isnan(values.numbers), hints.stamps, _usual_zone(table, portal, role, calendar)
    )
    periods = periods_of(table, stamps, hints.stamps, portal, calendar, role)
    faults = values.faults | stamps.faults | faults
    kept, ends, flaws, clock_doubt = in_order(table, times.main, periods, values.numbers, faults, role)
    if flaws and not len(kept):
        raise table.refusal(flaws[0].problem)

    begins, numbers, readings = periods.begins[kept], values.numbers[kept], periods.readings[kept]
    warnings = [*stamps.doubts, clock_doubt]
    if is_total := _is_total(table, columns[0], values, numbers, readings, role, hints, warnings):
        rows, fallen = between_readings(numbers, readings)
        for k in fallen.tolist():
            problem = table.about_cell(
                kept[k], columns[0], "is below the reading before it, but a total never falls"
            )
            flaws.append(Flaw(readings[k - 1], readings[k], problem))
    else:
        rows = Rows(
            begins, ends, np.where(values.are_energy[kept], numbers * HOUR / (ends - begins), numbers)
        )
        warnings += [periods.doubt, _about_unit(table, columns[0], values, rows, role, calendar)]
    if kind == "power":
        warnings.append(_about_registers(table, columns, role))

    what = " plus ".join(map(table.label, columns)) + f" for {listed(list(map(quoted, labels)), 6)}" * bool(
        labels
    )
    units = [
        unit.name + " per interval" * (unit.kind == "energy" and not is_total) + because(place)
        for unit, place in values.units.items()
    ]
    amounts = [f"{role.capitalize()}: {what} of {table.origin} in {listed(units, 4)}"]
    amounts += [f"a running total ({is_total})"] * bool(is_total)
    amounts += [f"every {length_text(float(np.median(rows.ends - rows.begins)))}"] if len(rows.ends) else []
    remarks = [
        ", ".join(amounts),
        ", ".join([*stamps.remarks, "each a reading" if is_total else periods.kind]),
    ]
    remarks += (
        [f"left out: {count(len(flaws), 'flaw')}, as in {flaws[0].problem.partition(';')[0]}"]
        if flaws
        else []
    )
    currency = next((unit.currency for unit in values.units if unit.currency), None)
    in_year = partial(_read, sheets, role, kind, calendar, hints) if table.shape == TYPICAL_YEAR else None
    return Series(
        table.name,
        role,
        rows,
        flaws,
        currency,
        "; ".join(remarks),
        list(filter(None, warnings)),
        hints.fill,
        in_year,
    )


def _usual_zone(table: Table, portal: Portal, role: str, calendar: Calendar) -> Zoning | None:
    if portal.zone:
        return Zoning(zone_named(portal.zone), portal.reason)
    if table.shape == TYPICAL_YEAR and role == "solar":
        return Zoning(standard_time(calendar.zone, calendar), "a simulated year having no summer time")
    return None


def _values(table: Table, columns: list[int], kind: Kind, role: str, hints: Hints, portal: Portal) -> Values:
    """The sum of the columns. Of registers for day and night, one may be empty in each row."""
    parts = [read_values(table, c, kind, hints.units.get(role), portal, totals=hints.totals) for c in columns]
    if len(parts) == 1:
        return parts[0]
    units = {unit: place for part in parts for unit, place in part.units.items()}
    if len({unit.kind for unit in units}) > 1:
        raise table.refusal(
            f"{table.labels(columns)} cannot be added, since one is a power and one an energy"
        )
    numbers = np.array([part.numbers for part in parts])
    take_turns = (~np.isnan(numbers)).sum(axis=0).max() == 1
    sums = np.fmax.reduce(numbers) if take_turns else numbers.sum(axis=0)
    faults = {k: problem for part in parts for k, problem in part.faults.items()}
    return Values(sums, np.any([part.are_energy for part in parts], axis=0), faults, units)


def _is_total(
    table: Table,
    column: int,
    values: Values,
    numbers: Floats,
    readings: Floats,
    role: str,
    hints: Hints,
    warnings: list[str | None],
) -> str:
    """Why the values are a running total, or ''."""
    (unit, place), *_ = values.units.items()
    if hints.totals:
        if unit.kind != "energy":
            advice = f"leave out {option('totals', role)}, or name a unit of energy with --unit"
            raise table.refusal(f"{table.label(column)} is in {unit.name}, which no total is; {advice}")
        return "from --totals"
    may_be = unit.kind == "energy" or (unit.kind == "power" and not place)
    if not may_be or "interval" in hints.units.get(role, ""):
        return ""
    looks = looks_like_total(numbers, readings, table.header[column])
    if looks == "surely" and place:
        return "since the values never fall"
    if looks != "no":
        problem = f"{table.name} only ever rises, like a meter's total, but is not taken as one"
        warnings.append(f"{problem}; if it is one, add {option('totals', role)}")
    return ""


def _about_unit(
    table: Table, column: int, values: Values, rows: Rows, role: str, calendar: Calendar
) -> str | None:
    (unit, place), *others = values.units.items()
    if place or others or not len(rows.values):
        return None
    if unit.kind == "price":
        return doubts.about_price(table, rows, unit, role, calendar.zone)
    return doubts.about_power(table, column, rows, role)


def _about_registers(table: Table, columns: list[int], role: str) -> str | None:
    for other in other_registers(table, columns[0]):
        if other not in columns and len(set(table.cells(other))) > 1:
            both = option("column", role, f"{table.choice(columns[0])}+{table.choice(other)}")
            advice = f"if it is the meter's other tariff, add {both}"
            return f"{table.label(other)} of {table.name} is not read; {advice}"
    return None
