"""Which engines run on a problem, and on which core.

Searches get cores of their own. All other engines share the last core, in turns. To add an engine, write
it in a file of its own and give it a row in `ENGINES`.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

from cpsched.solver.bounds import engine as prices
from cpsched.solver.cp.any_schedule import any_schedule
from cpsched.solver.cp.bottlenecks import bottlenecks
from cpsched.solver.cp.least_cost import least_cost
from cpsched.solver.cp.near_best import near_best
from cpsched.solver.cp.neighbourhoods import neighbourhoods
from cpsched.solver.cp.no_excess import no_excess
from cpsched.solver.cp.size import SMALL_MODEL, capacity_model_size, model_size, room
from cpsched.solver.engine import Context, Engine, Turns, wait_until
from cpsched.solver.enumeration import enumeration, is_tiny
from cpsched.solver.lanes import Lane, Seat
from cpsched.solver.search import engine as search
from cpsched.solver.search.greedy import first_schedule
from cpsched.solver.search.grid import spacings

MODES = ("auto", "cp", "search")
KERNELS = (search.KERNELS, prices.KERNELS)
"""The modules with compiled kernels, in the order in which a first solve needs them."""

_TINY = 25  # With so few jobs, CP-SAT may well be done before numba has loaded.
_MANY = 50  # With fewer jobs, a bottleneck is most of the problem.
_LARGE = 5000  # With more jobs, there is time for one annealing only.
_MOST_OWN_CORES = 16  # Independent searches beyond this add memory but no gain.


class Case:
    """The facts that the table's conditions ask about."""

    def __init__(self, context: Context, mode: str) -> None:
        self.problem, self.workers = context.problem, context.workers
        self.jobs, self.only_peaks = self.problem.size, self.problem.only_peaks_cost
        self.limited = self.problem.has_limits
        self.unscheduled = context.incumbent.best is None
        self.constrained = context.constraints is not None
        self.has_costs = bool(self.problem.resources and self.problem.horizon)
        # Only CP-SAT on the whole problem sees added constraints.
        self.mode = "cp" if self.constrained or not self.has_costs else mode
        self._room = room(context.incumbent.remaining)

    @cached_property
    def size(self) -> int:
        return model_size(self.problem)

    @property
    def small(self) -> bool:
        return self.size <= SMALL_MODEL

    @property
    def fits(self) -> bool:
        return self.size <= self._room

    @property
    def may_avoid_excess(self) -> bool:
        return self.problem.may_avoid_excess and self.caps_fit

    @property
    def caps_fit(self) -> bool:
        """Whether a model without costs does."""
        return capacity_model_size(self.problem) <= self._room

    @property
    def only_search_can_begin(self) -> bool:
        return self.mode == "auto" and self.limited and not (self.caps_fit or self.coarse)

    @property
    def coarse(self) -> bool:
        """Whether the search works on a coarser grid, which it lays through a feasible schedule."""
        return spacings(self.problem)[0] > 1


class Row(NamedTuple):
    name: str
    """What progress calls the engine."""
    engine: Engine
    modes: str
    applies: Callable[[Case], bool]
    share: float
    """Of the shared core, against the other rows that apply."""
    why: str
    own_cores: bool = False
    """A copy runs on each spare core. The share counts only if there is none."""
    parallel: bool = False
    """On a small model, the engine may use several cores at once."""


def _stand_in(context: Context) -> Turns:
    coarse = spacings(context.problem)[0] > 1
    return neighbourhoods(context, lambda: coarse or not context.kernels.ready(search.KERNELS))


def _patient_search(context: Context) -> Turns:
    """On a tiny problem, let CP-SAT have a turn before numba is loaded, which a solve has to wait for."""
    if context.problem.size <= _TINY and model_size(context.problem) <= SMALL_MODEL:
        yield from wait_until(lambda: context.incumbent.elapsed > 1 or context.incumbent.clock.counted)
    yield from search.anneal(context)


