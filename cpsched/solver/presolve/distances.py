"""How soon one job can start after another, by any path of lags."""

from dataclasses import replace

import numpy as np

from cpsched.solver.presolve.groups import essential_lags
from cpsched.solver.presolve.problem import Problem
from cpsched.support.arrays import Flags, Ints
from cpsched.support.network import Checkpoint, Lags, Network


class Distances:
    """Each job's row takes a walk through the network, so it is worked out when it is first needed."""

    def __init__(self, problem: Problem, checkpoint: Checkpoint) -> None:
        self._problem, self._checkpoint = problem, checkpoint
        self._network = Network(problem.size, problem.lags, checkpoint)
        self._rows: dict[int, Ints] = {}

    def among(self, jobs: Ints) -> Ints:
        """In row `i` and column `j`, the least that `start[jobs[j]] - start[jobs[i]]` can be."""
        rows = [self._row(job)[jobs] for job in jobs.tolist()]
        return np.array(rows, np.int64).reshape(len(jobs), len(jobs))

    def only(self, chosen: Flags) -> Problem:
        """The groups of the chosen jobs, with the lags that all others put between them.

        It is a relaxation, if the problem `only_adds_cost`.
        """
        held = self._problem.groups_of(chosen)
        part = self._problem.of_jobs(held)
        leaders = np.flatnonzero(part.leader == np.arange(part.size))
        apart = self.among(np.flatnonzero(held)[leaders])
        lags = Lags(np.repeat(leaders, len(leaders)), np.tile(leaders, len(leaders)), apart.ravel())
        return replace(part, lags=essential_lags(lags, part.leader, part.earliest, part.latest))

    def _row(self, job: int) -> Ints:
        """The job starts as late as it can, and all others as early as they then can."""
        if job not in self._rows:
            self._checkpoint()
            problem = self._problem
            floor, leader = problem.earliest.copy(), problem.leader[job]
            floor[leader] = problem.latest[leader]
            starts = self._network.push(floor)[0][problem.leader] + problem.offset
            self._rows[job] = starts - starts[job]
        return self._rows[job]
