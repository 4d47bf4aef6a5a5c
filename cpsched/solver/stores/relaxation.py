"""The engine that relaxes the programme. Rounding gives a plan, and the prices of the rows give a bound."""

import math
from functools import cached_property, partial

import numpy as np

from cpsched.solver.engine import Turns
from cpsched.solver.stores.board import Board
from cpsched.solver.stores.desk import Desk
from cpsched.solver.stores.model import Model
from cpsched.solver.stores.repricing import Repricing, Repricings
from cpsched.solver.stores.slicing import Span
from cpsched.solver.stores.sweep import NARROW, WIDE, Sweep, spans_of
from cpsched.support.arrays import Floats

NAME = "relaxation"

_LEAST_GAIN = 0.02  # Curves are refined for as long as a round closes this share of the gap.
_ABOVE = 1.0001  # Just at a peak, a slice that needs all of it could take any share of its price.


class Relaxation:
    """A copy of `turns` runs on each core, and they share the work.

    A long timeline is swept twice. Narrow slices give a plan soon, and wide ones then set the peaks better.
    """

    def __init__(self, board: Board) -> None:
        self._board, self._patience = board, board.desk.incumbent.patience
        self._narrow: Sweep | None = None
        self._wide: Sweep | None = None
        self._repricings: Repricings | None = None

    @cached_property
    def _model(self) -> Model:
        return self._board.solution().model

    @cached_property
    def _is_whole(self) -> bool:
        """Whether one wide slice holds the programme."""
        return len(spans_of(self._model, WIDE)) == 1

    def turns(self, desk: Desk, *, skips_ahead: bool) -> Turns:
        """A copy that `skips_ahead` leaves the narrow slices to the others, where one wide slice is all."""
        board = self._board
        with board.lock:
            spans, board.is_long = spans_of(self._model, NARROW), not self._is_whole
            if len(spans) > 1 and not (self._is_whole and self._model.programme.is_knotty):
                self._narrow = self._narrow or Sweep(self._model, spans)
        if not desk.has_highs:
            return
        if self._narrow is not None and not (skips_ahead and self._is_whole):
            self._sweep_narrowly(desk, self._narrow)
            yield
        with board.lock:
            earlier = None if self._is_whole else self._narrow
            sweep = self._wide = self._wide or Sweep(self._model, spans_of(self._model, WIDE), earlier)
        try:
            while span := sweep.work(desk, lambda: self._hear_prices(sweep)):
                if not self._is_whole:
                    for cut in span:
                        self._reprice(desk, sweep, Repricing(self._widened(cut, cut), {}))
                    self._tell_bound(self._model, sweep.prices)
                board.offer(self._model, sweep.values, NAME)
                if sweep.finished:
                    self._conclude(sweep)
                    yield from self._refine_curves(desk)
                yield
        finally:
            board.relaxed |= sweep.finished

    def _sweep_narrowly(self, desk: Desk, sweep: Sweep) -> None:
        board = self._board
        self._tell_bound(self._model, sweep.prices)
        while sweep.work(desk, self._be_patient):
            board.offer_in_time(self._model, sweep.values, NAME, now=sweep.finished)
        if self._is_whole:
            board.relaxed |= desk.incumbent.best is not None
            return
        while not sweep.finished:
            desk.pause()
        with board.lock:
            if self._repricings is None:
                self._repricings = self._to_reprice(sweep)
        self._repricings.work(partial(self._reprice, desk, sweep), desk.pause)
        self._tell_bound(self._model, sweep.prices)

    def _to_reprice(self, sweep: Sweep) -> Repricings:
        """Slices disagree on the prices at their cuts, and each that raised a peak has paid for all of it.

        So those parts are priced again below the peaks as they ended. Last, the slice that set a peak takes
        what is left of its price.
        """
        values, setter = sweep.values, {peak: span for _, peak, span in sorted(sweep.raisers)}
        heights = {peak: _ABOVE * values[peak] for peak in self._model.slicer.peaks.tolist()}
        setters = dict.fromkeys(setter.values())
        outdone = dict.fromkeys(span for _, _, span in sweep.raisers if span not in setters)
        return Repricings(
            Repricing(
                self._widened(*span),
                {peak: height for peak, height in heights.items() if setter.get(peak) != span},
                sets_a_peak=span in setters,
            )
            for span in (*outdone, *((end, end) for _, end in sweep.spans[:-1]), *setters)
        )

    def _widened(self, begin: int, end: int) -> Span:
        return begin - self._model.margin, end + self._model.margin

    def _reprice(self, desk: Desk, sweep: Sweep, repricing: Repricing) -> None:
        if not self._board.jobs_move:
            return
        part, heights = self._model.slicer.priced(repricing.span, sweep.prices), repricing.heights
        columns, costs = part.programme.columns, self._model.programme.columns.cost
        for own in np.flatnonzero(columns.peak).tolist():
            if (peak := int(part.columns[own])) in heights:
                columns.least[own], columns.cost[own] = min(heights[peak], columns.most[own]), costs[peak]
        if relaxed := desk.relax(part.programme):
            sweep.prices[part.rows] = relaxed.prices

    def _hear_prices(self, sweep: Sweep) -> None:
        self._be_patient()
        if self._is_whole:
            self._tell_bound(self._model, sweep.prices)

    def _be_patient(self) -> None:
        """While a solution is being rounded, it is too soon to look for what is in the way of a plan."""
        incumbent = self._board.desk.incumbent
        is_stuck = self._narrow is not None and self._narrow.unsolvable and not self._is_whole
        if incumbent.best is None and not self._board.relaxed:
            incumbent.patience = self._patience if is_stuck else math.inf

    def _tell_bound(self, model: Model, prices: Floats) -> None:
        if self._board.jobs_move:
            # Any prices give a bound, but only if no other core changes them while it is worked out.
            self._board.desk.raise_bound(model.programme.bound(prices.copy()), NAME)

    def _conclude(self, sweep: Sweep) -> None:
        board, incumbent = self._board, self._board.desk.incumbent
        board.guides.append(self._model.guide(sweep.relaxed))
        board.proposal = self._model.plan(sweep.relaxed)
        board.relaxed = True
        if incumbent.best is None:
            unsolvable = sweep.unsolvable and board.jobs_move
            board.hopeless = unsolvable and self._is_whole
            # Limits are proved too low by how near a plan can come, and other rules by the branching.
            incumbent.patience = 0 if unsolvable and board.desk.has_limits else self._patience

    def _refine_curves(self, desk: Desk) -> Turns:
        """Lines stand in for curved costs. Each relaxation shows where more of them would raise the bound."""
        board, incumbent = self._board, desk.incumbent
        while self._model.curved and board.jobs_move and self._is_whole:
            yield
            model, before = board.solution(afresh=True).model, incumbent.bound
            if not (relaxed := desk.relax(model.programme)):
                return
            self._tell_bound(model, relaxed.prices)
            board.guides.append(model.guide(relaxed.values))
            if incumbent.bound - before <= _LEAST_GAIN * (incumbent.cost - before):
                return
