"""What a file says of itself is followed or pointed out, and what the user says wins."""

import re
import shlex

import pytest
from series_files import LEVELS, across, read, rows, series_of, side_by_side

from cpsched import InstanceError

ISO = "{b:%Y-%m-%d %H:%M}"
IN_UTC = rows(ISO + ",{v}", shift=-2)
TOTALS = rows(ISO + ",{total}", 15) + f"2025-07-16 00:00,{5000 + sum(LEVELS)}\n"


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("UTCStart,kW\n" + IN_UTC, "the header"),
        ("timestamp_gmt,kW\n" + IN_UTC, "the header"),
        ("Meter data (UTC)\ntime,kW\n" + IN_UTC, "Meter data"),
        ("# all timestamps are in Coordinated Universal Time\ntime,kW\n" + IN_UTC, "timestamps"),
        ("time,kW\n" + IN_UTC + "\n1) Zeitangaben in UTC\n", "Zeitangaben"),
        ("time,kW,tz\n" + IN_UTC.replace("\n", ",UTC\n"), "the column"),
        ("time,kW\nUTC,\n" + IN_UTC, "UTC"),
        ("Zeit (MEZ ohne Sommerzeit),kW\n" + rows(ISO + ",{v}", shift=-1), "the header"),
        ("Time zone: GMT+05:30\ntime,kW\n" + rows(ISO + ",{v}", shift=3.5), "Time zone"),
    ],
)
def test_a_zone_is_followed_and_named(text, reason):
    assert read(text) == (LEVELS, [])
    assert re.search(rf"in UTC\S* \(from \W*[^)]*{reason}|from .1\) {reason}", series_of(text).note)


@pytest.mark.parametrize(
    "head", ["time (CST),kW\n", "Time zone: Mars/Olympus\ntime,kW\n", "Read at 12:00 UTC\ntime,kW\n"]
)
def test_an_unclear_zone_is_pointed_out(head):
    assert "--zone base-load=" in read(head + rows(ISO + ",{v}"))[1][0]
    assert read(head + IN_UTC, zone="UTC") == (LEVELS, [])


def test_the_zone_of_the_download_is_none_of_the_rows():
    assert read("Created 2025-07-20 08:00 UTC\ntime,kW\n" + rows(ISO + ",{v}")) == (LEVELS, [])


@pytest.mark.parametrize("zone", [None, "UTC", "Europe/Berlin"])
@pytest.mark.parametrize("header", ["time,local time,kW\n", "HourUTC,HourDK,kW\n"])
def test_of_two_clocks_the_one_that_fits_is_read(header, zone):
    text = header + side_by_side(rows(ISO, shift=-2), rows(ISO + ",{v}"))
    assert read(text, zone=zone) == (LEVELS, [])


def test_two_clocks_without_names_are_pointed_out():
    text = "a,b,kW\n" + side_by_side(rows(ISO, shift=-2), rows(ISO + ",{v}"))
    assert "--zone base-load=UTC" in series_of(text).doubts[0]
    assert read(text, zone="UTC") == (LEVELS, [])


def test_only_an_offset_in_the_cell_wins_over_the_users_zone():
    assert read("time (EET),kW\n" + IN_UTC, zone="UTC") == (LEVELS, [])
    assert read("time,kW\n" + rows(ISO + "+02:00,{v}"), zone="UTC") == (LEVELS, [])


@pytest.mark.parametrize(
    "text",
    [
        "time,kW\n" + rows("{e},{v}", 15),
        "time,kW\n" + rows("{e},{v}"),
        "time,kW\n" + rows("{e}Z,{v}", 30, shift=-2),
        "Stamps mark the end of each interval\ntime,kW\n2025-07-15 00:00,9\n" + rows("{e},{v}"),
    ],
)
def test_end_stamps_are_followed_and_named(text):
    assert read(text) == (LEVELS, [])
    assert "each the end of its interval" in series_of(text).note
    assert "each the start of its interval (from --stamps)" in series_of(text, stamps="start").note


