"""A column of times and a column of values, as a portal exports them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from cpsched.errors import InstanceError
from cpsched.site.clock import DAY, HOUR, Timeline, length_text, span_text
from cpsched.site.reading.amounts import amount_of, is_missing
from cpsched.site.reading.hints import Hints
from cpsched.site.reading.series.periods import Periods, TimeColumns, holds_time
from cpsched.site.reading.series.rows import Rows
from cpsched.site.reading.series.values import read_values, stated_unit
from cpsched.site.reading.sheets import Cell, Row, Source
from cpsched.site.reading.stamps import Calendar
from cpsched.site.reading.tables import Layout, Table, find_table, folded, quoted, text_of
from cpsched.site.reading.units import Kind, is_money, is_unit
from cpsched.site.reading.words import words
from cpsched.support.arrays import Floats
from cpsched.support.lists import listed

_COUNTER_HEADERS = {"id", "number", "account", "mpan", "serial", "sequence", "index", "quality", "version"}
_MOST_LABELS = 100  # in a column that tells series apart, such as price areas
_MANY = 24  # rows, in which the energy per interval would fall at least once
_DEAR = 5.0  # per kWh; a typical price above this that has no unit is likely in cents or per MWh


@dataclass(frozen=True)
class Series:
    """Values in kW or money per kWh, each from its begin to its end, in order. Missing rows are left out."""

    source: str
    role: str
    begins: Floats
    ends: Floats
    values: Floats
    currency: str | None
    note: str
    doubt: str | None
    fills: bool

    @property
    def span(self) -> tuple[int, int] | None:
        """The first begin and the last end."""
        return (int(self.begins[0]), int(self.ends[-1])) if len(self.begins) else None

    def on(self, timeline: Timeline, needed_from: int = 0) -> tuple[Floats, list[str]]:
        """The mean over each step, and the warnings. A gap is NaN before `needed_from`, and else refused."""
        doubts = [self.doubt] if self.doubt else []
        rows = Rows(self.begins, self.ends, self.values)
        gaps = rows.gaps(timeline.instant(needed_from), timeline.end)
        if gaps and self.fills:
            spans = listed([span_text(begin, end, timeline.zone) for begin, end in gaps[:1000]], 4)
            doubts.append(f"{self.source} has no {self.role} from {spans}; those of a day earlier are taken")
            rows = rows.filled(gaps, timeline.zone)
            gaps = rows.gaps(timeline.instant(needed_from), timeline.end)
        if gaps:
            raise self._gaps(gaps, timeline)
        return rows.means(timeline.edges), doubts

    def _gaps(self, gaps: list[tuple[int, int]], timeline: Timeline) -> InstanceError:
        zone = timeline.zone
        spans = listed([span_text(begin, end, zone) for begin, end in gaps[:1000]], 4)
        held = span_text(self.begins[0], self.ends[-1], zone) if len(self.begins) else None
        plan = f"The plan runs from {timeline.span(0, timeline.steps)} ({zone})"
        values = f"the values from {held}" if held else "all values are missing"
        advice = "Get a file that covers the plan, or check --day and --timezone"
        if not self.fills and held and self.begins[0] + DAY <= gaps[0][0]:
            advice += ". --fill takes the values of a day earlier"
        return InstanceError(f"has no {self.role} from {spans}. {plan}, and {values}. {advice}", self.source)


def read_series(source: Source, role: str, kind: Kind, calendar: Calendar, hints: Hints) -> Series:
    """The hints pick the value column by its header, and where it holds several series, one by its label."""
    chosen, unit = hints.columns.get(role, ()), hints.units.get(role)
    table = find_table(
        source, role, partial(_locate, calendar), "a column of times and a column of values", hints.encoding
    )
    times = TimeColumns(table, calendar, hints)
    table = _without_remarks(table, times)
    for spill in table.spills().values():
        raise table.refusal(spill)
    table, headers, label = _one_series(table, times, role, chosen)
    column = _value_column(table, times, role, kind, headers)
    stated, assumed = stated_unit(table, column, kind, unit)
    values, per_interval, units = read_values(table, column, stated)
    periods = times.periods(table)
    begins, ends, kept = _in_order(table, times.main, periods, values)
    rising = per_interval.any() and len(kept) >= _MANY and values[kept[-1]] > values[kept[0]] > 0
    doubt = None
    if rising and (np.diff(values[kept]) >= 0).all():
        doubt = f"{table.name} only ever rises, like a meter's total, but is taken as energy per interval"
    values = np.where(per_interval[kept], values[kept] * HOUR / (ends - begins), values[kept])

    names = listed([each.name + " per interval" * (each.kind == "energy") for each in units])
    assumed = assumed and units == [stated]
    every = f", every {length_text(float(np.median(ends - begins)))}" if len(kept) else ""
    what = f"{table.label(column)}{label} of {table.origin} in {names}{' (assumed)' * assumed}"
    if assumed and kind == "price" and len(kept) and (typical := np.median(values)) > _DEAR:
        doubt = (
            f"{table.name} does not state its unit, so its typical price is taken as {typical:g} per kWh; "
            f"if that is wrong, add --unit {role.replace(' ', '-')}=EUR/MWh or the like"
        )
    currency = next((each.currency for each in units if each.currency), None)
    note = f"{role.capitalize()}: {what}{every}; {periods.note}"
    return Series(table.name, role, begins, ends, values, currency, note, doubt, hints.fill)


def _locate(calendar: Calendar, rows: Sequence[Row]) -> Layout | None:
    """The data begins where a time first stands beside a value and, unless alone, above another time."""

    def cell(k: int, column: int) -> Cell:
        return rows[k][1][column] if 0 <= k < len(rows) and column < len(rows[k][1]) else ""

    for k, (_, cells) in enumerate(rows):
        if not any(amount_of(each) or (each and is_missing(each)) for each in cells) or len(cells) < 2:
            continue
        for c in range(len(cells)):
            is_time = partial(holds_time, calendar, header=text_of(cell(k - 1, c)))
            later = [cell(j, c) for j in (k + 1, k + 2) if j < len(rows)]
            if is_time(cells[c]) and (not later or any(map(is_time, later))):
                while (
                    k
                    and len(rows[k - 1][1]) >= len(cells) - 1
                    and (is_time(cell(k - 1, c)) or _mistyped(rows[k - 1][1], c))
                ):
                    k -= 1  # rows without a value, or with a time that is to be refused
                return Layout(_header_above(rows, k), k)
    return None


def _mistyped(cells: list[Cell], column: int) -> bool:
    begins_with_digit = any(text_of(cell)[:1].isdigit() for cell in cells[column : column + 1])
    return begins_with_digit and any(map(amount_of, cells[:column] + cells[column + 1 :]))


def _header_above(rows: Sequence[Row], data: int) -> int | None:
    def texts(k: int) -> list[str]:
        return [text_of(cell) for cell in rows[k][1]] if k >= 0 else []

    def is_header(k: int) -> bool:
        return any(texts(k)[1:])

    filled = [text for text in texts(data - 1) if not is_missing(text)]
    if (
        is_header(data - 2)
        and any(map(is_unit, filled))
        and (not texts(data - 1)[0] or all(map(is_unit, filled)))
    ):
        return data - 2
    return data - 1 if is_header(data - 1) else None


def _without_remarks(table: Table, times: TimeColumns) -> Table:
    """Leave out the footer, and rows with no digit for a time: repeated headers, subtitles and totals."""
    end = len(table.rows)
    while end > 1 and not times.is_time(table.rows[end - 1]):
        end -= 1
    cells = table.cells(times.main)
    has_digit = re.compile(r"^(?!#).*\d").match
    return table.only(
        k for k in range(end) if has_digit(text_of(cells[k])) and cells[k] != table.header[times.main]
    )


def _one_series(
    table: Table, times: TimeColumns, role: str, chosen: Sequence[str]
) -> tuple[Table, list[str], str]:
    """Where each time stands once per label, the rows of the chosen label. Also the choices that are left."""
    left, note = list(chosen), ""
    for c in range(len(table.header)):
        if c in times.all or amount_of(table.rows[0][c]) or is_missing(table.rows[0][c]):
            continue
        labels = [text_of(cell) for cell in table.cells(c)]
        names = list(dict.fromkeys(labels))
        if not 1 < len(names) <= _MOST_LABELS:
            continue
        when = list(zip(*map(table.cells, times.used), strict=True))
        if len(set(zip(when, labels, strict=True))) < 1.2 * len(set(when)):
            continue  # a remark that changes now and then, or tells the repeated hour apart
        picks = [(text, name) for text in left for name in names if folded(name) == folded(text)]
        picks = picks or [(text, name) for text in left for name in names if folded(text) in folded(name)]
        if len(picks) != 1:
            problem = f"holds a series for each of {listed([quoted(name) for name in names])}"
            raise table.refusal(f"{problem}; choose one, as in {_option(role, names[0])}")
        left.remove(picks[0][0])
        table = table.only(k for k, label in enumerate(labels) if label == picks[0][1])
        note += f" for {quoted(picks[0][1])}"
    return table, left, note


def _value_column(table: Table, times: TimeColumns, role: str, kind: Kind, chosen: list[str]) -> int:
    others = [c for c in range(len(table.header)) if c not in times.all]
    if chosen:
        found = [c for c in table.beginning_with(chosen[-1]) if c in others]
        if not found:
            raise table.refusal(f"{_option(role, chosen[-1])} fits none of {table.labels(others)}")
    else:
        found = [c for c in others if any(map(amount_of, table.cells(c)))]
        found = [c for c in found if not _is_aside(table, c, kind)] or found
        # With nothing published yet, the column of dashes gives the clearest refusal: a gap.
        found = found or [c for c in others if table.rows[0][c] and is_missing(table.rows[0][c])][:1]
        if not found:
            raise table.refusal("has times, but no column of numbers beside them")
    if len(found) > 1:
        example = re.split(r" ?[(\[]", table.header[found[0]])[0]
        example = example if example and len(table.beginning_with(example)) == 1 else str(found[0] + 1)
        problem = f"{table.labels(found)} could each be the {role}"
        raise table.refusal(f"{problem}; choose one with --column, as in {_option(role, example)}")
    return found[0]


def _is_aside(table: Table, column: int, kind: Kind) -> bool:
    """A column of numbers that cannot be the values: a counter, or the cost beside a meter's readings."""
    header = table.header[column]
    if not header:
        counted = [text_of(cell) for cell in table.cells(column)[:3]]
        return column == 0 and counted == ["0", "1", "2"][: len(counted)]
    return bool(_COUNTER_HEADERS.intersection(words(header))) or (kind == "power" and is_money(header))


