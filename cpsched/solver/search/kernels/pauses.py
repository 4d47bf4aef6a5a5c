"""The move of a job that pauses: take its steps out, and put them into the cheapest ones."""

from cpsched.solver.jit.kernel import inlined, inner
from cpsched.solver.jit.kernels.pieces import NEVER, fill_table, select, table_size, trace
from cpsched.solver.search.kernels.chance import below, uniform
from cpsched.solver.search.kernels.layout import State
from cpsched.solver.search.kernels.load import add_marginals, stack, step_of
from cpsched.solver.search.kernels.moves import slack
from cpsched.support.arrays import Ints

_QUICK_TABLE = 20_000  # A job with a larger table is placed a stretch at a time, so that a move stays short.
_STRETCH = 32  # The most steps in such a stretch, beyond one shortest piece.
_NOISE = 4.0  # Uniform noise of this many temperatures spreads the choice about as Boltzmann's law does.
_WORK_PER_STEP = 12  # Noise, sums and bookkeeping, in units of one cell.


@inlined
def is_whole_piece(pattern: Ints, first: int, min_run: int) -> bool:
    """Whether `min_run` steps from this one on run without a pause."""
    last = first + min_run - 1
    return first >= 0 and last < len(pattern) and pattern[last] - pattern[first] == min_run - 1


@inlined
def stretch(state: State, pattern: Ints, min_run: int) -> tuple[int, int]:
    """A random range of the pattern, such that the steps on either side of it still form valid pieces."""
    count = min(min_run + below(state.totals, _STRETCH), len(pattern))
    # Only the ends of a long piece have room to move, so they are drawn more often.
    first = min(max(below(state.totals, 3 * len(pattern)) - len(pattern), 0), len(pattern) - count)
    end = first + count
    while first > 0 and not is_whole_piece(pattern, first - min_run, min_run):
        first -= 1
    while end < len(pattern) and not is_whole_piece(pattern, end, min_run):
        end += 1
    return first, end


@inner
def choose_steps(state: State, j: int, opening: int, closing: int, last_start: int, steps: Ints) -> None:
    """Fill `steps` with cheap ones in `[opening, closing)`, the first of them at most `last_start`."""
    min_run, window, totals = state.jobs[j]["min_run"], closing - opening, state.totals
    prices, sums = state.scratch[0, :window], state.scratch[1, : window + 1]
    for k in range(window):
        prices[k] = _NOISE * totals[0]["temperature"] * uniform(totals)
    add_marginals(state, j, opening, min_run + below(totals, len(steps) - min_run + 1), prices)
    totals[0]["work"] += _WORK_PER_STEP * window
    if min_run == 1 and last_start + len(steps) >= closing:
        select(prices, sums, steps)
    else:
        sums[0] = 0.0
        for k in range(window):
            sums[k + 1] = sums[k] + prices[k]
        fill_table(sums, len(steps), min_run, state.table)
        totals[0]["work"] += 2 * table_size(len(steps), min_run, window)
        best, least = 0, NEVER
        for idle in range(min(last_start - opening, window - len(steps)) + 1):
            price = sums[idle + min_run] - sums[idle] + state.table[idle]
            if price < least:
                best, least = idle, price
        trace(sums, min_run, state.table, best, steps)
    for k in range(len(steps)):
        steps[k] += opening


@inner
def repause(state: State, j: int, reach: int) -> None:
    job = state.jobs[j]
    task, duration, min_run = state.tasks[job["task"]], job["duration"], job["min_run"]
    pattern = state.patterns[job["pattern"] : job["pattern"] + duration]
    for k in range(duration):  # During the move, the pattern holds the steps themselves.
        pattern[k] = step_of(state, j, k)
    # A start that moves other jobs, or changes their length, is left to the slides.
    low = high = job["at"]
    if task["jobs_end"] == task["jobs"] + 1 and job["draining"] == job["draining_end"]:
        low, high = slack(state.tasks, state.links, job["task"])
    first, end = 0, duration
    opening, closing = max(low, pattern[0] - reach), min(job["last_end"], pattern[-1] + 1 + reach)
    selects = min_run == 1 and high + duration >= closing
    if not selects and table_size(duration, min_run, closing - opening) > _QUICK_TABLE:
        first, end = stretch(state, pattern, min_run)
        opening = max(pattern[first - 1] + 1 if first else low, pattern[first] - reach)
        closing = min(pattern[end] if end < duration else job["last_end"], pattern[end - 1] + 1 + reach)
    steps = pattern[first:end]
    if selects or table_size(len(steps), min_run, closing - opening) <= len(state.table):
        for k in range(len(steps)):
            stack(state.cells, state.usage, j, steps[k], steps[k] + 1, -1.0)
        choose_steps(state, j, opening, closing, closing if first else high, steps)
        for k in range(len(steps)):
            stack(state.cells, state.usage, j, steps[k], steps[k] + 1, 1.0)
    job["at"], job["length"] = pattern[0], pattern[-1] + 1 - pattern[0]
    task["start"] = job["at"] - job["offset"]
    for k in range(duration):
        pattern[k] -= job["at"]
