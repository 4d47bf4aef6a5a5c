"""Taking turns with the engines for jobs: a schedule for the flows, and then flows for that schedule."""

from dataclasses import replace
from functools import partial
from itertools import count

from cpsched.evaluation import Evaluation
from cpsched.instance import Instance
from cpsched.result import proves_optimal
from cpsched.solver import course
from cpsched.solver.clock import Stop
from cpsched.solver.engine import CallbackError, Turns, wait_until
from cpsched.solver.places import places_in
from cpsched.solver.presolve.schedule import Schedule
from cpsched.solver.stores.board import Board
from cpsched.solver.stores.derived import beside_flows
from cpsched.solver.stores.desk import Desk
from cpsched.solver.stores.model import Guide, Model
from cpsched.solver.stores.plan import Plan
from cpsched.solver.stores.sweep import WIDE, Sweep, spans_of
from cpsched.solver.variants import variant

NAME = "jobs"

_HEAD_START = 1.0  # Most small instances are proved by then, without loading another engine.
_FIRST_SECONDS, _JOBS_PER_SECOND, _GROWTH = 1.0, 3000, 1.5
_SHARE_FOR_JOBS = 0.8  # Of the time that is left. The flows need the rest.
_ROUNDS_FOR_CURVES = 3


def turns(desk: Desk, board: Board) -> Turns:
    """Each begins from the programme's proposal, or else from the best plan unless that has been tried."""
    incumbent, needed = desk.incumbent, desk.options.constraints is not None or not board.jobs_move
    if not needed and not desk.jobs.is_project and desk.has_highs:
        yield from wait_until(lambda: board.exhausted or incumbent.elapsed > _HEAD_START)
        # On a long timeline, the sweeps gain more in the time and take less memory.
        yield from wait_until(lambda: board.relaxed or not board.is_long or incumbent.best is None)
    seconds, last_tried = _FIRST_SECONDS + len(desk.instance.jobs) / _JOBS_PER_SECOND, None
    for turn in count():
        best, (proposal, board.proposal) = incumbent.best, (board.proposal, None)
        given = best or board.first
        plan = proposal or Plan(Schedule.of(given), given.storage.flows)
        if proposal is None and given is last_tried:
            if board.exhausted or not board.jobs_move:
                return
            yield from wait_until(partial(_has_moved_on, board, best))
            continue
        derived = beside_flows(desk.instance, desk.stock, plan.flows)
        if best is None and turn % 2:  # Other flows may make room for a schedule that these do not.
            derived = variant(
                derived, resources=tuple(replace(each, max_excess=None) for each in derived.resources)
            )
        earlier = plan.schedule if desk.jobs.keep_the_past(desk.judge(plan)) else None
        found = _solve_jobs(desk, derived, earlier, seconds, turn)
        if found.best is not None:
            judged = desk.offer(Plan(Schedule.of(found.best), plan.flows), NAME)
            _offer_flows(desk, judged)
        is_best = found.best and found.bound is not None and proves_optimal(found.best.cost, found.bound)
        settled = found.infeasible or is_best
        last_tried = given if settled and proposal is None and (best is not None or turn % 2) else None
        seconds *= 1 if settled else _GROWTH
        yield


def _has_moved_on(board: Board, best: Evaluation | None) -> bool:
    return board.exhausted or board.proposal is not None or board.desk.incumbent.best is not best


def _solve_jobs(
    desk: Desk, instance: Instance, earlier: Schedule | None, seconds: float, turn: int
) -> course.Findings:
    """One solve of an instance without stores, as a part of this one."""
    incumbent, stop = desk.incumbent, Stop()
    incumbent.checkpoint()
    # Bounds would be dropped, so with a plan to improve, the search is better off alone.
    is_free = desk.options.mode == "auto" and desk.options.constraints is None
    mode = "search" if is_free and incumbent.best is not None and desk.jobs.fit else desk.options.mode
    options = replace(
        desk.options,
        seconds=max(min(seconds, _SHARE_FOR_JOBS * incumbent.remaining), 1e-3),
        workers=1,
        seed=desk.seed + turn,
        gap=0.0,
        mode=mode,
        earlier=desk.options.earlier if earlier is None else dict(enumerate(places_in(earlier))),
    )

    def pass_on_the_end() -> None:
        stop.asked |= incumbent.clock.stop.asked if options.counted else incumbent.done

    try:
        with incumbent.watched_by(pass_on_the_end):
            found = course.solve(instance, options, stop, lambda _: None)
    except Exception as error:
        if options.constraints is None:
            raise
        raise CallbackError from error
    incumbent.clock.spend(options.seconds)
    return found


def _offer_flows(desk: Desk, plan: Evaluation) -> None:
    """Offer the plan's schedule with the flows that suit it."""
    guides: list[Guide] = []
    for _ in range(_ROUNDS_FOR_CURVES if desk.has_highs else 0):
        model = Model(desk.jobs, desk.stock, plan, jobs_move=False, guides=guides)
        sweep = Sweep(model, spans_of(model, WIDE))
        while sweep.work(desk):
            pass
        plan = desk.offer(model.plan(sweep.values), NAME, model.programme.cost(sweep.values))
        guides.append(model.guide(sweep.values))
        if not model.curved:
            break
