"""A steady-state genetic algorithm over lists, in which similar members compete for one place."""

import numpy as np

from cpsched.solver.jit.kernel import inner, kernel
from cpsched.solver.lists.kernels.breed import afford, cross, draw, shift
from cpsched.solver.lists.kernels.decode import decode, turn
from cpsched.solver.lists.kernels.layout import FORWARD, Desk, Menu, Pool, Project
from cpsched.support.arrays import Floats, Records

# A new member is shuffled by this many shifts per job, and a child by up to this many in all.
_SHUFFLES, _MOST_SHIFTS = 4, 2
# One child in so many has a single parent, and one in so many tries other levels than its father's.
_ONE_PARENT, _NEW_LEVELS = 3, 4


@inner
def _copy(pool: Pool, source: int, target: int) -> None:
    for direction in range(2):
        for k in range(pool.lists.shape[2]):
            pool.lists[target, direction, k] = pool.lists[source, direction, k]
        for k in range(pool.lists.shape[2]):
            pool.times[target, direction, k] = pool.times[source, direction, k]
    for resource in range(pool.levels.shape[1]):
        pool.levels[target, resource] = pool.levels[source, resource]
    pool.lateness[target] = pool.lateness[source]


@inner
def _parent(lateness: Floats, plan: Records) -> int:
    one, other = draw(plan, plan[0]["size"]), draw(plan, plan[0]["size"])
    return one if lateness[one] <= lateness[other] else other


@inner
def _place(pool: Pool, plan: Records, worst: int) -> int:
    """The member that the child replaces: the nearest one within the radius, or else the worst. Or -1."""
    radius = plan[0]["radius"] * (1 - plan[0]["children"] / plan[0]["last_child"])
    place, nearest, mine = worst, radius, pool.times[-1, FORWARD]
    plan[0]["work"] += plan[0]["size"] * len(mine) // 16
    for member in range(plan[0]["size"]):
        theirs, distance = pool.times[member, FORWARD], np.int32(0)
        for job in range(len(mine)):
            distance = np.int32(distance + np.int16(abs(np.int16(mine[job] - theirs[job]))))
        if distance <= radius:
            if pool.lateness[member] < pool.lateness[-1]:
                return -1
            if distance <= nearest:
                place, nearest = member, distance
    return place


@inner
def _worst(lateness: Floats, size: int) -> int:
    worst = 0
    for member in range(size):
        if lateness[member] > lateness[worst]:
            worst = member
    return worst


@kernel
def evolve(project: Project, menu: Menu, pool: Pool, desk: Desk, until: int) -> int:
    """Breed until `desk.starts` is feasible and return its direction, or -1 once work or epoch are over."""
    plan, size, resources = desk.plan[0], pool.lists.shape[2], len(menu.words)
    child, worst = len(pool.lateness) - 1, _worst(pool.lateness, plan["size"])
    while plan["work"] < until and plan["children"] < plan["last_child"]:
        filling = plan["ready"] < plan["size"]
        # With bare constants, numba would compile each callee once more for their values.
        direction, shifts, raised = int(np.int64(FORWARD)), 0, int(np.int64(-1))
        if plan["guest"]:
            plan["guest"] = 0
        elif filling:
            _copy(pool, plan["ready"], child)
            if plan["ready"] >= plan["kept"]:
                shifts = _SHUFFLES * size
        else:
            plan["children"] += 1
            direction, shifts = draw(desk.plan, 2), draw(desk.plan, _MOST_SHIFTS + 1)
            father, mother = _parent(pool.lateness, desk.plan), _parent(pool.lateness, desk.plan)
            if not draw(desk.plan, _ONE_PARENT):
                mother, shifts = father, shifts + 1
            lists = pool.lists
            cross(lists[father, direction], lists[mother, direction], lists[child, direction], desk)
            for resource in range(resources):
                pool.levels[child, resource] = pool.levels[father, resource]
            if not draw(desk.plan, _NEW_LEVELS):
                raised = draw(desk.plan, resources)
        for _ in range(shifts):
            shift(project.jobs, project.links, pool.lists[child, direction], desk.plan, direction)
        if resources:
            afford(menu.prices, pool.levels[child], desk.plan, raised)

        # Justification: to and fro for as long as it helps.
        best = np.inf
        while True:
            lateness = decode(project, menu, pool, desk, direction)
            if lateness == 0:
                return direction
            turn(project, pool, desk, direction)
            direction = 1 - direction
            if lateness >= best:
                break
            best = lateness
        pool.lateness[child] = best

        place = -1
        if filling:
            place = plan["ready"]
            plan["ready"] += 1
        elif best <= pool.lateness[worst]:
            place = _place(pool, desk.plan, worst)
        if place >= 0:
            _copy(pool, child, place)
            worst = _worst(pool.lateness, plan["size"])
    return -1
