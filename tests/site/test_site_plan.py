"""Plans from Python: their bills, their frames and files, replanning, and why there may be none."""

import csv
import json
import math
import random
from collections import defaultdict
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from openpyxl import load_workbook
from site_files import NIGHT, VANS, file, night_prices

import cpsched.site
from cpsched import InstanceError
from cpsched.site import Bill

pytestmark = pytest.mark.usefixtures("kernels", "no_engine_fails")
PRICES = (0.27, 0.19, 0.22, 0.12, 0.14, 0.25, 0.33, 0.4)


def plan(loads=VANS, **options):
    return cpsched.site.plan(
        file(loads), **{"prices": night_prices(*PRICES), **NIGHT, "workers": 1, **options}
    )


def starts(made):
    return {name: f"{start:%H:%M}" for name, start in made.runs.groupby("name").start.min().items()}


# Evenings before a change of the clock or of the month, in zones with whole, half and quarter hours.
EVENINGS = [
    ("Europe/Berlin", "2024-10-26T20:00"),
    ("Europe/Dublin", "2025-03-29T20:00"),
    ("America/St_Johns", "2020-10-31T20:00"),
    ("America/Los_Angeles", "2025-03-08T20:00"),
    ("America/Santiago", "2025-04-05T20:00"),
    ("Australia/Adelaide", "2023-09-30T20:00"),
    ("Pacific/Chatham", "2025-04-05T20:00"),
    ("Asia/Kathmandu", "2025-06-30T20:00"),
]
QUARTER = timedelta(minutes=15)


