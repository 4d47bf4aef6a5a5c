"""Result files, and the commands check, verify and schema."""

import json
import subprocess
import sys
from pathlib import Path

import pytest
from formats_sample import COST, STARTS, changed, parse, sample

from cpsched import Conflict, InstanceError, Progress, Result, Status, evaluate
from cpsched.cli import main
from cpsched.formats import dump_result, load_result, load_starts
from cpsched.formats.schema import instance_schema

STORED = Path(__file__).parent / "fixtures" / "result-v1.json"
INSTANCE = parse(sample())
RESULT = Result(
    INSTANCE,
    Status.FEASIBLE,
    evaluate(INSTANCE, STARTS),
    lower_bound=19.5,
    run_time=0.25,
    history=(Progress(0.01, COST, None, "start", "cost"), Progress(0.2, COST, 19.5, "cp", "bound")),
    baseline=evaluate(INSTANCE, (0, 3, 1)),
    now=1,
)


def stored(**changes):
    return json.loads(STORED.read_bytes()) | changes


def solution(*starts):
    """As TCPSPSuite writes it."""
    jobs = [{"id": j, "start_time": start, "usages": {"0": 1.0}} for j, start in enumerate(starts)]
    return {"instance": "Bäckerei", "res_id": 4, "jobs": jobs}


@pytest.fixture
def save(tmp_path):
    def save(data, name="result.json"):
        (tmp_path / name).write_text(json.dumps(data))
        return str(tmp_path / name)

    return save


def test_version_1_is_written_and_read():
    written = json.loads(dump_result(RESULT))
    assert written == RESULT.to_dict() == stored(cpsched_version=written["cpsched_version"])
    assert (written["cost"], written["gap"], written["resources"][0]["peak_excess"]) == (COST, 0.5, 2.5)
    assert [(job["duration"], job["end_time"]) for job in written["jobs"]] == [(3, 3), (2, 8), (2, 8)]
    assert written["jobs"][0]["additional"] == sample()["jobs"][0]["additional"]
    assert load_result(STORED, INSTANCE) == RESULT


def test_a_result_without_a_schedule(save):
    result = Result(INSTANCE, Status.INFEASIBLE, conflict=Conflict("too tight", (0, 2)))
    data = result.to_dict()
    assert (data["cost"], data["jobs"], data["conflict"]) == (
        None,
        [],
        {"message": "too tight", "jobs": [0, 2]},
    )
    assert load_result(save(data), INSTANCE) == result
    with pytest.raises(InstanceError, match="holds no schedule"):
        load_starts(save(data))


def test_tcpspsuite_solutions_are_read(save):
    assert load_starts(save(solution(*STARTS))) == {0: 0, 1: 5, 2: 6}
    assert load_starts(save({"instance": "no jobs", "jobs": None})) == {}
    result = load_result(save(solution(*STARTS)), INSTANCE)
    assert (result.status, result.cost, result.lower_bound) == ("feasible", COST, None)


def test_a_changed_instance_voids_the_bound_or_the_schedule():
    result = load_result(STORED, parse(changed("resources/0/investment_costs", [[20, 1]])))
    assert (result.cost, result.lower_bound, result.history) == (COST + 25, None, ())
    with pytest.raises(InstanceError, match="does not fit the instance"):
        load_result(STORED, parse(changed("jobs/2/release", 10)))


@pytest.mark.parametrize(
    ("data", "code", "expected"),
    [
        (stored(), 0, "costs 39\n  Strom €: peak excess 2.5; investment cost 25; overshoot cost 14"),
        (solution(*STARTS), 0, "costs 39"),
        (stored(instance="other"), 0, 'was made for "other"'),
        (solution(0, 2, 0), 3, "job 1 starts 2 steps after Öfen, but the lag is 3"),
        (solution(0, 5, -1), 3, "outside the horizon"),
        (solution(0, 5), 3, "job 2 has no start time"),
        (solution(*STARTS, 0), 3, "the instance has no job 3"),
        (stored(cost=38), 3, "claims a cost of 38, but the schedule costs 39"),
        (stored(lower_bound=40), 3, "claims a lower bound of 40"),
        (stored(status="optimal"), 3, 'claims "optimal"'),
        (
            stored(jobs=[job | {"end_time": 8} for job in stored()["jobs"]]),
            3,
            "Öfen ends at 8, but it ends at 3",
        ),
        (solution(0, 5.5, 6), 2, "jobs[1].start_time: expected a whole number"),
        (stored(jobs=stored()["jobs"] * 2), 2, "jobs[3].id: duplicate id 0"),
        (stored(status="unknown", jobs=[]), 2, "holds no schedule"),
        ({"format_version": 2}, 2, "version 2 is newer than this cpsched reads (1); update cpsched"),
        (sample(), 2, "this is an instance, not a result file"),
    ],
)
def test_verify(save, capsys, data, code, expected):
    assert main(["verify", save(sample(), "plan.json"), save(data)]) == code
    assert expected in "".join(capsys.readouterr())


@pytest.mark.parametrize(
    ("data", "options", "code", "expected"),
    [
        (sample(), [], 0, "lags       2 (1 negative, 1 with drain)"),
        (changed("id", "a\x1b[2J"), [], 0, "instance   a\\x1b[2J"),
        (changed("colour", 1), [], 0, "warning:"),
        (changed("colour", 1), ["--strict"], 2, "error:"),
        (changed("jobs/1/successors/0", -2), [], 3, "infeasible:"),
        (stored(), [], 2, "this is a result file"),
    ],
)
def test_check(save, capsys, data, options, code, expected):
    assert main(["check", save(data), *options]) == code
    assert expected in "".join(capsys.readouterr())


def test_check_imports_no_engine(save):
    command = [sys.executable, "-X", "importtime", "-m", "cpsched", "check", save(sample())]
    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert [name for name in ("orjson", "ortools", "numba") if name in imports] == ["orjson"]


def test_schema(capsys):
    assert main(["schema"]) == 0
    assert json.loads(capsys.readouterr().out) == instance_schema()
