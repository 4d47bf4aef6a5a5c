"""Parts of a programme, which are programmes themselves. Cutting one takes time by its own size."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from cpsched.solver.stores.programme import TOLERANCE, Entries, Programme, Rows, where
from cpsched.support.arrays import Flags, Floats, Ints, distinct, steps_in

Span = tuple[int, int]
"""The times `[begin, end)`."""


class Part(NamedTuple):
    programme: Programme
    columns: Ints
    rows: Ints
    """Their numbers in the whole."""


class Slicer:
    def __init__(self, programme: Programme) -> None:
        self.programme = programme
        self.peaks = np.flatnonzero(programme.columns.peak)

    def slice(self, span: Span, values: Floats) -> Part:
        """The columns that these times may change. A peak that reaches beyond them can only rise."""
        columns, (begin, end) = self.programme.columns, span
        beyond = columns.peak & ((columns.begin < begin) | (columns.end > end))
        owned = columns.owner >= 0
        own = owned & (begin <= columns.begin) & (columns.begin < end)
        # A job that starts in the slice may run on, so the excess must be able to follow it.
        last = columns.end[own].max(initial=end)
        return self.part(
            own | (~owned & (columns.begin < last) & (columns.end > begin)), values, rising=beyond
        )

    def part(self, free: Flags, values: Floats, rising: Flags | None = None) -> Part:
        """The `free` columns, with every other one held at its value.

        Those that are `rising` stay at their value or above, so the rows that only they reach are left out.
        """
        whole, chosen = self.programme, np.flatnonzero(free)
        rises = np.zeros(len(chosen), np.bool_) if rising is None else rising[chosen]
        rows = distinct(self._of_columns(chosen[~rises]).row)
        entries = self._of_rows(rows)
        own, held = free[entries.column], where(entries, ~free[entries.column])
        taken = np.bincount(held.row, held.factor * values[held.column], len(rows))
        columns = where(whole.columns, chosen)
        columns.least[rises] = values[chosen].clip(columns.least, columns.most)[rises]
        for first, second in (whole.rivals.T, whole.rivals.T[::-1]):
            first, second = first[free[first]], second[free[first]]
            beaten = first[~free[second] & (values[second] > TOLERANCE * whole.columns.unit[second])]
            columns.most[np.searchsorted(chosen, beaten)] = 0
        programme = Programme(
            columns,
            Rows(whole.rows.least[rows] - taken, whole.rows.most[rows] - taken, whole.rows.time[rows]),
            _renumbered(where(entries, own), chosen),
            np.searchsorted(chosen, whole.rivals[free[whole.rivals].all(axis=1)]),
            0.0,
        )
        return Part(programme, chosen, rows)

    def priced(self, span: Span, prices: Floats) -> Part:
        """The rows of these times, with every other one charged at its price. It has no rivals."""
        whole = self.programme
        kept = (span[0] <= whole.rows.time) & (whole.rows.time < span[1])
        rows = np.flatnonzero(kept)
        entries = self._of_rows(rows)
        chosen = distinct(entries.column)
        columns, (column, row, factor) = where(whole.columns, chosen), self._of_columns(chosen)
        columns.cost[:] -= np.bincount(column, factor * prices[row] * ~kept[row], len(chosen))
        programme = Programme(
            columns, where(whole.rows, rows), _renumbered(entries, chosen), whole.rivals[:0], 0.0
        )
        return Part(programme, chosen, rows)

    def heights(self, values: Floats) -> tuple[Ints, Ints, Floats]:
        """For each row under a peak: which of the `peaks` it is, the row, and how high the peak must be."""
        peak, row, factor = self._of_columns(self.peaks)
        under = np.isinf(self.programme.rows.least[row]) & (factor == -1)
        peak, row = peak[under], row[under]
        column, number, factor = self._of_rows(row)
        sums = np.bincount(number, factor * values[column], len(row))
        return peak, row, sums + values[self.peaks[peak]] - self.programme.rows.most[row]

    def _of_columns(self, columns: Ints) -> Entries:
        """Their entries. A column is known by its place among them."""
        first, stop = self._column_starts[columns], self._column_starts[columns + 1]
        entries = where(self.programme.entries, steps_in(first, stop))
        return entries._replace(column=np.repeat(np.arange(len(columns)), stop - first))

    def _of_rows(self, rows: Ints) -> Entries:
        """Their entries, sorted by row. A row is known by its place among them."""
        order, starts = self._by_row
        entries = where(self.programme.entries, order[steps_in(starts[rows], starts[rows + 1])])
        return entries._replace(row=np.repeat(np.arange(len(rows)), starts[rows + 1] - starts[rows]))

    @cached_property
    def _column_starts(self) -> Ints:
        return np.searchsorted(self.programme.entries.column, np.arange(len(self.programme.columns.cost) + 1))

    @cached_property
    def _by_row(self) -> tuple[Ints, Ints]:
        row = self.programme.entries.row
        counts = np.bincount(row, minlength=len(self.programme.rows.time))
        return np.argsort(row, kind="stable"), np.append(0, np.cumsum(counts))


def _renumbered(entries: Entries, chosen: Ints) -> Entries:
    entries = where(entries, np.argsort(entries.column, kind="stable"))
    return entries._replace(column=np.searchsorted(chosen, entries.column))


def merge(values: Floats, part: Part, before: Floats, found: Floats) -> bool:
    """Put in a part's solution, unless it clashes with what other parts have changed since `before`."""
    columns, now = part.programme.columns, values[part.columns]
    shared = now != before
    both = np.where(columns.peak, np.maximum(found, now), found + (now - before))
    if (np.abs(both - both.clip(columns.least, columns.most)) > TOLERANCE * columns.unit)[shared].any():
        return False
    values[part.columns] = np.where(shared, both, found)
    return True
