"""`plan` and what it returns."""

import inspect
import logging
from collections.abc import Callable
from dataclasses import fields
from functools import cached_property
from typing import Any

import pandas as pd

from cpsched.formats.files import FilePath, write_atomically
from cpsched.instance import Instance
from cpsched.result import Progress, Status
from cpsched.site.description import OPTIONS, Description
from cpsched.site.description.site_file import describe
from cpsched.site.flow import Flow, Search
from cpsched.site.model.answer import Answer, Bill
from cpsched.site.reading.sheets import Source
from cpsched.site.writing import frames, wording, writer_for
from cpsched.site.writing.changes import changes
from cpsched.site.writing.notebook import notebook_html
from cpsched.site.writing.record import record_of

__all__ = ["Bill", "Plan", "plan"]


class Plan:
    """When each load runs, and what that costs. Without a plan, figures are None and `runs` is empty."""

    def __init__(self, answer: Answer) -> None:
        self._answer = answer
        self.status: Status = answer.status
        self.cost: float | None = answer.cost
        self.lower_bound: float | None = answer.lower_bound
        self.gap: float | None = answer.gap
        self.currency: str | None = answer.site.currency
        self.bill: Bill | None = answer.bill
        self.peak_kw: float | None = None if self.bill is None else self.bill.peak_kw
        self.on_arrival: Bill | None = answer.arrival_bill
        self.obstacles: list[str] = answer.obstacles
        self.understood: list[str] = [*answer.site.understood, *answer.site.notes]
        self.instance: Instance = answer.result.instance
        self.without: dict[str, Plan] = {name: Plan(other) for name, other in answer.without.items()}

    @cached_property
    def runs(self) -> pd.DataFrame:
        """One row per run: `name`, `start`, `end`, `power_kw`, `energy_kwh` and the table's other columns."""
        return frames.run_frame(self._answer)

    @cached_property
    def steps(self) -> pd.DataFrame:
        """One row per step, by its start: the loads, base load, solar, grid, export, prices and limit."""
        return frames.step_frame(self._answer)

    @cached_property
    def storage(self) -> pd.DataFrame:
        """One row per storage and step: `name`, `start`, `end`, `power_kw`, and the level after it."""
        return frames.storage_frame(self._answer)

    @property
    def notes(self) -> list[str]:
        """What to know before acting on the plan, such as who is short."""
        return wording.notes(self._answer)

    @property
    def changes(self) -> list[str]:
        """What has changed since the earlier plan."""
        return changes(self._answer)

    def to_dict(self) -> dict[str, Any]:
        """The data of the JSON plan."""
        return record_of(self._answer)

    def save(self, path: FilePath) -> None:
        """Write the plan as `.xlsx`, `.csv`, `.json` or `.html`."""
        write_atomically(path, writer_for(path)(self._answer))

    def __repr__(self) -> str:
        return f"Plan(status='{self.status}', cost={self.cost}, peak_kw={self.peak_kw})"

    def _repr_html_(self) -> str:
        return notebook_html(self._answer)


def plan(
    loads: "Source | None" = None, *, on_progress: Callable[[Progress], object] | None = None, **options: Any
) -> Plan:
    """Plan a site, with the options of `cpsched plan` as keywords. Raises InstanceError for bad input.

    `loads` is a table, or a site file. A table is a CSV or `.xlsx` file, a frame or a list of rows, and a
    series may also be a pandas series indexed by time. `start_from` may be a `Plan`. `time_limit`, `effort`,
    `workers`, `seed`, `gap` and `engine` are those of `CpScheduler`. The site's own keywords:
    """
    search = Search(**{key: options.pop(key) for key in list(options) if key not in OPTIONS})
    if isinstance(earlier := options.get("start_from"), Plan):
        options["start_from"] = earlier.to_dict()
    flow = Flow(describe({"loads": loads, **options}), search)
    answer = flow.run(lambda site: _warn(site.doubts), on_progress)
    _warn(list(answer.doubts))
    return Plan(answer)


def _warn(doubts: list[str]) -> None:
    for doubt in doubts:
        logging.getLogger("cpsched").warning(doubt)


def _spell_out_keywords() -> None:
    """So that `help(plan)` and a notebook's completion show every option."""
    signature = inspect.signature(plan)
    keywords = [
        inspect.Parameter(
            each.name, inspect.Parameter.KEYWORD_ONLY, default=each.default, annotation=each.type
        )
        for each in (*fields(Description), *fields(Search))
        if each.name not in signature.parameters
    ]
    vars(plan)["__signature__"] = signature.replace(
        parameters=[*list(signature.parameters.values())[:-1], *keywords]
    )
    lines = "".join(f"\n    {name}: {option.help}" for name, option in OPTIONS.items())
    plan.__doc__ = f"{inspect.getdoc(plan)}\n{lines}"


_spell_out_keywords()
