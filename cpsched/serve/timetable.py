"""A plan in the form in which "what runs now?" is looked up at once, however large the plan is."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta, tzinfo
from itertools import pairwise
from typing import Any

import numpy as np

from cpsched.errors import InstanceError
from cpsched.serve.replies import Now, Running
from cpsched.site.clock import zone_named
from cpsched.site.reading import moments
from cpsched.site.reading.earlier import EarlierPlan, Run, read_earlier

_STRETCH = np.dtype([("owner", np.int64), ("begin", np.int64), ("end", np.int64), ("power", np.float64)])
_KW_DIGITS = 6  # past these, a storage's power has only the solver's noise


@dataclass(frozen=True)
class Timetable:
    """Stretches of constant power between instants. An owner counts the loads, and then the storage."""

    zone_name: str
    begin: int
    end: int
    names: list[str]
    loads: int
    stretches: np.ndarray[Any, Any]

    def at(self, time: str) -> Now:
        """Raises InstanceError for a text that is no time."""
        zone, every = self._zone(), self.stretches
        instant = self._instant(time, zone)

        def text(instant: int) -> str:
            return datetime.fromtimestamp(instant, zone).isoformat()

        def running(stretches: np.ndarray[Any, Any]) -> list[Running]:
            return [
                Running(name=self.names[owner], power_kw=power, until=text(end))
                for owner, _, end, power in stretches.tolist()
            ]

        present = every[(every["begin"] <= instant) & (instant < every["end"])]
        edges = np.concatenate([every["begin"], every["end"]])
        ahead = edges[edges > instant]
        return Now(
            at=text(instant),
            loads=running(present[present["owner"] < self.loads]),
            storage=running(present[present["owner"] >= self.loads]),
            next_change=text(int(ahead.min())) if len(ahead) else None,
        )

    def _zone(self) -> tzinfo:
        try:
            return zone_named(self.zone_name)
        except InstanceError:  # The machine's zone may have no name.
            return zone_named(None)

    def _instant(self, time: str, zone: tzinfo) -> int:
        """A time without a date is today's, or else the first in the plan."""
        time = re.sub(r"(T[\d:.]+) (\d\d:?\d\d)$", r"\1+\2", time)  # A URL turns an offset's + into a blank.
        moment = moments.moment_of(time, "at", zone, None)
        first = moments.day_at(self.begin, zone)
        days = [moments.day_at(moments.clock(), zone), first, first + timedelta(1)]
        return moment.on(next((day for day in days if self.begin <= moment.about(day) < self.end), days[0]))


def timetable_of(record: Mapping[str, Any]) -> Timetable:
    """From the data of a JSON plan. Raises InstanceError."""
    plan = read_earlier(record)
    names = [*(each.load.name for each in plan.loads), *(each.name for each in plan.storage)]
    runs = [_joined([run for run in each.runs if run.power]) for each in plan.loads] + _storage_runs(plan)
    stretches = np.array([(owner, *run) for owner, own in enumerate(runs) for run in own], _STRETCH)
    return Timetable(str(record.get("timezone")), plan.begin, plan.end, names, len(plan.loads), stretches)


def _storage_runs(plan: EarlierPlan) -> list[list[Run]]:
    def runs(powers: list[float]) -> list[Run]:
        edges = pairwise(plan.begin + k * plan.step for k in range(len(powers) + 1))
        return _joined([Run(*span, power) for span, power in zip(edges, powers, strict=True)])

    return [runs((each.power.round(_KW_DIGITS) + 0.0).tolist()) for each in plan.storage]


def _joined(runs: list[Run]) -> list[Run]:
    """A run that goes on at the same power does not end, as it does in a plan where the past meets now."""
    joined = runs[:1]
    for run in runs[1:]:
        if (joined[-1].end, joined[-1].power) == (run.begin, run.power):
            joined[-1] = joined[-1]._replace(end=run.end)
        else:
            joined.append(run)
    return joined
