"""What an engine asks of CP-SAT, and what it gets back."""

import math
from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple

from cpsched.solver.presolve.problem import Problem
from cpsched.solver.presolve.schedule import Schedule

MODULE = "cpsched.solver.cp.answer"

# Settings are CP-SAT's own parameters, in its text format.
NO_LP = "linearization_level: 0"
QUICK_RESTARTS = f"{NO_LP} search_branching: PORTFOLIO_WITH_QUICK_RESTART_SEARCH"
CORES = f"{NO_LP} optimize_with_core: true core_minimization_level: 1 cover_optimization: false"
FULL_LP = "linearization_level: 2"
ENERGY = "use_overload_checker_in_cumulative: true use_conservative_scale_overload_checker: true"
LOWER_BOUNDS = f"{NO_LP} use_objective_lb_search: true"

Knots = defaultdict[Hashable, set[int]]
"""For each excess, the values at which its approximated powers are exact."""


class Goal(Enum):
    ANY_SCHEDULE = auto()
    NO_EXCESS = auto()
    LEAST_COST = auto()


class Outcome(Enum):
    SOLVED = auto()
    INFEASIBLE = auto()
    OPEN = auto()


@dataclass(frozen=True)
class Question:
    problem: Problem
    goal: Goal
    seconds: float
    settings: str = ""
    hint: Schedule | None = None
    only_the_hint: bool = False
    """Ask whether the hint itself is a schedule."""
    cutoff: float = math.inf
    """Dearer schedules are left out of the model."""
    enough: float = -math.inf
    """Stop at a schedule for which the model charges no more than this."""
    set_aside: Sequence[Schedule] = ()
    """These schedules are left out too."""
    knots: Knots = field(default_factory=lambda: defaultdict(set))
    # The `Asker` fills in the rest.
    seed: int = 0
    workers: int = 1
    counted: bool = False
    cautious: bool = False
    """Leave out the cuts, which are where CP-SAT is known to abort."""
    constrained: str | None = None
    """The jobs' model with the user's constraints added, as text."""


class News(NamedTuple):
    """A schedule or a bound, while CP-SAT still runs."""

    schedule: Schedule | None = None
    bound: float = -math.inf


@dataclass(frozen=True)
class Answer:
    outcome: Outcome
    schedule: Schedule | None = None
    """The last one found."""
    charged: float = math.inf
    """What the model charges for it, which is never more than it costs."""
    bound: float = -math.inf
    """No schedule in the model is charged less."""
    knots: Knots | None = None
    """Finer knots, if the model was solved at a schedule where it is not exact."""
    work: float = 0.0
    """In seconds of a usual core, counted and not measured."""
