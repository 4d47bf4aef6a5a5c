"""A site's one way from its description to an answer. The command, `plan` and the server all take it."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

from cpsched.result import Progress, Result, Status
from cpsched.scheduler import CpScheduler
from cpsched.site.description import Description
from cpsched.site.model.answer import Answer
from cpsched.site.model.best_effort import answer_for
from cpsched.site.model.instance import Model, build
from cpsched.site.past import situate
from cpsched.site.reading import moments
from cpsched.site.reading.inputs import read_inputs
from cpsched.site.site import Site
from cpsched.site.waiting import Patience
from cpsched.support.garbage import gc_paused
from cpsched.support.lists import listed

USUAL_SECONDS = 30.0
_SHORTEST_SOLVE = 0.05  # seconds, when reading has used up the time limit
_SHARE_BESIDE_COMPARING = 0.5  # of the time, at most, for the plan itself; the plans without a storage follow


@dataclass(frozen=True, kw_only=True)
class Search:
    """As `CpScheduler` takes them. Without the first three, a search ends once the bill has settled."""

    time_limit: float | None = None
    effort: float | None = None
    gap: float | None = None
    workers: int | None = None
    seed: int = 0
    engine: str = "auto"


@gc_paused()
def read_site(description: Description) -> Site:
    """Raises InstanceError."""
    return situate(read_inputs(description))


class Flow:
    """One plan in the making.

    Args:
        began: A reading of `time.monotonic` from which the time limit counts; by default the end of reading.
        longest: The seconds that a search without a time limit takes at most.
    """

    def __init__(
        self,
        description: Description,
        search: Search,
        *,
        began: float | None = None,
        longest: float = USUAL_SECONDS,
    ) -> None:
        self._description, self._search, self._began = description, search, began
        self._seconds = longest if search.time_limit is None else search.time_limit
        self._scheduler: CpScheduler | None = None
        self._stopped = False

    def run(
        self,
        on_site: Callable[[Site], object] | None = None,
        on_progress: Callable[[Progress], object] | None = None,
    ) -> Answer:
        """`on_site` is told what was understood, before the search. Raises InstanceError for bad input."""
        site = read_site(self._description)
        model = build(site)
        if on_site:
            on_site(site)
        began = self._began or time.monotonic()
        compared = [k for k, stock in enumerate(site.stocks) if stock.storage and self._description.compare]
        answer = self._answer(model, began, _SHARE_BESIDE_COMPARING if compared else 1.0, on_progress)
        without = dict(self._without_each(site, compared, began)) if answer.found else {}
        return replace(answer, without=without, doubts=tuple(self._doubts(answer)))

    def stop(self) -> None:
        """End the search with its best plan. Any thread may call this, at any time."""
        self._stopped = True
        if self._scheduler:
            self._scheduler.stop()

    def _answer(
        self, model: Model, began: float, part: float, on_progress: Callable[[Progress], object] | None
    ) -> Answer:
        """In that `part` of the time that is left."""

        def solve(model: Model, places: dict[str, Any], share: float, *, shown: bool) -> Answer:
            result, settled = self._solve(model, places, began, part * share, on_progress if shown else None)
            return Answer(model, result, settled=settled)

        return answer_for(model, solve)

    def _solve(
        self,
        model: Model,
        places: dict[str, Any],
        began: float,
        share: float,
        on_progress: Callable[[Progress], object] | None,
    ) -> tuple[Result, bool]:
        """The result, and whether the search was ended because it had settled."""
        search, seconds = self._search, self._seconds
        if isinstance(seconds, int | float) and seconds > 0:  # The scheduler words the refusal of any other.
            seconds = max((seconds - (time.monotonic() - began)) * share, _SHORTEST_SOLVE)
        self._scheduler = scheduler = CpScheduler(
            model.instance,
            time_limit=seconds,
            effort=search.effort,
            gap=search.gap or 0.0,
            workers=search.workers,
            seed=search.seed,
            engine=search.engine,
            **places,
        )
        if self._stopped:
            scheduler.stop()
        if (search.time_limit, search.effort, search.gap) != (None, None, None):
            return scheduler.solve(on_progress), False
        with Patience(sum(bool(task.parts) for task in model.tasks), scheduler.stop, on_progress) as patience:
            result = scheduler.solve(patience.note)
        return result, patience.ran_out and result.status != Status.OPTIMAL

    def _without_each(self, site: Site, numbers: list[int], began: float) -> Iterator[tuple[str, Answer]]:
        """What a storage did before now stays."""
        for done, number in enumerate(numbers):
            if not self._stopped:
                stocks = list(site.stocks)
                stocks[number] = replace(stocks[number], storage=None, powers=None)
                model = build(replace(site, stocks=stocks))
                yield stocks[number].name, self._answer(model, began, 1 / (len(numbers) - done), None)

    def _doubts(self, answer: Answer) -> Iterator[str]:
        site, clock = answer.site, moments.clock()
        is_today = self._description.day and site.day == moments.day_at(clock, site.timeline.zone)
        over = [load.name for load in answer.loads if load.runs and load.runs[0].begin < clock]
        if is_today and site.now is None and over:
            yield f"the plan starts {listed(over, 5)} at a time that is over; add --now now"
