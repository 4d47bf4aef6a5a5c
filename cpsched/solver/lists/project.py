"""A problem in the form that the kernels read."""

import numpy as np

from cpsched.solver.lists.kernels.layout import BUNDLE, JOB, LINK, SIGHT, Project
from cpsched.solver.lists.packing import Fields
from cpsched.solver.presolve.problem import Problem
from cpsched.support.arrays import Floats, Ints, Records
from cpsched.support.network import Lags, Network

# A decoding takes the whole list, so on more jobs too few fit into a run.
_MOST_JOBS = 1000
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
        0 < problem.size <= _MOST_JOBS
        and 0 < problem.horizon <= _MOST_STEPS
        and 0 < problem.usage.shape[1] <= _MOST_RESOURCES
        and not len(problem.drains.lags.lag)
        and not problem.extension_steps
        and bool((problem.usage >= 0).all())
        and bool((problem.leader == np.arange(problem.size)).all())
        and all(len(jobs) == 1 for jobs in Network(problem.size, problem.lags).components)
    )


def ranks(problem: Problem) -> Ints:
    """For each job a number above those of its predecessors."""
    components = Network(problem.size, problem.lags).components
    rank = np.full(problem.size, problem.size)
    rank[[jobs[0] for jobs in components]] = np.arange(len(components))
    return rank


def project_of(problem: Problem, usage: Ints, capacity: Ints, fields: Fields) -> Project:
    """`usage` is by resource and job, and `capacity` by resource and step, both in whole units."""
    if not applies(problem):
        raise ValueError("the list search does not apply to this problem")
    duration, lags, size = problem.duration, problem.lags, problem.size
    jobs = np.zeros((2, size), JOB)
    jobs["duration"] = duration
    jobs["earliest"] = problem.earliest, problem.horizon - problem.latest - duration
    jobs["latest"] = problem.latest, problem.horizon - problem.earliest - duration
    jobs["weight"] = _weights(usage * duration.astype(float), capacity)
    mirrored = Lags(lags.target, lags.source, lags.lag + duration[lags.target] - duration[lags.source])
    forward = _links(jobs[0], lags, 0)
    backward = _links(jobs[1], mirrored, len(forward))

    last_start = problem.horizon + int(_OVERRUN * problem.horizon) + 1
    steps = last_start + int(duration.max()) + 2 * SIGHT
    usual = np.sort(capacity, axis=1)[:, problem.horizon // 2, None]
    beyond = np.repeat(usual, steps - problem.horizon, axis=1)
    rooms = [fields.pack(np.hstack((inside, beyond))) for inside in (capacity, capacity[:, ::-1])]
    return Project(
        jobs=jobs,
        links=np.concatenate((forward, backward)),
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
