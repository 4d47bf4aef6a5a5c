"""The load per resource and step, and the energy that the search lowers.

A step's energy is its overshoot cost, plus a stand-in for the peak: a weighted penalty on the load above a
threshold. The peak itself would be a plateau on which almost no move makes a difference.
"""

import math

import numpy as np

from cpsched.solver.jit.kernel import inlined, inner
from cpsched.solver.search.kernels.layout import LINEAR, LOAD, POWERS, SQUARE, WEIGHT, State
from cpsched.support.arrays import Floats


@inlined
def rise(over: float, usage: float, linear: float, square: float) -> float:
    """What `usage` adds to a polynomial of the positive part of `over`."""
    before, after = max(over, 0.0), max(over + usage, 0.0)
    return (after - before) * (linear + square * (after + before))


@inner
def curved_cost(cells: Floats, exponents: Floats, r: int, t: int, excess: float, tolerance: float) -> float:
    """The overshoot terms that are neither linear nor square."""
    cost = 0.0
    if excess > tolerance:
        for k in range(len(exponents)):
            cost += cells[r, POWERS + k, t] * excess ** exponents[k]
    return cost


@inlined
def add_marginals(state: State, r: int, begin: int, end: int, usage: float, out: Floats) -> None:
    """Add to `out` the energy that `usage` more would take in each step from `begin` on."""
    resource, cells = state.resources[r], state.cells
    load = cells[r, LOAD, begin:end]
    if resource["peaked"]:
        weight, threshold = cells[r, WEIGHT, begin:end], resource["threshold"]
        a, b = resource["linear"], resource["square"]
        for k in range(len(load)):
            out[k] += weight[k] * rise(load[k] - threshold, usage, a, b)
    if resource["priced"]:
        linear, square = cells[r, LINEAR, begin:end], cells[r, SQUARE, begin:end]
        for k in range(len(load)):
            out[k] += rise(load[k], usage, linear[k], square[k])
    if resource["curved"]:
        for k in range(len(load)):
            out[k] += curved_cost(
                cells, state.exponents, r, begin + k, load[k] + usage, resource["tolerance"]
            )
            out[k] -= curved_cost(cells, state.exponents, r, begin + k, load[k], resource["tolerance"])


@inlined
def stack(cells: Floats, usage: Floats, job: int, begin: int, end: int, sign: float) -> None:
    """Put a job's load on these steps, or take it off."""
    for r in range(len(cells)):
        amount, load = sign * usage[job, r], cells[r, LOAD, begin:end]
        if amount != 0:
            for k in range(len(load)):
                load[k] += amount


@inlined
def occupy(state: State, job: int, step: int, sign: float) -> float:
    """Like `stack` for one step, but return the change in energy."""
    cells, change, t = state.cells, 0.0, np.uint64(step)
    for r in range(len(cells)):
        usage, resource, load = sign * state.usage[job, r], state.resources[r], cells[r, LOAD, t]
        cells[r, LOAD, t] = load + usage
        if resource["peaked"]:
            over = load - resource["threshold"]
            change += cells[r, WEIGHT, t] * rise(over, usage, resource["linear"], resource["square"])
        if resource["priced"]:
            change += rise(load, usage, cells[r, LINEAR, t], cells[r, SQUARE, t])
        if resource["curved"]:
            change += curved_cost(cells, state.exponents, r, step, load + usage, resource["tolerance"])
            change -= curved_cost(cells, state.exponents, r, step, load, resource["tolerance"])
    return change


@inlined
def refresh(state: State, j: int) -> float:
    """Move a job's load to where its task now starts, with its recharge. Return the change in energy."""
    tasks, jobs, totals = state.tasks, state.jobs, state.totals[0]
    job = jobs[j]
    start, recharge = tasks[job["task"]]["start"] + job["offset"], 0.0
    for k in range(job["drained"], job["draining"]):
        drain = state.drains[k]
        source = jobs[drain["source"]]
        delay = start - tasks[source["task"]]["start"] - source["offset"] - drain["lag"]
        recharge += min(drain["cap"], drain["factor"] * delay)
    wanted = start + job["duration"] + (math.ceil(recharge + totals["rounding"]) if recharge > 0 else 0)
    end, was, until = min(wanted, job["last_end"]), job["at"], job["at"] + job["length"]
    job["at"], job["length"] = start, end - start

    early, late = max(job["release"] - start, 0), max(end - job["deadline"], 0)
    steps, sides = early + late - job["steps"], (early > 0) + (late > 0) - job["sides"]
    job["steps"] += steps
    job["sides"] += sides
    totals["steps"] += steps
    totals["sides"] += sides
    totals["overflow"] += wanted - end - job["overflow"]
    job["overflow"] = wanted - end

    change: float = steps * totals["step_price"] + sides * totals["side_price"]
    # The load changes at the head and at the tail of the two spans; what they share stays.
    shared_from, shared_to = max(was, start), min(until, end)
    head, tail = (
        (min(was, start), min(shared_from, shared_to)),
        (max(shared_from, shared_to), max(until, end)),
    )
    for part in range(2):
        (left, right), gains = (tail, end > until) if part else (head, start < was)
        for step in range(left, right):
            change += occupy(state, j, step, 1.0 if gains else -1.0)
    return change


@inlined
def broken(state: State) -> int:
    """By how much the schedule misses deadlines and the extension's budget; 0 if it is feasible."""
    totals = state.totals[0]
    over: int = max(totals["steps"] - totals["steps_allowed"], 0) + max(
        totals["sides"] - totals["sides_allowed"], 0
    )
    return over + int(totals["overflow"])
