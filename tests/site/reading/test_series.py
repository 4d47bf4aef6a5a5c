"""Series as portals export them. The layouts are the portals'; the values are made up."""

import zipfile
from datetime import datetime, time

import pandas as pd
import pytest
from site_files import file, read_site, workbook

from cpsched import InstanceError
from cpsched.site.reading.sheets import cells as sheets

MORNING = ("2025-01-15 00:00", "2025-01-15 02:00")
AUTUMN = ("2024-10-27 01:00", "2024-10-27 04:00")
SPRING = ("2024-03-31 01:00", "2024-03-31 04:00")


def site_with(source, role="prices", span=MORNING, **options):
    if isinstance(source, str) and "\n" in source:
        source = file(source, "series.csv")
    loads = file("from,until,power,duration\n{},{},1,1h\n".format(*span))
    return read_site(loads, **{"timezone": "Europe/Berlin", "step": "1h", role: source, **options})


def values(source, role="prices", span=MORNING, **options):
    return pytest.approx(getattr(site_with(source, role, span, **options), role).tolist())


def two_rows(header, first, second, separator=","):
    return f"{header}\n{first}{separator}0.1\n{second}{separator}0.2\n"


PRICES = {
    "SMARD in English": "Start date;End date;Germany/Luxembourg [€/MWh] Original resolutions\n"
    "Jan 15, 2025 12:00 AM;Jan 15, 2025 1:00 AM;100.00\nJan 15, 2025 1:00 AM;Jan 15, 2025 2:00 AM;200.00\n",
    "older SMARD": "Datum;Anfang;Ende;Deutschland/Luxemburg [€/MWh] Originalauflösungen\n"
    "15.01.2025;00:00;01:00;100,00\n15.01.2025;01:00;02:00;200,00\n15.01.2025;23:00;00:00;-\n",
    "ENTSO-E in UTC": '"MTU (UTC)","Day-ahead Price [EUR/MWh]","Currency","BZN|FR"\n'
    '"14.01.2025 23:00 - 15.01.2025 00:00","100.00","EUR"\n'
    '"15.01.2025 00:00 - 15.01.2025 01:00","200","EUR"\n',
    "ENTSO-E in EET": '"MTU (EET/EEST)","Area","Sequence","Day-ahead Price (EUR/MWh)",'
    '"Intraday Price (EUR/MWh)"\n'
    '"15/01/2025 01:00:00 - 15/01/2025 02:00:00","BZN|FI","Without Sequence","100",""\n'
    '"15/01/2025 02:00:00 - 15/01/2025 03:00:00","BZN|FI","Without Sequence","200",""\n',
    "lines in quotes": '"MTU (CET/CEST),""Price (EUR/MWh)"""\n'
    '"15/01/2025 00:00 - 15/01/2025 01:00,""100"""\n"15/01/2025 01:00 - 15/01/2025 02:00,""200"""\n',
    "Nord Pool": "Delivery Start (CET);Delivery End (CET);SE3 Price (EUR)\n"
    "15.01.2025 00:00:00;15.01.2025 01:00:00;100.00\n15.01.2025 01:00:00;15.01.2025 02:00:00;200.00\n",
    "older Nord Pool": "Elspot Prices in EUR/MWh;;\nData was last updated 16-01-2025;;\n;Hours;SYS\n"
    "15-01-2025;00\xa0-\xa001;100,00\n15-01-2025;01\xa0-\xa002;200,00\n;Min;100,00\n;Max;200,00\n",
    "Octopus Agile": "Period from,Period to,Agile Import price (p/kWh)\n15/01/2025 00:00,15/01/2025 00:30,5\n"
    "15/01/2025 00:30,15/01/2025 01:00,15\n15/01/2025 01:00,15/01/2025 02:00,20\n",
    "newest first": "value_inc_vat,valid_from,valid_to,payment_method\n"
    "20,2025-01-15T00:00:00Z,2025-01-15T01:00:00Z,\n10,2025-01-14T23:00:00Z,2025-01-15T00:00:00Z,\n",
    "two clocks": "HourUTC;HourDK;PriceArea;SpotPriceEUR\n2025-01-14 23:00;2025-01-15 00:00;DK1;100,0\n"
    "2025-01-15 00:00;2025-01-15 01:00;DK1;200,0\n",
    "a row of units": "time;price\n;ct/kWh\n15.01.25 00:00;10\n15.01.25 01:00;20\n",
    "units in cells": "time,price\n2025-01-15 00:00,100 €/MWh\n2025-01-15 01:00,20 ct\n",
    "a column of units": "time,price,unit\n2025-01-15 00:00,10,øre/kWh\n2025-01-15 01:00,20,øre/kWh\n",
    "hours by their end": "Date,Hour Ending,price_usd_mwh\n1/15/2025,1,100\n1/15/2025,2,200\n",
    "a zone in a title": two_rows("Time zone: UTC\n\ntime,price", "2025-01-14 23:00", "2025-01-15 00:00"),
    "an offset in the header": two_rows("Date (GMT+2),price", "2025-01-15 01:00", "2025-01-15 02:00"),
    "offsets": two_rows("t,price", "2025-01-14T18:00-05:00", "2025-01-15 05:30:00.000+0530"),
    "Unix time": two_rows("timestamp,price", 1736895600, 1736899200000),
    "serial numbers": two_rows("time,price", 45672, 45672.041666667),
    "ends": two_rows("halfhour ending at,price", "2025-01-15 01:00", "2025-01-15 02:00"),
    "a tight range": two_rows("date,period,price", "2025-01-15,00:00-01:00", "2025-01-15,01:00-02:00"),
    "month names": two_rows("t\tprice", "Mi., 15. Januar 2025 0.00 Uhr", "15-janv.-25 1h00", "\t"),
    "a region": "t,Region C (EUR/MWh)\n2025-01-15 00:00,100\n2025-01-15 01:00,200\n",
    "centimes": "t;Prix (c€/kWh)\n2025-01-15 00:00;10\n2025-01-15 01:00;20\n",
    "pence": "t,Price(p)\n2025-01-15 00:00,10\n2025-01-15 01:00,20p\n",
    "odd letter case": "t,PRICE (eur/mwH)\n2025-01-15 00:00,100\n2025-01-15 01:00,200\n",
    "an index": ",time,price\n0,2025-01-15 00:00,0.1\n1,2025-01-15 01:00,0.2\n",
    "no header": "2025-01-15 00:00;0,1\n2025-01-15 01:00;0,2\n",
    "a footer": two_rows("sep=,\ntime,price", "2025-01-15 00:00", "\n2025-01-15 01:00")
    + "Total,0.3\n(c) 2025\n",
    "finer rows": "t,p\n"
    + "".join(f"2025-01-15 0{k // 3}:{k % 3 * 2}0,{p}\n" for k, p in enumerate([0, 0, 0.3, 0.2, 0.2, 0.2])),
    "uneven rows": "t,p\n2025-01-14 06:00,0.5\n2025-01-14 22:00,0.1\n2025-01-15 01:00,0.2\n",
}


