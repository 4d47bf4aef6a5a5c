"""The site file, and the one description from which keys, keywords and flags come."""

import inspect
import json
from pathlib import Path

import pytest
from site_days import CAR, HEADER, HOURLY, hourly
from site_files import file

from cpsched import InstanceError
from cpsched.cli import main
from cpsched.site import plan
from cpsched.site.description import OPTIONS
from cpsched.site.description.site_file import describe

SITE = """\
loads = "loads.csv"
prices = "prices.csv"
base_load = 8
timezone = "Europe/Berlin"
day = 2025-02-24
curtail = true

[circuits]
garage = 22
yard = 11

[[tariff.energy]]
price = 0.1
"""


@pytest.fixture
def site():
    Path("depot").mkdir()
    file(f"{HEADER},circuit\n{CAR},yard\n", "depot/loads.csv")
    hourly("depot/prices.csv", "EUR/kWh", HOURLY * 2)
    return file(SITE, "depot/site.toml")


def test_the_command_and_python_plan_a_site_file_alike(site, kernels):
    assert main(["plan", site, "--base-load", "0", "-q", "-o", "plan.json"]) == 0
    made = plan(site, base_load=0)
    assert made.cost == pytest.approx(11 * (0.63 + 0.4))
    assert json.loads(Path("plan.json").read_text()) == made.to_dict()


def test_what_is_given_wins_name_by_name(site):
    merged = describe({"loads": site, "circuits": {"Garage": 7}, "curtail": False, "limit": None})
    assert (merged.circuits, merged.curtail, merged.base_load) == ({"yard": 11, "Garage": 7}, False, 8)


def test_no_output_overwrites_a_file_of_the_site(site):
    assert main(["plan", site, "-o", "depot/prices.csv"]) == 2
    assert Path("depot/prices.csv").read_text().startswith("time,")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("limt = 5", 'did you mean "limit"'),
        ('"base-load" = 5', 'did you mean "base_load"'),
        ('from = "12:00"', 'did you mean "begin"'),
        ('now = "12:00"', "give it as --now"),
        ('vat = "19%"', "belongs to a tariff"),
        ("limit = true", "limit must be a number"),
        ('fill = "yes"', "true or false"),
        ("groups = 2", r"below \[groups\]"),
        ("[groups]\nlimit = 2", "move it above"),
        ("limit = 5 kW", "line 2"),
    ],
)
def test_a_bad_key_is_refused_with_the_file_and_what_to_do(line, words):
    with pytest.raises(InstanceError, match=f"site.toml.*{words}"):
        plan(file(f'loads = "loads.csv"\n{line}\n', "site.toml"))


def test_every_option_is_a_keyword_and_in_the_manual():
    manual = "".join(page.read_text() for page in (Path(__file__).parents[2] / "docs").glob("*.md"))
    assert set(OPTIONS) <= set(inspect.signature(plan).parameters)
    assert [each.flag for each in OPTIONS.values() if each.flag and each.flag not in manual] == []


def test_an_unknown_keyword_is_a_type_error():
    with pytest.raises(TypeError, match="limt"):
        plan("loads.csv", limt=5)


def test_a_flag_that_could_be_shortened_still_can(site, kernels):
    assert main(["plan", site, "--ba", "0", "--export", "0.1", "--no", "19:00", "-q", "-o", "plan.json"]) == 0
    assert json.loads(Path("plan.json").read_text())["cost"] == pytest.approx(11 * (0.63 + 0.4))
