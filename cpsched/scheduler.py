"""`CpScheduler`: a solve's options, and its result."""

import math
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

from cpsched.instance import Instance
from cpsched.result import Progress, Result, Status, proves_optimal
from cpsched.solver import chaining, course
from cpsched.solver.clock import Stop
from cpsched.solver.places import Place, joined
from cpsched.solver.portfolio import MODES
from cpsched.support.cores import usable_cores

if TYPE_CHECKING:
    from cpsched.solver.cp.jobs import Constraints

__all__ = ["CpScheduler"]

_FOR_EVER = 1e18  # A finite stand-in for an infinite option.
_LATEST = 2**40  # This step is past every horizon.
_EXPECTED_PLACES = "start_from must be a Result, or by job id whole-number starts or (begin, end) runs"
_EXPECTED_FLOWS = "start_flows must give, by store id and step, finite numbers"

StartFrom = Result | Sequence[int] | Mapping[int, int | Sequence[tuple[int, int]]]


class CpScheduler:
    """Finds a cheap schedule for an instance, and a bound on how much cheaper one could be.

    Args:
        time_limit: Seconds for a whole `solve`.
        workers: Cores to use; by default all that this process may use.
        seed: For the engines' random choices.
        gap: Stop once the relative gap is this small.
        engine: `"cp"` for CP-SAT alone, `"search"` for the local search and its bound, `"auto"` for all.
        start_from: An earlier result, or by job id its starts or its (begin, end) runs.
        now: Jobs that start before this step in `start_from` keep their start; no other starts before it.
        constraints: Called with each CP-SAT model and its job variables, to add constraints.
        effort: In place of `time_limit`: about this many seconds of counted work on one core, so that the
            same instance and options give the same result.
        start_flows: By store id and step, the flows of an earlier plan; by default those of a result in
            `start_from`. Those before `now` stay.
    """

    def __init__(
        self,
        instance: Instance,
        *,
        time_limit: float = 30.0,
        workers: int | None = None,
        seed: int = 0,
        gap: float = 0.0,
        engine: str = "auto",
        start_from: StartFrom | None = None,
        now: int | None = None,
        constraints: "Constraints | None" = None,
        effort: float | None = None,
        start_flows: Mapping[int, Mapping[int, float]] | None = None,
    ) -> None:
        if not isinstance(instance, Instance):
            raise TypeError("instance must be an Instance: see load_instance and Instance.from_dict")
        _require(isinstance(time_limit, Real) and time_limit > 0, "time_limit must be a number above 0")
        _require(
            effort is None or (isinstance(effort, Real) and effort > 0), "effort must be a number above 0"
        )
        _require(workers is None or _is_whole(workers, 1), "workers must be a whole number from 1")
        _require(_is_whole(seed, 0), "seed must be a whole number from 0")
        _require(isinstance(gap, Real) and gap >= 0, "gap must be a number from 0")
        _require(engine in MODES, f"engine must be one of {', '.join(MODES)}")
        _require(
            now is None or (_is_whole(now, 0) and now <= _LATEST), "now must be a time step from 0 to 2^40"
        )
        _require(now is None or start_from is not None or start_flows is not None, "now needs start_from")
        _require(constraints is None or callable(constraints), "constraints must be callable")
        _require(constraints is None or engine != "search", "constraints need CP-SAT: use engine auto or cp")
        self._instance = instance
        self._options = course.Options(
            seconds=float(min(effort or time_limit, _FOR_EVER)),
            counted=effort is not None,
            workers=int(workers or usable_cores()),
            seed=int(seed),
            gap=float(min(gap, _FOR_EVER)),
            mode=engine,
            earlier=_places_by_job(start_from, len(instance.jobs)),
            now=None if now is None else int(now),
            constraints=constraints,
        )
        self._flows = _flows_by_store(start_flows, start_from, len(instance.stores))
        self._stop = Stop()

    def solve(self, on_progress: Callable[[Progress], object] | None = None) -> Result:
        """Search until the time is up or the gap is closed. `on_progress` runs in the calling thread."""
        began = time.monotonic()
        try:
            found = self._find(on_progress or (lambda _: None))
        finally:
            if self._stop.asked:
                self._stop = Stop()
        best, now = found.best, self._options.now
        if best is None:
            status = Status.INFEASIBLE if found.infeasible else Status.UNKNOWN
        else:
            proved = found.bound is not None and proves_optimal(best.cost, found.bound)
            status = Status.OPTIMAL if proved else Status.FEASIBLE
        return Result(
            instance=self._instance,
            status=status,
            evaluation=best,
            lower_bound=found.bound,
            run_time=time.monotonic() - began,
            history=found.history,
            baseline=None if best is None else found.baseline,
            conflict=found.conflict,
            now=now,
        )

    def stop(self) -> None:
        """End the running solve, or else the next one, with its best schedule. Any thread may call this."""
        self._stop.asked = True

    def _find(self, on_progress: course.OnProgress) -> course.Findings:
        if not self._instance.stores:
            return chaining.solve(self._instance, self._options, self._stop, on_progress)
        from cpsched.solver.stores.course import solve  # An instance without stores does not wait for this.

        return solve(self._instance, self._options, self._flows, self._stop, on_progress)


def _flows_by_store(given: Any, start_from: StartFrom | None, stores: int) -> dict[int, dict[int, float]]:
    if given is None and isinstance(start_from, Result):
        earlier = start_from.instance.stores
        given = {s: dict(enumerate(flows, earlier[s].release)) for s, flows in start_from.flows.items()}
    _require(isinstance(given, Mapping | None), _EXPECTED_FLOWS)
    for store, flows in (given or {}).items():
        _require(_is_whole(store, 0) and isinstance(flows, Mapping), _EXPECTED_FLOWS)
        numbers = all(isinstance(flow, float | Real) and math.isfinite(flow) for flow in flows.values())
        _require(numbers and all(isinstance(step, int | Integral) for step in flows), _EXPECTED_FLOWS)
    return {int(store): dict(flows) for store, flows in (given or {}).items() if store < stores}


def _places_by_job(start_from: StartFrom | None, jobs: int) -> dict[int, Place]:
    given: object = {} if start_from is None else start_from
    if isinstance(given, Result):
        given = dict(enumerate(given.start_times)) | dict(given.runs)
    if not isinstance(given, Iterable):
        raise ValueError("start_from must be a Result, a sequence or a mapping")
    pairs = list(given.items() if isinstance(given, Mapping) else enumerate(given))
    _require(all(_is_whole(job, 0) for job, _ in pairs), _EXPECTED_PLACES)
    places = {int(job): _place(place) for job, place in pairs}
    return {job: place for job, place in places.items() if job < jobs}


def _place(given: Any) -> Place:
    def step(number: Any) -> int:
        _require(_is_whole(number, -math.inf), _EXPECTED_PLACES)
        return min(max(int(number), -_LATEST), _LATEST)

    if not isinstance(given, Iterable):
        return step(given)
    try:
        runs = tuple((step(begin), step(end)) for begin, end in given)
    except (TypeError, ValueError):
        raise ValueError(_EXPECTED_PLACES) from None
    times = [time for run in runs for time in run]
    _require(bool(runs) and times == sorted(times), "start_from must give a job's runs in order")
    return joined(runs)


def _is_whole(number: object, least: float) -> bool:
    return isinstance(number, Integral) and not isinstance(number, bool) and int(number) >= least


def _require(condition: bool, message: str) -> None:
    if not condition:
        raise ValueError(message)