@pytest.mark.parametrize("text", PRICES.values(), ids=PRICES)
def test_exports_of_prices(text):
    assert values(text) == [0.1, 0.2]


POWERS = {
    "Green Button": 'Name,A SITE\nAddress,"1 Main St, Town"\nAccount Number,1234567890\nService,Service 1\n\n'
    "TYPE,DATE,START TIME,END TIME,USAGE,UNITS,COST,NOTES\n"
    "Electric usage,2025-01-15,00:00,00:29,0.25,kWh,$0.05,\n"
    "Electric usage,2025-01-15,00:30,00:59,0.75,kWh,$0.15,\n"
    "Electric usage,2025-01-15,01:00,01:59,2,kWh,$0.40,* estimated\n",
    "an Octopus meter": " Consumption (kwh), Start, End\n"
    "0.5, 2025-01-14T23:00:00Z, 2025-01-14T23:30:00Z\n0.5, 2025-01-14T23:30:00Z, 2025-01-15T00:00:00Z\n"
    "2, 2025-01-15T00:00:00Z, 2025-01-15T01:00:00Z\n",
    "Wh": "t,PV 10 kW roof (Wh)\n"
    + "".join(f"2025-01-15 0{k // 2}:{k % 2 * 3}0,{500 * (1 + k // 2)}\n" for k in range(4)),
    "a split unit": "t,Load (K W)\n2025-01-15 00:00,1\n2025-01-15 01:00,2\n",
    "MW": "t;Leistung in MW\n15.01.2025 00:00;0,001\n15.01.2025 01:00;0,002\n",
    "thousands": "t;P [W]\n15.01.2025 00:00;1.000\n15.01.2025 01:00;2.000,0\n",
    "no date": "time,kW\n23:00,7\n00:00,1\n01:00,2\n",
}


@pytest.mark.parametrize("text", POWERS.values(), ids=POWERS)
def test_exports_of_power(text):
    assert values(text, "base_load", day="2025-01-14") == [1, 2]


