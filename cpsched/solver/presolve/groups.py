"""Rigid groups of jobs, and the few lags between them that matter."""

import numpy as np

from cpsched.support.arrays import Ints, distinct
from cpsched.support.network import Lags, Network

_MOST_FOR_ALL_PAIRS = 600  # Longest paths between all pairs take cubic time, too much for more jobs.
_LAGS_PER_JOB_WORTH_REDUCING = 1.2  # With fewer, the lags are nearly a forest, where none implies another.


def leaders(network: Network, earliest: Ints) -> Ints:
    """Each job's leader: the first job of those that cycles of sum 0 tie it to."""
    leader = np.arange(network.size)
    if (network.lags.lag <= 0).any():
        # A cycle adds up to 0 exactly when a feasible schedule leaves no delay on any of its lags.
        tight = network.lags.where(network.lags.delays(earliest) == 0)
        for group in Network(network.size, tight).components:
            if len(group) > 1:
                leader[group] = min(group, key=earliest.__getitem__)
    return leader


def essential_lags(lags: Lags, leader: Ints, earliest: Ints, latest: Ints) -> Lags:
    """The lags, moved onto the leaders, less those that windows or other lags imply."""
    lags = Lags(leader[lags.source], leader[lags.target], lags.shifted(earliest - earliest[leader]).lag)
    lags = lags.where((lags.source != lags.target) & (latest[lags.source] + lags.lag > earliest[lags.target]))
    lags = lags.where(np.lexsort((-lags.lag, lags.target, lags.source)))
    lags = lags.where((np.diff(lags.source, prepend=-1) != 0) | (np.diff(lags.target, prepend=-1) != 0))
    jobs = distinct(lags.source, lags.target)
    if _LAGS_PER_JOB_WORTH_REDUCING * len(jobs) < len(lags.lag) and len(jobs) <= _MOST_FOR_ALL_PAIRS:
        return _transitive_reduction(lags, jobs)
    return lags


def _transitive_reduction(lags: Lags, jobs: Ints) -> Lags:
    """Between leaders every cycle is negative, so no two lags can each stand in for the other."""
    source, target = np.searchsorted(jobs, lags.source), np.searchsorted(jobs, lags.target)
    longest = np.full((len(jobs), len(jobs)), -np.inf)
    longest[source, target] = lags.lag
    for via in range(len(jobs)):
        rows = np.flatnonzero(longest[:, via] > -np.inf)
        longest[rows] = np.maximum(longest[rows], longest[rows, via, None] + longest[via])
    detour = np.full(len(source), -np.inf)
    for via in range(len(jobs)):
        np.maximum(detour, longest[source, via] + longest[via, target], out=detour)
    return lags.where(detour < lags.lag)
