"""Prices for each job in each step, and the set of jobs that gains most by them in a step."""

import math
from typing import NamedTuple

from cpsched.solver.jit.kernel import kernel
from cpsched.support.arrays import Floats, Ints, Records, record

# A job that may still join the set, and by how much that would raise the set's gain.
CANDIDATE = record("cell job", "gain")
# For a row of candidates: their count, the next to try, the set's gain so far, and what the rest could add.
DEPTH = record("count next", "gain hope")


class Cells(NamedTuple):
    """A cell is a step of a job's window. Job `j` has those from `first[j]` on, from step `earliest[j]`."""

    first: Ints
    earliest: Ints
    size: Floats
    """By job and resource. A step costs the sum of the squares of its loads in these units."""
    job: Ints
    by_step: Ints
    """The cells in which a job may or may not run. Those of step `t` begin at `step_first[t]`."""
    step_first: Ints


@kernel
def lift(cells: Cells, level: Floats, prices: Floats) -> None:
    """Add the tangents at `level`, and for a job that is above it on its own, the rest of its square."""
    for j in range(len(cells.earliest)):
        own = prices[cells.first[j] : cells.first[j + 1]]
        for r in range(len(level)):
            size, levels = cells.size[j, r], level[r, cells.earliest[j] :]
            for k in range(len(own) if size > 0 else 0):
                above = max(size - levels[k], 0.0)
                own[k] += 2 * levels[k] * size + above * above


@kernel
def best_sets(
    cells: Cells, gains: Floats, clash: Floats, rows: Records, depths: Records, chosen: Ints, most_work: int
) -> tuple[float, int]:
    """The sum over the steps of the highest gain of a set, and the work that it took.

    A set gains its cells' `gains`, less the `clash` of each pair, which is never negative. Row `t` of
    `chosen` gets the best set's cells, up to a -1. The sum is infinite if the work or the rows run out.
    """
    total, work = 0.0, 0
    for step in range(len(chosen)):
        # The highest gains come first, so that the hope of the rest soon runs out.
        count, hope, row = 0, 0.0, rows[0]
        for at in range(cells.step_first[step], cells.step_first[step + 1]):
            cell = cells.by_step[at]
            if gains[cell] > 0:
                k = count
                while k > 0 and row[k - 1]["gain"] < gains[cell]:
                    row[k] = row[k - 1]
                    k -= 1
                row[k]["cell"], row[k]["job"], row[k]["gain"] = cell, cells.job[cell], gains[cell]
                count, hope = count + 1, hope + gains[cell]
        depths[0]["count"], depths[0]["next"], depths[0]["gain"], depths[0]["hope"] = count, 0, 0.0, hope
        depth, best, chosen[step, 0] = 0, 0.0, -1
        while depth >= 0:
            here, row = depths[depth], rows[depth]
            k, end = here["next"], here["count"]
            if k == end or here["gain"] + here["hope"] <= best:
                depth -= 1
                continue
            work += end - k
            if work > most_work or depth + 1 == len(depths):
                return math.inf, work
            here["next"], here["hope"] = k + 1, here["hope"] - row[k]["gain"]
            gain = here["gain"] + row[k]["gain"]
            if gain > best:
                best, chosen[step, depth + 1] = gain, -1
                for member in range(depth + 1):
                    chosen[step, member] = rows[member, depths[member]["next"] - 1]["cell"]
            count, hope, clashes, below = 0, 0.0, clash[row[k]["job"]], rows[depth + 1]
            for other in range(k + 1, end):
                job = row[other]["job"]
                left = row[other]["gain"] - clashes[job]
                below[count]["cell"], below[count]["job"], below[count]["gain"] = (
                    row[other]["cell"],
                    job,
                    left,
                )
                count, hope = count + (left > 0), hope + max(left, 0.0)
            if gain + hope > best:
                depth += 1
                deeper = depths[depth]
                deeper["count"], deeper["next"], deeper["gain"], deeper["hope"] = count, 0, gain, hope
        total += best
    return total, work
