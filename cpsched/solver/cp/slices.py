"""The timeline cut into slices of constant load: single steps, or the overlaps of a few long jobs."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from ortools.sat.python.cp_model import IntVar, LinearExpr

from cpsched.solver.cp.jobs import Expression, Jobs
from cpsched.solver.cp.size import size_by_overlap, size_by_step, stretches
from cpsched.solver.presolve.problem import Problem


class Step(NamedTuple):
    time: int
    running: dict[int, Expression]
    """For each job that may run in this step, 1 if it does."""


class Overlap(NamedTuple):
    """The time, within a stretch of constant availability and prices, in which exactly these jobs run."""

    time: int
    jobs: tuple[int, ...]
    width: IntVar
    widest: int


class Slices:
    """Both ways to cut the horizon. Each is added to the model when it is first used."""

    def __init__(self, jobs: Jobs) -> None:
        self._jobs = jobs

    @cached_property
    def by_overlap(self) -> bool:
        """Whether overlaps make the smaller model."""
        return size_by_overlap(self._jobs.problem) < size_by_step(self._jobs.problem)

    @cached_property
    def steps(self) -> list[Step]:
        return list(_steps(self._jobs))

    @cached_property
    def overlaps(self) -> list[Overlap]:
        return list(_overlaps(self._jobs))


def _near(problem: Problem, begin: int, end: int) -> list[int]:
    touching = (problem.earliest < end) & (problem.latest_end > begin) & (problem.longest > 0)
    return np.flatnonzero(touching).tolist()


def _steps(jobs: Jobs) -> Iterator[Step]:
    """A job runs in a step if it has started by then and has not ended."""
    model, problem = jobs.model, jobs.problem
    earliest, latest, latest_end = (
        problem.earliest.tolist(),
        problem.latest.tolist(),
        problem.latest_end.tolist(),
    )
    leader, offset, duration = problem.leader.tolist(), problem.offset.tolist(), problem.duration.tolist()
    earliest_end = (problem.earliest + problem.shortest).tolist()
    literals: dict[tuple[int, int], IntVar] = {}

    def reached(variable: IntVar, low: int, high: int, step: int) -> Expression:
        if not low <= step < high:
            return int(step >= high)
        if (variable.index, step) not in literals:
            literal = literals[variable.index, step] = model.new_bool_var("")
            model.add_linear_constraint(variable, low, step).only_enforce_if(literal)
            model.add_linear_constraint(variable, step + 1, high).only_enforce_if(~literal)
        return literals[variable.index, step]

    def started(j: int, step: int) -> Expression:
        return reached(jobs.leaders[leader[j]], earliest[leader[j]], latest[leader[j]], step - offset[j])

    def ended(j: int, step: int) -> Expression:
        if j in jobs.drained:
            return reached(jobs.drained[j][1], earliest_end[j], latest_end[j], step)
        return started(j, step - duration[j])

    def running(j: int, step: int) -> Expression:
        return jobs.pausing[j].runs[step] if j in jobs.pausing else started(j, step) - ended(j, step)

    for step in range(problem.horizon):
        jobs.checkpoint()
        yield Step(step, {j: running(j, step) for j in _near(problem, step, step + 1)})


def _overlaps(jobs: Jobs) -> Iterator[Overlap]:
    """With few jobs in a long time: a set of jobs shares the time from its last start to its first end."""
    model, spent = jobs.model, defaultdict[int, list[IntVar]](list)
    for begin, end in pairwise(stretches(jobs.problem).tolist()):
        spans: dict[tuple[int, ...], tuple[Expression, Expression]] = {(): (begin, end)}
        for j in _near(jobs.problem, begin, end):
            for others, (opens, closes) in list(spans.items()):
                jobs.checkpoint()
                last_start = model.new_int_var(begin, jobs.problem.horizon, "")
                first_end = model.new_int_var(0, end, "")
                model.add_max_equality(last_start, [opens, jobs.starts[j]])
                model.add_min_equality(first_end, [closes, jobs.ends[j]])
                spans[(*others, j)] = last_start, first_end
        widths = {members: model.new_int_var(0, end - begin, "") for members in spans}
        for members, (opens, closes) in spans.items():
            jobs.checkpoint()
            shared = model.new_int_var(0, end - begin, "")
            model.add_max_equality(shared, [0, closes - opens])
            model.add(
                shared == LinearExpr.sum([w for more, w in widths.items() if set(members) <= set(more)])
            )
            if len(members) == 1:
                spent[members[0]].append(shared)
            yield Overlap(begin, members, widths[members], end - begin)
    for j, parts in spent.items():
        model.add(LinearExpr.sum(parts) == jobs.lengths[j])
