"""The rows in the order of time, without those that have a flaw. A flaw leaves a gap, and explains it."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from cpsched.site.clock import DAY, HOUR
from cpsched.site.reading.series.periods import Periods
from cpsched.site.reading.tables import Table
from cpsched.site.reading.words import option
from cpsched.support.arrays import Floats, Ints


class Flaw(NamedTuple):
    """The instants between which it may leave a gap, and the message."""

    begin: float
    end: float
    problem: str


class Ordered(NamedTuple):
    rows: Ints
    ends: Floats
    """Of those rows, cut where the next begins."""
    flaws: list[Flaw]
    doubt: str | None


def in_order(
    table: Table, column: int, periods: Periods, values: Floats, faults: Mapping[int, str], role: str
) -> Ordered:
    """`column` holds the times, and `faults` are the messages of the rows that could not be read."""
    begins, ends, odd = periods.begins, periods.ends, periods.off_the_clock
    problems = dict(faults)
    for k in np.flatnonzero((ends <= begins) & ~np.isnan(values)).tolist():
        problems.setdefault(
            k, table.about_cell(k, column, "holds for no time; give it a later end, or a next row")
        )
    usable = ~np.isnan(begins + ends + values)
    usable[list(problems)] = False
    rows = np.flatnonzero(usable)
    # Some files have a row with the day's sum among the finer ones.
    are_days = ends[rows] - begins[rows] >= DAY - HOUR
    sums = rows[are_days][np.isin(begins[rows[are_days]], begins[rows[~are_days]])]
    rows = np.setdiff1d(rows, sums, assume_unique=True)
    rows = rows[np.lexsort((odd[rows], begins[rows]))]
    # A zero at a time that the clock skips only fills the table.
    is_filler = odd[rows] & (values[rows] == 0) & pd.Series(begins[rows]).duplicated(keep=False).to_numpy()
    are_all_fillers = pd.Series(is_filler).groupby(begins[rows]).transform("all").to_numpy(bool)
    fillers, rows = rows[is_filler], rows[~is_filler | are_all_fillers]
    same = np.diff(begins[rows], prepend=np.nan) == 0
    clashes = np.flatnonzero(same & (np.diff(values[rows], prepend=np.nan) != 0))
    extra = rows[same & odd[rows] & (values[rows] != 0)]
    advice = (
        f"if the file keeps no summer time, add {option('zone', role, 'UTC')} or its offset, such as +01:00"
    )
    skipped = f"has a value, but the clock skips that time; {advice}"
    flaws = _located(problems, begins, ends)
    for k, other in zip(rows[clashes].tolist(), rows[clashes - 1].tolist(), strict=True):
        problem = f"is also in row {table.numbers[other]}, with another value; keep one, or check --zone"
        # After an hour too many, the rest of that day may be off by it.
        end = begins[k] + DAY - 2 * HOUR if odd[k] else ends[k]
        flaws.append(Flaw(begins[k], end, table.about_cell(k, column, skipped if odd[k] else problem)))
    lost = np.isin(begins[rows], begins[rows[clashes]])
    for k in rows[clashes][odd[rows[clashes]]]:
        lost[slice(*np.searchsorted(begins[rows], [begins[k], begins[k] + DAY - 2 * HOUR]))] = True
    rows = rows[~same & ~lost]
    doubt = None
    if len(evidence := extra if len(extra) or role != "solar" else fillers):  # The sun is down anyway.
        doubt = f"{table.name}: {table.about_cell(evidence[0], column, skipped)}"
    every = np.append(np.unique(begins[~np.isnan(begins)]), np.inf)
    next_begins = every[np.searchsorted(every, begins[rows], side="right")]
    return Ordered(rows, np.minimum(ends[rows], next_begins), flaws, doubt)


def _located(problems: Mapping[int, str], begins: Floats, ends: Floats) -> list[Flaw]:
    """A row without a time lies between its neighbours."""
    if not problems:
        return []
    times = pd.Series(np.fmin(begins, ends))
    above, below = times.ffill().to_numpy(), times.bfill().to_numpy()
    at_edge = np.isnan(above + below)
    lows = np.nan_to_num(np.fmin(above, below) - DAY * at_edge, nan=-np.inf)
    highs = np.nan_to_num(np.fmax(np.fmax(above, below) + DAY * at_edge, ends), nan=np.inf)
    return [Flaw(lows[k], max(highs[k], lows[k] + 1), problems[k]) for k in sorted(problems)]
