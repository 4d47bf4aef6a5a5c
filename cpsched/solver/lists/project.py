"""A problem in the form that the kernels read."""

import numpy as np

from cpsched.solver.lists.kernels.layout import BACKWARD, BUNDLE, FORWARD, JOB, LINK, SIGHT, Project
from cpsched.solver.lists.packing import Fields
from cpsched.solver.presolve.problem import Problem
from cpsched.support.arrays import Floats, Ints, Records
from cpsched.support.network import Lags, Network

# A decoding takes the whole list, so on more jobs too few fit into a run.
MOST_JOBS = 2000
# With the overrun and the longest job, times still fit into 16 bits.
_MOST_STEPS = 10_000
_MOST_RESOURCES = 32
# Schedules may run over by this share of the horizon, so that even bad lists can be told apart.
_OVERRUN = 0.5
# A job without usage is late too. This is its weight, as a share of the mean.
_LEAST_WEIGHT = 0.1


def applies(problem: Problem) -> bool:
    """Whether the list search can take this problem."""
    return (
        0 < problem.size <= MOST_JOBS
        and 0 < problem.horizon <= _MOST_STEPS
        and 0 < problem.usage.shape[1] <= _MOST_RESOURCES
        and not len(problem.drains.lags.lag)
        and not problem.extension_steps
        and bool((problem.usage >= 0).all())
    )


def split_lags(problem: Problem) -> tuple[Lags, Lags]:
    """The lags that order a list, and the ties: those that lead back in a cycle or a rigid group."""
    lags, members = problem.lags, np.flatnonzero(problem.leader != np.arange(problem.size))
    inside = Lags(problem.leader[members], members, problem.offset[members])
    rank = ranks(problem.size, lags)
    back = (lags.lag < 0) & (rank[lags.source] == rank[lags.target])
    order = map(np.append, lags.where(~back), inside)
    ties = map(np.append, lags.where(back), inside.reversed()._replace(lag=-inside.lag))
    return Lags(*order), Lags(*ties)


def ranks(size: int, lags: Lags) -> Ints:
    """For each job a number above those of its predecessors. The jobs of a cycle share theirs."""
    rank = np.full(size, size)
    for number, jobs in enumerate(Network(size, lags).components):
        rank[jobs] = number
    return rank


def project_of(problem: Problem, usage: Ints, capacity: Ints, fields: Fields) -> Project:
    """`usage` is by resource and job, and `capacity` by resource and step, both in whole units."""
    if not applies(problem):
        raise ValueError("the list search does not apply to this problem")
    duration, size, (lags, ties) = problem.duration, problem.size, split_lags(problem)
    jobs = np.zeros((2, size), JOB)
    jobs["duration"] = duration
    jobs["earliest"] = problem.earliest, problem.horizon - problem.latest - duration
    jobs["latest"] = problem.latest, problem.horizon - problem.earliest - duration
    jobs["weight"] = _weights(usage * duration.astype(float), capacity)
    links = np.zeros(0, LINK)
    for fill, own in ((_links, lags), (_ties, ties)):
        mirrored = Lags(own.target, own.source, own.lag + duration[own.target] - duration[own.source])
        links = np.append(links, fill(jobs[FORWARD], own, len(links)))
        links = np.append(links, fill(jobs[BACKWARD], mirrored, len(links)))

    last_start = problem.horizon + int(_OVERRUN * problem.horizon) + 1
    steps = last_start + int(duration.max()) + 2 * SIGHT
    usual = np.sort(capacity, axis=1)[:, problem.horizon // 2, None]
    beyond = np.repeat(usual, steps - problem.horizon, axis=1)
    rooms = [fields.pack(np.hstack((inside, beyond))) for inside in (capacity, capacity[:, ::-1])]
    return Project(
        jobs=jobs,
        links=links,
        usage=fields.pack(usage).T.copy(),
        guards=fields.guards,
        capacity=np.array(rooms) + fields.guards[:, None],
        last_start=last_start,
        overlaps=bool((lags.lag < duration[lags.source]).any()),
    )


def _weights(energy: Floats, capacity: Ints) -> Floats:
    """Each job's share of the work, where a resource counts by how scarce it is."""
    shares = (energy / np.maximum(capacity.sum(axis=1, dtype=float), 1)[:, None]).sum(axis=0)
    weights: Floats = shares / (shares.mean() or 1) + _LEAST_WEIGHT
    return weights


def _links(jobs: Records, lags: Lags, first: int) -> Records:
    """The links to predecessors, which the jobs are told to find from `first` on."""
    size = len(jobs)
    order, begins = lags.reversed().by_source(size)
    lags = lags.where(order)
    widths = np.maximum(-(-np.diff(begins) // BUNDLE), 1) * BUNDLE
    ends = np.cumsum(widths)
    jobs["links"], jobs["links_end"] = first + ends - widths, first + ends
    links = np.zeros(ends[-1], LINK)
    links["job"] = size
    places = (ends - widths - begins[:-1])[lags.target] + np.arange(len(order))
    links["job"][places], links["gap"][places] = lags.source, lags.lag
    return links


def _ties(jobs: Records, ties: Lags, first: int) -> Records:
    """The same for the ties, by their source."""
    order, begins = ties.by_source(len(jobs))
    jobs["ties"], jobs["ties_end"] = first + begins[:-1], first + begins[1:]
    links = np.zeros(len(order), LINK)
    links["job"], links["gap"] = ties.target[order], ties.lag[order]
    return links
