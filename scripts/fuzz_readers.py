"""Give the readers of `cpsched plan` damaged tables, times and amounts.

    python scripts/fuzz_readers.py [--inputs 100000] [--first 0]

Each input must be read, or refused with a message that names its file. Anything else is printed with the
input's number, which `--first N --inputs 1` replays: a traceback, a numeric warning, a value that is not
finite, or more than 5 s or 2 GB. It needs a Unix for these two limits.
"""

import argparse
import contextlib
import io
import math
import random
import resource
import signal
import sys
import traceback
import warnings
import zipfile
from collections import Counter
from datetime import date, datetime, time, timedelta
from functools import cache
from zoneinfo import ZoneInfo

import numpy as np
from openpyxl import Workbook

from cpsched.errors import InstanceError
from cpsched.site.clock import Timeline
from cpsched.site.reading.amounts import BadValueError, Numbers
from cpsched.site.reading.hints import Hints
from cpsched.site.reading.loads import read_loads
from cpsched.site.reading.meters import ROLES
from cpsched.site.reading.series import read_series
from cpsched.site.reading.sheets import Upload
from cpsched.site.reading.stamps import Calendar

SECONDS, BYTES, LONGEST_MESSAGE = 5, 2 << 30, 5000
ZONES = [ZoneInfo(name) for name in ("Europe/Berlin", "America/Santiago", "Australia/Lord_Howe", "UTC")]
DAYS = [datetime(2024, 3, 31), datetime(2024, 10, 27), datetime(2024, 9, 8), datetime(2024, 2, 28)]
TIMES = (
    "22:00|24:00|2A:00|6:00 AM|00-01|00:00-00:15|2024-03-31 02:30|27.10.2024 02:00|03/04/2024|20240331"
    "|45382.5|1711846800|2024-10-27T02:00+14:00|Jan 1, 12:00 am|29.02. 00:00|9999-12-31 23:59|1971-01-01"
    "|2199-12-31 24:00"
)
AMOUNTS = (
    "0|-1|1,5|1.234|1 000,5|1e308|1e-320|9e11|nan|inf|-|25|100|2400|11 kW|5 kWh|3 ct/kWh|35%|1:30|1h30m0s"
    "|2 2 0.3|٣|²"
)
WORDS = (
    "UTC|CET|Time zone: -7|kWh|(W)|EUR/MWh|end|from|hour|minute|interval|date|Month|Day|unit|local|Total|T1"
    '|soc|duration|min power|after|repeat|200|300|=A1|#REF!|"|""|,|;|\t|\n|\x00|(|[|\\|+'
)
PIECES = [*f"{TIMES}|{AMOUNTS}|{WORDS}".split("|"), "9" * 400, "a " * 3000]
SERIES = {
    "time,kWh": "{b:%Y-%m-%d %H:%M},{v}",
    "Title (UTC)\nbis;bis;Wert;Einheit": "{e:%d.%m.%Y;%H:%M};{v};Wh",
    "MTU (CET),Price [EUR/MWh]": "{b:%d.%m.%Y %H:%M} - {e:%d.%m.%Y %H:%M},{v}",
    "from,to,kind,kW": "{b},{e},import,{v}\n{b},{e},export,0",
    "Date,Hour,Interval,price": "{b:%m/%d/%Y},{n},1,{v}\n{b:%m/%d/%Y},{n},2,{v}",
    "date,period,T1 kWh,T2 kWh": "{b:%Y%m%d},{n},{total},7",
    "Month,Day,Hour,AC (W)": "{b.month},{b.day},{b.hour},{v}",
    "time,local_time,tz,P": "{b},{e},UTC,{v}",
    "time,kW,time,kW": "{b:%H:%M},{v},{e:%H:%M},1",
    "kW,30.03.2024,31.03.2024": "{b:%H:%M},{v},2",
    "MARGINALPDBC;": "{b:%Y;%m;%d};{n};{v};{v};",
}
ACROSS = [
    "date," + ",".join(f"{hour}:00" for hour in range(24)),
    "date," + ",".join(f"HE {n}" for n in range(1, 25)),
]
LOADS = [
    "name,arrival,departure,energy,power,after,group\nA,22:00,06:00,22,11,,x\n"
    "B,2024-03-31 01:00,05:00,20,11,A,x",
    "Start Date;Start Time;End Date;End Time;Time zone;Total kWh;Duration\n"
    "27.10.2024;01:07;27.10.2024;04:07;CET;1,5;3h",
    "from,to,kW,capacity,soc,target soc,min power,priority\n22:00,06:00,11,60,35%,80%,1.4,2\n"
    "1:00,2:00,3,9,0.5,,,",
    "from,to,kW,kWh,profile,repeat,circuit,started,delivered\n8:00,9:00,1,1,,daily,a,8:10,1\n"
    "8:00,9:00,,,1 2,,,,",
]


