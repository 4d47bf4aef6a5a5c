"""A rough search in plain numpy, for the time in which the kernels still compile."""

import math
from collections.abc import Iterator

import numpy as np

from cpsched.solver.incumbent import Incumbent
from cpsched.solver.presolve.problem import Problem
from cpsched.solver.search.grid import Grid, spacings
from cpsched.solver.search.kernels.layout import LINEAR, LOAD, SQUARE
from cpsched.solver.search.state import Board
from cpsched.support.arrays import Floats

NAME = "greedy"


def sweeps(problem: Problem, incumbent: Incumbent, seed: int) -> Iterator[None]:
    """Improve the best schedule for as long as a sweep gains much."""
    random, cost = np.random.default_rng(seed), math.inf
    while (starts := incumbent.starts(problem.origin)) is not None and cost - incumbent.cost > 0.005 * abs(
        incumbent.cost
    ):
        cost, grid = incumbent.cost, Grid(problem, spacings(problem)[1], starts)
        board = Board(grid.problem, seed)
        board.place(grid.starts)
        _sweep(board, random, incumbent)
        incumbent.offer(grid.in_instance_time(board.job_starts(board.state.tasks["start"])), NAME)
        yield


def _sweep(board: Board, random: np.random.Generator, incumbent: Incumbent) -> None:
    """Move each plain task once to its cheapest start. A steep penalty on the load stands in for the peak."""
    problem, state = board.problem, board.state
    tasks, load = state.tasks, state.cells[:, LOAD]
    starts, neighbours, gaps = tasks["start"], state.links["task"], state.links["gap"]
    peaks = np.maximum(load.max(axis=1, keepdims=True), 0)
    width = peaks / 20 + state.resources["tolerance"][:, None] + 1e-300
    costs = [
        d.investment_cost(p * 1.05) - d.investment_cost(p)
        for d, p in zip(problem.resources, peaks[:, 0], strict=True)
    ]
    weight = np.array(costs)[:, None] / np.exp((load - peaks) / width).sum(axis=1, keepdims=True).clip(1)
    priced = state.resources["priced"].any()

    def energy(loads: Floats, span: slice) -> Floats:
        total = weight * np.exp(np.minimum((loads - peaks) / width, 50))
        if priced:
            excess = np.maximum(loads, 0)
            total += excess * (state.cells[:, LINEAR, span] + excess * state.cells[:, SQUARE, span])
        return np.asarray(total.sum(axis=0))

    for i in random.permutation(len(tasks)):
        if incumbent.done:
            return
        task = tasks[i]
        before, after = slice(task["before"], task["after"]), slice(task["after"], task["after_end"])
        low = (starts[neighbours[before]] + gaps[before]).max(initial=task["plain_from"])
        high = (starts[neighbours[after]] - gaps[after]).min(initial=task["plain_to"])
        if low == high or not low <= starts[i] <= high:
            continue
        members = slice(task["jobs"], task["jobs_end"])
        jobs = list(
            zip(
                state.jobs["offset"][members],
                state.jobs["length"][members],
                state.usage[members, :, None],
                strict=True,
            )
        )
        prices = np.zeros(high - low + 1)
        for offset, length, usage in jobs:
            load[:, starts[i] + offset : starts[i] + offset + length] -= usage
        for offset, length, usage in jobs:
            span = slice(low + offset, high + offset + length)
            sums = np.append(0, np.cumsum(energy(load[:, span] + usage, span) - energy(load[:, span], span)))
            prices += sums[length:] - sums[: len(prices)]
        starts[i] = low + prices.argmin()
        for offset, length, usage in jobs:
            load[:, starts[i] + offset : starts[i] + offset + length] += usage
