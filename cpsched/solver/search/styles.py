"""The search's settings, and which of them suit a problem.

The values come from random searches over the settings, on generated families and public instances.
"""

from dataclasses import dataclass, replace

from cpsched.solver.presolve.problem import Problem


@dataclass(frozen=True)
class Style:
    hot: float = 1.5
    cold: float = 0.01
    """The first and last temperature, in the energy of one typical job on one step."""
    margin: float = 0.7
    """How far below the target the penalty begins, in typical usages times the root of the temperature."""
    linear: float = 0.55
    """The penalty's linear part, beside a square part of 1."""
    gain: float = 0.08
    decay: float = 0.0012
    """Per round, what a step's weight gains while it is above the target, and the share that it loses."""
    step: float = 0.015
    """How far below the best peak the target lies, in typical usages."""
    pace: float = 0.1
    """How fast the targets of several resources, or a target beside prices, adapt."""
    stiffness: float = 0.012
    """Beside prices: what one typical job pays for one step above the threshold, as a share of what it would
    cost to raise the peak by that job."""
    limit_soft: float = 0.3
    limit_firm: float = 3.0
    """A limit's least weight at the first and the last temperature. A soft one lets jobs cross."""
    limit_jump: float = 0.3
    """The penalty for passing a limit at all, so that passing it by a little is not nearly free."""
    limit_gain: float = 0.05
    limit_decay: float = 0.005
    """Per round, the share that a limit's weight gains where it is passed, and the share that it loses."""
    moves_per_task: float = 0.5
    moves_per_step: int = 14
    """A round's length is the lesser of these two, the second for each step above the target."""
    focus: float = 0.97
    exchanges: float = 0.35
    slides: float = 0.1
    """The shares of moves that aim near a step above the target, exchange two tasks, and push others."""
    spread: float = 3.5
    reach: float = 7.0
    slide_reach: float = 2.0
    """How far from such a step a move may aim, and how far it takes a task, in typical job lengths."""
    in_order: bool = False
    """Moves that have no aim take the jobs one after another along the timeline, which spares the cache."""
    avoids_excess: bool = False
    """Treat all overshoot as a breach of a hard capacity."""

    def cooled(self) -> "Style":
        """For polishing a schedule instead of making a new one."""
        return replace(self, hot=2 * self.cold)

    def hurried(self) -> "Style":
        """For a flattened load. Only the wide surroundings of its highest steps move, with little heat."""
        return replace(self, hot=self.hot / 10, focus=1, spread=10)

    def repairing(self) -> "Style":
        """For reaching any schedule that keeps the limits, soon."""
        return replace(
            self,
            limit_soft=10 * self.limit_firm,
            limit_firm=100 * self.limit_firm,
            limit_gain=0.3,
            limit_decay=0,
            hot=self.hot / 5,
        )


# Where many jobs run at once, a margin smooths the load and the peak follows.
SMOOTH = Style()
# Lags and drain make for long moves, which need heat; fast weights then do much of the cooling.
TIED = Style(
    hot=11,
    margin=2.7,
    linear=0.25,
    gain=1,
    step=0.01,
    moves_per_step=7,
    focus=0.98,
    slides=0.15,
    reach=25,
    slide_reach=6,
)
# Where few jobs run at once, single steps stand out, and the weights break through them.
SHARP = Style(
    hot=1.7,
    margin=0.2,
    linear=0.85,
    gain=0.6,
    decay=0.0033,
    focus=0.4,
    spread=1,
    exchanges=0.55,
    slides=0.05,
    slide_reach=0.55,
)
# Beside prices, a peak is one cost among others, and the last cents need a colder end.
PRICED = Style(
    hot=2.5, cold=0.002, margin=1.2, linear=0.17, decay=0.003, pace=0.25, focus=0.25, moves_per_step=10**6
)
# Without peaks or limits there are no targets to press for, so only the heat and the moves matter.
LEVEL = Style(hot=10, cold=0.02, slides=0.2)
# A penalty that begins far below all load flattens it everywhere, in a few cold sweeps along the timeline.
FLATTEN = Style(
    hot=0.01, margin=10_000, gain=0, moves_per_step=10**6, focus=0, exchanges=0, slides=0.1, in_order=True
)

_CROWDED = 8  # From this many jobs at once on a resource, no single job stands out.
_MANY_LAGS = 0.25  # With more lags than this for each job, they shape the schedule.
_FEW = 150  # Up to this many jobs, there is time to try every style.


def has_many_lags(problem: Problem) -> bool:
    return len(problem.lags.lag) + len(problem.drains.factor) > _MANY_LAGS * problem.size


def styles(problem: Problem) -> list[Style]:
    """The styles worth trying, the most promising first."""
    if problem.has_step_costs:
        priced = PRICED if problem.peaks or problem.has_limits else LEVEL
        return [priced, replace(SHARP, avoids_excess=True)] if problem.may_avoid_excess else [priced]
    if problem.extension_steps:  # Jobs far from the peak must move too, to give back the extension they hold.
        return [replace(style, focus=0.4) for style in (SMOOTH, TIED, SHARP)]
    if problem.size <= _FEW and len(problem.peaks) > 1:  # Weights must outlast the trading of targets.
        return [replace(SHARP, gain=0.2, decay=0.001, pace=0.2), SMOOTH]
    if problem.size <= _FEW:
        return [SHARP, TIED, SMOOTH]
    at_once = (problem.shortest @ (problem.usage != 0)).max(initial=0) / max(problem.horizon, 1)
    return [TIED, SHARP, SMOOTH] if has_many_lags(problem) or at_once < _CROWDED else [SMOOTH, TIED]
