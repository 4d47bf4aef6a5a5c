"""Relaxing and rounding a programme, one slice of time after another. Several cores can share the work."""

import threading
from collections import deque
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from cpsched.solver.helper import HelperLostError
from cpsched.solver.stores.desk import Desk
from cpsched.solver.stores.highs.task import Method, News
from cpsched.solver.stores.model import Model
from cpsched.solver.stores.programme import TOLERANCE
from cpsched.solver.stores.slicing import Part, Span, merge
from cpsched.support.arrays import Floats

# Columns and rows in a slice. The time for a relaxation grows with about the square of its size.
NARROW, WIDE = 6_000, 50_000
_MARGINS_PER_SLICE = 4  # A slice is at least so many margins long.
_SHARE_FOR_SLICE = 0.9  # Of the time that is left.
_MOST_CARE, _SHARE_FOR_CARE = 1.0, 0.1  # Careful rounding gets so many seconds, or this share of the time.


class Sweep:
    """Outside its slice and margins, each solve holds the columns as they were given or have become.

    A sweep that has no `earlier` one to go on from begins at the model's plan. Its peaks then start from 0
    and are raised as the slices need, the busiest slice first.
    """

    def __init__(self, model: Model, spans: list[Span], earlier: "Sweep | None" = None) -> None:
        self.model, self.spans, self._goes_on = model, spans, earlier is not None
        self._values: Floats = model.values.copy() if earlier is None else earlier.values
        self.relaxed = self._values.copy()
        self.prices: Floats = np.zeros(len(model.programme.rows.time)) if earlier is None else earlier.prices
        self.unsolvable = False
        """Whether the relaxation of some slice has no solution."""
        self.raisers: list[tuple[float, int, Span]] = []
        """The height, the peak and the slice, where a relaxation has raised a peak that reaches beyond it."""
        self._open, self._busy = deque(spans), list[Span]()
        self._swept, self._lock = np.full(len(model.timeline), self._goes_on), threading.Lock()
        if earlier is None and len(spans) > 1:
            self._open = deque(self._busiest_first())
            self._values[model.slicer.peaks] = 0

    @property
    def finished(self) -> bool:
        return not (self._open or self._busy)

    @property
    def values(self) -> Floats:
        """A copy, in which the peaks cover the slices that are still to come too."""
        with self._lock:
            values = self._values.copy()
        if len(self.spans) > 1:
            peak, _, height = self.model.slicer.heights(values)
            np.maximum.at(values, self.model.slicer.peaks[peak], height)
        return values

    def work(self, desk: Desk, on_prices: Callable[[], object] = lambda: None) -> Span | None:
        """Solve one slice, and return it. None means that none was left."""
        while (span := self._take()) is None:
            if not self._open:
                return None
            desk.pause()
        try:
            self._solve(desk, span, on_prices)
        except HelperLostError:
            if not desk.failures:  # The slice gets a second chance, but no more.
                self._open.append(span)
            raise
        finally:
            with self._lock:
                self._swept[slice(*span)] = span not in self._open
                self._busy.remove(span)
        return span

    def _busiest_first(self) -> list[Span]:
        """By the plan's highest load under a peak, averaged over a margin, since loads can move that far."""
        model = self.model
        _, row, height = model.slicer.heights(model.values)
        load = np.bincount(model.programme.rows.time[row], height, len(model.timeline))
        mean = np.convolve(load, np.ones(model.margin), "same")
        return sorted(self.spans, key=lambda span: -mean[slice(*span)].max())

    def _take(self) -> Span | None:
        with self._lock:
            for span in self._open:
                if all(span[0] > end or span[1] < begin for begin, end in self._busy):
                    self._busy.append(span)
                    self._open.remove(span)
                    return span
        return None

    def _solve(self, desk: Desk, span: Span, on_prices: Callable[[], object]) -> None:
        with self._lock:
            values = self._values.copy()
        part, remaining = self._part(span, values), desk.incumbent.remaining
        programme, before, heard = part.programme, values[part.columns], []
        own = (span[0] <= programme.rows.time) & (programme.rows.time < span[1])

        def hear(news: News) -> None:
            if news.relaxed is not None:
                heard.append(news.relaxed)
                self.relaxed[part.columns], prices = news.relaxed
                self.prices[part.rows[own]] = prices[own]
                on_prices()

        if programme.is_knotty:  # Rounding would be slow, and the engines for jobs do better with many lags.
            answer = desk.ask(programme, Method.RELAX, on_news=hear)
            self.unsolvable |= answer.finished and not heard
            return
        care = min(_MOST_CARE, _SHARE_FOR_CARE * remaining) if len(self.spans) == 1 else 0.0
        answer = desk.ask(programme, Method.DIVE, _SHARE_FOR_SLICE * remaining, care=care, on_news=hear)
        self.unsolvable |= answer.finished and not heard
        found = answer.values
        if found is None:
            return
        if self._goes_on and programme.cost(found) >= programme.cost(before) and programme.holds(before):
            return
        columns, needed = programme.columns, heard[0].values
        raised = (
            columns.peak
            & (needed > before + TOLERANCE * columns.unit)
            & ((columns.begin < span[0]) | (columns.end > span[1]))
        )
        with self._lock:
            if merge(self._values, part, before, found):
                self.raisers += [(needed[k], part.columns[k], span) for k in np.flatnonzero(raised).tolist()]
            else:
                self._open.append(span)

    def _part(self, span: Span, values: Floats) -> Part:
        whole, margin = self.model.programme, self.model.margin
        if len(self.spans) == 1:
            return Part(whole, np.arange(len(values)), np.arange(len(self.prices)))
        part = self.model.slicer.slice((span[0] - margin, span[1] + margin), values)
        # The loads at the far end of a margin cannot move out of it. Until their own slice has had its turn,
        # they neither raise a peak nor have to keep a limit that the plan breaks.
        exempt = ~self._swept
        exempt[max(span[0] - margin // 2, 0) : span[1] + margin // 2] = False
        columns, rows, entries = part.programme.columns, part.programme.rows, part.programme.entries
        under_peak = entries.row[columns.peak[entries.column] & (entries.factor == -1)]
        under_peak = under_peak[np.isinf(rows.least[under_peak])]
        rows.most[under_peak[exempt[rows.time[under_peak]]]] = np.inf
        loose = exempt[columns.begin] & (columns.end == columns.begin + 1)
        columns.most[loose] = np.maximum(columns.most, values[part.columns])[loose]
        return part


def spans_of(model: Model, size: int) -> list[Span]:
    """Slices of about this size. Where a billing period ends near a cut, it is made there."""
    programme, times, margin = model.programme, len(model.timeline), model.margin
    sizes = np.cumsum(np.bincount(np.append(programme.columns.begin, programme.rows.time), minlength=times))
    ends = programme.columns.end[programme.columns.peak]
    cuts, shortest = [0], _MARGINS_PER_SLICE * margin
    while (left := sizes[-1] - (done := sizes[cuts[-1] - 1] if cuts[-1] else 0)) > 1.5 * size:
        usual = max(int(np.searchsorted(sizes, done + left / round(left / size))), cuts[-1] + shortest)
        if usual > times - shortest:
            break
        near = ends[(np.abs(ends - usual) < (usual - cuts[-1]) / 2) & (ends < times - 2 * margin)]
        cuts.append(int(near[np.abs(near - usual).argmin()]) if len(near) else usual)
    return list(pairwise([*cuts, times]))
