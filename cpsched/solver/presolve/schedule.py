"""A schedule as the engines pass it around."""

from typing import NamedTuple

import numpy as np

from cpsched.evaluation import Evaluation
from cpsched.support.arrays import Flags, Ints, Pieces

NO_PIECES = Pieces(*np.zeros((3, 0), np.int64))


class Schedule(NamedTuple):
    starts: Ints
    pieces: Pieces = NO_PIECES
    """Of the jobs that do pause. Every other job runs unbroken from its start."""

    @classmethod
    def of(cls, judged: Evaluation) -> "Schedule":
        return cls.with_pieces(np.array(judged.start_times, np.int64), judged.pieces)

    @classmethod
    def with_pieces(cls, starts: Ints, pieces: Pieces) -> "Schedule":
        """Pieces that touch are joined, and a job with pieces starts where its first one does."""
        job, begin, end = pieces
        if not len(job):
            return cls(starts)
        first = np.diff(job, prepend=-1) != 0
        starts = starts.copy()
        starts[job[first]] = begin[first]
        opens = first | (begin != np.roll(end, 1))
        joined = Pieces(job[opens], begin[opens], end[np.roll(opens, -1)])
        return cls(starts, _where(joined, np.bincount(joined.job)[joined.job] > 1))

    def shifted(self, by: Ints) -> "Schedule":
        job, begin, end = self.pieces
        return Schedule(self.starts + by, Pieces(job, begin + by[job], end + by[job]))

    def moved_to(self, starts: Ints) -> "Schedule":
        """With these starts. A job whose start changes runs unbroken."""
        return Schedule(starts, _where(self.pieces, (starts == self.starts)[self.pieces.job]))

    def of_jobs(self, held: Flags) -> "Schedule":
        """These jobs alone, numbered anew."""
        job, begin, end = _where(self.pieces, held[self.pieces.job])
        return Schedule(self.starts[held], Pieces((np.cumsum(held) - 1)[job], begin, end))

    def updated(self, jobs: Ints, part: "Schedule") -> "Schedule":
        """With these jobs where a schedule of them alone puts them."""
        starts = self.starts.copy()
        starts[jobs] = part.starts
        kept = _where(self.pieces, ~np.isin(self.pieces.job, jobs))
        both = Pieces(*map(np.append, kept, part.pieces._replace(job=jobs[part.pieces.job])))
        return Schedule(starts, _where(both, np.argsort(both.job, kind="stable")))


def _where(pieces: Pieces, chosen: Flags | Ints) -> Pieces:
    return Pieces(pieces.job[chosen], pieces.begin[chosen], pieces.end[chosen])
