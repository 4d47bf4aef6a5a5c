"""Ordinary files give the clean file's instance; wrong ones are explained."""

import gc
import gzip
import io
import json
import logging
import pickle
import re

import pytest
from formats_sample import changed, parse, refusal, sample, text

from cpsched import Instance, InstanceError, Lag, load_instance
from cpsched.instance.validation import limits

CLEAN = parse(sample())


def respelled(spell):
    keys = r"id|jobs|resources|lag|drain_factor|max_recharge|usages|successors|deadline|\w+_costs|\w+_limit"
    return re.sub(rf'"({keys})":', lambda key: f'"{spell(key[1])}":', text())


SAVED = {
    **{
        name: text().encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "crlf": text().replace("\n", "\r\n"),
    "cr and comments": text().replace("\n", " // it's \"so\r"),
    "gzip": gzip.compress(text().encode("utf-16")),
    "trailing commas": re.sub(r"(\n *[\]}])", r",\1", text()),
    "comma before comment": re.sub(r"(\n *[\]}])", r", /* a: \n b */ # c\1", text()),
    "no-break spaces": text().replace("\n ", "\n\xa0"),
    "escaped colon": text().replace("http:", "http\\u003a"),
    "upper case": respelled(str.upper),
    "camel case": respelled(lambda key: key.title().replace("_", "")),
    "any order": sample() | {"jobs": sample()["jobs"][::-1], "resources": sample()["resources"][::-1]},
    "4.0": changed("jobs/0/duration", 3.0),
    '"4"': changed("jobs/1/id", " 1 "),
    '"6.5"': changed("jobs/0/usages/0", "6.5"),
    "plain lag": changed("jobs/1/successors/0", "-9"),
    "null hint": changed("jobs/1/hint", None),
    "null list": changed("resources/1/overshoot_costs", None),
    "null cap": changed("jobs/1/successors/0/max_recharge", None),
    "empty list for object": changed("jobs/2/successors", []),
    "seed": changed("seed", "abc"),
}


@pytest.mark.parametrize("form", SAVED)
def test_ordinary_files_give_the_clean_instance(form):
    assert repr(vars(parse(SAVED[form]))["jobs"]) == repr(CLEAN.jobs)  # the types too
    assert parse(SAVED[form]) == CLEAN


def test_every_field_is_read():
    power, job = CLEAN.resources[0], CLEAN.jobs[0]
    assert (job.release, job.deadline, job.duration, job.hint, job.label) == (0, 10, 3, 1, "Öfen")
    assert (job.usages, job.successors) == ({0: 6.5, 1: 1}, {1: Lag(3, 0.5, 1.5)})
    assert power.availability_steps == ((0, 4), (5, 1.5))
    assert power.flex_overshoot_costs == ((7, ((0.4, 1),)),)
    assert CLEAN.resources[1].availability_steps == ((0, 2),)
    assert CLEAN.horizon == 21
    assert gc.isenabled()


def test_standard_input_and_packed_files(tmp_path, monkeypatch):
    path = tmp_path / "monday.json.gz"
    path.write_bytes(gzip.compress(json.dumps(changed("id", ...)).encode()))
    assert load_instance(path).id == "monday"
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(SAVED["gzip"])))
    assert load_instance("-") == CLEAN


def test_a_stray_byte_does_not_garble_the_other_names():
    warnings = []
    instance = parse(text().encode().replace(b"x/", b"\xe9/"), strict=False, on_warning=warnings.append)
    assert instance.jobs == CLEAN.jobs
    assert "é" in instance.additional["site"]
    assert ["mixes UTF-8 and Windows-1252" in warning for warning in warnings] == [True]


def test_one_warning_for_each_kind(caplog):
    data = changed("jobs/1/usages/0", None)
    for job in data["jobs"]:
        del job["successors"]
        job["colour"] = "red"
    del data["jobs"][2]["usages"]
    warnings = []
    instance = parse(data, strict=False, on_warning=warnings.append)
    assert [job.usages for job in instance.jobs[1:]] == [{0: 0, 1: -1}, {0: 0, 1: 0}]
    assert sorted(warnings) == [
        'plan.json: jobs[0].colour: unknown key "colour" is ignored; notes belong in "additional" '
        "(and 2 more like it)",
        "plan.json: jobs[0].successors: is missing and counts as no successors (and 2 more like it)",
        "plan.json: jobs[1].usages: a resource is missing and counts as 0 (and 1 more like it)",
    ]
    assert len(refusal(data, strict=True).problems) == 3
    with caplog.at_level(logging.WARNING, "cpsched"):
        assert Instance.from_dict(data) == parse(data, strict=False)
    assert len(caplog.records) == 6


