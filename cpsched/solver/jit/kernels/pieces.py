"""The cheapest steps for a job that may pause, at a price for each step of its window.

With pieces of one step and a free start, that is a selection. Otherwise it is a dynamic programme over the
steps that are `done` and the steps that were left `idle`, which together give the time.
"""

from cpsched.solver.jit.kernel import inlined, inner
from cpsched.support.arrays import Floats, Ints

NEVER = 1e300
"""A price that stands for "not allowed". Sums of a few still fit a double."""


@inlined
def table_size(duration: int, min_run: int, window: int) -> int:
    return (duration - min_run + 1) * (window - duration + 1)


@inner
def fill_table(sums: Floats, duration: int, min_run: int, table: Floats) -> None:
    """`sums` is the running sum of the prices, from 0.

    Row `done - min_run` of the table gets, for each count of idle steps, the least price of the rest of the
    job, where the piece that has just run is long enough to end. So a start after `idle` steps costs
    `sums[idle + min_run] - sums[idle] + table[idle]`.
    """
    width = len(sums) - duration
    last = table[(duration - min_run) * width :]
    for idle in range(width):
        last[idle] = 0.0
    for done in range(duration - 1, min_run - 1, -1):
        row, here = table[(done - min_run) * width :], sums[done:]
        ahead, further = table[(done + 1 - min_run) * width :], sums[done + 1 :]
        for idle in range(width):
            row[idle] = further[idle] - here[idle] + ahead[idle]
        if done + min_run <= duration:
            ahead, further, after_pause = table[done * width :], sums[done + min_run :], NEVER
            for back in range(width):
                idle = width - 1 - back
                after_pause = min(after_pause, further[idle] - here[idle] + ahead[idle])
                row[idle] = min(row[idle], after_pause)


@inner
def trace(sums: Floats, min_run: int, table: Floats, idle: int, steps: Ints) -> None:
    """Fill `steps` with the cheapest ones for a start after `idle` steps."""
    duration, done, length = len(steps), 0, min_run
    width = len(sums) - duration
    while True:
        for k in range(done, done + length):
            steps[k] = k + idle
        done += length
        if done == duration:
            return
        at, row, length = done + idle, (done - min_run) * width, 1
        least = sums[at + 1] - sums[at] + table[row + width + idle]
        if least > table[row + idle] and done + min_run <= duration:
            for later in range(idle + 1, width):
                price = sums[done + later + min_run] - sums[done + later] + table[done * width + later]
                if price < least:
                    least, idle, length = price, later, min_run


@inner
def select(prices: Floats, spare: Floats, steps: Ints) -> float:
    """Fill `steps` with the cheapest single steps, in order, and return their price."""
    count = len(steps)
    for k in range(len(prices)):
        spare[k] = prices[k]
    # Hoare's selection moves the dearest price that is taken to its sorted place.
    low, high = 0, len(prices) - 1
    while low < high:
        pivot, left, right = spare[(low + high) // 2], low, high
        while left <= right:
            while left < high and spare[left] < pivot:
                left += 1
            while right > low and spare[right] > pivot:
                right -= 1
            if left <= right:
                spare[left], spare[right] = spare[right], spare[left]
                left, right = left + 1, right - 1
        low, high = (low if count - 1 < left else left), (high if count - 1 > right else right)
        if right < count - 1 < left:
            break
    dearest, ties, taken, total = spare[count - 1], count, 0, 0.0
    for k in range(len(prices)):
        ties -= prices[k] < dearest
    for k in range(len(prices)):
        if taken < count and (
            prices[k] < dearest or (prices[k] == dearest and ties > 0) or len(prices) - k == count - taken
        ):
            ties -= prices[k] == dearest
            steps[taken], taken, total = k, taken + 1, total + prices[k]
    return total
