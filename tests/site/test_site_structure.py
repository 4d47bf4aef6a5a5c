"""Circuits, groups, the span, repeating rows, VAT and timed feed-in."""

import pytest
from site_days import CAR, HOURLY, at, hour_of, plan, runs, warnings

from cpsched import InstanceError

pytestmark = pytest.mark.usefixtures("kernels")


def starts(made):
    return [begin for begin, _, _ in runs(made)]


def vans(*cells):
    return [f"Van {k},09:00,18:00,11,11,,{cell}" for k, cell in enumerate(cells)]


def test_the_loads_of_a_circuit_never_draw_more():
    made = plan(vans("Garage", '"garage, yard"', "yard", ""), "circuit", circuits={"garage": 20, "yard": 12})
    assert starts(made) == [11, 12, 12, 12]
    assert runs(made, "Van 1") == [(11, 12, 11)]


def test_a_circuit_is_read_only_where_circuits_are_given():
    assert plan(vans("a", "a"), "circuit").runs.circuit.tolist() == ["a", "a"]
    with pytest.raises(InstanceError, match=r'row 3.*"garag".*"garage"'):
        plan(vans("garage", "garag"), "circuit", circuits={"garage": 22})


def test_a_circuit_that_is_too_small_is_named():
    [obstacle] = plan(vans("garage"), "circuit", circuits={"garage": 7}).obstacles
    assert 'circuit "garage" of 7 kW' in obstacle


def test_a_group_runs_as_many_as_it_is_given():
    assert starts(plan(vans(*["DC"] * 5), "group", groups={"dc": 2})) == [11, 11, 12, 12, 13]
    assert "no load is in the group" in warnings(plan(vans("DC"), "group", groups={"AC": 2}))[0]


@pytest.mark.parametrize(
    ("options", "span"),
    [
        ({"begin": "00:00"}, (0, 31)),
        ({"until": at(48)}, (18, 48)),
        ({"begin": at(12), "until": "+48h"}, (12, 60)),
        ({"begin": "12:00", "until": "12:00"}, (12, 36)),
        ({"begin": "20:00", "until": "22:00"}, (18, 31)),
        ({"now": "19:00", "until": "+24h"}, (18, 43)),
    ],
)
def test_the_bill_covers_at_least_the_span(options, span):
    made = plan([CAR], base_load=1, **options)
    assert (hour_of(made.steps.index[0]), hour_of(made.steps.index[-1]) + 0.25) == span
    assert made.cost == pytest.approx(11 * 0.63 + sum(HOURLY[hour % 24] for hour in range(*span)))


def test_a_row_repeats_on_its_days_where_until_is_given():
    rows = ["Wash,09:00,18:00,1,1,,Mon-Fri,", "Dry,09:00,18:00,1,1,,Tue-Sat,Wash"]
    made = plan(rows, "repeat,after", begin=at(10), until=at(7 * 24 + 10))
    assert [begin for begin, _, _ in runs(made, "Wash")] == [35, 59, 83, 107, 180]
    assert [begin for begin, _, _ in runs(made, "Dry")] == [36, 60, 84, 108, 132]
    assert len(plan(rows, "repeat,after").runs) == 2
    assert plan([CAR + ",Sat"], "repeat", until=at(24), base_load=1).cost == pytest.approx(sum(HOURLY[18:]))


def test_a_repeat_keeps_its_clock_times_when_the_clock_changes():
    made = plan(["Pump,09:00,10:00,1,1,,daily"], "repeat", prices=1, day="2025-03-29", until="2025-03-31")
    assert [start.isoformat()[8:] for start in made.runs.start] == ["29T09:00:00+01:00", "30T09:00:00+02:00"]


def test_vat_is_on_energy_and_demand_and_feed_in_follows_its_hours():
    tariff = {
        "vat": "20%",
        "energy": [{"price": 0.1}],
        "demand": [{"price": 2}],
        "export": [{"price": 0.05, "hours": "10:00-11:00"}],
    }
    site = {"prices": 0.2, "export_price": 0.01, "solar": 4, "demand_charge": 1, "until": "12:00"}
    bill = plan(["Kiln,09:00,10:00,10,10,"], tariff=tariff, **site).bill
    assert (bill.energy, bill.demand, bill.export) == pytest.approx((6 * 0.3 * 1.2, 6 * 3 * 1.2, -0.28))


def test_a_mistyped_year_is_not_planned_in_silence():
    with pytest.raises(InstanceError, match=r"2052.*check the years"):
        plan([CAR, f"Van,{at(18)},2052-02-25 06:00,11,11,"], prices=0.3)
    assert "check the years" in warnings(plan([CAR, f"Van,{at(18)},2026-02-25 06:00,11,11,"], prices=0.3))[0]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"circuits": {"a": "big"}}, "--circuit"),
        ({"circuits": {"a": -1}}, "--circuit"),
        ({"groups": {"a": 0}}, "--group"),
        ({"groups": {"a": 1.5}}, "--group"),
        ({"begin": at(12), "until": at(11)}, "not after --from"),
        ({"until": "+soon"}, "--until"),
        ({"until": "+9999999h"}, "over the limit"),
        ({"tariff": {"vat": 19}}, "19%"),
    ],
)
def test_a_bad_option_is_refused_by_name(options, words):
    with pytest.raises(InstanceError, match=words):
        plan([CAR], **options)
