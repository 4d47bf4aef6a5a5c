"""What the terminal, the workbook and the page all say about a plan."""

import math
from collections.abc import Iterator
from itertools import pairwise, repeat

import numpy as np

from cpsched.errors import shortened
from cpsched.result import Status, proves_optimal
from cpsched.site.clock import DAY, clock_text
from cpsched.site.model.answer import Answer, LoadPlan, StoragePlan
from cpsched.site.model.grid import GRID
from cpsched.site.past.needs import need_of
from cpsched.site.reading.earlier import GONE
from cpsched.site.writing.frames import charged_by_run
from cpsched.support.lists import listed
from cpsched.support.text import count, percent, plain

Texts = tuple[list[str], list[list[str]]]
"""A table's header and rows."""
_MOST_NAMED = 5
_WEEKDAYS_SUFFICE = 6 * DAY
_IDLE = 5e-4  # kW, which show as 0


def money(amount: float, currency: str | None = None) -> str:
    return f"{round(amount, 2) + 0.0:,.2f}" + (f" {currency}" if currency else "")


def kilo(amount: float) -> str:
    """kW or kWh, to the watt."""
    return f"{round(amount, 3) + 0.0:,.3f}".rstrip("0").rstrip(".")


def assurance(answer: Answer) -> str:
    """How good the plan is proved to be."""
    if answer.cost is None:
        return "There is no plan." if answer.status == Status.INFEASIBLE else "No plan was found."
    if answer.lower_bound is None:
        return "A cheaper plan may exist."
    rivals = ["delivers as much"] * (answer.site.best_effort and any(plan.missing for plan in answer.loads))
    rivals += ["leaves as much in storage"] * any(
        each.storage and each.storage.final_price for each in answer.site.stocks
    )
    bound = answer.cost if answer.result.status == Status.OPTIMAL else answer.lower_bound
    text = room(answer.cost, bound, answer.site.currency)
    text = text.replace("No plan", f"No plan that {listed(rivals)}") if rivals else text
    return text + " A plan that delivers more may exist." * (not answer.least_missing)


def room(cost: float, lower_bound: float, currency: str | None) -> str:
    """What is left to gain, rounded up so that it stays true."""
    if proves_optimal(cost, lower_bound):
        return "No plan is cheaper."
    return f"No plan can be more than {money(math.ceil((cost - lower_bound) * 100) / 100, currency)} cheaper."


def saving(answer: Answer) -> tuple[str, str]:
    """The amount, and what it is measured against."""
    if answer.arrival_bill is None or answer.cost is None:
        return "", ""
    before = answer.arrival_bill.cost
    saved = before - answer.cost
    share = f"{percent(round(saved / before, 3))} " if before > 0 and saved >= 0 else ""
    return money(saved, answer.site.currency), f"{share}against {_habit(answer)}"


def saving_line(answer: Answer) -> str:
    amount, basis = saving(answer)
    if amount.startswith("-"):
        return f"That is {amount.removeprefix('-')} more than the bill of {_habit(answer)}."
    return f"The saving is {amount}, {basis}."


def _habit(answer: Answer) -> str:
    if not answer.storage:
        return "starting on arrival"
    return "starting on arrival with idle storage" if answer.loads else "idle storage"


def bill_header(answer: Answer) -> list[str]:
    return [answer.site.currency or "", "Plan", "On arrival", *(f"Without {name}" for name in answer.without)]


def bill_rows(answer: Answer) -> dict[str, list[float | None]]:
    """Each part of the bill, the total and the peak, under `bill_header`. None where there is no plan."""
    bills = [answer.bill, answer.arrival_bill, *(other.bill for other in answer.without.values())]
    parts = {"Energy": "energy", "Demand": "demand", "Export": "export"}
    parts |= {"Wear": "wear"} if answer.site.stocks else {}
    parts |= {"Bill": "cost", "Peak (kW)": "peak_kw"}
    return {name: [getattr(bill, key, None) for bill in bills] for name, key in parts.items() if answer.found}


def bill_table(answer: Answer) -> Texts:
    rows = [
        [name, *("no plan" if each is None else (kilo if "kW" in name else money)(each) for each in amounts)]
        for name, amounts in bill_rows(answer).items()
        if any(amounts) or name in ("Bill", "Peak (kW)")
    ]
    return bill_header(answer), rows