def _in_order(
    table: Table, column: int, periods: Periods, values: Floats
) -> tuple[Floats, Floats, list[int]]:
    """The begins, ends and rows that have a value, by time and without overlap."""
    begins, ends, _ = periods
    skipped = np.isnan(begins)
    for k in np.flatnonzero(skipped & (np.nan_to_num(values) != 0)):
        problem = "has a value, but the clock skips that time; if the file is in UTC, add (UTC) to its header"
        raise table.bad_cell(k, column, problem)
    for k in np.flatnonzero(ends <= begins):
        raise table.bad_cell(k, column, "holds for no time; give it a later end, or a next row")
    rows = np.flatnonzero(~skipped & ~np.isnan(values))
    rows = rows[np.argsort(begins[rows], kind="stable")]
    same = np.diff(begins[rows], prepend=np.nan) == 0
    for k in np.flatnonzero(same & (np.diff(values[rows], prepend=np.nan) != 0)):
        problem = (
            f"is also in row {table.numbers[rows[k - 1]]}, with another value; keep one, or check --timezone"
        )
        raise table.bad_cell(rows[k], column, problem)
    rows = rows[~same]
    every = np.append(np.unique(begins[~skipped]), np.inf)
    next_begins = every[np.searchsorted(every, begins[rows], side="right")]
    return begins[rows], np.minimum(ends[rows], next_begins), rows.tolist()


def _option(role: str, choice: str) -> str:
    text = f"{role.replace(' ', '-')}={choice}"
    return f"--column {text}" if re.fullmatch(r"[\w=/.-]+", text) else f'--column "{text}"'
