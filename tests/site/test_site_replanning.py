"""The past is a fact: an edit, a replan, and what then runs."""

import json
from pathlib import Path

import pytest
from site_days import CAR, HOURLY, at, hourly, plan, replan, runs, warnings

from cpsched import InstanceError
from cpsched.site.reading import moments

pytestmark = pytest.mark.usefixtures("kernels")
RELEASED_PLAN = Path(__file__).parent / "fixtures" / "plan-v1.json"
SHORT_VAN, LONG_VAN = "Van,09:00,14:00,22,11,", "Van,09:00,07:00,33,11,"


@pytest.mark.parametrize(
    ("row", "now", "expected"),
    [
        (CAR, 26, [(23, 24, 11), (25, 28, 11)]),
        ("Car,18:00,07:00,55,11,15min", 29, [(23, 24, 11), (25, 28, 11), (29, 30, 11)]),
        ("Car,18:00,07:00,11,11,15min", 26, [(23, 24, 11), (25, 26, 11)]),
        ("Car,18:00,07:00,44,5.5,15min", 26, [(23, 24, 11), (25, 26, 11), (26, 30, 5.5)]),
        ("Car,18:00,07:00,44,22,15min", 26, [(23, 24, 11), (25, 26, 11), (26, 27, 22)]),
        ("Car,18:00,07:00,46.75,11,2h", 29, [(23, 24, 11), (25, 28, 11), (29, 29.25, 11)]),
        ("Car,18:00,07:00,44,11,", 24.5, [(23, 24, 11), (25, 28, 11)]),
        ("Car,20:00,07:00,44,11,15min", 26, [(23, 24, 11), (25, 28, 11)]),
        ("Car,23:30,07:00,44,11,15min", 24, [(25, 29, 11)]),
        ("Car,18:00,02:00,44,11,15min", 27, [(23, 24, 11), (25, 27, 11)]),
    ],
)
def test_a_load_needs_its_energy_less_what_it_has_had(row, now, expected):
    made = replan(plan([CAR]), [row], now)
    assert runs(made) == expected
    quarters = [(k / 4, kw) for begin, end, kw in expected for k in range(int(4 * begin), int(4 * end))]
    assert made.cost == pytest.approx(sum(HOURLY[int(hour) % 24] * kw / 4 for hour, kw in quarters))


def test_a_run_that_may_not_pause_goes_on_though_later_is_cheaper():
    row = "Kiln,09:00,18:00,40,10,"
    free_afternoon = hourly("new.csv", "EUR/kWh", HOURLY[:14] + [0] * 10)
    assert runs(replan(plan([row]), [row], 12, prices=free_afternoon)) == [(11, 15, 10)]


def test_a_piece_under_way_lasts_its_min_run():
    row = "Pump,09:00,18:00,30,10,1h"
    free_afternoon = hourly("new.csv", "EUR/kWh", HOURLY[:15] + [0] * 9)
    made = replan(plan([row]), [row], 11.25, prices=free_afternoon)
    assert (runs(made), made.cost) == ([(11, 12, 10), (15, 17, 10)], pytest.approx(1.4))


def test_a_profile_goes_on_where_it_was():
    rows = ["Washer,09:00,18:00,,,,2 2 0.4 1.6"]
    first = plan(rows, "profile")
    assert runs(replan(first, rows, 12.5, "profile")) == runs(first)


def test_a_deleted_row_stays_in_the_bill_and_in_the_peak_but_stops():
    rows = ["A,14:00,18:00,10,10,", "B,14:00,18:00,10,10,"]
    made = replan(plan(["Kiln,09:00,13:00,60,30,", *rows], demand_charge=5), rows, 12, demand_charge=5)
    assert runs(made) == [(11, 12, 30), (14, 15, 10), (14, 15, 10)]
    assert made.bill.demand == 150
    again = replan(made, rows, 13, demand_charge=5)
    assert again.cost == pytest.approx(made.cost)
    assert again.changes[0] == "No load has changed or moved."


def test_a_row_that_comes_back_has_what_it_had():
    without = replan(plan([CAR, SHORT_VAN]), [SHORT_VAN], 24)
    assert runs(replan(without, [CAR, SHORT_VAN], 26), "Car") == [(23, 24, 11), (26, 29, 11)]


def test_a_table_may_become_empty():
    made = replan(plan([CAR]), [], 26)
    assert runs(made) == [(23, 24, 11), (25, 26, 11)]


