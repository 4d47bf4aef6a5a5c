"""The course of one solve: the opening, the engines, and then tidying or the reason for no schedule."""

import math
from collections.abc import Callable, Mapping
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from cpsched.evaluation import Evaluation, Evaluator
from cpsched.instance import Instance
from cpsched.result import Conflict, Progress
from cpsched.solver import lanes, portfolio
from cpsched.solver.clock import Clock, InterruptedSolveError, Stop
from cpsched.solver.cp.conflict import explain, is_infeasible
from cpsched.solver.cp.replan import place_changed_jobs
from cpsched.solver.engine import Context, Turns
from cpsched.solver.finish import tidy_best, tidying_reserve
from cpsched.solver.incumbent import Incumbent
from cpsched.solver.jit.readiness import Kernels
from cpsched.solver.opening import Opening
from cpsched.solver.places import Place, start_of
from cpsched.solver.presolve.schedule import Schedule
from cpsched.solver.presolve.windows import InfeasibleError
from cpsched.solver.resumption import Resumption, has_begun
from cpsched.solver.search import engine as search
from cpsched.solver.shortfall import SURE_SHORTFALL, conflict_of, with_limits_for_sale

if TYPE_CHECKING:
    from cpsched.solver.cp.jobs import Constraints

# Without a schedule after this share of the time, the solve turns to how near the limits can be kept.
_PATIENCE_WITH_LIMITS = 0.5
_MOST_SECONDS_TO_EXPLAIN = 10.0  # Once infeasibility is proved, the user waits only for a better message.
_SECONDS_TO_LOAD = 1.0  # The compiled search loads within this time.

OnProgress = Callable[[Progress], object]


@dataclass(frozen=True)
class Options:
    """Those of `CpScheduler`, checked."""

    seconds: float
    counted: bool = False
    """Whether the seconds are counted work."""
    workers: int = 1
    seed: int = 0
    gap: float = 0.0
    mode: str = "auto"
    earlier: Mapping[int, Place] = field(default_factory=dict)
    now: int | None = None
    constraints: "Constraints | None" = None


@dataclass(frozen=True)
class Findings:
    best: Evaluation | None = None
    bound: float | None = None
    infeasible: bool = False
    conflict: Conflict | None = None
    baseline: Evaluation | None = None
    history: tuple[Progress, ...] = ()


def solve(instance: Instance, options: Options, stop: Stop, on_progress: OnProgress) -> Findings:
    clock, now = Clock(options.seconds, stop, counted=options.counted), options.now
    with closing(Kernels(portfolio.KERNELS, announce=True)) as kernels:
        if now is None or not any(
            has_begun(instance.jobs[j], place, now) for j, place in options.earlier.items()
        ):
            return _Course(instance, options, clock, kernels, on_progress).run()
        try:
            parts = Resumption(instance, options.earlier, now)
        except InfeasibleError as error:
            return Findings(infeasible=True, conflict=error.conflict)
        options = replace(options, earlier=parts.earlier, constraints=parts.on_parts(options.constraints))
        found = _Course(parts.instance, options, clock, kernels, on_progress).run()
    best, baseline = parts.joined(found.best), parts.joined(found.baseline)
    # The parts' costs are summed in another order, so the bound may pass the cost by rounding.
    bound = found.bound if best is None or found.bound is None else min(found.bound, best.cost)
    return replace(
        found, best=best, bound=bound, baseline=baseline, conflict=parts.of_whole_jobs(found.conflict)
    )


