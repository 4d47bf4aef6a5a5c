"""Instances with hundreds of small limits, such as a depot in which every two vans share a charger.

The engines take time and memory for each job on each resource. So the small limits are replaced by an order
of their jobs, which gives schedules, and are then left out, which gives a bound.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import replace

from cpsched.evaluation import Evaluator
from cpsched.evaluation.baseline import baseline
from cpsched.instance import Instance, Job, Lag
from cpsched.result import Progress
from cpsched.solver import course
from cpsched.solver.chaining.chains import Turn, is_free, turns_by_resource
from cpsched.solver.clock import Clock, Stop
from cpsched.solver.course import Findings, OnProgress, Options
from cpsched.solver.places import start_of
from cpsched.solver.presolve.windows import InfeasibleError, Replan, Windows
from cpsched.solver.variants import variant

MANY_LIMITS = 200  # With fewer, the engines do better on the limits themselves, by 1 to 2%.
# So they do with up to this many jobs times limits for each second, and in all.
_CELLS_PER_SECOND, _MOST_CELLS = 40_000, 2_000_000
_SHARE_FOR_SCHEDULES = 0.7  # Of the time. The rest is for the bound.
_SHARE_FOR_A_PROOF = 0.15  # Without a schedule. The rest is for the instance as it is.
_LEAST_SECONDS = 1e-3


def solve(instance: Instance, options: Options, stop: Stop, on_progress: OnProgress) -> Findings:
    """Like `course.solve`, to which any other instance goes unchanged."""
    limits = sum(map(is_free, instance.resources))
    affordable = limits * len(instance.jobs) <= min(_CELLS_PER_SECOND * options.seconds, _MOST_CELLS)
    if limits < MANY_LIMITS or affordable or options.constraints is not None:
        return course.solve(instance, options, stop, on_progress)
    return _Chaining(instance, options, stop, on_progress).run()


class _Chaining:
    def __init__(self, instance: Instance, options: Options, stop: Stop, on_progress: OnProgress) -> None:
        self._instance, self._options, self._on_progress = instance, options, on_progress
        self._clock = Clock(options.seconds, stop, counted=options.counted)
        self._history: list[Progress] = []
        self._cost: float | None = None
        self._bound: float | None = None

    def run(self) -> Findings:
        instance, options = self._instance, self._options
        starts = {job: start_of(place) for job, place in options.earlier.items()}
        try:
            turns = turns_by_resource(Windows(instance, Replan.at(options.now, starts)), options.earlier)
        except InfeasibleError as error:
            return Findings(infeasible=True, conflict=error.conflict)
        if len(turns) < MANY_LIMITS:
            return self._as_it_is()
        kept = [resource.id for resource in instance.resources if resource.id not in turns]
        loose = _on_resources(instance, kept)
        found = self._solve(_in_turns(loose, turns), _SHARE_FOR_SCHEDULES, "cost").best
        best = found and Evaluator(instance).evaluate(found.start_times, found.pieces)
        early = best and baseline(instance, best, options.now)
        if best is not None and best.feasible:
            bound = self._solve(loose, 1.0, "bound").bound
            bound = None if bound is None else min(bound, best.cost)  # They may differ by rounding.
            return Findings(best, bound, baseline=early, history=tuple(self._history))
        proof = self._solve(loose, _SHARE_FOR_A_PROOF / (1 - _SHARE_FOR_SCHEDULES))
        if not proof.infeasible:
            return self._as_it_is()
        conflict = proof.conflict
        if conflict is not None and conflict.resource is not None:
            conflict = replace(conflict, resource=kept[conflict.resource])
        return Findings(infeasible=True, conflict=conflict)

    def _as_it_is(self) -> Findings:
        return replace(self._solve(self._instance, 1.0, "cost", "bound"), history=tuple(self._history))

    def _solve(self, instance: Instance, share: float, *valid: str) -> Findings:
        """For a share of the time that is left. Only the `valid` figures hold for the user's instance."""
        clock, began = self._clock, self._clock.wall_seconds
        if (clock.stop.asked or clock.remaining <= 0) and "cost" not in valid:
            return Findings()

        def hear(step: Progress) -> None:
            if step.improved not in valid:
                return
            self._cost = step.cost if "cost" in valid else self._cost
            if "bound" in valid and step.lower_bound is not None:
                self._bound = step.lower_bound if self._cost is None else min(step.lower_bound, self._cost)
            self._history.append(
                Progress(began + step.seconds, self._cost, self._bound, step.engine, step.improved)
            )
            self._on_progress(self._history[-1])

        seconds = max(share * clock.remaining, _LEAST_SECONDS)
        clock.spend(seconds)
        return course.solve(instance, replace(self._options, seconds=seconds), clock.stop, hear)


def _on_resources(instance: Instance, kept: Collection[int]) -> Instance:
    """With only these resources, numbered anew but under their old names."""
    resources = (instance.resources[r] for r in kept)
    return variant(
        instance,
        resources=tuple(replace(r, id=k, additional={"name": r.label}) for k, r in enumerate(resources)),
        jobs=tuple(
            replace(job, usages={k: job.usages[r] for k, r in enumerate(kept)}) for job in instance.jobs
        ),
    )


def _in_turns(instance: Instance, turns: Mapping[int, list[Turn]]) -> Instance:
    """A job that another waits for does not pause, since a lag counts from its start."""
    waiting = defaultdict[int, list[int]](list)
    for own in turns.values():
        for holder, job in own:
            waiting[holder].append(job)

    def ahead_of_others(job: Job) -> Job:
        successors = dict(job.successors)
        for other in waiting[job.id]:
            if other not in successors or successors[other].lag < job.duration:
                successors[other] = Lag(job.duration)
        return replace(job, successors=successors, min_run=None)

    return variant(
        instance, jobs=tuple(ahead_of_others(job) if job.id in waiting else job for job in instance.jobs)
    )
