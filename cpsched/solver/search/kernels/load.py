"""The load per resource and step, and the energy that the search lowers.

A step's energy is its own cost, plus a stand-in for each peak and limit: a weighted penalty on the load above
a threshold. The peak itself would be a plateau on which almost no move makes a difference.
"""

import math

import numpy as np

from cpsched.solver.jit.kernel import inlined, inner
from cpsched.solver.search.kernels.layout import (
    LINEAR,
    LOAD,
    POWERS,
    SQUARE,
    SURPLUS,
    THRESHOLD,
    WEIGHT,
    State,
)
from cpsched.support.arrays import Floats

_WORK_PER_OCCUPY = 6  # One step on its own costs about as much as six in a vectorised loop.


@inlined
def rise(over: float, usage: float, linear: float, square: float) -> float:
    """What `usage` adds to a polynomial of the positive part of `over`."""
    before, after = max(over, 0.0), max(over + usage, 0.0)
    return (after - before) * (linear + square * (after + before))


@inlined
def crossing(over: float, usage: float) -> float:
    """1 if `usage` takes `over` above 0, and -1 if it brings it back."""
    return (1.0 if over + usage > 0 else 0.0) - (1.0 if over > 0 else 0.0)


@inner
def curved_cost(cells: Floats, exponents: Floats, r: int, t: int, excess: float, tolerance: float) -> float:
    """The overshoot terms that are neither linear nor square."""
    cost = 0.0
    if excess > tolerance:
        for k in range(len(exponents)):
            cost += cells[r, POWERS + k, t] * excess ** exponents[k]
    return cost


@inner
def mean_excess(cells: Floats, r: int, step: int, average: int) -> float:
    """Of the block that holds this step."""
    begin, total = step - step % average, 0.0
    for t in range(begin, min(begin + average, cells.shape[2])):
        total += max(cells[r, LOAD, t], 0.0)
    return total / average


@inner
def add_block_marginals(
    state: State, r: int, n: int, begin: int, usage: float, filled: int, out: Floats
) -> None:
    """For an averaged layer, the marginals depend on how many steps of a block the job is taken to fill."""
    layer, mean = state.layers[n], 0.0
    share = min(filled, layer["average"]) / layer["average"]
    for t in range(begin, begin + len(out)):
        if t == begin or t % layer["average"] == 0:
            mean = mean_excess(state.cells, r, t, layer["average"])
        more = share * rise(state.cells[r, LOAD, t], usage, 1.0, 0.0)
        over = mean - state.penalties[n, THRESHOLD, t]
        out[t - begin] += (
            state.penalties[n, WEIGHT, t] / share * rise(over, more, layer["linear"], layer["square"])
        )


