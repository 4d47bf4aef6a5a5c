"""Storage, chargers that turn down, best effort and comparing, on sites whose answers are known."""

import re
import shlex
from pathlib import Path

import pytest
from site_files import NIGHT, file, night_prices

import cpsched.site
from cpsched import CpScheduler, InstanceError
from cpsched.cli import main

pytestmark = pytest.mark.usefixtures("kernels", "no_engine_fails")
HEADER = "name,arrival,departure,energy,power,min power,priority\n"
LOSSLESS = {"capacity": 10, "power": 5, "efficiency": 1}


def plan(rows=None, storage=None, prices=(0.1, 0.1, 0.4, 0.4), **options):
    """By default the four hours from 22:00."""
    options = {"prices": night_prices(*prices), **NIGHT, "step": "1h", "workers": 1, **options}
    return cpsched.site.plan(rows and file(HEADER + rows), storage=storage and [storage], **options)


def missing(made):
    return [load["missing_kwh"] for load in made.to_dict()["loads"]]


def test_a_battery_needs_no_loads_and_its_wear_is_in_the_bill():
    made = plan(storage=LOSSLESS | {"wear": "2 ct"}, base_load=4)
    assert (made.bill.energy, made.bill.wear, made.cost) == pytest.approx((2.5, 0.1, 2.6))
    assert made.on_arrival.cost == pytest.approx(4)
    assert list(made.storage.level_percent)[1::2] == [100, 50]


def test_a_final_price_steers_the_plan_and_is_not_in_the_bill():
    made = plan(storage=LOSSLESS | {"final_price": 0.5}, base_load=4, compare=True)
    assert (made.status, made.cost) == ("optimal", pytest.approx(4.5))
    assert made.without["Battery"].cost == pytest.approx(4)
    made = plan(storage=LOSSLESS | {"final_price": 0.05, "reserve": 3}, base_load=4)
    assert made.storage.level_kwh.iloc[-1] == pytest.approx(3)


def test_a_start_below_the_reserve_lowers_it():
    made = plan(storage=LOSSLESS | {"initial": 1, "reserve": "30%"}, base_load=5)
    assert "Battery starts with 1 kWh, so its reserve of 3 kWh is lowered to that." in made.notes
    assert made.cost == pytest.approx(5 - 9 * 0.3)


def test_unnamed_batteries_take_names_that_are_free():
    made = plan(storage=LOSSLESS | {"name": "battery"}, battery=["1kWh/1kW", "2 kW / 2000 Wh"])
    assert list(made.storage.name.unique()) == ["battery", "Battery 2", "Battery 3"]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"initial": 80}, "initial = '80' is above the capacity of 10 kWh; write at most that, or a share"),
        ({"reserve": "120%"}, "reserve = '120%' is not a share from 0 to 100%"),
        ({"efficiency": 0}, "efficiency = '0' would lose all energy; write the share that is kept"),
        ({"efficiency": 90}, "efficiency = '90' is not a share from 0 to 100%; write it as \"90%\""),
        ({"charge_efficiency": 3.5}, "charge_efficiency = '3.5' is above 100%; write the share that is kept"),
        ({"self_discharge": 2}, 'write what is lost in an hour as "1%"'),
        ({"draw": "5 kVA"}, "draw = '5 kVA' is neither a number of kW nor a file that exists"),
        ({"capacity": "10 kW"}, "capacity = '10 kW' has the wrong unit; expected kWh"),
        ({"final": "5 kW"}, "final = '5 kW' has the wrong unit; expected kWh"),
        ({"power": "5 kWh"}, "power = '5 kWh' has the wrong unit; expected kW"),
        ({"power": None}, "the power is missing; add a line such as power = 50"),
        (
            {"power": 1, "final": 10},
            "only 9 kWh by 2025-02-25 02:00, and not its final level of 10 kWh; lower",
        ),
        ({"draw": 6}, "write a lower final, which is initial by default"),
        ({"draw": 9}, "Battery is 3 kWh below empty at 2025-02-25 00:00, even at full power; lower its"),
        ({"level": 3}, "give --now, or write initial in its place"),
        ({"export": "no"}, "export = 'no' is neither true nor false"),
        ({"circuit": "shed"}, "as in --circuit shed=22"),
        ({"capacty": 1}, 'did you mean "capacity"?'),
    ],
)
def test_bad_storage_is_refused_with_its_key_and_advice(keys, message):
    with pytest.raises(InstanceError, match=re.escape(message)):
        plan(storage=LOSSLESS | keys)


@pytest.mark.parametrize("size", ["100kW/50kW", "100/50", "100kWh", "0kWh/5kW"])
def test_a_battery_flag_needs_both_units(size):
    with pytest.raises(InstanceError, match="write it as 100kWh/50kW"):
        plan(battery=size)


def test_a_min_power_is_lowered_only_for_an_exact_energy():
    made = plan("A,22:00,02:00,12,11,8,\nB,22:00,02:00,17,11,8,\n")
    assert list(made.runs[made.runs.name == "A"].power_kw.round(6).unique()) == [6]
    assert made.notes == ["The min power of A is lowered, so that the energy is exact."]


@pytest.mark.parametrize(("options", "lost"), [({"curtail": True}, 6), ({"export_limit": 4}, 6 + 3 * 1)])
def test_solar_is_turned_down_no_more_than_pays_or_is_needed(options, lost):
    made = plan(
        storage=LOSSLESS | {"power": 0}, prices=(0.1, -0.1, 0.4, 0.4), solar=6, base_load=1, **options
    )
    assert made.cost == pytest.approx(-0.1)
    assert made.steps.curtailed_kw.sum() == pytest.approx(lost)


