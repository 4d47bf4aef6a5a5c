"""What the terminal, the workbook and the page all say about a plan."""

import math

from cpsched.errors import shortened
from cpsched.result import Status, proves_optimal
from cpsched.site.answer import Answer, Run, bill_of
from cpsched.site.clock import DAY, clock_text
from cpsched.site.model import GRID, Task
from cpsched.support.lists import listed
from cpsched.support.text import count, percent, plain

Texts = tuple[list[str], list[list[str]]]
"""A table's header and rows."""
_MOST_NAMED = 5
_WEEKDAYS_SUFFICE = 6 * DAY


def money(amount: float, currency: str | None = None) -> str:
    return f"{round(amount, 2) + 0.0:,.2f}" + (f" {currency}" if currency else "")


def kilo(amount: float) -> str:
    """kW or kWh, to the watt."""
    return f"{round(amount, 3) + 0.0:,.3f}".rstrip("0").rstrip(".")


def assurance(answer: Answer) -> str:
    """How good the plan is proved to be."""
    result = answer.result
    if result.cost is None:
        return "There is no plan." if result.status == Status.INFEASIBLE else "No plan was found."
    if result.lower_bound is None:
        return "A cheaper plan may exist."
    return room(result.cost, result.lower_bound, answer.model.site.currency)


def room(cost: float, lower_bound: float, currency: str | None) -> str:
    """What is left to gain, rounded up so that it stays true."""
    if proves_optimal(cost, lower_bound):
        return "No plan is cheaper."
    return f"No plan can be more than {money(math.ceil((cost - lower_bound) * 100) / 100, currency)} cheaper."


def saving(answer: Answer) -> tuple[str, str]:
    """The amount, and what it is measured against."""
    if answer.arrival is None or answer.result.cost is None:
        return "", ""
    before = answer.arrival.cost
    saved = before - answer.result.cost
    share = f"{percent(round(saved / before, 3))} " if before > 0 and saved >= 0 else ""
    return money(saved, answer.model.site.currency), f"{share}against starting on arrival"


def bill_rows(answer: Answer) -> list[tuple[str, float, float]]:
    """Each part of the bill, the total and the peak: in the plan, and with every load started on arrival."""
    if answer.result.evaluation is None or answer.arrival is None:
        return []
    plan, early = bill_of(answer.result.evaluation), bill_of(answer.arrival)
    return [
        ("Energy", plan.energy, early.energy),
        ("Demand", plan.demand, early.demand),
        ("Export", plan.export, early.export),
        ("Bill", plan.cost, early.cost),
        ("Peak (kW)", plan.peak_kw, early.peak_kw),
    ]


def bill_table(answer: Answer) -> Texts:
    *parts, (label, *peaks) = bill_rows(answer)
    rows = [
        [name, money(plan), money(early)] for name, plan, early in parts if plan or early or name == "Bill"
    ]
    return ([answer.model.site.currency or "", "Plan", "On arrival"], [*rows, [label, *map(kilo, peaks)]])


def time_text(answer: Answer, step: int) -> str:
    clock = answer.model.clock
    pattern = "%a %H:%M" if clock.end - clock.begin <= _WEEKDAYS_SUFFICE else "%Y-%m-%d %H:%M"
    return clock_text(clock.instant(step), clock.zone, pattern)


def by_start(answer: Answer) -> list[tuple[Task, list[Run]]]:
    return sorted(answer.runs, key=lambda each: each[1][0].begin if each[1] else each[0].release)


def run_table(answer: Answer, loads: list[tuple[Task, list[Run]]]) -> Texts:
    rows = []
    for task, runs in loads:
        for run in runs:
            times = [time_text(answer, run.begin), time_text(answer, run.end)]
            rows.append([plain(task.load.name), *times, kilo(run.power), kilo(answer.energy(run))])
        if not runs:
            rows.append([plain(task.load.name), "-", "-", "0", "0"])
    return (["Load", "Start", "End", "kW", "kWh"], rows)


def obstacles(answer: Answer) -> list[str]:
    """The first of the reasons why there is no plan."""
    return shortened([plain(line) for line in answer.obstacles])


def notes(answer: Answer) -> list[str]:
    """What a planner should know before acting on the plan."""
    lines = list(answer.places.notes)
    lowered = [
        task.load.name
        for task, runs in answer.runs
        if runs and task.load.power and kilo(runs[0].power) != kilo(task.load.power)
    ]
    if lowered:
        names = listed(lowered) if len(lowered) <= _MOST_NAMED else count(len(lowered), "load")
        lines.append(f"Set the lower power shown for {names}, so that the energy is exact.")
    broken = answer.arrival.violations if answer.arrival else ()
    if faults := [
        *(f"passes the limit by {kilo(each.shortfall or 0)} kW" for each in broken if each.resource == GRID),
        *["runs loads of one group at once"] * any(each.resource not in (None, GRID) for each in broken),
    ]:
        lines.append(f"Starting on arrival {listed(faults)}, so it is only a yardstick.")
    return list(map(plain, lines))