@pytest.mark.parametrize("hint", [-1, 2.5, 10**30])
def test_a_bad_hint_is_dropped(hint):
    assert parse(changed("jobs/0/hint", hint), strict=False).jobs[0].hint is None


@pytest.mark.parametrize("key", ["comment", "name", "unit", "uid", "duration_h", "speed"])
def test_other_keys_are_no_near_misses(key):
    assert parse(changed(f"jobs/1/{key}", 1) | {key: 1}, strict=False) == CLEAN


@pytest.mark.parametrize(
    ("path", "value"),
    [("jobs/0/deadline", 2**32), ("jobs/0/deadline", 1), ("jobs/2/successors/2", -1), ("jobs/0/duration", 0)],
)
def test_unusual_but_legal_values(path, value):
    assert parse(changed(path, value)) != CLEAN


@pytest.mark.parametrize(
    ("path", "value", "expected"),
    [
        ("jobs", ..., "jobs: is missing"),
        ("resources", {"0": 1}, "resources: expected a list, not an object"),
        ("id", [], "id: expected text"),
        ("jobs/2", 7, "jobs[2]: expected an object, not 7"),
        ("jobs/2/id", 1, "jobs[2].id: duplicate id 1, which jobs[1] has too"),
        ("jobs/2/id", 5, "jobs: ids must be consecutive from 0, but there is no job 2"),
        ("jobs/0/id", "oven", 'jobs[0].id: expected a number, not "oven"'),
        ("jobs/0/release", ..., "jobs[0].release: is missing"),
        ("jobs/0/duration", 2.5, "jobs[0].duration: expected a whole number, not 2.5"),
        ("jobs/0/duration", -1, "jobs[0].duration: must not be negative"),
        ("jobs/0/duration", True, "jobs[0].duration: expected a number, not true"),
        ("jobs/0/duration", "1_0", "jobs[0].duration: expected a number"),
        ("jobs/0/deadline", 2**32 + 1, "jobs[0].deadline: 4294967297 is beyond the limit of 2^32"),
        ("jobs/0/deadline", 10**400, "jobs[0].deadline: expected a finite number"),
        ("jobs/0/usages/0", float("nan"), 'jobs[0].usages["0"]: expected a finite number'),
        ("jobs/0/usages/0", "6,5", 'jobs[0].usages["0"]: "6,5" has a decimal comma'),
        ("jobs/0/usages/2", 1, 'jobs[0].usages["2"]: there is no resource 2'),
        ("jobs/0/usages/00", 1, 'jobs[0].usages["00"]: resource 0 is given twice'),
        ("jobs/0/usages", [1, 2], "jobs[0].usages: expected an object of resource ids and amounts"),
        ("jobs/0/successors/17", 1, 'jobs[0].successors["17"]: there is no job 17'),
        ("jobs/0/successors/1/lag", ..., 'jobs[0].successors["1"].lag: is missing'),
        ("jobs/0/successors/1/drain_factor", -1, 'jobs[0].successors["1"].drain_factor: must not be neg'),
        ("jobs/0/successors/1/max_recharge", -1, 'jobs[0].successors["1"].max_recharge: must not be neg'),
        ("jobs/0/successors/2", {"lag": 0, "drain": 1}, 'jobs[0].successors["2"].drain: unknown key; did'),
        ("jobs/0/Duration", 3, 'jobs[0].Duration: the key "duration" is given twice'),
        ("jobs/0/additional", "oven", "jobs[0].additional: expected an object"),
        (
            "resources/1/availabilty",
            [],
            'resources[1].availabilty: unknown key; did you mean "availability"?',
        ),
        (
            "resources/0/availabilty",
            [],
            'resources[0].availabilty: unknown key; did you mean "availability"?',
        ),
        ("resources/0/availability/0/0", 1, "resources[0].availability[0]: steps must start at 0"),
        ("resources/0/availability/1/0", 0, "resources[0].availability[1]: steps must increase"),
        ("resources/0/availability/1", [5, 1, 5], "resources[0].availability[1]: expected a pair"),
        (
            "resources/0/flex_overshoot_costs",
            [[3, []], [3, []]],
            "resources[0].flex_overshoot_costs[1]: steps",
        ),
        ("resources/0/overshoot_costs/0/1", -1, "resources[0].overshoot_costs[0][1]: the exponent must not"),
        ("resources/0/investment_costs/0/1", 400, "resources[0].investment_costs: the cost can overflow"),
        (
            "resources/0/flex_overshoot_costs/0/1/0/0",
            -1e299,
            "resources[0].flex_overshoot_costs: the cost can",
        ),
        ("jobs/0/usages/0", -1e308, "resources[0]: the load can overflow"),
        ("window_extension/job_limit", -1, "window_extension.job_limit: must not be negative"),
    ],
)
def test_a_wrong_field_gets_one_line_with_its_place(path, value, expected):
    message = str(refusal(changed(path, value)))
    assert message.startswith(f"plan.json: {expected}")
    assert "\n" not in message


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (b"", "the file is empty"),
        (b"\xef\xbb\xbf \n// nothing", "the file is empty"),
        ('/* a\nb */ {"jobs" []}', "line 2, column 14: broken JSON: expecting ':'"),
        ('{"jobs": [,]}', "line 1, column 11: broken JSON"),
        ('{"jobs": [', "ends too early"),
        ('{"a": 2,5}', "decimal comma"),
        ("{'jobs': []}", "straight double quotes"),
        ("{} /* a", "never closed"),
        ("{}\n{}", "more text after the end"),
        pytest.param("[" * 100_000, "nested too deep", id="deep"),
        pytest.param("/* " * 100_000, "never closed", id="many open comments"),
        ("[]", "expected an instance"),
        ('{"solvers": []}', "a solver configuration"),
        ('{"instance": "a", "jobs": [{"id": 0, "start_time": 0}]}', "a result file"),
        (b"PK\x03\x04", "spreadsheet"),
        (b"\x81\x8d\x8f", "not text"),
        pytest.param(SAVED["gzip"][:-20], "gzip data is damaged", id="cut gzip"),
    ],
)
def test_a_wrong_file_is_named_for_what_it_is(content, expected):
    (problem,) = refusal(content).problems
    assert expected in problem


