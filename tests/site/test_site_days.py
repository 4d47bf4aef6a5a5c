"""Random days of edits and replans."""

import random
from dataclasses import dataclass, replace
from datetime import datetime

import pytest
from site_days import at, hour_of, hourly, plan

pytestmark = pytest.mark.usefixtures("kernels")
LAST_HOUR = 40


@dataclass(frozen=True)
class Row:
    name: str
    release: int
    deadline: int
    energy: float
    power: float
    min_run: str

    def __str__(self):
        return f"{self.name},{at(self.release)},{at(self.deadline)},{self.energy},{self.power},{self.min_run}"


def new_row(dice, now, taken):
    """It has time to spare, so that no edit makes the site impossible."""
    release = dice.randrange(now, now + 6)
    deadline = dice.choice([hour for hour in range(LAST_HOUR - 12, LAST_HOUR) if hour not in taken])
    taken.add(deadline)
    amounts = dice.choice([4, 11, 17.3]), dice.choice([7.4, 11]), dice.choice(["", "1h", "2h"])
    return Row(dice.choice(["Van", "Van", "Bus"]), release, deadline, *amounts)


def edited(dice, rows, now, taken):
    rows, k = list(rows), dice.randrange(len(rows))
    match dice.choice(["add", "delete", "energy", "power", "min run"]):
        case "add":
            rows.append(new_row(dice, now, taken))
        case "delete" if len(rows) > 1:
            del rows[k]
        case "energy":
            rows[k] = replace(rows[k], energy=dice.choice([2, 9, 25.5]))
        case "power":
            rows[k] = replace(rows[k], power=dice.choice([3.7, 22]))
        case _:
            rows[k] = replace(rows[k], min_run=dice.choice(["", "1h", "3h"]))
    return rows


def delivered(made, until=LAST_HOUR):
    """By deadline, which no two rows share."""

    def hour(text):
        return min(hour_of(datetime.fromisoformat(text)), until)

    return {
        hour_of(datetime.fromisoformat(load["row"]["deadline"])): sum(
            run["power_kw"] * (hour(run["end"]) - hour(run["start"])) for run in load["runs"]
        )
        for load in made.to_dict()["loads"]
    }


@pytest.mark.parametrize("seed", range(8))
def test_the_past_stays_and_each_load_gets_its_energy_once_in_any_order_of_rows(seed):
    dice, taken, now = random.Random(seed), set(), 0
    prices = hourly("random.csv", "EUR/kWh", [dice.randrange(5, 50) / 100 for _ in range(LAST_HOUR)])
    header = f"{dice.choice(['name', 'remark'])},arrival,departure,energy (kWh),power (kW),min run"
    site = {"prices": prices, "header": header, "step": "1h", "demand_charge": dice.choice([0, 0.4])}
    rows = [new_row(dice, now, taken) for _ in range(3)]
    made = plan(map(str, rows), **site)
    for _ in range(5):
        now += dice.randrange(1, 5)
        rows, earlier = edited(dice, rows, now, taken), made
        made, shuffled = (
            plan(map(str, order), start_from=earlier, now=at(now), **site)
            for order in (rows, dice.sample(rows, len(rows)))
        )
        assert made.status == shuffled.status == "optimal"
        assert made.cost == pytest.approx(shuffled.cost)
        before, after = (each.steps.loads_kw[: at(now - 1)] for each in (earlier, made))
        assert before[before > 0].to_dict() == pytest.approx(after[after > 0].to_dict())
        had, needs = delivered(earlier, now), {row.deadline: row.energy for row in rows}
        for deadline, energy in delivered(made).items():
            assert energy == pytest.approx(max(needs.get(deadline, 0), had.get(deadline, 0)), abs=1e-4)