def test_a_day_by_another_clock_is_not_taken_for_end_stamps():
    text = "time,EUR/MWh\n" + rows("{b},{v}", shift=1)
    levels, [warning] = read(text, "prices", "Europe/Helsinki", "2025-07-15 01:00")
    assert levels == LEVELS and "--stamps prices=end" in warning
    assert read(text, "prices", zone="Europe/Helsinki") == (LEVELS, [])


def test_end_stamps_of_part_of_a_day_are_pointed_out():
    text = "time,kW\n" + "".join(rows("{e},{v}", 15).splitlines(keepends=True)[:-4])
    assert "--stamps base-load=end" in series_of(text).doubts[0]
    assert read(text, hours=23, stamps="end") == (LEVELS[:23], [])


def test_hours_that_may_count_either_way_need_the_option():
    text = "date,hour,kW\n2025-07-15,7,1\n2025-07-15,8,2\n"
    with pytest.raises(InstanceError, match="--stamps base-load=start or"):
        read(text)
    assert read(text, begin="2025-07-15 07:00", hours=2, stamps="start")[0] == [1, 2]
    assert read(text, begin="2025-07-15 06:00", hours=2, stamps="end")[0] == [1, 2]


@pytest.mark.parametrize(
    "text",
    [
        "time,value,Einheit\n" + rows(ISO + ",{wh},Wh", 15),
        "time,value,x\n" + rows(ISO + ",{kwh},kWh", 15),
        "Lastgang in kWh\ntime,value\n" + rows(ISO + ",{kwh}", 15),
        "Battery capacity (kWh),10\ntime,load\n" + rows(ISO + ",{v}", 15),
        "time,value\n" + rows(ISO + ",{wh}", 15) + "Values in Wh\n",
        "time,value\n,[Wh]\n" + rows(ISO + ",{wh}", 15),
        "time,value,unit\n" + rows(ISO + ",{wh},Wh", 15).replace("1000,Wh", "1,kWh"),
    ],
)
def test_a_unit_is_followed(text):
    assert read(text) == (LEVELS, [])


@pytest.mark.parametrize(
    ("role", "text"),
    [
        ("base load", "time,Verbrauch\n" + rows(ISO + ",{kwh}", 15)),
        ("base load", f"day,{across('{b:%H:%M}', 30)}\n2025-07-15,{across('{kwh}', 30)}\n"),
        ("base load", "time,kWh,unit\n" + rows(ISO + ",{wh},Wh", 15)),
        ("solar", "time,power\n" + rows(ISO + ",{w}")),
        ("prices", "time,price NOK\n" + rows(ISO + ",{v}")),
        ("base load", "time,meter\n" + TOTALS),
        ("base load", "time,Temp,Export (kWh),Import (kWh)\n" + rows(ISO + ",20,0,{kwh}")),
        ("solar", "time,Load (kW),PV (kW)\n" + rows(ISO + ",1,{v}")),
        ("prices", "time,Volume (MWh),x,Price (EUR/MWh)\n" + rows(ISO + ",5,1,{v}")),
        ("base load", "time,kind,kW\n" + rows(ISO + ",Injection,0\n" + ISO + ",Offtake,{v}")),
        ("base load", "time,HT (kW),NT (kW)\n" + rows(ISO + ",{v},0")),
    ],
)
def test_the_suggested_option_fits(role, text):
    try:
        levels, said = read(text, role)
    except InstanceError as refusal:
        levels, said = None, [str(refusal)]
    if levels != LEVELS:
        flag, value = shlex.split(re.search(r'--\w+ ("[^"]*"|\S+)', said[0])[0])
        levels, said = read(text, role, **{flag[2:]: value.partition("=")[2] or True})
    assert (levels, said) == (LEVELS, [])