def mutated(text, pick):
    for _ in range(pick.choice([0, 1, 1, 2, 4])):
        at = pick.randrange(len(text) + 1)
        text = (
            text[:at]
            + pick.choice(["", pick.choice(PIECES), chr(pick.randrange(32, 127))])
            + text[at + pick.choice([0, 1, 1, 9]) :]
        )
    return text


def damaged(text, pick):
    separator = ";" if ";" in text else ","
    rows = [line.split(separator) for line in text.split("\n")]
    for _ in range(pick.choice([0, 1, 1, 2, 3, 8])):
        k = pick.choice([0, min(1, len(rows) - 1), pick.randrange(len(rows))])
        row, piece = rows[k], pick.choice(["", pick.choice(PIECES)])
        c = pick.randrange(len(row))
        match pick.randrange(8):
            case 0 | 1:
                row[c] = piece
            case 2:
                row[c] = mutated(row[c], pick)
            case 3:
                rows.insert(k, pick.choice([[piece], list(row)]))
            case 4:
                rows = rows[:k] + rows[k + pick.choice([1, 99]) :] or rows
            case 5:
                rows[1:] = [[*each[:c], piece, *each[c + pick.randrange(2) :]] for each in rows[1:]]
            case 6:
                rows = [each[:c] + each[c + 1 :] or [""] for each in rows]
            case 7:
                rows[1:] = pick.choice([rows[:0:-1], pick.sample(rows[1:], len(rows) - 1)])
    text = "\n".join(map(separator.join, rows))
    return (mutated(text, pick) if pick.random() < 0.2 else text).encode(
        pick.choice(["utf-8"] * 8 + ["utf-16", "cp1251"]), "replace"
    )


def series_text(pick, day):
    values = ",".join(str(pick.randrange(9)) for _ in range(24))
    if (kind := pick.randrange(len(SERIES) + 2)) == len(SERIES):
        return f"{pick.choice(ACROSS)}\n{day:%Y-%m-%d},{values}"
    if kind > len(SERIES):
        return f"100,NEM12\n200,N,E1,E1,E1,N1,S,kWh,60,\n300,{day:%Y%m%d},{values},A\n900"
    header, pattern = list(SERIES.items())[kind]
    hours = [day + timedelta(hours=hour) for hour in range(25)]
    amounts = [{"v": pick.randrange(9), "total": 900 + k, "n": k + 1} for k in range(pick.choice([2, 6, 24]))]
    return "\n".join(
        [header, *(pattern.format(b=hours[k], e=hours[k + 1], **each) for k, each in enumerate(amounts))]
    )


@cache
def workbook_parts():
    book, data = Workbook(), io.BytesIO()
    book.active.append(["name", "from", "to", "kW", "kWh", "group"])
    for hour in range(3):
        book.active.append(
            ["A", DAYS[0] + timedelta(hours=hour), time(6), 1.5, "=1+1" if hour == 2 else 3, "x"]
        )
    book.active.merge_cells("F2:F3")
    book.active["D2"].number_format = '0.0 "MW"'
    book.save(data)
    with zipfile.ZipFile(data) as archive:
        return {name: archive.read(name).decode() for name in archive.namelist()}


def damaged_workbook(pick):
    """Mostly the values inside the XML, since a broken tag ends the reading at once."""
    parts, data = dict(workbook_parts()), io.BytesIO()
    name = pick.choice(["xl/worksheets/sheet1.xml"] * 4 + ["xl/styles.xml", pick.choice(list(parts))])
    pieces = parts[name].replace("<v>", '<v>"').replace("</v>", '"</v>').split('"')
    for _ in range(pick.randrange(1, 4) * (len(pieces) > 2)):
        k = pick.randrange(1, len(pieces), 2)
        pieces[k] = pick.choice(
            [pick.choice(PIECES), mutated(pieces[k], pick), "XFD1048576", "A1:XFD1048576", "s", "d", "e"]
        )
    parts[name] = '"'.join(pieces).replace('<v>"', "<v>").replace('"</v>', "</v>")
    with zipfile.ZipFile(data, "w") as archive:
        for name, text in parts.items():
            archive.writestr(name, text)
    return data.getvalue()


