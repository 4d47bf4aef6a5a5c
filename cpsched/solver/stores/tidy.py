"""The last step of a solve with stores: of equally cheap plans, take the one that a planner expects."""

from cpsched.evaluation import Evaluation, Evaluator
from cpsched.solver import finish
from cpsched.solver.engine import Context
from cpsched.solver.incumbent import Incumbent
from cpsched.solver.jit.readiness import Kernels
from cpsched.solver.places import still_fits
from cpsched.solver.presolve.problem import Problem
from cpsched.solver.presolve.schedule import Schedule
from cpsched.solver.presolve.windows import Windows
from cpsched.solver.stores.derived import beside_flows
from cpsched.solver.stores.desk import Desk

NAME = "tidy"

_ROUNDING = 1e-9  # As a share of the cost, how much the evaluator may find a tidied plan dearer.


def tidying_reserve(desk: Desk) -> float:
    return 0.0


def tidy_best(desk: Desk) -> None:
    if desk.incumbent.best is not None and desk.instance.jobs:
        _tidy_jobs(desk, desk.incumbent.best)


def _tidy_jobs(desk: Desk, best: Evaluation) -> None:
    """As in an instance without stores, beside the flows as they are."""
    options, flows, schedule = desk.options, best.storage.flows, Schedule.of(best)
    derived = beside_flows(desk.instance, desk.stock, flows)
    own = Incumbent(Evaluator(derived), desk.incumbent.clock)
    own.offer(schedule, NAME)
    problem = Problem.of(Windows(derived, desk.jobs.windows.replan))
    context = Context(problem, own, schedule, Kernels(()), options.seed, options.constraints)
    kept = {job: place for job, place in options.earlier.items() if still_fits(derived.jobs[job], place)}
    finish.tidy_best(context, kept)
    if own.best is not None:
        _replace(desk, desk.incumbent.evaluator.evaluate(*Schedule.of(own.best), flows))


def _replace(desk: Desk, judged: Evaluation) -> None:
    cost = desk.incumbent.cost
    if judged.feasible and judged.cost <= cost + _ROUNDING * abs(cost):
        desk.incumbent.replace_best(judged, NAME)
