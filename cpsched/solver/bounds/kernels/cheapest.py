"""The cheapest schedule at given prices per step, by dynamic programming over a forest of lags."""

import math
from typing import NamedTuple

from cpsched.solver.jit.kernel import inlined, inner, kernel
from cpsched.solver.jit.kernels.drain import DOUBT
from cpsched.solver.jit.kernels.pieces import NEVER, fill_table, select, trace
from cpsched.support.arrays import Floats, Ints, Records, record

# A node is a rigid group. Nodes are stored tree by tree, parents first; a root has the parent -1.
# With `follows`, it starts at least `gap` after its parent, and else at least `gap` before it.
# If that lag drains, `drained` is the job that it lengthens, and else -1.
NODE = record("earliest latest jobs jobs_end table parent follows gap drained start", "factor cap")
# A job with a `min_run` pauses. If it `selects`, it takes its cheapest single steps wherever its node starts.
# Its `number` is that in the problem. If it has prices of its own, they begin at `cells` in the `cell_sums`.
JOB = record("number cells offset length release deadline last_end min_run selects")
# The price of each step and each side of window extension, and how much of it the cheapest schedule takes.
EXTENSION = record("", "step_price side_price steps sides")


class Forest(NamedTuple):
    nodes: Records
    jobs: Records
    usage: Floats
    """By job and resource."""
    extension: Records
    tables: Floats
    """Room for one tree: from each node's `table` on, its subtree's least price at each of its starts."""
    scratch: Floats
    table: Floats
    steps: Ints
    """Room for one pausing job: two rows for its prices, its dynamic programme, and its steps."""
    cell_sums: Floats
    """The running sum of the jobs' own prices in each step of their windows, or empty if there are none."""


@inlined
def table(forest: Forest, i: int) -> slice:
    node = forest.nodes[i]
    return slice(node["table"], node["table"] + node["latest"] - node["earliest"] + 1)


@inlined
def overrun(jobs: Records, j: int, start: int) -> tuple[int, int]:
    """The steps and sides by which a job passes its window."""
    early, late = max(jobs[j]["release"] - start, 0), max(start + jobs[j]["length"] - jobs[j]["deadline"], 0)
    return early + late, (early > 0) + (late > 0)


@inner
def price_pauses(forest: Forest, i: int, j: int, sums: Floats) -> float:
    """Select a pausing job's steps and return their price, or else fill its table and return 0."""
    job = forest.jobs[j]
    opening = forest.nodes[i]["earliest"] + job["offset"]
    window = job["last_end"] - opening
    own, prices = forest.scratch[0, : window + 1], forest.scratch[1, :window]
    for k in range(window + 1):
        own[k] = 0.0
    for r in range(len(sums)):
        usage, shared = forest.usage[j, r], sums[r, opening:]
        for k in range(window + 1):
            own[k] += usage * (shared[k] - shared[0])
    if not job["selects"]:
        fill_table(own, job["length"], job["min_run"], forest.table)
        return 0.0
    for k in range(window):
        prices[k] = own[k + 1] - own[k]
    return select(prices, own, forest.steps[: job["length"]])


@inner
def price_node(forest: Forest, i: int, sums: Floats) -> None:
    node, prices = forest.nodes[i], forest.tables[table(forest, i)]
    for k in range(len(prices)):
        prices[k] = 0.0
    for j in range(node["jobs"], node["jobs_end"]):
        begin, min_run = node["earliest"] + forest.jobs[j]["offset"], forest.jobs[j]["min_run"]
        if min_run:
            selected, own = price_pauses(forest, i, j, sums), forest.scratch[0]
            for k in range(len(prices)):
                prices[k] += (
                    selected if forest.jobs[j]["selects"] else own[k + min_run] - own[k] + forest.table[k]
                )
            continue
        for r in range(len(sums)):
            usage, heads, tails = (
                forest.usage[j, r],
                sums[r, begin:],
                sums[r, begin + forest.jobs[j]["length"] :],
            )
            if usage != 0:
                for k in range(len(prices)):
                    prices[k] += usage * (tails[k] - heads[k])
        if len(forest.cell_sums):
            heads = forest.cell_sums[forest.jobs[j]["cells"] :]
            tails = heads[forest.jobs[j]["length"] :]
            for k in range(len(prices)):
                prices[k] += tails[k] - heads[k]
        extension = forest.extension[0]
        for k in range(len(prices) if extension["step_price"] + extension["side_price"] > 0 else 0):
            steps, sides = overrun(forest.jobs, j, begin + k)
            prices[k] += steps * extension["step_price"] + sides * extension["side_price"]


@inlined
def recharge(forest: Forest, i: int, start: int, parent_start: int) -> tuple[int, int]:
    """The steps that the drain between a node and its parent adds to the drained job."""
    node = forest.nodes[i]
    late, early = (start, parent_start) if node["follows"] else (parent_start, start)
    begin = late + forest.jobs[node["drained"]]["offset"] + forest.jobs[node["drained"]]["length"]
    # A recharge that is in doubt is rounded towards the shorter job, which `plant` allows for.
    return begin, begin + math.ceil(min(node["cap"], node["factor"] * (late - early - node["gap"])) - DOUBT)


