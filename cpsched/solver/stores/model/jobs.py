"""Jobs as binaries: one for each place of an unbroken job, and one for each step of a job that pauses."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from cpsched.evaluation import Evaluation
from cpsched.solver.places import Place
from cpsched.solver.presolve.drains import Drains
from cpsched.solver.presolve.schedule import Schedule
from cpsched.solver.presolve.windows import Windows
from cpsched.solver.stores.model.timeline import Timeline
from cpsched.solver.stores.plan import running
from cpsched.solver.stores.programme import Draft
from cpsched.solver.stores.stock import positions
from cpsched.support.arrays import Flags, Floats, Pieces, merged, steps_in

_MOST_ENTRIES = 8e6  # A larger programme takes over a gigabyte to write.
_FEW_LAGS = 20
_FINEST_RECHARGE = 1e4  # With a larger scale, HiGHS cannot tell a recharge from the next whole number.


class Jobs:
    """What the programme needs to know about the jobs."""

    def __init__(self, windows: Windows, earlier: Mapping[int, Place]) -> None:
        instance, self.windows = windows.instance, windows
        self.earliest, self.latest, self.duration = windows.earliest, windows.latest, windows.duration
        rows = [[job.usages[r] for r in range(len(instance.resources))] for job in instance.jobs]
        self.usage = np.array(rows, np.float64).reshape(len(rows), len(instance.resources))
        self.min_run = np.array([job.min_run or 0 for job in instance.jobs], np.int64)
        self.pauses = (self.min_run > 0) & (2 * self.min_run <= self.duration)
        self.drains = drains = Drains.of(instance, windows.lags)
        source, target, lag = drains.lags
        self.delays = self.latest[target] - self.earliest[source] - lag
        """The longest of each drain."""
        room = windows.last_end - self.earliest - self.duration
        self.recharge = np.minimum(drains.recharges(self.delays, len(rows)), room)
        """The longest of each job."""
        unbroken_end = np.minimum(self.latest + self.duration + self.recharge, windows.last_end)
        self.last_end = np.where(self.pauses, windows.last_end, unbroken_end)
        source, target, lag = windows.lags
        self.lags = windows.lags.where(self.latest[source] + lag > self.earliest[target])
        self.tied = self.pauses & (self.latest < self.last_end - self.duration)
        """Whether a rule refers to the job's start."""
        self.tied[np.concatenate((*self.lags[:2], *drains.lags[:2]))] = True
        self._earlier = earlier

    @property
    def fit(self) -> bool:
        """Whether a programme can hold all their places."""
        starts, used = self.latest - self.earliest + 1.0, (self.usage != 0).sum(axis=1)
        places = starts * (self.recharge + 1) * (4 + (self.duration + self.recharge / 2) * used)
        steps = (self.last_end - self.earliest) * (10.0 + used + self.min_run) + 8 * starts * self.tied
        lags = 4 * starts[np.concatenate((self.lags.target, *self.drains.lags[:2]))].sum()
        idle = (self.last_end - self.earliest).sum(dtype=np.float64)
        return bool(np.where(self.pauses, steps, places).sum() + lags + idle <= _MOST_ENTRIES)

    @property
    def is_project(self) -> bool:
        """Whether there are so many lags that the engines for jobs find better schedules than rounding."""
        return len(self.lags.source) > max(len(self.duration) / 2, _FEW_LAGS)

    @cached_property
    def ran(self) -> Pieces:
        """In a replan, what the jobs that pause have run before now."""
        replan, pieces = self.windows.replan, []
        for job in sorted(job for job in replan.fixed if self.pauses[job]):
            place = self._earlier[job]
            runs = ((place, place + int(self.duration[job])),) if isinstance(place, int) else place
            pieces += [(job, begin, min(end, replan.now)) for begin, end in runs if begin < replan.now]
        return Pieces(*np.array(pieces, np.int64).reshape(-1, 3).T)

    def keep_the_past(self, judged: Evaluation) -> bool:
        """Whether a schedule keeps the rules of a replan, which the evaluator does not know."""
        now, starts = self.windows.replan.now, np.array(judged.start_times, np.int64)
        job, begin, end = judged.pieces
        past = np.array([job, begin, np.minimum(end, now)])[:, (begin < now) & self.pauses[job]]
        return np.array_equal(past, self.ran) and bool(
            ((self.earliest <= starts) & (starts <= self.latest)).all()
        )