@pytest.mark.parametrize("header", ["name", "remark"])
@pytest.mark.parametrize("left", [[LONG_VAN], [LONG_VAN, SHORT_VAN], [LONG_VAN.replace("07:00", "06:00")]])
def test_rows_are_known_by_their_windows_with_or_without_names(header, left):
    table = {"header": f"{header},arrival,departure,energy (kWh),power (kW),min run"}
    made = replan(plan([SHORT_VAN, LONG_VAN], **table), left, 15, **table)
    assert runs(made) == [(11, 13, 11), (25, 28, 11)]


@pytest.mark.parametrize(("before", "after"), [("Car 1", "car1"), ("", "Car"), ("Car", "")])
def test_a_name_may_be_corrected_given_or_cleared(before, after):
    made = replan(plan([CAR.replace("Car", before)]), [CAR.replace("Car", after)], 26)
    assert runs(made) == [(23, 24, 11), (25, 28, 11)]


def test_a_row_without_a_name_that_shares_nothing_with_a_deleted_one_is_new():
    assert runs(replan(plan([",09:00,14:00,22,11,"]), [",18:00,07:00,11,11,"], 17)) == [
        (11, 13, 11),
        (26, 27, 11),
    ]


def test_no_rule_judges_the_past():
    rows = ["A,09:00,18:00,30,10,15min,x,y", "B,09:00,18:00,30,10,15min,x,y"]
    first = plan([row[:-4] for row in rows])
    made = replan(first, rows, 12, "group,circuit", limit=12, circuits={"y": 10})
    assert made.steps.grid_kw[at(11) : at(11.75)].tolist() == [20] * 4
    assert made.steps.grid_kw[at(12) :].max() == 10
    assert any("limit was passed by up to 8 kW" in note for note in made.notes)


def test_a_load_that_left_short_gets_a_note():
    made = replan(plan([CAR]), ["Car,18:00,01:30,44,11,15min"], 25.5)
    assert "Left short, since the deadline is over: Car by 27.5 kWh." in made.notes


def test_a_follower_that_has_begun_waits_no_longer():
    rows = ["Wash,09:00,18:00,2,2,,", "Dry,09:00,18:00,4,2,,Wash"]
    made = replan(plan(rows, "after"), ["Wash,09:00,18:00,4,2,,", rows[1]], 12.5, "after")
    assert runs(made, "Dry") == [(12, 14, 2)]
    assert runs(made, "Wash") == [(11, 12, 2), (12.5, 13.5, 2)]


def test_series_need_only_cover_the_time_from_now():
    sun = [0] * 23 + [5] + [0] * 24
    first = plan([CAR], solar=hourly("sun.csv", "kW", sun))
    later = {"prices": hourly("p.csv", "EUR/kWh", HOURLY * 2, 25), "solar": hourly("s.csv", "kW", sun, 25)}
    second = replan(first, [CAR], 25, **later)
    third = replan(second, [CAR], 26, **later)
    assert [second.cost, third.cost] == pytest.approx([first.cost] * 2)
    assert warnings(third) == []


def test_a_series_that_is_left_out_keeps_its_past_and_gets_a_warning():
    made = replan(plan([CAR], base_load=2, limit=20), [CAR], 20)
    assert made.steps.base_load_kw.tolist() == [2] * 8 + [0] * 44
    assert warnings(made) == [
        "the earlier plan had --base-load, but this one has none",
        "the earlier plan had --limit, but this one has none",
    ]


def test_delivered_corrects_what_is_left_but_not_the_past_and_is_remembered():
    measured = replan(plan([CAR]), [CAR + ",11"], 26, "delivered (kWh)")
    assert runs(measured) == [(23, 24, 11), (25, 29, 11)]
    assert runs(replan(measured, [CAR], 27)) == runs(measured)
    stale = replan(measured, [CAR + ",11"], 27, "delivered (kWh)")
    assert runs(stale) == [(23, 24, 11), (25, 30, 11)]
    assert "old reading" in warnings(stale)[0]


def test_delivered_and_started_are_read_only_with_now():
    made = plan([CAR + ",44,19:00"], "delivered (kWh),started")
    assert runs(made) == runs(plan([CAR]))
    assert runs(plan([CAR + ",33"], "delivered (kWh)", now="22:00")) == [(26, 27, 11)]


def test_a_delivery_before_the_release_gets_a_warning():
    assert "earlier visit" in warnings(plan([CAR + ",33"], "delivered (kWh)", now="12:00"))[0]


def test_a_state_of_charge_that_is_updated_during_the_charge_gets_a_warning():
    first = plan(["Car,18:00,07:00,,11,15min,55,20%"], "capacity,soc")
    assert (
        "on arrival" in warnings(replan(first, ["Car,18:00,07:00,,11,15min,55,40%"], 24, "capacity,soc"))[0]
    )


