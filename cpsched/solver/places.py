"""Where jobs were in an earlier schedule."""

from collections.abc import Mapping

import numpy as np

from cpsched.instance import Job
from cpsched.solver.presolve.schedule import Schedule
from cpsched.support.arrays import Ints, Pieces

Runs = tuple[tuple[int, int], ...]
"""A job's [begin, end) pieces, in order."""

Place = int | Runs
"""A job's start, or all its runs."""


def start_of(place: Place) -> int:
    return place if isinstance(place, int) else place[0][0]


def place_of(runs: Runs) -> Place:
    return runs if len(runs) > 1 else runs[0][0]


def joined(runs: Runs) -> Runs:
    """Runs that touch are one piece, and an empty one is none, unless the job has no other."""
    pieces: list[tuple[int, int]] = []
    for begin, end in runs:
        if begin < end:
            pieces.append((pieces.pop()[0] if pieces and pieces[-1][1] == begin else begin, end))
    return tuple(pieces) or runs[:1]


def still_fits(job: Job, place: Place) -> bool:
    """Whether the job can take this place, as far as its own pauses go. It may have been edited since."""
    if isinstance(place, int):
        return True
    widths = [end - begin for begin, end in place]
    if sum(widths) != job.duration:
        return False
    if len(place) == 1:
        return True
    inside = job.release <= place[0][0] and place[-1][1] <= job.deadline
    return job.min_run is not None and inside and min(widths) >= job.min_run


def overlaid(starts: Ints, places: Mapping[int, Place]) -> Schedule:
    """The starts, with some jobs in these places instead."""
    starts = starts.copy()
    starts[list(places)] = [start_of(place) for place in places.values()]
    paused = sorted((job, place) for job, place in places.items() if not isinstance(place, int))
    pieces = [(job, begin, end) for job, runs in paused for begin, end in runs]
    return Schedule.with_pieces(starts, Pieces(*np.array(pieces, np.int64).reshape(-1, 3).T))


def places_in(schedule: Schedule) -> list[Place]:
    """By job. Only a job that does pause has runs."""
    places: list[Place] = schedule.starts.tolist()
    for job, begin, end in zip(*(column.tolist() for column in schedule.pieces), strict=True):
        before = places[job]
        places[job] = (*(() if isinstance(before, int) else before), (begin, end))
    return places
