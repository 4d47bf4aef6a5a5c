"""The engines that work on the programme: its relaxation, and branching in the whole or in slices."""

from itertools import count

import numpy as np

from cpsched.result import proves_optimal
from cpsched.solver.engine import Turns, wait_until
from cpsched.solver.stores.board import Board
from cpsched.solver.stores.desk import Desk
from cpsched.solver.stores.highs.task import Method, News
from cpsched.solver.stores.model import Model
from cpsched.solver.stores.sweep import merge

RELAXATION, WHOLE, SLICES = "relaxation", "mip", "slices"

_SHARE_FOR_RELAXATION = 0.9  # Of the time that is left, for one slice.
_FIRST_SECONDS, _GROWTH = 2.0, 3  # HiGHS starts afresh in each turn, so its turns are few and long.
_SIZE_PER_SECOND, _LARGEST = 2500, 150_000  # In a larger programme, the branching gets nowhere in the time.
_MOST_GUIDES = 60  # By then a curve is met as closely as HiGHS can tell.
_SLICE_SECONDS = 0.5
_FIRST_CHOICES, _FEWEST_CHOICES = 400, 30  # Discrete columns in a slice.
_WIDER, _NARROWER = 1.25, 0.7  # After a slice that was solved, and after one that was not.


def relaxation(desk: Desk, board: Board) -> Turns:
    """A copy runs on each core, before anything else does."""
    incumbent, sweep = desk.incumbent, board.sweep
    programme, only_one = sweep.model.programme, len(sweep.spans) == 1

    def tell_bound() -> None:
        if board.jobs_move:
            incumbent.raise_bound(programme.bound(sweep.prices), RELAXATION)

    if not desk.has_highs:
        return
    while sweep.work(
        desk, _SHARE_FOR_RELAXATION * incumbent.remaining, tell_bound if only_one else lambda: None
    ):
        if sweep.finished:
            tell_bound()
            board.guides.append(sweep.model.guide(sweep.relaxed))
            board.proposal = sweep.model.plan(sweep.relaxed)
        if sweep.finished or board.has_time_to_offer:
            board.offer(sweep.model, sweep.values.copy(), RELAXATION)
        if sweep.finished and sweep.unsolvable and board.jobs_move:
            incumbent.patience = 0
    yield


def seams(desk: Desk, board: Board) -> Turns:
    """Raise the bound of a relaxation that was solved in slices, by pricing the rows around each cut anew."""
    yield from wait_until(lambda: board.relaxed)
    sweep = board.sweep
    programme, reach = sweep.model.programme, 2 * sweep.margin
    around = [(cut - reach, cut + reach) for cut in sweep.cuts[1:-1].tolist()]
    for spans in (around, sweep.spans, around) if around else ():
        for begin, end in spans:
            part = programme.priced_part(
                (begin <= programme.rows.time) & (programme.rows.time < end), sweep.prices
            )
            heard: list[News] = []
            desk.ask(part.programme, Method.RELAX, on_news=heard.append)
            for _, prices in filter(None, (news.relaxed for news in heard)):
                sweep.prices[part.rows] = prices
            if spans is not around:
                desk.incumbent.raise_bound(programme.bound(sweep.prices), RELAXATION)
                yield
        desk.incumbent.raise_bound(programme.bound(sweep.prices), RELAXATION)
        yield


def whole(desk: Desk, board: Board) -> Turns:
    """Branch in the whole programme. Where lines stand in for curves, each solution makes them finer."""
    incumbent, seconds = desk.incumbent, _FIRST_SECONDS
    yield from wait_until(lambda: board.relaxed)
    if board.sweep.model.programme.size > min(_SIZE_PER_SECOND * incumbent.clock.limit, _LARGEST):
        return
    for turn in count():
        solution = board.solution(afresh=board.sweep.model.curved)
        model, start = solution.model, None if solution.plan is None else solution.values.copy()

        def hear(news: News, model: Model = model) -> None:
            if news.values is not None and board.has_time_to_offer:
                board.offer(model, news.values, WHOLE)
            board.unsolvable |= news.bound == np.inf
            incumbent.raise_bound(news.bound, WHOLE)

        if incumbent.remaining < (1 + _GROWTH) * seconds:
            seconds = incumbent.remaining
        answer = desk.ask(model.programme, Method.BRANCH, seconds, turn=turn, start=start, on_news=hear)
        if answer.values is None and answer.finished:
            incumbent.patience = 0 if board.unsolvable else incumbent.patience
            return
        if answer.values is not None:
            judged = board.offer(model, answer.values, WHOLE)
            board.guides.append(model.guide(answer.values))
            exact = proves_optimal(judged.cost, model.programme.cost(answer.values) - 5e-7 * abs(judged.cost))
            if answer.finished and (exact or not model.curved or len(board.guides) > _MOST_GUIDES):
                board.exhausted = True
                return
        seconds *= 1 if answer.finished else _GROWTH
        yield


def slices(desk: Desk, board: Board) -> Turns:
    """Branch in one slice of time after another, while the rest stays as it is."""
    incumbent, choices = desk.incumbent, float(_FIRST_CHOICES)
    yield from wait_until(lambda: board.exhausted or (board.relaxed and incumbent.best is not None))
    random = np.random.default_rng(desk.seed)
    for turn in count():
        solution = board.solution()
        model, before = solution.model, solution.values.copy()
        programme, times = model.programme, model.programme.discrete_times
        if board.exhausted or not len(times):
            return
        first = int(random.integers(-int(choices) // 2, max(len(times) - int(choices) // 2, 1)))
        begin = times[first] if first > 0 else 0
        end = times[first + int(choices)] + 1 if first + choices < len(times) else len(model.timeline)
        part = programme.part(programme.meeting(begin, end), before)
        start = before[part.columns]
        answer = desk.ask(part.programme, Method.BRANCH, _SLICE_SECONDS, turn=turn, start=start)
        choices = min(
            max(choices * (_WIDER if answer.finished else _NARROWER), _FEWEST_CHOICES), 2 * len(times)
        )
        if answer.values is not None and not proves_optimal(
            part.programme.cost(start), part.programme.cost(answer.values)
        ):
            with board.lock:
                merge(solution.values, part.columns, before, answer.values)
                values = solution.values.copy()
            board.offer(model, values, SLICES)
        elif answer.finished and len(part.columns) == len(before):
            return
        yield
