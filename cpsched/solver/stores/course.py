"""The course of a solve with stores: first plans, the engines, and then tidying or the reason for no plan."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from cpsched.evaluation import Evaluation, Evaluator
from cpsched.evaluation.baseline import baseline
from cpsched.evaluation.plain_flows import plain_flows
from cpsched.instance import Instance, Resource
from cpsched.result import Conflict
from cpsched.solver import course, helper, lanes
from cpsched.solver.clock import Clock, InterruptedSolveError, Stop
from cpsched.solver.course import Findings, OnProgress, Options
from cpsched.solver.engine import Turns
from cpsched.solver.incumbent import Incumbent
from cpsched.solver.places import start_of
from cpsched.solver.presolve.schedule import Schedule
from cpsched.solver.presolve.windows import InfeasibleError, Replan, Windows
from cpsched.solver.resumption import Resumption, has_begun
from cpsched.solver.shortfall import conflict_of
from cpsched.solver.stores import branching, relaxation, turns
from cpsched.solver.stores.board import Board
from cpsched.solver.stores.desk import Desk
from cpsched.solver.stores.first import first_plan
from cpsched.solver.stores.highs.task import MODULE
from cpsched.solver.stores.limits import SURE_SHORTFALL, with_limits_for_sale
from cpsched.solver.stores.model.jobs import Jobs
from cpsched.solver.stores.plan import Plan
from cpsched.solver.stores.reach import conflict_in_a_store
from cpsched.solver.stores.stock import EarlierFlows, Stock
from cpsched.solver.stores.tidy import tidy_best, tidying_reserve
from cpsched.solver.variants import variant

_PATIENCE = 0.5  # Without a plan after this share of the time, the solve turns to what is in the way.
_SECONDS_TO_EXPLAIN = 10.0  # Once it is clear that there is no plan, the user waits only for a message.
_GAP_TO_EXPLAIN = 1e-3
_GRACE = 1.0  # The opening may go on this long after the end, because a late plan is worth more than none.
_NO_GAP = 1e-9
_SEEDS_PER_LANE = 1_000_003
_MOST_LANES = 8  # Each has a helper process, and more of them gain little.


def solve(
    instance: Instance, options: Options, flows: EarlierFlows, stop: Stop, on_progress: OnProgress
) -> Findings:
    helper.start_early(MODULE)
    clock = Clock(options.seconds, stop, counted=options.counted)
    return _Course(instance, options, flows, clock, on_progress).run(tidy=True)


class _Course:
    def __init__(
        self, instance: Instance, options: Options, flows: EarlierFlows, clock: Clock, on_progress: OnProgress
    ) -> None:
        self._instance, self._options, self._flows = instance, options, flows
        self._clock, self._on_progress, self._noticed = clock, on_progress, math.inf
        self._incumbent = Incumbent(Evaluator(instance), clock, options.gap)

    def run(self, *, tidy: bool = False) -> Findings:
        incumbent, conflict = self._incumbent, None
        try:
            desk = self._lay_out()
            first = self._first_plan(desk)
        except InfeasibleError as error:
            return Findings(infeasible=True, conflict=error.conflict)
        except InterruptedSolveError:
            pass
        else:
            incumbent.reserve = tidying_reserve(desk) * tidy
            conflict = self._search(desk, first)
            incumbent.end()
            if tidy:
                tidy_best(desk)
        lanes.run([], incumbent, self._on_progress)  # This passes on the last news.
        best = incumbent.best
        # Beside a cost of 0, the least rounding would show as a wide gap.
        bound = incumbent.cost if incumbent.cost - incumbent.bound < _NO_GAP else incumbent.bound
        return Findings(
            best=best,
            bound=bound if math.isfinite(bound) else None,
            infeasible=incumbent.infeasible,
            conflict=conflict,
            baseline=baseline(self._instance, best, self._options.now) if best and tidy else None,
            history=tuple(incumbent.history),
        )

    def _lay_out(self) -> Desk:
        instance, earlier, now = self._instance, self._options.earlier, self._options.now
        if now is not None and any(has_begun(instance.jobs[j], place, now) for j, place in earlier.items()):
            Resumption(instance, earlier, now)  # It refuses runs that cannot be completed.
        replan = Replan.at(now, {job: start_of(place) for job, place in earlier.items()})
        windows = Windows(instance, replan, self._checkpoint)
        jobs, stock = Jobs(windows, earlier), Stock(windows, self._flows)
        return Desk(instance, self._options, jobs, stock, self._incumbent, self._options.seed)

    def _first_plan(self, desk: Desk) -> Evaluation:
        """Raises InfeasibleError for a store that cannot keep its own rules."""
        first, now = first_plan(desk, self._checkpoint), desk.jobs.windows.replan.now
        if self._incumbent.best is None and (
            conflict := conflict_in_a_store(desk.stock, first, now, self._checkpoint)
        ):
            raise InfeasibleError(conflict)
        return first

    def _search(self, desk: Desk, first: Evaluation) -> Conflict | None:
        """Run the engines. Return why there is no plan, if that is known."""
        incumbent = self._incumbent
        incumbent.patience = incumbent.elapsed + _PATIENCE * incumbent.remaining
        board = self._run_engines(desk, first)
        gave_up, incumbent.patience = incumbent.gave_up, math.inf
        conflict = None
        if incumbent.best is None:
            limit = self._clock.limit
            if board.unsolvable or board.hopeless:
                self._clock.limit = min(limit, incumbent.elapsed + _SECONDS_TO_EXPLAIN)
            conflict = self._find_obstacle(desk, proved=board.unsolvable)
            self._clock.limit = limit
        if gave_up and (incumbent.best or not conflict):
            self._run_engines(desk, first)
        return None if incumbent.best else conflict

    def _run_engines(self, desk: Desk, first: Evaluation) -> Board:
        board, options = Board(desk, first, desk.jobs.fit), self._options
        if self._incumbent.done:
            return board
        workers = 1 if options.counted else min(options.workers, _MOST_LANES)
        is_project = desk.jobs.is_project
        shared = relaxation.Relaxation(board)
        seats: list[lanes.Lane] = [[] for _ in range(workers)]

        def seat(lane: int, name: str, engine: Callable[[Desk], Turns], share: float) -> None:
            own: Any = replace(desk, seed=desk.seed + _SEEDS_PER_LANE * lane)
            start: Any = engine
            seats[lane].append(lanes.Seat(name, start, own, share))

        for lane in range(workers if options.constraints is None or board.jobs_move else 0):
            seat(lane, relaxation.NAME, partial(shared.turns, skips_ahead=lane == 0 and workers > 1), 20)
        if board.jobs_move:
            seat(0, branching.WHOLE, partial(branching.whole, board=board), 6)
            for lane in range(workers if options.constraints is None else 0):
                seat(lane, branching.SLICES, partial(branching.slices, board=board), 2)
        if self._instance.jobs or options.constraints is not None:
            for lane in range(workers) if is_project else [workers - 1]:
                seat(lane, turns.NAME, partial(turns.turns, board=board), 16 if is_project else 2)
        lanes.run(seats, self._incumbent, self._on_progress)
        board.offer_what_waits()
        return board

    def _find_obstacle(self, desk: Desk, *, proved: bool) -> Conflict | None:
        """Solve the instance without its limits, or else its side rules, or else its stores."""
        instance, incumbent = self._instance, self._incumbent
        options = replace(self._options, gap=_GAP_TO_EXPLAIN)
        has_limits = desk.has_limits
        if has_limits or desk.stock.only_from.any() or desk.stock.never_to.any():
            eased = with_limits_for_sale(instance)
            if not has_limits:
                stores = (
                    replace(store, only_from_surplus=False, never_to_surplus=False) for store in eased.stores
                )
                eased = variant(eased, stores=tuple(stores))
            found = _Course(eased, options, self._flows, self._clock, lambda _: None).run()
            proved |= (found.bound or 0) > SURE_SHORTFALL
        else:
            found = self._solve_jobs_alone(options)
        conflict = found.conflict
        if found.best is not None:
            flows = (
                found.best.storage.flows
                if found.best.stores
                else plain_flows(instance, desk.stock.earlier, options.now or 0)
            )
            plan = Plan(Schedule.of(found.best), flows)
            nearest = incumbent.evaluator.evaluate(*plan.schedule, flows)
            if desk.offer(plan, "shortfall").feasible or nearest.feasible:
                incumbent.take(nearest, "shortfall")
                return None
            if has_limits:
                conflict = conflict_of(instance, nearest, proved=proved)
            elif proved:
                broken = nearest.violations[0]
                message = f"no plan keeps the rules of all stores: in one that keeps the others, {broken}"
                conflict = Conflict(
                    message, steps=broken.steps, shortfall=broken.shortfall, store=broken.store
                )
        if proved or found.infeasible:
            incumbent.prove_infeasible("shortfall")
            return conflict or Conflict("no plan keeps the rules of all jobs, stores and limits")
        return conflict

    def _solve_jobs_alone(self, options: Options) -> Findings:
        resources = tuple(Resource(resource.id) for resource in self._instance.resources)
        seconds = max(self._clock.remaining * _PATIENCE, 1e-3)
        found = course.solve(
            variant(self._instance, resources=resources, stores=()),
            replace(options, seconds=seconds),
            self._clock.stop,
            lambda _: None,
        )
        self._clock.spend(seconds)
        return found

    def _checkpoint(self) -> None:
        clock = self._clock
        # A counted run must not depend on the machine's speed, so only the user can cut its opening short.
        if clock.stop.asked or (clock.remaining <= 0 and not clock.counted):
            self._noticed = min(self._noticed, clock.wall_seconds)
            if clock.wall_seconds > self._noticed + _GRACE:
                raise InterruptedSolveError
