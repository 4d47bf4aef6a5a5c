"""CP-SAT on one peak at a time, without any other cost. The bounds then start from how low it can be."""

from dataclasses import replace
from fractions import Fraction

from cpsched.solver.cp.asker import Asker
from cpsched.solver.cp.question import CORES, ENERGY, LOWER_BOUNDS, Goal, Outcome, Question
from cpsched.solver.cp.size import FEW_UNITS, largest_units
from cpsched.solver.engine import TURN_SECONDS, Context, Turns, wait_until
from cpsched.solver.presolve.peaks import Peak
from cpsched.solver.presolve.problem import Problem

NAME = "peaks"

_ROUNDS = 2  # A peak that is still open gets one more turn, twice as long.
_ROUNDING = 1e-12


def least_peaks(context: Context) -> Turns:
    problem, incumbent, asker = context.problem, context.incumbent, Asker(context)
    yield from wait_until(lambda: incumbent.best is not None)
    pending = [
        number for number, (_, peak) in enumerate(problem.peaks) if peak.is_monotone and peak.average == 1
    ]
    settings = f"{CORES if largest_units(problem) <= FEW_UNITS else LOWER_BOUNDS} {ENERGY}"
    for turn in range(_ROUNDS):
        seconds = TURN_SECONDS * 2**turn / max(len(pending), 1)
        for number in pending.copy():
            known = incumbent.with_known_peaks(problem)
            r, peak = known.peaks[number]
            question = Question(
                _alone(known, r, peak),
                Goal.LEAST_COST,
                seconds,
                settings,
                incumbent.schedule(problem.origin),
            )
            answer = asker.ask(question)
            incumbent.raise_peak(
                number, problem.resources[r].round_up(max(answer.bound, 0.0) * (1 - _ROUNDING))
            )
            incumbent.raise_bound(incumbent.with_known_peaks(problem).least_cost, NAME)
            if answer.outcome is not Outcome.OPEN:
                pending.remove(number)
        yield


def _alone(problem: Problem, r: int, peak: Peak) -> Problem:
    """The problem whose only cost is the height of this peak."""
    only = replace(peak, terms=((1.0, 1.0),), above=Fraction(0))
    return replace(problem, resources=(problem.resources[r].without_costs(only),))
