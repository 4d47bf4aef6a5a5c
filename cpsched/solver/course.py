"""The course of one solve: presolve, first schedules, the engines, and the reason if there is no schedule."""

import math
from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from cpsched.evaluation import Evaluation, Evaluator
from cpsched.instance import Instance
from cpsched.result import Conflict, Progress
from cpsched.solver import lanes, portfolio
from cpsched.solver.clock import Clock, InterruptedSolveError, Stop
from cpsched.solver.cp.conflict import explain, is_infeasible
from cpsched.solver.engine import Context, Turns
from cpsched.solver.incumbent import Incumbent
from cpsched.solver.jit.readiness import Kernels
from cpsched.solver.presolve.problem import Problem
from cpsched.solver.presolve.start import last_resorts, settle, spread_out
from cpsched.solver.presolve.windows import InfeasibleError, Replan, Windows
from cpsched.support.arrays import Ints
from cpsched.support.network import Checkpoint

if TYPE_CHECKING:
    from cpsched.solver.cp.jobs import Constraints

# Presolve may go on this long after the end, because a late schedule is worth more than none.
_GRACE_WITHOUT_SCHEDULE, _GRACE_WITH_SCHEDULE = 1.0, 0.2


@dataclass(frozen=True)
class Options:
    """Those of `CpScheduler`, checked."""

    seconds: float
    workers: int = 1
    seed: int = 0
    gap: float = 0.0
    mode: str = "auto"
    earlier: Mapping[int, int] = field(default_factory=dict)
    now: int | None = None
    constraints: "Constraints | None" = None


@dataclass(frozen=True)
class Findings:
    best: Evaluation | None
    bound: float | None
    infeasible: bool
    conflict: Conflict | None
    history: tuple[Progress, ...]
    seconds: float


def solve(
    instance: Instance, options: Options, stop: Stop, on_progress: Callable[[Progress], object]
) -> Findings:
    return _Course(instance, options, Clock(options.seconds, stop), on_progress).run()


class _Course:
    def __init__(
        self, instance: Instance, options: Options, clock: Clock, on_progress: Callable[[Progress], object]
    ) -> None:
        self._instance, self._options, self._clock, self._on_progress = instance, options, clock, on_progress
        self._replan = Replan.at(options.now, options.earlier)
        self._incumbent = Incumbent(Evaluator(instance), clock, options.gap)

    def run(self) -> Findings:
        incumbent, conflict = self._incumbent, None
        with closing(Kernels(portfolio.KERNELS, announce=True)) as kernels:
            try:
                context = self._presolve(kernels)
                incumbent.checkpoint()
                lanes.run(portfolio.lanes(context, self._options.mode), incumbent, self._on_progress)
                if incumbent.infeasible:
                    conflict = self._explain(context)
            except InfeasibleError as error:
                conflict = error.conflict
            except InterruptedSolveError:
                lanes.run([], incumbent, self._on_progress)
        incumbent.end()
        return Findings(
            best=incumbent.best,
            bound=incumbent.bound if conflict is None and math.isfinite(incumbent.bound) else None,
            infeasible=conflict is not None,
            conflict=conflict,
            history=tuple(incumbent.history),
            seconds=self._clock.wall_seconds,
        )

    def _presolve(self, kernels: Kernels) -> Context:
        """Make the problem, and offer first schedules and a first bound."""
        options, incumbent, jobs = self._options, self._incumbent, self._instance.jobs
        checkpoint = self._patient_checkpoint()
        windows = Windows(self._instance, self._replan, checkpoint)
        early = windows.as_early_as_released
        self._judge(early)
        hints = {job.id: job.hint for job in jobs if job.hint is not None}
        wishes = [_overlaid(early, starts) for starts in (hints | dict(options.earlier), hints) if starts] + [
            early
        ]
        as_wished = len(options.earlier) == len(jobs) and self._judge(wishes[0]).feasible
        problem = Problem.of(windows)
        incumbent.raise_bound(problem.least_cost, "presolve")
        first = wishes[0] - problem.origin
        if not as_wished:
            first = settle(problem, first, checkpoint)
            self._judge(first + problem.origin)
        if options.constraints is None:
            for wish in [*(wish - problem.origin for wish in wishes[1:]), *spread_out(problem)]:
                if not (incumbent.done and incumbent.best):
                    self._judge(settle(problem, wish, checkpoint) + problem.origin)
            if incumbent.best is None:
                for starts in last_resorts(problem, checkpoint):
                    self._judge(starts + problem.origin)
        return Context(problem, incumbent, first, kernels, options.seed, options.constraints, options.workers)

    def _judge(self, starts: Ints) -> Evaluation:
        """Offer a schedule, unless it may break a rule that the evaluator cannot see."""
        fixed = self._replan.fixed
        if self._options.constraints is None and starts[list(fixed)].tolist() == list(fixed.values()):
            return self._incumbent.offer(starts, "start")
        return self._incumbent.evaluator.evaluate(starts)

    def _patient_checkpoint(self) -> Checkpoint:
        incumbent, noticed = self._incumbent, math.inf

        def checkpoint() -> None:
            nonlocal noticed
            if incumbent.done:
                noticed = min(noticed, incumbent.elapsed)
                grace = _GRACE_WITHOUT_SCHEDULE if incumbent.best is None else _GRACE_WITH_SCHEDULE
                if incumbent.elapsed > noticed + grace:
                    raise InterruptedSolveError

        return checkpoint

    def _explain(self, context: Context) -> Conflict:
        """Why CP-SAT found no schedule, narrowed down to a few jobs as far as time allows."""
        instance, replan, constrained = self._instance, self._replan, context.constraints is not None
        rules = "meets the added constraints" if constrained else "keeps all windows and lags"
        found = [Conflict(f"no schedule {rules}")]

        def narrow_down(context: Context) -> Turns:
            if not constrained or is_infeasible(instance, list(range(len(instance.jobs))), replan, context):
                found.append(explain(instance, replan, context))
            yield

        # The solve's own incumbent is done, and would interrupt every question.
        fresh = Incumbent(self._incumbent.evaluator, self._clock)
        lanes.run(
            [[lanes.Seat("cp", narrow_down, replace(context, incumbent=fresh, workers=1))]],
            fresh,
            lambda _: None,
        )
        return found[-1]


def _overlaid(starts: Ints, wishes: Mapping[int, int]) -> Ints:
    overlaid = starts.copy()
    overlaid[list(wishes)] = list(wishes.values())
    return overlaid
