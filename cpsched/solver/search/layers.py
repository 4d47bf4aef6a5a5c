"""A problem's peaks and limits laid out for the kernels."""

import numpy as np

from cpsched.instance import PeakCharge
from cpsched.solver.presolve.peaks import Peak
from cpsched.solver.presolve.problem import Problem
from cpsched.solver.presolve.resources import ResourceData
from cpsched.solver.search.kernels import layout
from cpsched.support.arrays import Flags, Floats, Ints, Records


class Layers:
    """Peaks that share no step share a layer, so a move costs the same with twelve months as with one."""

    def __init__(self, problem: Problem, resources: Records, *, wary: bool) -> None:
        self.sources: list[Peak | None] = []
        """For each of the `peaks`, the problem's own, or None for a limit."""
        self._layers: list[tuple[int, Flags]] = []
        self._peaks: list[tuple[int, int, int, int]] = []
        self._spans: list[Records] = []
        for r, resource in enumerate(problem.resources):
            resources["layers"][r] = len(self._layers)
            self._add_resource(r, resource, problem, resources["tolerance"][r] * (-1 if wary else 1))
            resources["layers_end"][r] = len(self._layers)
        self.records = np.zeros(len(self._layers), layout.LAYER)
        self.records["average"] = [average for average, _ in self._layers]
        self.spans = np.concatenate([np.zeros(0, layout.SPAN), *self._spans])
        self.terms = np.array([term for peak in self.sources if peak for term in peak.terms], layout.TERM)
        self.peaks = self._peak_records()

    def _add_resource(self, r: int, resource: ResourceData, problem: Problem, tolerance: float) -> None:
        first = len(self._layers)
        # A resource without a peak gets one for nothing where the search may want to aim at no excess.
        idle = (
            ()
            if resource.peaks or not (resource.has_cost and problem.may_avoid_excess)
            else (_free_peak(problem),)
        )
        for peak in (*resource.peaks, *idle):
            fitting = (n for n in range(first, len(self._layers)) if self._fits(peak, n))
            layer = next(fitting, len(self._layers))
            if layer == len(self._layers):
                self._layers.append((peak.average, np.zeros(problem.horizon, np.bool_)))
            self._layers[layer][1][peak.billed_steps()] = True
            self._add(peak, r, layer, peak.begins, peak.ends, 0.0)
        if resource.limit is not None:
            times, limits = resource.limit
            inside, ends = (
                times < problem.horizon,
                np.minimum(np.append(times[1:], problem.horizon), problem.horizon),
            )
            # Loads come in whole grains. Where doubles can tell those apart, no load is near the ceiling.
            grain = float(resource.real(resource.grain))
            ceilings = resource.real(limits - limits % resource.grain) + (
                abs(tolerance) if grain > 2 * abs(tolerance) else tolerance
            )
            self._layers.append((1, np.ones(0, np.bool_)))
            self._add(None, r, len(self._layers) - 1, times[inside], ends[inside], ceilings[inside])

    def _fits(self, peak: Peak, layer: int) -> bool:
        average, taken = self._layers[layer]
        return average == peak.average and not taken[peak.billed_steps()].any()

    def _add(
        self, source: Peak | None, r: int, layer: int, begins: Ints, ends: Ints, ceilings: Floats | float
    ) -> None:
        spans = np.zeros(len(begins), layout.SPAN)
        spans["begin"], spans["end"], spans["ceiling"] = begins, ends, ceilings
        self._spans.append(spans)
        self._peaks.append((r, layer, len(spans), len(source.terms) if source else 0))
        self.sources.append(source)

    def _peak_records(self) -> Records:
        peaks = np.zeros(len(self._peaks), layout.PEAK)
        peaks["resource"], peaks["layer"], spans, terms = np.array(self._peaks, np.int64).reshape(-1, 4).T
        for name, counts in (("spans", spans), ("terms", terms)):
            peaks[f"{name}_end"] = np.cumsum(counts)
            peaks[name] = peaks[f"{name}_end"] - counts
        peaks["hard"] = [source is None for source in self.sources]
        peaks["above"] = [float(source.above) if source else 0.0 for source in self.sources]
        peaks["floor"] = [source.mean(source.floor) if source else 0.0 for source in self.sources]
        return peaks


def _free_peak(problem: Problem) -> Peak:
    return Peak.of(PeakCharge(()), 1, problem.horizon)
