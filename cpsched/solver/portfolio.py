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
from cpsched.solver.engine import Context, Engine, Turns, lending, wait_until
from cpsched.solver.enumeration import enumeration, is_tiny
from cpsched.solver.lanes import Lane, Seat
from cpsched.solver.lists import engine as lists
from cpsched.solver.lists.project import applies as suits_lists
from cpsched.solver.mip.engine import time_indexed
from cpsched.solver.mip.task import columns, is_expressible
from cpsched.solver.search import engine as search
from cpsched.solver.search.greedy import first_schedule
from cpsched.solver.search.grid import spacings
from cpsched.solver.search.styles import has_many_lags

MODES = ("auto", "cp", "search")
KERNELS = (search.KERNELS, prices.KERNELS, lists.KERNELS, levelling.KERNELS)
"""The modules with compiled kernels, in the order in which a first solve needs them."""

_TINY, _HEAD_START = 25, 0.15  # With so few jobs, CP-SAT is mostly done within these seconds.
_LARGEST_PROJECT = 400  # With more jobs, the annealing beats the list search.
_MIP_COLUMNS_PER_SECOND = 1200  # With more, HiGHS does not get past its first LP in the time.
_MOST_MIP_COLUMNS = 60_000  # A larger model takes gigabytes, however long the time limit is.
_MOST_FOR_LEAST_PEAKS = 600  # The size of a model in which CP-SAT can still bound one peak.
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
    def may_avoid_excess(self) -> bool:
        return self.problem.may_avoid_excess and self.caps_fit

    @property
    def caps_fit(self) -> bool:
        """Whether a model with capacities but no costs is small enough for the time that is left."""
        return capacity_model_size(self.problem) <= self._room

    @cached_property
    def project(self) -> bool:
        """Whether lags order the jobs, in a way that the list search can follow."""
        return (
            has_many_lags(self.problem)
            and _TINY < self.jobs <= _LARGEST_PROJECT
            and suits_lists(self.problem)
        )

    @property
    def peaks_of_a_project(self) -> bool:
        return self.only_peaks and self.small and has_many_lags(self.problem) and self.jobs > _TINY

    @property
    def plain_peaks(self) -> bool:
        return self.only_peaks and all(peak.covers(self.problem.horizon) for _, peak in self.problem.peaks)

    @property
    def peaks_beside_prices(self) -> bool:
        problem = self.problem
        return (
            bool(problem.peaks)
            and problem.has_step_costs
            and capacity_model_size(problem) <= _MOST_FOR_LEAST_PEAKS
        )

    @property
    def suits_mip(self) -> bool:
        """Where only peaks cost, CP-SAT proves more. HiGHS cannot count its work."""
        if self._counted or not self.problem.has_step_costs or self.problem.may_avoid_excess:
            return False
        most = min(_MIP_COLUMNS_PER_SECOND * self._seconds, _MOST_MIP_COLUMNS)
        return columns(self.problem) <= most and is_expressible(self.problem)

    @cached_property
    def splits(self) -> bool:
        """Whether one search works on all cores, each in its own stretch of the timeline."""
        return search.stretch_count(self.problem, self.workers) > 1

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
    """Of its core, against the other rows there."""
    why: str
    own_cores: bool = False
    """A copy runs on each spare core, and on the shared one only if there is none."""
    parallel: bool = False
    """On a small model, the engine may use several cores at once."""
    all_cores: bool = False
    """It has a lane to itself in place of the spare cores' lanes, and starts its own threads."""


def _stand_in(context: Context) -> Turns:
    coarse = spacings(context.problem)[0] > 1
    return neighbourhoods(context, lambda: coarse or not context.kernels.ready(search.KERNELS))


def _patient_search(context: Context) -> Turns:
    """A tiny problem is usually proved at once. Where CP-SAT is ready for that, nothing else is set up."""
    if context.problem.size <= _TINY and helper.is_warm(CP_SAT) and not context.incumbent.clock.counted:
        yield from wait_until(lambda: context.incumbent.elapsed > _HEAD_START)
    yield from search.anneal(context)


