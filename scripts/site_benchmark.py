"""Time how long `cpsched plan` takes to read a year's tables and build their instance.

    python scripts/site_benchmark.py [LOADS ...] [--runs 5] [--workbook]

The site is made up: a year of quarter-hour prices in SMARD's layout, solar and base load, a tariff with
three rates and two demand charges, and charging sessions of which half may pause. Imports are not timed.
"""

import argparse
import statistics
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from cpsched.site.description import Description
from cpsched.site.flow import read_site
from cpsched.site.model.instance import build

ZONE = "Europe/Berlin"
TARIFF = {
    "energy": [
        {"price": 0.05},
        {"price": 0.09, "days": "Mon-Fri", "hours": "08:00-23:00"},
        {"price": 0.2, "months": [6, 7, 8], "days": "Mon-Fri", "hours": "12:00-18:00"},
    ],
    "demand": [{"price": 12, "average": "30min"}, {"price": 5, "hours": "16:00-21:00"}],
}


def write_series(folder, random):
    edges = pd.date_range("2025-01-01", "2026-01-01", freq="15min", tz=ZONE)
    begins, walls = edges[:-1], edges.strftime("%d.%m.%Y %H:%M")
    prices = {"Datum von": walls[:-1], "Datum bis": walls[1:]}
    prices["Preis [€/MWh]"] = random.normal(90, 40, len(begins)).round(2)
    pd.DataFrame(prices).to_csv(folder / "prices.csv", sep=";", decimal=",", index=False)
    for name, header, most in (("solar", "PV (W)", 150_000), ("base_load", "usage (kWh)", 10)):
        values = random.uniform(0, most, len(begins)).round(3)
        pd.Series(values, begins.rename("time"), name=header).to_csv(folder / f"{name}.csv")
    return {name: folder / f"{name}.csv" for name in ("prices", "solar", "base_load")}


def write_loads(path, size, random):
    minutes = np.sort(random.integers(0, 364 * 1440, size))
    arrival = pd.Timestamp("2025-01-01", tz=ZONE) + pd.to_timedelta(minutes, "min")
    departure = arrival + pd.to_timedelta(random.integers(300, 720, size), "min")
    loads = pd.DataFrame(
        {
            "session": [f"Session {k}" for k in range(size)],
            "arrival (UTC)": arrival.tz_convert(None),
            "departure (UTC)": departure.tz_convert(None),
            "energy (kWh)": random.uniform(2, 40, size).round(2),
            "power (kW)": random.choice([11, 22], size),
            "min run": random.choice(["", "30 min"], size),
        }
    )
    (loads.to_excel if path.suffix == ".xlsx" else loads.to_csv)(path, index=False)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("loads", type=int, nargs="*", default=[16_000, 160_000])
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument("--workbook", action="store_true", help="write the loads as .xlsx instead of CSV")
    args = parser.parse_args()
    random = np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as name:
        series = write_series(Path(name), random)
        path = Path(name) / ("loads.xlsx" if args.workbook else "loads.csv")
        for size in args.loads:
            write_loads(path, size, random)
            seconds, used = [], time.process_time()
            for _ in range(args.runs):
                began = time.perf_counter()
                site = read_site(
                    Description(
                        loads=path, **series, export_price=0.06, limit=900, tariff=TARIFF, timezone=ZONE
                    )
                )
                steps = build(site).instance.horizon
                seconds.append(time.perf_counter() - began)
            spread = f"{min(seconds):.2f} to {max(seconds):.2f}"
            processor = (time.process_time() - used) / args.runs
            median = f"median {statistics.median(seconds):.2f} s ({spread})"
            print(f"{size:,} loads, {steps:,} steps: {median}, {processor:.2f} s of processor time a run")


if __name__ == "__main__":
    main()
