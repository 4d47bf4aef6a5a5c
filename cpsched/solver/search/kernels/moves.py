"""The moves. Each keeps every lag, and draws its outcome from a Boltzmann distribution."""

from cpsched.solver.jit.kernel import inlined, inner
from cpsched.solver.jit.kernels.pieces import NEVER
from cpsched.solver.search.kernels.chance import allowance, below, uniform
from cpsched.solver.search.kernels.layout import State
from cpsched.solver.search.kernels.load import add_marginals, broken, refresh, stack
from cpsched.support.arrays import Floats, Records

# While a rule is broken, one slide in this many may break it further, to leave a dead end.
_MOVES_PER_KICK = 50


@inlined
def slack(tasks: Records, links: Records, i: int) -> tuple[int, int]:
    """The starts that a task can take while no other moves."""
    task = tasks[i]
    low, high = task["earliest"], task["latest"]
    for k in range(task["before"], task["after"]):
        low = max(low, tasks[links[k]["task"]]["start"] + links[k]["gap"])
    for k in range(task["after"], task["after_end"]):
        high = min(high, tasks[links[k]["task"]]["start"] - links[k]["gap"])
    return low, high


@inner
def lift(state: State, i: int, sign: float) -> None:
    """Take a plain task's load off (-1), or put it on (1) at the task's start."""
    task = state.tasks[i]
    for j in range(task["jobs"], task["jobs_end"]):
        job = state.jobs[j]
        job["at"] = task["start"] + job["offset"]
        stack(state.cells, state.usage, j, job["at"], job["at"] + job["length"], sign)


@inlined
def price_starts(state: State, i: int, low: int, high: int) -> None:
    """Leave in `scratch[0]` the energy of a lifted task at each start from `low` to `high`."""
    task, prices = state.tasks[i], state.scratch[0, : high - low + 1]
    for k in range(len(prices)):
        prices[k] = 0.0
    for j in range(task["jobs"], task["jobs_end"]):
        begin, length = low + state.jobs[j]["offset"], state.jobs[j]["length"]
        sums = state.scratch[1, : len(prices) + length]
        for k in range(len(sums)):
            sums[k] = 0.0
        add_marginals(state, j, begin, length, sums[:-1])
        total = 0.0
        for k in range(len(sums)):
            sums[k], total = total, total + sums[k]
        ends = sums[length:]
        for k in range(len(prices)):
            prices[k] += ends[k] - sums[k]


@inner
def draw(energies: Floats, totals: Records) -> int:
    """The index of one of the energies, the lower the likelier. They are overwritten with their odds."""
    least, total, coldness = energies[0], 0.0, 1 / (16 * totals[0]["temperature"])
    for k in range(len(energies)):
        least = min(least, energies[k])
    for k in range(len(energies)):
        # (1 - x / 16) ** 16 is near enough to exp(-x), and it vectorises.
        energies[k] = max(1 - (energies[k] - least) * coldness, 0.0) ** 16
        total += energies[k]
    drawn = uniform(totals) * total * (1 - 1e-9)
    for k in range(len(energies)):
        drawn -= energies[k]
        if drawn < 0:
            return k
    return 0


@inner
def relocate(state: State, i: int, reach: int) -> None:
    """Take a plain task out, price every start in its slack with one sliding sum, and put it back at one."""
    task = state.tasks[i]
    low, high = slack(state.tasks, state.links, i)
    low = max(low, task["plain_from"], task["start"] - reach)
    high = min(high, task["plain_to"], task["start"] + reach)
    lift(state, i, -1.0)
    price_starts(state, i, low, high)
    task["start"] = low + draw(state.scratch[0, : high - low + 1], state.totals)
    lift(state, i, 1.0)


@inner
def refresh_task(state: State, i: int) -> float:
    """Refresh a task's jobs and those they drain."""
    change = 0.0
    for j in range(state.tasks[i]["jobs"], state.tasks[i]["jobs_end"]):
        first = state.jobs[j]["draining"]
        for k in range(first - 1, state.jobs[j]["draining_end"]):
            change += refresh(state, j if k < first else state.drains[k]["target"])
    return change


