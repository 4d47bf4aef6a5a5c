"""`CpScheduler`: runs the engines around one shared best schedule and bound."""

import math
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from numbers import Integral, Real
from typing import TYPE_CHECKING

from cpsched.evaluation import Evaluation, Evaluator
from cpsched.instance import Instance
from cpsched.result import Conflict, Progress, Result, Status, proves_optimal
from cpsched.solver import lanes
from cpsched.solver.incumbent import Incumbent, InterruptedSolveError
from cpsched.solver.lanes import Share
from cpsched.solver.portfolio import ENGINES, Portfolio
from cpsched.solver.presolve.problem import Problem
from cpsched.solver.presolve.start import settle, spread_out
from cpsched.solver.presolve.windows import InfeasibleError, Replan, Windows
from cpsched.support.arrays import Ints
from cpsched.support.cores import usable_cores

if TYPE_CHECKING:
    from cpsched.solver.cp.jobs import Constraints

__all__ = ["CpScheduler"]

_FOR_EVER = 1e18
_LATEST = 2**40  # past every horizon


class CpScheduler:
    """Finds a cheap schedule for an instance, and a bound on how much cheaper one could be.

    Args:
        time_limit: Seconds for a whole `solve`.
        workers: Cores to use; by default all that this process may use.
        seed: For the engines' random choices.
        gap: Stop once the relative gap is this small.
        engine: `"cp"` for CP-SAT alone, `"search"` for the local search and its bound, `"auto"` for all.
        start_from: An earlier result, or its starts by job id.
        now: Jobs that start before this step in `start_from` keep their start; no other starts before it.
        constraints: Called with each CP-SAT model and its job variables, to add constraints.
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
        start_from: Result | Sequence[int] | Mapping[int, int] | None = None,
        now: int | None = None,
        constraints: "Constraints | None" = None,
    ) -> None:
        if not isinstance(instance, Instance):
            raise TypeError("instance must be an Instance: see load_instance and Instance.from_dict")
        _require(isinstance(time_limit, Real) and time_limit > 0, "time_limit must be a number above 0")
        _require(workers is None or _is_whole(workers, 1), "workers must be a whole number from 1")
        _require(_is_whole(seed, 0), "seed must be a whole number from 0")
        _require(isinstance(gap, Real) and gap >= 0, "gap must be a number from 0")
        _require(engine in ENGINES, f"engine must be one of {', '.join(ENGINES)}")
        _require(
            now is None or (_is_whole(now, 0) and now <= _LATEST), "now must be a time step from 0 to 2^40"
        )
        _require(now is None or start_from is not None, "now needs start_from")
        _require(constraints is None or callable(constraints), "constraints must be callable")
        _require(constraints is None or engine != "search", "constraints need CP-SAT: use engine auto or cp")
        self._instance, self._time_limit, self._gap = (
            instance,
            float(min(time_limit, _FOR_EVER)),
            float(min(gap, _FOR_EVER)),
        )
        self._workers, self._seed = int(workers or usable_cores()), int(seed)
        self._engine, self._constraints = engine, constraints
        self._earlier = _starts_by_job(start_from, len(instance.jobs))
        self._now = None if now is None else int(now)
        self._replan = Replan.at(self._now, self._earlier)
        self._running: set[Incumbent] = set()
        self._stop_pending = False

    def solve(self, on_progress: Callable[[Progress], object] | None = None) -> Result:
        """Search until the time is up or the gap is closed. `on_progress` runs in the calling thread."""
        began = time.monotonic()
        incumbent = Incumbent(Evaluator(self._instance), began, self._time_limit, self._gap)
        self._running.add(incumbent)
        try:
            if self._stop_pending:
                incumbent.stop()
            return self._solve(incumbent, on_progress or (lambda _: None))
        finally:
            self._running.discard(incumbent)
            self._stop_pending = False

    def stop(self) -> None:
        """End the running solve, or else the next one, with its best schedule. Any thread may call this."""
        self._stop_pending = True
        for incumbent in self._running.copy():
            incumbent.stop()

    def _solve(self, incumbent: Incumbent, on_progress: Callable[[Progress], object]) -> Result:
        baseline = conflict = None
        try:
            windows = Windows(self._instance, self._replan, _patient(incumbent))
            baseline = self._judge(windows.as_early_as_released, incumbent)
            problem, first = self._begin(windows, incumbent)
            incumbent.checkpoint()
            portfolio = Portfolio(problem, incumbent, first, self._seed, self._constraints)
            with closing(portfolio):
                lanes.run(portfolio.lanes(self._engine, self._workers), incumbent, on_progress)
            if incumbent.infeasible:
                conflict = self._explain(incumbent)
        except InfeasibleError as error:
            conflict = error.conflict
        except InterruptedSolveError:
            lanes.run([], incumbent, on_progress)
        best, bound = incumbent.best, incumbent.bound
        if best is None:
            status = Status.UNKNOWN if conflict is None else Status.INFEASIBLE
        else:
            status = Status.OPTIMAL if proves_optimal(best.cost, bound) else Status.FEASIBLE
        return Result(
            instance=self._instance,
            status=status,
            evaluation=best,
            lower_bound=bound if conflict is None and math.isfinite(bound) else None,
            run_time=incumbent.elapsed,
            history=tuple(incumbent.history),
            baseline=None if best is None else baseline,
            conflict=conflict,
            now=self._now,
        )

    def _begin(self, windows: Windows, incumbent: Incumbent) -> tuple[Problem, Ints]:
        """Presolve, and offer first schedules. Also return the starts that the user would like best."""
        jobs, early = self._instance.jobs, windows.as_early_as_released
        hints = {job.id: job.hint for job in jobs if job.hint is not None}
        wishes = [_overlaid(early, starts) for starts in (hints | self._earlier, hints) if starts] + [early]
        as_wished = len(self._earlier) == len(jobs) and self._judge(wishes[0], incumbent).feasible
        problem = Problem.of(windows)
        incumbent.raise_bound(problem.least_cost, "presolve")
        first = wishes[0] - problem.origin
        if not as_wished:
            first = settle(problem, first, windows.checkpoint)
            self._judge(first + problem.origin, incumbent)
        for wish in [*(wish - problem.origin for wish in wishes[1:]), *spread_out(problem)]:
            if self._constraints is None and not (incumbent.done and incumbent.best):
                self._judge(settle(problem, wish, windows.checkpoint) + problem.origin, incumbent)
        return problem, first

    def _judge(self, starts: Ints, incumbent: Incumbent) -> Evaluation:
        """Offer a schedule, unless it breaks a rule that the evaluator cannot see."""
        fixed = self._replan.fixed
        if self._constraints is None and starts[list(fixed)].tolist() == list(fixed.values()):
            return incumbent.offer(starts, "start")
        return incumbent.evaluator.evaluate(starts)

    def _explain(self, incumbent: Incumbent) -> Conflict:
        from cpsched.solver.cp.conflict import explain, is_infeasible

        if self._constraints is not None:
            found = [Conflict("no schedule meets the added constraints")]
        else:
            found = [Conflict("no schedule keeps all windows and lags")]
        clock = Incumbent(incumbent.evaluator, time.monotonic(), incumbent.remaining)
        everything = list(range(len(self._instance.jobs)))

        def narrow_down() -> Iterator[None]:
            if self._constraints is None or is_infeasible(self._instance, everything, self._replan, clock):
                found.append(explain(self._instance, self._replan, clock))
            yield

        self._running.add(clock)
        try:
            if incumbent.stopped:
                clock.stop()
            lanes.run([[Share("cp", narrow_down())]], clock, lambda _: None)
        finally:
            self._running.discard(clock)
        return found[-1]


def _patient(incumbent: Incumbent) -> Callable[[], None]:
    """A checkpoint that lets presolve go on a little after the end, and longer while there is no schedule."""
    noticed = math.inf

    def checkpoint() -> None:
        nonlocal noticed
        if incumbent.done:
            noticed = min(noticed, incumbent.elapsed)
            if incumbent.elapsed > noticed + (1.5 if incumbent.best is None else 0.2):
                raise InterruptedSolveError

    return checkpoint


def _overlaid(starts: Ints, wishes: Mapping[int, int]) -> Ints:
    overlaid = starts.copy()
    overlaid[list(wishes)] = list(wishes.values())
    return overlaid


def _starts_by_job(
    start_from: Result | Sequence[int] | Mapping[int, int] | None, jobs: int
) -> dict[int, int]:
    if start_from is None:
        return {}
    starts = start_from.start_times if isinstance(start_from, Result) else start_from
    _require(isinstance(starts, Iterable), "start_from must be a Result, a sequence or a mapping")
    pairs = list(starts.items() if isinstance(starts, Mapping) else enumerate(starts))
    whole = all(_is_whole(job, 0) and _is_whole(start, -math.inf) for job, start in pairs)
    _require(whole, "start_from must be a Result, or whole-number starts by job id")
    return {int(job): min(max(int(start), -_LATEST), _LATEST) for job, start in pairs if job < jobs}


def _is_whole(number: object, least: float) -> bool:
    return isinstance(number, Integral) and not isinstance(number, bool) and int(number) >= least


def _require(condition: bool, message: str) -> None:
    if not condition:
        raise ValueError(message)
