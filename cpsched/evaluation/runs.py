"""The pieces in which jobs run, and the rules for pausing."""

from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cpsched.errors import InstanceError
from cpsched.evaluation.outcome import Violation
from cpsched.instance import Instance, Job
from cpsched.support.arrays import Flags, Ints, Pieces
from cpsched.support.text import count

Runs = Mapping[int, Sequence[tuple[int, int]]]
"""By job id, the [begin, end) pieces in which the job runs."""

_NO_PIECES = Pieces(*np.zeros((3, 0), np.int64))


class RunJudge:
    def __init__(self, instance: Instance) -> None:
        self._jobs = instance.jobs
        self._pauses = np.array([job.min_run is not None for job in self._jobs], np.bool_)
        self._least = np.array([min(job.min_run or 0, job.duration) for job in self._jobs], np.int64)

    def judge(self, starts: Ints, ends: Ints, runs: Runs | Pieces | None) -> tuple[Pieces, list[Violation]]:
        """The pieces of every job that may pause, and the broken rules. `ends` are those without a pause.

        A job counts as unbroken where its pieces make no sense: out of order, or not from its start.
        """
        if runs is None:
            return _with_unbroken(_NO_PIECES, self._pauses, starts, ends), []
        given, named = self._as_pieces(runs)
        job, begin, end = given
        first, widths = np.diff(job, prepend=-1) != 0, end - begin
        senseless = (widths < 0) | np.where(
            first, begin != starts[job], (begin <= np.roll(end, 1)) | ~self._pauses[job]
        )
        ran = np.bincount(job, widths, len(starts))
        broken = named & ((ran != ends - starts) | ~self._any(job))
        broken[job[senseless | (widths < self._least[job])]] = True
        violations = []
        for j in np.flatnonzero(broken).tolist():
            own = slice(*np.searchsorted(job, (j, j + 1)))
            pieces = list(zip(begin[own].tolist(), end[own].tolist(), strict=True))
            fault = _fault(self._jobs[j], int(starts[j]), int(ends[j]), pieces)
            violations.append(Violation("runs", (j,), f"{self._jobs[j].label} {fault}"))
        kept = (self._pauses & ~self._any(job[senseless]))[job]
        sound = Pieces(job[kept], begin[kept], end[kept])
        return _with_unbroken(sound, self._pauses & ~self._any(sound.job), starts, ends), violations

    def _any(self, jobs: Ints) -> Flags:
        return np.bincount(jobs, minlength=len(self._jobs)) > 0

    def _as_pieces(self, runs: Runs | Pieces) -> tuple[Pieces, Flags]:
        """The runs as arrays, and the jobs that they name."""
        if isinstance(runs, Pieces):
            pieces = Pieces(*(np.asarray(column, np.int64) for column in runs))
            if np.any(np.diff(pieces.job, prepend=0, append=max(len(self._jobs) - 1, 0)) < 0):
                raise InstanceError("runs: expected pieces of the instance's jobs, sorted by job")
            return pieces, self._any(pieces.job)
        expected = "runs: expected a mapping from job ids to lists of (begin, end)"
        if not isinstance(runs, Mapping):
            raise InstanceError(expected)
        for key in runs:
            if not isinstance(key, Integral) or not 0 <= key < len(self._jobs):
                raise InstanceError(f"runs: the instance has no job {key!r}")
        ids = sorted(runs)
        try:
            counts = [len(runs[j]) for j in ids]
            pairs = np.array([(begin, end) for j in ids for begin, end in runs[j]])
        except (TypeError, ValueError) as error:
            raise InstanceError(expected) from error
        if pairs.ndim > 2:
            raise InstanceError(expected)
        named = np.array(ids, np.int64)
        begin, end = as_steps(pairs, "runs").reshape(-1, 2).T
        return Pieces(np.repeat(named, counts), begin, end), self._any(named)


def occupied(starts: Ints, ends: Ints, pieces: Pieces) -> Pieces:
    """When every job runs: in its pieces where it has some, and otherwise from its start to its end."""
    if not len(pieces.job):
        return Pieces(np.arange(len(starts)), starts, ends)
    return _with_unbroken(pieces, np.bincount(pieces.job, minlength=len(starts)) == 0, starts, ends)


def as_steps(times: NDArray[Any], name: str) -> Ints:
    if times.dtype.kind not in "iuf" or not np.all((abs(times) <= 2**53) & (times == np.floor(times))):
        raise InstanceError(f"{name}: expected whole numbers, up to 2^53")
    return times.astype(np.int64)


def _with_unbroken(pieces: Pieces, unbroken: Flags, starts: Ints, ends: Ints) -> Pieces:
    jobs = np.flatnonzero(unbroken)
    if not len(jobs):
        return pieces
    whole = Pieces(jobs, starts[jobs], ends[jobs])
    if not len(pieces.job):
        return whole
    places = np.searchsorted(pieces.job, jobs)
    return Pieces(*(np.insert(column, places, more) for column, more in zip(pieces, whole, strict=True)))


def _fault(job: Job, start: int, end: int, pieces: list[tuple[int, int]]) -> str:
    """The first thing that is wrong with a job's pieces."""
    if not pieces:
        return "has an empty list of runs"
    if job.min_run is None:
        return f'has no "min_run", so its only run must be from {start} to {end}'
    if pieces[0][0] != start:
        return f"starts at {start}, but its first run begins at {pieces[0][0]}"
    for k, (begin, stop) in enumerate(pieces):
        if stop < begin:
            return f"has a run that ends at {stop}, before it begins at {begin}"
        if k and begin <= pieces[k - 1][1]:
            return f"has a run from {begin} after one until {pieces[k - 1][1]}, but a pause must part them"
    ran = sum(stop - begin for begin, stop in pieces)
    if ran != job.duration:
        return f"runs for {count(ran, 'step')}, but its duration is {job.duration}"
    begin, stop = min(pieces, key=lambda piece: piece[1] - piece[0])
    return f"runs only from {begin} to {stop}, but its min_run is {job.min_run}"
