"""Stores in instance files, result files and the CSV."""

import csv
import json

import jsonschema
import pytest
from formats_sample import DEPOT_COST, DEPOT_FLOWS, changed, depot, parse, refusal

from cpsched import Conflict, Instance, Result, Status, Store, evaluate
from cpsched.cli import main
from cpsched.formats import dump_result, load_result
from cpsched.formats.csv import dump_schedule
from cpsched.formats.results import load_claims
from cpsched.formats.schema import instance_schema


def result():
    instance = parse(depot())
    return Result(instance, Status.FEASIBLE, evaluate(instance, [2], flows=DEPOT_FLOWS))


def test_stores_come_back_as_written_and_fit_the_schema():
    assert parse(depot()).to_dict() == depot()
    jsonschema.validate(depot(), instance_schema())


def test_the_horizon_reaches_to_the_last_store():
    assert parse(changed("stores/1/deadline", 9, depot)).horizon == 9
    assert parse(changed("jobs", [], depot)).horizon == 4
    assert "stores" not in parse(changed("stores", [], depot)).to_dict()


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        ("stores", {"id": 0}, "stores: expected a list"),
        ("stores/1/id", 0, "stores[1].id: duplicate id 0"),
        ("stores/1/deadline", 1, "the window needs at least one step, but runs from 1 to 1"),
        ("stores/1/release", ..., "stores[1].release: is missing"),
        ("stores/1/usages", ..., "stores[1].usages: is missing"),
        ("stores/1/usages", {"3": 1}, "there is no resource 3"),
        ("stores/0/max_discharge", -5, "max_discharge: must not be negative"),
        ("stores/0/max_charge", [[1, 4]], "max_charge[0]: steps must start at 0, but the first is 1"),
        ("stores/1/draw", [[2, 4]], "by the release at 1, but the first is 2"),
        ("stores/0/min_level", [[0, 1], [0, 2]], "steps must increase"),
        ("stores/0/min_level", [1], "expected a pair [step, amount]"),
        ("stores/0/capacity", [[0, 1]], "capacity: expected a number, not a list"),
        ("stores/0/charge_efficiency", 95, "above 0 and at most 1, such as 0.95, not 95"),
        ("stores/0/discharge_efficiency", 0, "above 0 and at most 1"),
        ("stores/0/loss", 2, "from 0 to 1"),
        ("stores/0/wear_price", -1, "must not be negative"),
        ("stores/0/never_to_surplus", "no", 'expected true or false, not "no"'),
        ("stores/1/efficiency", 0.9, 'did you mean "'),
        ("stores/1/capacty", 9, 'did you mean "capacity"?'),
        ("stores/0/deadline", 2**32, "over the limit of 2,000,000; Akku Süd has 4,294,967,296 of them"),
        ("stores/0/final_price", 1e299, "stores[0]: the level or its cost can overflow"),
        ("stores/0/discharge_efficiency", 5e-324, "can overflow"),
        ("stores/0/usages", {"0": 1e300}, "resources[0]: the load can overflow"),
        ("window_extension", {"hard_deadline": 3}, 'stores[0].deadline: 4 is after the "hard_deadline" at 3'),
    ],
)
def test_a_wrong_store_is_refused_with_its_place(path, value, message):
    (problem,) = refusal(changed(path, value, depot)).problems
    assert message in problem


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        ("stores/1/usages", {}, "uses no resource"),
        ("stores/1/max_charge", ..., "stays idle"),
        ("stores/1/min_charge", 4, "never charges"),
        ("stores/0/initial", 11, 'is above "capacity"'),
        ("batteries", [], 'did you mean "stores"'),
    ],
)
def test_a_likely_slip_gets_a_warning(path, value, message):
    warnings = []
    parse(changed(path, value, depot), strict=False, on_warning=warnings.append)
    assert [message in warning for warning in warnings] == [True]


def test_too_many_stores_are_refused_before_they_are_read():
    assert "100,001 stores are over the limit" in str(refusal(changed("stores", [{}] * 100_001, depot)))


def test_a_result_file_gives_back_its_flows(tmp_path):
    (path := tmp_path / "result.json").write_bytes(dump_result(result()))
    battery, van = json.loads(path.read_bytes())["stores"]
    assert (battery["flows"], battery["levels"], van["levels"]) == ([4, 0, -2, -1], [8, 8, 4, 2], [3, 3])
    assert (battery["wear_cost"], battery["final_value"], van["shortfall"], van["shortfall_cost"]) == (
        1.5,
        1,
        1,
        4,
    )
    loaded = load_result(path, result().instance)
    assert (loaded.cost, loaded.flows, loaded.evaluation) == (DEPOT_COST, DEPOT_FLOWS, result().evaluation)
    moved = parse(changed("stores/1/release", 2, depot))
    assert load_claims(path).flows_by_step(moved)[1] == {1: 2, 2: 2}


