"""Running one engine on its own, for a fixed amount of counted work."""

from contextlib import suppress

from cpsched.evaluation import Evaluator
from cpsched.solver.clock import Clock, InterruptedSolveError
from cpsched.solver.engine import Context
from cpsched.solver.incumbent import Incumbent
from cpsched.solver.jit.readiness import Kernels
from cpsched.solver.portfolio import KERNELS
from cpsched.solver.presolve.problem import Problem
from cpsched.solver.presolve.schedule import Schedule
from cpsched.solver.presolve.windows import Replan, Windows


def presolved(instance):
    return Problem.of(Windows(instance, Replan()))


def context_of(instance, seconds, seed=0):
    problem, incumbent = presolved(instance), Incumbent(Evaluator(instance), Clock(seconds, counted=True))
    return Context(problem, incumbent, Schedule(problem.earliest), Kernels(KERNELS), seed)


def run(engine, context):
    with suppress(InterruptedSolveError):
        for _ in engine(context):
            context.incumbent.clock.spend(0.001)
            context.incumbent.checkpoint()
