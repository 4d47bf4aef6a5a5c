"""The lags that the price bound keeps: a spanning forest of those that seem to matter most."""

import numpy as np

from cpsched.solver.bounds.kernels.cheapest import EXTENSION, JOB, NODE, Forest
from cpsched.solver.presolve.drains import SHORT_DECIMALS
from cpsched.solver.presolve.problem import Problem
from cpsched.support.arrays import Flags, Ints
from cpsched.support.network import Lags

_MOST_STARTS_IN_TREE = 4_000_000  # A tree's table then takes 32 MB.
# A drain is priced for each pair of starts, and a pausing job for each entry of its table. Within these
# totals, one round of the bound takes under a tenth of a second.
_MOST_DRAIN_PAIRS = 20_000_000
_MOST_TABLE_ENTRIES, _LARGEST_TABLE = 50_000_000, 4_000_000


def plant(problem: Problem, guide: Ints) -> tuple[Forest, Ints, Flags]:
    """The forest, each job's least length in it, and which jobs may really run longer than it says.

    Drains come first, then the lags that are tightest in the `guide` schedule.
    """
    leader, drains = problem.leader, problem.drains
    choices = problem.latest - problem.earliest + 1
    between = Lags(
        leader[drains.lags.source], leader[drains.lags.target], drains.lags.shifted(problem.offset).lag
    )
    pairs = choices[between.source] * choices[between.target].astype(np.float64)
    affordable = np.argsort(pairs)[np.cumsum(np.sort(pairs)) <= _MOST_DRAIN_PAIRS]
    usable = affordable[
        np.unique(drains.lags.target[affordable], return_index=True)[1]
    ]  # The tree can follow one drain into each job.
    plain = problem.lags.where(np.argsort(problem.lags.delays(guide), kind="stable"))
    lags = Lags(*(np.append(first, rest) for first, rest in zip(between.where(usable), plain, strict=True)))

    order, parent, edge = _trees(np.flatnonzero(leader == np.arange(problem.size)), lags, choices)
    position = np.zeros(problem.size, np.int64)
    position[order] = np.arange(len(order))
    job_order = np.argsort(position[leader], kind="stable")
    nodes = np.zeros(len(order), NODE)
    nodes["earliest"], nodes["latest"] = problem.earliest[order], problem.latest[order]
    nodes["jobs_end"] = np.cumsum(np.bincount(position[leader]))
    nodes["jobs"][1:] = nodes["jobs_end"][:-1]
    before = np.cumsum(choices[order]) - choices[order]
    nodes["table"] = before - np.maximum.accumulate(np.where(parent < 0, before, 0))
    nodes["parent"], nodes["drained"] = parent, -1
    child = parent >= 0
    nodes["follows"][child] = lags.target[edge[child]] == order[child]
    nodes["gap"][child] = lags.lag[edge[child]]
    draining = child & (edge < len(usable))
    kept = drains.where(usable[edge[draining]])
    nodes["drained"][draining] = np.argsort(job_order)[kept.lags.target]
    nodes["factor"][draining], nodes["cap"][draining] = kept.factor / kept.scale, kept.cap / kept.scale

    lengths = np.minimum(problem.shortest, problem.last_end - problem.latest)
    lengths[kept.lags.target] = problem.duration[kept.lags.target]
    inexact = lengths < problem.longest
    if drains.scale <= SHORT_DECIMALS:
        inexact[kept.lags.target] = np.bincount(drains.lags.target)[kept.lags.target] > 1
    jobs = np.zeros(problem.size, JOB)
    jobs["number"], jobs["offset"], jobs["length"] = job_order, problem.offset[job_order], lengths[job_order]
    for name in ("release", "deadline", "last_end", "min_run"):
        jobs[name] = getattr(problem, name)[job_order]
    tables = np.zeros((nodes["table"] + choices[order]).max(initial=0))
    selects, largest = _selecting(problem)
    jobs["selects"] = selects[job_order]
    window = int((problem.last_end - problem.earliest)[problem.min_run > 0].max(initial=0))
    room = np.zeros((2, window + 1)), np.zeros(largest), np.zeros(window, np.int64), np.zeros(0)
    return (
        Forest(nodes, jobs, problem.usage[job_order], np.zeros(1, EXTENSION), tables, *room),
        lengths,
        inexact,
    )


def _selecting(problem: Problem) -> tuple[Flags, int]:
    """The pausing jobs that take single steps, and the largest table of the others.

    For a free job with pieces of one step that is exact. For one with too large a table it is a relaxation.
    """
    slack = problem.last_end - problem.earliest - problem.duration
    tabled = (problem.min_run > 1) | ((problem.min_run == 1) & ~problem.starts_freely)
    entries = (problem.duration - problem.min_run + 1.0) * (slack + 1) * tabled
    order = np.argsort(entries)
    tabled[order] &= (np.cumsum(entries[order]) <= _MOST_TABLE_ENTRIES) & (entries[order] <= _LARGEST_TABLE)
    return (problem.min_run > 0) & ~tabled, int(entries[tabled].max(initial=0))


def _trees(leaders: Ints, lags: Lags, choices: Ints) -> tuple[Ints, Ints, Ints]:
    """Kruskal's forest, breadth first: the leaders in order, each one's parent in it, and the lag to that."""
    union, starts = list(range(len(choices))), choices.tolist()
    neighbours: dict[int, list[tuple[int, int]]] = {}

    def find(job: int) -> int:
        while union[job] != job:
            union[job] = union[union[job]]
            job = union[job]
        return job

    for k, (source, target) in enumerate(zip(lags.source.tolist(), lags.target.tolist(), strict=True)):
        a, b = find(source), find(target)
        if a != b and starts[a] + starts[b] <= _MOST_STARTS_IN_TREE:
            union[a] = b
            starts[b] += starts[a]
            neighbours.setdefault(source, []).append((target, k))
            neighbours.setdefault(target, []).append((source, k))

    rows: list[tuple[int, int, int]] = []
    for root in leaders.tolist():
        if union[root] == root:
            at = len(rows)
            rows.append((root, -1, -1))
            while at < len(rows):
                job, _, arrival = rows[at]
                rows += [(other, at, k) for other, k in neighbours.get(job, ()) if k != arrival]
                at += 1
    order, parent, edge = np.array(rows, np.int64).reshape(-1, 3).T
    return order, parent, edge