@pytest.mark.parametrize(("started", "now", "begin"), [("09:30", 10, 9.5), ("11:30", 12, 11.5)])
def test_started_replaces_the_planned_start(started, now, begin):
    rows = [f"Washer,09:00,18:00,4,2,,{started}"]
    made = replan(plan([rows[0][:-6]]), rows, now, "started")
    assert runs(made) == runs(replan(made, rows, 15, "started")) == [(begin, begin + 2, 2)]


def test_a_load_that_was_switched_on_before_its_release_is_there():
    made = plan(["Pump,18:00,23:00,20,10,15min,09:00"], "started", now="10:00")
    assert (
        runs(made) == runs(replan(made, ["Pump,18:00,23:00,20,10,15min"], 11)) == [(9, 10, 10), (12, 13, 10)]
    )


def test_a_refusal_says_which_runs_cannot_give_way():
    rows = ["A,09:00,18:00,30,10,", "B,09:00,18:00,30,10,"]
    assert "not to be paused: A and B" in replan(plan(rows), rows, 12, limit=12).obstacles[1]


def test_a_start_after_now_is_refused():
    with pytest.raises(InstanceError, match=r"row 2.*after now"):
        plan(["Washer,09:00,18:00,4,2,,11:00"], "started", now="10:00")


def test_a_row_without_dates_that_would_be_over_is_on_the_next_day():
    rows = [CAR, "Taxi,02:00,06:00,22,11,"]
    made = replan(plan([CAR]), rows, 26)
    assert runs(made, "Taxi") == runs(replan(made, rows, 27), "Taxi") == [(26, 28, 11)]
    assert runs(plan(rows[1:], begin=at(3 * 24 + 8))) == [(4 * 24 + 2, 4 * 24 + 4, 11)]


@pytest.mark.parametrize(
    ("row", "expected"),
    [("Taxi,02:00,06:00,22,11,", [(26, 28, 11)]), ("Car,02:00,07:00,44,11,15min", [(26, 30, 11)])],
)
def test_a_row_that_is_added_or_edited_after_midnight_joins_the_night(row, expected):
    washer, name = "Washer,05:00,18:00,4,2,", row.partition(",")[0]
    rows = [washer, row, *[CAR] * (name != "Car")]
    made = replan(plan([CAR, washer]), rows, 26)
    assert runs(made, name) == runs(replan(made, rows, 27), name) == expected


def test_a_row_that_is_added_after_its_time_is_left_short():
    made = replan(plan([CAR, LONG_VAN]), [CAR, LONG_VAN, "Taxi,09:00,11:00,11,11,"], 12)
    assert "Left short, since the deadline is over: Taxi by 11 kWh." in made.notes


def test_a_row_without_dates_joins_a_table_with_dates():
    rows = [f"Car,{at(18)},{at(31)},44,11,15min"]
    made = plan([*rows, "Taxi,02:00,06:00,22,11,"], start_from=plan(rows, day=None), now="02:00")
    assert runs(made, "Taxi") == [(26, 28, 11)]


def test_a_van_that_is_late_past_midnight_is_the_same_van():
    made = replan(plan([f"Van,{at(20)},{at(28)},22,11,"]), [f"Van,{at(26)},{at(33)},22,11,"], 24.5)
    assert runs(made) == [(26, 28, 11)]


def test_a_reading_is_of_the_minute_of_now():
    first, rows = plan([CAR]), [CAR + ",23.1"]
    made = replan(first, rows, 26.1, "delivered (kWh)")
    assert runs(made) == runs(plan(rows, "delivered (kWh)", start_from=made)) == runs(first)


def test_a_measured_level_is_of_the_minute_of_now():
    battery = {"capacity": 40, "power": 10, "efficiency": "100%", "initial": 0}
    first = plan([], storage=[battery], base_load=10, begin=at(2), until=at(8))
    site = {"storage": [battery | {"level": 1}], "base_load": 10, "until": at(8)}
    assert replan(first, [], 2.1, **site).storage.level_kwh[0] == pytest.approx(2.5)


def test_a_reading_of_yesterday_gets_a_warning():
    rows = [CAR + ",11"]
    night = replan(plan([CAR]), rows, 26, "delivered (kWh)")
    assert "earlier visit" in warnings(replan(night, rows, 43, "delivered (kWh)", day="2025-02-25"))[0]


def test_an_edit_of_a_repeating_row_leaves_the_days_that_are_over():
    span = {"begin": at(0), "until": at(72)}
    first = plan(["Kiln,09:00,18:00,60,30,,daily"], "repeat", **span)
    made = replan(
        first, ["Kiln,15:00,20:00,90,30,,daily", "New,09:00,10:00,1,1,,daily"], 56, "repeat", **span
    )
    assert runs(made) == [(11, 13, 30), (35, 37, 30), (57, 58, 1), (63, 66, 30)]
    assert not any("short" in note for note in made.notes)
    assert "only with --until" in warnings(replan(first, ["Kiln,09:00,18:00,60,30,,daily"], 56, "repeat"))[0]


