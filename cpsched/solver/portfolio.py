"""Which engines run on a problem, and on which core.

Searches get cores of their own. The other engines take turns in one shared lane, which has one core, or half
of them for a small model. To add an engine, write it in a file of its own and give it a row in `ENGINES`.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

from cpsched.solver import helper
from cpsched.solver.bounds import engine as prices
from cpsched.solver.bounds import levelling
from cpsched.solver.cp.any_schedule import any_schedule
from cpsched.solver.cp.bottlenecks import bottlenecks
from cpsched.solver.cp.critical import critical_jobs
from cpsched.solver.cp.least_cost import least_cost
from cpsched.solver.cp.least_peaks import least_peaks
from cpsched.solver.cp.near_best import near_best
from cpsched.solver.cp.neighbourhoods import neighbourhoods
from cpsched.solver.cp.no_excess import no_excess
from cpsched.solver.cp.question import MODULE as CP_SAT
from cpsched.solver.cp.size import SMALL_MODEL, capacity_model_size, model_size, room
from cpsched.solver.engine import Context, Engine, Turns, wait_until
from cpsched.solver.enumeration import enumeration, is_tiny
from cpsched.solver.lanes import Lane, Seat
from cpsched.solver.lists import engine as lists
from cpsched.solver.lists.project import MOST_JOBS
from cpsched.solver.lists.project import applies as suits_lists
from cpsched.solver.mip.engine import time_indexed
from cpsched.solver.mip.task import columns, is_expressible
from cpsched.solver.presolve.problem import Problem
from cpsched.solver.search import engine as search
from cpsched.solver.search.greedy import first_schedule
from cpsched.solver.search.grid import spacings
from cpsched.solver.search.styles import has_many_lags

MODES = ("auto", "cp", "search")
KERNELS = (search.KERNELS, prices.KERNELS, lists.KERNELS, levelling.KERNELS)
"""The modules with compiled kernels, in the order in which a first solve needs them."""

_TINY, _HEAD_START = 25, 0.15  # With so few jobs, CP-SAT is mostly done within these seconds.
_MOST_IN_CHAINS = 400  # With more jobs, the list search beats the annealing only if lags outnumber them.
_MIP_COLUMNS_PER_SECOND = 1200  # With more, HiGHS does not get past its first LP in the time.
_MOST_MIP_COLUMNS = 60_000  # A larger model takes gigabytes, however long the time limit is.
_SOON_SEARCHED = 100  # With so few jobs, the searches have their best peaks within seconds.
_MANY = 50  # With fewer jobs, a bottleneck is most of the problem.
_LARGE = 5000  # With more jobs and only peak costs, the bounds need all of the shared core.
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
        self._seconds, self._counted = context.incumbent.remaining, context.incumbent.clock.counted
        self._room = room(self._seconds)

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
    def caps_fit(self) -> bool:
        """Whether a model with capacities but no costs is small enough for the time that is left."""
        return capacity_model_size(self.problem) <= self._room

    @property
    def project(self) -> bool:
        """Whether lags shape the schedule."""
        if self.jobs <= _MOST_IN_CHAINS:
            return self.jobs > _TINY and has_many_lags(self.problem)
        return self.jobs <= min(len(self.problem.lags.lag), MOST_JOBS)

    @property
    def listed(self) -> bool:
        """Whether it is a project that the list search can take."""
        return self.project and suits_lists(self.problem)

    @property
    def peaks_of_a_project(self) -> bool:
        return self.project and self.only_peaks and not len(self.problem.drains.factor)

    @property
    def plain_peaks(self) -> bool:
        return self.only_peaks and all(peak.covers(self.problem.horizon) for _, peak in self.problem.peaks)

    @property
    def suits_mip(self) -> bool:
        """Where only peaks cost, CP-SAT proves more. HiGHS cannot count its work."""
        if self._counted or not self.problem.has_step_costs or self.problem.may_avoid_excess:
            return False
        most = min(_MIP_COLUMNS_PER_SECOND * self._seconds, _MOST_MIP_COLUMNS)
        return columns(self.problem) <= most and is_expressible(self.problem)

    @property
    def cp_must_begin(self) -> bool:
        """A coarse grid is laid through a feasible schedule. A large problem with limits needs the search."""
        if self.mode == "cp" or _is_coarse(self.problem):
            return True
        return self.mode == "auto" and (self.caps_fit or not self.limited)


class Row(NamedTuple):
    label: str
    """The engine's name, and after a colon what tells its rows apart."""
    engine: Engine
    modes: str
    applies: Callable[[Case], bool]
    share: float
    """Of its core, against the other rows there."""
    why: str
    own_cores: bool = False
    """A copy runs on each spare core, and on the shared one only if there is none."""
    parallel: bool = False
    """On a small model, the engine may use several cores at once."""

    @property
    def name(self) -> str:
        """What progress calls the engine."""
        return self.label.partition(":")[0]


def _is_coarse(problem: Problem) -> bool:
    """Whether the search moves jobs on a grid of several steps."""
    return spacings(problem)[0] > 1


def _stand_in(context: Context) -> Turns:
    coarse = _is_coarse(context.problem)
    return neighbourhoods(context, lambda: coarse or not context.kernels.ready(search.KERNELS))


def _patient_search(context: Context) -> Turns:
    """A tiny problem is usually proved at once. Where CP-SAT is ready for that, nothing else is set up."""
    if context.problem.size <= _TINY and helper.is_warm(CP_SAT) and not context.incumbent.clock.counted:
        yield from wait_until(lambda: context.incumbent.elapsed > _HEAD_START)
    yield from search.anneal(context)