@pytest.mark.parametrize(
    "rows",
    [
        ["01:00 - 02:00", "02:00 - 03:00", "02:00 - 03:00", "03:00 - 04:00"],
        ["01:00 - 02:00", "02:00 - 02:00", "02:00 - 03:00", "03:00 - 04:00"],
        ["01:00 - 02:00 (CEST)", "02:00 (CEST) - 02:00 (CET)", "02:00 (CET) - 03:00", "03:00 - 04:00"],
        ["01:00", "02:00", "02:00", "03:00"],
    ],
)
@pytest.mark.parametrize("order", [1, -1])
def test_the_hour_that_repeats(rows, order):
    lines = [f"27.10.2024 {row.replace('- ', '- 27.10.2024 ')},{k}\n" for k, row in enumerate(rows)]
    assert values("MTU (CET/CEST),price\n" + "".join(lines[::order]), span=AUTUMN) == [0, 1, 2, 3]


@pytest.mark.parametrize(
    "rows",
    [
        ["01:00;02:00;1", "02:00;03:00;", "03:00;04:00;2"],
        ["01:00;03:00;1", "03:00;04:00;2"],
        ["01:00;02:00;1", "03:00;04:00;2"],
    ],
)
def test_the_hour_that_is_skipped(rows):
    assert values("Datum;von;bis;Preis\n" + "".join(f"31.03.2024;{row}\n" for row in rows), span=SPRING) == [
        1,
        2,
    ]


def test_the_zone_over_a_column_has_summer_time_and_beats_the_option():
    text = two_rows("Start (CET),price", "15.07.2025 07:00", "15.07.2025 08:00")
    assert values(text, span=("2025-07-15 06:00", "2025-07-15 08:00"), timezone="Europe/London") == [0.1, 0.2]


def test_hourly_rows_may_turn_quarter_hourly():
    hours = [f"2025-01-14 {hour}:00,1\n" for hour in range(19, 24)]
    quarters = [f"2025-01-15 0{k // 4}:{k % 4 * 15:02},{k}\n" for k in range(8)]
    assert values("".join(hours + quarters), span=("2025-01-14 22:00", MORNING[1])) == [1, 1, 1.5, 5.5]


def test_midnight_or_the_option_settles_day_and_month():
    span = ("2025-04-03 22:00", "2025-04-04 00:00")
    text = two_rows("t,p", "03/04/2025 22:00", "03/04/2025 23:00")
    assert values(text + "04/04/2025 00:00,9\n", span=span) == [0.1, 0.2]
    assert values(text, span=span, dates="day-first") == [0.1, 0.2]
    with pytest.raises(InstanceError, match=r'row 2.*"03/04/2025 22:00" could be 2025-04-03 or 2025-03-04'):
        values(text, span=span)


def test_a_column_or_a_label_is_chosen():
    wide = "t,DE (EUR/MWh),DE-LU (EUR/MWh)\n2025-01-15 00:00,100,300\n2025-01-15 01:00,200,400\n"
    assert values(wide, columns={"prices": "de-"}) == [0.3, 0.4]
    long = "t,area,p\n" + "".join(f"2025-01-15 0{h}:00,DK{a},{a + h}\n" for h in (0, 1) for a in (1, 2))
    assert values(long, columns={"prices": "DK2"}) == [2, 3]
    for text, choice in ((wide, r'"prices=DE \(EUR/MWh\)"'), (long, "prices=DK1")):
        with pytest.raises(InstanceError, match=f"--column {choice}"):
            values(text)


def test_a_price_without_a_unit_is_pointed_out_and_can_be_given_one():
    text = "2025-01-15 00:00,100\n2025-01-15 01:00,200\n"
    assert "--unit prices=" in site_with(text).doubts[0]
    assert "(assumed)" in site_with(text).understood[1]
    assert values(text, units={"prices": "EUR/MWh"}) == [0.1, 0.2]


