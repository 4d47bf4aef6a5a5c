"""From bytes to cells: no cell or row is lost in silence."""

import csv
import zipfile
from datetime import date, datetime, time

import pytest
from openpyxl import Workbook
from openpyxl.styles import Font
from series_files import read
from site_files import NIGHT, file, read_site

from cpsched import InstanceError
from cpsched.site.reading.sheets import Upload

HEADER = ["name", "arrival", "departure", "power", "energy", "group"]
VAN = ["22:00", "06:00", 11, 22]
HOURS = [datetime(2025, 7, 15, hour) for hour in range(4)]


def book(rows, merge=(), formats=None, bold=()):
    made = Workbook()
    for row in rows:
        made.active.append(row)
    for cells in merge:
        made.active.merge_cells(cells)
    for cell, code in (formats or {}).items():
        made.active[cell].number_format = code
    for cell in bold:
        made.active[cell].font = Font(bold=True)
    made.save("book.xlsx")
    return "book.xlsx"


def loads(source, **options):
    return read_site(source, **NIGHT, prices=1, **options).loads


def test_a_merged_cell_counts_in_each_of_its_rows():
    rows = [HEADER, *([name, *VAN, "DC"] for name in "ABC")]
    assert [(load.group, load.power) for load in loads(book(rows, ["F2:F3", "D2:D4"]))] == [("DC", 11)] * 3
    rows = [["day", "time", "kW"], *([date(2025, 7, 15), time(hour), 1 + hour] for hour in range(4))]
    assert read(book(rows, ["A2:A5", "C4:C5"]), hours=4) == ([1, 2, 3, 3], [])


def test_an_energy_that_is_merged_over_intervals_is_refused():
    with pytest.raises(InstanceError, match=r"row 2.* is merged"):
        read(book([["time", "kWh"], *([hour, 8] for hour in HOURS)], ["B2:B3"]), hours=4)


@pytest.mark.parametrize("row", [["B", "=B2", "=C2", "=D2", "=E2"], ["B", *VAN, "=F2"], ["=A2", *VAN]])
def test_a_formula_without_a_value_is_named(row):
    source = book([HEADER, ["A", *VAN], row])
    with pytest.raises(InstanceError, match=r"row 3.* formula without a stored value"):
        loads(source)
    assert len(loads(source, skip_bad_rows=True)) == 1


@pytest.mark.parametrize(
    "rows",
    [
        [[hour, "=1+1"] for hour in HOURS],
        [[HOURS[0], 1], *(["=A2+1/24", 1] for _ in HOURS[1:])],
        [[HOURS[0], 1], [HOURS[1], "=B2"], [HOURS[2], 1], [HOURS[3], 1]],
    ],
)
def test_a_formula_without_a_value_in_a_series_is_named(rows):
    with pytest.raises(InstanceError, match="formula without a stored value"):
        read(book([["time", "kW"], *rows]), hours=4)


@pytest.mark.parametrize(
    ("value", "code", "kw"),
    [
        (1.5, '0.0 "MW"', 1500),
        (1.234, "0.000\\ \\M\\W", 1234),
        (1500, '#,##0 "W";[Red]-#,##0 "W"', 1.5),
        (1500, '0.0,"kW"', 1.5),
        (1.5, 'General" kW"', 1.5),
        (1.5, "#,##0.00", 1.5),
    ],
)
def test_a_number_format_may_hold_the_unit(value, code, kw):
    [load] = loads(book([HEADER, ["A", "22:00", "06:00", value, 1]], formats={"D2": code}))
    assert load.power == pytest.approx(kw)
    rows = [["time", "load"], *([hour, value] for hour in HOURS)]
    assert read(book(rows, formats={f"B{k}": code for k in range(2, 6)}), hours=4)[0] == [kw] * 4


def test_a_number_format_may_hold_a_price_or_a_share():
    rows = [["time", "price"], *([hour, 90] for hour in HOURS)]
    formats = {f"B{k}": '0.00 "€/MWh"' for k in range(2, 6)}
    assert read(book(rows, formats=formats), "prices", hours=4) == ([90] * 4, [])
    rows = [["from", "to", "power", "capacity", "soc"], ["22:00", "06:00", 11, 50, 0.01]]
    assert loads(book(rows, formats={"E2": "0%"}))[0].energy == 49.5


def test_a_time_past_midnight_is_read_and_a_date_alone_is_no_deadline():
    [load] = loads(book([HEADER, ["A", time(22), 1.25, 11, 22]], formats={"C2": "h:mm"}))
    assert load.deadline - load.release == 8 * 3600
    with pytest.raises(InstanceError, match="has no time of day"):
        loads(book([HEADER, ["A", time(22), date(2025, 2, 25), 11, 22]]))


def test_a_far_cell_widens_nothing():
    rows = [HEADER, ["A", *VAN], ["B", *VAN, *[None] * 16000, "far"], ["C", *VAN]]
    assert [list(load.others.values()) for load in loads(book(rows, bold=["XFD1", "A99999"]))] == [
        [""],
        ["far"],
        [""],
    ]


@pytest.mark.parametrize(
    "notes",
    [('"big van', "ok", '"small" van', "ok"), ("ok", '"big', "ok", 'small"'), ('5" socket', "ok", "ok", '"')],
)
def test_a_stray_quote_swallows_no_row(notes):
    text = "name,from,to,kW,kWh,note\n" + "".join(f"V,22:00,06:00,11,22,{note}\n" for note in notes)
    assert len(loads(file(text))) == 4


def test_a_cell_may_have_several_lines():
    text = 'name,from,to,kW,kWh,note\nA,22:00,06:00,11,22,"first, and\nsecond"\nB,22:00,06:00,11,22,\n'
    assert [load.others["note"] for load in loads(file(text))] == ["first, and\nsecond", ""]


@pytest.mark.parametrize("quote", ["", '"'])
def test_a_cell_over_the_limit_is_named(quote):
    text = (
        f"name,from,to,kW,kWh,note\nA,22:00,06:00,11,22,{quote}{'x' * (csv.field_size_limit() + 1)}{quote}\n"
    )
    with pytest.raises(InstanceError, match="row 2: a cell is over the limit"):
        loads(file(text))


def test_a_code_page_can_be_named():
    source = file("name,from,to,kW,kWh\n" + "Фургон" + ",22:00,06:00,11,22\n", encoding="cp1251")
    with pytest.raises(InstanceError, match="--encoding loads=cp1251"):
        loads(source)
    assert loads(source, encodings={"loads": "cp1251"})[0].name == "Фургон"


def test_an_archive_with_one_table_and_an_upload_are_read():
    text = "name,from,to,kW,kWh\nA,22:00,06:00,11,22\n"
    with zipfile.ZipFile("loads.zip", "w") as archive:
        archive.writestr("inner.csv", text)
    assert loads("loads.zip") == loads(Upload("vans.csv", text.encode())) == loads(file(text))
