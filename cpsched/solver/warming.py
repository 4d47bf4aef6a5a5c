"""Paying for start-up ahead of a solve, so that its time limit is all for searching."""

from contextlib import closing

from cpsched.solver import helper
from cpsched.solver.cp.question import MODULE as CP_SAT
from cpsched.solver.jit import readiness
from cpsched.solver.portfolio import KERNELS
from cpsched.solver.stores.highs.task import MODULE as HIGHS


def ensure_compiled() -> None:
    """Wait until every kernel is in the cache and loaded."""
    with closing(readiness.Kernels(KERNELS)) as kernels:
        kernels.wait()


def load_if_compiled() -> None:
    for module in KERNELS:
        readiness.load_if_compiled(module)


def start_highs_for_stores() -> None:
    helper.wait_for(HIGHS)


def start_cp_sat() -> None:
    helper.wait_for(CP_SAT)
