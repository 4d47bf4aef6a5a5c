"""When now is, and from when to when a plan runs. All times here are instants."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from itertools import pairwise

import numpy as np

from cpsched.errors import InstanceError
from cpsched.site.clock import DAY, Timeline, clock_text, walls_of
from cpsched.site.reading import moments
from cpsched.site.reading.earlier import EarlierPlan
from cpsched.site.reading.inputs import Inputs
from cpsched.site.reading.loads import Load
from cpsched.site.reading.moments import Moment, day_at

MAX_STEPS = 1_000_000
# A stretch in which no load comes or goes is likely a mistyped year. One load may still have a year's window.
_ODD_SILENCE, _WRONG_SILENCE = 300 * DAY, 800 * DAY


@dataclass(frozen=True)
class Times:
    """`since` is the `--from` that holds, and `drops` whether it is later than the earlier plan's."""

    now: int | None
    read_at: int | None
    """Now, before it is rounded up to a step."""
    since: int | None
    until: int | None
    drops: bool
    doubts: list[str]


def times_of(inputs: Inputs) -> Times:
    earlier, doubts = inputs.earlier, list[str]()
    since = inputs.begin.on(inputs.day) if inputs.begin else earlier.since if earlier else None
    now = earlier.now if earlier else None
    if inputs.now:
        now = _now(inputs.now, inputs, since, doubts)
    if earlier and inputs.begin and not inputs.begin.day and since and now:
        since = _latest_since(inputs.begin, since, now, earlier, inputs)
    drops = bool(earlier and since and since > max(earlier.begin, earlier.since or earlier.begin))
    if drops and since:
        now = max(now or since, since)
    rounded = None if now is None else on_grid(now, inputs, up=True)
    if earlier and earlier.now and rounded and rounded < earlier.now:
        before, after = (clock_text(each, inputs.zone) for each in (earlier.now, rounded))
        doubts.append(f"--now is {after}, but the earlier plan was made at {before}; time goes back")
    return Times(rounded, now, since, _until(inputs, now, since), drops, doubts)


def opening(inputs: Inputs, times: Times) -> int | None:
    """When the plan begins, if that does not depend on the rows that are over."""
    if times.since is not None or times.now is None:
        return times.since
    if inputs.earlier:
        return min(times.now, inputs.earlier.begin)
    return min([times.now, *(load.release for load in inputs.table.loads if load.deadline > times.now)])


