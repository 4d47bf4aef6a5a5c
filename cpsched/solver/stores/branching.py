"""The engines that branch: in the whole programme, and in slices of it."""

from itertools import count

import numpy as np

from cpsched.result import proves_optimal
from cpsched.solver.engine import Turns, wait_until
from cpsched.solver.stores.board import Board
from cpsched.solver.stores.desk import Desk
from cpsched.solver.stores.highs.task import Method, News
from cpsched.solver.stores.model import Model
from cpsched.solver.stores.programme import Programme
from cpsched.solver.stores.slicing import Part, merge
from cpsched.support.arrays import Flags, Floats

WHOLE, SLICES = "mip", "slices"

_FIRST_SECONDS, _GROWTH = 2.0, 3  # HiGHS starts afresh in each turn, so its turns are few and long.
_SIZE_PER_SECOND, _LARGEST = 2500, 150_000  # In a larger programme, the branching gets nowhere in the time.
_SLOWNESS_OF_KNOTS = 5  # One with many lags counts so many times.
_MOST_GUIDES = 60  # By then a curve is met as closely as HiGHS can tell.
_EXACT = 5e-7  # Lines this near to a curve leave room for the margin of HiGHS within a proof.
_SLICE_SECONDS = 0.5
_FIRST_CHOICES, _FEWEST_CHOICES = 400, 30  # Discrete columns in a slice.
_WIDER, _NARROWER = 1.25, 0.7  # After a slice that was solved, and after one that was not.
# A slice is so many times as long, and as many times fewer of its jobs and stores choose anew.
_DILUTIONS = (1, 2, 4, 8)


def whole(desk: Desk, board: Board) -> Turns:
    """Branch in the whole programme. Where lines stand in for curves, each solution makes them finer."""
    incumbent, seconds = desk.incumbent, _FIRST_SECONDS
    yield from wait_until(lambda: board.relaxed)
    programme = board.solution().model.programme
    size = programme.size * (_SLOWNESS_OF_KNOTS if programme.is_knotty else 1)
    if size > min(_SIZE_PER_SECOND * incumbent.clock.limit, _LARGEST):
        return
    for turn in count():
        solution = board.solution(afresh=board.solution().model.curved)
        model, start = solution.model, None if solution.plan is None else solution.values.copy()

        def hear(news: News, model: Model = model) -> None:
            if news.values is not None:
                board.offer_in_time(model, news.values, WHOLE)
            board.unsolvable |= news.bound == np.inf and not desk.stock.is_minute
            desk.raise_bound(news.bound, WHOLE)

        if incumbent.remaining < (1 + _GROWTH) * seconds:
            seconds = incumbent.remaining
        answer = desk.ask(model.programme, Method.BRANCH, seconds, turn=turn, start=start, on_news=hear)
        if answer.values is None and answer.finished:
            incumbent.patience = 0 if board.unsolvable else incumbent.patience
            return
        if answer.values is not None:
            judged = board.offer(model, answer.values, WHOLE)
            board.guides.append(model.guide(answer.values))
            exact = judged.cost - model.programme.cost(answer.values) <= _EXACT * abs(judged.cost)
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
        model, values = solution.model, solution.values.copy()
        total = int(_choices(model.programme).sum())
        if board.exhausted or not total:
            return
        part = _some_slice(model, values, int(choices), random)
        programme, start = part.programme, values[part.columns]
        answer = desk.ask(programme, Method.BRANCH, _SLICE_SECONDS, turn=turn, start=start)
        was_everything = choices >= 2 * total
        choices = min(max(choices * (_WIDER if answer.finished else _NARROWER), _FEWEST_CHOICES), 2 * total)
        cost, found = model.programme.cost(values), answer.values
        gain = 0.0 if found is None else programme.cost(start) - programme.cost(found)
        if found is not None and not proves_optimal(cost, cost - gain):
            with board.lock:
                merge(solution.values, part, start, found)
                values = solution.values.copy()
            board.offer_in_time(model, values, SLICES)
        elif answer.finished and was_everything:
            return
        yield


def _choices(programme: Programme) -> Flags:
    """The columns that stand for a discrete choice."""
    columns = programme.columns
    chosen = columns.binary | (columns.threshold > 0)
    chosen[programme.rivals[:, 0]] = True
    return chosen & (columns.least < columns.most)


def _some_slice(model: Model, values: Floats, choices: int, random: np.random.Generator) -> Part:
    """One with about so many choices."""
    columns, chosen = model.programme.columns, _choices(model.programme)
    times, owners = np.sort(columns.begin[chosen]), int(columns.owner.max()) + 1
    dilution = int(random.choice([each for each in _DILUTIONS if each == 1 or 2 * each <= owners]))
    reach, middle = dilution * choices // 2, int(random.integers(len(times)))
    begin = times[middle - reach] if middle > reach else 0
    end = times[middle + reach] + 1 if middle + reach < len(times) else len(model.timeline)
    part = model.slicer.slice((begin, end), values)
    inside = np.count_nonzero((begin <= times) & (times < end))
    stays = np.append(random.random(owners) * inside > choices, False)  # The last is for no owner.
    programme = part.programme.settled(stays[part.programme.columns.owner], values[part.columns])
    return part._replace(programme=programme)
