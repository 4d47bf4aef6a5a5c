"""A resource's limit and costs in the programme. Curved costs are held from below by lines."""

from collections.abc import Sequence

import numpy as np

from cpsched.solver.mip.jobs import Jobs
from cpsched.solver.mip.programme import ONE, Programme, Terms, times
from cpsched.solver.presolve.envelope import Envelope, PeakRange
from cpsched.solver.presolve.problem import Problem
from cpsched.support.arrays import Pieces, running_total
from cpsched.support.network import Checkpoint

_MOST_LINES = 48  # With this many, a square is undercharged by about a ten-thousandth of its largest value.
_ABOVE_GUIDE = 1.1
_FEW_GRAINS = 100  # With usages this coarse, a peak is an integer that is worth branching on.


class Costs:
    """Amounts are counted in a `unit`: the resource's grain if that is coarse, or its largest usage."""

    def __init__(
        self,
        programme: Programme,
        jobs: Jobs,
        problem: Problem,
        envelope: Envelope,
        guide: Pieces,
        checkpoint: Checkpoint,
    ) -> None:
        """The `guide` is a good schedule. Curves are followed closely only as high as its load goes."""
        self._programme, self._envelope = programme, envelope
        self._resource = resource = envelope.resource
        largest = int(abs(resource.usage).max(initial=0))
        self._whole = largest <= _FEW_GRAINS * resource.grain
        self._unit = resource.grain if self._whole else max(largest, 1)
        steps = np.arange(problem.horizon)
        self._lowest, self._highest = ((amounts / self._unit).tolist() for amounts in envelope.by_step(steps))
        self._over: list[Terms] = [
            [(ONE, -amount / self._unit)] for amount in resource.available.at(steps).tolist()
        ]
        for job in np.flatnonzero((resource.usage != 0) & (problem.longest > 0)).tolist():
            checkpoint()
            for step in range(problem.earliest[job], problem.latest_end[job]):
                self._over[step] += times(int(resource.usage[job]) / self._unit, jobs.running(job, step))
        load = running_total(
            steps, guide.begin, guide.end, resource.usage[guide.job]
        ) - resource.available.at(steps)
        self._usual = _ABOVE_GUIDE * max(int(load.max()), 0) / self._unit
        self._excesses: dict[int, Terms] = {}

    def add(self, spare: float) -> None:
        """No schedule of interest costs more than `spare` above the least cost."""
        resource, programme, steps = self._resource, self._programme, np.arange(len(self._over))
        programme.constant += resource.fixed_cost
        if resource.limit is not None:
            for over, limit in zip(self._over, resource.limit.at(steps).tolist(), strict=True):
                programme.row(over, most=(limit - limit % resource.grain) / self._unit)
        for heights in self._envelope.peaks:
            most = heights.affordable(spare)
            self._add_peak(heights, most)
        size = self._unit / resource.scale
        for step, (prices, earned) in enumerate(
            zip(resource.prices.at(steps).tolist(), resource.surplus.at(steps).tolist(), strict=True)
        ):
            terms = [
                (c, exponent) for c, exponent in zip(prices, resource.exponents.tolist(), strict=True) if c
            ]
            if earned and self._lowest[step] < 0:  # A surplus is the excess less `over`.
                programme.charge(times(earned * size, self._over[step]))
                terms.append((-earned, 1.0))
            if terms and self._highest[step] > 0:
                self._charge(
                    self._excess(step),
                    terms,
                    max(self._lowest[step], 0),
                    self._highest[step],
                    size,
                    whole=self._whole,
                )

    def _excess(self, step: int) -> Terms:
        if step not in self._excesses:
            if self._highest[step] <= 0:
                self._excesses[step] = []
            else:
                column = self._programme.column(max(self._lowest[step], 0), self._highest[step])
                self._programme.row(
                    [*self._over[step], (column, -1)], 0 if self._lowest[step] >= 0 else -np.inf, 0
                )
                self._excesses[step] = [(column, 1.0)]
        return self._excesses[step]

    def _add_peak(self, heights: PeakRange, most: int) -> None:
        peak, programme, unit = heights.peak, self._programme, self._unit
        least = -(-heights.least // self._resource.grain) * self._resource.grain
        height = programme.column(least / unit, max(most, least) / unit, whole=self._whole)
        for block in peak.billed_steps().reshape(-1, peak.average).tolist():
            if sum(max(self._highest[step], 0) for step in block) > least / unit:
                priced = peak.average > 1 or self._resource.has_step_cost
                total = (
                    [term for step in block for term in self._excess(step)]
                    if priced
                    else self._over[block[0]]
                )
                programme.row([*total, (height, -1)], most=0)
        free = float(peak.free_height / unit)
        if most / unit > free:
            billed = height
            if free:
                billed = programme.column(0, most / unit - free)
                programme.row([(height, 1), (billed, -1)], most=free)
            size = unit / (peak.scale * peak.average)
            self._charge(
                [(billed, 1.0)],
                peak.terms,
                max(least / unit - free, 0),
                most / unit - free,
                size,
                whole=self._whole and not free,
            )

    def _charge(
        self,
        amount: Terms,
        terms: Sequence[tuple[float, float]],
        least: float,
        most: float,
        size: float,
        *,
        whole: bool,
    ) -> None:
        """Charge a polynomial of `size * amount`. For a `whole` amount, the lines join whole points."""
        programme = self._programme
        for coefficient, exponent in terms:
            if exponent == 1:
                programme.charge(times(coefficient * size, amount))
            elif exponent == 0:
                paid = programme.column(whole=True)
                programme.row([*amount, (paid, -most)], most=0)
                programme.charge([(paid, coefficient)])
            else:
                # The power is divided by its slope at the top, so that it is about as large as the amount.
                steepest = exponent * most ** (exponent - 1)
                power = programme.column(0, most)
                programme.charge([(power, coefficient * size**exponent * steepest)])
                points = np.linspace(
                    least,
                    max(least, min(most, self._usual * self._unit / self._resource.scale / size)),
                    _MOST_LINES,
                )
                for at in (np.unique(np.floor(points)) if whole else points).tolist():
                    slope = (at + 1) ** exponent - at**exponent if whole else exponent * at ** (exponent - 1)
                    programme.row(
                        [*times(slope / steepest, amount), (power, -1)],
                        most=(slope * at - at**exponent) / steepest,
                    )
