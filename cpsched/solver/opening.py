"""The opening of a solve: presolve, the first schedules and the first bound."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from cpsched.evaluation import Evaluation
from cpsched.instance import Instance
from cpsched.solver.clock import InterruptedSolveError
from cpsched.solver.incumbent import Incumbent
from cpsched.solver.places import Place, overlaid, start_of, still_fits
from cpsched.solver.presolve.problem import Problem
from cpsched.solver.presolve.schedule import Schedule
from cpsched.solver.presolve.start import last_resorts, settle, spread_out
from cpsched.solver.presolve.windows import Replan, Windows

# Presolve may go on this long after the end, because a late schedule is worth more than none.
_GRACE_WITHOUT_SCHEDULE, _GRACE_WITH_SCHEDULE = 1.0, 0.2


class Presolved(NamedTuple):
    problem: Problem
    first: Schedule
    """The schedule that the user would like best, as far as it keeps the lags."""


class Opening:
    """With `offers` off, nothing goes to the incumbent, since added constraints may forbid it."""

    def __init__(
        self,
        instance: Instance,
        earlier: Mapping[int, Place],
        now: int | None,
        incumbent: Incumbent,
        *,
        offers: bool,
    ) -> None:
        self._instance, self._incumbent, self._offers = instance, incumbent, offers
        self._starts = {job: start_of(place) for job, place in earlier.items()}
        self._noticed = math.inf
        self.replan = Replan.at(now, self._starts)
        self.kept = {job: place for job, place in earlier.items() if still_fits(instance.jobs[job], place)}
        """The earlier places that the jobs can still take."""
        self.baseline: Evaluation | None = None

    def run(self) -> Presolved:
        """Raises InfeasibleError, or InterruptedSolveError some time after the solve is done."""
        jobs, incumbent, checkpoint = self._instance.jobs, self._incumbent, self._checkpoint
        windows = Windows(self._instance, self.replan, checkpoint)
        early = windows.as_early_as_released
        hints = {job.id: job.hint for job in jobs if job.hint is not None}
        wish = overlaid(early, hints | self._starts | self.kept)
        before = self._judge(wish) if len(self._starts) == len(jobs) > 0 else None
        as_before = before is not None and before.feasible
        if before is not None and self._may_offer(wish):
            incumbent.anchor(before)
        self.baseline = self._judge(Schedule(early))
        problem = Problem.of(windows)
        checkpoint()
        incumbent.raise_bound(problem.least_cost, "presolve")
        if problem.passes_limit:
            incumbent.prove_infeasible("presolve")
        first = wish.shifted(-problem.origin)
        if not as_before:
            first = first.moved_to(settle(problem, first.starts, checkpoint))
            self._judge(first.shifted(problem.origin))
        if self._offers:
            others = [overlaid(early, hints).starts] * bool(hints and self._starts) + [early] * bool(
                hints or self._starts
            )
            for starts in [*(starts - problem.origin for starts in others), *spread_out(problem)]:
                if not (incumbent.done and incumbent.best):
                    self._judge(Schedule(settle(problem, starts, checkpoint) + problem.origin))
            for starts in last_resorts(problem, checkpoint) if incumbent.best is None else ():
                self._judge(Schedule(starts + problem.origin))
        return Presolved(problem, first)

    def _judge(self, schedule: Schedule) -> Evaluation:
        if self._may_offer(schedule):
            return self._incumbent.offer(schedule, "start")
        return self._incumbent.evaluator.evaluate(*schedule)

    def _may_offer(self, schedule: Schedule) -> bool:
        """Not if it may break a rule that the evaluator cannot see."""
        fixed = self.replan.fixed
        return self._offers and np.array_equal(schedule.starts[list(fixed)], list(fixed.values()))

    def _checkpoint(self) -> None:
        incumbent, clock = self._incumbent, self._incumbent.clock
        # A counted run must not depend on the machine's speed, so only the user can cut its opening short.
        if clock.stop.asked if clock.counted else incumbent.done:
            self._noticed = min(self._noticed, clock.wall_seconds)
            grace = _GRACE_WITHOUT_SCHEDULE if incumbent.best is None else _GRACE_WITH_SCHEDULE
            if clock.wall_seconds > self._noticed + grace:
                raise InterruptedSolveError
