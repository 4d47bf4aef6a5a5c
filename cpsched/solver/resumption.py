"""A replan in which pausing jobs have already begun, as an instance that the engines need not know about.

Each piece that such a job has run becomes a fixed job of its own, and what is left becomes one more job.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from cpsched.evaluation import Evaluation, Evaluator
from cpsched.evaluation.runs import occupied
from cpsched.instance import Instance, Job
from cpsched.result import Conflict
from cpsched.solver.places import Place, Runs, start_of
from cpsched.solver.presolve.schedule import Schedule
from cpsched.solver.presolve.windows import InfeasibleError
from cpsched.solver.variants import variant
from cpsched.support.arrays import Pieces
from cpsched.support.text import count

if TYPE_CHECKING:
    from ortools.sat.python.cp_model import CpModel

    from cpsched.solver.cp.jobs import Constraints, JobVariables


def has_begun(job: Job, place: Place, now: int | None) -> bool:
    """Whether this is a pausing job with a past."""
    return now is not None and job.min_run is not None and job.duration > 0 and start_of(place) < now


class Resumption:
    """Raises InfeasibleError if what a job has run cannot be completed."""

    def __init__(self, whole: Instance, earlier: Mapping[int, Place], now: int) -> None:
        self._whole, jobs = whole, list(whole.jobs)
        self.earlier = dict(earlier)
        self._owner = list(range(len(jobs)))
        for j, place in earlier.items():
            if has_begun(job := whole.jobs[j], place, now):
                runs = ((place, place + job.duration),) if isinstance(place, int) else place
                for k, (part, part_place) in enumerate(_parts(job, runs, now)):
                    # The first part stands for the job in its lags, which refer to its start.
                    number = len(jobs) if k else j
                    if k:
                        jobs.append(part)
                        self._owner.append(j)
                    jobs[number] = replace(part, id=number, successors={} if k else job.successors)
                    self.earlier[number] = part_place
        self.instance = variant(whole, jobs=tuple(jobs))

    def joined(self, judged: Evaluation | None) -> Evaluation | None:
        """A schedule of the parts, judged as one of the whole jobs."""
        if judged is None:
            return None
        starts, lengths = np.array(judged.start_times, np.int64), np.array(judged.lengths, np.int64)
        job, begin, end = occupied(starts, starts + lengths, judged.pieces)
        owner = np.array(self._owner)[job]
        order = np.argsort(owner, kind="stable")
        schedule = Schedule.with_pieces(
            starts[: len(self._whole.jobs)], Pieces(owner[order], begin[order], end[order])
        )
        return Evaluator(self._whole).evaluate(*schedule)

    def of_whole_jobs(self, conflict: Conflict | None) -> Conflict | None:
        if conflict is None:
            return None
        return replace(conflict, jobs=tuple(dict.fromkeys(self._owner[j] for j in conflict.jobs)))

    def on_parts(self, constraints: "Constraints | None") -> "Constraints | None":
        """The user's callback, given the variables of whole jobs."""
        if constraints is None:
            return None

        def on_whole_jobs(model: "CpModel", variables: Sequence["JobVariables"]) -> None:
            parts = defaultdict[int, list["JobVariables"]](list)
            for owner, part in zip(self._owner, variables, strict=True):
                parts[owner].append(part)
            constraints(model, [self._as_one(model, job, its_parts) for job, its_parts in parts.items()])

        return on_whole_jobs

    def _as_one(self, model: "CpModel", job: int, parts: list["JobVariables"]) -> "JobVariables":
        if len(parts) == 1:
            return parts[0]
        start, end = start_of(self.earlier[job]), parts[-1].end
        pieces = tuple(piece for part in parts for piece in part.pieces)
        interval = model.new_interval_var(start, end - start, end, "")
        return replace(parts[0], length=end - start, end=end, interval=interval, pieces=pieces)


def _parts(job: Job, runs: Runs, now: int) -> list[tuple[Job, Place]]:
    """The job's past pieces and its rest, each with its earlier place."""
    least = min(job.min_run or 1, job.duration)
    past = [(begin, min(end, now)) for begin, end in runs if begin < now]
    done = sum(end - begin for begin, end in past)
    resumes = now
    if past[-1][1] == now and done < job.duration:
        # The rest takes over the last `least` steps of the piece under way, so it can go on for any time.
        begin = past.pop()[0]
        resumes = max(begin, now - least)
        past += [(begin, resumes)] * (begin < resumes)
        ended = past[: -1 if begin < resumes else None]
    else:
        ended = past
    left = job.duration - sum(end - begin for begin, end in past)
    if done > job.duration or 0 < left < least or any(end - begin < least for begin, end in ended):
        message = (
            f"{job.label} ran for {count(done, 'step')} before now ({now}), which cannot be completed "
            f"to its duration of {job.duration} in pieces of at least {count(least, 'step')}"
        )
        raise InfeasibleError(Conflict(message, (job.id,)))
    named = replace(job, hint=None, additional={"name": job.label})
    parts: list[tuple[Job, Place]] = [
        (replace(named, duration=end - begin, min_run=None), begin) for begin, end in past
    ]
    if left:
        planned = tuple((max(begin, resumes), end) for begin, end in runs if end > resumes)
        parts.append((replace(named, duration=left, min_run=least), planned or ((now, now),)))
    return parts