@inner
def add_marginals(state: State, j: int, begin: int, filled: int, out: Floats) -> None:
    """Add to `out` the energy that a lifted job would take in each step from `begin` on."""
    cells, end = state.cells, begin + len(out)
    for r in range(len(cells)):
        resource, usage, load = state.resources[r], state.usage[j, r], cells[r, LOAD, begin:end]
        if usage == 0:
            continue
        state.totals[0]["work"] += len(out) * (1 + resource["layers_end"] - resource["layers"])
        for n in range(resource["layers"], resource["layers_end"]):
            layer = state.layers[n]
            weight, threshold = (
                state.penalties[n, WEIGHT, begin:end],
                state.penalties[n, THRESHOLD, begin:end],
            )
            jump, a, b = layer["jump"], layer["linear"], layer["square"]
            if layer["average"] > 1:
                add_block_marginals(state, r, n, begin, usage, filled, out)
            elif jump:
                for k in range(len(load)):
                    over = load[k] - threshold[k]
                    out[k] += weight[k] * (rise(over, usage, a, b) + jump * crossing(over, usage))
            else:
                for k in range(len(load)):
                    out[k] += weight[k] * rise(load[k] - threshold[k], usage, a, b)
        if resource["priced"]:
            linear, square = cells[r, LINEAR, begin:end], cells[r, SQUARE, begin:end]
            for k in range(len(load)):
                out[k] += rise(load[k], usage, linear[k], square[k])
        if resource["sells"]:
            earned = cells[r, SURPLUS, begin:end]
            for k in range(len(load)):
                out[k] += earned[k] * (min(load[k] + usage, 0.0) - min(load[k], 0.0))
        for k in range(len(load) if resource["curved"] else 0):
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
def occupy(state: State, job: int, begin: int, end: int, sign: float) -> float:
    """Like `stack`, but return the change in energy."""
    cells, penalties, change = state.cells, state.penalties, 0.0
    state.totals[0]["work"] += _WORK_PER_OCCUPY * (end - begin) * len(cells)
    for r in range(len(cells)):
        usage, resource = sign * state.usage[job, r], state.resources[r]
        for step in range(begin, end if usage != 0 else begin):
            t = np.uint64(step)  # An unsigned index spares the check for a negative one.
            load = cells[r, LOAD, t]
            for n in range(np.uint64(resource["layers"]), np.uint64(resource["layers_end"])):
                layer = state.layers[n]
                over, more, steps = load - penalties[n, THRESHOLD, t], usage, layer["average"]
                if steps > 1:
                    over += mean_excess(cells, r, step, steps) - load
                    more = rise(load, usage, 1.0, 0.0) / steps
                penalty = rise(over, more, layer["linear"], layer["square"]) + layer["jump"] * crossing(
                    over, more
                )
                change += steps * penalties[n, WEIGHT, t] * penalty
            cells[r, LOAD, t] = load + usage
            if resource["priced"]:
                change += rise(load, usage, cells[r, LINEAR, t], cells[r, SQUARE, t])
            if resource["sells"]:
                change += cells[r, SURPLUS, t] * (min(load + usage, 0.0) - min(load, 0.0))
            if resource["curved"]:
                change += curved_cost(cells, state.exponents, r, step, load + usage, resource["tolerance"])
                change -= curved_cost(cells, state.exponents, r, step, load, resource["tolerance"])
    return change


@inlined
def step_of(state: State, j: int, k: int) -> int:
    """A pausing job's step number `k`. A late start squeezes the pattern against the last end."""
    job = state.jobs[j]
    return int(min(job["at"] + state.patterns[job["pattern"] + k], job["last_end"] - job["duration"] + k))


@inner
def shift_pattern(state: State, j: int, start: int) -> float:
    """Move a pausing job to another start, and return the change in energy."""
    job, change = state.jobs[j], 0.0
    for sign in range(-1, 2, 2):
        for k in range(job["duration"]):
            step = step_of(state, j, k)
            change += occupy(state, j, step, step + 1, float(sign))
        job["at"] = start
    job["length"] = step_of(state, j, job["duration"] - 1) + 1 - start
    return change


@inlined
def refresh(state: State, j: int) -> float:
    """Move a job's load to where its task now starts, with its recharge. Return the change in energy."""
    tasks, jobs, totals = state.tasks, state.jobs, state.totals[0]
    job = jobs[j]
    start, recharge = tasks[job["task"]]["start"] + job["offset"], 0.0
    if job["min_run"]:
        return shift_pattern(state, j, start)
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
    head = min(was, start), min(shared_from, shared_to)
    tail = max(shared_from, shared_to), max(until, end)
    for part in range(2):
        (left, right), gains = (tail, end > until) if part else (head, start < was)
        if left < right:
            change += occupy(state, j, left, right, 1.0 if gains else -1.0)
    return change


@inlined
def broken(state: State) -> int:
    """By how much the schedule misses deadlines and the extension's budget; 0 if it keeps them."""
    totals = state.totals[0]
    steps: int = max(totals["steps"] - totals["steps_allowed"], 0)
    sides: int = max(totals["sides"] - totals["sides_allowed"], 0)
    return steps + sides + int(totals["overflow"])
