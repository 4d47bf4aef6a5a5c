"""A small set of jobs that explains why drain or the window extension leaves no schedule."""

from dataclasses import replace

from cpsched.instance import Instance
from cpsched.result import Conflict
from cpsched.solver.cp.model import Model, Outcome
from cpsched.solver.incumbent import Incumbent, InterruptedSolveError
from cpsched.solver.presolve.problem import Problem
from cpsched.solver.presolve.windows import InfeasibleError, Replan, Windows

_NAMED = 12


def explain(instance: Instance, replan: Replan, clock: Incumbent) -> Conflict:
    """Drop jobs, in ever smaller runs, for as long as the rest stays infeasible and time remains."""
    kept = list(range(len(instance.jobs)))
    run = len(kept)
    try:
        while run > 1:
            run, at = (run + 1) // 2, 0
            while at < len(kept):
                rest = kept[:at] + kept[at + run :]
                if is_infeasible(instance, rest, replan, clock):
                    kept = rest
                else:
                    at += run
    except InterruptedSolveError:
        pass
    return Conflict(_message(_part(instance, kept), [instance.jobs[j].label for j in kept]), tuple(kept))


def is_infeasible(instance: Instance, jobs: list[int], replan: Replan, clock: Incumbent) -> bool:
    fixed = {k: replan.fixed[j] for k, j in enumerate(jobs) if j in replan.fixed}
    try:
        problem = Problem.of(Windows(_part(instance, jobs), Replan(replan.now, fixed), clock.checkpoint))
    except InfeasibleError:
        return True
    model = Model(problem, clock.checkpoint)
    model.configure(1, 0)
    return model.solve(clock, clock.remaining / 4, lambda _: None) is Outcome.INFEASIBLE


def _part(instance: Instance, jobs: list[int]) -> Instance:
    """These jobs alone. Without the others they only have more room."""
    number = {j: k for k, j in enumerate(jobs)}
    kept = []
    for job in map(instance.jobs.__getitem__, jobs):
        successors = {number[j]: lag for j, lag in job.successors.items() if j in number}
        kept.append(replace(job, id=number[job.id], usages={}, successors=successors))
    return Instance(kept, (), window_extension=instance.window_extension)


def _message(part: Instance, labels: list[str]) -> str:
    names = ", ".join(labels[:_NAMED]) + (f" and {len(labels) - _NAMED} more" if len(labels) > _NAMED else "")
    extension, causes = part.window_extension, []
    if any(lag.drains for job in part.jobs for lag in job.successors.values()):
        causes.append("with the recharge that drain adds")
    if extension.time_limit and extension.job_limit:
        limits = f"time_limit {extension.time_limit}, job_limit {extension.job_limit}"
        causes.append(f"even with the window extension ({limits})")
    return ", ".join([*causes, f"these jobs cannot all keep their windows and lags: {names}"])
