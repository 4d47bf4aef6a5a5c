"""A small set of jobs that explains why drain or the window extension leaves no schedule."""

from dataclasses import replace

from cpsched.instance import Instance
from cpsched.result import Conflict
from cpsched.solver.clock import InterruptedSolveError
from cpsched.solver.cp.asker import Asker
from cpsched.solver.cp.question import Goal, Outcome, Question
from cpsched.solver.engine import Context
from cpsched.solver.presolve.problem import Problem
from cpsched.solver.presolve.windows import InfeasibleError, Replan, Windows

_NAMED = 12  # A message names this many jobs and counts the rest.
_SHARE_OF_TIME = 0.25  # No single question may use up the time that the others need.


def explain(instance: Instance, replan: Replan, context: Context) -> Conflict:
    """Drop jobs, in ever smaller runs, for as long as the rest stays infeasible and time remains."""
    kept = list(range(len(instance.jobs)))
    run = len(kept)
    try:
        while run > 1:
            run, at = (run + 1) // 2, 0
            while at < len(kept):
                rest = kept[:at] + kept[at + run :]
                if is_infeasible(instance, rest, replan, context):
                    kept = rest
                else:
                    at += run
    except InterruptedSolveError:
        pass
    return Conflict(_message(_part(instance, kept), [instance.jobs[j].label for j in kept]), tuple(kept))


def is_infeasible(instance: Instance, jobs: list[int], replan: Replan, context: Context) -> bool:
    """Whether these jobs have no schedule even without resources and added constraints."""
    incumbent = context.incumbent
    fixed = {k: replan.fixed[j] for k, j in enumerate(jobs) if j in replan.fixed}
    try:
        problem = Problem.of(Windows(_part(instance, jobs), Replan(replan.now, fixed), incumbent.checkpoint))
    except InfeasibleError:
        return True
    question = Question(problem, Goal.ANY_SCHEDULE, _SHARE_OF_TIME * incumbent.remaining)
    return Asker(replace(context, constraints=None)).ask(question).outcome is Outcome.INFEASIBLE


def _part(instance: Instance, jobs: list[int]) -> Instance:
    """These jobs alone. Without the others they only have more room."""
    number = {j: k for k, j in enumerate(jobs)}
    kept = []
    for job in map(instance.jobs.__getitem__, jobs):
        successors = {number[j]: lag for j, lag in job.successors.items() if j in number}
        kept.append(replace(job, id=number[job.id], usages={}, min_run=None, successors=successors))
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
