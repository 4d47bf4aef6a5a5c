"""Plans and replans of Monday, 24 February 2025, whose times are hours from its midnight."""

from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from site_files import file

import cpsched.site

MIDNIGHT = datetime(2025, 2, 24, tzinfo=ZoneInfo("Europe/Berlin"))
# fmt: off
HOURLY = [
    0.31, 0.15, 0.11, 0.17, 0.26, 0.29, 0.34, 0.41, 0.37, 0.32, 0.23, 0.14,
    0.12, 0.19, 0.22, 0.28, 0.35, 0.38, 0.43, 0.44, 0.36, 0.33, 0.24, 0.20,
]
# fmt: on
HEADER = "name,arrival,departure,energy (kWh),power (kW),min run"
CAR = "Car,18:00,07:00,44,11,15min"  # Alone, it charges from 23 to 24 and from 25 to 28.


def at(hour):
    return f"{MIDNIGHT + timedelta(hours=hour):%Y-%m-%d %H:%M}"


def hourly(name, unit, values, first=0):
    rows = "".join(f"{at(hour)},{value}\n" for hour, value in enumerate(values) if hour >= first)
    return file(f"time,{unit}\n{rows}", name)


def plan(rows, more="", header=HEADER, **options):
    """`more` are the headers of further columns."""
    usual = {
        "prices": hourly("usual.csv", "EUR/kWh", HOURLY * 9),
        "timezone": "Europe/Berlin",
        "workers": 1,
        "time_limit": 10,
    }
    usual |= {} if "start_from" in options else {"day": "2025-02-24"}
    table = file("\n".join([f"{header},{more}".rstrip(","), *rows]) + "\n")
    return cpsched.site.plan(table, **usual | options)


def replan(earlier, rows, now, more="", **options):
    return plan(rows, more, start_from=earlier, now=at(now), **options)


def hour_of(time):
    return (time - MIDNIGHT).total_seconds() / 3600


def runs(made, name=None):
    """From, until and kW."""
    own = made.runs if name is None else made.runs[made.runs.name == name]
    return sorted((hour_of(run.start), hour_of(run.end), run.power_kw) for run in own.itertuples())


def warnings(made):
    return made.to_dict()["warnings"]
