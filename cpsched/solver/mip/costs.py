"""A resource's limit and costs in the programme. Curved costs are held from below by lines."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cpsched.solver.mip.jobs import Jobs
from cpsched.solver.mip.patterns import Ladder, Pattern, add_patterns
from cpsched.solver.mip.programme import ONE, Programme, Terms, times
from cpsched.solver.presolve.envelope import Envelope, PeakRange
from cpsched.solver.presolve.problem import Problem
from cpsched.support.arrays import Pieces, running_total
from cpsched.support.network import Checkpoint

# Lines touch a curve at these distances from the guide's amount, as shares of its highest amount.
# Good schedules stay near the guide, and every further line slows the LP.
_DISTANCES = np.array([0, 0.025, 0.05, 0.075, 0.1, 0.13, 0.17, 0.22, 0.3, 0.4, 0.55, 0.75, 1])
_FEW_GRAINS = 100  # With usages this coarse, a peak is an integer that is worth branching on.
_MOST_PATTERNS_IN_A_STEP = 512  # These are all sets of nine jobs, or of a dozen under a tight limit.


class _Load(NamedTuple):
    """A step's exact load less availability: what is `certain`, and the usage of each job that may run."""

    certain: int
    jobs: list[tuple[int, Terms]]

    def over(self, unit: int) -> Terms:
        uncertain = (term for usage, runs in self.jobs for term in times(usage / unit, runs))
        return [(ONE, self.certain / unit), *uncertain]


class _Amount(NamedTuple):
    """An excess or a billed height, which a polynomial is paid for."""

    terms: Terms
    least: float
    most: float
    guide: float
    """Its value in a good schedule."""
    size: float
    """What 1 of it is in the instance's units."""
    whole: bool


