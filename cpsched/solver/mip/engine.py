"""The time-indexed model as an engine."""

from itertools import count

from cpsched.solver import helper
from cpsched.solver.engine import Context, Turns, wait_until
from cpsched.solver.mip.task import FINEST, MODULE, News, Task, columns

NAME = "mip"

# HiGHS starts afresh in each turn and needs seconds for its cuts, so its turns are few and long.
_FIRST_SECONDS, _GROWTH = 8.0, 3
# It needs a good schedule to prune by, so the search gets this share of the time first, up to these seconds.
_WAIT_SHARE, _LONGEST_WAIT = 0.15, 3.0
_COLUMNS_PER_SECOND_OF_WAIT = 2000  # A small model is not worth a long wait.


def time_indexed(context: Context) -> Turns:
    incumbent, origin = context.incumbent, context.problem.origin
    begins = min(
        _WAIT_SHARE * incumbent.clock.limit,
        _LONGEST_WAIT,
        columns(context.problem) / _COLUMNS_PER_SECOND_OF_WAIT,
    )
    yield from wait_until(lambda: incumbent.best is not None and incumbent.elapsed > begins)

    def hear(news: News) -> None:
        # The model is a relaxation, and the evaluator cannot see which jobs a replan has fixed.
        if news.schedule is not None and context.problem.admits_starts(news.schedule.starts):
            incumbent.offer(news.schedule.shifted(origin), NAME)
        incumbent.raise_bound(context.problem.round_up(news.bound), NAME)

    for turn in count():
        if not helper.wait_for(MODULE, incumbent.checkpoint):
            return  # HiGHS must not be loaded into a process that may load OR-Tools.
        cost, best = incumbent.cost, incumbent.schedule(origin)
        assert best is not None
        seconds = min(_FIRST_SECONDS * _GROWTH**turn, incumbent.remaining)
        task = Task(context.problem, best, cost, seconds, context.seed + turn, min(2**turn, FINEST))
        if not helper.ask(MODULE, task, incumbent, seconds, on_news=hear):
            return
        yield
