"""A schedule with flows."""

from typing import NamedTuple

import numpy as np

from cpsched.evaluation import Evaluation
from cpsched.evaluation.runs import occupied
from cpsched.solver.presolve.schedule import Schedule
from cpsched.support.arrays import Floats, Pieces


class Plan(NamedTuple):
    schedule: Schedule
    flows: Floats
    """One for each slot of the `Stock`."""


def running(judged: Evaluation) -> Pieces:
    """When every job runs."""
    starts = np.array(judged.start_times, np.int64)
    return occupied(starts, starts + np.array(judged.lengths, np.int64), judged.pieces)