@inlined
def gather(state: State, first: int, direction: int, distance: int) -> int:
    """List in `moved` the tasks that are pushed along, each with its `shift`. If too many, return -count."""
    tasks, links, moved = state.tasks, state.links, state.moved
    tasks[first]["shift"], moved[0], count, at = distance, first, 1, 0
    while at < count:
        task = tasks[moved[at]]
        at += 1
        begin, end = (task["after"], task["after_end"]) if direction > 0 else (task["before"], task["after"])
        for k in range(begin, end):
            other = tasks[links[k]["task"]]
            needed = task["shift"] + links[k]["gap"] - direction * (other["start"] - task["start"])
            if needed > other["shift"]:
                if other["shift"]:
                    place = 0
                    while moved[place] != links[k]["task"]:
                        place += 1
                    at = min(at, place)
                elif count == len(moved):
                    return -count
                else:
                    moved[count] = links[k]["task"]
                    count += 1
                other["shift"] = needed
    return count


@inlined
def advance(state: State, count: int, direction: int, left: int, new_left: int) -> float:
    """Take the gathered tasks from `left` steps short of their shift to `new_left` short."""
    tasks, moved, change = state.tasks, state.moved, 0.0
    for k in range(count):
        task = tasks[moved[k]]
        task["start"] += direction * (max(task["shift"] - new_left, 0) - max(task["shift"] - left, 0))
    for k in range(count):
        if tasks[moved[k]]["shift"] > min(left, new_left):
            change += refresh_task(state, moved[k])
    return change


@inner
def slide(state: State, i: int, direction: int, distance: int, stride: int) -> float:
    """Slide a task, pushing its neighbours along the lags, and stop at one of the strides on the way."""
    task, totals = state.tasks[i], state.totals
    distance = min(
        distance, task["latest"] - task["start"] if direction > 0 else task["start"] - task["earliest"]
    )
    if distance <= 0:
        return 0.0
    count, change = gather(state, i, direction, distance), 0.0
    if count > 0:
        # `fewest` is the least breach so far, and `first` the first stop with it. Only such stops count.
        stops = (distance + stride - 1) // stride + 1
        energies, fewest, first, left = state.scratch[0, :stops], broken(state), 0, distance
        if fewest and below(totals, _MOVES_PER_KICK) == 0:
            fewest += distance
        energies[0] = 0.0
        for stop in range(1, stops + 1):
            # The last round goes back to the stop that is drawn.
            goal = stop if stop < stops else first + draw(energies[first:], totals)
            change += advance(state, count, direction, left, max(distance - goal * stride, 0))
            left, faults = max(distance - goal * stride, 0), broken(state)
            if stop < stops:
                energies[stop] = change if faults <= fewest else NEVER
                if faults < fewest:
                    fewest, first = faults, stop
    for k in range(abs(count)):
        state.tasks[state.moved[k]]["shift"] = 0
    return change


@inner
def exchange(state: State, a: int, b: int, shift_a: int, shift_b: int) -> float:
    """Shift two tasks at once, if the lags allow it and the Metropolis test passes."""
    tasks = state.tasks
    was_a, was_b, faults = tasks[a]["start"], tasks[b]["start"], broken(state)
    tasks[a]["start"], tasks[b]["start"] = start_a, start_b = was_a + shift_a, was_b + shift_b
    (low_a, high_a), (low_b, high_b) = slack(tasks, state.links, a), slack(tasks, state.links, b)
    if a == b or not (low_a <= start_a <= high_a and low_b <= start_b <= high_b):
        tasks[a]["start"], tasks[b]["start"] = was_a, was_b
        return 0.0
    change = refresh_task(state, a) + refresh_task(state, b)
    if broken(state) > faults or change > allowance(state.totals):
        tasks[a]["start"], tasks[b]["start"] = was_a, was_b
        change += refresh_task(state, a) + refresh_task(state, b)
    return change