def try_series(pick, calendar, data, day):
    role = pick.choice(["solar", "base load", *["prices"] * (4 if b"rice" in data else 1)])
    hints = Hints(
        columns={
            role: pick.choice(
                [*[["import"] * (b"import" in data)] * 6, ["2"], ["T1+T2"], [pick.choice(PIECES)]]
            )
        },
        units={role: pick.choice(PIECES)} if pick.random() < 0.1 else {},
        zone=pick.choice([None, None, *ZONES[:2]]),
        stamps=pick.choice([None, None, "start", "end"]),
        totals=pick.random() < 0.1,
        fill=pick.random() < 0.3,
    )
    series = read_series(Upload("input", data), role, ROLES[role], calendar, hints)
    begins, ends, values = series.rows
    assert np.isfinite(values).all() and (begins < ends).all() and (ends[:-1] <= begins[1:]).all()
    midnight = int(day.replace(tzinfo=calendar.zone).timestamp())
    begin = int(begins[0] if len(begins) else midnight) + 3600 * pick.choice([0, 0, 0, 5, 30])
    assert np.isfinite(series.on(Timeline(calendar.zone, begin, 900, 8))[0]).all()


def try_loads(pick, calendar, data):
    optional = pick.choice([(), ("circuit", "repeat", "delivered", "started", "priority", "empty")])
    columns = pick.choice([{}, {}, {}, {"deadline": ["Duration"]}, {"energy": [pick.choice(PIECES)]}])
    hints = Hints(columns, skip_bad_rows=pick.random() < 0.3)
    for load in read_loads(Upload("input", data), calendar, hints, pick.choice([None, 7.0]), optional).loads:
        amounts = (
            load.power,
            load.energy,
            load.duration,
            load.min_run,
            load.delivered,
            *(load.profile or ()),
        )
        assert load.release <= load.deadline and all(each is None or 0 <= each < math.inf for each in amounts)


def try_cell(pick, calendar):
    text = mutated(pick.choice(pick.choice([TIMES, AMOUNTS]).split("|")), pick)
    calendar.stamp(text, sure=True)
    with contextlib.suppress(BadValueError):
        assert math.isfinite(Numbers().read(text)[0])
    with contextlib.suppress(BadValueError):
        assert math.isfinite(Numbers().seconds(text))


def outcome(number):
    """Raises anything but a clear refusal."""
    pick = random.Random(number)
    day = pick.choice(DAYS)
    calendar = Calendar(pick.choice(ZONES), date(2024, 3, 31), pick.choice([None, "day-first"]))
    kind = pick.choices(["cells", "loads", "series", "workbooks"], [40, 25, 30, 5])[0]
    try:
        if kind == "cells":
            try_cell(pick, calendar)
        elif kind == "series":
            try_series(pick, calendar, damaged(series_text(pick, day), pick), day)
        else:
            try_loads(
                pick,
                calendar,
                damaged(pick.choice(LOADS), pick) if kind == "loads" else damaged_workbook(pick),
            )
    except InstanceError as refusal:
        assert str(refusal).startswith("input") and len(str(refusal)) < LONGEST_MESSAGE, str(refusal)[:200]
        return f"{kind} refused"
    return f"{kind} read"


def too_slow(*_):
    raise KeyboardInterrupt(f"over {SECONDS} s")  # no `except Exception` swallows this


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--inputs", type=int, default=100_000)
    parser.add_argument("--first", type=int, default=0)
    args = parser.parse_args()
    warnings.simplefilter("error", RuntimeWarning)
    resource.setrlimit(resource.RLIMIT_DATA, (BYTES, BYTES))
    signal.signal(signal.SIGVTALRM, too_slow)
    counts, seen = Counter(), set()
    for number in range(args.first, args.first + args.inputs):
        signal.setitimer(signal.ITIMER_VIRTUAL, SECONDS)
        try:
            counts[outcome(number)] += 1
        except (Exception, KeyboardInterrupt) as error:
            if isinstance(error, KeyboardInterrupt) and not error.args:
                raise
            counts["FAILED"] += 1
            frames = [
                each
                for each in traceback.extract_tb(error.__traceback__)
                if "site-packages" not in each.filename
            ]
            if (place := (frames[-1].filename, frames[-1].lineno)) not in seen:
                seen.add(place)
                print(f"input {number}: {error!r:.200} at {place[0]}:{place[1]}", flush=True)
    signal.setitimer(signal.ITIMER_VIRTUAL, 0)
    print(", ".join(f"{count:,} {name}" for name, count in sorted(counts.items())))
    return bool(counts["FAILED"])


if __name__ == "__main__":
    sys.exit(main())