@pytest.mark.parametrize(
    ("old", "new", "place"),
    [
        ('"hint": 1', '"hint": 1, "hint": 1', "jobs[0].hint"),
        ('"1": -1', '"1": -1, "\\u0031": 2', 'jobs[1].usages["1"]'),
        ('"a": null', '"a": 1, "a": "\\u003a"', "jobs[0].additional.tags[1].a"),
    ],
)
def test_a_repeated_key_is_refused(old, new, place):
    assert refusal(text().replace(old, new)).problems == (
        f"{place}: duplicate key: it is given twice in one object",
    )


def test_a_misspelt_key_is_not_also_missing():
    assert refusal(text().replace('"deadline": 10', '"dealine": 10')).problems == (
        'jobs[0].dealine: unknown key; did you mean "deadline"?',
    )


def test_ids_from_1_are_one_problem():
    jobs = [{"id": j, "release": 0, "deadline": 1, "duration": 1, "successors": {"3": 0}} for j in (1, 2, 3)]
    assert refusal({"jobs": jobs, "resources": []}).problems == ("jobs: ids start at 1, but must start at 0",)


def test_all_problems_are_kept_and_twenty_shown():
    jobs = [{"id": j, "release": 0, "deadline": 1, "duration": -1} for j in range(25)]
    error = pickle.loads(pickle.dumps(refusal({"jobs": jobs, "resources": []})))
    lines = str(error).splitlines()
    assert (len(error.problems), len(lines)) == (25, 22)
    assert (lines[0], lines[-1]) == ("plan.json: 25 problems", "  ... and 5 more")


def test_messages_hold_no_control_characters():
    assert str(refusal(changed("jobs/0/usages/\x1b[2J\n\ud800", 1))).isprintable()


def test_too_many_jobs_are_refused_before_they_are_read():
    with pytest.raises(InstanceError, match="1,000,001 jobs are over the limit of 1,000,000"):
        Instance.from_dict({"jobs": [None] * (10**6 + 1), "resources": []})


def test_too_many_lags_are_refused_before_they_are_read():
    job = {"successors": dict.fromkeys(range(4000))}
    with pytest.raises(InstanceError, match="16,000,000 lags are over the limit"):
        Instance.from_dict({"jobs": [job] * 4000, "resources": []})


def test_too_many_usages_are_refused():
    with pytest.raises(InstanceError, match="over the limit of 50,000,000 usages"):
        Instance.from_dict({"jobs": [None] * 10**4, "resources": [None] * 10**4})


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_the_size_limit_counts_unpacked_bytes(tmp_path, monkeypatch, pack):
    monkeypatch.setattr(limits, "MAX_BYTES", 2**20)
    (tmp_path / "big").write_bytes(pack(b" " * 2**21))
    with pytest.raises(InstanceError, match="limit of 1 MB"):
        load_instance(tmp_path / "big")


@pytest.mark.parametrize("name", ["absent.json", ".", "a\0b"])
def test_an_unreadable_path_is_an_instance_error(tmp_path, name):
    with pytest.raises(InstanceError, match="cannot be read"):
        load_instance(tmp_path / name)
