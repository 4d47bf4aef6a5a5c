"""Random sites with storage, and an audit of their JSON plans that uses nothing of cpsched."""

import math
import random
from collections import defaultdict
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

import cpsched.site

QUARTER = timedelta(minutes=15)
QUARTERS = 32
# Evenings before a change of the clock or of the month.
EVENINGS = [
    ("Europe/Berlin", "2024-10-26T22:00"),
    ("Europe/Dublin", "2025-03-29T22:00"),
    ("America/St_Johns", "2020-10-31T22:00"),
    ("America/Santiago", "2025-04-05T21:00"),
    ("Asia/Kathmandu", "2025-06-30T20:00"),
]
SLACK = 1e-4  # kW or kWh


class RandomSite:
    """Series are by quarter hour, and times are numbers of quarter hours."""

    def __init__(self, seed):
        self.dice = dice = random.Random(seed)
        name, evening = EVENINGS[seed % len(EVENINGS)]
        self.zone, self.step = ZoneInfo(name), dice.choice([1, 2, 4, 4])
        self.first = datetime.fromisoformat(evening).replace(tzinfo=self.zone).astimezone(UTC)
        self.series = {
            "prices": self._series(dice.choice([-0.1, 0.1, 0.1]), 0.4),
            "export_price": self._series(-0.03, 0.09) if dice.random() < 0.5 else [0.0] * QUARTERS,
            "solar": [max(kw, 0) for kw in self._series(-8, 12)],
            "base_load": self._series(0, 3),
        }
        self.loads = [self.random_load(f"L{k}") for k in range(dice.randrange(4))]
        self.storage = [self._storage(name) for name in dice.choice(["A", "A", "AB"])]
        extras = {"limit": 16, "export_limit": 3, "curtail": True, "demand_charge": 0.5}
        self.options = {key: value for key, value in extras.items() if dice.random() < 0.4}

    def _series(self, low, high):
        return [round(self.dice.uniform(low, high), 2) for _ in range(QUARTERS)]

    def random_load(self, name):
        dice = self.dice
        return {
            "name": name,
            "from": dice.randrange(8),
            "until": dice.randrange(20, QUARTERS + 1),
            "energy": round(dice.uniform(0.5, 12), 2),
            "power": dice.choice([7.4, 11]),
            "min power": dice.choice(["", 0, 1.4, 4.2]),
            "circuit": dice.choice(["", "garage"]),
        }

    def _storage(self, name):
        dice = self.dice
        entry = {"name": name, "capacity": dice.choice([6, 13.5]), "initial": dice.choice([2, 5])}
        if dice.random() < 0.3:
            return entry | {"charge_power": 4, "draw": self._series(0, 2), "self_discharge": 0.02}
        extras = {
            "efficiency": 0.8,
            "charge_efficiency": 0.97,
            "discharge_power": self._series(0, 6),
            "reserve": 1,
            "final": 3,
            "final_price": 0.2,
            "wear": 0.03,
            "self_discharge": 0.005,
            "grid_charging": False,
            "export": False,
            "circuit": "garage",
        }
        return entry | {"power": 5} | {key: value for key, value in extras.items() if dice.random() < 0.3}

    def time(self, quarter):
        return (self.first + quarter * QUARTER).astimezone(self.zone)

    def quarter(self, text):
        return (datetime.fromisoformat(text) - self.first) // QUARTER

    def per_step(self, given):
        values = given if isinstance(given, list) else [given] * QUARTERS
        return [sum(values[k : k + self.step]) / self.step for k in range(0, QUARTERS, self.step)]

    def plan(self, **more):
        def table(values, header="kW"):
            if not isinstance(values, list):
                return values
            return [{"time": self.time(k).isoformat(), header: value} for k, value in enumerate(values)]

        rows = [
            row | {key: self.time(row[key]).isoformat() for key in ("from", "until")} for row in self.loads
        ]
        options = {
            role: table(values, "EUR/kWh" if "price" in role else "kW")
            for role, values in self.series.items()
        }
        options |= {
            "storage": [{key: table(value) for key, value in entry.items()} for entry in self.storage],
            "circuits": {"garage": 12} if any(row.get("circuit") for row in rows + self.storage) else None,
            "begin": self.time(0).isoformat(),
            "until": self.time(QUARTERS).isoformat(),
            "timezone": str(self.zone),
            "step": f"{15 * self.step}min",
            "workers": 1,
            "effort": 0.5,
        }
        return cpsched.site.plan(rows or None, **options | self.options | more).to_dict()

    def audit(self, made, measured=None):
        """`measured` maps a storage's name and a step to the level that it was found to have before it."""
        hours, steps = self.step / 4, QUARTERS // self.step
        assert (self.quarter(made["start"]), self.quarter(made["end"])) == (0, QUARTERS)
        prices, export, solar, base = map(self.per_step, self.series.values())
        curtailed = made["series"].get("curtailed", [0] * steps)
        powers = [self._drawn(row, load) for row, load in zip(self.loads, made["loads"], strict=True)]
        powers += [plan["power_kw"] for plan in made["storage"]]
        net = [sum(each[k] for each in powers) + base[k] - solar[k] + curtailed[k] for k in range(steps)]
        on_circuit = [
            kw for row, kw in zip(self.loads + self.storage, powers, strict=True) if row.get("circuit")
        ]
        curtails = {"curtail", "export_limit"} & self.options.keys()
        bill, peaks = dict.fromkeys(("energy", "demand", "export", "wear"), 0.0), defaultdict(float)
        for k, kw in enumerate(net):
            assert -self.options.get("export_limit", math.inf) - SLACK <= kw
            assert kw <= self.options.get("limit", math.inf) + SLACK
            assert sum(each[k] for each in on_circuit) <= 12 + SLACK
            assert 0 <= curtailed[k] <= solar[k] * bool(curtails) + SLACK
            bill["energy"] += max(kw, 0) * prices[k] * hours
            bill["export"] += min(kw, 0) * export[k] * hours
            month = self.time(k * self.step).month
            peaks[month] = max(peaks[month], kw)
        bill["demand"] = self.options.get("demand_charge", 0) * sum(peaks.values())
        for entry, plan in zip(self.storage, made["storage"], strict=True):
            self._follow(entry, plan, net, measured or {}, made["notes"])
            bill["wear"] -= entry.get("wear", 0) * sum(min(kw, 0) for kw in plan["power_kw"]) * hours
        assert {"wear": 0} | made["bill"] == pytest.approx(bill, abs=1e-6)
        assert made["cost"] == pytest.approx(sum(bill.values()), abs=1e-6)

    def _drawn(self, row, load):
        hours, drawn = self.step / 4, [0.0] * (QUARTERS // self.step)
        even = row["energy"] / hours / math.ceil(row["energy"] / row["power"] / hours)
        for run in load["runs"]:
            start, end = self.quarter(run["start"]), self.quarter(run["end"])
            assert row["from"] <= start < end <= row["until"]
            assert min(row.get("min power") or 0, even) - SLACK <= run["power_kw"] <= row["power"] + SLACK
            drawn[start // self.step : end // self.step] = [run["power_kw"]] * ((end - start) // self.step)
        assert sum(drawn) * hours + load["missing_kwh"] == pytest.approx(row["energy"], abs=2e-3)
        assert self.options.get("best_effort") or not load["missing_kwh"]
        return drawn

    def _follow(self, entry, plan, net, measured, notes):
        hours, one_way = self.step / 4, math.sqrt(entry.get("efficiency", 0.9))
        most_in, most_out = (
            self.per_step(entry.get(key, entry.get("power", 0)))
            for key in ("charge_power", "discharge_power")
        )
        level, draw, reserve = entry["initial"], self.per_step(entry.get("draw", 0)), entry.get("reserve", 0)
        for k, kw in enumerate(plan["power_kw"]):
            assert -most_out[k] - SLACK <= kw <= most_in[k] + SLACK
            assert entry.get("grid_charging", True) or kw <= SLACK or net[k] <= SLACK
            assert entry.get("export", True) or kw >= -SLACK or net[k] >= -SLACK
            gain = kw * entry.get("charge_efficiency", one_way) if kw > 0 else kw / one_way
            level = level * (1 - entry.get("self_discharge", 0)) ** hours + (gain - draw[k]) * hours
            assert reserve - SLACK <= level <= entry["capacity"] + SLACK
            if (entry["name"], k + 1) in measured:
                level = measured[entry["name"], k + 1]
                reserve = min(reserve, level)
            assert plan["level_kwh"][k] == pytest.approx(level, abs=1e-6)
        final = entry.get("final", reserve if "final_price" in entry else entry["initial"])
        assert level >= final - SLACK or any(note.startswith(f"{entry['name']} ends") for note in notes)