@pytest.mark.parametrize("seed", range(24))
def test_the_bill_follows_from_the_clock_times_and_the_tables(seed):
    """The bill is worked out again quarter by quarter, with nothing of cpsched but the JSON plan."""
    dice = random.Random(seed)
    name, evening = EVENINGS[seed % len(EVENINGS)]
    zone, step = ZoneInfo(name), dice.choice([1, 2, 4]) if "Chatham" not in name else 1
    first = datetime.fromisoformat(evening).replace(tzinfo=zone).astimezone(UTC)
    quarters = [first + k * QUARTER for k in range(56)]

    def series(role, header, low, high, factor):
        values = [round(dice.uniform(low, high), 2) for _ in quarters]
        times = [time.astimezone(zone) for time in quarters]
        spelled = dice.choice(
            [datetime.isoformat, "{:%d.%m.%Y %H:%M}".format, "{:%b %d, %Y %I:%M %p}".format]
        )
        rows = "".join(f"{spelled(time)};{value}\n" for time, value in zip(times, values, strict=True))
        files[role] = file(f"time;{header}\n{rows}", f"{role}.csv")
        return [factor * sum(values[k - k % step :][:step]) / step for k in range(len(values))]

    files = {}
    prices, export = (
        series("prices", "EUR/MWh", -50, 300, 1e-3),
        series("export_price", "ct/kWh", -2, 9, 1e-2),
    )
    solar, base = series("solar", "W", 0, 9000, 1e-3), series("base_load", "kWh", 0, 1, 4)
    loads = {}
    for k in range(4):
        release, deadline = dice.randrange(4 * 60), dice.randrange(10 * 60, 13 * 60)
        window = [first + timedelta(minutes=minutes) for minutes in (release, deadline)]
        loads[f"L{k}"] = (*window, dice.uniform(1, 7), dice.choice([7.4, 11]), dice.choice(["", "30 min"]))
    rows = "".join(f"{name},{','.join(map(str, row))},{'a' * (name < 'L2')}\n" for name, row in loads.items())
    tariff = {
        "energy": [{"price": 0.1}, {"price": 0.3, "days": "Sat-Sun", "hours": "23:00-03:00"}],
        "demand": [{"price": 2, "already": 3, "average": "1h"}, {"price": 1, "hours": "01:00-05:00"}],
    }
    if "Chatham" in name:
        tariff["demand"][0]["average"] = "15min"
    table = file("name,from,until,energy,power,min run,group\n" + rows)
    options = {"tariff": tariff, "timezone": name, "step": f"{15 * step}min", "limit": 30}
    made = cpsched.site.plan(table, **files, **options, effort=0.2, workers=1).to_dict()

    used, spans = [0.0] * len(quarters), defaultdict(set)
    for load in made["loads"]:
        release, deadline, energy, power, _ = loads[load["name"]]
        drawn = 0
        for run in load["runs"]:
            start, end = (datetime.fromisoformat(run[key]) for key in ("start", "end"))
            assert release <= start < end <= deadline
            assert start.utcoffset() == start.astimezone(zone).utcoffset()
            assert run["power_kw"] <= power
            for k in range((start - first) // QUARTER, (end - first) // QUARTER):
                used[k] += run["power_kw"]
                drawn += run["power_kw"] / 4
                spans[load["name"]].add(k)
        assert drawn == pytest.approx(energy)
    assert not spans["L0"] & spans["L1"]

    begin = math.ceil((min(row[0] for row in loads.values()) - first) / QUARTER / step) * step
    end = (max(row[1] for row in loads.values()) - first) // QUARTER // step * step
    bill, blocks, peaks = defaultdict(float), defaultdict(float), defaultdict(float)
    size = 1 if "Chatham" in name else 4
    for k in range(begin, end):
        clock, net = quarters[k].astimezone(zone), used[k] + base[k] - solar[k]
        rate = 0.3 if clock.weekday() >= 5 and (clock.hour >= 23 or clock.hour < 3) else 0.1
        bill["energy"] += max(net, 0) * (prices[k] + rate) / 4
        bill["export"] -= max(-net, 0) * export[k] / 4
        blocks[clock.month, k // size] += max(net, 0) / size
        if 1 <= clock.hour < 5:
            peaks[clock.month] = max(peaks[clock.month], net)
    for month in {month for month, _ in blocks}:
        already = 3 * (month == quarters[begin].astimezone(zone).month)
        highest = max(mean for (its_month, _), mean in blocks.items() if its_month == month)
        bill["demand"] += 2 * max(highest - already, 0) + peaks[month]
    assert made["bill"] == pytest.approx(bill, abs=1e-6)
    assert made["cost"] == pytest.approx(sum(bill.values()), abs=1e-6)


def test_a_plan_and_its_frames():
    made = plan(limit=15, base_load=1)
    assert made.status == "optimal"
    assert made.cost == pytest.approx(made.bill.cost)
    assert made.cost == pytest.approx((made.steps.grid_kw * made.steps.price).sum() / 4)
    assert made.runs.energy_kwh.tolist() == [22, 20]
    assert str(made.runs.start.dt.tz) == str(made.steps.index.tz) == "Europe/Berlin"
    assert made.peak_kw == made.steps.grid_kw.max() == 12
    assert made.on_arrival == Bill(pytest.approx(11 * 0.46 + 10 * 0.3925 + sum(PRICES)), 0, 0, 22)


def test_a_profile_runs_as_one_and_a_follower_waits_for_its_end():
    made = plan("name,from,until,profile,after\nWash,22:00,06:00,2 0 1,\nDry,22:00,06:00,9,wash\n", step="1h")
    rows = [(name, start.hour, power) for name, start, _, power, _ in made.runs.itertuples(index=False)]
    assert rows == [("Wash", 23, 2), ("Wash", 0, 0), ("Wash", 1, 1), ("Dry", 2, 9)]


def test_lowered_powers_that_add_up_to_the_limit_keep_it():
    made = plan("from,until,energy,duration\n" + "22:00,01:00,20,3h\n" * 3, limit=20)
    assert made.peak_kw == pytest.approx(20)


def test_loads_of_a_group_take_turns_and_a_pause_finds_the_cheap_hours():
    header = "name,from,until,power,duration,group,min run\n"
    made = plan(header + "A,22:00,06:00,9,2h,x\nB,22:00,06:00,1,1h,x\nC,22:00,06:00,1,3h,,1h\n", step="1h")
    assert made.cost == pytest.approx(9 * 0.26 + 0.19 + 0.45)
    assert [start.hour for start in made.runs.start] == [1, 23, 23, 1]


def test_nothing_to_do_is_a_plan():
    made = plan("from,until,energy,power\n22:05,22:10,0,11\n", demand_charge=1, limit=5)
    assert (made.status, made.cost, len(made.runs), len(made.steps)) == ("optimal", 0, 0, 0)
    for ending in ("xlsx", "csv", "json"):
        made.save(f"plan.{ending}")


def test_files_hold_real_dates_and_names_as_text():
    name = "=SUM(A1:A9)"
    made = plan(f"name,from,until,power,duration,note\n{name},22:00,06:00,5,1h,+1\n")
    for ending in ("xlsx", "csv", "json"):
        made.save(f"plan.{ending}")
    book = load_workbook("plan.xlsx")
    assert book.sheetnames == ["Summary", "Runs", "Steps"]
    row = book["Runs"][2]
    assert [cell.value for cell in row] == [
        name,
        datetime(2025, 2, 25, 1),
        datetime(2025, 2, 25, 2),
        5,
        5,
        "+1",
        1,
        1,
    ]
    assert row[0].data_type == "s"
    assert ("Bill", pytest.approx(0.6), pytest.approx(1.35)) in book["Summary"].values
    assert book["Steps"].max_row == 33
    with open("plan.csv") as lines:
        assert list(csv.reader(lines))[1][:2] == [f"'{name}", "2025-02-25T01:00:00+01:00"]
    with open("plan.json") as data:
        assert json.load(data) == made.to_dict()
    with pytest.raises(InstanceError, match="must end in"):
        made.save("plan.ods")


FLEET = "name,from,until,power,duration,min run\n" + "".join(
    f"{name},22:00,06:00,10,{hours}h,{pause}\n"
    for name, hours, pause in [("A", 2, ""), ("B", 3, "1h"), ("C", 1, "")]
)


def test_a_replan_keeps_what_has_begun_and_the_first_step():
    first = plan(FLEET, step="1h")
    assert starts(first) == {"A": "01:00", "B": "23:00", "C": "01:00"}
    edited = FLEET.replace("C,22:00", "C,2025-02-25 03:00").replace("A,22:00", "A,21:00")
    prices = night_prices(*PRICES[:6], 0.01, 0.01)
    second = cpsched.site.plan(
        file(edited), prices=prices, timezone="Europe/Berlin", step="1h", start_from=first, now="01:30"
    )
    runs = [(name, start.hour, end.hour) for name, start, end, *_ in second.runs.itertuples(index=False)]
    assert runs == [("A", 1, 3), ("B", 23, 0), ("B", 1, 2), ("B", 4, 5), ("C", 4, 5)]
    assert second.steps.index[0] == first.steps.index[0]
    assert "Planned anew, since the release is now after the earlier start: C." in second.understood


def test_loads_that_an_edit_does_not_affect_stay():
    loads = "name,from,until,power,duration\n" + "".join(f"L{k},22:00,06:00,10,1h\n" for k in range(5))
    earlier = plan(loads, prices=0.2, limit=10).to_dict()
    for load, hour in zip(earlier["loads"], (5, 1, 4, 2, 3), strict=True):
        load["runs"][0] |= {
            "start": f"2025-02-25T0{hour}:00+01:00",
            "end": f"2025-02-25T0{hour + 1}:00+01:00",
        }
    edited = loads.replace("L0,22:00,06:00", "L0,22:00,01:00")
    made = plan(edited, prices=0.2, limit=10, start_from=earlier, now="00:00")
    assert starts(made) == {"L0": "00:00", "L1": "01:00", "L2": "04:00", "L3": "02:00", "L4": "03:00"}


def test_namesakes_are_matched_by_their_windows():
    header, early, late = (
        "name,from,until,power,duration\n",
        "Van,22:00,00:00,5,1h\n",
        "Van,2025-02-25 01:00,06:00,5,1h\n",
    )
    made = plan(header + late, start_from=plan(header + early + late), now="00:30")
    assert [f"{start:%H:%M}" for start in made.runs.start] == ["01:00", "23:00"]
    assert "No longer in the table, but in the bill for what has run: Van." in made.changes


HEADER = "name,from,until,power,energy,after,group\n"


@pytest.mark.parametrize(
    ("rows", "options", "words"),
    [
        (
            "A,22:00,23:00,11,40\nB,22:05,22:10,4,1",
            {},
            ["A needs 3 h 45 min", "lacks 2 h 45 min, or 29 kWh", "B needs 15"],
        ),
        ("A,22:00,06:00,1,2\nB,22:00,00:30,1,1,A", {}, ["the end of A at 2025-02-25 00:00", "lacks 30 min"]),
        ("A,22:00,06:00,1,1,B\nB,22:00,06:00,1,1,A", {}, ["A after B after A"]),
        ("A,22:00,01:00,1,2,,x\nB,22:00,01:00,1,2,,x", {}, ['A and B of the group "x"', "2025-02-2"]),
        ("A,22:00,06:00,11,22", {"limit": 8}, ["limit of 8 kW", "A (11 kW)", "a limit of 11 kW"]),
        ("A,22:00,06:00,1,1", {"limit": 8, "base_load": 9}, ["already draws 9 kW at 2025-02-24 22:00"]),
    ],
)
def test_an_impossible_site_is_explained_in_loads_and_clock_times(rows, options, words):
    made = plan(HEADER + rows, **options)
    text = " ".join(made.obstacles)
    assert (made.status, made.cost, len(made.runs)) == ("infeasible", None, 0)
    assert [word for word in words if word not in text] == []
    assert "job" not in text
    assert "step" not in text
    made.save("plan.xlsx")
    assert made.obstacles[0] in [row[0] for row in load_workbook("plan.xlsx")["Summary"].values]


def test_a_load_that_comes_too_late_for_a_replan_is_named():
    made = plan(VANS + "Van 3,22:00,01:00,22,11\n", start_from=plan(), now="00:00")
    assert (
        "Van 3 needs 2 h for 22 kWh at 11 kW, but has 1 h between now (2025-02-25 00:00)" in made.obstacles[0]
    )