# The engines on a core take their first turns in this order.
# fmt: off
ENGINES = (
    Row("lists", lists.within_limits, "auto search", lambda case: case.unscheduled and case.project, 8,
        "It finds a first schedule for a project with tight limits soonest.", own_cores=True),
    Row("search", search.anneal, "auto search", lambda case: case.splits, 8,
        "With prices over a long time, searches that each do all the work gain little.", all_cores=True),
    Row("search", _patient_search, "auto", lambda case: not case.splits, 8,
        "It finds the cheapest schedules on most problems.", own_cores=True),
    Row("search", search.anneal, "search", lambda case: not case.splits, 8,
        "It is what the user asked for.", own_cores=True),
    Row("lists", lists.without_excess, "auto search", lambda case: case.project and case.may_avoid_excess, 40,
        "A schedule without excess ends the solve, and this finds one most often.", own_cores=True),
    Row("lists", lists.cheaper_peaks, "auto search", lambda case: case.project and case.plain_peaks, 16,
        "It beats the annealing on the peaks of most projects.", own_cores=True),
    Row("critical", critical_jobs, "auto",
        lambda case: case.peaks_of_a_project and case.jobs <= _SOON_SEARCHED, 20,
        "It bounds a project's peaks best, and here the searches soon have nothing left to find.",
        own_cores=True),
    Row("prices", prices.fluid_limits, "auto search", lambda case: case.unscheduled and case.limited, 12,
        "It shows soonest that a limit is too low."),
    Row("greedy", first_schedule, "cp",
        lambda case: case.unscheduled and case.limited and not (case.small or case.constrained), 6,
        "Under limits, CP-SAT alone seldom finds a first schedule for a large problem."),
    Row("cp", any_schedule, "auto cp", lambda case: case.unscheduled and not case.only_search_can_begin, 6,
        "It proves that there is no schedule. A large problem with limits is left to the search.",
        parallel=True),
    Row("cp", any_schedule, "search", lambda case: case.unscheduled and case.coarse, 6,
        "A coarse grid needs a feasible schedule to be laid through."),
    Row("cp", no_excess, "auto cp", lambda case: case.may_avoid_excess, 6,
        "It finds a schedule without excess, or proves that there is none.", parallel=True),
    Row("cp", least_cost, "auto cp", lambda case: case.small, 6,
        "A small model has a fair chance of a proof.", parallel=True),
    Row("critical", critical_jobs, "auto",
        lambda case: case.peaks_of_a_project and case.jobs > _SOON_SEARCHED, 12,
        "It bounds a project's peaks best."),
    Row("enumeration", enumeration, "auto", lambda case: is_tiny(case.problem), 6,
        "It ends a tiny problem whose long decimals keep CP-SAT busy."),
    Row("prices", prices.price_bound, "auto search", lambda case: True, 2,
        "It is the best bound on most large problems, and waits once it stalls."),
    Row("squares", levelling.squares_bound, "auto search",
        lambda case: levelling.is_levelling(case.problem), 12,
        "It sees that a job cannot be spread thinly."),
    Row("cp", _stand_in, "auto", lambda case: True, 0.5,
        "It helps while the search compiles, or cannot see single steps."),
    Row("peaks", least_peaks, "auto", lambda case: case.peaks_beside_prices, 6,
        "Where a few jobs set a peak, knowing it lifts every other bound."),
    Row("lists", lists.without_excess, "auto search",
        lambda case: case.workers > 1 and case.project and case.may_avoid_excess, 20,
        "A second one doubles the chance, and the bound has nothing to do."),
    Row("mip", time_indexed, "auto", lambda case: case.suits_mip, 6,
        "Its cuts and branching pass the price bound, which ends at the LP's value."),
    Row("search", _patient_search, "auto search",
        lambda case: case.workers > 1 and not (case.splits or (case.only_peaks and case.jobs > _LARGE)), 1,
        "Another search uses the time that the bounds leave, unless they need it all."),
    Row("bottleneck", bottlenecks, "auto", lambda case: case.only_peaks and case.jobs > _MANY, 1,
        "It bounds a peak that a few large jobs set, which prices cannot see."),
    Row("cp", least_cost, "auto", lambda case: case.fits and not case.small, 0.3,
        "A larger model is seldom proved, so it gets what time is left."),
    Row("cp", least_cost, "cp", lambda case: case.fits and not case.small, 2,
        "Without the price bound, it is the only source of bounds.", parallel=True),
    Row("cp", neighbourhoods, "cp", lambda case: case.has_costs and not (case.small or case.constrained), 1,
        "CP-SAT lowers a large problem's cost faster in parts.", own_cores=True),
    Row("cp", near_best, "cp", lambda case: case.constrained and not case.fits, 1,
        "Added constraints need all jobs in one model, so it is narrowed instead of cut.", parallel=True),
)
# fmt: on


def lanes(context: Context, mode: str) -> list[Lane]:
    """The lanes for the context's workers: one for each spare core, and then the shared one."""
    case, workers = Case(context, mode), context.workers
    rows = [row for row in ENGINES if case.mode in row.modes.split() and row.applies(case)]
    if threaded := [row for row in rows if row.all_cores]:
        others = [row._replace(engine=lending(row.engine)) for row in rows if not row.all_cores]
        return [_lane(context, threaded, workers, 0), _lane(context, others, 1, 1)]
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
        workers = cores if row.parallel or row.all_cores else 1
        own = replace(context, workers=workers, copy=copy, alone=len(rows) == 1)
        return Seat(row.name, row.engine, own, row.share)

    return [seat(row) for row in rows]
