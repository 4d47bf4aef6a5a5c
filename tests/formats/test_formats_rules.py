"""The fields that cpsched adds, in instance files, result files and the commands that read them."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest
from formats_sample import RUNS, SITE_COST, SITE_STARTS, changed, parse, refusal, sample, site

from cpsched import Conflict, Instance, Job, PeakCharge, Resource, Result, Status, evaluate
from cpsched.cli import main
from cpsched.formats import dump_result, load_result
from cpsched.formats.csv import dump_schedule
from cpsched.formats.results import load_claims

SITE = parse(site())
RESULT = Result(SITE, Status.FEASIBLE, evaluate(SITE, SITE_STARTS, RUNS), baseline=evaluate(SITE, [0, 0]))


@pytest.fixture
def files(tmp_path):
    def write(*documents):
        paths = [tmp_path / f"{k}.json" for k in range(len(documents))]
        for path, document in zip(paths, documents, strict=True):
            path.write_text(json.dumps(document))
        return list(map(str, paths))

    return write


def test_the_fields_are_read_and_written_back():
    grid, crew = SITE.resources
    assert SITE.to_dict() == site() and [job.min_run for job in SITE.jobs] == [2, None]
    assert grid.peak_charges[0] == PeakCharge(((3, 1),), ((0, 4),), 2, 1.5, {"name": "März"})
    assert (grid.limit_steps, crew.limit_steps) == (((0, 5.5), (2, 1), (4, math.inf)), ((0, 0),))
    assert (grid.surplus_steps, crew.surplus_steps) == (((0, 0.5), (6, 0.25)), ((0, 0),))
    assert Resource(0).limit_steps == ((0, math.inf),)


def test_python_values_take_their_normal_form():
    charges = [PeakCharge([(1, 1)], during=[]), {"costs": [], "average": np.int8(4)}]
    given = Resource(0, max_excess=np.array([[0, 3]]), peak_charges=charges, surplus_price=np.float32(0.1))
    instance = Instance([Job(0, 0, 4, 2, min_run=2.0)], [given, Resource(1, max_excess=[], surplus_price=[])])
    normal = (PeakCharge(((1, 1),), ()), PeakCharge((), average=4))
    assert instance.resources == (
        Resource(0, max_excess=((0, 3),), peak_charges=normal, surplus_price=0.1),
        Resource(1),
    )
    assert Instance.from_dict(instance.to_dict()) == instance


@pytest.mark.parametrize(
    ("path", "value", "problem"),
    [
        ("jobs/0/min_run", 0, "jobs[0].min_run: expected a whole number of steps, at least 1, not 0"),
        ("jobs/0/min_run", True, "at least 1, not true"),
        ("jobs/0/min_run", 1.5, "jobs[0].min_run: expected a whole number"),
        ("jobs/1/successors", {"0": {"lag": 0, "drain_factor": 1}}, "jobs[0].min_run: a drained job cannot"),
        ("window_extension", {"time_limit": 1, "job_limit": 1}, "jobs[0].min_run: no job can pause"),
        ("resources/1/max_excess", -1, "resources[1].max_excess: must not be negative"),
        ("resources/1/max_excess", "4 kW", "resources[1].max_excess: expected a number"),
        ("resources/0/max_excess/1/1", -1, "max_excess[1][1]: must not be negative"),
        ("resources/0/max_excess/0/0", 1, "max_excess[0]: steps must start at 0"),
        ("resources/0/surplus_price/1/0", 0, "surplus_price[1]: steps must increase"),
        ("resources/0/surplus_price/1/1", None, "surplus_price[1][1]: is missing"),
        ("resources/0/surplus_price", 1e300, "surplus_price: the cost can overflow"),
        ("resources/0/peak_charges", {"costs": []}, "peak_charges: expected a list"),
        ("resources/0/peak_charges/1", 12, "peak_charges[1]: expected an object"),
        ("resources/0/peak_charges/1/costs", ..., "peak_charges[1].costs: is missing"),
        ("resources/0/peak_charges/1/costs", [[1, 400]], "peak_charges: the cost can overflow"),
        ("resources/0/peak_charges/1/average", 0, "peak_charges[1].average: expected a whole number"),
        ("resources/0/peak_charges/1/above", -1, "peak_charges[1].above: must not be negative"),
        ("resources/0/peak_charges/1/during", [0, 4], "during[0]: expected a pair [begin, end]"),
        ("resources/0/peak_charges/1/during", [[4, 2]], "during[0]: the span ends at 2, before"),
        ("resources/0/peak_charges/1/averge", 4, 'did you mean "average"?'),
    ],
)
def test_a_bad_value_is_refused_with_its_place(path, value, problem):
    assert problem in refusal(changed(path, value, site)).problems[0]


def test_pauses_go_with_what_neither_drains_nor_extends():
    data = changed("window_extension", {"time_limit": 3, "job_limit": 0, "hard_deadline": 7}, site)
    data["jobs"][0]["successors"] = {"1": {"lag": 0, "drain_factor": 1}}
    data["jobs"][1]["successors"] = {"0": {"lag": -5, "drain_factor": 1, "max_recharge": 0}}
    assert parse(data).jobs[0].min_run == 2


@pytest.mark.parametrize(
    ("owner", "field", "words"),
    [
        ("resources/1/", "max_excess", "capacity Limit max_power maxPowerKW capacity_kw max_exces"),
        ("resources/1/", "peak_charges", "demand_charge demandCharges peak_charge"),
        ("resources/1/", "surplus_price", "feed_in export_price feedInTariff surplus_prices"),
        ("jobs/2/", "min_run", "preemptive interruptible interruptable can_pause min_runs"),
        ("", "max_excess", "grid_limit max_excess"),
        ("jobs/2/", "max_excess", "max_excess"),
        ("resources/1/", "min_run", "min_run"),
    ],
)
def test_another_word_for_a_field_is_ignored_with_a_warning_that_names_it(owner, field, words):
    for word in words.split():
        data, warnings = changed(owner + word, 1), []
        assert parse(data, strict=False, on_warning=warnings.append) == parse(sample())
        assert f'did you mean "{field}"' in warnings[0]
        assert f'did you mean "{field}"' in refusal(data, strict=True).problems[0]


def test_the_result_file_has_runs_charges_and_income(files):
    data = json.loads(dump_result(RESULT))
    grid, crew = data["resources"]
    assert (data["cost"], data["baseline_passes_limits"], grid["surplus_income"]) == (SITE_COST, [0], 2)
    assert grid["peak_charges"] == [
        {"peak": 5.5, "cost": 12, "additional": {"name": "März"}},
        {"peak": 5.5, "cost": 5},
    ]
    assert list(crew) == ["id", "peak_excess", "investment_cost", "overshoot_cost"]
    assert [(job.get("runs"), job["end_time"]) for job in data["jobs"]] == [([[0, 2], [4, 6]], 6), (None, 4)]
    (path,) = files(data)
    assert load_result(path, SITE) == RESULT
    assert load_claims(path).places == {0: RUNS[0], 1: 2}
    assert "baseline_passes_limits" not in replace(RESULT, baseline=RESULT.evaluation).to_dict()


def test_a_conflict_over_a_limit_is_read_back(files):
    result = Result(SITE, Status.UNKNOWN, conflict=Conflict("too low", (0,), 0, ((2, 4),), 4.5))
    assert load_result(*files(result.to_dict()), SITE) == result


def test_the_csv_file_has_the_runs_and_takes_no_pause_for_a_recharge():
    assert dump_schedule(RESULT).decode().splitlines() == [
        "id,name,start_time,end_time,duration,recharge,release,deadline,"
        "usage of resource 0,usage of resource 1,runs",
        '0,job 0,0,6,4,0,0,8,7.5,0.0,"0 to 2, 4 to 6"',
        "1,job 1,2,4,2,0,0,8,2.0,1.0,2 to 4",
    ]


def test_check_summarises_the_fields(files, capsys):
    assert main(["check", *files(site())]) == 0
    out = capsys.readouterr().out
    assert "2 (1 may pause)" in out and "available 1; max excess 0; costs: none\n" in out
    assert (
        "max excess 1 to 5.5 in some steps; costs: overshoot, 2 peak charges; surplus price 0.25 to 0.5"
        in out
    )


@pytest.mark.parametrize(
    ("runs", "code", "text"),
    [
        ([[0, 2], [4, 6]], 0, "surplus income 2\n    März: peak 5.5; cost 12\n    peak charge 1: peak 5.5;"),
        (None, 3, "resource 0 passes its max_excess from 2 to 4"),
        ([[0, 1], [4, 7]], 3, "its min_run is 2"),
        ([], 3, "an empty list of runs"),
        ([[0, 2], [5, 7]], 3, "job 0 ends at 6, but it ends at 7"),
        ([[0, 2], [4]], 2, "jobs[0].runs[1]: expected a pair [begin, end]"),
    ],
)
def test_verify_judges_the_runs(runs, code, text, files, capsys):
    assert main(["verify", *files(site(), changed("jobs/0/runs", runs, RESULT.to_dict))]) == code
    assert text in "".join(capsys.readouterr())
