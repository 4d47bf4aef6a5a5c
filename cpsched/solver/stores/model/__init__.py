"""An instance with stores as one programme, which never charges more than a plan costs."""

from collections.abc import Sequence

import numpy as np

from cpsched.evaluation import Evaluation
from cpsched.solver.presolve.schedule import Schedule
from cpsched.solver.stores.model.flows import FlowColumns
from cpsched.solver.stores.model.jobs import JobColumns, Jobs
from cpsched.solver.stores.model.resources import Load, ResourceColumns
from cpsched.solver.stores.model.timeline import Timeline
from cpsched.solver.stores.plan import Plan, running
from cpsched.solver.stores.programme import Draft
from cpsched.solver.stores.slicing import Slicer
from cpsched.solver.stores.stock import Stock, usual
from cpsched.support.arrays import Flags, Floats, Ints, Steps, running_total

_WINDOWS_PER_MARGIN, _LEAST_MARGIN = 1.5, 48  # In usual windows, and in times.

Guide = list[Floats]
"""By resource and time, what a solution uses beyond the availability."""


class Model:
    """The `values` are those of the `plan`, which may break rules. Unless `jobs_move`, they stay as in it.

    Curved costs are exact at the plan and at the `guides`, which must come from a model like this one.
    """

    def __init__(
        self, jobs: Jobs, stock: Stock, plan: Evaluation, *, jobs_move: bool, guides: Sequence[Guide] = ()
    ) -> None:
        instance, self.draft = jobs.windows.instance, Draft()
        self._jobs, self._stock, self._plan, self._runs = jobs, stock, plan, running(plan)
        begins, ends = stock.step[stock.first], stock.step[stock.last] + 1
        if jobs_move:
            self.timeline = Timeline(
                instance, np.append(begins, jobs.earliest), np.append(ends, jobs.last_end)
            )
        else:
            self.timeline = Timeline(instance, begins, ends, self._runs.begin, self._runs.end)
        self._places = JobColumns(self.draft, jobs, self.timeline, plan) if jobs_move else None
        self.flows = FlowColumns(self.draft, stock, self.timeline, plan.storage.flows, len(instance.jobs))
        self._resources = [
            self._add_resource(r, [guide[r] for guide in guides]) for r in range(len(instance.resources))
        ]
        self._limit_waste()
        self.curved = any(resource.curved for resource in self._resources)
        amounts = (resource.excess for resource in self._resources if resource.curved)
        self.curved_amounts = np.concatenate([np.zeros(0, np.int64), *amounts])
        windows = np.append(stock.widths, (jobs.last_end - jobs.earliest)[: jobs_move * len(instance.jobs)])
        short = windows[4 * windows < len(self.timeline)]
        self.margin = max(int(_WINDOWS_PER_MARGIN * np.median(short)) if len(short) else 0, _LEAST_MARGIN)
        """A slice of the timeline reaches this far into its neighbours, so that they come to agree."""
        self.programme, self.values = self.draft.finish()
        self.slicer = Slicer(self.programme)

    def plan(self, values: Floats) -> Plan:
        schedule = Schedule.of(self._plan) if self._places is None else self._places.schedule(values)
        return Plan(schedule, self.flows.flows(values))

    def guide(self, values: Floats) -> Guide:
        return [resource.over(values) for resource in self._resources]

    def _add_resource(self, r: int, guides: list[Floats]) -> ResourceColumns:
        jobs, stock, timeline, draft = self._jobs, self._stock, self.timeline, self.draft
        resource, usage, factor = (
            jobs.windows.instance.resources[r],
            jobs.usage[:, r],
            stock.usage[stock.owner, r],
        )

        def of_stores(loads: Floats) -> Floats:
            return np.bincount(self.flows.time, loads, len(timeline)).astype(np.float64)

        def of_jobs(begins: Ints, ends: Ints, usages: Floats) -> Floats:
            total = running_total(timeline.steps, begins, ends, usages)
            # Floats leave dust where all jobs have ended.
            return np.where(running_total(timeline.steps, begins, ends, (usages != 0) * 1) > 0, total, 0.0)

        available = Steps.of(resource.availability_steps).at(timeline.steps)
        scheduled = of_jobs(self._runs.begin, self._runs.end, usage[self._runs.job]) - available
        base = scheduled if self._places is None else -available
        least, most = (
            base + of_stores(each) for each in np.sort([factor * stock.least, factor * stock.most], 0)
        )
        if self._places is not None:
            least += of_jobs(jobs.earliest, jobs.last_end, usage.clip(max=0))
            most += of_jobs(jobs.earliest, jobs.last_end, usage.clip(min=0))
        planned = scheduled + of_stores(factor * self._plan.storage.flows)
        unit = usual(np.concatenate((usage, stock.usage[:, r] * stock.unit, [np.abs(available).mean()])))
        columns = ResourceColumns(
            draft, resource, timeline, Load(base, least, most, np.array([*guides, planned]), unit)
        )
        time, column, factors = self.flows.load(stock.usage[:, r])
        draft.put(columns.balance[time], column, factors)
        if self._places is not None:
            job, time, column = (each[(usage != 0)[self._places.load[0]]] for each in self._places.load)
            draft.put(columns.balance[time], column, usage[job])
        self._add_sides(r, columns)
        return columns

    def _add_sides(self, r: int, resource: ResourceColumns) -> None:
        """Under the side rules, charging is the rival of an excess, and discharging of a surplus."""
        stock, flows = self._stock, self.flows
        on_side = (stock.side == r)[stock.owner]

        def add(ruled: Flags, own: Ints, most: Floats, rival: Ints, most_of_rival: Floats) -> None:
            slots = np.flatnonzero(ruled & on_side & (most > 0) & (most_of_rival > 0)[flows.time])
            time = flows.time[slots]
            self.draft.rivals(own[slots], rival[time])
            self.draft.share(
                time,
                (own[slots], most[slots], flows.unit[slots]),
                (rival[time], most_of_rival[time], resource.unit),
            )

        add(stock.only_from, flows.ups, stock.most, resource.excess, resource.most_excess)
        add(stock.never_to, flows.down_of, -stock.least, resource.surplus, resource.most_surplus)

    def _limit_waste(self) -> None:
        """Waste may pay where a store's load has a negative price, or helps to keep a limit."""
        stock, price = self._stock, np.zeros(len(self._stock.step))
        for factors, resource in zip(stock.usage.T, self._resources, strict=True):
            slots = np.flatnonzero((factors != 0)[stock.owner] & (stock.least < 0))
            price[slots] += (factors[stock.owner[slots]] * resource.slopes[:, self.flows.time[slots]]).min(
                axis=0
            )
        self.flows.limit_waste(price < 0)
