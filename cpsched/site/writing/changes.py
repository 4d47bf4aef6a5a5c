"""What a replan changed, in a few lines."""

from collections.abc import Iterator

import numpy as np

from cpsched.site.clock import length_text
from cpsched.site.description import spelt
from cpsched.site.model.answer import Answer, LoadPlan
from cpsched.site.reading.earlier import CARRIED, GONE, TABLE, EarlierPlan, Run
from cpsched.site.reading.loads import Load
from cpsched.site.writing.wording import kilo, money, time_text
from cpsched.support.lists import listed
from cpsched.support.text import plain

_MOST_NAMED = 5
_SAME_POWER = 1e-3  # kW


def changes(answer: Answer) -> list[str]:
    site = answer.site
    if site.earlier is None or not answer.found:
        return []
    knows_rows = not any(each.guessed for each in site.earlier.loads)
    rows = [plan for plan in answer.loads if plan.account.origin == TABLE]
    gone = [plan for plan in answer.loads if plan.account.origin == GONE and plan.account.was]
    edits = [(plan.name, listed(list(_edits(answer, plan)))) for plan in rows if knows_rows]
    shifted = [plan for plan in answer.loads if _is_shifted(answer, plan)]
    kinds = {
        "New": [plan.name for plan in rows if plan.account.was is None],
        "Edited": [f"{name} ({what})" for name, what in edits if what],
        "No longer in the table, but in the bill for what has run": [plan.name for plan in gone if plan.runs],
        "No longer in the table": [plan.name for plan in gone if not plan.runs],
        "Carried over": [plan.name for plan in answer.loads if plan.account.origin == CARRIED],
        "Moved": [move for plan in shifted if (move := _move(answer, plan))],
        "At other times or powers in between": [plan.name for plan in shifted if not _move(answer, plan)],
    }
    lines = [f"{kind}: {listed(names, _MOST_NAMED)}." for kind, names in kinds.items() if names]
    lines = lines or ["No load has changed or moved."] * bool(rows)
    lines += _storage_changes(answer, site.earlier)
    if site.earlier.cost is not None and answer.cost is not None:
        before, after = (money(cost, site.currency) for cost in (site.earlier.cost, answer.cost))
        is_same_span = (site.earlier.begin, site.earlier.end) == (site.timeline.begin, site.timeline.end)
        change = f"stays at {after}" if before == after else f"goes from {before} to {after}"
        lines.append(f"The bill {change}{'' if is_same_span else ', for another span'}.")
    return list(map(plain, lines))


def _edits(answer: Answer, plan: LoadPlan) -> Iterator[str]:
    load, was = plan.account.load, plan.account.was
    if was is None:
        return
    before, after = (_described(answer, each) for each in (was, load))
    yield from (
        f"{field} {before[field]} to {text}" for field, text in after.items() if text != before[field]
    )
    if load.delivered is not None and abs(plan.account.correction) > _SAME_POWER:
        yield f"has had {kilo(load.delivered)} kWh"


def _described(answer: Answer, load: Load) -> dict[str, str]:
    return {
        "release": time_text(answer, load.release),
        "deadline": time_text(answer, load.deadline),
        "energy": "none" if load.energy is None else f"{kilo(load.energy)} kWh",
        "power": "none" if load.power is None else f"{kilo(load.power)} kW",
        "min power": "none" if load.min_power is None else f"{kilo(load.min_power)} kW",
        "duration": "none" if load.duration is None else length_text(load.duration),
    }


def _storage_changes(answer: Answer, earlier: EarlierPlan) -> Iterator[str]:
    site, before = answer.site, {spelt(each.name): each for each in earlier.storage}
    for stock, power, _ in answer.storage:
        was, ahead = before.get(spelt(stock.name)), slice(site.past_steps, None)
        if was is None or stock.planned is None:
            yield f"{stock.name} is new."
        elif stock.storage is None:
            yield f"{stock.name} is no longer in the site, but in the bill for what it has done."
        elif stock.storage.level is not None:
            edges = earlier.begin + earlier.step * np.arange(len(was.levels))
            planned = kilo(np.interp(site.now or 0, edges, was.levels))
            yield f"{stock.name} holds {kilo(stock.storage.level)} kWh, and was planned to hold {planned}."
        elif np.abs(power - stock.planned)[ahead].max(initial=0) > _SAME_POWER:
            yield f"{stock.name} has other powers."


def _ahead(answer: Answer, plan: LoadPlan) -> list[Run]:
    now = answer.site.now or 0
    return [run._replace(begin=max(run.begin, now)) for run in plan.runs if run.end > now]


def _is_shifted(answer: Answer, plan: LoadPlan) -> bool:
    """Whether it had runs ahead, and now has other ones."""
    before, after = plan.account.planned, _ahead(answer, plan)
    return bool(before and after) and not (len(before) == len(after) and all(map(_is_same, before, after)))


def _move(answer: Answer, plan: LoadPlan) -> str | None:
    """Of a shifted load whose start or end is another."""
    before, after = plan.account.planned, _ahead(answer, plan)
    if before[0].begin != after[0].begin:
        return (
            f"{plan.name} (from {time_text(answer, before[0].begin)} to {time_text(answer, after[0].begin)})"
        )
    if before[-1].end != after[-1].end:
        return f"{plan.name} (now ends {time_text(answer, after[-1].end)})"
    return None


def _is_same(run: Run, other: Run) -> bool:
    return run[:2] == other[:2] and abs(run.power - other.power) < _SAME_POWER