def test_a_running_total_is_followed_unless_the_unit_says_otherwise():
    text = "time,kWh\n" + TOTALS
    assert read(text) == (LEVELS, [])
    assert "a running total (since the values never fall)" in series_of(text).note
    assert series_of(text, unit="kWh/interval").rows.values[0] == 20000


def test_a_total_that_begins_at_nothing_or_anew_each_day_needs_the_option():
    day = [sum(LEVELS[: hour + 1]) for hour in range(24)]
    lines = [f"2025-07-{d} {hour + 1}:00,{total}\n" for d in (14, 15) for hour, total in enumerate(day)]
    text = "time,kWh\n" + "".join(lines)
    assert "--totals base-load" in series_of(text).doubts[0]
    assert read(text, totals=True) == (LEVELS, [])


def test_a_reading_that_drops_out_is_bridged_and_one_that_falls_is_refused():
    assert read("time,kWh\n" + re.sub(r"(15 12:[13].),.*", r"\1,0", TOTALS)) == (LEVELS, [])
    text = "time,kWh\n" + re.sub(r"(15 2[23]:..|16 00:00),5", r"\1,4", TOTALS)
    assert read(text, hours=21, totals=True) == (LEVELS[:21], [])
    with pytest.raises(InstanceError, match=r"row 90.* a total never falls"):
        read(text, totals=True)


@pytest.mark.parametrize(
    "levels",
    [[100] * 24, [100] * 12 + [104] * 12, [*range(100, 112), *range(112, 100, -1)], [*range(100, 124)] * 3],
)
def test_a_steady_load_is_no_total(levels):
    text = "time,kWh\n" + "".join(f"2025-07-{15 + k // 24} {k % 24}:00,{v}\n" for k, v in enumerate(levels))
    assert read(text)[0] == levels[:24]


def test_the_other_tariff_of_a_meter_is_pointed_out():
    text = "time,Import T1 (kW),Import T2 (kW)\n" + rows(ISO + ",{v},{n}")
    assert '--column "base-load=Import T1+Import T2"' in read(text, column="Import T1")[1][0]


def test_a_date_above_times_of_day_is_pointed_out():
    assert "check --day" in series_of("15.07.2025\ntime,kW\n" + rows("{b:%H:%M},{v}")).doubts[0]


@pytest.mark.parametrize(
    "bad",
    ["2025-07-15 20:00,oops", "2025-07-15 20:61,1", '2025-07-15 20:00,"1', "2025-07-15 20:00,1,5", ",1"],
)
def test_a_flaw_refuses_only_a_plan_that_needs_its_row(bad):
    text = "time,kW\n" + re.sub("2025-07-15 20:00.*", bad, rows(ISO + ",{v}"))
    assert read(text, hours=20) == (LEVELS[:20], [])
    assert read(text, begin="2025-07-15 21:00", hours=3) == (LEVELS[21:], [])
    with pytest.raises(InstanceError, match="row 22"):
        read(text)


def test_an_uneven_row_does_not_hold_across_an_unreadable_one():
    text = "time,kW\n2025-07-15 00:00,1\n2025-07-15 06:00,2\n2025-07-15 2200,3\n2025-07-16 00:00,4\n"
    with pytest.raises(InstanceError, match="row 4"):
        read(text.replace("2200", "22:0"))


def test_a_typical_year_serves_any_year():
    text = "Month,Day,Hour,kW\n" + "".join(
        f"{day},{hour},{day[-1]}\n" for day in ("1,1", "2,28", "12,31") for hour in range(24)
    )
    assert read(text, begin="2031-12-31 12:00")[0] == [1] * 24
    assert read(text, begin="2028-02-29")[0] == [8] * 24


SPRING, AUTUMN = "2024-03-31", "2024-10-27"


