"""The stretch of time for which each row of a series holds."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from cpsched.site.clock import DAY, HOUR, MINUTE, instants_of, walls_of, zone_named
from cpsched.site.reading.series.portals import Portal
from cpsched.site.reading.series.times import Stamps
from cpsched.site.reading.stamps import Calendar, Times
from cpsched.site.reading.tables import Table
from cpsched.site.reading.words import option, quoted
from cpsched.support.arrays import Flags, Floats

_SETTLED = 3  # equal spacings in a row that make an interval, as where hourly prices turn quarter-hourly
_GAP = 1.5  # intervals to the next row, from which a row is missing and not merely late
_LATE = 30  # seconds
_SAYS_END = re.compile(
    r"(?i)\b(hours?|intervals?|periods?)[- ]end(ing|ed)\b(?!\W*\d)"
    r"|end of (the |each )?(\S+ )?(interval|period|hour)"
    r"|intervall?-?ende|ende des (\w*intervalls|zeitraums)|fin (de (la |l')?|du )(période|intervalle|pas)"
)
_SAYS_START = re.compile(
    r"(?i)(start|beginning) of (the |each )?(\S+ )?(interval|period|hour)|intervall?-?beginn"
)


class Periods(NamedTuple):
    """Instants by row, and NaN for a row without a time."""

    begins: Floats
    ends: Floats
    readings: Floats
    """When a meter would have been read."""
    off_the_clock: Flags
    """The rows at a time that the zone's clock skips. They are placed as if it had not yet changed."""
    kind: str
    """What the stamps were taken for, and why."""
    doubt: str | None = None


def periods_of(
    table: Table, stamps: Stamps, given: str | None, portal: Portal, calendar: Calendar, role: str
) -> Periods:
    """`given` is what the user says that lone times are."""
    main, known = stamps.main, ~np.isnan(stamps.main.days)
    order = np.flatnonzero(known)
    if len(order) > 1 and np.sign(np.diff(main.walls[order])).sum() < 0:  # newest first
        order = order[::-1]
    if stamps.end is not None:
        begins, skipped, repeated = _instants(main, order, are_ends=False)
        ends = begins + _stated_lengths(main, stamps.end, begins, repeated | skipped)
        return Periods(begins, ends, ends, skipped, "each with its end")
    main = _late_midnights(main, order)
    if stamps.length:
        marks, reason, doubt = stamps.marks, "from the numbering", None
    else:
        marks, reason, doubt = _marks(table, stamps._replace(main=main), given, portal, calendar, role)
    if marks == "end":
        main = main._replace(clocks=_rounded_up(main))
    main = main._replace(clocks=_on_the_minute(main))
    instants, skipped, _ = _instants(main, order, are_ends=marks == "end")
    sign = -1 if marks == "end" else 1
    lengths = np.full(len(instants), stamps.length) if stamps.length else _spacings(sign * instants, stamps)
    begins, ends = np.sort([instants, instants + sign * lengths], axis=0)
    kind = f"each the {marks} of its interval ({reason})"
    return Periods(
        begins, ends, ends if stamps.length else instants, skipped | (main.clocks > DAY), kind, doubt
    )


def _marks(
    table: Table, stamps: Stamps, given: str | None, portal: Portal, calendar: Calendar, role: str
) -> tuple[str, str, str | None]:
    """Whether lone times start or end their intervals, why, and what speaks against it."""
    if given or stamps.marks:
        return given or stamps.marks or "", "from --stamps" if given else "from the header", None
    for note in table.notes:
        if bool(is_end := _SAYS_END.search(note)) != bool(_SAYS_START.search(note)):
            return "end" if is_end else "start", f"from {quoted(note)}", None
    if portal.stamps:
        return portal.stamps, f"from {portal.reason}", None
    main = stamps.main
    walls = np.unique(main.walls[~np.isnan(main.days)])
    if len(walls) < 2 or (interval := np.median(np.diff(walls)[: _SETTLED + 2])) >= DAY:
        return "start", "assumed", None
    # In a night that someone has typed, 24:00 may well follow 23:00 as a start.
    are_days = walls[0] % DAY == interval or len(np.unique(main.days[main.clocks == DAY])) > 1
    if are_days and (main.clocks == DAY).any() and not (main.clocks == 0).any():
        return "end", "since days end with 24:00", None
    if len(walls) > _SETTLED and (_rounded_up(main) != main.clocks)[~np.isnan(main.days)].all():
        return "end", "since they lie just before the full minute or quarter", None
    first, last = (main.instants()[0][main.walls == wall][0] for wall in walls[[0, -1]])
    if np.isnan(first + last):
        return "start", "assumed", None
    on_site = walls_of(np.array([first, last], np.int64), calendar.zone) % DAY
    clocks = [(walls[0] % DAY, walls[-1] % DAY), tuple(on_site)]
    # A day by another clock looks the same, as Central Europe's prices do in Finland.
    others = [zone_named("UTC"), *[zone_named("CET")] * ("price" in role), calendar.zone]
    is_other_day = walls[0] % DAY == 0 or any(
        walls_of(np.array([int(first)]), z)[0] % DAY == 0 for z in others
    )
    if (interval, 0) in clocks and not is_other_day:
        return "end", "since the rows run from one interval past midnight to midnight", None
    opens_late = clocks[0][0] == interval < HOUR and walls[-1] - walls[0] >= DAY / 2
    if opens_late or (clocks[0] == (interval, 0) and on_site[0]):
        problem = f"{table.name} begins one interval past midnight, but each time is taken as a start"
        return "start", "assumed", f"{problem}; if it ends its interval, add {option('stamps', role, 'end')}"
    return "start", "assumed", None


