"""The last step of a solve with stores: of equally cheap plans, take the one that a planner expects."""

from cpsched.solver.finish import Allowance
from cpsched.solver.stores.desk import Desk
from cpsched.solver.stores.few_starts import tidy_jobs


def tidying_reserve(desk: Desk) -> float:
    return 0.0


def tidy_best(desk: Desk) -> None:
    if desk.incumbent.best is not None and desk.instance.jobs:
        tidy_jobs(desk, Allowance(desk.incumbent.clock))