@pytest.mark.parametrize("min_power", ["", "4"])
def test_a_load_that_is_cut_runs_at_its_full_power(min_power):
    assert missing(plan(f"Van,22:00,00:00,30,11,{min_power},\n", best_effort=True)) == [8]


def test_priorities_decide_who_is_short_and_the_cost_is_the_bill_alone():
    made = plan(
        "Van,22:00,02:00,30,11,0,1\nAmbulance,22:00,02:00,30,11,0,1.001\n", limit=10, best_effort=True
    )
    assert (made.status, made.cost, missing(made)) == ("optimal", pytest.approx(10), [20, 0])


def test_best_effort_has_a_plan_where_nothing_fits():
    made = plan("Van,22:00,02:00,30,11,4,\n", limit=3, best_effort=True)
    assert (made.status, made.cost, missing(made)) == ("optimal", 0, [30])


def test_no_saving_buys_a_little_more_missing_energy():
    """Without its last 10 Wh, the second van could spare a dear hour at 4 kW."""
    rows = "Short,22:00,23:00,11,11,0,\nVan,23:00,02:00,20.01,10,4,\n"
    made = plan(rows, prices=(0.1, 0.1, 0.1, 5), limit=10, best_effort=True)
    assert (made.cost, missing(made)) == (pytest.approx(2.601 + 20), [1, 0])


@pytest.mark.parametrize(("fixed", "helps"), [(5, True), (12, False)])
def test_a_refusal_advises_best_effort_only_where_it_helps(fixed, helps):
    rows = f"Van,22:00,02:00,44,11,0,\nOven,22:00,02:00,{fixed},{fixed},,\n"
    made = plan(rows, limit=10)
    assert made.status == "infeasible" and ("--best-effort" in made.obstacles[-1]) == helps
    tried = plan(rows, limit=10, best_effort=True)
    assert missing(tried) == [9, 0] if helps else "Only loads with a min power" in tried.obstacles[-1]


def test_with_best_effort_a_final_level_comes_as_near_as_it_can():
    site = {"storage": LOSSLESS | {"final": 10, "grid_charging": False}, "solar": 1}
    assert "--best-effort" in plan(**site).obstacles[-1]
    assert "Battery ends 1 kWh below its final level" in plan(**site, best_effort=True).notes[0]


def test_a_measured_level_replaces_the_planned_one_and_refuses_nothing():
    first = plan(storage=LOSSLESS | {"power": 2.5}, base_load=4)
    measured = LOSSLESS | {"power": 2.5, "level": "10%"}
    later = plan(storage=measured, base_load=4, start_from=first, now="01:00")
    assert list(later.storage.power_kw) == pytest.approx([2.5, 2.5, -2.5, 2.5])
    assert list(later.storage.level_kwh) == [7.5, 10, 1, 3.5]
    assert later.changes[0] == "Battery holds 1 kWh, and was planned to hold 7.5."
    assert "Battery ends 1.5 kWh below its final level" in later.notes[0]
    with pytest.raises(InstanceError, match="lower final"):
        plan(storage=measured | {"final": 5}, start_from=first, now="01:00")


def test_a_plan_rolls_on_with_its_level_and_what_a_charger_has_had():
    rows, storage = "Van,22:00,02:00,14,4,1,\n", LOSSLESS | {"power": 2.5}
    first = plan(rows, storage)
    later = plan(rows, storage, start_from=first, begin="2025-02-25 00:00", step="30min")
    assert later.to_dict()["storage"][0]["initial_kwh"] == pytest.approx(10)
    assert (later.runs.energy_kwh.sum(), later.cost) == pytest.approx((6, 0.4))


def test_a_storage_that_is_renamed_keeps_its_past_and_says_so():
    first = plan(storage=LOSSLESS | {"power": 2.5}, base_load=4)
    later = plan(storage=LOSSLESS | {"name": "Cellar"}, base_load=4, start_from=first, now="00:00")
    assert later.cost == pytest.approx(4.5)
    assert "Cellar is taken to be as full as its initial says" in later.notes[0]


def test_comparing_keeps_the_time_limit(monkeypatch):
    limits, build = [], CpScheduler.__init__
    monkeypatch.setattr(
        CpScheduler, "__init__", lambda *a, **kw: (limits.append(kw["time_limit"]), build(*a, **kw))[1]
    )
    made = plan(storage=LOSSLESS, battery="1kWh/1kW", base_load=9, compare=True, time_limit=1000)
    assert list(made.without) == ["Battery", "Battery 2"]
    assert made.without["Battery 2"].cost == pytest.approx(7.5)
    assert limits == pytest.approx([500, 500, 1000], abs=100)


def test_the_manual_shows_what_its_sites_give(capsys):
    manual = (Path(__file__).parents[2] / "docs" / "storage.md").read_text()
    for name, text in re.findall(r"`([\w.]+)`:\n\n```(?:toml|csv)\n(.*?)```", manual, re.DOTALL):
        file(text, name)
    shown = re.findall(r"`cpsched (plan [^`]*)`[^`]*says:\n\n```text\n(.*?)```", manual, re.DOTALL)
    assert len(shown) == 3 and main(["plan", "--example", "depot"]) == 0
    for command, lines in shown:
        assert main(shlex.split(command)) == 0
        assert set(lines.splitlines()) <= set(capsys.readouterr().out.splitlines())