@inner
def best_start(forest: Forest, i: int, parent_start: int, sums: Floats) -> tuple[int, float]:
    """A node's cheapest start beside its parent, and its subtree's price there."""
    node, prices = forest.nodes[i], forest.tables[table(forest, i)]
    low, high = node["earliest"], node["latest"]
    if node["parent"] >= 0:
        if node["follows"]:
            low = max(low, parent_start + node["gap"])
        else:
            high = min(high, parent_start - node["gap"])
    best, least, j = low, NEVER, node["drained"]
    allowed = prices[low - node["earliest"] : high - node["earliest"] + 1]
    for k in range(len(allowed)):
        price = allowed[k]
        if j >= 0:
            begin, end = recharge(forest, i, low + k, parent_start)
            if end > forest.jobs[j]["last_end"]:
                continue
            for r in range(len(sums)):
                price += forest.usage[j, r] * (sums[r, end] - sums[r, begin])
        if price < least:
            best, least = low + k, price
    return best, least


@inner
def report_to_parent(forest: Forest, i: int, sums: Floats) -> None:
    """Add to each of the parent's starts the least price of this subtree beside it."""
    node, own = forest.nodes[i], forest.tables[table(forest, i)]
    first, theirs = forest.nodes[node["parent"]]["earliest"], forest.tables[table(forest, node["parent"])]
    if node["drained"] >= 0:
        for k in range(len(theirs)):
            theirs[k] = min(theirs[k] + best_start(forest, i, first + k, sums)[1], NEVER)
        return
    least = NEVER
    if node["follows"]:
        seen, shift = len(own), first + node["gap"] - node["earliest"]
        for k in range(len(theirs) - 1, -1, -1):
            while seen > max(k + shift, 0):
                seen -= 1
                least = min(least, own[seen])
            theirs[k] = min(theirs[k] + least, NEVER)
    else:
        seen, shift = 0, first - node["gap"] - node["earliest"]
        for k in range(len(theirs)):
            while seen <= min(k + shift, len(own) - 1):
                least = min(least, own[seen])
                seen += 1
            theirs[k] = min(theirs[k] + least, NEVER)


@inlined
def mark(changes: Floats, usage: Floats, job: int, begin: int, end: int) -> None:
    for r in range(len(changes)):
        changes[r, begin] += usage[job, r]
        changes[r, end] -= usage[job, r]


@inner
def mark_pauses(forest: Forest, i: int, j: int, changes: Floats) -> None:
    """Add the steps of the job that `price_pauses` saw last."""
    node, job = forest.nodes[i], forest.jobs[j]
    opening, steps = node["earliest"] + job["offset"], forest.steps[: job["length"]]
    if not job["selects"]:
        own = forest.scratch[0, : job["last_end"] - opening + 1]
        trace(own, job["min_run"], forest.table, node["start"] - node["earliest"], steps)
    for k in range(len(steps)):
        mark(changes, forest.usage, j, opening + steps[k], opening + steps[k] + 1)


@kernel
def cheapest(forest: Forest, sums: Floats, changes: Floats) -> float:
    """The least total price, or infinity if drain leaves no schedule.

    `sums` holds each resource's running sum of prices. The schedule's changes in load are added to `changes`.
    """
    # Tree by tree: price every start, pass the prices up to the root, and choose the starts on the way down.
    nodes, total, root = forest.nodes, 0.0, 0
    while root < len(nodes):
        end = root + 1
        while end < len(nodes) and nodes[end]["parent"] >= 0:
            end += 1
        for i in range(root, end):
            price_node(forest, i, sums)
        for i in range(end - 1, root, -1):
            report_to_parent(forest, i, sums)
        for i in range(root, end):
            node, parent_start = nodes[i], nodes[max(nodes[i]["parent"], root)]["start"]
            node["start"], price = best_start(forest, i, parent_start, sums)
            if price >= NEVER / 2:
                return math.inf
            total += price if i == root else 0.0
            for j in range(node["jobs"], node["jobs_end"]):
                if forest.jobs[j]["min_run"]:
                    if (
                        nodes[end - 1]["jobs_end"] - nodes[root]["jobs"] > 1
                    ):  # Another job may have used the table.
                        price_pauses(forest, i, j, sums)
                    mark_pauses(forest, i, j, changes)
                    continue
                begin = node["start"] + forest.jobs[j]["offset"]
                mark(changes, forest.usage, j, begin, begin + forest.jobs[j]["length"])
                steps, sides = overrun(forest.jobs, j, begin)
                forest.extension[0]["steps"] += steps
                forest.extension[0]["sides"] += sides
            if node["drained"] >= 0:
                begin, until = recharge(forest, i, node["start"], parent_start)
                mark(changes, forest.usage, node["drained"], begin, until)
        root = end
    return total