# The engines on a core take their first turns in this order.
# fmt: off
ENGINES = (
    Row("lists:limits", lists.within_limits, "auto search", lambda case: case.unscheduled and case.listed, 8,
        "It finds a first schedule for a project with tight limits soonest.", own_cores=True),
    Row("search:own", _patient_search, "auto search", lambda case: True, 8,
        "It finds the cheapest schedules on most problems.", own_cores=True),
    Row("lists:excess", lists.without_excess, "auto search",
        lambda case: case.listed and case.problem.may_avoid_excess, 40,
        "A schedule without excess ends the solve, and this finds one most often.", own_cores=True),
    Row("lists:peaks", lists.cheaper_peaks, "auto search", lambda case: case.listed and case.plain_peaks, 16,
        "It beats the annealing on the peaks of most projects.", own_cores=True),
    Row("critical:own", critical_jobs, "auto",
        lambda case: case.peaks_of_a_project and case.jobs <= _SOON_SEARCHED, 20,
        "It bounds a project's peaks best, and here the searches soon have nothing left to find.",
        own_cores=True),
    Row("prices:limits", prices.fluid_limits, "auto search",
        lambda case: case.unscheduled and case.limited, 12,
        "It shows soonest that a limit is too low."),
    Row("greedy", first_schedule, "cp",
        lambda case: case.unscheduled and case.limited and not (case.small or case.constrained), 6,
        "Under limits, CP-SAT alone seldom finds a first schedule for a large problem."),
    Row("cp:first", any_schedule, "auto cp search", lambda case: case.unscheduled and case.cp_must_begin, 6,
        "It finds a first schedule where the search cannot, or proves that there is none.", parallel=True),
    Row("cp:excess", no_excess, "cp", lambda case: case.problem.may_avoid_excess and case.caps_fit, 6,
        "It finds a schedule without excess, or proves that there is none.", parallel=True),
    Row("peaks", least_peaks, "auto",
        lambda case: case.peaks_of_a_project and case.jobs <= _SOON_SEARCHED and len(case.problem.peaks) > 1,
        12, "What each peak needs on its own is soon known, and the other bounds build on it."),
    Row("cp:whole", least_cost, "auto cp", lambda case: case.fits if case.mode == "cp" else case.small, 6,
        "A small model has a fair chance of a proof.", parallel=True),
    Row("critical:shared", critical_jobs, "auto",
        lambda case: case.peaks_of_a_project and case.jobs > _SOON_SEARCHED, 20,
        "It bounds a project's peaks best."),
    Row("enumeration", enumeration, "auto", lambda case: is_tiny(case.problem), 6,
        "It ends a tiny problem whose long decimals keep CP-SAT busy."),
    Row("squares", levelling.squares_bound, "auto search",
        lambda case: levelling.is_levelling(case.problem), 12,
        "It sees that a job cannot be spread thinly."),
    Row("prices:cost", prices.price_bound, "auto search", lambda case: True, 2,
        "It is the best bound on most large problems."),
    Row("cp:stand-in", _stand_in, "auto", lambda case: True, 0.5,
        "It helps while the search compiles, or cannot see single steps."),
    Row("lists:second", lists.without_excess, "auto search",
        lambda case: case.workers > 1 and case.listed and case.problem.may_avoid_excess, 20,
        "A second one doubles the chance, and the bound has nothing to do."),
    Row("mip", time_indexed, "auto", lambda case: case.suits_mip, 6,
        "Its cuts and branching pass the price bound, which ends at the LP's value."),
    Row("search:shared", _patient_search, "auto search",
        lambda case: case.workers > 1 and not (case.only_peaks and case.jobs > _LARGE), 1,
        "Another search uses the time that the bounds leave, unless they need it all."),
    Row("bottleneck", bottlenecks, "auto",
        lambda case: case.only_peaks and case.jobs > _MANY and not case.project, 1,
        "It bounds a peak that a few large jobs set, which prices cannot see."),
    Row("cp:parts", neighbourhoods, "cp",
        lambda case: case.has_costs and not (case.small or case.constrained), 3,
        "CP-SAT lowers a large problem's cost faster in parts.", own_cores=True),
    Row("cp:near", near_best, "cp", lambda case: case.constrained and not case.fits, 1,
        "Added constraints need all jobs in one model, so it is narrowed instead of cut.", parallel=True),
)
# fmt: on


def lanes(context: Context, mode: str) -> list[Lane]:
    """The lanes for the context's workers: one for each spare core, and then the shared one."""
    case, workers = Case(context, mode), context.workers
    rows = [row for row in ENGINES if case.mode in row.modes.split() and row.applies(case)]
    spread = [row for row in rows if row.own_cores]
    if not spread:
        shared_cores = workers
    elif case.mode == "cp" or (case.mode == "auto" and case.small):
        shared_cores = max(1, workers // 2)
    else:
        shared_cores = 1
    spare = min(workers - shared_cores, _MOST_OWN_CORES)
    shared = [row for row in rows if not (row.own_cores and spare)]
    own_lanes = (_lane(context, spread, 1, copy) for copy in range(spare))
    return [*own_lanes, _lane(context, shared, shared_cores, spare)]


def _lane(context: Context, rows: list[Row], cores: int, copy: int) -> Lane:
    def seat(row: Row) -> Seat:
        workers = cores if row.parallel else 1
        own = replace(context, workers=workers, copy=copy, alone=len(rows) == 1)
        return Seat(row.name, row.engine, own, row.share)

    return [seat(row) for row in rows]
