"""The horizon, cut into single steps where anything can be chosen, and into longer stretches elsewhere."""

import numpy as np

from cpsched.evaluation.charges import billed_spans
from cpsched.instance import Instance, PeakCharge
from cpsched.support.arrays import Ints, distinct, merged, steps_in


class Timeline:
    """Time k is the stretch `[edges[k], edges[k + 1])`, in which nothing changes."""

    def __init__(self, instance: Instance, begins: Ints, ends: Ints, *more_edges: Ints) -> None:
        """Each step of the spans `[begin, end)` is a time of its own."""
        self._horizon = horizon = instance.horizon
        changes = [
            step
            for resource in instance.resources
            for function in (
                resource.availability_steps,
                resource.flex_overshoot_costs,
                resource.limit_steps,
                resource.surplus_steps,
            )
            for step, _ in function
        ]
        begins, ends = merged(begins, ends)
        edges = distinct(steps_in(begins, ends + 1), np.array([0, horizon, *changes], np.int64), *more_edges)
        self.edges = edges[(edges >= 0) & (edges <= horizon)]
        self.steps, self.widths = self.edges[:-1], np.diff(self.edges)
        self.times = np.arange(len(self.steps))

    def __len__(self) -> int:
        return len(self.steps)

    def at(self, steps: Ints) -> Ints:
        """The time that holds each step."""
        return np.asarray(np.searchsorted(self.steps, steps, "right").clip(min=1) - 1)

    def blocks(self, charge: PeakCharge) -> tuple[Ints, Ints, Ints]:
        """The blocks that a charge looks at: a block's number, one of its times, and the steps they share.

        Of the equal blocks in a long stretch, only the first is given.
        """
        size, (begins, ends) = charge.average, billed_spans(charge, self._horizon)
        near = self.edges[steps_in(np.searchsorted(self.edges, begins), np.searchsorted(self.edges, ends))]
        opens = distinct(near - near % size, near - near % size + size, begins)
        opens = opens[np.searchsorted(begins, opens, "right") > np.searchsorted(ends, opens, "right")]
        first, stop = self.at(opens), self.at(opens + size - 1) + 1
        block, time = np.repeat(np.arange(len(opens)), stop - first), steps_in(first, stop)
        shared = np.minimum(self.edges[time + 1], opens[block] + size) - np.maximum(
            self.edges[time], opens[block]
        )
        return block, time, shared
