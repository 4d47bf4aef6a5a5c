"""The table of loads, the tariff and the options, up to the instance that they give."""

from datetime import datetime, time, timedelta

import pandas as pd
import pytest
from site_files import NIGHT, VANS, file, read_site, workbook

from cpsched import InstanceError
from cpsched.site.model.instance import build


def model_of(source, **options):
    return build(
        read_site(file(source) if isinstance(source, str) and "\n" in source else source, **NIGHT | options)
    )


def shape(source, **options):
    return [
        (task.load.name, task.release, task.deadline, task.parts)
        for task in model_of(source, **options).tasks
    ]


CLEAN = [("Van 1", 0, 32, [(8, 11)]), ("Van 2", 5, 31, [(8, 10)])]
SPELLINGS = [
    VANS,
    "Depot report\n\n"
    + VANS.replace("\nVan 2", "\n,,,,\nVan 2")
    + "Total,,,42,22\nSource: the depot, 2025\n",
    "VEHICLE ; Earliest Start ; Latest_End ; Energy [Wh] ; Power (MW)\n"
    "Van 1;24.02.2025 22:00;25.02.2025 06:00;22.000,0;0,011\nVan 2;24.02.2025 23:10;5.50;20 000;0,011\n",
    "id\tfrom\tuntil\tkWh\tkW\nVan 1\t10 pm\t6:00 AM\t22 kWh\t11000 W\n"
    "Van 2\t11:10PM\t5:50 a.m.\t2e1\t11kW\n",
    "session,connectionTime,disconnectTime,kWhDelivered,maxPower\n"
    'Van 1,"Mon, 24 Feb 2025 21:00:00 GMT",2025-02-25T05:00Z,22,11\nVan 2,22:10Z,04:50Z,20,11\n',
    "name,date,from,to,energy,duration\nVan 1,2/24/2025,22:00,06:00,22,2h\n"
    "Van 2,2/24/2025,23:10,05:50,20,1:50\n",
    "load,start date,start time,end date,end time,power,duration\n,,,,,W,min\n"
    "Van 1,2025-02-24,22:00,2025-02-25,06:00,11000,120\n"
    "Van 2,2025-02-24,23:10,2025-02-25,05:50,10000,1h 46min\n",
    "name,arrival (UTC),departure (UTC),energy,power,duration\nVan 1,21:00,05:00,22,11,2 h\n"
    "Van 2,22:10,04:50,20,11,\n",
]


@pytest.mark.parametrize("text", SPELLINGS)
def test_spellings_give_the_clean_table(text):
    assert shape(text) == CLEAN


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_encodings(encoding, newline):
    site = model_of(file(VANS.replace("Van 1", "Kühlhaus").replace("\n", newline), encoding=encoding)).site
    assert site.loads[0].name == "Kühlhaus"
    assert ("Windows-1252" in site.understood[0]) == (encoding == "cp1252")


def test_another_code_page_is_refused_and_not_garbled():
    with pytest.raises(InstanceError, match=r"Windows-1251.*save it as UTF-8"):
        model_of(file(VANS.replace("Van", "Фургон"), encoding="cp1251"))


def test_workbooks_and_frames():
    header = ["name", "from", "until", "power", "duration"]
    rows = [
        ["Van 1", datetime(2025, 2, 24, 22), time(6), 11, timedelta(hours=2)],
        ["Van 2", time(23, 10), datetime(2025, 2, 25, 5, 50), 10, time(1, 50)],
    ]
    assert (
        shape(workbook(Notes=[["a title"]], Fleet=[[], *([None, *row] for row in [header, *rows])])) == CLEAN
    )
    frame = pd.DataFrame(rows, columns=header)
    assert shape(frame) == shape(frame.set_index("name")) == CLEAN


def test_columns_can_be_named_and_others_are_carried():
    text = "Ankunft;Abfahrt (geplant);Energy;Fahrer\n22:00;06:00;22;Schicht A\n"
    (task,) = model_of(text, columns={"release": "ank", "deadline": "Abfahrt"}, power="11").tasks
    assert (task.load.name, task.parts, task.load.others) == ("1", [(8, 11)], {"Fahrer": "Schicht A"})


@pytest.mark.parametrize(
    ("cells", "parts"),
    [
        ("0.1,0.3,,", [(12, 0.1)]),
        ("4,10,,", [(10, 4)]),
        ("3,1,,", [(2, 2)]),
        ("3.4,10,,", [(12, 3.33333333)]),
        ("2,,61 min,", [(5, 2)]),
        (",3,PT1H20M,", [(6, 2)]),
        ("7,0,,", []),
        (",,,2 2 0 0.3", [(2, 2), (1, 0), (1, 0.3)]),
        (',,,"500, 1500 W"', [(1, 0.5), (1, 1.5)]),
    ],
)
def test_amounts_become_steps_and_power(cells, parts):
    assert shape(f"from,until,power,energy,duration,profile\n08:00,20:00,{cells}\n")[0][3] == parts


