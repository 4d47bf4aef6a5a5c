"""What the terminal and the page both show of the stores."""

from typing import NamedTuple

import numpy as np

from cpsched.evaluation import Evaluation
from cpsched.instance import Store
from cpsched.report.facts import Table
from cpsched.result import Result
from cpsched.support.arrays import Floats, Ints, distinct, steps_in
from cpsched.support.text import count, number, plain

MOST_CHARTS = 4  # of stores on their own; the rest share one


class Course(NamedTuple):
    """One store, or the sum of several: the flow in `[times[k], times[k + 1])`, and the level after it."""

    label: str
    stores: list[Store]
    times: Ints
    flows: Floats
    levels: Floats


def courses(result: Result) -> list[Course]:
    """Of few stores, each. Of many, the busiest that can discharge, and then all others together."""
    schedule, stores = result.evaluation, list(result.instance.stores)
    if schedule is None or not stores:
        return []
    if len(stores) <= MOST_CHARTS:
        return [_course(schedule, store.label, [store]) for store in stores]
    _, discharged = turnover(schedule)
    batteries = sorted((store.id for store in stores if store.max_discharge), key=lambda s: -discharged[s])
    alone = sorted(batteries[: MOST_CHARTS - 1])
    rest = [store for store in stores if store.id not in alone]
    together = _course(schedule, count(len(rest), "other store" if alone else "store"), rest)
    return [*(_course(schedule, stores[s].label, [stores[s]]) for s in alone), together]


def _course(schedule: Evaluation, label: str, stores: list[Store]) -> Course:
    storage = schedule.storage
    ids, releases, deadlines = np.array([(store.id, store.release, store.deadline) for store in stores]).T
    slots, steps = steps_in(storage.offsets[ids], storage.offsets[ids + 1]), steps_in(releases, deadlines)
    times = distinct(steps, deadlines)
    places = np.searchsorted(times, steps)
    flows, levels = (
        np.bincount(places, values[slots], len(times) - 1) for values in (storage.flows, storage.levels)
    )
    return Course(label, stores, times, np.asarray(flows, float), np.asarray(levels, float))


def turnover(schedule: Evaluation) -> tuple[Floats, Floats]:
    """By store, the sum of its positive flows and that of its negative ones."""
    flows, firsts = schedule.storage.flows, schedule.storage.offsets[:-1]
    return np.add.reduceat(np.maximum(flows, 0), firsts), np.add.reduceat(np.maximum(-flows, 0), firsts)


def rounded(amount: float, store: Store) -> str:
    """An amount of a store, without the noise that floats leave of an empty level."""
    return number(
        0.0 if abs(amount) < 1e-9 * max(store.capacity or 0, store.initial, store.target, 1) else amount
    )


def store_table(result: Result, most: int) -> Table:
    """A row for each store. Of more than `most`, those with own costs go first, and the rest are summed."""
    schedule, stores = result.evaluation, result.instance.stores
    assert schedule is not None
    storage = schedule.storage
    shortfall, wear, penalty, value = storage.figures
    charged, discharged = turnover(schedule)
    columns = {
        "Charged": charged,
        "Discharged": discharged,
        "Last level": storage.levels[storage.offsets[1:] - 1],
        "Short": shortfall,
        "Wear": wear,
        "Shortfall cost": penalty,
        "Final value": value,
    }
    columns = {
        name: each for name, each in columns.items() if each.any() or name in ("Charged", "Last level")
    }
    order = np.lexsort((-charged - discharged, -np.abs(wear + penalty - value)))
    shown, rest = np.split(order, [most if len(stores) <= most else most - 1])
    rows = [
        [plain(store.label), f"{store.release}-{store.deadline}"]
        + [rounded(each[store.id], store) for each in columns.values()]
        for store in (stores[s] for s in np.sort(shown))
    ]
    if len(rest):
        rows.append([f"... {len(rest):,} more", "", *(number(each[rest].sum()) for each in columns.values())])
    return Table(["Store", "Window", *columns], rows)
