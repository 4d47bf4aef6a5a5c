"""The JSON plan. It holds all that a replan needs; `reading/earlier.py` reads it back."""

from dataclasses import asdict
from datetime import datetime
from functools import cache
from typing import Any

from cpsched.formats.documents import dump_document
from cpsched.site.clock import MINUTE
from cpsched.site.model.answer import Answer, Bill, LoadPlan, StoragePlan
from cpsched.site.reading.earlier import FORMAT_VERSION, TABLE, Run
from cpsched.site.reading.loads import Load
from cpsched.site.writing import wording
from cpsched.site.writing.changes import changes
from cpsched.site.writing.frames import carried
from cpsched.version import __version__

_SERIES_DIGITS = 12  # past these, a value has only the noise of converting its unit


def dump_json(answer: Answer) -> bytes:
    return dump_document(record_of(answer))


def record_of(answer: Answer) -> dict[str, Any]:
    return _Recorder(answer).plan()


class _Recorder:
    def __init__(self, answer: Answer) -> None:
        self._answer, self._site, zone = answer, answer.site, answer.site.timeline.zone
        self._time = cache(lambda instant: datetime.fromtimestamp(instant, zone).isoformat())

    def plan(self) -> dict[str, Any]:
        answer, site, timeline = self._answer, self._site, self._site.timeline
        early, arrival = answer.arrival_bill, answer.arrival
        series = {**site.series, **({"curtailed": answer.curtailed} if answer.curtailed.any() else {})}
        return {
            "format_version": FORMAT_VERSION,
            "cpsched_version": __version__,
            "status": str(answer.status),
            **self._figures(answer.bill, answer.cost),
            "lower_bound": answer.lower_bound,
            "gap": answer.gap,
            "currency": site.currency,
            "on_arrival": early
            and arrival
            and self._figures(early, early.cost) | {"keeps_rules": arrival.feasible},
            "saving": None if early is None or answer.cost is None else early.cost - answer.cost,
            **({"without": [_without(*each) for each in answer.without.items()]} if answer.without else {}),
            "obstacles": answer.obstacles,
            "warnings": [*site.doubts, *answer.doubts],
            "notes": wording.notes(answer),
            "changes": changes(answer),
            "timezone": str(timeline.zone),
            "day": site.day.isoformat(),
            "start": self._time(timeline.begin),
            "end": self._time(timeline.end),
            "step_minutes": timeline.step // MINUTE,
            "now": None if site.now is None else self._time(site.now),
            "from": None if site.since is None else self._time(site.since),
            "loads": list(map(self._load, answer.loads)),
            "storage": list(map(_storage, answer.storage)),
            "paid_peaks": [
                dict(zip(("charge", "month", "peak_kw", "already_kw", "already_in"), paid, strict=True))
                for paid in site.paid
            ],
            "series": {
                role: values.round(_SERIES_DIGITS).tolist() for role, values in series.items() if answer.found
            },
        }

    def _figures(self, bill: Bill | None, cost: float | None) -> dict[str, Any]:
        if bill is None:
            return dict.fromkeys(("cost", "bill", "peak_kw"))
        parts = asdict(bill)
        if not self._site.stocks:
            del parts["wear"]
        return {"cost": cost, "peak_kw": parts.pop("peak_kw"), "bill": parts}

    def _load(self, plan: LoadPlan) -> dict[str, Any]:
        account, begin = plan.account, self._site.timeline.begin
        dropped = [run._replace(end=min(run.end, begin)) for run in account.ran if run.begin < begin]
        rare = {
            "columns": {header: carried(cell) for header, cell in account.load.others.items()},
            "origin": account.origin != TABLE and account.origin,
            "earlier_runs": list(map(self._run, dropped)),
            "correction_kwh": account.correction,
        }
        return {
            "name": plan.name,
            "energy_kwh": plan.energy,
            "missing_kwh": plan.missing,
            "runs": list(map(self._run, plan.runs)),
            **{key: value for key, value in rare.items() if value},
            "row": self._row(account.load),
        }

    def _run(self, run: Run) -> dict[str, Any]:
        return {"start": self._time(run.begin), "end": self._time(run.end), "power_kw": run.power}

    def _row(self, load: Load) -> dict[str, Any]:
        row = {
            "release": self._time(load.release),
            "deadline": self._time(load.deadline),
            "power_kw": load.power,
            "energy_kwh": load.energy,
            "duration_minutes": load.duration and load.duration / MINUTE,
            "min_run_minutes": load.min_run and load.min_run / MINUTE,
            "min_power_kw": load.min_power,
            "delivered_kwh": load.delivered,
            "profile_kw": load.profile and list(load.profile),
            "after": load.after,
            "group": load.group or None,
            "circuits": list(load.circuits) or None,
            "repeat": sorted(load.repeat) or None,
            "priority": None if load.priority == 1 else load.priority,
            "named": None if load.named else False,
            "dated": None if load.dated else False,
        }
        return {key: value for key, value in row.items() if value is not None}


def _storage(plan: StoragePlan) -> dict[str, Any]:
    return {
        "name": plan.stock.name,
        "capacity_kwh": plan.stock.capacity,
        "wear": plan.stock.wear,
        "initial_kwh": float(plan.levels[0]),
        "power_kw": plan.power.tolist(),
        "level_kwh": plan.levels[1:].tolist(),
    }


def _without(name: str, answer: Answer) -> dict[str, Any]:
    return {
        "name": name,
        "status": str(answer.status),
        "cost": answer.cost,
        "lower_bound": answer.lower_bound,
        "peak_kw": answer.bill and answer.bill.peak_kw,
        "missing_kwh": sum(load.missing for load in answer.loads),
    }
