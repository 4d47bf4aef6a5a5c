"""The engine that relaxes the programme. Rounding gives a plan, and the prices of the rows give a bound."""

from collections import deque
from collections.abc import Iterable
from functools import cached_property

from cpsched.solver.engine import Turns
from cpsched.solver.stores.board import Board
from cpsched.solver.stores.desk import Desk
from cpsched.solver.stores.model import Model
from cpsched.solver.stores.slicing import Span
from cpsched.solver.stores.sweep import NARROW, WIDE, Sweep, spans_of
from cpsched.support.arrays import Floats

NAME = "relaxation"

_LEAST_GAIN = 0.02  # Curves are refined for as long as a round closes this share of the gap.

_Repricing = tuple[Span, Floats | None]
"""With values, the peaks in the span are at least as high as in those, and have their whole price."""


class Relaxation:
    """A copy of `turns` runs on each core, and they share the work.

    A large programme is swept twice. Narrow slices give a plan soon, and wide ones then set the peaks better.
    """

    def __init__(self, board: Board) -> None:
        self._board = board
        self._narrow: Sweep | None = None
        self._wide: Sweep | None = None
        self._repricings: deque[_Repricing] | None = None

    @cached_property
    def _model(self) -> Model:
        return self._board.solution().model

    @cached_property
    def _wide_spans(self) -> list[Span]:
        return spans_of(self._model, WIDE)

    def turns(self, desk: Desk) -> Turns:
        board = self._board
        with board.lock:
            if len(self._wide_spans) > 1:
                self._narrow = self._narrow or Sweep(self._model, spans_of(self._model, NARROW))
        if not desk.has_highs:
            return
        if self._narrow is not None and self._wide is None:
            yield from self._sweep_narrowly(desk, self._narrow)
        with board.lock:
            sweep = self._wide = self._wide or Sweep(self._model, self._wide_spans, self._narrow)
        is_whole = len(sweep.spans) == 1
        try:
            while span := sweep.work(desk, lambda: self._tell_bound(sweep.prices) if is_whole else None):
                if not is_whole:
                    self._reprice(desk, sweep, [(self._around(cut), None) for cut in span])
                    self._tell_bound(sweep.prices)
                board.offer(self._model, sweep.values, NAME)
                if sweep.finished:
                    self._conclude(desk, sweep)
                    yield from self._refine_curves(desk)
                yield
        finally:
            board.relaxed |= sweep.finished

    def _sweep_narrowly(self, desk: Desk, sweep: Sweep) -> Turns:
        board = self._board
        self._tell_bound(sweep.prices)
        while sweep.work(desk):
            board.offer_in_time(self._model, sweep.values, NAME, now=sweep.finished)
        while not sweep.finished:
            desk.pause()
        with board.lock:
            if self._repricings is None:
                self._repricings = self._to_reprice(sweep)
        self._reprice(desk, sweep, _drained(self._repricings))
        self._tell_bound(sweep.prices)
        yield

    def _to_reprice(self, sweep: Sweep) -> deque[_Repricing]:
        """Slices disagree on the prices at their cuts, and each that raised a peak has paid for all of it.

        So those parts are priced again below the peaks as they ended. Last, the slice that set a peak takes
        what is left of its price.
        """
        peaks, setters = sweep.values, dict.fromkeys(dict(sweep.raisers).values())
        outdone = dict.fromkeys(span for _, span in sweep.raisers if span not in setters)
        seams = [self._around(end) for _, end in sweep.spans[:-1]]
        return deque([*((span, peaks) for span in (*outdone, *seams)), *((span, None) for span in setters)])

    def _around(self, cut: int) -> Span:
        return cut - self._model.margin, cut + self._model.margin

    def _reprice(self, desk: Desk, sweep: Sweep, spans: Iterable[_Repricing]) -> None:
        for span, values in spans if self._board.jobs_move else ():
            part = self._model.slicer.priced(span, sweep.prices)
            if values is not None:
                columns = part.programme.columns
                peaks = part.columns[columns.peak]
                columns.least[columns.peak] = values[peaks].clip(max=columns.most[columns.peak])
                columns.cost[columns.peak] = self._model.programme.columns.cost[peaks]
            if relaxed := desk.relax(part.programme):
                sweep.prices[part.rows] = relaxed.prices

    def _tell_bound(self, prices: Floats, model: Model | None = None) -> None:
        if self._board.jobs_move:
            self._board.desk.incumbent.raise_bound((model or self._model).programme.bound(prices), NAME)

    def _conclude(self, desk: Desk, sweep: Sweep) -> None:
        board = self._board
        board.guides.append(self._model.guide(sweep.relaxed))
        board.proposal = self._model.plan(sweep.relaxed)
        board.relaxed = True
        if sweep.unsolvable and board.jobs_move:
            board.hopeless = len(sweep.spans) == 1
            desk.incumbent.patience = 0

    def _refine_curves(self, desk: Desk) -> Turns:
        """Lines stand in for curved costs. Each relaxation shows where more of them would raise the bound."""
        board, incumbent = self._board, desk.incumbent
        while self._model.curved and board.jobs_move and len(self._wide_spans) == 1:
            yield
            model, before = board.solution(afresh=True).model, incumbent.bound
            if not (relaxed := desk.relax(model.programme)):
                return
            self._tell_bound(relaxed.prices, model)
            board.guides.append(model.guide(relaxed.values))
            if incumbent.bound - before <= _LEAST_GAIN * (incumbent.cost - before):
                return


def _drained(queue: deque[_Repricing]) -> Iterable[_Repricing]:
    """Several threads may take from it."""
    while True:
        try:
            yield queue.popleft()
        except IndexError:
            return