def worth(answer: Answer) -> list[str]:
    """What each storage saves, from `--compare`."""
    plans = {plan.stock.name: plan for plan in answer.storage}
    return [plain(_worth(answer, plans[name], other)) for name, other in answer.without.items()]


def _worth(answer: Answer, plan: StoragePlan, other: Answer) -> str:
    """With whatever else sets the two plans apart, since the bills alone would then mislead."""
    site, name = answer.site, plan.stock.name
    if other.cost is None or answer.cost is None:
        return f"Without {name}, {assurance(other)[0].lower()}{assurance(other)[1:]}"
    saved = round(other.cost - answer.cost, 2)
    line = f"{name} {'saves' if saved >= 0 else 'adds'} {money(abs(saved), site.currency)} in this plan"
    gaps = [
        each.cost - each.lower_bound
        for each in (answer, other)
        if each.cost is not None and each.lower_bound is not None
    ]
    if len(gaps) < 2:
        line += ", as far as the search got"
    elif round(max(gaps), 2):
        line += f", give or take {money(math.ceil(max(gaps) * 100) / 100)}"
    drawn = (plan.stock.powers or {})["draw"][site.past_steps :].sum() * site.timeline.hours
    more = sum(load.missing for load in other.loads) - sum(load.missing for load in answer.loads)
    gained = plan.levels[-1] - plan.levels[site.past_steps]
    besides = [
        *[f"supplies {kilo(drawn)} kWh to its draw"] * bool(drawn > _IDLE),
        *[f"leaves the loads {kilo(abs(more))} kWh {'less' if more > 0 else 'more'} short"]
        * (abs(more) > _IDLE),
        *[f"ends {kilo(abs(gained))} kWh {'fuller' if gained > 0 else 'emptier'}"]
        * bool(abs(gained) > _IDLE),
    ]
    return f"{line}. It also {listed(besides)}." if besides else f"{line}."


def time_text(answer: Answer, instant: int) -> str:
    timeline = answer.site.timeline
    pattern = "%a %H:%M" if timeline.end - timeline.begin <= _WEEKDAYS_SUFFICE else "%Y-%m-%d %H:%M"
    return clock_text(instant, timeline.zone, pattern)


def by_start(answer: Answer) -> list[LoadPlan]:
    """Without the loads that left the table before they ran."""
    shown = [plan for plan in answer.loads if plan.runs or plan.account.origin != GONE]
    return sorted(shown, key=lambda plan: plan.runs[0].begin if plan.runs else plan.account.load.release)


def run_table(answer: Answer, loads: list[LoadPlan]) -> Texts:
    """Where loads turn down, a last column has how much of its energy each has after the run."""
    rows, header = [], ["Load", "Start", "End", "kW", "kWh", *["Charged"] * bool(answer.chargers)]
    for plan in loads:
        turns_down = plan.account.load.min_power is not None
        shares = [f"{x:.0%}" for x in charged_by_run(answer, plan)] if turns_down else None
        for run, share in zip(plan.runs, shares or repeat(""), strict=False):
            times = [time_text(answer, run.begin), time_text(answer, run.end)]
            rows.append([plain(plan.name), *times, kilo(run.power), kilo(run.energy), share])
        if not plan.runs:
            rows.append([plain(plan.name), "-", "-", "0", "0", ""])
    return header, [row[: len(header)] for row in rows]


def storage_table(answer: Answer) -> Texts:
    """A row for each stretch in which a storage charges, or discharges at a negative power."""
    rows = [row for plan in answer.storage for row in _stretches(answer, plan)]
    return ["Storage", "Start", "End", "kW", "kWh", "Level"], rows


