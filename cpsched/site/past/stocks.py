"""How full each storage is now. Its flows before now are a fact."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from cpsched.errors import InstanceError
from cpsched.site.clock import Timeline, clock_text
from cpsched.site.description import spelt
from cpsched.site.past.needs import TRIFLE
from cpsched.site.past.series import resampled
from cpsched.site.past.span import Times
from cpsched.site.reading.earlier import EarlierPlan, PlannedStorage
from cpsched.site.reading.inputs import Inputs
from cpsched.site.reading.storage import Storage
from cpsched.site.site import Stock, steps_before
from cpsched.support.arrays import Floats
from cpsched.support.text import number


def stocks_of(
    inputs: Inputs, timeline: Timeline, times: Times, series: Mapping[str, Floats]
) -> tuple[list[Stock], list[str]]:
    """Those of the site, then those of the earlier plan that are only past; and what there is to say."""
    earlier, now, stocks, notes = inputs.earlier, times.now, [], list[str]()
    past = steps_before(now, timeline)
    planned = [_followed(each, earlier, timeline, past) for each in earlier.storage] if earlier else []
    before = {spelt(stock.name): stock for stock in planned}
    for storage in inputs.storage:
        if storage.level is not None and now is None:
            problem = f"the level of {storage.name} is that at --now"
            raise InstanceError(f"{problem}; give --now, or write initial in its place", "storage")
        idle = Stock("", 0, 0, np.zeros(timeline.steps), np.full(past + 1, storage.initial))
        stock = before.pop(spelt(storage.name), idle)
        if not (earlier and now is not None and now >= earlier.begin):
            stock = replace(stock, levels=idle.levels)
        elif storage.level is None and (stock is idle or now > earlier.end):
            ended = f"as at {clock_text(earlier.end, timeline.zone)}"
            guess = "as its initial says, since the earlier plan does not have it" if stock is idle else ended
            notes.append(f"{storage.name} is taken to be as full {guess}. Its level would say better.")
        if storage.level is not None and now and times.read_at and past:
            # The earlier plan is followed from the minute of the reading to the end of its step.
            gain = float(stock.levels[-1] - stock.levels[-2]) * (now - times.read_at) / timeline.step
            storage = replace(storage, level=min(max(storage.level + gain, 0.0), storage.capacity))
        stock = replace(stock, name=storage.name, capacity=storage.capacity, wear=storage.wear)
        stock = _from_now(replace(stock, powers=_powers(storage, series, timeline)), storage, notes)
        gives_way = storage.final_gives_way(
            best_effort=inputs.description.best_effort, replans=now is not None
        )
        stocks.append(_within_reach(stock, timeline, gives_way) if past < timeline.steps else stock)
    return [*stocks, *(stock for stock in before.values() if stock.flowed.any())], notes


def _followed(planned: PlannedStorage, earlier: EarlierPlan, timeline: Timeline, past: int) -> Stock:
    power = np.nan_to_num(resampled(planned.power, earlier, timeline))
    edges = earlier.begin + earlier.step * np.arange(len(planned.levels))
    levels = np.interp(timeline.edges[: past + 1], edges, planned.levels)
    flowed = np.where(np.arange(timeline.steps) < past, power, 0.0)
    return Stock(planned.name, planned.capacity, planned.wear, flowed, levels, planned=power)


def _powers(storage: Storage, series: Mapping[str, Floats], timeline: Timeline) -> dict[str, Floats]:
    def power(*keys: str) -> Floats:
        for key in keys:
            if isinstance(given := storage.powers.get(key), float):
                return np.full(timeline.steps, given)
            if given is not None:
                return series[storage.role(key)]
        return np.zeros(timeline.steps)

    return {way: power(way, "power") for way in ("charge_power", "discharge_power")} | {"draw": power("draw")}


def _from_now(stock: Stock, storage: Storage, notes: list[str]) -> Stock:
    level = float(stock.levels[-1]) if storage.level is None else storage.level
    if level > storage.capacity + TRIFLE:
        notes.append(f"{storage.name} was planned to hold {number(level)} kWh now, and is taken to be full.")
    level = min(max(level, 0.0), storage.capacity)
    if level < storage.reserve - TRIFLE:
        floor = f"its reserve of {number(storage.reserve)} kWh"
        notes.append(f"{storage.name} starts with {number(level)} kWh, so {floor} is lowered to that.")
    storage = replace(storage, reserve=min(storage.reserve, level))
    return replace(stock, storage=storage, levels=np.append(stock.levels[:-1], level))


def _within_reach(stock: Stock, timeline: Timeline, final_gives_way: bool) -> Stock:
    """Refuses levels that even full power from now on cannot keep."""
    storage, powers, past, hours = stock.storage, stock.powers, len(stock.levels) - 1, timeline.hours
    assert storage and powers
    gains = (powers["charge_power"] * storage.charge_efficiency - powers["draw"])[past:] * hours
    level, kept = float(stock.levels[-1]), (1 - storage.self_discharge) ** hours
    for step, gain in enumerate(gains.tolist(), start=past + 1):
        level = min(level * kept + gain, storage.capacity)
        if level < storage.reserve - TRIFLE:
            floor = f"its reserve of {number(storage.reserve)} kWh" if storage.reserve else "empty"
            lack = f"{number(storage.reserve - level)} kWh below {floor}"
            problem = f"{storage.name} is {lack} at {timeline.text(step)}"
            advice = "lower its reserve, draw or self_discharge, or raise its charge_power or initial"
            raise InstanceError(f"{problem}, even at full power; {advice}", "storage")
    if level >= storage.least_final - TRIFLE:  # What the rounding of past flows has lost is forgiven.
        return replace(stock, storage=replace(storage, final=min(storage.least_final, level)))
    if final_gives_way:
        return stock
    reach = f"{storage.name} can reach only {number(level)} kWh by {timeline.text(timeline.steps)}"
    problem = f"{reach}, and not its final level of {number(storage.final)} kWh"
    advice = "lower final" if storage.states_final else "write a lower final, which is initial by default"
    raise InstanceError(f"{problem}; {advice}, raise its power, or add --best-effort", "storage")
