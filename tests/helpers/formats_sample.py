"""Three small instances that between them use every field of the format."""

import json

import pytest

from cpsched import InstanceError
from cpsched.formats import parse_instance

STARTS = (0, 5, 6)  # the warm-up is 2 steps late, so it runs 1 step longer
COST = 39.0  # 10 x the peak of 2.5, plus the overshoot: 3 x 2.5, then 0.5, 2.5 and 1.4 x 2.5


def sample():
    return {
        "id": "Bäckerei",
        "additional": {"site": "http://x/#a // b, ]"},
        "window_extension": {"time_limit": 2, "job_limit": 1, "hard_deadline": 21},
        "resources": [
            {
                "id": 0,
                "availability": [[0, 4], [5, 1.5]],
                "investment_costs": [[10, 1]],
                "overshoot_costs": [[1, 1]],
                "flex_overshoot_costs": [[7, [[0.4, 1]]]],
                "additional": {"name": "Strom €"},
            },
            {"id": 1, "free_amount": 2, "investment_costs": [[3, 0.5]], "overshoot_costs": []},
        ],
        "jobs": [
            {
                "id": 0,
                "release": 0,
                "deadline": 10,
                "duration": 3,
                "usages": {"0": 6.5, "1": 1},
                "successors": {"1": {"lag": 3, "drain_factor": 0.5, "max_recharge": 1.5}},
                "hint": 1,
                "additional": {"name": "Öfen", "tags": [1, {"a": None}]},
            },
            {
                "id": 1,
                "release": 2,
                "deadline": 20,
                "duration": 2,
                "usages": {"0": 2, "1": -1},
                "successors": {"0": {"lag": -9, "drain_factor": 0, "max_recharge": 0}},
            },
            {
                "id": 2,
                "release": 0,
                "deadline": 12,
                "duration": 2,
                "usages": {"0": 2, "1": 0},
                "successors": {},
            },
        ],
    }


RUNS = {0: ((0, 2), (4, 6))}
SITE_STARTS = (0, 2)
SITE_COST = 33.0  # 18 for energy, peak charges of 3 x 4 and 5, less 2 for the surplus


def site():
    """With the fields that cpsched adds."""
    charges = [
        {"costs": [[3, 1]], "during": [[0, 4]], "average": 2, "above": 1.5, "additional": {"name": "März"}},
        {"costs": [[5, 0]]},
    ]
    grid = {
        "id": 0,
        "investment_costs": [],
        "overshoot_costs": [[1, 1]],
        "availability": [[0, 2], [4, 4]],
        "surplus_price": [[0, 0.5], [6, 0.25]],
        "max_excess": [[0, 5.5], [2, 1], [4, None]],
        "peak_charges": charges,
    }
    crew = {"id": 1, "investment_costs": [], "overshoot_costs": [], "free_amount": 1, "max_excess": 0}
    window = {"release": 0, "deadline": 8, "successors": {}}
    jobs = [
        {"id": 0, **window, "duration": 4, "usages": {"0": 7.5, "1": 0}, "min_run": 2},
        {"id": 1, **window, "duration": 2, "usages": {"0": 2, "1": 1}},
    ]
    return {"id": "site", "resources": [grid, crew], "jobs": jobs}


DEPOT_FLOWS = {0: (4, 0, -2, -1), 1: (2, 2)}
DEPOT_COST = 19.5  # 4, 2, 5 and 4 drawn; 1.5 of wear and 4 for the van's shortfall, less 1 for what is left


def depot():
    """With stores."""
    battery = {
        "id": 0,
        "release": 0,
        "deadline": 4,
        "usages": {"0": 1},
        "max_charge": [[0, 4], [2, 0]],
        "max_discharge": 2.5,
        "initial": 5,
        "capacity": 10,
        "min_level": [[0, 0], [3, 0.5]],
        "charge_efficiency": 0.75,
        "discharge_efficiency": 0.5,
        "final_price": 0.5,
        "wear_price": 0.5,
        "never_to_surplus": True,
        "additional": {"name": "Akku Süd"},
    }
    van = {"id": 1, "release": 1, "deadline": 3, "usages": {"0": 1}, "max_charge": 3, "min_charge": 1.5}
    van |= {"loss": 0.5, "draw": [[1, -1], [2, 0.5]], "target": 4, "shortfall_price": 4}
    grid = {"id": 0, "investment_costs": [], "overshoot_costs": [[1, 1]]}
    job = {"id": 0, "release": 2, "deadline": 4, "duration": 2, "usages": {"0": 5}, "successors": {}}
    return {"id": "depot", "resources": [grid], "jobs": [job], "stores": [battery, van]}


def text():
    return json.dumps(sample(), indent=1, ensure_ascii=False)


def changed(path, value, original=sample):
    """The sample with one value set. A path is like "jobs/0/id"; the value ... deletes."""
    parent = data = original()
    *steps, last = path.split("/")
    for step in steps:
        parent = parent[int(step) if isinstance(parent, list) else step]
    last = int(last) if isinstance(parent, list) else last
    if value is ...:
        del parent[last]
    else:
        parent[last] = value
    return data


def parse(content, **options):
    if not isinstance(content, bytes):
        content = (content if isinstance(content, str) else json.dumps(content)).encode()
    return parse_instance(content, "plan.json", **{"strict": True} | options)


def refusal(content, **options):
    with pytest.raises(InstanceError) as caught:
        parse(content, **{"strict": False} | options)
    return caught.value
