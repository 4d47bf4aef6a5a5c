import hashlib
import random
import statistics
from fractions import Fraction

import numpy as np
import orjson
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cpsched import evaluate, load_instance
from cpsched.cli import main
from cpsched.evaluation.baseline import earliest_starts
from cpsched.generation import FAMILIES, _generate_with_witness, generate

each_family = pytest.mark.parametrize("family", FAMILIES)


def lags_of(instance):
    return [lag for job in instance.jobs for lag in job.successors.values()]


@each_family
def test_every_small_size_has_that_many_jobs_and_a_schedule(family):
    for jobs in range(1, 50):
        instance, witness, flows = _generate_with_witness(family, jobs, seed=jobs)
        assert [job.id for job in instance.jobs] == list(range(jobs))
        assert evaluate(instance, witness, flows=flows).violations == ()


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.sampled_from(FAMILIES), st.integers(1, 600), st.integers(0, 2**53))
def test_any_seed_has_a_schedule(family, jobs, seed):
    instance, witness, flows = _generate_with_witness(family, jobs, seed)
    assert len(instance.jobs) == jobs
    assert evaluate(instance, witness, flows=flows).violations == ()


@pytest.mark.parametrize("jobs", [1, 2, 3, 4, 5, 10, 11, 99, 256, 501, 3000])
def test_the_planted_optimum_is_reached_and_equals_the_mean_load(jobs):
    instance, witness, _ = _generate_with_witness("planted", jobs, 3)
    optimum = instance.additional["optimum"]
    work = sum(Fraction(str(job.usages[0])) * job.duration for job in instance.jobs)
    ((price, _),) = instance.resources[0].investment_costs
    assert evaluate(instance, witness).cost == optimum
    assert Fraction(price) * work / instance.horizon == Fraction(str(optimum))


@each_family
def test_ids_hints_and_windows_do_not_give_the_witness_away(family):
    instance, witness, _ = _generate_with_witness(family, 1000, 0)
    assert all(job.hint is None and not job.additional for job in instance.jobs)
    assert abs(statistics.correlation(range(1000), witness)) < 0.1
    places = [
        (start - job.release) / (job.deadline - job.release - job.duration + 1)
        for job, start in zip(instance.jobs, witness, strict=True)
    ]
    assert np.histogram(places, bins=4, range=(0, 1))[0].min() > 150


@each_family
def test_the_horizon_grows_with_the_jobs(family):
    assert 3 < generate(family, 4000).horizon / generate(family, 1000).horizon < 5


def test_each_family_has_its_feature():
    made = {family: generate(family, 200) for family in FAMILIES}
    assert not lags_of(made["windows"]) and not lags_of(made["planted"])
    for job in made["chains"].jobs:
        assert [lag.lag for lag in job.successors.values()] in ([], [job.duration])
    assert len(lags_of(made["chains"])) > 150
    assert sum(lag.lag for lag in lags_of(made["blocks"])) == 0 < len(lags_of(made["blocks"]))
    assert [lag.drains for lag in lags_of(made["drain"])] == [True] * 100
    *chargers, battery = made["stores"].stores
    assert len(chargers) == 200 and battery.max_discharge > 0 and battery.steps == made["stores"].horizon
    (power,) = made["solar"].resources
    assert power.availability[0][1] < 0 < power.availability[52][1]
    assert len(power.flex_overshoot_costs) == 5 * 24
    assert [list(resource.overshoot_costs) for resource in made["level"].resources] == [[(1, 2)]] * 2


def test_a_site_fills_a_year_and_its_limit_binds():
    instance, witness, _ = _generate_with_witness("site", 16000, 0)
    (grid,) = instance.resources
    months = [span for charge in grid.peak_charges for span in charge.during]
    assert [begin for begin, _ in months] == [0, *(end for _, end in months[:-1])]
    assert (len(months), months[-1][1]) == (12, 35040) and 34900 < instance.horizon <= 35040
    assert {job.min_run for job in instance.jobs} == {1, 2, 4}
    (cost,) = evaluate(instance, witness).resources
    assert grid.max_excess - 1 < cost.peak_excess <= grid.max_excess and cost.surplus_income > 0
    assert [broken.rule for broken in evaluate(instance, earliest_starts(instance)).violations] == ["limit"]


@pytest.mark.parametrize(
    ("family", "digest"),
    [
        ("windows", "1832cd6c1f3c"),
        ("chains", "eb282b89e11b"),
        ("blocks", "c1a2ba1163fb"),
        ("drain", "0563a29fdb3b"),
        ("solar", "d1eb42f3f635"),
        ("level", "bae733631e97"),
        ("planted", "262091f5752a"),
        ("site", "d727349904b1"),
        ("stores", "68c6c6ada328"),
    ],
)
def test_a_seed_always_gives_the_same_instance(family, digest):
    """A change here needs a new generator version."""
    instance = generate(family, 60, 7)
    assert instance.additional["generator_version"] == 1
    assert fingerprint(instance) == digest != fingerprint(generate(family, 60, 8))


def fingerprint(instance):
    facts = [
        [job.release, job.deadline, job.duration, list(job.usages.values())]
        + [[target, lag.lag, lag.drain_factor, lag.max_recharge] for target, lag in job.successors.items()]
        for job in instance.jobs
    ]
    for r in instance.resources:
        facts.append([r.availability, r.investment_costs, r.overshoot_costs, r.flex_overshoot_costs])
        if r.peak_charges:
            facts.append(
                [r.max_excess, r.peak_charges, r.surplus_price, [job.min_run for job in instance.jobs]]
            )
    facts += instance.to_dict().get("stores", [])
    return hashlib.sha256(orjson.dumps(facts)).hexdigest()[:12]


def test_global_random_state_is_left_alone():
    python, numpy = random.getstate(), repr(np.random.get_state())
    for family in FAMILIES:
        generate(family, 20)
    assert (random.getstate(), repr(np.random.get_state())) == (python, numpy)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("wind", 5, 0), "choose from windows"),
        (("solar", 0, 0), "jobs must be"),
        (("solar", 2.5, 0), "jobs must be"),
        (("solar", 10**6 + 1, 0), "1,000,000"),
        (("stores", 40_001, 0), "40,000"),
        (("solar", 5, -1), "seed must be"),
        (("solar", 5, None), "seed must be"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        generate(*arguments)


@each_family
def test_the_command_writes_one_clean_instance_to_a_file_or_standard_output(family, tmp_path, capsysbinary):
    arguments, path = ["generate", family, "--jobs", "30", "--seed", "4"], tmp_path / "out.json"
    assert main([*arguments, "-o", str(path)]) == 0
    assert capsysbinary.readouterr().out == b""
    assert main(arguments) == 0
    assert capsysbinary.readouterr() == (path.read_bytes(), b"")
    assert load_instance(path, strict=True).to_dict() == generate(family, 30, 4).to_dict()


@pytest.mark.parametrize(
    "arguments",
    [
        ["wind"],
        ["solar", "--jobs", "0"],
        ["solar", "--jobs", "2000000"],
        ["solar", "--seed", "-1"],
        ["solar", "--seed", str(2**64)],
        ["solar", "-o", "."],
    ],
)
def test_the_command_refuses_bad_arguments(arguments, capsys):
    assert main(["generate", *arguments]) == 2
    out, err = capsys.readouterr()
    assert out == "" and "error" in err
