"""What can be worked out without searching. It needs numpy only."""

from collections.abc import Sequence

from cpsched.evaluation import Evaluation, evaluate
from cpsched.instance import Instance
from cpsched.presolve.windows import InfeasibleError, Replan, Windows
from cpsched.result import Conflict

__all__: list[str] = []


def find_conflict(instance: Instance) -> Conflict | None:
    """Why windows and lags alone allow no schedule, if that is so."""
    try:
        _ = Windows(instance, Replan()).earliest
    except InfeasibleError as error:
        return error.conflict
    return None


def earliest_starts(instance: Instance, replan: Replan | None = None) -> tuple[int, ...] | None:
    """Every job as early as releases and lags allow; None if the lags contradict each other."""
    try:
        return tuple(Windows(instance, replan or Replan()).as_early_as_released.tolist())
    except InfeasibleError:
        return None


def baseline(instance: Instance, start_times: Sequence[int], now: int | None) -> Evaluation | None:
    """The earliest starts, judged. In a replan, the jobs that began before `now` stay where they are."""
    starts = earliest_starts(instance, Replan.at(now, dict(enumerate(start_times))))
    return None if starts is None else evaluate(instance, starts)
