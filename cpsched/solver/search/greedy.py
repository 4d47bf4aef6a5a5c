"""A rough search in plain numpy, for the time in which the kernels still compile."""

import math

import numpy as np

from cpsched.solver.engine import Context, Turns
from cpsched.solver.search.grid import Grid, spacings
from cpsched.solver.search.kernels.layout import LINEAR, LOAD, SQUARE, SURPLUS
from cpsched.solver.search.state import Board
from cpsched.support.arrays import Floats, Ints, steps_in

NAME = "greedy"

_LEAST_GAIN = 0.005  # Sweeps go on while one lowers the cost by this share.
_MOST_REPAIRS = 8  # Without a schedule, they go on this many times.
_WIDTH = 0.05  # A peak's stand-in grows e-fold over this share of the peak.
_STEEPEST = 50  # The stand-in's exponent stops here, long before it would overflow.
_LIMIT_PRICE = 1000  # Passing a limit by one job for one step costs this many times the whole schedule.
_SECONDS_PER_TASK = 1e-4  # Counted work.


def sweeps(context: Context) -> Turns:
    """Improve the best schedule for as long as a sweep gains much."""
    problem, incumbent, random = context.problem, context.incumbent, np.random.default_rng(context.seed)
    (finest, quick), unfinished, repairs = spacings(problem), context.first, 0
    while incumbent.best is not None or (finest == 1 and problem.has_limits and repairs < _MOST_REPAIRS):
        cost, best = incumbent.cost, incumbent.schedule(problem.origin)
        grid = Grid(problem, quick, best or unfinished)
        board = Board(grid.problem, context.seed)
        board.place(grid.schedule)
        sweep = _Sweep(
            board,
            1 + abs(cost)
            if best
            else 1 + abs(incumbent.evaluator.evaluate(unfinished.starts + problem.origin).cost),
        )
        for task in random.permutation(len(board.state.tasks)).tolist():
            if not incumbent.done:
                sweep.move(task)
                incumbent.clock.spend(_SECONDS_PER_TASK)
        unfinished, repairs = grid.refined(board.current), repairs + 1
        incumbent.offer(unfinished.shifted(problem.origin), NAME)
        if cost < math.inf and cost - incumbent.cost <= _LEAST_GAIN * abs(incumbent.cost):
            return
        yield


def first_schedule(context: Context) -> Turns:
    """Sweep only until there is a schedule."""
    for _ in sweeps(context):
        if context.incumbent.best is not None:
            return
        yield


class _Sweep:
    """Moves tasks to their cheapest place. A steep penalty on the load stands in for each peak."""

    def __init__(self, board: Board, cost: float) -> None:
        self._state = state = board.state
        layers, load = board.layers, state.cells[:, LOAD]
        self._resource = np.zeros(len(layers.records), np.int64)
        self._weight, self._level, self._width, self._strict = np.zeros(
            (4, len(layers.records), load.shape[1])
        )
        self._width += 1
        for peak, source in zip(layers.peaks, layers.sources, strict=True):
            spans, r = layers.spans[peak["spans"] : peak["spans_end"]], peak["resource"]
            steps = steps_in(spans["begin"], spans["end"])
            self._resource[peak["layer"]], at = r, (peak["layer"], steps)
            if source is None:
                self._level[at] = np.repeat(spans["ceiling"], spans["end"] - spans["begin"])
                self._strict[at] = _LIMIT_PRICE * cost / (np.abs(state.usage[:, r]).max() or 1)
            elif len(steps):
                level = max(load[r, steps].max(), peak["above"])
                width = _WIDTH * level + state.resources["tolerance"][r] + 1e-300
                billed = level - peak["above"]
                price = sum(c * ((billed + width) ** e - billed**e) for c, e in source.terms)
                self._level[at], self._width[at] = level, width
                self._weight[at] = price / max(np.exp((load[r, steps] - level) / width).sum(), 1)
        self._priced, self._limited = bool(state.resources["costs"].any()), bool(self._strict.any())

    def move(self, i: int) -> None:
        state, task = self._state, self._state.tasks[i]
        starts, neighbours, gaps = state.tasks["start"], state.links["task"], state.links["gap"]
        before, after = slice(task["before"], task["after"]), slice(task["after"], task["after_end"])
        low = (starts[neighbours[before]] + gaps[before]).max(initial=task["earliest"])
        high = (starts[neighbours[after]] - gaps[after]).min(initial=task["latest"])
        job = state.jobs[task["jobs"]]
        if task["jobs_end"] == task["jobs"] + 1 and job["min_run"] and job["draining"] == job["draining_end"]:
            self._move_pausing(i, low, high)
        else:
            self._move_plain(i, max(low, task["plain_from"]), min(high, task["plain_to"]))

    def _move_plain(self, i: int, low: int, high: int) -> None:
        state, task, load = self._state, self._state.tasks[i], self._state.cells[:, LOAD]
        if low == high or not low <= task["start"] <= high:
            return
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
            load[:, task["start"] + offset : task["start"] + offset + length] -= usage
        for offset, length, usage in jobs:
            prices += _sums(self._marginals(usage, slice(low + offset, high + offset + length)), length)
        task["start"] = low + prices.argmin()
        for offset, length, usage in jobs:
            load[:, task["start"] + offset : task["start"] + offset + length] += usage

    def _move_pausing(self, i: int, low: int, high: int) -> None:
        """Take the cheapest single steps where that is allowed, and otherwise the cheapest unbroken run."""
        state, task, load = self._state, self._state.tasks[i], self._state.cells[:, LOAD]
        job, usage = state.jobs[task["jobs"]], state.usage[task["jobs"], :, None]
        duration = job["duration"]
        pattern = state.patterns[job["pattern"] : job["pattern"] + duration]
        load[:, task["start"] + pattern] -= usage
        prices = self._marginals(usage, slice(low, job["last_end"]))
        unbroken = _sums(prices, duration)[: high - low + 1].argmin() + np.arange(duration)
        choices: list[Ints] = [unbroken, task["start"] - low + pattern]
        if job["min_run"] == 1:
            choices.append(np.sort(np.argsort(prices, kind="stable")[:duration]))
        steps = low + min(
            (steps for steps in choices if low + steps[0] <= high), key=lambda steps: prices[steps].sum()
        )
        task["start"], pattern[:] = steps[0], steps - steps[0]
        load[:, steps] += usage

    def _marginals(self, usage: Floats, span: slice) -> Floats:
        load = self._state.cells[:, LOAD, span]
        return self._energy(load + usage, span) - self._energy(load, span)

    def _energy(self, load: Floats, span: slice) -> Floats:
        cells, over = self._state.cells, load[self._resource] - self._level[:, span]
        penalties = self._weight[:, span] * np.exp(np.minimum(over / self._width[:, span], _STEEPEST))
        if self._limited:
            penalties += self._strict[:, span] * np.maximum(over, 0)
        total: Floats = penalties.sum(axis=0)
        if self._priced:
            excess = np.maximum(load, 0)
            costs = excess * (cells[:, LINEAR, span] + excess * cells[:, SQUARE, span])
            total += (costs + cells[:, SURPLUS, span] * (load - excess)).sum(axis=0)
        return total


def _sums(prices: Floats, length: int) -> Floats:
    """The price of `length` steps from each step on."""
    sums: Floats = np.append(0, np.cumsum(prices))
    return sums[length:] - sums[: len(sums) - length]