class Costs:
    """Amounts are counted in a `unit`: the resource's grain if that is coarse, or its largest usage."""

    def __init__(
        self,
        programme: Programme,
        jobs: Jobs,
        problem: Problem,
        envelope: Envelope,
        guide: Pieces,
        fineness: int,
        checkpoint: Checkpoint,
    ) -> None:
        """The `guide` is a good schedule. Curves are followed most closely near its loads.

        The count of lines for each curve grows in proportion to the `fineness`.
        """
        self._programme, self._envelope = programme, envelope
        self._resource = resource = envelope.resource
        largest = int(abs(resource.usage).max(initial=0))
        self._whole = largest <= _FEW_GRAINS * resource.grain
        self._unit = unit = resource.grain if self._whole else max(largest, 1)
        steps = np.arange(problem.horizon)
        self._lowest, self._highest = ((amounts / unit).tolist() for amounts in envelope.by_step(steps))
        available = resource.available.at(steps)
        unbroken = np.where(problem.min_run > 0, problem.min_run, problem.shortest)
        certain = (
            running_total(steps, problem.latest, problem.earliest + unbroken, resource.usage) - available
        )
        self._loads = [_Load(amount, []) for amount in certain.tolist()]
        for job in np.flatnonzero((resource.usage != 0) & (problem.longest > 0)).tolist():
            checkpoint()
            for step in range(problem.earliest[job], problem.latest_end[job]):
                if not problem.latest[job] <= step < problem.earliest[job] + unbroken[job]:
                    self._loads[step].jobs.append((int(resource.usage[job]), jobs.running(job, step)))
        over = running_total(steps, guide.begin, guide.end, resource.usage[guide.job]) - available
        self._guide = [max(amount / unit, 0.0) for amount in over.tolist()]
        between = np.arange((len(_DISTANCES) - 1) * fineness + 1) / fineness
        self._distances = max(*self._guide, 1.0) * np.interp(between, np.arange(len(_DISTANCES)), _DISTANCES)
        self._excesses: dict[int, Terms] = {}
        self._patterns: dict[int, list[Pattern]] = {}
        self._checkpoint = checkpoint
        self.ladders: list[Ladder] = []

    def add(self, spare: float, most_patterns: int) -> None:
        """No schedule of interest costs more than `spare` above the least cost."""
        resource, programme, steps = self._resource, self._programme, np.arange(len(self._loads))
        programme.constant += resource.fixed_cost
        self._add_patterns(spare, most_patterns)
        if resource.limit is not None:
            for step, limit in enumerate(resource.limit.at(steps).tolist()):
                if step not in self._patterns:
                    most = (limit - limit % resource.grain) / self._unit
                    programme.row(self._loads[step].over(self._unit), most=most)
        for heights in self._envelope.peaks:
            self._add_peak(heights, heights.affordable(spare))
        prices, surplus = resource.prices.at(steps).tolist(), resource.surplus.at(steps).tolist()
        for step in steps.tolist():
            if step in self._patterns:
                columns, overs = zip(*self._patterns[step], strict=True)
                costs = resource.step_costs(np.full(len(overs), step), np.array(overs, resource.usage.dtype))
                programme.charge(list(zip(columns, costs.tolist(), strict=True)))
            else:
                self._add_step(step, prices[step], surplus[step])

    def _add_patterns(self, spare: float, most_patterns: int) -> None:
        """In the steps where few jobs may run, and where it matters which of them run together."""
        resource, steps = self._resource, np.arange(len(self._loads))
        lowest, highest = self._envelope.by_step(steps)
        curved = resource.prices.at(steps)[:, resource.exponents != 1].any(axis=1)
        matters = (highest > 0) & (curved | (lowest < 0))
        if resource.limit is not None:
            matters |= highest >= resource.limit.at(steps)
        for heights in self._envelope.peaks:
            billed = heights.peak.bills(steps)
            matters |= billed & (highest > 0)
            highest = np.where(billed, highest.clip(max=heights.affordable(spare)), highest)
        most = min(_MOST_PATTERNS_IN_A_STEP, most_patterns // max(int(matters.sum()), 1))
        for step in np.flatnonzero(matters).tolist():
            self._checkpoint()
            if patterns := add_patterns(self._programme, *self._loads[step], int(highest[step]), most):
                self._patterns[step] = patterns

    def _add_step(self, step: int, prices: list[float], earned: float) -> None:
        size, load = self._unit / self._resource.scale, self._loads[step]
        terms = [(c, e) for c, e in zip(prices, self._resource.exponents.tolist(), strict=True) if c]
        if earned and self._lowest[step] < 0:  # A surplus is the excess less `over`.
            self._programme.charge(times(earned * size, load.over(self._unit)))
            terms.append((-earned, 1.0))
        if terms and self._highest[step] > 0:
            least, most = max(self._lowest[step], 0), self._highest[step]
            self._charge(
                _Amount(self._excess(step), least, most, self._guide[step], size, self._whole), terms, load
            )

    def _excess(self, step: int) -> Terms:
        if step in self._patterns:
            return [(column, max(over, 0) / self._unit) for column, over in self._patterns[step]]
        if step not in self._excesses:
            least, most, load = self._lowest[step], self._highest[step], self._loads[step]
            self._excesses[step] = []
            if most > 0:
                column = self._programme.column(max(least, 0), most)
                self._programme.row([*load.over(self._unit), (column, -1)], 0 if least >= 0 else -np.inf, 0)
                if least < 0:
                    self._add_solo_row(column, load, 1.0, 1.0)
                self._excesses[step] = [(column, 1.0)]
        return self._excesses[step]

    def _add_peak(self, heights: PeakRange, most: int) -> None:
        peak, programme, unit = heights.peak, self._programme, self._unit
        least = -(-heights.least // self._resource.grain) * self._resource.grain
        height, guide = programme.column(least / unit, max(most, least) / unit, whole=self._whole), 0.0
        deciding = []
        for block in peak.billed_steps().reshape(-1, peak.average).tolist():
            guide = max(guide, sum(self._guide[step] for step in block))
            if sum(max(self._highest[step], 0) for step in block) > least / unit:
                deciding += block
                if peak.average > 1 or self._resource.has_step_cost or block[0] in self._patterns:
                    total = [term for step in block for term in self._excess(step)]
                else:
                    total = self._loads[block[0]].over(unit)
                programme.row([*total, (height, -1)], most=0)
        if peak.average == 1 and deciding and all(step in self._patterns for step in deciding):
            patterns = [pattern for step in deciding for pattern in self._patterns[step]]
            rungs = sorted({least, *(over for _, over in patterns if over > least)})
            self.ladders.append(Ladder(height, unit, rungs, patterns))
        free = float(peak.free_height / unit)
        if most / unit > free:
            billed = height
            if free:
                billed = programme.column(0, most / unit - free)
                programme.row([(height, 1), (billed, -1)], most=free)
            low, high, usual = (max(amount - free, 0.0) for amount in (least / unit, most / unit, guide))
            size = unit / (peak.scale * peak.average)
            self._charge(
                _Amount([(billed, 1.0)], low, high, usual, size, self._whole and not free), peak.terms
            )

    def _charge(
        self, amount: _Amount, terms: Sequence[tuple[float, float]], load: _Load | None = None
    ) -> None:
        """Charge a polynomial of the amount. The `load` is given if the amount is its excess."""
        programme = self._programme
        for coefficient, exponent in terms:
            if exponent == 1:
                programme.charge(times(coefficient * amount.size, amount.terms))
            elif exponent == 0:
                paid = programme.column(whole=True)
                programme.row([*amount.terms, (paid, -amount.most)], most=0)
                programme.charge([(paid, coefficient)])
            else:
                # The power is divided by its slope at the top, so that it is about as large as the amount.
                steepest = exponent * amount.most ** (exponent - 1)
                power = programme.column(0, amount.most)
                programme.charge([(power, coefficient * amount.size**exponent * steepest)])
                self._add_lines(power, amount, exponent, steepest)
                if load is not None:
                    self._add_solo_row(power, load, exponent, steepest)

    def _add_lines(self, power: int, amount: _Amount, exponent: float, divisor: float) -> None:
        """Tangents, or for a whole amount the lines that join two whole points."""
        self._programme.approximate = True
        points = amount.guide + np.append(self._distances, -self._distances)
        points = points.clip(amount.least, amount.most)
        for at in np.unique(np.floor(points) if amount.whole else points).tolist():
            slope = (at + 1) ** exponent - at**exponent if amount.whole else exponent * at ** (exponent - 1)
            self._programme.row(
                [*times(slope / divisor, amount.terms), (power, -1)],
                most=(slope * at - at**exponent) / divisor,
            )

    def _add_solo_row(self, power: int, load: _Load, exponent: float, divisor: float) -> None:
        """Jobs together add at least as much to a convex cost as each would add on its own.

        Without this row, the LP could spread a large job so thinly that it costs next to nothing.
        """

        def curve(over: int) -> float:
            return float(max(over / self._unit, 0.0) ** exponent / divisor)

        base = curve(load.certain)
        solos = [(curve(load.certain + usage) - base, runs) for usage, runs in load.jobs]
        if all(usage > 0 for usage, _ in load.jobs) and any(added for added, _ in solos):
            added = [term for added, runs in solos for term in times(added, runs)]
            self._programme.row([*added, (power, -1)], most=-base)