class JobColumns:
    """The `load` says which job runs at which time, if which column is 1."""

    def __init__(self, draft: Draft, jobs: Jobs, timeline: Timeline, guide: Evaluation) -> None:
        self._draft, self._jobs, self._at = draft, jobs, timeline.at
        self._starts, self._lengths = (
            np.array(each, np.int64) for each in (guide.start_times, guide.lengths)
        )
        self._add_places()
        self._add_steps(running(guide))
        self._add_lags()
        self._add_drains()
        if jobs.windows.reach:
            self._add_extension()
        runs = np.where(jobs.pauses[self._job], 0, self._length)
        first = self._at(self._start)
        self.load = (
            np.concatenate((np.repeat(self._job, runs), self._step_job)),
            np.concatenate((steps_in(first, first + runs), self._at(self._step))),
            np.concatenate((np.repeat(self._places, runs), self._steps)),
        )

    def schedule(self, values: Floats) -> Schedule:
        """Each job takes the place with the highest value."""
        starts, order = self._jobs.earliest.copy(), np.flatnonzero(values[self._places] > 0)
        order = order[np.argsort(values[self._places][order], kind="stable")]
        starts[self._job[order]] = self._start[order]
        taken = values[self._steps] > 0.5
        return Schedule.with_pieces(
            starts, Pieces(self._step_job[taken], self._step[taken], self._step[taken] + 1)
        )

    def _add_places(self) -> None:
        """A job that pauses has places only for its lags to refer to."""
        jobs, draft = self._jobs, self._draft
        placed, lengths = ~jobs.pauses | jobs.tied, jobs.recharge + 1
        job, number = positions((jobs.latest - jobs.earliest + 1) * lengths * placed)
        start, length = (
            jobs.earliest[job] + number // lengths[job],
            jobs.duration[job] + number % lengths[job],
        )
        fits = start + length <= jobs.last_end[job]
        self._job, self._start, self._length = job, start, length = job[fits], start[fits], length[fits]
        taken = (start == self._starts[job]) & (length == self._lengths[job])
        begin = self._at(start)
        end = begin + np.maximum(length * ~jobs.pauses[job], 1)
        self._places = draft.columns(begin, taken, binary=True, owner=job, end=end)
        once = draft.rows(self._at((jobs.earliest + jobs.latest)[placed] // 2), 1, 1)
        draft.put(once[(np.cumsum(placed) - 1)[job]], self._places)

    def _add_steps(self, guide: Pieces) -> None:
        jobs, draft = self._jobs, self._draft
        counts = (jobs.last_end - jobs.earliest) * jobs.pauses
        job, number = positions(counts)
        self._step_job, self._step = job, step = job, jobs.earliest[job] + number
        self._step_base = np.cumsum(counts) - counts - jobs.earliest
        time, runs, ran = self._at(step), self._covered(guide), self._covered(jobs.ran)
        past = step < jobs.windows.replan.now
        self._steps = steps = draft.columns(time, runs, ran | ~past, least=ran & past, binary=True, owner=job)
        middle, duration = (jobs.earliest + jobs.last_end)[jobs.pauses] // 2, jobs.duration[jobs.pauses]
        draft.put(draft.rows(self._at(middle), duration, duration)[(np.cumsum(jobs.pauses) - 1)[job]], steps)

        # A piece begins where the job runs but did not run before, and it then runs for `min_run` steps.
        long = np.flatnonzero(jobs.min_run[job] > 1)
        time, least, later = time[long], jobs.min_run[job[long]], number[long] > 0
        may_begin = step[long] + least <= jobs.last_end[job[long]]
        begins = draft.columns(time, runs[long] & ~(later & runs[long - 1]), may_begin)
        began, goes_on = draft.rows(time, least=0), draft.rows(time, most=0)
        draft.put(began, begins)
        draft.put(began, steps[long], -1)
        draft.put(began[later], steps[long[later] - 1])
        draft.put(goes_on, steps[long], -1)
        row, back = positions(np.minimum(least, number[long] + 1))
        draft.put(goes_on[row], begins[row - back])

    def _covered(self, pieces: Pieces) -> Flags:
        """Which steps of the jobs that pause these pieces hold."""
        jobs = self._jobs
        job, begin, end = (each[jobs.pauses[pieces.job]] for each in pieces)
        inside = (side.clip(jobs.earliest[job], jobs.last_end[job]) for side in (begin, end))
        covered = np.zeros(len(self._step), np.bool_)
        covered[steps_in(*merged(*(side + self._step_base[job] for side in inside)))] = True
        return covered

    def _add_lags(self) -> None:
        """On columns for "has started by this step", a lag is as tight as linear rules can make it."""
        jobs, draft = self._jobs, self._draft
        counts = (jobs.latest - jobs.earliest + 1) * jobs.tied
        (job, number), base = positions(counts), np.cumsum(counts) - counts - jobs.earliest
        step = jobs.earliest[job] + number
        started = draft.columns(self._at(step), step >= self._starts[job])
        sums, own = draft.rows(self._at(step), 0, 0), np.flatnonzero(jobs.tied[self._job])
        draft.put(sums, started, -1)
        draft.put(sums[number > 0], started[number > 0] - 1)
        draft.put(sums[base[self._job[own]] + self._start[own]], self._places[own])

        source, target, lag = jobs.lags
        edge, number = positions(
            np.minimum(jobs.latest[target], jobs.latest[source] + lag) - jobs.earliest[target]
        )
        when = jobs.earliest[target[edge]] + number
        draft.knots += len(when)
        follows = draft.rows(self._at(when), most=0)
        draft.put(follows, started[base[target[edge]] + when])
        draft.put(follows, started[base[source[edge]] + when - lag[edge]], -1)

        # A job that pauses runs at its start, and not before it.
        own = np.flatnonzero(jobs.pauses[self._job])
        job, start = self._job[own], self._start[own]
        for sign, columns in ((1, self._places[own]), (-1, started[base[job] + start])):
            rows = draft.rows(self._at(start), least=0)
            draft.put(rows, self._steps[self._step_base[job] + start], sign)
            draft.put(rows, columns, -sign)

    def _add_drains(self) -> None:
        jobs, draft, drains = self._jobs, self._draft, self._jobs.drains
        source, target, lag = drains.lags
        factor, cap = (np.asarray(each / drains.scale, np.float64) for each in (drains.factor, drains.cap))
        begin = self._at(np.minimum(jobs.earliest[source], jobs.earliest[target]))
        end, time = (
            self._at(np.maximum(jobs.latest[source], jobs.latest[target])) + 1,
            self._at(jobs.latest[target]),
        )
        # The delay times the factor is a recharge, and a rest that is lost once the recharge has its cap.
        wanted, most = factor * drains.lags.delays(self._starts), factor * jobs.delays
        gained, spare = wanted.clip(0, cap), np.maximum(most - cap, 0)
        recharge = draft.columns(begin, gained, np.minimum(most, cap), end=end)
        lost = draft.columns(begin, wanted - gained, spare, end=end)
        lacks = draft.columns(begin, cap - gained, cap, end=end)
        offset = factor * (jobs.earliest[target] - jobs.earliest[source] - lag)
        delayed, capped = draft.rows(time, offset, offset), draft.rows(time, cap, cap)
        for rows, columns in ((delayed, recharge), (delayed, lost), (capped, recharge), (capped, lacks)):
            draft.put(rows, columns)
        draft.rivals(lost[spare > 0], lacks[spare > 0])
        for sign, job in ((-1, target), (1, source)):
            first, stop = (np.searchsorted(self._job, job, side) for side in ("left", "right"))
            edge, place = np.repeat(np.arange(len(job)), stop - first), steps_in(first, stop)
            waits = self._start[place] - jobs.earliest[job[edge]]
            draft.put(delayed[edge], self._places[place], sign * factor[edge] * waits)

        drained, number = np.unique(target, return_inverse=True)
        below_one = 1 - (1 / drains.scale if drains.scale <= _FINEST_RECHARGE else 0)
        rounded, own = draft.rows(self._at(jobs.latest[drained]), 0, below_one), np.isin(self._job, drained)
        draft.put(rounded[number], recharge, -1)
        added = self._length[own] - jobs.duration[self._job[own]]
        draft.put(rounded[np.searchsorted(drained, self._job[own])], self._places[own], added)

    def _add_extension(self) -> None:
        windows, job = self._jobs.windows, self._job
        allowed = windows.instance.window_extension
        passed = np.maximum(
            [windows.release[job] - self._start, self._start + self._length - windows.deadline[job]], 0
        )
        for used, most in ((passed, allowed.time_limit), (passed > 0, allowed.job_limit)):
            self._draft.put(
                self._draft.rows(np.zeros(1, np.int64), most=most), self._places, used.sum(axis=0)
            )
