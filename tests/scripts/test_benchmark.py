import subprocess
import sys

import pytest
from script_support import SCRIPTS, script

from cpsched import Instance, Job, Resource, evaluate, save_instance
from cpsched.generation import _generate_with_witness, generate
from cpsched.solver import portfolio

benchmark, families, runs = map(script, ("benchmark", "benchmarking.families", "benchmarking.runs"))

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="memory is measured with getrusage")

PLANTED, WITNESS, _ = _generate_with_witness("planted", 4, 0)


def checked(**changes):
    jobs = [{"id": k, "start_time": start} for k, start in enumerate(WITNESS)]
    history = [
        {"seconds": 0.5, "cost": None},
        {"seconds": 1.0, "cost": 200.0},
        {"seconds": 2.0, "cost": 125.0},
    ]
    result = {"status": "optimal", "cost": 125.0, "lower_bound": 125.0, "run_time": 3.0}
    run = runs.Run(runs.Setting("cp", 5, 1), wall=4.0, megabytes=90)
    runs.recheck(run, PLANTED, result | {"jobs": jobs, "history": history} | changes)
    runs.cross_check([run], PLANTED)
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
    instance = families.long_chain(jobs, 1)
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
    assert [row[0] for row in rows if row[-3:] == ["1", "1", "0.00%"]] == ["pair"] * 2 + ["planted"] * 2


def test_the_ablation_shows_what_a_row_is_worth(tmp_path, capsys, kernels):
    # The best schedule costs 45 and spread loads 40.5, which is rounded up to 41.
    jobs = [Job(j, 0, 2, 1, {0: 3}) for j in range(3)]
    save_instance(Instance(jobs, [Resource(0, overshoot_costs=[(1, 2)])]), tmp_path / "three-jobs.json")
    table, options = portfolio.ENGINES, "--engines search --effort 1 --solver-seed 1 2 --ablate"
    assert benchmark.main([str(tmp_path), *options.split()]) == 0
    out = capsys.readouterr().out
    assert "| squares | three | 2 | +0.00 ± 0.00 | +8.89 ± 0.00 |" in out
    assert "| prices:cost | three | 2 | +0.00 ± 0.00 | +0.00 ± 0.00 |" in out
    assert "| mip |" not in out
    assert portfolio.ENGINES is table
    assert len({row.label for row in table}) == len(table)


@pytest.mark.parametrize(
    "words", ["--effort 1", "--solver-seed 1 2", "--ablate nothing", "--workers 1 2 --ablate"]
)
def test_options_that_the_ablation_cannot_follow_are_refused(words):
    with pytest.raises(SystemExit):
        benchmark.parse_arguments(words.split())


def test_a_schedule_is_judged_with_its_pauses():
    resource = Resource(0, flex_overshoot_costs=[(1, [(9, 1)]), (2, [])])
    instance = Instance([Job(0, 0, 3, 2, {0: 1}, min_run=1)], [resource])
    jobs = [{"id": 0, "start_time": 0, "runs": [[0, 1], [2, 3]]}]
    result = {"status": "optimal", "cost": 0, "lower_bound": 0, "run_time": 1, "history": [], "jobs": jobs}
    run = runs.Run(runs.Setting("cp", 5, 1), wall=4.0, megabytes=90)
    runs.recheck(run, instance, result)
    assert (run.fault, run.cost) == (None, 0)


def test_a_project_gives_each_public_family(tmp_path):
    project = tmp_path / "shed.rcp"
    project.write_text("4 1\n5\n0 0 2 2 3\n4 3 1 4\n6 4 1 4\n0 0 0\n")
    words = ["--level", project, "--invest", project, "--deadline-factor", 2, "--hire", project, 10]
    entries = families.entries(benchmark.parse_arguments(list(map(str, words))))
    made = {entry.family: entry.make() for entry in entries}
    at_once = {name: (each.horizon, evaluate(each, [0, 0, 0, 6]).cost) for name, each in made.items()}
    assert at_once == {"level": (12, 4 * 49 + 2 * 16), "invest": (12, 7), "hire": (10, 4 * 2)}
    assert made["hire"].additional["optimum"] == 0


def test_memory_adds_up_over_child_processes():
    child = "import time; held = b'x' * 2**26; time.sleep(1)"
    parent = f"import subprocess, sys; held = b'x' * 2**26; subprocess.run([sys.executable, '-c', {child!r}])"
    command = [sys.executable, SCRIPTS / "benchmarking/measure.py", "60", sys.executable, "-c", parent]
    code, _, memory = subprocess.check_output(command).split()
    assert int(code) == 0
    assert int(memory) > 2 * 2**26
