"""The timeline cut into slices of constant load, with a literal for each job that may run in one."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from ortools.sat.python.cp_model import IntVar, LinearExprT

from cpsched.cp.jobs import Jobs
from cpsched.cp.size import changes, literals_by_event, literals_by_step
from cpsched.presolve.problem import Problem


class Slice(NamedTuple):
    time: int
    """A step with the slice's availability and prices."""
    running: dict[int, LinearExprT]
    width: tuple[IntVar, int] | None = None
    """A variable and its largest value; None for one step."""
    used: IntVar | None = None
    """Whether the width is above 0."""


def slices(jobs: Jobs) -> Iterator[Slice]:
    problem = jobs.problem
    return _by_step(jobs) if literals_by_step(problem) <= literals_by_event(problem) else _by_event(jobs)


def _near(problem: Problem, begin: int, end: int) -> list[int]:
    touching = (problem.earliest < end) & (problem.latest_end > begin) & (problem.longest > 0)
    return np.flatnonzero(touching).tolist()


def _by_step(jobs: Jobs) -> Iterator[Slice]:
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

    def reached(variable: IntVar, low: int, high: int, step: int) -> LinearExprT:
        if not low <= step < high:
            return int(step >= high)
        if (variable.index, step) not in literals:
            literal = literals[variable.index, step] = model.new_bool_var("")
            model.add_linear_constraint(variable, low, step).only_enforce_if(literal)
            model.add_linear_constraint(variable, step + 1, high).only_enforce_if(~literal)
        return literals[variable.index, step]

    def started(j: int, step: int) -> LinearExprT:
        return reached(jobs.leaders[leader[j]], earliest[leader[j]], latest[leader[j]], step - offset[j])

    def ended(j: int, step: int) -> LinearExprT:
        if j in jobs.drained:
            return reached(jobs.drained[j][1], earliest_end[j], latest_end[j], step)
        return started(j, step - duration[j])

    for step in range(problem.horizon):
        jobs.checkpoint()
        yield Slice(step, {j: started(j, step) - ended(j, step) for j in _near(problem, step, step + 1)})


def _by_event(jobs: Jobs) -> Iterator[Slice]:
    """With few jobs in a long time, the solver places the cuts: k jobs make at most 2k + 1 slices."""
    model = jobs.model
    for begin, end in pairwise(changes(jobs.problem).tolist()):
        near = _near(jobs.problem, begin, end)
        inner = [model.new_int_var(begin, end, "") for _ in range(min(2 * len(near), end - begin - 1))]
        cuts: list[LinearExprT] = [begin, *inner, end]
        before = None
        for left, right in pairwise(cuts):
            jobs.checkpoint()
            width, used = model.new_int_var(0, end - begin, ""), model.new_bool_var("")
            model.add(width == right - left)
            model.add(width >= 1).only_enforce_if(used)
            model.add(width == 0).only_enforce_if(~used)
            if before is not None:
                model.add_implication(used, before)  # empty slices come last
            before = used
            running: dict[int, LinearExprT] = {}
            for j in near:
                done, inside, waiting = (model.new_bool_var("") for _ in range(3))
                model.add_exactly_one(done, inside, waiting)
                model.add(jobs.ends[j] <= left).only_enforce_if(done)
                model.add(jobs.starts[j] >= right).only_enforce_if(waiting)
                model.add(jobs.starts[j] <= left).only_enforce_if(inside)
                model.add(jobs.ends[j] >= right).only_enforce_if(inside)
                running[j] = inside
            yield Slice(begin, running, (width, end - begin), used)