@pytest.mark.parametrize(
    ("day", "header", "stamps"),
    [
        (SPRING, "hour", range(1, 24)),
        (SPRING, "hour", [1, 2, *range(4, 25)]),
        (SPRING, "hour", [1, *range(3, 25)]),
        (SPRING, "hour", [0, 1, *range(3, 24)]),
        (SPRING, "start", [f"{hour}:00" for hour in (0, 1, 2, *range(4, 24))]),
        (SPRING, "end", [f"{hour}:00" for hour in (1, 2, *range(4, 25))]),
        (SPRING, "end", [f"{hour}:00" for hour in (1, *range(3, 25))]),
        (AUTUMN, "hour", range(1, 26)),
        (AUTUMN, "hour", [1, 2, "3A", "3B", *range(4, 25)]),
        (AUTUMN, "hour", [1, 2, 3, 3, *range(4, 25)]),
        (AUTUMN, "hour", [0, 1, 2, 2, *range(3, 24)]),
        (AUTUMN, "end", [f"{hour}:00" for hour in (1, 2, 2, *range(3, 25))]),
        (AUTUMN, "end", [f"{hour}:00" for hour in (1, 2, 3, 3, *range(4, 25))]),
        (AUTUMN, "start", [f"{hour}:00" for hour in (0, 1, "2A", "2B", *range(3, 24))]),
    ],
)
def test_clock_changes(day, header, stamps):
    levels = [5 + k % 7 for k in range(len(stamps))]
    lines = [f"{day},{stamp},{level}\n" for stamp, level in zip(stamps, levels, strict=True)]
    for text in ("".join(lines), "".join(lines[::-1])):
        assert read(f"date,{header},kW\n{text}", begin=day, hours=len(levels)) == (levels, [])
    wide = f"kW\ndate,{','.join(map(str, stamps))}\n{day},{','.join(map(str, levels))}\n"
    assert read(wide, begin=day, hours=len(levels)) == (levels, [])


@pytest.mark.parametrize("filler", ["0", "", "-"])
@pytest.mark.parametrize(("header", "first"), [("von", 0), ("bis", 1)])
def test_the_skipped_hour_may_be_filled(header, first, filler):
    cells = [*[3] * 8, *[filler] * 4, *[5] * 84]
    lines = [
        f"31.03.2024;{(k + first) // 4}:{(k + first) % 4 * 15:02};{cell}\n" for k, cell in enumerate(cells)
    ]
    assert read(f"Datum;{header};kW\n{''.join(lines)}", begin=SPRING, hours=23) == ([3, 3, *[5] * 21], [])


def test_a_value_in_the_skipped_hour_casts_doubt_on_the_zone():
    text = "t,kW\n" + "".join(
        f"2024-{day} {hour}:00,{hour}\n" for day in ("03-31", "04-01") for hour in range(24)
    )
    assert "--zone base-load=" in read(text, begin="2024-04-01 06:00", hours=2)[1][0]
    with pytest.raises(InstanceError, match="the clock skips"):
        read(text, begin="2024-03-31 12:00", hours=2)


@pytest.mark.parametrize(
    ("text", "column"),
    [
        ("time,load\n2025-07-15 22:00,80\n2025-07-15 23:00,80\n2025-07-15 24:00,82\n", ()),
        ("Alle Zeiten,kW\n2025-07-15 22:00,80\n2025-07-15 23:00,80\nTag,Mittwoch\n2025-07-16 00:00,82\n", ()),
        (
            "Period,15.07.2025,16.07.2025\n2025-07-15 22:00,80,1\n2025-07-15 23:00,80,1\n"
            "2025-07-16 00:00,82,1\n",
            "2",
        ),
        (
            f"time,{across('{n}')}\n"
            + "".join(f"2025-07-15 {22 + k}:00,{kw}{',1' * 23}\n" for k, kw in enumerate([80, 80, 82])),
            "1",
        ),
    ],
)
def test_a_plain_table_is_not_taken_for_another_layout(text, column):
    assert read(text, begin="2025-07-15 22:00", hours=3, column=column) == ([80, 80, 82], [])
