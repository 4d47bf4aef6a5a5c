"""What the page's routes do in their worker: read a site, save it, and open it again."""

import base64
import io
import json
import zipfile
from datetime import datetime

import pytest
from serving import PRICE_FILE, SITE, VAN, upload
from site_files import workbook

from cpsched.errors import InstanceError
from cpsched.serve.page import saving
from cpsched.serve.page.understanding import understand
from cpsched.site.description.example import write_example


def read(site):
    return understand(json.dumps(site).encode(), None)


def saved(site):
    return saving.save_site(json.dumps(site).encode(), None)


def opened(**files):
    chosen = [upload(name.replace("_", "."), data) for name, data in files.items()]
    return saving.open_site(json.dumps({"files": chosen}).encode(), None)


def test_one_bad_file_hides_no_other():
    bad = {"loads": [VAN, VAN | {"arrival": "soon"}], "solar": upload("roof.csv", "%PDF"), "limit": "much"}
    found = read(SITE | bad)
    assert [(each.key, each.row) for each in found.problems] == [
        ("loads", 2),
        ("solar", None),
        ("limit", None),
    ]
    assert [each.key for each in found.notes] == ["prices"]
    assert found.loads.rows[1][1] == "soon"


@pytest.mark.parametrize(
    ("change", "key"),
    [
        ({"timezone": "Atlantis"}, "timezone"),
        ({"day": "2025-03-01", "prices": upload("spot.csv", PRICE_FILE)}, "prices"),
        ({"storage": [{"capacity": 5}]}, "storage"),
        ({"circuits": {"garage": "wide"}}, "circuits"),
        ({"base_load": "meter.csv"}, "base_load"),
    ],
)
def test_a_problem_names_the_option_that_caused_it(change, key):
    assert [each.key for each in read(SITE | change).problems] == [key]


def test_the_cells_of_a_workbook_become_text_that_has_one_meaning(tmp_path):
    times = [datetime(2025, 2, 24, 20), datetime(2025, 2, 25, 6)]
    workbook(tmp_path / "book.xlsx", Loads=[["In UTC"], list(VAN), ["Van", *times, 1.234, 11]])
    grid = read(SITE | {"loads": upload("book.xlsx", (tmp_path / "book.xlsx").read_bytes())}).loads
    assert (grid.titles, grid.header, grid.numbers) == (["In UTC"], list(VAN), [3])
    assert grid.rows == [["Van", "2025-02-24 20:00:00", "2025-02-25 06:00:00", "1.2340", "11"]]


def test_a_site_file_is_the_same_site_on_the_server_and_once_saved(tmp_path):
    site = saving.servers_site(write_example(str(tmp_path)))
    assert site == saving.example_site() == opened(site_zip=saved(site | {"time_limit": 5, "now": "12:00"}))


def test_saved_files_get_names_that_are_safe_and_their_own():
    names = {
        "loads": "../../a.csv",
        "prices": "A.csv",
        "solar": "site.toml",
        "limit": "2",
        "base_load": "b.xlsx#B",
    }
    site = {key: upload(name, key) for key, name in names.items()}
    site |= {"storage": [{"capacity": 1, "power": upload("a.csv", "power"), "name": None}]}
    packed = saved(site)
    stored = ["site.toml", "a.csv", "A-2.csv", "site-2.toml", "b.xlsx", "2.csv", "a-3.csv"]
    assert zipfile.ZipFile(io.BytesIO(packed)).namelist() == stored
    again = opened(site_zip=packed)
    assert [base64.b64decode(again[key]["base64"]).decode() for key in names] == list(names)
    assert again["base_load"]["name"] == "b.xlsx#B"


@pytest.mark.parametrize("line", ["prices = '{}'", "tariff = '{}'", "[[storage]]\ndraw = '{}'"])
def test_an_opened_site_file_opens_no_path(line, tmp_path):
    (tmp_path / "prices.csv").write_text(PRICE_FILE)
    text = line.format(tmp_path / "prices.csv")
    with pytest.raises(InstanceError, match=r"names prices\.csv; choose that file"):
        opened(site_toml=text)
    assert upload("prices.csv", "chosen")["base64"] in str(opened(site_toml=text, prices_csv="chosen"))


def test_an_archive_that_is_damaged_or_too_large_is_refused():
    with pytest.raises(InstanceError, match="not a zip archive"):
        opened(site_zip=saved(SITE)[:-30])
    with pytest.raises(InstanceError, match="after unpacking"):
        opened(site_zip=packed_zeros(25 * 2**20))


def packed_zeros(size):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("site.toml", bytes(size))
    return packed.getvalue()
