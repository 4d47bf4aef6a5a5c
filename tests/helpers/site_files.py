"""Small files for the tests of `cpsched.site`, written to the current folder."""

from pathlib import Path

from openpyxl import Workbook

from cpsched.site import flow
from cpsched.site.description.site_file import describe

VANS = "name,arrival,departure,energy,power\nVan 1,22:00,06:00,22,11\nVan 2,23:10,05:50,20,11\n"
NIGHT = {"timezone": "Europe/Berlin", "day": "2025-02-24"}


def read_site(loads, **options):
    return flow.read_site(describe({"loads": loads, **options}))


def file(text, name="loads.csv", encoding="utf-8"):
    Path(name).write_bytes(text.encode(encoding))
    return name


def workbook(name="book.xlsx", **sheets):
    book = Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(name)
    return name


def night_prices(*prices):
    """Hourly from 22:00 on the day of `NIGHT`."""
    hours = [f"2025-02-{24 + (22 + k) // 24} {(22 + k) % 24:02}:00" for k in range(len(prices))]
    return file("".join(f"{hour},{price}\n" for hour, price in zip(hours, prices, strict=True)), "prices.csv")
