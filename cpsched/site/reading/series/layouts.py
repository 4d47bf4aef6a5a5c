"""Where a series begins in a sheet. Each layout is a function, and all but the usual one reshape to it."""

import re
from collections.abc import Sequence
from functools import partial

from cpsched.site.reading.amounts import amount_of, is_missing
from cpsched.site.reading.series import shapes
from cpsched.site.reading.series.shapes import Setting
from cpsched.site.reading.series.spelling import holds_time
from cpsched.site.reading.sheets import Cell, Row, text_of
from cpsched.site.reading.tables import Layout
from cpsched.site.reading.units import is_unit, measure_in, price_in

_FORMAT = re.compile(r"(?i)\W*(?:dd|tt|jj|mm|yy|hh)[dtjmyhas\W]*")  # as in `[dd.MM.yyyy HH:mm]`


def locate(setting: Setting, rows: Sequence[Row]) -> Layout | None:
    layouts = (
        shapes.nem12,
        shapes.day_across,
        shapes.days_side_by_side,
        _times_down,
        shapes.date_in_parts,
        shapes.dates_without_year,
    )
    layout = next(filter(None, (each(setting, rows) for each in layouts)), None)
    if layout and layout.header is None and layout.reshape is None:
        return shapes.bare_day_across(rows, layout)
    return layout


def _times_down(setting: Setting, rows: Sequence[Row]) -> Layout | None:
    """The data begins where a time first stands beside a value and, unless alone, above another time."""

    def cell(k: int, column: int) -> Cell:
        return rows[k][1][column] if 0 <= k < len(rows) and column < len(rows[k][1]) else ""

    for k, (_, cells) in enumerate(rows):
        if len(cells) < 2 or not _has_value(cells):
            continue
        for c in range(len(cells)):
            header = " ".join(text_of(cell(j, c)) for j in (k - 1, k - 2) if _is_header(rows, j))
            headers = [text_of(cell(k - 1, c)), header]

            def is_time(each: Cell, headers: list[str] = headers) -> bool:
                return any(map(partial(holds_time, setting.calendar, each), headers))

            later = [cell(j, c) for j in (k + 1, k + 2) if j < len(rows)]
            if not is_time(cells[c]) or (later and not any(map(is_time, later))):
                continue
            if later and not is_time(later[0]) and _is_header(rows, k + 1) and not _is_header(rows, k - 1):
                continue  # a title with a date, just above the header
            while k and _is_data(rows, k - 1, c, len(cells), is_time(cell(k - 1, c))):
                k -= 1
            has_subtitle = k > 1 and len(rows[k - 1][1]) == 1 and len(rows[k - 2][1]) >= len(cells)
            k -= has_subtitle and _is_header(rows, k - 2)
            return Layout(_header_above(rows, k), k)
    return None


def _has_value(cells: list[Cell]) -> bool:
    return any(amount_of(each) or (each and is_missing(each)) for each in cells)


def _is_data(rows: Sequence[Row], k: int, column: int, width: int, has_time: bool) -> bool:
    """For rows above the first that is whole: without a value, with a mistyped time, or a day's heading."""
    cells = rows[k][1]
    if len(cells) < width - 1:
        return has_time and (len(cells) == column + 1 or _is_header(rows, k - 1))
    is_mistyped = any(text_of(cell)[:1].isdigit() for cell in cells[column : column + 1])
    return has_time or (is_mistyped and any(map(amount_of, cells[:column] + cells[column + 1 :])))


def _is_header(rows: Sequence[Row], k: int) -> bool:
    return 0 <= k < len(rows) and len(rows[k][1]) > 1 and not _has_value(rows[k][1])


def _header_above(rows: Sequence[Row], data: int) -> int | None:
    """The row of names. A row of units may stand between it and the data."""
    names, units = ([text_of(cell) for cell in rows[k][1]] if k >= 0 else [] for k in (data - 2, data - 1))
    filled = [text for text in units if not is_missing(text) and not _FORMAT.fullmatch(text)]
    if len(names) > 1 and filled:
        has_no_name = is_missing(units[0]) or _FORMAT.fullmatch(units[0]) or units[0] == names[0]
        if all(map(is_unit, filled)) or (has_no_name and any(map(is_unit, filled))):
            return data - 2
        if (
            has_no_name
            and len(names) >= len(units)
            and _is_header(rows, data - 2)
            and any(map(_has_unit, filled))
        ):
            return data - 2
    return data - 1 if len(units) > 1 else None


def _has_unit(text: str) -> bool:
    return bool(measure_in(text, ("power", "energy")) or price_in(text)[0])
