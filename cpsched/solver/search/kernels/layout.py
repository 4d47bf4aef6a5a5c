"""The arrays that the kernels work on. Records keep them few, which keeps calls cheap."""

from typing import NamedTuple

from cpsched.support.arrays import Floats, Ints, Records, record

# A task is a rigid group of jobs. From `plain_from` to `plain_to` it meets no drain and no window
# extension. Its links to predecessors begin at `before`, and those to successors at `after`.
TASK = record("start earliest latest plain_from plain_to jobs jobs_end before after after_end shift")
# `at` and `length` are where the job's load lies. `steps` and `sides` are what it takes of the window
# extension, and `overflow` what it runs too long. Its drains begin at `drained` (in) and `draining` (out).
JOB = record(
    "task offset duration release deadline last_end at length steps sides overflow"
    " drained draining draining_end"
)
# `gap` is the least distance between the starts of two tasks.
LINK = record("task gap")
DRAIN = record("source target lag", "factor cap")
# The penalty is `linear` and `square` in the load above `threshold = target - margin - lead`.
RESOURCE = record(
    "peaked priced curved",
    "linear square threshold margin lead target step tolerance idle least peak best_peak",
)
TOTALS = record(
    "random steps sides overflow steps_allowed sides_allowed",
    "rounding temperature side_price step_price",
)

# The planes of `cells`. From POWERS on, there is one of prices for each of the `exponents`.
LOAD, WEIGHT, LINEAR, SQUARE, POWERS = range(5)


class State(NamedTuple):
    tasks: Records
    jobs: Records
    links: Records
    drains: Records
    resources: Records
    totals: Records
    usage: Floats
    """By job and resource."""
    cells: Floats
    """By resource, plane and step. The load is counted from the availability."""
    exponents: Floats
    scratch: Floats
    moved: Ints


# The shares of the moves and their reach, how the weights change, the current and the best cost,
# and a flag by which another thread ends a call early.
PLAN = record(
    "moves fewest_moves moves_per_step spread longest reach slide_reach chases halt",
    "exchanges slides focus gain decay cost best",
)


class Run(NamedTuple):
    plan: Records
    investment: Floats
    """By resource and term: coefficient and exponent."""
    best: Ints
    """Each task's start in the cheapest schedule."""
    by_start: Ints
    """The jobs in the order of their starts, as of the round's beginning."""
    first: Ints
    """For each step, where in `by_start` the jobs from that step on begin."""
    hot: Ints
    """The steps whose load is above the target."""
