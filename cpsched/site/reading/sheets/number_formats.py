"""What a workbook's number means under its format: a date, a time, or an amount with a unit."""

import re
from collections.abc import Callable
from datetime import datetime, timedelta
from functools import partial

import numpy as np

from cpsched.site.reading.sheets.cells import Cell, Formatted, Lost, cell_of
from cpsched.site.reading.units import is_unit, price_in

Shower = Callable[[float], Cell]

_LITERAL = re.compile(r'"([^"]*)"|\\(.)|\[\$([^-\]]*)[^\]]*\]|[_*].|\[(?![hms]+\])[^\]]*\]', re.IGNORECASE)
_FIRST_SECTION = re.compile(r'(?:"[^"]*"|\\.|[^;])*')
_MOST_DAYS = 1000  # a number below this is a time or a length of time, and no date around 1900


def shower_of(code: str, epoch: datetime) -> Shower:
    section = _FIRST_SECTION.findall(code)[0]
    signs = _LITERAL.sub("", section).lower().replace("general", "0")
    if re.search(r"\[[hms]+\]", signs):
        return partial(_time, None, True)
    if re.search("[dmyhs]", signs) and not re.search(r"[0#?][^a-z]*[km]?w", signs):
        return partial(_time, epoch, bool(re.search("[hs]", signs)))
    if "%" in signs:
        return partial(_amount, 100, "%")
    shown = _LITERAL.sub(lambda literal: "".join(literal.groups("")), section)
    unit = re.sub(r"(?i)general|e[-+]0+|[0#?.,@]", "", shown).strip(" ()-+")
    price, says_per = price_in(f"({unit})")
    # A bare currency is the spreadsheet's default style for money, whatever the column is in.
    if not is_unit(unit) or (price and not says_per and price.factor == 1):
        return float
    thousands = re.search(r"[0#?](,+)(?![0#?,])", signs)
    return partial(_amount, 1000.0 ** -len(thousands[1][:4]) if thousands else 1, unit)


def _amount(scale: float, unit: str, value: float) -> Cell:
    digits = np.format_float_positional(value * scale, precision=15, fractional=False, trim="-")
    # With three decimals, the point could pass for a mark between thousands.
    return Formatted(f"{digits}{'0' * (digits[-4:-3] == '.')} {unit}", value)


def _time(epoch: datetime | None, shows_clock: bool, value: float) -> Cell:
    """Without an epoch, a length of time. `22:00` plus 8 hours becomes `1 day, 6:00:00`."""
    try:
        length = timedelta(seconds=round(value * 86400))
        if epoch is None:
            return cell_of(length)
        if 0 <= value < _MOST_DAYS:
            return str(length).zfill(len("00:00:00"))
        moment = epoch + length
    except (OverflowError, ValueError):
        return Lost(f"{value:g}", "has the format of a date, but is none; correct the cell's format")
    return cell_of(moment if shows_clock or length.seconds else moment.date())
