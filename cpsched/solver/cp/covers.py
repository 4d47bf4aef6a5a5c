"""Making a limit exact where the model's rounded usages let a schedule pass it by a hair."""

from dataclasses import replace

import numpy as np

from cpsched.solver.presolve.problem import Problem
from cpsched.solver.presolve.schedule import Schedule
from cpsched.support.arrays import Steps, distinct, running_total


def with_covers(problem: Problem, schedule: Schedule) -> Problem:
    """The same problem with a counting resource for each limit that the schedule passes.

    It says that the jobs at fault never all run at once where there is no room for them, unless one more
    generator runs too. Its usages are 1 and -1, which no model has to round.
    """
    running, covers = problem.running(schedule), []
    for resource in problem.resources:
        if resource.limit is None:
            continue
        capacity = resource.capacity()
        times = distinct(capacity.times, running.begin, running.end)
        times = times[times < problem.horizon]
        load = running_total(times, running.begin, running.end, resource.usage[running.job])
        for k in np.flatnonzero(load > capacity.at(times))[:1]:
            runs = np.zeros(problem.size, np.bool_)
            runs[running.job[(running.begin <= times[k]) & (times[k] < running.end)]] = True
            usage = (runs & (resource.usage > 0)).astype(np.int64) - (~runs & (resource.usage < 0))
            room = (usage > 0).sum() - (capacity.values < load[k]).astype(np.int64)
            zero = np.zeros(1, np.int64)
            available = Steps(capacity.times, room)
            covers.append(
                replace(
                    resource.without_costs(),
                    scale=1,
                    usage=usage,
                    available=available,
                    limit=Steps(zero, zero),
                )
            )
    return replace(problem, resources=(*problem.resources, *covers))