def test_steps_follow_the_local_clock():
    timeline = model_of(
        "from,until,power,duration\n08:10,20:00,1,1h\n", timezone="asia/kolkata", step="1h"
    ).clock
    assert timeline.time(0).isoformat() == "2025-02-24T09:00:00+05:30"


def test_a_deadline_without_a_date_follows_the_clock_across_its_change():
    assert shape("from,until,power,duration\n2024-10-26 22:00,22:00,1,1h\n", step="1h")[0][1:3] == (0, 25)


def test_groups_share_a_resource_only_where_their_windows_never_meet():
    rows = [
        ("08:00", "10:00", "a"),
        ("09:00", "11:00", "A."),
        ("10:00", "13:00", "b"),
        ("10:00", "12:00", "b"),
    ]
    rows += [("11:00", "14:00", "c"), ("12:00", "14:00", "c"), ("14:00", "16:00", "c")]
    instance = model_of(
        "from,until,group,power,duration\n" + "".join(f"{','.join(row)},1,1h\n" for row in rows)
    ).instance
    assert [[r for r in (1, 2) if job.usages[r]] for job in instance.jobs] == [
        [1],
        [1],
        [2],
        [2],
        [1],
        [1],
        [],
    ]
    assert len(instance.resources) == 3


HEADER = "name,from,until,power,duration,energy,min run,profile,after\n"


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("A,08:00,12:00,5,2", 'row 2, column "duration": "2" needs a unit'),
        ("A,08:00,12:00,5,soon", "is not a length of time"),
        ("A,08:00,12:00,5 kWh,1h", '"5 kWh" has the wrong unit'),
        ("A,08:00,12:00,-5,1h", "is negative"),
        ('A,08:00,12:00,"1,500",1h', "could be 1.5 or 1500"),
        ("A,08:00,12:00,5", 'row 2: "A" needs two of power, energy and duration'),
        ("A,08:00,12:00,,,9", "--power"),
        ("A,08:00,12:00,0,,9", "cannot draw 9 kWh"),
        ("A,08:00,12:00,5,1h,9", "which is 5 kWh and not 9"),
        ("A,08:00,12:00,5,,,,1 2", "keep one or the other"),
        ("A,08:00,12:00,,,,1h,1 2", "clear its min run"),
        ("A,08:00,,5,1h", 'column "until": the empty cell is not a time'),
        ("A,,,5,1h", 'column "from": the empty cell is not a time'),
        ("A,25:00,12:00,5,1h", '"25:00" is not a time'),
        ("A,0001-01-01 00:00,12:00,5,1h", "is not a time"),
        ("A,2025-02-30 08:00,12:00,5,1h", "is not a time"),
        ("A,08:00,2025-02-25,5,1h", "has no time of day"),
        ("A,2025-02-24 08:00,2025-02-24 07:00,5,1h", "is before the release"),
        ("A,2025-02-24 08:00,2125-02-24 07:00,5,1h", "36,523 days pass .* check the years"),
        ("A,03/04/2025 08:00,12:00,5,1h", "could be 2025-04-03 or 2025-03-04"),
        ("A,13/04/2025 08:00,04/14/2025 12:00,5,1h", "other dates have their day first"),
        ("A,2024-10-27 02:30,12:00,5,1h", r"occurs twice.* 2024-10-27 02:30\+02:00 for the first"),
        ("A,2024-03-30 22:00,02:30,5,1h", '"02:30" never occurs on 2024-03-31'),
        ("A,08:00,12:00,5,1h,,,,B", '"B" is not the name of a load'),
        ("A,08:00,12:00,5,1h,,,,B\nB,08:00,12:00,5,1h,,15min", '"B" may pause'),
        ("A,08:00,12:00,5,1h,,,,B" + "\nB,08:00,12:00,5,1h" * 2, "names 2 loads"),
        ("", "has a header but no loads"),
    ],
)
def test_bad_rows_are_refused(rows, message):
    with pytest.raises(InstanceError, match=f"^loads.csv: .*{message}"):
        model_of(HEADER + rows)


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("name,arrival,Weg,energy,power", 'no column is the deadline.*"Weg".*--column deadline='),
        ("name,arrival,departure,from,power", '"arrival" and "from" could each be the release'),
        ("name,arrival,departure,energy,power (kWh)", "kWh is no unit of power"),
        ("a,b,c,d,e", 'expected a header.*found "a", "b"'),
    ],
)
def test_bad_headers_are_refused(header, message):
    with pytest.raises(InstanceError, match=message):
        model_of(header + VANS[VANS.index("\n") :])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"timezone": "berlin"}, "--timezone: .* such as Europe/Berlin"),
        ({"step": "7min"}, "--step: .* does not divide an hour"),
        ({"step": "15"}, "--step: .* needs a unit"),
        ({"day": "03/04/2025"}, "--day: .* could be"),
        ({"day": "soon"}, "--day: .* is not a date"),
        ({"limit": ""}, "--limit: .* not a number"),
        ({"limit": -1}, "--limit: .* negative"),
        ({"limit": float("nan")}, "--limit: .* not a number"),
        ({"prices": "3 kW"}, "--prices: .* wrong unit"),
        ({"prices": "missing.csv"}, "missing.csv: cannot be read"),
        ({"columns": {"solar": "PV"}}, '--column: "solar" names nothing that is read here'),
        ({"columns": {"power": "Leistung"}}, "fits none of"),
        ({"now": "soon"}, "--now: "),
        ({"begin": "2025-01-01", "until": "2125-01-01"}, "over the limit of 1,000,000 steps"),
        ({"start_from": {"jobs": []}}, "expected a plan"),
        ({"start_from": {"loads": [{"name": "A"}]}}, "'runs' is missing"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InstanceError, match=message):
        model_of(VANS, **options)


