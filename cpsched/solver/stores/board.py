"""The programme and the solution that the engines share."""

import threading
from dataclasses import dataclass, field

from cpsched.evaluation import Evaluation
from cpsched.solver.stores.desk import Desk
from cpsched.solver.stores.model import Guide, Model
from cpsched.solver.stores.plan import Plan
from cpsched.support.arrays import Floats

_SECONDS_PER_ENTRY = 2.5e-7  # Counted work of writing a programme.
_SHARE_FOR_JUDGING = 0.1  # Of one core, at most, while plans come in quick succession.


@dataclass
class Solution:
    """Values for a model's columns. They are those of the `plan`, or have been improved since."""

    model: Model
    values: Floats
    plan: Evaluation | None


@dataclass
class Board:
    desk: Desk
    first: Evaluation
    """The plan to begin from. It may break rules."""
    jobs_move: bool
    """Whether the programme holds the jobs too. Only then do its bounds hold for the instance."""
    guides: list[Guide] = field(default_factory=list)
    proposal: Plan | None = None
    """The programme's latest plan, for the engines for jobs to begin from."""
    is_long: bool = False
    """Whether the programme is too large to be relaxed in one piece."""
    relaxed: bool = False
    """Whether the relaxation has had its turn."""
    hopeless: bool = False
    """Whether even the relaxation seems to have no solution."""
    unsolvable: bool = False
    """Whether HiGHS has proved that there is no plan."""
    exhausted: bool = False
    """Whether the programme has no better solution."""
    lock: threading.RLock = field(default_factory=threading.RLock)
    _solution: Solution | None = None
    _next_offer: float = 0.0
    _waiting: tuple[Model, Floats, str] | None = None

    def solution(self, *, afresh: bool = False) -> Solution:
        """That of the best plan. A model with curves is written anew for each, so that it is exact there."""
        with self.lock:
            best, known = self.desk.incumbent.best, self._solution
            if known is None or known.plan is not best or afresh:
                model = self._model_of(best or self.first)
                known = self._solution = Solution(model, model.values.copy(), best)
            return known

    def _model_of(self, plan: Evaluation) -> Model:
        desk, guides = self.desk, self.guides if self.jobs_move else []
        model = Model(desk.jobs, desk.stock, plan, jobs_move=self.jobs_move, guides=guides)
        desk.incumbent.clock.spend(_SECONDS_PER_ENTRY * len(model.programme.entries.row))
        return model

    def offer_in_time(self, model: Model, values: Floats, engine: str, *, now: bool = False) -> None:
        """Judging a large plan takes long, so of plans in quick succession most give way to the next."""
        self._waiting = model, values, engine
        if now or self.desk.incumbent.elapsed >= self._next_offer:
            self.offer_what_waits()

    def offer_what_waits(self) -> None:
        waiting, self._waiting = self._waiting, None
        if waiting is not None:
            self.offer(*waiting)

    def offer(self, model: Model, values: Floats, engine: str) -> Evaluation:
        """Only CP-SAT knows the added constraints, so with those a plan is just a proposal."""
        desk, incumbent = self.desk, self.desk.incumbent
        began, plan, cost = incumbent.elapsed, model.plan(values), model.programme.cost(values)
        if desk.options.constraints is not None:
            self.proposal = plan
            return desk.judge(plan)
        self._next_offer = float("inf")
        judged = desk.offer(plan, engine, cost)
        with self.lock:
            known = self._solution
            if judged is incumbent.best and not model.curved:
                ahead = (
                    known is not None and known.model is model and model.programme.cost(known.values) < cost
                )
                self._solution = Solution(model, known.values if known and ahead else values.copy(), judged)
        self._next_offer = began + (incumbent.elapsed - began) / _SHARE_FOR_JUDGING
        return judged
