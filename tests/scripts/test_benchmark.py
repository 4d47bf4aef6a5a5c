import importlib.util
import sys
from pathlib import Path

import pytest

from cpsched import evaluate, save_instance
from cpsched.generation import _generate_with_witness, generate

spec = importlib.util.spec_from_file_location("benchmark", Path(__file__).parents[2] / "scripts/benchmark.py")
benchmark = importlib.util.module_from_spec(spec)
spec.loader.exec_module(benchmark)

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="memory is measured with getrusage")

PLANTED, WITNESS = _generate_with_witness("planted", 4, 0)


def checked(**changes):
    jobs = [{"id": k, "start_time": start} for k, start in enumerate(WITNESS)]
    history = [
        {"seconds": 0.5, "cost": None},
        {"seconds": 1.0, "cost": 200.0},
        {"seconds": 2.0, "cost": 125.0},
    ]
    result = {"status": "optimal", "cost": 125.0, "lower_bound": 125.0, "run_time": 3.0}
    run = benchmark.Run(benchmark.Setting("cp", 5, 1), wall=4.0, megabytes=90)
    benchmark.recheck(run, PLANTED, result | {"jobs": jobs, "history": history} | changes)
    benchmark.cross_check([run], PLANTED)
    return run


def test_a_true_result_passes():
    run = checked()
    assert (run.fault, run.cost, run.gap, run.first) == (None, 125, 0, 2.0)


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({"cost": 120.0}, "its schedule costs 125"),
        ({"lower_bound": 126.0}, "the bound 126.0 is above"),
        ({"jobs": []}, "one start for each"),
        ({"jobs": [{"id": k, "start_time": 999} for k in range(4)]}, "after its deadline"),
        ({"jobs": [{"id": k, "start_time": 0} for k in range(4)], "cost": 250.0}, "called optimal"),
        ({"status": "infeasible", "cost": None}, "called infeasible"),
    ],
)
def test_a_false_result_is_a_fault(changes, fault):
    assert fault in checked(**changes).fault


@pytest.mark.parametrize("jobs", [1, 2, 300])
def test_the_long_chain_passes_through_every_job_and_has_a_schedule(jobs):
    instance = benchmark.long_chain(jobs, 1)
    (current,) = set(range(jobs)) - {target for job in instance.jobs for target in job.successors}
    starts = {current: 0}
    while successors := instance.jobs[current].successors:
        ((following, lag),) = successors.items()
        starts[following] = starts[current] + lag.lag
        current = following
    assert evaluate(instance, [starts[k] for k in range(jobs)]).feasible


def test_a_folder_and_a_family_run_side_by_side(tmp_path, capsys):
    save_instance(generate("drain", 2), tmp_path / "pair.json")
    (tmp_path / "broken.json").write_text("{")
    options = "--families planted --jobs 4 --engines cp --time-limits 20 --workers 1 2"
    assert benchmark.main([str(tmp_path), *options.split()]) == 1
    out = capsys.readouterr().out
    rows = [line.strip("| ").split(" | ") for line in out.splitlines() if line.startswith("|")]
    assert [row[:6] for row in rows[2:6]] == [
        [name, jobs, "cp", "20", workers, "optimal"]
        for name, jobs in [("pair", "2"), ("planted-4-0", "4")]
        for workers in "12"
    ]
    assert rows[5][6:9] == ["125", "125", "0.00%"]
    assert rows[-1][:7] == ["cp", "20", "2", "2 of 2", "2", "2", "1.0000"]
    assert "Hardware: " in out and "Faults: 1.\n- broken: " in out
