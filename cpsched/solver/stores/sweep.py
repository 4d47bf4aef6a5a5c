"""The relaxation of a programme and a first solution. A long timeline is done in slices, side by side."""

import threading
import time
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from cpsched.solver.stores.desk import Desk
from cpsched.solver.stores.highs.task import Method, News
from cpsched.solver.stores.model import Model
from cpsched.solver.stores.programme import Part, Programme
from cpsched.support.arrays import Floats, Ints

_SLICE = 50_000  # Columns and rows. The time for a relaxation grows faster than its size.
_MARGINS = 1.5  # A slice reaches this many usual windows into its neighbours, so that they come to agree.
_LEAST_MARGIN, _MARGINS_PER_SLICE = 48, 8  # In times; and a slice is at least so many margins long.
_WAIT_SECONDS = 0.005

Span = tuple[int, int]


class Sweep:
    """Outside its slice, each solve holds the columns as the model's plan or an earlier slice left them."""

    def __init__(self, model: Model) -> None:
        self.model, self._programme = model, model.programme
        self.values, self.relaxed = model.values.copy(), model.values.copy()
        self.prices = np.zeros(len(model.programme.rows.time))
        self.margin = max(int(_MARGINS * model.usual_window), _LEAST_MARGIN)
        self.cuts = _cuts(model.programme, len(model.timeline), self.margin)
        self.spans = list(pairwise(self.cuts.tolist()))
        self.unsolvable = False
        """Whether the relaxation of some slice has no solution."""
        self._open, self._busy = list(self.spans), list[Span]()
        self._swept, self._lock = np.zeros(len(model.timeline), np.bool_), threading.Lock()

    @property
    def finished(self) -> bool:
        return not (self._open or self._busy)

    def work(self, desk: Desk, seconds: float, on_prices: Callable[[], object] = lambda: None) -> bool:
        """Solve one slice within its share of these seconds. Return False if none was left."""
        while (span := self._take()) is None:
            desk.incumbent.checkpoint()
            if not self._open:
                return False
            time.sleep(_WAIT_SECONDS)
        try:
            self._solve(desk, span, seconds, on_prices)
        finally:
            self._swept[slice(*span)] = True
            self._busy.remove(span)
        return True

    def _take(self) -> Span | None:
        with self._lock:
            for span in self._open:
                if all(span[0] > end or span[1] < begin for begin, end in self._busy):
                    self._busy.append(span)
                    self._open.remove(span)
                    return span
        return None

    def _solve(self, desk: Desk, span: Span, seconds: float, on_prices: Callable[[], object]) -> None:
        before = self.values.copy()
        part = self._part(span, before)
        times = part.programme.rows.time
        own, heard = (span[0] <= times) & (times < span[1]), []

        def hear(news: News) -> None:
            if news.relaxed is not None:
                heard.append(news)
                self.relaxed[part.columns], prices = news.relaxed
                self.prices[part.rows[own]] = prices[own]
                on_prices()

        answer = desk.ask(part.programme, Method.DIVE, seconds, on_news=hear)
        self.unsolvable |= answer.finished and not heard
        if answer.values is not None:
            with self._lock:
                merge(self.values, part.columns, before, answer.values)

    def _part(self, span: Span, values: Floats) -> Part:
        whole, (begin, end) = self._programme, (span[0] - self.margin, span[1] + self.margin)
        if len(self.spans) == 1:
            return Part(whole, np.arange(len(values)), np.arange(len(self.prices)))
        part = whole.part(whole.meeting(begin, end), values)
        # A peak of this slice is not held up by the later slices, which have yet to lower their load.
        (column, row, _), rows = part.programme.entries, part.programme.rows
        peaks = np.isin(part.columns, self.model.peaks) & part.programme.meeting(*span)
        held_by_peaks = np.bincount(row, ~peaks[column], len(rows.time)) == 0
        rows.most[held_by_peaks & ~self._swept[rows.time] & ((rows.time < begin) | (rows.time >= end))] = (
            np.inf
        )
        return part


def merge(values: Floats, columns: Ints, before: Floats, found: Floats) -> None:
    """Put in a slice's solution. A peak that another slice has changed meanwhile stays as high."""
    values[columns] = np.where(values[columns] == before[columns], found, np.maximum(found, values[columns]))


def _cuts(programme: Programme, times: int, margin: int) -> Ints:
    """The ends of slices of about equal size. Where a billing period ends near a cut, it is made there."""
    columns = programme.columns
    sizes = np.cumsum(np.bincount(np.append(columns.begin, programme.rows.time), minlength=times))
    spans = columns.end - columns.begin
    cuts = [0]
    while (left := sizes[-1] - (done := sizes[cuts[-1] - 1] if cuts[-1] else 0)) > 1.5 * _SLICE:
        usual = max(
            int(np.searchsorted(sizes, done + left / round(left / _SLICE))),
            cuts[-1] + _MARGINS_PER_SLICE * margin,
        )
        if usual > times - _MARGINS_PER_SLICE * margin / 2:
            break
        width = usual - cuts[-1]
        ends = columns.end[
            (spans > width / 4)
            & (np.abs(columns.end - usual) < width / 2)
            & (columns.end < times - 2 * margin)
        ]
        cuts.append(int(ends[np.abs(ends - usual).argmin()]) if len(ends) else usual)
    return np.array([*cuts, times])
