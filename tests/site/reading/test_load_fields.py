"""The further columns of a table of loads, and when each is read."""

from datetime import date, datetime
from zoneinfo import ZoneInfo

import pytest
from site_files import file

from cpsched import InstanceError
from cpsched.site.reading.hints import Hints
from cpsched.site.reading.loads import read_loads
from cpsched.site.reading.stamps import Calendar

ZONE = ZoneInfo("Europe/Berlin")
ASKED = ("circuit", "repeat", "delivered", "started", "priority")


def table_of(text, optional=ASKED, power=None, **hints):
    return read_loads(file(text), Calendar(ZONE, date(2025, 2, 24)), Hints(**hints), power, optional)


def van(header, cells, optional=ASKED, **hints):
    [load] = table_of(f"from,until,power,{header}\n22:00,06:00,11,{cells}\n", optional, **hints).loads
    return load


def test_a_name_and_a_date_are_told_from_their_defaults():
    loads = table_of("name,from,until,kW,kWh\nA,22:00,06:00,1,1\n,2025-02-24 22:00,06:00,1,1\n").loads
    assert [(each.name, each.named, each.dated) for each in loads] == [("A", True, False), ("2", False, True)]


def test_columns_are_carried_along_unless_an_option_asks_for_them():
    row = ("energy,circuit,repeat,delivered (kWh),started,priority", '22,"hall, Yard",Mon-Wed,3,22:30,5')
    load = van(*row)
    assert (load.circuits, load.repeat, load.delivered, load.priority) == (("hall", "Yard"), {0, 1, 2}, 3, 5)
    assert load.started == load.release + 1800 and not load.others
    load = van(*row, optional=())
    assert (load.circuits, load.repeat, load.delivered, load.started, load.priority) == (
        (),
        set(),
        None,
        None,
        1,
    )
    assert list(load.others) == row[0].split(",")[1:]


def test_delivered_needs_a_column_of_energy_beside_it():
    assert (van("kWhDelivered", "7").energy, van("kWhDelivered", "7").delivered) == (7, None)
    assert van("duration,delivered", "1h,7").delivered is None
    assert van("energy needed,energy delivered", "9,7").delivered == 7


@pytest.mark.parametrize(
    ("cell", "when"),
    [("21:50", "24 21:50"), ("01:00", "25 01:00"), ("06:30", "25 06:30"), ("2025-02-23 01:00", "23 01:00")],
)
def test_a_start_without_a_date_is_nearest_to_the_window(cell, when):
    assert f"{datetime.fromtimestamp(van('energy,started', f'1,{cell}').started, ZONE):%d %H:%M}" == when


@pytest.mark.parametrize("header", ["min power", "Min. power (kW)", "min_power_kw", "min kW"])
def test_min_power(header):
    assert van(f"energy,{header}", "22,1.4", optional=()).min_power == 1.4


@pytest.mark.parametrize(
    ("header", "cells", "energy"),
    [
        ("capacity,soc,target soc,efficiency", "60,35%,80%,90%", 30),
        ("Battery (kWh),SoC (%),Target SoC", "60,1,51", 30),
        ("capacity,soc", "60,0.25", 45),
        ("capacity,soc", "60,20 kWh", 40),
        ("capacity,soc,target soc", "60,90,80", 0),
        ("capacity,soc,energy", "big,full,7", 7),
        ("capacity,soc,duration", "60,10,1h", None),
    ],
)
def test_state_of_charge(header, cells, energy):
    assert van(header, cells).energy == pytest.approx(energy)
    assert van(header, cells).from_soc == (energy not in (7, None))


@pytest.mark.parametrize(
    ("header", "cells", "message"),
    [
        ("capacity,soc", "60,1", "could be 1% or 100%"),
        ("capacity,soc", "60,120", "is not a share"),
        ("capacity,soc,efficiency", "60,20,0", "next to nothing"),
        ("energy,min power", "1,12", "above its power"),
        ("energy,min power,group", "1,1,DC", "clear that or its group"),
        ("energy,repeat", "1,often", '"often" is not understood'),
        ("energy,priority", "1,high", "is not a priority"),
        ("energy,started", "1,yes", '"yes" is not a time.*--column started=none'),
    ],
)
def test_refusals(header, cells, message):
    with pytest.raises(InstanceError, match=f"row 2.*{message}"):
        van(header, cells)


def test_a_field_can_be_left_unread():
    load = van("energy,duration", "22,5h", columns={"duration": ["none"]})
    assert (load.duration, load.others) == (None, {"duration": "5h"})


def test_a_table_may_be_empty_where_something_else_is_planned():
    assert table_of("name,from,until,energy\n", ["empty"]).loads == []


def test_bad_rows_are_left_out_with_those_that_wait_for_them():
    rows = ["A,22:00,,1,1,", "B,22:00,06:00,1,1,A", "C,22:00,06:00,1,1,", "D,22:00,06:00,1,1,C"]
    text = "\n".join(["name,from,until,kW,kWh,after", *rows])
    with pytest.raises(InstanceError, match=r"row 2.*--skip-bad-rows would leave out 2 of 4 rows"):
        table_of(text)
    table = table_of(text, skip_bad_rows=True)
    assert [(load.name, load.after) for load in table.loads] == [("C", None), ("D", 0)]
    assert "row 2" in table.doubts[0] and "row 3" in table.doubts[1]


def test_delivered_beside_a_state_of_charge_is_never_the_energy():
    row = ("capacity,soc,delivered (kWh)", "60,50%,11")
    assert (van(*row).energy, van(*row).delivered) == (30, 11)
    assert (van(*row, optional=()).energy, van(*row, optional=()).delivered) == (30, None)


def test_after_may_name_a_load_that_only_the_earlier_plan_has():
    source, calendar = (
        file("name,from,until,kW,kWh,after\nB,22:00,06:00,1,1,a\n"),
        Calendar(ZONE, date(2025, 2, 24)),
    )
    assert read_loads(source, calendar, Hints(), earlier=["A"]).loads[0].after is None
