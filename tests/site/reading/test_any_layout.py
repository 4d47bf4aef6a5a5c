"""A random series, in random layouts, zones, units and stamps, gives one bill or names an option."""

import random
import re
from datetime import UTC, datetime, timedelta, timezone
from itertools import pairwise
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from site_files import file, read_site

from cpsched import InstanceError

SITES = ("Europe/Berlin", "Europe/London", "America/Chicago", "Australia/Sydney", "Asia/Kolkata")
# All but the first hold a clock change of one of the sites. No date can be read in both orders.
FIRST_DAYS = (
    "2025-01-14",
    "2025-03-29",
    "2025-10-25",
    "2020-03-07",
    "2024-11-02",
    "2025-04-05",
    "2025-10-04",
)
DATES = ("%Y-%m-%d", "%d.%m.%Y", "%Y/%m/%d", "%d %b %Y")
UNITS = {"kW": (1, False), "W": (1000, False), "MW": (0.001, False), "kWh": (1, True), "Wh": (1000, True)}
DAYS = 3


class Export:
    """`told` holds the options for what the file leaves out, or what it only hints at."""

    def __init__(self, seed):
        self.random = pick = random.Random(seed)
        self.site, self.minutes = ZoneInfo(pick.choice(SITES)), pick.choice([15, 30, 60])
        self.zone = pick.choice(
            [self.site, self.site, UTC, timezone(timedelta(hours=pick.choice([-5, 1, 10])))]
        )
        first = datetime.fromisoformat(pick.choice(FIRST_DAYS)).replace(tzinfo=self.zone)
        begin, end = (int(each.timestamp()) for each in (first, first + timedelta(DAYS)))
        self.edges = list(range(begin, end + 1, 60 * self.minutes))
        self.kw = [pick.randrange(4, 400, 4) for _ in self.edges[1:]]
        self.unit, self.told, self.titles = pick.choice(list(UNITS)), {}, []
        self.layout = pick.choice(
            ["start", "end", "both", "range", "split", "numbers", "across", "parts", "totals"]
        )
        if self.layout == "totals":
            self.unit = "kWh"

    def text(self):
        pick = self.random
        header, rows = self._times()
        header, rows = self._with_values(self._zoned(header, rows), rows)
        if self.layout == "across":
            days = {day: [row[-1] for row in rows if row[0] == day] for day, *_ in rows}
            slots = range(1, 25 * 60 // self.minutes + 1)
            header, rows = [header[0], *map(str, slots)], [[day, *values] for day, values in days.items()]
        separator = pick.choice(",;\t")
        if separator == ";":
            rows = [[re.sub(r"^(\d+)\.(\d+)( \w+)?$", r"\1,\2\3", cell) for cell in row] for row in rows]
        rows = rows[:: pick.choice([1, 1, -1])]
        return "".join(
            separator.join(row) + "\n" for row in [*([title] for title in self.titles), header, *rows]
        )

    def _times(self):
        date = self.random.choice(DATES)
        times = [datetime.fromtimestamp(edge, self.zone) for edge in self.edges]
        self.has_offsets = self.layout in ("start", "end", "both", "totals") and self.random.random() < 0.3
        full = [each.isoformat() if self.has_offsets else f"{each:{date} %H:%M}" for each in times]
        days = [f"{each:{date}}" for each in times[:-1]]
        match self.layout:
            case "start" | "totals":
                return ["time"], [[each] for each in (full[:-1] if self.layout == "start" else full)]
            case "end":
                self.told["stamps"] = "end"
                return [self.random.choice(["time", "interval end"])], [[each] for each in full[1:]]
            case "both":
                return ["from", "to"], [list(pair) for pair in pairwise(full)]
            case "range":
                return ["period"], [[f"{begin} - {end}"] for begin, end in pairwise(full)]
            case "split":
                return ["date", "time"], [
                    [day, f"{each:%H:%M}"] for day, each in zip(days, times[:-1], strict=True)
                ]
            case "parts":
                header = ["year", "month", "day", "hour", "minute"]
                return header, [[str(getattr(each, part)) for part in header] for each in times[:-1]]
        return ["date", "period"], [[day, str(k - days.index(day) + 1)] for k, day in enumerate(days)]

    def _zoned(self, header, rows):
        if self.has_offsets or self.zone is self.site:
            return header
        self.told["zones"] = name = str(self.zone)
        place = self.random.choice(["header", "title", "title", "legend", "column", "download"])
        if place == "header" and self.layout != "parts":
            return [f"{header[0]} ({name})", *header[1:]]
        if place == "column" and self.layout != "across":
            for row in rows:
                row.append(name)
            return [*header, "time zone"]
        self.titles.append(
            {"legend": f"# times are in {name}", "download": f"Meter read at 06:00 {name}"}.get(
                place, f"Meter data ({name})"
            )
        )
        return header

    def _with_values(self, header, rows):
        factor, is_energy = UNITS[self.unit]
        values = np.array(self.kw) * factor * (self.minutes / 60 if is_energy else 1)
        if self.layout == "totals":
            self.told["totals"] = True
            values = np.cumsum([self.random.choice([0, 80_000]), *values])
        place = (
            "title"
            if self.layout == "across"
            else self.random.choice(["header", "title", "cell", "column", "label"])
        )
        for row, value in zip(rows, values, strict=True):
            row += {"column": [self.unit], "label": [f"Active import ({self.unit})"]}.get(place, [])
            row.append(f"{value:.12g}" + f" {self.unit}" * (place == "cell"))
        self.titles += [f"Values in {self.unit}"] * (place == "title")
        beside = {"column": ["Enhed"], "label": ["register"]}.get(place, [])
        return [*header, *beside, "value" + f" [{self.unit}]" * (place == "header")], rows

    def bill(self, text, told):
        """Of the middle day at a price that changes by the hour; or None. Also what was said."""
        options = {key: "base load" if key == "totals" else {"base load": self.told[key]} for key in told}
        begin, end = (datetime.fromtimestamp(edge, UTC).isoformat() for edge in self._span())
        loads = file(f"from,to,kW,kWh\n{begin},{end},1,1\n")
        try:
            site = read_site(
                loads, base_load=file(text, "meter.csv"), prices=1, timezone=self.site, **options
            )
        except InstanceError as refusal:
            return None, str(refusal)
        return site.base_load @ np.arange(len(site.base_load)), " ".join(site.doubts)

    def right_bill(self):
        steps = np.arange(*self._span(), 900)
        return np.array(self.kw)[(steps - self.edges[0]) // (60 * self.minutes)] @ np.arange(len(steps))

    def _span(self):
        return self.edges[0] + 20 * 3600, self.edges[0] + 50 * 3600


@pytest.mark.parametrize("seed", range(80))
def test_one_bill_or_an_option(seed):
    export = Export(seed)
    text, right = export.text(), pytest.approx(export.right_bill())
    bill, said = export.bill(text, [])
    if bill != right:
        named = [
            key for key in export.told if f"--{key.removesuffix('s') if key == 'zones' else key}" in said
        ]
        assert named, f"{said or 'a wrong bill in silence'}\n{text[:300]}"
    assert export.bill(text, export.told) == (right, ""), text[:300]
