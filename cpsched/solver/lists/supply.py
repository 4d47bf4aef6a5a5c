"""All that the search for peaks reads of a problem's resources."""

from typing import NamedTuple

import numpy as np

from cpsched.solver.presolve.problem import Problem
from cpsched.support.arrays import Floats


class Supply(NamedTuple):
    available: Floats
    """By step."""
    least_peak: float
    most_peak: float


def supplies(problem: Problem) -> list[Supply]:
    steps = np.arange(problem.horizon)
    return [
        Supply(
            resource.real(resource.available.at(steps)),
            float(resource.real(envelope.least_peak)),
            float(resource.real(envelope.most_peak)),
        )
        for resource, envelope in zip(problem.resources, problem.envelopes, strict=True)
    ]
