"""A made-up delivery depot, as files to start from."""

import math
import os
from datetime import datetime, timedelta

from cpsched.errors import InstanceError
from cpsched.formats.files import write_atomically

_DAY = datetime(2025, 6, 2)
_HOURS = 36
_LOADS = """\
name,arrival,departure,energy (kWh),power (kW),min power (kW),min run
Van 1,14:00,06:00,44,22,4.2,
Van 2,17:30,06:00,66,22,4.2,
Truck,18:00,05:00,240,60,10,
Forklift,08:00,16:00,30,10,,
Cold store,08:00,20:00,90,30,,30min
"""
_SITE = """\
# A made-up depot. Paths are relative to this file, and options on the command line win.
loads = "loads.csv"
prices = "prices.csv"
solar = "solar.csv"
tariff = "tariff.toml"
base_load = 8  # kW
limit = 100  # kW
timezone = "Europe/Berlin"
day = 2025-06-02

[[storage]]
name = "Battery"
capacity = 100  # kWh
power = 50  # kW
wear = 0.02  # EUR per kWh discharged
"""
_TARIFF = """\
currency = "EUR"

# Grid fees per kWh, on top of the prices. The last entry that matches applies.
[[energy]]
price = 0.07

[[energy]]
price = 0.11
days = "Mon-Fri"
hours = "17:00-20:00"

# Per kW of the month's highest half hour, beyond the 60 kW that it has reached so far.
[[demand]]
price = 4.5
average = "30min"
already = 60
"""
# EUR/MWh for each hour from midnight: a dip under the midday sun, and a peak in the evening.
_MORNING = (92, 81, 74, 72, 78, 95, 128, 141, 117, 84, 55, 34)
_PRICES = (*_MORNING, 21, 18, 29, 52, 88, 131, 176, 204, 181, 143, 118, 101)
_SOLAR_PEAK, _SUNRISE, _DAYLIGHT = 55, 5.5, 15.5  # kW, and hours


def example_files() -> dict[str, str]:
    """By name."""
    tables = {"loads.csv": _LOADS, "prices.csv": _prices(), "solar.csv": _solar()}
    return {"site.toml": _SITE, "tariff.toml": _TARIFF, **tables}


def write_example(folder: str) -> str:
    """Write the files, none over an existing one that differs. Returns the path of the site file."""
    files = {os.path.join(folder, name): text.encode() for name, text in example_files().items()}
    try:
        for path in filter(os.path.exists, files):
            with open(path, "rb") as present:
                if present.read() != files[path]:
                    raise InstanceError("exists already; choose another folder for the example", path)
        os.makedirs(folder, exist_ok=True)
    except OSError as error:
        raise InstanceError(f"cannot be written: {error.strerror}", folder) from None
    for path, data in files.items():
        write_atomically(path, data)
    return os.path.join(folder, "site.toml")


def _prices() -> str:
    rows = (f"{_DAY + timedelta(hours=hour):%Y-%m-%d %H:%M},{_PRICES[hour % 24]}\n" for hour in range(_HOURS))
    return "time,price (EUR/MWh)\n" + "".join(rows)


def _solar() -> str:
    def row(hour: float) -> str:
        share = min(max((hour % 24 - _SUNRISE) / _DAYLIGHT, 0), 1)
        power = _SOLAR_PEAK * math.sin(math.pi * share) ** 2
        return f"{_DAY + timedelta(hours=hour):%Y-%m-%d %H:%M},{power:.1f}\n"

    return "time,solar (kW)\n" + "".join(row(quarter / 4) for quarter in range(4 * _HOURS))
