"""What the engines for stores work with: the instance as arrays, the incumbent, and HiGHS."""

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cpsched.evaluation import Evaluation
from cpsched.instance import Instance
from cpsched.result import proves_optimal
from cpsched.solver import helper
from cpsched.solver.course import Options
from cpsched.solver.incumbent import Incumbent
from cpsched.solver.stores.highs.task import MODULE, Answer, Method, News, Relaxed, Task
from cpsched.solver.stores.model.jobs import Jobs
from cpsched.solver.stores.plan import Plan
from cpsched.solver.stores.programme import Programme
from cpsched.solver.stores.repair import nudged, repaired
from cpsched.solver.stores.stock import Stock
from cpsched.support.arrays import Floats

_SECONDS_TO_JUDGE = 5e-4, 4e-7  # Counted work for each plan, and for each of its jobs and flows.
_PAUSE_SECONDS = 0.005


@dataclass(frozen=True)
class Desk:
    instance: Instance
    options: Options
    jobs: Jobs
    stock: Stock
    incumbent: Incumbent
    seed: int = 0
    failures: int = 0
    """How often the engine's helper process has been lost in this solve."""

    @property
    def has_highs(self) -> bool:
        """HiGHS must not be loaded into a process that may load OR-Tools, so it needs a helper."""
        return helper.wait_for(MODULE, self.incumbent.checkpoint)

    @property
    def has_limits(self) -> bool:
        return any(resource.max_excess is not None for resource in self.instance.resources)

    def judge(self, plan: Plan, expected: float = np.inf) -> Evaluation:
        """With its flows repaired. If it costs more than `expected`, rounding may have set off a fee."""
        evaluate, flows = self.incumbent.evaluator.evaluate, repaired(self.stock, plan.flows)
        judged = evaluate(*plan.schedule, flows)
        self.incumbent.clock.spend(
            _SECONDS_TO_JUDGE[0] + _SECONDS_TO_JUDGE[1] * (len(flows) + len(judged.lengths))
        )
        if self.stock.meets_fees and not proves_optimal(judged.cost, expected):
            other = evaluate(*plan.schedule, nudged(self.stock, flows))
            return other if other.feasible and not proves_optimal(judged.cost, other.cost) else judged
        return judged

    def offer(self, plan: Plan, engine: str, expected: float = np.inf) -> Evaluation:
        judged = self.judge(plan, expected)
        if self.jobs.keep_the_past(judged):
            self.incumbent.take(judged, engine)
        return judged

    def raise_bound(self, bound: float, engine: str) -> None:
        """The programme keeps the rules exactly, so it says nothing where their slack is what counts."""
        if not self.stock.is_minute:
            self.incumbent.raise_bound(bound, engine)

    def ask(
        self,
        programme: Programme,
        method: Method,
        seconds: float = np.inf,
        *,
        turn: int = 0,
        start: Floats | None = None,
        care: float = 0.0,
        on_news: Callable[[News], object] = lambda _: None,
    ) -> Answer:
        incumbent = self.incumbent
        seconds = max(min(seconds, incumbent.remaining), 0.0)
        task = Task(programme, method, seconds, incumbent.clock.counted, self.seed + turn, start, care)
        answer: Answer = helper.ask(MODULE, task, incumbent, seconds, on_news=on_news)
        incumbent.clock.spend(answer.work)
        return answer

    def relax(self, programme: Programme, start: Floats | None = None) -> Relaxed | None:
        """None if it has no solution, or the time ran out."""
        heard: list[News] = []
        self.ask(programme, Method.RELAX, start=start, on_news=heard.append)
        return heard[0].relaxed if heard else None

    def pause(self) -> None:
        """Wait a moment for another core."""
        self.incumbent.checkpoint()
        time.sleep(_PAUSE_SECONDS)
