"""One made-up day, to be written in any layout and read back as a series."""

from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from site_files import file

from cpsched.site.clock import Timeline, zone_named
from cpsched.site.reading.hints import Hints
from cpsched.site.reading.meters import ROLES
from cpsched.site.reading.series import read_series
from cpsched.site.reading.stamps import Calendar

DAY = date(2025, 7, 15)
LEVELS = [4 + 4 * (7 * hour % 11) for hour in range(24)]
"""The kW, or the money per MWh, of each hour."""


def rows(pattern, minutes=60, shift=0, order=1, mark="."):
    """The day's lines. `b` and `e` are an interval's begin and end, on a clock `shift` hours ahead.

    `n` numbers it from 1, `v` is its level, `kwh` and `wh` its energy, and `total` a meter's reading at `b`.
    """
    lines, total = [], 5000.0
    for k in range(24 * 60 // minutes):
        begin = datetime(DAY.year, DAY.month, DAY.day) + timedelta(hours=shift, minutes=k * minutes)
        level = LEVELS[k * minutes // 60]
        energy = level * minutes / 60
        amounts = {"v": level, "w": level * 1000, "kwh": energy, "wh": energy * 1000, "total": total}
        texts = {name: f"{amount:.10g}".replace(".", mark) for name, amount in amounts.items()}
        end, hour = begin + timedelta(minutes=minutes), k * minutes // 60
        lines.append(pattern.format(b=begin, e=end, n=k + 1, h=hour + 1, q=k % (60 // minutes) + 1, **texts))
        total += energy
    return "".join(line + "\n" for line in lines[::order])


def across(pattern, minutes=60, separator=",", **more):
    return separator.join(rows(pattern, minutes, **more).splitlines())


def side_by_side(left, right):
    return "".join(
        f"{one},{other}\n" for one, other in zip(left.splitlines(), right.splitlines(), strict=True)
    )


def series_of(source, role="base load", site="Europe/Berlin", column=(), unit=None, zone=None, **hints):
    source = file(source, "series.csv") if isinstance(source, str) and "\n" in source else source
    columns = {role: [column] if isinstance(column, str) else column}
    said = Hints(columns, {role: unit} if unit else {}, zone and zone_named(zone), **hints)
    return read_series(source, role, ROLES[role], Calendar(ZoneInfo(site), date(2026, 3, 3)), said)


def read(source, role="base load", site="Europe/Berlin", begin=None, hours=24, **hints):
    """The level of each hour from `begin` on, and the warnings."""
    first = datetime.fromisoformat(begin or str(DAY)).replace(tzinfo=ZoneInfo(site))
    timeline = Timeline(first.tzinfo, int(first.timestamp()), 3600, hours)
    values, warnings = series_of(source, role, site, **hints).on(timeline)
    return pytest.approx((values * (1000 if "price" in role else 1)).tolist()), warnings
