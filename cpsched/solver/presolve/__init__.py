"""What can be worked out without searching. It needs numpy only."""

from cpsched.instance import Instance
from cpsched.result import Conflict
from cpsched.solver.presolve.windows import InfeasibleError, Replan, Windows

__all__: list[str] = []


def find_conflict(instance: Instance) -> Conflict | None:
    """Why windows and lags alone allow no schedule, if that is so."""
    try:
        _ = Windows(instance, Replan()).earliest
    except InfeasibleError as error:
        return error.conflict
    return None
