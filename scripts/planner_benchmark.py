"""What a planner waits for, on made-up depots.

python scripts/planner_benchmark.py rolling     a year of daily replans with --from
python scripts/planner_benchmark.py namesakes   matching many loads of one name with an earlier plan
python scripts/planner_benchmark.py waiting     the command without a time limit, beside one of 30 s
"""

import argparse
import json
import math
import random
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from collections import Counter
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pandas as pd

from cpsched.site import plan
from cpsched.site.description import Description
from cpsched.site.past.matching import matched
from cpsched.site.reading.inputs import read_inputs

FIRST_DAY = datetime(2025, 1, 1)
DEMAND_PRICE = 9


def vans(count, dice, **more):
    return [
        {
            "name": f"Van {k}",
            "arrival": f"{dice.randrange(15, 20)}:{dice.choice(['00', '20', '45'])}",
            "departure": f"0{dice.randrange(5, 8)}:00",
            "energy": round(dice.uniform(12, 60), 1),
            "power": dice.choice([7.4, 11, 11, 22]),
            "min run": dice.choice(["", "", "15min", "1h"]),
            **more,
        }
        for k in range(count)
    ]


def prices(first, hours, dice):
    """Dear in the morning and the evening."""
    values = [0.25 - 0.1 * math.cos((h - 2) * math.pi / 6) + dice.uniform(0, 0.04) for h in range(hours)]
    return pd.Series(values, pd.date_range(first, periods=hours, freq="h"), name="EUR/kWh")


def rolling(_):
    """Each midnight drops the day before. The peaks of the days as they ran give the charges that are due."""
    dice, earlier, figures = random.Random(1), None, []
    rows, due = vans(5, dice, repeat="daily"), Counter()
    for day in (FIRST_DAY + timedelta(k) for k in range(366)):
        began = time.perf_counter()
        ahead = prices(day, 72, dice)
        base_load = pd.Series(dice.randrange(4, 30), ahead.index, name="kW")
        site = {"prices": ahead, "base_load": base_load, "timezone": "UTC"}
        site |= {"demand_charge": DEMAND_PRICE, "begin": day, "now": day, "until": "+24h"}
        made = plan(rows, **site, start_from=earlier, effort=0.05, workers=1)
        earlier = made.to_dict()
        memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        figures.append((time.perf_counter() - began, memory, len(json.dumps(earlier)) / 1024))
        month, grid = f"{day:%Y-%m}", made.steps.grid_kw
        [reached] = earlier["paid_peaks"]
        assert math.isclose(reached["peak_kw"] * DEMAND_PRICE, due[month], abs_tol=1e-6), day
        due[month] = max(due[month], DEMAND_PRICE * grid[f"{day:%Y-%m-%d}" :].iloc[:96].max())
    for name, k in (("7th", 7), ("365th", 365)):
        week = statistics.median(seconds for seconds, _, _ in figures[k - 6 : k + 1])
        seconds, memory, size = figures[k]
        print(f"{name}: {seconds:.2f} s (its week: {week:.2f} s), {memory:.0f} MB, a plan of {size:.1f} kB")
    print("Each replan knew its month's peak so far as paid.")


def namesakes(args):
    """Every window has moved, so that none is found by its times alone."""
    dice = random.Random(1)

    def table(arrivals):
        stay = timedelta(hours=9)
        rows = [{"name": "Van", "arrival": each, "departure": each + stay, "energy": 11} for each in arrivals]
        pd.DataFrame(rows).to_csv(path, index=False)

    for size in args.sizes or (16_000, 160_000):
        with tempfile.TemporaryDirectory() as folder:
            path, site = Path(folder, "loads.csv"), {"power": 11, "prices": 0.3, "timezone": "UTC"}
            arrivals = [FIRST_DAY + timedelta(minutes=dice.randrange(364 * 1440)) for _ in range(size)]
            table(arrivals)
            earlier = plan(path, **site, time_limit=20).to_dict()
            for name, most in (("unchanged", 0), ("all moved", 20)):
                table(
                    [each + timedelta(minutes=dice.randint(0, most)) for each in dice.sample(arrivals, size)]
                )
                began = time.perf_counter()
                inputs = read_inputs(Description(loads=path, start_from=earlier, **site))
                read = time.perf_counter()
                pairs = matched(inputs.table.loads, inputs.earlier.loads, UTC)
                seconds = f"read in {read - began:.2f} s, matched in {time.perf_counter() - read:.2f} s"
                print(f"{size:,} loads, {name}: {seconds}, {len(pairs):,} pairs")


def waiting(args):
    for size in args.sizes or (20, 60, 300):
        dice = random.Random(size + args.seed)
        rows = vans(size, dice)
        limit = 4 + round(1.6 * sum(row["energy"] for row in rows) / 14)
        with tempfile.TemporaryDirectory() as folder:
            pd.DataFrame(rows).to_csv(Path(folder, "loads.csv"), index=False)
            prices(FIRST_DAY, 48, dice).to_csv(Path(folder, "prices.csv"), index_label="time")
            site = f"loads.csv --prices prices.csv --day {FIRST_DAY:%F} --timezone UTC --base-load 4"
            site += f" --limit {limit} --demand-charge {args.demand_charge} --json --quiet"
            (waited, bill), (longer, best) = (_command(site + more, folder) for more in ("", " -l 30"))
        print(f"{size} vans: {bill:.2f} in {waited:.1f} s, {bill / best - 1:+.2%} beside {longer:.1f} s")


def _command(words, folder):
    began = time.perf_counter()
    output = subprocess.check_output([sys.executable, "-m", "cpsched", "plan", *words.split()], cwd=folder)
    return time.perf_counter() - began, json.loads(output)["cost"]


if __name__ == "__main__":
    measures = {each.__name__: each for each in (rolling, namesakes, waiting)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("measure", choices=measures)
    parser.add_argument("sizes", nargs="*", type=int, metavar="LOADS")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--demand-charge", type=float, default=0)
    arguments = parser.parse_args()
    measures[arguments.measure](arguments)
