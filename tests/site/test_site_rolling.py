"""A plan that rolls on from day to day."""

import json

import pytest
from site_days import CAR, at, plan, replan, runs, warnings

pytestmark = pytest.mark.usefixtures("kernels")


def rolled(earlier, rows, hour, more="", **options):
    return replan(earlier, rows, hour, more, begin=at(hour), **options)


def test_each_months_demand_charge_is_paid_once_and_the_plan_does_not_grow():
    """February ends after five days. Its tariff states 4 kW as already reached."""
    rows = ["Van,18:00,07:00,22,11,,daily", "Kiln,09:00,12:00,20,20,,Tue"]
    site = {"tariff": {"demand": [{"price": 5, "already": 4}]}, "until": "+24h", "prices": 0.25}
    plans = [plan(rows, "repeat", begin=at(8), **site)]
    for day in range(1, 12):
        plans.append(rolled(plans[-1], rows, 24 * day + 8, "repeat", **site))
    assert [made.bill.demand for made in plans] == [35, 45, 0, 0, 0, 55, 0, 0, 45, 0, 0, 0]
    assert [made.bill.energy for made in plans] == pytest.approx([5.5, 10.5, *[5.5] * 6, 10.5, *[5.5] * 3])
    sizes = [len(json.dumps(made.to_dict())) for made in plans]
    assert sizes[11] < 1.1 * sizes[4]


@pytest.mark.parametrize("more", ["", "repeat"])
def test_a_night_that_is_cut_by_from_gets_its_energy_once(more):
    rows, site = [CAR + ",daily" * bool(more)], {"until": "+12h"}
    made = plan(rows, more, begin=at(12), **site)
    for hour in (24, 26):
        made = rolled(made, rows, hour, more, **site)
    assert runs(made) == [(26, 28, 11)]
    assert warnings(made) == []


def test_a_reading_and_an_edit_apply_to_the_repeat_that_is_under_way():
    first = plan([CAR + ",daily"], "repeat", until=at(36))
    made = rolled(first, ["Car,18:00,07:00,44,22,15min,daily,0"], 26, "repeat,delivered (kWh)", until="+30h")
    assert runs(made) == [(26, 28, 22), (49, 51, 22)]


def test_rows_without_dates_follow_from():
    rows = ["Pump,09:00,14:00,10,10,"]
    made = plan(rows, begin=at(6))
    for day in range(1, 5):
        made = rolled(made, rows, 24 * day + 6)
        assert runs(made) == [(24 * day + 12, 24 * day + 13, 10)]


def test_a_table_with_dates_may_leave_out_what_came_before_from():
    night, morning = f"Van,{at(18)},{at(31)},66,11,", f"Van,{at(33)},{at(40)},11,11,"
    made = rolled(plan([night]), [morning], 24)
    assert runs(made) == [(24, 28, 11), (36, 37, 11)]
    assert runs(rolled(made, [], 25)) == [(25, 28, 11)]


@pytest.mark.parametrize("more", ["", "repeat"])
def test_a_late_van_is_the_same_van(more):
    rows = [f"Van,{window},22,11," + ",daily" * bool(more) for window in ("09:00,14:00", "12:00,18:00")]
    made = rolled(plan(rows[:1], more, until=at(20)), rows[1:], 10, more, until=at(20))
    assert runs(made) == [(12, 14, 11)]


@pytest.mark.parametrize("more", ["", "repeat"])
def test_a_van_that_left_early_is_not_carried_over(more):
    rows = [row + ",daily" * bool(more) for row in (CAR, CAR.replace("07:00", "01:30"))]
    made = rolled(plan(rows[:1], more, until=at(36)), rows[1:], 25.5, more, until=at(60))
    assert runs(made)[0][0] > 42
    assert "Left short, since the deadline is over: Car by 27.5 kWh." in made.notes
    assert runs(rolled(made, rows[1:], 26, more, until=at(60))) == runs(made)


def test_from_without_a_date_follows_now():
    made = plan([CAR], start_from=plan([CAR]), now="02:00", begin="02:00")
    assert made.to_dict()["start"] == "2025-02-25T02:00:00+01:00"
    dated = [f"Car,{at(18)},{at(31)},44,11,15min"]
    assert runs(plan(dated, start_from=plan(dated, day=None), begin="23:30"))[0] == (23.5, 24, 11)
