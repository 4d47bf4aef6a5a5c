import logging
from dataclasses import replace

import pytest
from script_support import script

from cpsched import Instance, Job, Resource, Result, Status, evaluate, load_instance

soak, awkward, trials = map(script, ("soak", "soaking.awkward", "soaking.trials"))

PAIR = Instance([Job(k, 0, 2, 1, {0: 3}) for k in range(2)], [Resource(0, investment_costs=[(1, 1)])])
APART, TOGETHER, LATE = (evaluate(PAIR, starts) for starts in ([0, 1], [0, 0], [0, 2]))


@pytest.mark.parametrize("seed", range(20))
def test_only_a_limit_can_refuse_the_drawn_schedule(seed):
    instance, drawn = awkward.awkward_instance(seed)
    assert 10 <= len(instance.jobs) <= 300
    assert {violation.rule for violation in evaluate(instance, drawn.starts).violations} <= {"limit"}


@pytest.mark.parametrize("seed", range(20))
def test_only_a_limit_or_a_side_rule_can_refuse_the_drawn_flows(seed):
    instance, drawn = awkward.awkward_instance(seed, stores=True)
    broken = evaluate(instance, drawn.starts, None, drawn.flows).violations
    assert instance.stores
    assert {violation.rule for violation in broken} <= {"limit", "side"}


def test_a_seed_is_written_to_a_file(tmp_path):
    assert soak.main(["--first-seed", "7", "--write", str(tmp_path / "7.json")]) == 0
    assert load_instance(tmp_path / "7.json", strict=True) == awkward.awkward_instance(7)[0]


@pytest.mark.parametrize(
    ("result", "faults"),
    [
        (Result(PAIR, Status.FEASIBLE, TOGETHER, 3.0), []),
        (Result(PAIR, Status.OPTIMAL, TOGETHER, 6.0), ["cp: the bound 6.0 is above search at 3.0"]),
        (Result(PAIR, Status.INFEASIBLE), ["cp: says infeasible, but search costs 3.0"]),
        (Result(PAIR, Status.FEASIBLE, replace(APART, cost=2.0)), ["cp: says 2.0, but its schedule costs 3"]),
        (Result(PAIR, Status.FEASIBLE, LATE), ["cp: the evaluator refuses"]),
    ],
)
def test_false_results_are_found(result, faults):
    results = {"search": Result(PAIR, Status.FEASIBLE, APART), "cp": result}
    for found, expected in zip(
        trials.contradictions(PAIR, awkward.Drawn([0, 0], {}), results), faults, strict=True
    ):
        assert found.startswith(expected)


def test_warnings_and_exceptions_are_faults_but_a_lost_turn_is_not(monkeypatch):
    def solve(_):
        logging.getLogger("cpsched").warning("the engine 'cp' lost a turn: staged")
        logging.getLogger("cpsched").warning("the engine 'cp' failed")
        raise RuntimeError("staged")

    monkeypatch.setattr(trials.CpScheduler, "solve", solve)
    monkeypatch.setattr(trials, "OVERRUN", 600)
    assert [note.kind for note in trials.trial(0, 1)] == ["solving", "fault", "lost turn", "fault"] * 3


def test_a_dead_child_is_reported(kernels):
    child = trials.Child(0.01)
    try:
        assert [note.kind for note in child.run(1)].count("status") == 3
        child.process.kill()
        ((kind, text),) = child.run(1)
        assert (kind, "died" in text, child.process) == ("fault", True, None)
    finally:
        child.close()