def test_numbers_may_have_a_unit():
    site = model_of(VANS, prices="31,5 ct/kWh", limit="0.1 MW").site
    assert (site.prices[0], site.limit[0]) == pytest.approx((0.315, 100))


def test_the_machines_zone_and_tomorrow_are_the_defaults(monkeypatch):
    monkeypatch.setenv("TZ", "Pacific/Auckland")
    site = read_site(file(VANS))
    assert str(site.timeline.zone) == "Pacific/Auckland"
    assert (
        timedelta(hours=22) < site.timeline.time(0) - datetime.now(site.timeline.zone) < timedelta(hours=47)
    )


def test_the_last_matching_rate_applies_and_adds_to_the_prices():
    tariff = file(
        '[[energy]]\nprice = 1\n[[energy]]\nprice = 2\ndays = "Sat-Mon"\nhours = "23:00-02:00"\n'
        '[[energy]]\nprice = 5\nmonths = "Nov-Feb"\nhours = ["04:30-06:00"]\n'
        "[[energy]]\nprice = 9\nmonths = [3]\n",
        "tariff.toml",
    )
    prices = model_of(VANS, tariff=tariff, prices=10, step="1h").site.prices
    assert prices.tolist() == [11, 12, 11, 11, 11, 11, 13, 15]


def test_a_demand_charge_is_paid_each_month_in_blocks_that_follow_the_clock():
    tariff = {"demand": [{"price": 3, "average": "1h", "already": 7}]}
    model = model_of("from,until,power,duration\n2025-01-31 22:30,01:15,1,1h\n", tariff=tariff)
    assert (model.clock.text(0), model.instance.horizon) == ("2025-01-31 22:00", 16)
    charges = model.instance.resources[0].peak_charges
    assert [(*each.during, each.average, each.above) for each in charges] == [((0, 8), 4, 7), ((8, 16), 4, 0)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[[energy]]\nprice = 0,2", "not TOML.*line 2"),
        ("[[energy]]\nprice = 1\nhour = '1-2'", 'number 1: "hour" is unknown; did you mean "hours"'),
        ("[[energy]]\nhours = '1-2'", "the price is missing"),
        ("[[energy]]\nprice = nan", "is not a number"),
        ("[[energy]]\nprice = 1\nmonths = [13]", "months = .* is not understood"),
        ("[[energy]]\nprice = 1\ndays = [1]", "days = .* is not understood"),
        ("[[energy]]\nprice = 1\nhours = '12:00-25:00'", "is not a span of the day"),
        ("[[demand]]\nprice = -1", "must not be negative"),
        ("[[demand]]\nprice = 1\naverage = 30", "needs a unit"),
        ("[[demand]]\nprice = 1\naverage = '20min'", "does not fit steps of 15 min"),
        ("energy = 0.2", r"begins with a line \[\[energy\]\]"),
        ("", "holds no"),
    ],
)
def test_bad_tariffs_are_refused(text, message):
    with pytest.raises(InstanceError, match=message):
        model_of(VANS, tariff=file(text, "tariff.toml"))
