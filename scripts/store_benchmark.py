"""Time `cpsched plan` on two made-up sites with stores.

    python scripts/store_benchmark.py [--runs 3] [--write FOLDER]

The home has solar, a battery and a car that turns down, over 48 hours of quarter hours. It is timed beside
the same command without the battery and with a car that does not turn down. The depot has 300 vans that turn
down, a limit, a demand charge and a battery, and gets 5 s. Times are those of the whole command.
"""

import argparse
import json
import math
import random
import statistics
import subprocess
import sys
import tempfile
import time
from datetime import datetime, timedelta
from pathlib import Path

MIDNIGHT = datetime(2025, 6, 2)
HOURS, VANS = 48, 300
SUNRISE, DAYLIGHT = 5.5, 15.5
HEADER = "name,arrival,departure,energy (kWh),power (kW)"

SPAN = "--from 2025-06-02 --until 2025-06-04"
HOME = f"--prices prices.csv --solar roof.csv --base-load house.csv --export-price 0.08 {SPAN}"
DEPOT = (
    "vans.csv --prices prices.csv --base-load 60 --demand-charge 12 --battery 1000kWh/500kW --time-limit 5"
)
SITES = {
    "home without stores": f"plain_car.csv {HOME}",
    "home": f"car.csv {HOME} --battery 10kWh/5kW",
    "home, only from the sun": "home.toml",
    "depot": f"{DEPOT} --limit 1200",
    "depot, best effort": f"{DEPOT} --limit 700 --best-effort",
}
HOME_WITH_RULES = """\
loads = "car.csv"
prices = "prices.csv"
solar = "roof.csv"
base_load = "house.csv"
export_price = 0.08
export_limit = 4
begin = 2025-06-02
until = 2025-06-04

[[storage]]
capacity = 10
power = 5
grid_charging = false
export = false
"""


def write_files(folder, seed):
    draw = random.Random(seed)

    def at(hours):
        return f"{MIDNIGHT + timedelta(hours=hours):%Y-%m-%d %H:%M}"

    def series(header, value):
        return "\n".join(
            [f"time,{header}", *(f"{at(k / 4)},{value(k / 4 % 24):.3f}" for k in range(4 * HOURS))]
        )

    def price(hour):
        """Dear in the morning and in the evening."""
        return 0.25 + 0.08 * math.cos((hour - 7.5) * math.pi / 6) + draw.uniform(-0.02, 0.02)

    def sun(hour):
        return 8 * max(math.sin((hour - SUNRISE) * math.pi / DAYLIGHT), 0) ** 2 * draw.uniform(0.6, 1)

    vans = [
        f"Van {k},{at(draw.uniform(15, 21))},{at(draw.uniform(29, 32))},{draw.uniform(15, 60):.1f},11,1.4"
        for k in range(1, VANS + 1)
    ]
    car = f"Car,{at(10)},{at(31)},35,11"
    files = {
        "prices.csv": series("EUR/kWh", price),
        "roof.csv": series("kW", sun),
        "house.csv": series("kW", lambda hour: draw.uniform(0.2, 1.5 if 6 < hour < 22 else 0.4)),
        "plain_car.csv": f"{HEADER}\n{car}",
        "car.csv": f"{HEADER},min power (kW)\n{car},1.4",
        "vans.csv": "\n".join([f"{HEADER},min power (kW)", *vans]),
        "home.toml": HOME_WITH_RULES,
    }
    for name, text in files.items():
        (folder / name).write_text(text + "\n")


def run(arguments, folder):
    """The seconds and the plan."""
    command = [sys.executable, "-m", "cpsched", "plan", *arguments.split(), "--json", "--workers", "2"]
    began = time.monotonic()
    done = subprocess.run([*command, "--timezone", "UTC"], cwd=folder, capture_output=True, check=True)
    return time.monotonic() - began, json.loads(done.stdout)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--runs", type=int, default=3, help="each has other random tables (default: 3)")
    parser.add_argument("--write", metavar="FOLDER", type=Path, help="only write the first run's tables")
    args = parser.parse_args()
    if args.write:
        args.write.mkdir(exist_ok=True)
        write_files(args.write, 0)
        return
    results = {name: [] for name in SITES}
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(args.runs):
            write_files(Path(folder), seed)
            for name, arguments in SITES.items():
                results[name].append(run(arguments, folder))
    print("| Site | Proved | Widest gap | Median time (s) | Longest time (s) | Runs for each load |")
    print("| --- " * 6 + "|")
    for name, each in results.items():
        seconds, plans = zip(*each, strict=True)
        proved = sum(plan["status"] == "optimal" for plan in plans)
        gap = max(math.inf if plan["gap"] is None else plan["gap"] for plan in plans)
        runs = statistics.mean(len(load["runs"]) for plan in plans for load in plan["loads"])
        times = f"{statistics.median(seconds):.1f} | {max(seconds):.1f}"
        print(f"| {name} | {proved} of {len(plans)} | {gap:.3%} | {times} | {runs:.1f} |")


if __name__ == "__main__":
    main()
