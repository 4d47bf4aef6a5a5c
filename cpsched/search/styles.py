"""The search's settings, and which of them suit a problem."""

from dataclasses import dataclass, replace

from cpsched.presolve.problem import Problem


@dataclass(frozen=True)
class Style:
    hot: float = 2.0
    cold: float = 0.01
    """The first and last temperature, in the energy of one typical job on one step."""
    margin: float = 0.9
    """How far below the target the penalty begins, in typical usages times the root of the temperature."""
    linear: float = 0.45
    """The penalty's linear part, beside a square part of 1."""
    gain: float = 0.11
    decay: float = 0.0012
    """Per round, what a step's weight gains while it is above the target, and the share that it loses."""
    step: float = 0.02
    """How far below the best peak the target lies, in typical usages."""
    pace: float = 0.1
    """How fast the targets of several resources, or a target beside prices, adapt."""
    stiffness: float = 0.012
    """Beside prices: the penalty on a typical usage above the threshold, as a share of its investment."""
    round: float = 0.3
    """Moves per task in a round."""
    focus: float = 0.35
    exchanges: float = 0.3
    slides: float = 0.05
    """The shares of moves that aim at a step above the target, that exchange two tasks, and that push others."""
    partners: int = 6
    reach: float = 10.0
    slide_reach: float = 1.3
    """In typical job lengths."""
    avoids_excess: bool = False
    """Treat all overshoot as a breach of a hard capacity."""

    def cooled(self) -> "Style":
        """For polishing a schedule instead of making a new one."""
        return replace(self, hot=2 * self.cold)


# Where many jobs run at once, a wide margin smooths the load and the peak follows.
SMOOTH = Style()
# Where few do, single steps stand out, and fast weights break through them.
SHARP = Style(
    hot=1.7,
    margin=0.2,
    linear=0.85,
    gain=0.6,
    decay=0.0033,
    step=0.011,
    round=0.5,
    exchanges=0.55,
    slide_reach=0.55,
)
# Beside prices, a peak is one cost among others, and the last cents need a colder end.
PRICED = Style(hot=2.5, cold=0.002, margin=1.2, linear=0.17, decay=0.003, pace=0.25, round=0.5, slide_reach=2)
# Overshoot alone needs no stand-in.
LEVEL = Style(hot=10, cold=0.02, slides=0.2)

_CROWDED = 6  # jobs at once on a resource


def styles(problem: Problem) -> list[Style]:
    """The styles to take in turn, the most promising first."""
    peaked = any(demand.has_peak_cost for demand in problem.demands)
    if any(demand.has_overshoot_cost for demand in problem.demands):
        priced = [PRICED] if peaked else [LEVEL]
        return [*priced, replace(SHARP, avoids_excess=True)] if problem.may_avoid_excess else priced
    at_once = (problem.shortest @ (problem.usage != 0)).max(initial=0) / max(problem.horizon, 1)
    return [SMOOTH, SHARP] if at_once > _CROWDED and len(problem.demands) == 1 else [SHARP, SMOOTH]