# The engines on the shared core take their first turns in this order.
# fmt: off
ENGINES = (
    Row("greedy", first_schedule, "cp",
        lambda case: case.unscheduled and case.limited and not (case.small or case.constrained), 6,
        "Under limits, CP-SAT alone seldom finds a first schedule for a large problem."),
    Row("cp", any_schedule, "auto cp", lambda case: case.unscheduled and not case.only_search_can_begin, 6,
        "It proves that there is no schedule. A large problem with limits is left to the search.",
        parallel=True),
    Row("cp", any_schedule, "search", lambda case: case.unscheduled and case.coarse, 6,
        "A coarse grid needs a feasible schedule to be laid through."),
    Row("cp", no_excess, "auto cp", lambda case: case.may_avoid_excess, 6,
        "A schedule without excess ends the solve at once.", parallel=True),
    Row("cp", least_cost, "auto cp", lambda case: case.small, 6,
        "A small model has a fair chance of a proof.", parallel=True),
    Row("enumeration", enumeration, "auto", lambda case: is_tiny(case.problem), 6,
        "It ends a tiny problem whose long decimals keep CP-SAT busy."),
    Row("prices", prices.price_bound, "auto search", lambda case: True, 1,
        "It is the best bound on most large problems, and ends when it stalls."),
    Row("cp", _stand_in, "auto", lambda case: True, 0.5,
        "It helps while the search compiles, or cannot see single steps."),
    Row("search", _patient_search, "auto", lambda case: True, 8,
        "It finds the cheapest schedules on all but small problems.", own_cores=True),
    Row("search", search.anneal, "search", lambda case: True, 1,
        "It is what the user asked for.", own_cores=True),
    Row("search", _patient_search, "auto search",
        lambda case: case.workers > 1 and not (case.only_peaks and case.jobs > _LARGE), 1,
        "Another search uses the time that the bounds leave, unless they need it all."),
    Row("bottleneck", bottlenecks, "auto", lambda case: case.only_peaks and case.jobs > _MANY, 1,
        "It bounds a peak that a few large jobs set, which prices cannot see."),
    Row("cp", least_cost, "auto", lambda case: case.fits and not case.small, 0.3,
        "A larger model is seldom proved, so it gets what time is left."),
    Row("cp", least_cost, "cp", lambda case: case.fits and not case.small, 2,
        "Without the price bound, it is the only source of bounds.", parallel=True),
    Row("cp", neighbourhoods, "cp",
        lambda case: case.has_costs and not (case.small or case.constrained), 1,
        "CP-SAT lowers a large problem's cost faster in parts.", own_cores=True),
    Row("cp", near_best, "cp", lambda case: case.constrained and not case.fits, 1,
        "Added constraints need all jobs in one model, so it is narrowed instead of cut.", parallel=True),
)
# fmt: on


def lanes(context: Context, mode: str) -> list[Lane]:
    """The lanes for the context's workers: those with one engine each, and then the shared one."""
    case, workers = Case(context, mode), context.workers
    rows = [row for row in ENGINES if case.mode in row.modes.split() and row.applies(case)]
    spread = next((row for row in rows if row.own_cores), None)
    if spread is None:
        shared_cores = workers
    else:
        shared_cores = (
            max(1, workers // 2) if case.mode == "cp" or (case.mode == "auto" and case.small) else 1
        )
    own = min(workers - shared_cores, _MOST_OWN_CORES)
    sharing = [row for row in rows if not (row.own_cores and own)]

    def seat(row: Row, copy: int, alone: bool) -> Seat:
        cores = shared_cores if row.parallel else 1
        return Seat(row.name, row.engine, replace(context, workers=cores, copy=copy, alone=alone), row.share)

    spare = [[seat(spread, copy, True)] for copy in range(own)] if spread else []
    return [*spare, [seat(row, own, len(sharing) == 1) for row in sharing]]
