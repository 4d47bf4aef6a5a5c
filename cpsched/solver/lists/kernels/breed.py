"""How a child gets its list and its capacities."""

import numpy as np

from cpsched.solver.jit.kernel import inner
from cpsched.solver.lists.kernels.layout import Desk, Shorts, u
from cpsched.support.arrays import Floats, Ints, Records

# The work of passing a job in a list, and of changing a level by one.
_PASS_WORK, _LEVEL_WORK = 4, 20


@inner
def draw(plan: Records, count: int) -> int:
    """A random number below `count`, from the high bits of Knuth's linear congruential generator."""
    state = u(plan[0]["random"]) * u(6364136223846793005) + u(1442695040888963407)
    plan[0]["random"] = np.int64(state)
    return int(np.int64((state >> u(32)) * u(count) >> u(32)))


@inner
def cross(father: Shorts, mother: Shorts, child: Shorts, desk: Desk) -> None:
    """The child keeps a stretch of the father's list. Before and after it, jobs are in the mother's order."""
    size, parts = len(child), desk.parts
    length = size // 8 + draw(desk.plan, size * 3 // 4)
    begin = min(max(draw(desk.plan, size) - length // 2, 0), size - length)
    end = begin + length
    for position in range(size):
        parts[u(father[position])] = (position >= begin) + (position >= end)
    front, back = 0, end
    for position in range(size):
        # Without a branch: the stretch's own jobs are written to its first place, which is filled below.
        job = mother[position]
        part = parts[u(job)]
        child[u(front if part == 0 else back if part == 2 else begin)] = job
        front += part == 0
        back += part == 2
    for position in range(begin, end):
        child[u(position)] = father[u(position)]


@inner
def shift(jobs: Records, links: Records, order: Shorts, plan: Records, direction: int) -> None:
    """Move a random job, but past none that its lags or its window keep on one side of it."""
    position, later = draw(plan, len(order)), draw(plan, 2)
    job, step = order[position], 2 * later - 1
    entry, linked = jobs[direction, job], jobs[direction ^ later, job]
    for _ in range(1 + draw(plan, len(order) // 3 + 1)):
        if not 0 <= position + step < len(order):
            break
        passed = order[u(position + step)]
        other = jobs[direction, u(passed)]
        stop = other["earliest"] > entry["latest"] if later else other["latest"] < entry["earliest"]
        for k in range(linked["links"], linked["links_end"]):
            stop |= links[u(k)]["job"] == passed
        plan[0]["work"] += _PASS_WORK + linked["links_end"] - linked["links"]
        if stop:
            break
        order[u(position)] = passed
        position += step
    order[position] = job


@inner
def afford(prices: Floats, levels: Ints, plan: Records, raised: int) -> None:
    """Raise one resource's level (or none, with -1), lower others to keep the budget, and spend the rest."""
    resources, left = len(levels), plan[0]["budget"]
    if raised >= 0 and prices[raised, levels[raised] + 1] < np.inf:
        levels[raised] += 1
    for resource in range(resources):
        left -= prices[resource, levels[resource]]
    while left < 0:
        first, lowered = draw(plan, resources), raised
        for k in range(resources):
            resource = (first + k) % resources
            if levels[resource] and resource != raised:
                lowered = resource
        if lowered < 0 or not levels[lowered]:
            break
        left += prices[lowered, levels[lowered]] - prices[lowered, levels[lowered] - 1]
        levels[lowered] -= 1
        plan[0]["work"] += _LEVEL_WORK
    first = draw(plan, resources)
    for k in range(resources):
        resource = (first + k) % resources
        while prices[resource, levels[resource] + 1] - prices[resource, levels[resource]] <= left:
            left -= prices[resource, levels[resource] + 1] - prices[resource, levels[resource]]
            levels[resource] += 1
            plan[0]["work"] += _LEVEL_WORK