def _stretches(answer: Answer, plan: StoragePlan) -> Iterator[list[str]]:
    timeline, name = answer.site.timeline, plain(plan.stock.name)

    def level(step: int) -> str:
        return f"{plan.levels[step] / plan.stock.capacity:.0%}"

    signs = np.sign(plan.power) * (np.abs(plan.power) > _IDLE)
    if not signs.any():
        yield [name, "-", "-", "0", "0", f"{level(0)} to {level(-1)}"]
    for begin, end in pairwise([*np.flatnonzero(np.diff(signs, prepend=2)).tolist(), len(signs)]):
        if signs[begin]:
            powers = plan.power[begin:end]
            extremes = dict.fromkeys(
                kilo(round(kw, 1 if abs(kw) >= 1 else 3))
                for kw in sorted((powers.min(), powers.max()), key=abs)
            )
            first, last = (time_text(answer, timeline.instant(step)) for step in (begin, end))
            times = [first, last.removeprefix(first.partition(" ")[0] + " ")]  # The same day is said once.
            energy = kilo(round(powers.sum() * timeline.hours, 2))
            yield [name, *times, " to ".join(extremes), energy, f"{level(begin)} to {level(end)}"]


def short_loads(answer: Answer) -> list[LoadPlan]:
    return sorted((plan for plan in answer.loads if plan.missing), key=lambda plan: -plan.missing)


def short_table(answer: Answer, loads: list[LoadPlan]) -> Texts:
    rows = []
    for plan in loads:
        load = plan.account.load
        needed = kilo(need_of(load, answer.site.timeline.step))
        rows.append([plain(plan.name), time_text(answer, load.deadline), needed, kilo(plan.missing)])
    return ["Short", "Deadline", "kWh needed", "kWh missing"], rows


def obstacles(answer: Answer) -> list[str]:
    """The first of the reasons why there is no plan."""
    return shortened([plain(line) for line in answer.obstacles])


def notes(answer: Answer) -> list[str]:
    """What a planner should know before acting on the plan."""
    kinds = (_short, _stored, _lowered, _yardstick)
    return list(map(plain, [*answer.site.notes, *(note for kind in kinds for note in kind(answer))]))


def _short(answer: Answer) -> Iterator[str]:
    now, step = answer.site.now, answer.site.timeline.step
    left, will = list[str](), list[str]()
    for plan in short_loads(answer):
        has_left = now is not None and plan.account.load.deadline < now + step
        (left if has_left else will).append(f"{plan.name} by {kilo(plan.missing)} kWh")
    if left:
        yield f"Left short, since the deadline is over: {listed(left, _MOST_NAMED)}."
    if will:
        yield f"Will be short: {listed(will, _MOST_NAMED)}."


def _stored(answer: Answer) -> Iterator[str]:
    for number in answer.model.stocks if answer.found else ():
        stock, _, levels = answer.storage[number]
        if stock.storage and (lacks := stock.storage.least_final - levels[-1]) > _IDLE:
            yield f"{stock.name} ends {kilo(lacks)} kWh below its final level, since no more fits."
    if (lost := answer.curtailed.sum() * answer.site.timeline.hours) > _IDLE:
        yield f"Solar is turned down by {kilo(lost)} kWh."


def _lowered(answer: Answer) -> Iterator[str]:
    tasks, now = answer.model.tasks if answer.found else [], answer.site.now or 0
    fixed = [task for task in tasks if task.parts and task.store is None and task.load.power]
    lowered = [task.load.name for task in fixed if kilo(task.parts[0][1]) != kilo(task.load.power or 0)]
    if lowered:
        names = listed(lowered) if len(lowered) <= _MOST_NAMED else count(len(lowered), "load")
        yield f"Set the lower power shown for {names}, so that the energy is exact."
    below = [
        plan.name
        for plan in answer.chargers
        if any(run.end > now and run.power < (plan.account.load.min_power or 0) - _IDLE for run in plan.runs)
    ]
    if below:
        yield f"The min power of {listed(below, _MOST_NAMED)} is lowered, so that the energy is exact."


def _yardstick(answer: Answer) -> Iterator[str]:
    model, faults = answer.model, {}
    for each in answer.arrival.violations if answer.arrival else ():
        by = f"by {kilo(each.shortfall or 0)} kW"
        if each.store in model.stocks.values():
            faults["store"] = "misses a reserve or a final level"
        elif each.resource == GRID:
            faults["grid"] = f"passes the limit {by}"
        elif each.resource is not None and each.resource == model.feed_in:
            faults["feed-in"] = f"passes the export limit {by}"
        elif each.resource in model.circuits:
            faults["circuit"] = "overloads a circuit"
        elif each.resource is not None:
            faults["group"] = "runs loads of one group at once"
    if faults:
        yield f"{_habit(answer).capitalize()} {listed(list(faults.values()))}, so it is only a yardstick."