def timeline_of(inputs: Inputs, times: Times, loads: Sequence[Load]) -> Timeline:
    """With the steps that `--from` is about to drop."""
    earlier, now = inputs.earlier, times.now
    begins, ends = _first_and_last(inputs, times, loads)
    if not begins or not ends:
        raise InstanceError("nothing says when to plan; give --from and --until, or a series")
    begin, end = min(begins), max(ends)
    marks = [(load.release, f"the release of {load.name}") for load in loads if load.release > begin]
    marks += [(load.deadline, f"the deadline of {load.name}") for load in loads if load.deadline > begin]
    if earlier:
        marks += [(edge, earlier.source) for edge in (earlier.begin, earlier.end) if edge <= end]
    marks += [(now, "--now")] if now is not None and begin < now < end else []
    first = next((f"the release of {load.name}" for load in loads if load.release <= begin), "the beginning")
    if loads:
        _check_silences(sorted([(begin, first), *marks]), inputs, times)
    steps = max((end - begin) // inputs.step, 0)
    if steps > MAX_STEPS:
        span = f"{clock_text(begin, inputs.zone)} to {clock_text(end, inputs.zone)}"
        problem = f"the plan would run from {span}, which is over the limit of {MAX_STEPS:,} steps"
        raise InstanceError(f"{problem}; check the years, or lengthen --step", inputs.table.source)
    return Timeline(inputs.zone, begin, inputs.step, steps)


def dropped_steps(inputs: Inputs, times: Times, whole: Timeline) -> int:
    """A block of a demand charge is never cut, since its mean could not be taken afterwards."""
    if not times.drops or times.since is None:
        return 0
    block = whole.step * math.lcm(*(charge.block(whole.step) for charge in inputs.tariff.demand))
    cut = times.since - int(walls_of(np.array([times.since]), whole.zone)[0]) % block
    return min(max(whole.down(cut), 0), whole.steps)


def on_grid(instant: int, inputs: Inputs, *, up: bool) -> int:
    """Steps follow the zone's clock."""
    offset = datetime.fromtimestamp(instant, inputs.zone).utcoffset() or timedelta()
    wall = instant + int(offset.total_seconds())
    return instant + -wall % inputs.step if up else instant - wall % inputs.step


def _first_and_last(inputs: Inputs, times: Times, loads: Sequence[Load]) -> tuple[list[int], list[int]]:
    """The times by which the plan must have begun, and until which it must last."""
    earlier, now, series = inputs.earlier, times.now, _series_span(inputs)
    early, ends = [], [load.deadline for load in loads]
    if times.since is not None:
        early.append(times.since)
    if times.until is not None:
        ends.append(on_grid(times.until, inputs, up=True))
    if inputs.storage and now is not None:
        early.append(now)
    if earlier:
        early.append(earlier.begin)
        ends.append(earlier.end if inputs.storage else min(earlier.end, now or earlier.begin))
        ends += [times.since] if times.drops and times.since else []
    if not (earlier and earlier.since):
        early += [load.started + inputs.step // 2 for load in loads if load.started is not None]
    if inputs.table.loads and not loads and not early:  # No day of a repeating row lies in the span.
        early.append(min(load.release for load in inputs.table.loads))
    if inputs.storage and not loads:
        if times.since is None and not earlier:
            early.append(on_grid(series[0], inputs, up=True) if series else now or _midnight(inputs))
        ends += [series[1]] if series and times.until is None else []
    begins = [on_grid(instant, inputs, up=False) for instant in early]
    if loads:
        first = on_grid(min(load.release for load in loads), inputs, up=True)
        # Only where nothing has run yet can a new load open the plan sooner.
        begins.append(max(first, now) if earlier and now is not None else first)
    return begins, ends


def _series_span(inputs: Inputs) -> tuple[int, int] | None:
    """What all series cover."""
    spans = [meter.span for meter in inputs.meters.values() if meter.span]
    if not spans:
        return None
    begin, end = max(span[0] for span in spans), min(span[1] for span in spans)
    return (begin, end) if begin < end else spans[0]  # The others then say what they lack.


def _midnight(inputs: Inputs) -> int:
    return int(datetime.combine(inputs.day, time(), inputs.zone).timestamp())


def _now(given: Moment, inputs: Inputs, since: int | None, doubts: list[str]) -> int:
    """Without a date it is on the day, or on the next if only that lies in the plan."""
    earlier, loads, day = inputs.earlier, inputs.table.loads, inputs.day
    if given.day:
        return _on_clock(given, day, inputs, doubts)
    series = (not loads and _series_span(inputs)) or (_midnight(inputs), _midnight(inputs) + DAY - 1)
    begin = earlier.begin if earlier else since or min((load.release for load in loads), default=series[0])
    end = max([*(load.deadline for load in loads), *([earlier.end] if earlier else [])], default=series[1])
    latest = (earlier and earlier.now) or begin
    if not inputs.description.day:
        # A table with dates has no day of its own, so the day may have nothing to do with the plan.
        far_before = earlier is not None and given.about(day + timedelta(1)) < latest - inputs.step
        if far_before or (given.about(day) > end and all(load.dated for load in loads)):
            day = day_at(latest, inputs.zone)
    is_over = given.about(day) < begin or on_grid(given.about(day), inputs, up=True) < latest
    if is_over and given.about(day + timedelta(1)) <= end:
        day += timedelta(1)
    now = _on_clock(given, day, inputs, doubts)
    twins = [twin for k in (-1, 1) if begin <= (twin := given.about(day + timedelta(k))) < end]
    if twins and begin <= now <= end:
        taken, other = (clock_text(each, inputs.zone) for each in (now, twins[0]))
        doubts.append(f"--now {given.text} is taken as {taken}, but {other} is in the plan too; add the date")
    return now


def _latest_since(given: Moment, on_day: int, now: int, earlier: EarlierPlan, inputs: Inputs) -> int:
    """A `--from` without a date that would reach back before the earlier plan means the last such time."""
    if on_day >= earlier.begin or on_day == earlier.since:
        return on_day
    today = day_at(now, inputs.zone)
    is_ahead = inputs.now is not None and given.about(today) > now
    return max(given.on(today - timedelta(is_ahead)), on_day)


def _on_clock(given: Moment, day: date, inputs: Inputs, doubts: list[str]) -> int:
    """In the hour that comes twice it is the first, unless the earlier plan was made after that."""
    first, last = given.readings(day)
    if not first < last:
        return given.on(day)
    is_over = inputs.earlier and (inputs.earlier.now or 0) > on_grid(int(first), inputs, up=True)
    now = int(last if is_over else first)
    taken = clock_text(now, inputs.zone)
    doubts.append(f"--now {given.text} is taken as {taken}, but the clock shows it twice; add the offset")
    return now


def _until(inputs: Inputs, now: int | None, since: int | None) -> int | None:
    given = inputs.until
    if given is None:
        return None
    start = now or since
    if isinstance(given, int):
        if given > MAX_STEPS * inputs.step:
            raise InstanceError(f"is over the limit of {MAX_STEPS:,} steps; plan a shorter time", "--until")
        until = (start or moments.clock()) + given
    else:
        loads = inputs.table.loads
        after = since or min((load.release for load in loads), default=_midnight(inputs))
        day = day_at(after, inputs.zone)
        until = given.on(day + timedelta(given.about(day) <= after))
    if inputs.begin and since and until <= since:
        begin, end = (clock_text(each, inputs.zone) for each in (since, until))
        raise InstanceError(f"{end} is not after --from, {begin}; correct one of the two", "--until")
    return until


def _check_silences(marks: list[tuple[int, str]], inputs: Inputs, times: Times) -> None:
    for (begin, first), (end, last) in pairwise(marks):
        asked_for = times.since and times.until and times.since <= begin + inputs.step and end <= times.until
        if end - begin > _ODD_SILENCE and not asked_for:
            ends = [
                f"{what} ({clock_text(when, inputs.zone)})" for when, what in ((begin, first), (end, last))
            ]
            problem = f"{(end - begin) // DAY:,} days pass between {ends[0]} and {ends[1]}; check the years"
            if end - begin > _WRONG_SILENCE:
                advice = "If they are right, say so with --from and --until"
                raise InstanceError(f"{problem}. {advice}", inputs.table.source)
            times.doubts.append(problem)
