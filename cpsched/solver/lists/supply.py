"""All that the search for peaks reads of a problem's resources."""

from typing import NamedTuple

import numpy as np

from cpsched.solver.presolve.problem import Problem
from cpsched.support.arrays import Floats


class Supply(NamedTuple):
    available: Floats
    """By step."""
    capacity: Floats
    """By step, what the jobs together may use under the limit."""
    least_peak: float
    most_peak: float


def supplies(problem: Problem) -> list[Supply]:
    steps = np.arange(problem.horizon)
    return [
        Supply(
            resource.real(resource.available.at(steps)),
            np.full(len(steps), np.inf)
            if resource.limit is None
            else resource.real(resource.capacity().at(steps)),
            float(resource.real(envelope.least_excess)),
            float(resource.real(envelope.highest.max(initial=envelope.least_excess))),
        )
        for resource, envelope in zip(problem.resources, problem.envelopes, strict=True)
    ]