HOURLY = "t,p\n" + "".join(f"2025-01-15 0{hour}:00,{hour}.5\n" for hour in range(8))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HOURLY.replace("1.5", "-"), "has no prices from 2025-01-15 01:00 to 2025-01-15 02:00"),
        (HOURLY.replace("2025-01-15 01:00,1.5\n", ""), "no prices from 2025-01-15 01:00 to 2025-01-15 02:00"),
        (HOURLY.replace("2025-01-15 00:00,0.5\n", ""), "no prices from 2025-01-15 00:00 to 2025-01-15 01:00"),
        (HOURLY.replace("1.5", "about 2"), 'row 3, column "p": "about 2" is not a number'),
        (HOURLY.replace("1.5", "1e99"), "too large"),
        (HOURLY.replace("1.5", "1,5"), "row 3: .* more cells than the header"),
        (HOURLY.replace("1.5", '"1.5'), "row 3, .* has a quote"),
        (HOURLY.replace("01:00", "01:99"), 'row 3, column "t": "2025-01-15 01:99" is not a time'),
        (HOURLY.replace("00:00", "00:99"), 'row 2, column "t": "2025-01-15 00:99" is not a time'),
        (HOURLY.replace("02:00", "01:00"), "row 4.* also in row 3, with another value"),
        (HOURLY.replace("t,p", "t,PV (kW)"), "is in kW, and not a price"),
        (HOURLY.replace("2025-01-15", "2024-03-31"), "row 4.* the clock skips that time"),
        ("t;p\n15.01.2025 00:00;1.234\n15.01.2025 01:00;2\n", '"1.234" could be 1.234 or 1234'),
        ("t,p\n2025-01-15 00:00,1\n", "holds for no time"),
        ("t,p\n", "expected a column of times"),
        ("<?xml version='1.0'?>\n<feed/>", "XML or HTML"),
    ],
)
def test_refusals_name_the_file_and_the_place(text, message):
    with pytest.raises(InstanceError, match=f"^series.csv: .*{message}"):
        values(text)


def test_a_repeated_hour_that_is_listed_once_is_a_gap():
    text = "t,p\n" + "".join(f"2024-10-27 0{hour}:00,1\n" for hour in range(6))
    with pytest.raises(InstanceError, match="from 2024-10-27 02:00 CET to 2024-10-27 03:00"):
        values(text, span=AUTUMN)


@pytest.mark.parametrize("header", ["GHI (W/m²)", "Current [A]", "price (EUR/kWh)"])
def test_what_is_no_power_is_not_taken_for_kw(header):
    with pytest.raises(InstanceError, match="kW"):
        values(HOURLY.replace("t,p", f"t,{header}"), "solar")


def test_currencies_must_agree():
    euros = HOURLY.replace("t,p", "t,€/kWh")
    assert site_with(euros).currency == "EUR"
    with pytest.raises(InstanceError, match="is in EUR and tariff is in USD"):
        site_with(euros, tariff={"currency": "usd", "demand": [{"price": 1}]})


def test_worksheets_are_told_apart_by_name():
    day = datetime(2025, 1, 15)
    prices = [["day", "time", "price"], [day, time(0), 0.1], [day, time(1), 1.234]]
    book = workbook(Notes=[["made up"]], Prices=prices, PV=[[day, 5], [day.replace(hour=1), 6]])
    assert values(book) == [0.1, 1.234]
    assert values(f"{book}#pv", "solar") == [5, 6]
    with pytest.raises(InstanceError, match="Prices and PV could each hold the solar"):
        values(book, "solar")


@pytest.mark.parametrize("zone", [None, "Asia/Kolkata"])
def test_pandas_series_and_frames(zone):
    index = pd.date_range("2025-01-15", periods=2, freq="h")
    series = pd.Series([100.0, 200.0], index.tz_localize("Europe/Berlin").tz_convert(zone) if zone else index)
    assert values(series / 1000) == [0.1, 0.2]
    assert values(series.rename("EUR/MWh").reset_index()) == [0.1, 0.2]


def test_files_past_the_limits_are_refused(monkeypatch):
    book = workbook(Prices=[[datetime(2025, 1, 15, hour), 1] for hour in range(9)])
    with zipfile.ZipFile(book, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("padding", bytes(2**21))
    monkeypatch.setattr(sheets, "MAX_ROWS", 5)
    for source in (HOURLY, book):
        with pytest.raises(InstanceError, match="limit of 5 rows"):
            values(source)
    monkeypatch.setattr(sheets, "MAX_BYTES", 2**20)
    with pytest.raises(InstanceError, match="limit of 1 MB after unpacking"):
        values(book)
    with pytest.raises(InstanceError, match="damaged"):
        values(file("PK\x03\x04 cut short", "cut.xlsx"))


def test_fill_takes_the_same_clock_times_of_the_last_day_that_has_them():
    text = "t,p\n" + "".join(f"2024-10-25 {hour:02}:00,{hour / 10}\n" for hour in range(24))
    with pytest.raises(InstanceError, match="--fill"):
        values(text, span=AUTUMN)
    assert values(text, span=AUTUMN, fill=True) == [0.1, 0.2, 0.2, 0.3]
    assert "a day earlier" in site_with(text, span=AUTUMN, fill=True).doubts[0]
    with pytest.raises(InstanceError, match="has no prices"):
        values(text, span=SPRING, fill=True)
