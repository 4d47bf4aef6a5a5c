"""Values that each hold for a stretch of time: their gaps, and their means over other stretches."""

from datetime import tzinfo
from typing import NamedTuple

import numpy as np

from cpsched.site.clock import DAY, HOUR, instants_of, walls_of
from cpsched.support.arrays import Floats, Ints, distinct

_MOST_DAYS_BACK = 400  # `--fill` looks back over a day without values, but not for ever


class Rows(NamedTuple):
    """In the order of time, and without overlap. Times are instants."""

    begins: Floats
    ends: Floats
    values: Floats

    def at(self, instants: Ints | Floats) -> Floats:
        """NaN where no row holds."""
        row = np.searchsorted(self.begins, instants, side="right") - 1
        covered = instants < np.append(self.ends, -np.inf)[row]
        values: Floats = np.append(self.values, np.nan)[np.where(covered, row, -1)]
        return values

    def means(self, steps: Ints) -> Floats:
        """Between each two of these edges. NaN where a part has no value."""
        if len(steps) < 2:
            return np.zeros(0)
        edges = self._edges(steps)
        shares = self.at(edges[:-1]) * (np.diff(edges) / (steps[1] - steps[0]))
        means: Floats = np.add.reduceat(shares, np.searchsorted(edges, steps[:-1]))
        return means

    def gaps(self, begin: int, end: int) -> list[tuple[int, int]]:
        if begin >= end:
            return []
        edges = self._edges(np.array([begin, end]))
        changes = np.flatnonzero(np.diff(np.isnan(self.at(edges[:-1])), prepend=False, append=False))
        return [(begin, end) for begin, end in edges[changes].reshape(-1, 2).tolist()]

    def filled(self, gaps: list[tuple[int, int]], zone: tzinfo) -> "Rows":
        """With what the same clock times held on the last day before that has them."""
        edges = self._daily_edges(gaps, zone)
        limits = np.array(gaps).ravel()
        inside = np.searchsorted(limits, edges[:-1], side="right") % 2 == 1
        begins, ends = edges[:-1][inside], edges[1:][inside]
        walls, values = walls_of(begins, zone).astype(float), np.full(len(begins), np.nan)
        for days in range(1, _MOST_DAYS_BACK):
            lacking = np.isnan(values) & (begins - (days - 1) * DAY > self.begins[:1].sum())
            if not lacking.any():
                break
            earlier = instants_of(walls[lacking] - days * DAY, zone)[0]
            # An hour that the clock skipped that day takes the values of the next.
            skipped = np.isnan(earlier)
            earlier[skipped] = instants_of(walls[lacking][skipped] - days * DAY + HOUR, zone)[0]
            values[lacking] = self.at(earlier)
        found = ~np.isnan(values)
        joined = [np.append(own, more[found]) for own, more in zip(self, (begins, ends, values), strict=True)]
        order = np.argsort(joined[0])
        return Rows(*(each[order] for each in joined))

    def _edges(self, marks: Ints) -> Ints:
        """The marks, and where a row begins or ends between the first and the last."""
        edges = distinct(marks, self.begins.astype(np.int64), self.ends.astype(np.int64))
        between: Ints = edges[(edges >= marks[0]) & (edges <= marks[-1])]
        return between

    def _daily_edges(self, gaps: list[tuple[int, int]], zone: tzinfo) -> Ints:
        """The gaps' edges, and between them each time of day at which a row of the days before changes."""
        first, last = gaps[0][0], gaps[-1][1]
        own = np.append(self.begins, self.ends).astype(np.int64)
        # Rows that are uneven would give each day a great many edges, so minutes are the finest.
        clocks = distinct(walls_of(own[own <= last], zone) % DAY // 60 * 60, np.arange(0, DAY, HOUR))
        days = distinct(*(np.arange(begin // DAY - 1, end // DAY + 2) for begin, end in gaps))
        instants = np.concatenate(instants_of((days[:, None] * DAY + clocks).ravel().astype(float), zone))
        return distinct(
            instants[(instants > first) & (instants < last)].astype(np.int64), np.array(gaps).ravel()
        )
