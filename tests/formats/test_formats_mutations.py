"""Whatever happens to a file, it gives an instance or an InstanceError. The schema agrees with the reader."""

import copy
import gzip
import json
import math
import random
from collections import Counter

import pytest
from formats_sample import DEPOT_FLOWS, RUNS, SITE_STARTS, STARTS, changed, depot, parse, sample, site, text
from jsonschema import Draft202012Validator

from cpsched import InstanceError, Result, Status, evaluate
from cpsched.formats import dump_instance, dump_result, load_result
from cpsched.formats.schema import instance_schema
from cpsched.instance.validation import keys

VALUES = [
    *(None, True, 0, 1, 2, -1, 0.5, 2**32, -(2**32), 2**64, 10**400, 1e308, 5e-324, math.nan, -math.inf),
    *("", "1", "1,5", "1e999", "x", "\ud800", [], [[]], [0, 1], [[0, 1]], {}, {"0": 1}, {"lag": 1}),
]
SNIPPETS = [b"", b",", b'"', b"\\", b"/*", b"//", b"}", b"[", b"\0", b"\xff", b"9" * 5000, b"-", b"e", b"\n"]


def slots(node):
    for key in list(node) if isinstance(node, dict) else range(len(node)):
        yield node, key
        if isinstance(node[key], dict | list):
            yield from slots(node[key])


def mutate_data(data, rng):
    for _ in range(rng.randint(1, 3)):
        node, key = rng.choice(list(slots(data)))
        action = rng.random()
        if action < 0.7:
            node[key] = copy.deepcopy(rng.choice(VALUES))
        elif action < 0.85:
            del node[key]
        elif isinstance(node, dict):
            node[rng.choice([key.upper(), key[1:], key + "s", "7"])] = node.pop(key)
        else:
            node.append(copy.deepcopy(node[key]))
    return json.dumps(data).encode()


def mutate_bytes(rng):
    content = rng.choice([text().encode(), text().encode("utf-16"), gzip.compress(text().encode(), mtime=0)])
    at = rng.randrange(len(content))
    return content[:at] + rng.choice(SNIPPETS) + content[at + rng.choice([0, 1, 2, 10**6]) :]


@pytest.mark.parametrize(
    "mutate",
    [mutate_bytes, *(lambda rng, data=data: mutate_data(data(), rng) for data in (sample, site, depot))],
    ids=["bytes", "data", "site", "depot"],
)
def test_a_mutated_instance_is_usable_or_refused(mutate):
    rng, outcomes = random.Random(1), Counter()
    for _ in range(2000):
        try:
            instance = parse(mutate(rng), strict=False)
        except InstanceError as error:
            assert all(problem.isprintable() for problem in error.problems)
            outcomes["refused"] += 1
        else:
            assert parse(dump_instance(instance), strict=not instance.stores) == instance  # Slips stay.
            assert math.isfinite(evaluate(instance, [job.release for job in instance.jobs]).cost)
            outcomes["read"] += 1
    assert min(outcomes["read"], outcomes["refused"]) > 50


@pytest.mark.parametrize(
    ("data", "schedule"), [(sample, [STARTS]), (site, [SITE_STARTS, RUNS]), (depot, [[2], None, DEPOT_FLOWS])]
)
def test_a_mutated_result_is_usable_or_refused(data, schedule, tmp_path):
    rng, outcomes, instance = random.Random(2), Counter(), parse(data())
    result = Result(instance, Status.FEASIBLE, evaluate(instance, *schedule), 1.0, now=1)
    for _ in range(500):
        (tmp_path / "r").write_bytes(mutate_data(result.to_dict(), rng))
        try:
            loaded = load_result(tmp_path / "r", instance)
        except InstanceError:
            outcomes["refused"] += 1
        else:
            assert (
                json.loads(dump_result(loaded))["cost"]
                == evaluate(instance, loaded.start_times, loaded.runs, loaded.flows).cost
            )
            outcomes["read"] += 1
    assert min(outcomes["read"], outcomes["refused"]) > 50


def test_the_schema_has_the_keys_of_the_reader():
    schema = instance_schema()
    Draft202012Validator.check_schema(schema)
    parts = {
        keys.INSTANCE: schema,
        keys.JOB: schema["$defs"]["job"],
        keys.LAG: schema["$defs"]["lag"]["anyOf"][0],
        keys.PEAK_CHARGE: schema["$defs"]["peak_charge"],
        keys.RESOURCE: schema["$defs"]["resource"],
        keys.STORE: schema["$defs"]["store"],
        keys.WINDOW_EXTENSION: schema["properties"]["window_extension"],
    }
    for kind, part in parts.items():
        assert set(part["properties"]) == kind.known


@pytest.mark.parametrize("data", [sample, site, depot])
def test_the_schema_and_the_reader_differ_only_in_rules_between_fields(data):
    validator, rng, agreed = Draft202012Validator(instance_schema()), random.Random(3), 0
    beyond_a_schema = (
        "there is no",
        "duplicate id",
        "ids ",
        "steps must",
        "overflow",
        "finite",
        "counts as 0",
        "the span ",
        "the window",
        "the store ",
        "is above",
    )
    assert validator.is_valid(changed("jobs/1/successors/0", -9))
    for _ in range(500):
        content = mutate_data(data(), rng)
        try:
            instance = parse(content)
        except InstanceError as error:
            if b"\\ud800" not in content and validator.is_valid(json.loads(content)):
                assert all(any(rule in line for rule in beyond_a_schema) for line in error.problems)
        else:
            assert validator.is_valid(instance.to_dict())
            agreed += 1
    assert agreed > 20