class _Course:
    def __init__(
        self, instance: Instance, options: Options, clock: Clock, kernels: Kernels, on_progress: OnProgress
    ) -> None:
        self._instance, self._options, self._clock = instance, options, clock
        self._kernels, self._on_progress = kernels, on_progress
        self.incumbent = Incumbent(Evaluator(instance), clock, options.gap)
        self._opening = Opening(
            instance, options.earlier, options.now, self.incumbent, offers=options.constraints is None
        )

    def run(self, *, tidy: bool = True) -> Findings:
        incumbent, options, conflict = self.incumbent, self._options, None
        try:
            problem, first = self._opening.run()
        except InfeasibleError as error:
            return Findings(infeasible=True, conflict=error.conflict)
        except InterruptedSolveError:
            pass
        else:
            workers = 1 if options.counted else options.workers
            context = Context(
                problem, incumbent, first, self._kernels, options.seed, options.constraints, workers
            )
            incumbent.reserve = tidying_reserve(problem, self._clock) * tidy
            conflict = self._search(context)
            incumbent.end()
            if tidy:
                tidy_best(context, self._opening.kept)
        lanes.run([], incumbent, self._on_progress)  # This passes on the last news.
        return Findings(
            best=incumbent.best,
            bound=incumbent.bound if math.isfinite(incumbent.bound) else None,
            infeasible=incumbent.infeasible,
            conflict=conflict,
            baseline=self._opening.baseline,
            history=tuple(incumbent.history),
        )

    def _search(self, context: Context) -> Conflict | None:
        """Run the engines. Return why there is no schedule, if that is known."""
        incumbent = self.incumbent
        if context.problem.has_limits:
            incumbent.patience = incumbent.elapsed + _PATIENCE_WITH_LIMITS * incumbent.remaining
        if self._options.earlier and context.constraints is None:
            lanes.run([[lanes.Seat("cp", self._keep_earlier_places, context)]], incumbent, self._on_progress)
        self._run_engines(context)
        gave_up, incumbent.patience = incumbent.gave_up, math.inf
        if incumbent.best is None and context.problem.has_limits:
            return self._approach_limits(context)
        if gave_up:  # The first schedule came while the engines were stopping.
            self._run_engines(context)
        return self._explain(context) if incumbent.infeasible else None

    def _run_engines(self, context: Context) -> None:
        if self._clock.counted and self._options.mode != "cp" and context.constraints is None:
            with suppress(InterruptedSolveError):  # What runs must not depend on what has been compiled.
                self.incumbent.checkpoint()
                self._kernels.wait(self.incumbent.checkpoint)
        if not self.incumbent.done:
            lanes.run(portfolio.lanes(context, self._options.mode), self.incumbent, self._on_progress)

    def _keep_earlier_places(self, context: Context) -> Turns:
        """In a replan, first place only the jobs that are new or changed, and hold on to that schedule."""
        origin, kept = context.problem.origin, self._opening.kept
        changed = np.ones(context.problem.size, np.bool_)
        changed[list(kept)] = (context.first.starts + origin)[list(kept)] != [
            start_of(place) for place in kept.values()
        ]
        place_changed_jobs(context, changed)
        yield from ()

    def _approach_limits(self, context: Context) -> Conflict | None:
        """Look for the schedule that passes the limits least. If it keeps them, go on from there."""
        incumbent, clock = self.incumbent, self._clock
        limit = clock.limit
        if incumbent.infeasible:
            clock.limit = min(limit, clock.elapsed + _MOST_SECONDS_TO_EXPLAIN)
            if self._options.mode != "cp" and clock.remaining > _SECONDS_TO_LOAD:
                with suppress(RuntimeError):  # The search reports that itself.
                    self._kernels.ready(search.KERNELS)  # The time for loading must not count as a stall.
        for_sale = with_limits_for_sale(self._instance)
        approach = _Course(for_sale, replace(self._options, gap=0.0), clock, self._kernels, lambda _: None)
        # Once it is sure that there is no schedule, a nearer one would only refine the message.
        approach.incumbent.settles_above = -math.inf if incumbent.infeasible else SURE_SHORTFALL
        found = approach.run(tidy=False)
        clock.limit = limit
        if found.infeasible or (found.bound or 0) > SURE_SHORTFALL:
            incumbent.prove_infeasible("shortfall")
        if found.best is None:
            return found.conflict or (
                Conflict("no schedule keeps the limits (max_excess)") if incumbent.infeasible else None
            )
        nearest = incumbent.offer(Schedule.of(found.best), "shortfall")
        self._run_engines(context)
        return None if incumbent.best else conflict_of(self._instance, nearest, proved=incumbent.infeasible)

    def _explain(self, context: Context) -> Conflict:
        """Why CP-SAT found no schedule, narrowed down to a few jobs as far as time allows."""
        instance, replan, constrained = self._instance, self._opening.replan, context.constraints is not None
        rules = "meets the added constraints" if constrained else "keeps all windows and lags"
        found = [Conflict(f"no schedule {rules}")]

        def narrow_down(context: Context) -> Turns:
            if not constrained or is_infeasible(instance, list(range(len(instance.jobs))), replan, context):
                found.append(explain(instance, replan, context))
            yield from ()

        lanes.run_alone(narrow_down, context, self._clock)
        return found[-1]
