"""An infeasible instance says why."""

import random

import numpy as np
import pytest

from cpsched import CpScheduler, Instance, Job, Lag, WindowExtension
from cpsched.solver.presolve.groups import essential_lags, leaders
from cpsched.support.network import Lags, Network, PositiveCycleError


def conflict(jobs, extension=None, **options):
    bystanders = [Job(j, 0, 50, 1) for j in range(len(jobs), len(jobs) + 30)]
    result = CpScheduler(
        Instance(jobs + bystanders, [], "x", extension or WindowExtension()), **options
    ).solve()
    assert result.status == "infeasible"
    assert result.to_dict()["conflict"]["message"] == result.conflict.message
    return result.conflict.jobs, result.conflict.message


def test_a_window_that_is_too_short():
    assert conflict([Job(0, 2, 5, 5, additional={"name": "rye"})]) == (
        (0,),
        "rye runs for 5 steps, which does not fit "
        "between its release at 2 and its deadline at 5: 2 steps missing",
    )


def test_a_cycle_and_its_sum():
    jobs, message = conflict(
        [Job(j, 0, 99, 1, successors={(j + 1) % 3: lag}) for j, lag in enumerate([3, 1, -2])]
    )
    assert sorted(jobs) == [0, 1, 2]
    assert f"cycle {' -> '.join(f'job {j}' for j in (*jobs, jobs[0]))} add up to 2," in message


def test_a_job_that_lags_behind_itself():
    assert conflict([Job(0, 0, 9, 1, successors={0: 1})])[0] == (0,)


def test_a_chain_and_the_missing_steps():
    jobs, message = conflict(
        [Job(0, 4, 20, 1, successors={2: 5}), Job(1, 0, 12, 2), Job(2, 0, 20, 1, successors={1: 4})]
    )
    assert jobs == (0, 2, 1)
    assert "job 0 cannot start before its release at 4" in message
    assert "job 0 -> job 2 -> job 1 add up to 9" in message
    assert message.endswith("its deadline at 12: 3 steps missing")


def test_drain_names_only_the_jobs_involved():
    jobs, message = conflict(
        [Job(0, 0, 3, 3, successors={2: Lag(3, 0.5)}), Job(1, 0, 9, 1), Job(2, 11, 16, 2)]
    )
    assert jobs == (0, 2)
    assert "drain" in message


def test_the_extension_names_jobs_that_need_more_than_it_gives():
    jobs, message = conflict([Job(j, 5, 6, 3) for j in range(3)], WindowExtension(3, 9))
    assert len(jobs) == 2
    assert set(jobs) < {0, 1, 2}
    assert "time_limit 3" in message


def test_a_replan_that_comes_too_late():
    jobs, message = conflict([Job(0, 0, 10, 4)], start_from={0: 8}, now=8)
    assert jobs == (0,)
    assert "between now (8) and its deadline at 10: 2 steps missing" in message


def longest_paths(size, lags):
    longest = np.full((size, size), -np.inf)
    np.maximum.at(longest, (lags.source, lags.target), lags.lag)
    for via in range(size):
        longest = np.maximum(longest, longest[:, via, None] + longest[via])
    return longest


@pytest.mark.parametrize("seed", range(200))
def test_paths_groups_and_reduction_agree_with_all_pairs(seed):
    rng = random.Random(seed)
    size = rng.randint(2, 12)
    hidden = [rng.randint(0, 9) for _ in range(size)]
    pairs = [(rng.randrange(size), rng.randrange(size)) for _ in range(rng.randint(1, 4 * size))]
    rows = [(a, b, hidden[b] - hidden[a] - rng.choice([0, 0, 1, 3, 3, 3, -(seed % 2)])) for a, b in pairs]
    lags, floor = Lags(*np.array(rows).T), np.array([rng.randint(0, 5) for _ in range(size)])
    longest, network = longest_paths(size, lags), Network(size, lags)
    if longest.diagonal().max() > 0:
        with pytest.raises(PositiveCycleError) as caught:
            network.push(floor)
        cycle = lags.where(np.array(caught.value.lags))
        assert cycle.lag.sum() > 0
        assert (cycle.target == np.roll(cycle.source, -1)).all()
        return
    np.fill_diagonal(longest, 0)
    earliest = network.push(floor)[0]
    assert (earliest == (floor[:, None] + longest).max(axis=0)).all()
    leader = leaders(network, earliest)
    assert ((leader[:, None] == leader) == (longest + longest.T == 0)).all()
    reduced = longest_paths(size, essential_lags(lags, leader, earliest, earliest + 1000))
    np.fill_diagonal(reduced, 0)
    between = np.ix_(np.unique(leader), np.unique(leader))
    assert (reduced[between] == longest[between]).all()