def test_a_new_day_carries_over_what_is_unfinished():
    rows = ["Pump,03:00,12:00,10,10,", "Van,18:00,07:00,66,11,"]
    made = replan(plan(rows, limit=12), rows, 24.5, limit=12, day="2025-02-25")
    assert runs(made, "Van") == [(22, 28, 11), (46, 52, 11)]
    assert runs(made, "Pump") == [(11, 12, 10), (35, 36, 10)]
    assert "Carried over: Van." in made.changes
    assert runs(replan(made, rows, 26, limit=12)) == runs(made)


def test_a_replan_on_a_day_that_is_over_gets_a_warning():
    assert "add --day" in warnings(replan(plan([SHORT_VAN]), [SHORT_VAN], 32))[0]


def test_a_replan_without_now_keeps_the_earlier_one():
    second = replan(plan([CAR]), [CAR], 26)
    free_evening = hourly("new.csv", "EUR/kWh", [*HOURLY[:19], 0, 0, *HOURLY[21:], *HOURLY])
    assert runs(plan([CAR], start_from=second, prices=free_evening)) == runs(second)


def test_now_may_be_the_clock_and_today_warns_of_runs_that_are_over(monkeypatch):
    monkeypatch.setattr(moments, "clock", lambda: 1740400200)  # 13:30 on the Monday
    row = "Boiler,00:00,23:00,3,3,"
    assert runs(plan([row], day=None, now="now")) == [(13.5, 14.5, 3)]
    assert "add --now now" in warnings(plan([row], day="today"))[0]


def test_a_time_that_lies_twice_in_the_plan_gets_a_warning():
    made = plan([f"Kiln,{at(6)},{at(36)},10,10,"], now="09:00")
    assert "2025-02-25 09:00 is in the plan too" in warnings(made)[0]


def test_in_the_hour_that_comes_twice_now_follows_the_earlier_plan():
    night = {"prices": 0.3, "day": "2025-10-25"}
    first = plan([CAR], **night, now="2025-10-26 02:45")
    second = plan([CAR], **night, start_from=first, now="2025-10-26 02:15")
    assert [made.to_dict()["now"][11:] for made in (first, second)] == ["02:45:00+02:00", "02:15:00+01:00"]
    assert "twice" in warnings(second)[0]


def test_the_replan_says_what_changed():
    first = plan([CAR, SHORT_VAN, "Bus,20:00,06:00,11,11,"])
    made = replan(first, ["Car,18:00,07:00,55,11,15min", "Taxi,16:00,20:00,11,11,"], 15)
    assert made.changes[:4] == [
        "New: Taxi.",
        "Edited: Car (energy 44 kWh to 55 kWh).",
        "No longer in the table, but in the bill for what has run: Van.",
        "No longer in the table: Bus.",
    ]
    assert made.changes[-1] == "The bill goes from 11.00 EUR to 16.28 EUR."


def test_a_plan_of_an_earlier_release_is_a_start():
    """It has neither rows nor series. Its second van charges for two hours."""
    rows = ["Washer,09:00,18:00,,,,2 2 0.4 1.6", f"{LONG_VAN},", f"{SHORT_VAN},", f"{CAR},"]
    made = replan(RELEASED_PLAN, rows, 12.5, "profile")
    assert runs(made, "Van") == [(11, 13, 11), (11, 14, 11)]
    assert runs(made, "Washer") == [(12, 12.5, 2), (12.5, 12.75, 0.4), (12.75, 13, 1.6)]
    assert made.cost == pytest.approx(json.loads(RELEASED_PLAN.read_text())["cost"] + 11 * 0.19)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"start": "2025', '"start": "9999', "the year 9999"),
        ('"day": "2025', '"day": "0001', "the year 1 "),
        ("+01:00", "", "no offset"),
        ('"power_kw": 11', '"power_kw": -11', "out of range"),
        ('"runs"', '"rungs"', "'runs' is missing"),
        ('"format_version": 1', '"format_version": 2', "update cpsched"),
    ],
)
def test_a_damaged_plan_is_refused_with_the_cause(old, new, words):
    Path("plan.json").write_text(json.dumps(json.loads(RELEASED_PLAN.read_text())).replace(old, new))
    with pytest.raises(InstanceError, match=f"plan.json.*{words}"):
        replan("plan.json", [CAR], 12)
