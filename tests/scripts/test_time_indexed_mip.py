"""The benchmark's baseline against every schedule of tiny instances. HiGHS stays out of this process."""

import itertools
import json
import random
import subprocess
import sys

import pytest
from script_support import SCRIPTS, script

from cpsched import Instance, Job, Lag, Resource, WindowExtension, save_instance
from cpsched.evaluation.evaluator import Evaluator
from cpsched.instance import PeakCharge

time_indexed = script("benchmarking.time_indexed")

SOLVE_EACH = """
import sys, time_indexed_mip
for file in sys.argv[1:]:
    time_indexed_mip.main([file, "-o", file + ".out"])
"""


def tiny(seed):
    draw = random.Random(seed)
    jobs = [
        Job(
            k,
            draw.randint(0, 1),
            draw.randint(4, 6),
            draw.randint(0, 4 if k == 0 else 2),
            {0: draw.choice([-1, 2, 3, 4])},
            {draw.randrange(3): draw.randint(-2, 1)} if draw.random() < 0.5 else {},
            min_run=draw.choice([1, 2]) if k == 0 else None,
        )
        for k in range(3)
    ]
    resource = Resource(
        0,
        availability=[(0, draw.randint(-1, 2)), (3, draw.randint(0, 3))],
        investment_costs=[(1, 0), (draw.randint(0, 2), 1), (draw.randint(0, 1), 2)],
        overshoot_costs=[(1, 1), (draw.randint(0, 1), 2)],
        flex_overshoot_costs=[(step, [(draw.choice([0, 9]), 1)]) for step in range(1, 6)],
        max_excess=draw.choice([None, 4, [(0, None), (2, 1), (3, None)]]),
        peak_charges=[PeakCharge([(3, 1)], draw.choice([None, [(1, 4)]]), draw.randint(1, 2), 0.5)],
        surplus_price=draw.choice([0, 0.5, -1]),
    )
    return Instance(jobs, [resource])


def optimum(instance):
    pausing = instance.jobs[0]
    evaluator, costs = Evaluator(instance), []
    for steps in itertools.combinations(range(pausing.release, pausing.deadline), pausing.duration):
        begins, ends = [t for t in steps if t - 1 not in steps], [t + 1 for t in steps if t + 1 not in steps]
        runs = {0: list(zip(begins, ends, strict=True))} if steps else {}
        windows = [range(job.release, job.deadline - job.duration + 1) for job in instance.jobs]
        for starts in itertools.product(steps[:1] or windows[0], *windows[1:]):
            schedule = evaluator.evaluate(starts, runs)
            costs += [schedule.cost] if schedule.feasible else []
    return min(costs, default=None)


def test_the_model_proves_the_optimum_of_tiny_instances(tmp_path):
    instances = {tmp_path / f"{seed}.json": tiny(seed) for seed in range(30)}
    for file, instance in instances.items():
        save_instance(instance, file)
    subprocess.run([sys.executable, "-c", SOLVE_EACH, *instances], cwd=SCRIPTS, check=True)
    for file, instance in instances.items():
        result, best = json.loads(file.with_suffix(".json.out").read_text()), optimum(instance)
        assert result["status"] == ("infeasible" if best is None else "optimal"), file.name
        assert [result["cost"], result["lower_bound"]] == pytest.approx([best, best], abs=1e-5), file.name


def test_the_baseline_is_an_engine_of_the_benchmark(capsys):
    words = "--families planted drain --jobs 4 --engines mip --workers 1"
    assert script("benchmark").main(words.split()) == 0
    out = capsys.readouterr().out
    assert "| mip | 10 | 1 | optimal | 125 | 125 |" in out
    assert "| mip | 10 | 1 | not supported | - | - |" in out


@pytest.mark.parametrize(
    ("costs", "lag", "extension"),
    [
        ([(1, 1.5)], Lag(0), WindowExtension()),
        ([(-1, 1)], Lag(0), WindowExtension()),
        ([(1, 0)], Lag(0), WindowExtension()),
        ([(1, 1)], Lag(0, 0.5), WindowExtension()),
        ([(1, 1)], Lag(0), WindowExtension(1, 1)),
    ],
)
def test_what_the_model_lacks_is_refused(costs, lag, extension):
    jobs = [Job(0, 0, 4, 1, {0: 1}, {1: lag}), Job(1, 0, 4, 1, {0: 1})]
    instance = Instance(jobs, [Resource(0, overshoot_costs=costs)], window_extension=extension)
    with pytest.raises(time_indexed.NotSupportedError):
        time_indexed.TimeIndexedModel(instance)


@pytest.mark.parametrize(("deadline", "duration"), [(2**32, 1), (10**5, 10**4)])
def test_a_huge_model_is_not_built(deadline, duration):
    with pytest.raises(time_indexed.TooLargeError):
        time_indexed.TimeIndexedModel(Instance([Job(0, 0, deadline, duration, {0: 1})], [Resource(0)]))
