"""The arrays that the kernels work on. Records keep them few, which keeps calls cheap."""

from typing import NamedTuple

from cpsched.support.arrays import Floats, Ints, Records, record

# A field `x` beside `x_end` gives the record's range in the array named x.

# A task is a rigid group of jobs. From `plain_from` to `plain_to` it meets no drain and no window extension,
# and none of its jobs pauses. Its links to predecessors begin at `before`, and those to successors at
# `after`. `shift` is how far a slide is about to push it.
TASK = record("start earliest latest plain_from plain_to jobs jobs_end before after after_end shift")
# The job's load lies in `[at, at + length)`. `steps` and `sides` are what it takes of the window extension,
# and `overflow` is what it runs past its last end. Its drains begin at `drained` (in) and `draining` (out).
# A job with a `min_run` runs only in some of those steps, which are listed from `pattern` on.
JOB = record(
    "task offset duration release deadline last_end at length steps sides overflow"
    " drained draining draining_end min_run pattern"
)
# `gap` is the least distance between the starts of two tasks.
LINK = record("task gap")
DRAIN = record("source target lag", "factor cap")
# A resource with step `costs` has flags for those that steer the moves: linear and square ones, other
# exponents, and a surplus price. An excess below the `tolerance` is taken for rounding.
RESOURCE = record("costs priced curved sells layers layers_end", "tolerance")
# A layer holds the penalties of peaks that share no step, such as the months of a year. The penalty has a
# `jump`, a `linear` and a `square` part in the load above the threshold.
LAYER = record("average", "jump linear square")
# A limit is a `hard` peak whose spans each have their own `ceiling`. `level` is the peak as it is now, and
# `floor` what it reaches anyway. The search aims at `target`, and the penalty begins `margin + lead` below
# that. `energy` is the penalty's least weight. `step` and `least` say how far a chase may lower the target.
PEAK = record(
    "resource layer hard chased spans spans_end terms terms_end",
    "above floor level best_level target margin lead energy step least",
)
SPAN = record("begin end", "ceiling")
TERM = record("", "coefficient exponent")
# `work` counts the cells that were read, as a measure of time that does not depend on the machine.
TOTALS = record(
    "random work steps sides overflow steps_allowed sides_allowed",
    "rounding temperature side_price step_price",
)

# The planes of `cells`. From POWERS on, there is one of prices for each of the `exponents`.
LOAD, LINEAR, SQUARE, SURPLUS, POWERS = range(5)
# The planes of `penalties`.
WEIGHT, THRESHOLD = range(2)


class State(NamedTuple):
    tasks: Records
    jobs: Records
    links: Records
    drains: Records
    resources: Records
    layers: Records
    totals: Records
    usage: Floats
    """By job and resource."""
    cells: Floats
    """By resource, plane and step. The load is counted from the availability."""
    penalties: Floats
    """By layer, plane and step."""
    exponents: Floats
    patterns: Ints
    """For each job that pauses, its steps, counted from its start."""
    scratch: Floats
    """Two rows as long as the horizon."""
    table: Floats
    """Room for the dynamic programme of a job that pauses."""
    moved: Ints
    """The tasks that a slide pushes."""


# A `Style` explains the shares of the moves, their reach, and how the weights change. `cost` and `passed`
# are the current schedule's cost and the number of limits that it passes. A call ends at `most_work`.
# `swept` counts the jobs that were taken in order.
PLAN = record(
    "moves fewest_moves moves_per_step spread longest reach slide_reach passed most_work in_order swept",
    "exchanges slides focus gain decay limit_gain limit_decay cost best",
)


class Run(NamedTuple):
    plan: Records
    peaks: Records
    spans: Records
    terms: Records
    best: Ints
    """Each task's start in the cheapest schedule."""
    best_patterns: Ints
    by_start: Ints
    """The jobs in the order of their starts, as of the round's beginning."""
    first: Ints
    """For each step, where in `by_start` the jobs from that step on begin."""
    hot: Ints
    """The steps whose load is above a target."""