def test_a_conflict_keeps_its_store(tmp_path):
    conflict, instance = Conflict("too small", steps=((2, 3),), shortfall=1.5, store=0), parse(depot())
    (path := tmp_path / "result.json").write_bytes(
        dump_result(Result(instance, Status.INFEASIBLE, conflict=conflict))
    )
    assert load_result(path, instance).conflict == conflict


@pytest.mark.parametrize(
    ("path", "value", "code", "message"),
    [
        ("stores/0/levels", ..., 0, "store 1: wear cost 0; shortfall 1; shortfall cost 4"),
        ("stores", ..., 3, "Akku Süd has no flows"),
        ("stores/1/id", 2, 3, "the instance has no store 2"),
        ("stores/1/flows", [2], 3, "store 1 has 1 flow, but its window has 2 steps"),
        ("stores/1/release", 0, 3, "has flows from step 0, but its release is at 1"),
        ("stores/1/flows", [2, 1], 3, "store 1 charges with 1 in step 2, but its min_charge is 1.5"),
        ("stores/1/levels", [3, 4], 3, "puts store 1 at 4 after step 2, not at 3"),
        ("stores/1/levels", [3], 3, "1 level instead of 2"),
        ("cost", 19, 3, "but the schedule costs 19.5"),
        ("stores/1/flows", [2, None], 2, "stores[1].flows[1]: is missing"),
        ("stores/1/flows", ..., 2, "stores[1].flows: is missing"),
        ("stores/1/id", 0, 2, "duplicate id 0"),
    ],
)
def test_verify_judges_flows_and_levels(tmp_path, capsys, path, value, code, message):
    files = [tmp_path / "depot.json", tmp_path / "result.json"]
    for file, data in zip(files, (depot(), changed(path, value, result().to_dict)), strict=True):
        file.write_text(json.dumps(data))
    assert main(["verify", *map(str, files)]) == code
    assert message in "".join(capsys.readouterr())


def test_check_lists_the_stores(tmp_path, capsys):
    (path := tmp_path / "depot.json").write_text(json.dumps(depot()))
    assert main(["check", str(path)]) == 0
    assert (
        "store 1: steps 1 to 3; max charge 3; min charge 1.5; loss 0.5; draw -1 to 0.5;"
        in capsys.readouterr().out
    )


def test_check_finds_a_store_that_cannot_reach_its_target(tmp_path, capsys):
    data = changed("stores/1/shortfall_price", ..., depot)
    data["stores"][1]["target"] = 6
    (path := tmp_path / "depot.json").write_text(json.dumps(data))
    assert main(["check", str(path)]) == 3
    assert "after step 2 it can hold at most 4.5, which is 1.5 short" in capsys.readouterr().out


def test_a_replan_keeps_the_flows_in_a_result_file(tmp_path):
    instance, earlier = tmp_path / "depot.json", tmp_path / "result.json"
    instance.write_text(json.dumps(depot()))
    earlier.write_bytes(dump_result(result()))
    assert main([str(instance), "--start-from", str(earlier), "--now", "2", "-o", str(earlier), "-q"]) == 0
    replanned = load_result(earlier, parse(depot()))
    assert (replanned.flows[0][:2], replanned.flows[1][0]) == ((4, 0), 2)
    assert replanned.cost < DEPOT_COST


def test_the_csv_has_a_row_for_each_step_of_a_store():
    job, *rows = csv.DictReader(dump_schedule(result()).decode("utf-8-sig").splitlines())
    assert (job["kind"], job["flow"], len(rows)) == ("job", "", 6)
    shown = ("kind", "name", "start_time", "end_time", "usage of resource 0", "flow", "level")
    assert [rows[2][name] for name in shown] == ["store", "Akku Süd", "2", "3", "-2.0", "-2.0", "4.0"]


def test_stores_built_in_python_are_checked_and_sorted():
    instance = Instance([], [], stores=[Store(1, 0, 2, max_charge=[[0, 1]]), Store(0, 0, 1)])
    assert (instance.stores[0].id, instance.stores[1].max_charge) == (0, ((0, 1.0),))
