"""Tidying a solve's best schedule in the time that is set aside for it."""

from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from cpsched.solver import lanes
from cpsched.solver.clock import Clock, InterruptedSolveError
from cpsched.solver.cp.asker import Asker
from cpsched.solver.engine import Context, Turns
from cpsched.solver.places import Place, overlaid, places_in
from cpsched.solver.presolve.problem import Problem
from cpsched.solver.tidy import Tidying

_SECONDS_PER_JOB = 1e-3  # Tidying takes about this long in all.
_SECONDS_TO_LAY_OUT_A_JOB = 1e-6  # Setting up cannot be interrupted, so it is not begun without the time.
_MOST_RESERVED = 0.02  # Of the time limit. More would cost the search more than tidiness is worth.
# Pauses are worth more, since nobody follows a plan with needless ones. Laying out pairs takes the longest.
_SECONDS_PER_PAUSING_JOB, _MOST_RESERVED_FOR_PAUSES = 0.05, 0.05
_GRACE = 0.2  # Tidying may take this long after a stop, and it may pass the time limit by this much.
_LEAST_PATIENCE = 2.0  # After an early proof, tidying may take this long or as long as the solve did.
_ROUNDING = 1e-10  # As a share of the cost, how much the evaluator may find a tidied schedule dearer.


def tidying_reserve(problem: Problem, clock: Clock) -> float:
    """The seconds before the time limit at which the engines stop."""
    for_pauses = _SECONDS_PER_PAUSING_JOB * np.count_nonzero(problem.min_run) - _GRACE
    return max(
        min(_SECONDS_PER_JOB * problem.size - _GRACE, _MOST_RESERVED * clock.limit),
        min(float(for_pauses), _MOST_RESERVED_FOR_PAUSES * clock.limit),
        0.0,
    )


class Allowance:
    """The time for tidying, from the end of the search on."""

    def __init__(self, search: Clock) -> None:
        seconds = 0.0 if search.stop.asked else min(search.remaining, max(_LEAST_PATIENCE, search.elapsed))
        self.clock = Clock(seconds + _GRACE, counted=search.counted)
        self._stop, self._stopped = search.stop, search.stop.asked

    def spend(self, work: float) -> None:
        """Count work. Raises InterruptedSolveError once the time is up."""
        clock = self.clock
        clock.spend(work)
        if clock.remaining <= 0 or (self._stop.asked and not self._stopped and clock.elapsed > _GRACE):
            raise InterruptedSolveError


def tidy_best(context: Context, earlier: Mapping[int, Place], allowance: Allowance | None = None) -> None:
    problem, incumbent = context.problem, context.incumbent
    best, schedule = incumbent.best, incumbent.schedule(problem.origin)
    allowance = allowance or Allowance(incumbent.clock)
    if best is None or schedule is None:
        return
    if allowance.clock.remaining < _SECONDS_TO_LAY_OUT_A_JOB * problem.size:
        return
    shifted = places_in(overlaid(problem.origin, earlier).shifted(-problem.origin))
    tidyings: list[Tidying] = []

    def tidy(context: Context) -> Turns:
        admits = None if context.constraints is None else Asker(context).admits
        places = {job: shifted[job] for job in earlier}
        tidyings.append(Tidying(problem, incumbent.evaluator, schedule, places, allowance.spend, admits))
        tidyings[-1].run()
        yield from ()

    if context.constraints is None:
        with suppress(InterruptedSolveError), np.errstate(all="ignore"):
            next(tidy(context), None)
    else:  # CP-SAT has to be watched from another thread.
        lanes.run_alone(tidy, context, allowance.clock)
    if not (tidyings and tidyings[-1].moves):
        return
    judged = incumbent.evaluator.evaluate(*tidyings[-1].schedule.shifted(problem.origin))
    if judged.feasible and judged.cost <= best.cost + _ROUNDING * (1 + abs(best.cost)):
        incumbent.replace_best(judged, "tidy")
