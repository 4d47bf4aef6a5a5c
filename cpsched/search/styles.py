"""The search's settings, and which of them suit a problem."""

from dataclasses import dataclass, replace

from cpsched.presolve.problem import Problem


@dataclass(frozen=True)
class Style:
    """How to search. Temperatures count in the energy of one typical job on one step."""

    hot: float = 1.0
    cold: float = 0.03
    margin: float = 1.5
    """How far below the target the penalty begins, in typical usages times the root of the temperature."""
    linear: float = 0.3
    gain: float = 0.08
    decay: float = 0.002
    focus: float = 0.6
    exchanges: float = 0.4
    slides: float = 0.1
    partners: int = 6
    slide_reach: float = 1.0
    """In typical job lengths, as is `reach`."""
    reach: float = 8.0
    round: float = 0.5
    step: float = 0.04
    pace: float = 0.15
    stiffness: float = 0.02
    """Beside overshoot costs: the penalty on a typical usage above the threshold, as a share of its investment."""
    avoids_excess: bool = False
    """Treat all overshoot as a breach of a hard capacity."""

    def cooled(self) -> "Style":
        """For polishing a schedule instead of making a new one."""
        return replace(self, hot=2 * self.cold)


def styles(problem: Problem) -> list[Style]:
    return [Style(avoids_excess=True), Style()] if problem.may_avoid_excess else [Style()]
