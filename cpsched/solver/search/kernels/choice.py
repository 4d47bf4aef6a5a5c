"""Which job to move, and which to exchange it with."""

from cpsched.solver.jit.kernel import inlined, inner
from cpsched.solver.jit.kernels.pieces import NEVER
from cpsched.solver.search.kernels.chance import below
from cpsched.solver.search.kernels.layout import Run, State

_CANDIDATES = 6  # Of this many jobs, the most alike is exchanged. More would cost more than the move itself.
_TRIES = 4  # A job that starts shortly before a step runs in it about every other time.


@inner
def sort_by_start(state: State, run: Run) -> None:
    """A counting sort, which leaves in `first` where each step's jobs begin."""
    first = run.first
    state.totals[0]["work"] += 2 * len(first) + 8 * len(state.jobs)
    for t in range(len(first)):
        first[t] = 0
    for j in range(len(state.jobs)):
        first[state.jobs[j]["at"]] += 1
    for t in range(1, len(first)):
        first[t] += first[t - 1]
    for j in range(len(state.jobs)):
        first[state.jobs[j]["at"]] -= 1
        run.by_start[first[state.jobs[j]["at"]]] = j


@inlined
def starting_in(state: State, run: Run, low: int, high: int) -> int:
    """A random job that starts from `low` to `high`, or else the next to start."""
    last = len(run.first) - 1
    begin, end = run.first[min(max(low, 0), last)], run.first[min(max(high + 1, 0), last)]
    return int(run.by_start[min(begin + below(state.totals, end - begin), len(run.by_start) - 1)])


@inlined
def running_at(state: State, run: Run, step: int) -> int:
    """A random job that is likely to run in this step."""
    j = 0
    for _ in range(_TRIES):
        j = starting_in(state, run, step - run.plan[0]["longest"] + 1, step)
        if state.jobs[j]["at"] + state.jobs[j]["length"] > step:
            break
    return j


@inlined
def unlikeness(state: State, a: int, b: int) -> float:
    """The squared change in load if one job took the other's place."""
    length_a, length_b, total = state.jobs[a]["length"], state.jobs[b]["length"], 0.0
    for r in range(len(state.resources)):
        usage_a, usage_b = state.usage[a, r], state.usage[b, r]
        total += usage_a * usage_a * length_a + usage_b * usage_b * length_b
        total -= 2 * usage_a * usage_b * min(length_a, length_b)
    return total


@inlined
def partner(state: State, run: Run, j: int) -> tuple[int, int, int]:
    """A job to exchange with, and how far each of the two would move.

    It is either one that starts where this one ends, or the most alike of a few that start within reach.
    """
    # Kind 0 swaps the starts of two jobs, kind 1 their ends, and kinds 2 and 3 two adjacent jobs.
    job, plan, kind = state.jobs[j], run.plan[0], below(state.totals, 4)
    task = state.tasks[job["task"]]
    low = high = job["at"] + job["length"]
    if kind < 2:
        low = max(task["earliest"] + job["offset"], job["at"] - plan["reach"])
        high = min(task["latest"] + job["offset"], job["at"] + plan["reach"])
    chosen, least = j, NEVER
    for _ in range(_CANDIDATES if kind < 2 else 1):
        candidate = starting_in(state, run, low, high)
        difference = unlikeness(state, j, candidate)
        if candidate != j and difference < least:
            chosen, least = candidate, difference
    other = state.jobs[chosen]
    by_start = other["at"] - job["at"]
    by_end = by_start + other["length"] - job["length"]
    if kind == 0:
        return chosen, by_start, -by_start
    return chosen, by_end, -(by_end if kind == 1 else by_start)