def _late_midnights(times: Times, order: np.ndarray) -> Times:
    """Some files end a day with 00:00 of that same day."""
    walls, clocks = times.walls[order], times.clocks.copy()
    steps = np.diff(walls, prepend=np.nan)
    late = (clocks[order] == 0) & (steps > -DAY) & (steps <= HOUR - DAY)
    if late.any():
        clocks[order[late & ~pd.Series(walls).duplicated(keep=False).to_numpy()]] = DAY
    return times._replace(clocks=clocks)


def _rounded_up(times: Times) -> Floats:
    """Some end a quarter of an hour at 00:14, and others at 00:14:59."""
    clocks = times.clocks[~np.isnan(times.days)]
    if (clocks % (5 * MINUTE) == 5 * MINUTE - 1).all():
        return times.clocks + 1
    return times.clocks + MINUTE * bool((clocks % (15 * MINUTE) == 14 * MINUTE).all())


def _on_the_minute(times: Times) -> Floats:
    """A logger stamps each row a few seconds late."""
    known, late = ~np.isnan(times.days), times.clocks % (5 * MINUTE)
    stay_apart = len(np.unique((times.walls - late)[known])) == len(np.unique(times.walls[known]))
    return times.clocks - late if (late[known] < _LATE).all() and stay_apart else times.clocks


def _instants(times: Times, order: np.ndarray, *, are_ends: bool) -> tuple[Floats, Flags, Flags]:
    """The instants; the rows that the clock skips; and those that it repeats. `order` is that of time."""
    first, last = times.instants()
    walls, skipped = times.walls, np.isnan(first) & ~np.isnan(times.days)
    seen = pd.Series(walls[order])
    again = np.zeros(len(walls), bool)
    again[order] = seen.duplicated().to_numpy()
    if len(order) and first[order[0]] < last[order[0]] and not again.any():
        again = last < last[order[0]] + HOUR  # the file begins in the repeated hour, and has it once
    instants = np.where(again, last, first)
    # Two hours earlier, the clock has not yet changed.
    instants[skipped] = instants_of(walls[skipped] - 2 * HOUR, times.zone)[0] + 2 * HOUR
    if are_ends:
        # An interval that ends just as the clock changes may be stamped by the old clock or by the new.
        early = times._replace(clocks=times.clocks - 1).instants()[0] + 1
        comes_again = np.zeros(len(walls), bool)
        comes_again[order] = seen.duplicated(keep="last").to_numpy()
        instants = np.where(comes_again & ~again & (early < instants), early, instants)
        skipped |= np.isnan(early) & ~np.isnan(first)
    return instants, skipped, first < last


def _stated_lengths(begin: Times, end: Times, begins: Floats, at_change: Flags) -> Floats:
    """Around a clock change, an end may be by the old clock or the new. The nearest reading is meant."""
    first, last = end.instants()
    by_wall = np.where(np.isnan(first) | (at_change & np.isnan(end.offsets)), end.walls - begin.walls, np.nan)
    readings = np.array([first - begins, last - begins, by_wall])
    lengths: Floats = np.where(readings > 0, readings, np.inf).min(axis=0)
    lengths[np.isinf(lengths)] = 0
    # Green Button ends a quarter of an hour at 00:14, and others at 00:14:59.
    lengths[lengths % (5 * MINUTE) == 4 * MINUTE] += MINUTE
    lengths[lengths % MINUTE == MINUTE - 1] += 1
    if not lengths.all():  # An end that is not after its start will do if the next row follows as usual.
        spacings, usual = _spacings(begins, None), np.median(lengths[lengths > 0]) if lengths.any() else DAY
        lengths = np.where((lengths == 0) & ((spacings == usual) | (not lengths.any())), spacings, lengths)
    return lengths


def _spacings(times: Floats, stamps: Stamps | None) -> Floats:
    """How long each row holds: until the next, but in a regular series not across rows that are missing."""
    distinct = np.unique(times[~np.isnan(times)])
    spacings = pd.Series(np.diff(distinct))
    if spacings.empty:
        return np.zeros(len(times))
    usual = spacings.mode()[0]
    streak = spacings.groupby((spacings != spacings.shift()).cumsum()).transform("size")
    settled = (streak >= _SETTLED) & (spacings <= HOUR)
    last = spacings.iloc[-1]
    is_regular = (usual <= HOUR or usual == DAY) and (settled | (spacings == usual)).mean() > 0.5
    if is_regular:
        interval = spacings.where(settled).ffill().bfill().fillna(usual)
        spacings, last = spacings.where(spacings < _GAP * interval, interval), interval.iloc[-1]
    lengths: Floats = np.append(spacings, [last, 0])[np.searchsorted(distinct, times)]
    if stamps and stamps.faults and not is_regular:
        # Nobody knows how long the row before an unreadable time holds.
        around = pd.Series(times).ffill(), pd.Series(times).bfill()
        lengths[np.isin(times, np.minimum(*around).to_numpy()[list(stamps.faults)])] = np.nan
    return lengths
