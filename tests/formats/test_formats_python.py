"""Instances built in Python, and instances written back."""

import dataclasses
import pickle
from decimal import Decimal
from types import MappingProxyType

import numpy as np
import pytest
from formats_sample import parse, sample

from cpsched import Instance, InstanceError, Job, Lag, Resource, WindowExtension, load_instance, save_instance


@pytest.mark.parametrize("name", ["a.json", "a.json.gz"])
def test_round_trips(tmp_path, name):
    instance = Instance.from_dict(sample())
    assert instance.to_dict() == sample()
    save_instance(instance, tmp_path / name)
    assert load_instance(tmp_path / name, strict=True) == instance
    assert pickle.loads(pickle.dumps(instance)) == dataclasses.replace(instance) == instance


def test_an_uncapped_drain_stays_uncapped():
    instance = Instance([Job(0, 0, 9, 1, successors={0: Lag(0, 0.5)})], [Resource(0)])
    assert parse(instance.to_dict()).jobs[0].successors == {0: Lag(0, 0.5, None)}


def test_python_values_take_their_normal_form():
    first = Job(
        np.int64(0), 0.0, np.uint8(9), 2, MappingProxyType({np.int32(1): np.float32(0.1)}), {1: np.int64(2)}
    )
    instance = Instance(
        (job for job in (Job(1, 0, 9, 1, additional={"n": np.int64(3), 4: (5,)}), first)),
        [Resource(1, np.array([[0, 1.5], [3, 2]])), Resource(0, investment_costs=[[Decimal("0.5"), 1]])],
        window_extension=WindowExtension(np.int16(2), 1),
    )
    jobs = (
        Job(0, 0, 9, 2, {0: 0.0, 1: 0.1}, {1: Lag(2)}),
        Job(1, 0, 9, 1, {0: 0.0, 1: 0.0}, additional={"n": 3, "4": [5]}),
    )
    resources = (Resource(0, investment_costs=((0.5, 1.0),)), Resource(1, ((0, 1.5), (3, 2.0))))
    assert repr((instance.jobs, instance.resources)) == repr((jobs, resources))
    assert type(instance.horizon) is int


def test_an_instance_shares_nothing_with_its_caller():
    usages, tags = {0: 1.0}, {"crew": ["a"]}
    instance = Instance([Job(0, 0, 9, 1, usages, additional=tags)], [Resource(0)])
    usages[0] = 2.0
    tags["crew"].append("b")
    instance.to_dict()["jobs"][0]["additional"]["crew"].append("c")
    assert instance.jobs[0] == Job(0, 0, 9, 1, {0: 1.0}, additional={"crew": ["a"]})


@pytest.mark.parametrize(
    ("job", "expected"),
    [
        (Job(1, 0, 9, 1), "jobs: ids start at 1"),
        (Job(0, 0, 9, np.True_), "jobs[0].duration: expected a number"),
        (Job(0, 0, 9, np.arange(99)), "jobs[0].duration: expected a number"),
        (Job(0, 0, 10**5000, 1), "jobs[0].deadline: expected a finite number"),
        (Job(0, 0, 9, 1, {0: np.nan}), "jobs[0].usages[0]: expected a finite number"),
        (Job(0, 0, 9, 1, successors={7: 1}), "jobs[0].successors[7]: there is no job 7"),
        (Job(0, 0, 9, 1, successors={0: Lag(0, -1)}), "jobs[0].successors[0].drain_factor: must not"),
        (Job(0, 0, 9, 1, additional={"a": object()}), "jobs[0].additional: cannot be stored as JSON"),
        (Resource(0), "jobs[0]: expected an object"),
    ],
)
def test_python_values_follow_the_rules_for_files(job, expected):
    with pytest.raises(InstanceError) as caught:
        Instance([job], [Resource(0)])
    assert str(caught.value).startswith(expected)
