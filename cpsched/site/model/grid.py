"""The grid as resource 0, in kW, and the timeline of the instance."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cpsched.errors import InstanceError
from cpsched.instance import PeakCharge, Resource
from cpsched.site.clock import Timeline, length_text, walls_of
from cpsched.site.past.needs import KW_DIGITS
from cpsched.site.past.rolling import month_at
from cpsched.site.reading.tariff import DemandCharge, months_of
from cpsched.site.site import Site
from cpsched.support.arrays import Floats, merged

GRID = 0
_PRICE_DIGITS = 12


def clock_of(site: Site, reach: int) -> Timeline:
    """The plan's timeline, begun at least `reach` steps before now, in whole blocks of the demand charges."""
    timeline = site.timeline
    size = math.lcm(*(charge.block(timeline.step) for charge in site.demand))
    lead = max(reach - site.past_steps, 0)
    lead += int(walls_of(np.array([timeline.instant(-lead)]), timeline.zone)[0]) // timeline.step % size
    return timeline.part(-lead, timeline.steps + -(lead + timeline.steps) % size)


def widened(values: Floats, site: Site, clock: Timeline) -> Floats:
    """From the plan's steps to the instance's, with 0 in the others."""
    lead = clock.down(site.timeline.begin)
    return np.pad(values, (lead, clock.steps - lead - len(values)))


def points(values: Floats, digits: int = KW_DIGITS) -> list[tuple[int, float]]:
    """As a stepwise function."""
    rounded = values.round(digits) + 0.0
    changes = np.flatnonzero(np.diff(rounded, prepend=np.nan))
    return list(zip(changes.tolist(), rounded[changes].tolist(), strict=True))


def from_now(limit: Floats | None, site: Site, clock: Timeline) -> list[tuple[int, float | None]] | None:
    """A limit as `max_excess`, which does not judge the past."""
    if limit is None:
        return None
    now = clock.down(site.timeline.instant(site.past_steps)) if site.now is not None else 0
    ahead = [(now + step, kw) for step, kw in points(widened(limit, site, clock)[now:])]
    return [*[(0, None)] * (now > 0), *ahead] if ahead else None


def grid_of(site: Site, clock: Timeline, spare: Floats) -> Resource:
    """`spare` is what is there without the grid, by step of the instance. It costs nothing yet."""
    limit = from_now(site.limit, site, clock)
    return Resource(GRID, availability=points(spare), max_excess=limit, additional={"name": "Grid"})


def billed(grid: Resource, site: Site, clock: Timeline, constant: float) -> Resource:
    def per_step(prices: Floats) -> list[tuple[int, float]]:
        return points(widened(prices * clock.hours, site, clock), _PRICE_DIGITS) if prices.any() else []

    return replace(
        grid,
        investment_costs=[(constant, 0)] if constant else (),
        flex_overshoot_costs=[(step, [(price, 1)]) for step, price in per_step(site.prices)],
        surplus_price=per_step(site.export_price) or 0.0,
        peak_charges=[monthly for charge in site.demand for monthly in _monthly(charge, site, clock)],
    )


def _monthly(charge: DemandCharge, site: Site, clock: Timeline) -> Iterator[PeakCharge]:
    size, walls = charge.block(clock.step), walls_of(clock.edges[:-1], clock.zone)
    if size > 1 and len(off := np.flatnonzero(walls[::size] % (size * clock.step))):
        problem = f"blocks of {length_text(size * clock.step)} cannot follow the clock's change"
        raise InstanceError(
            f"{problem} before {clock.text(int(off[0]) * size)}; plan each side of it", charge.name
        )
    months, applies = months_of(walls), charge.when.share(clock) > 0
    for month in np.unique(months[applies]):
        steps, name = np.flatnonzero(applies & (months == month)), str(np.datetime64(int(month), "M"))
        begins, ends = merged(steps, steps + 1)
        yield PeakCharge(
            [(charge.price, 1)],
            list(zip(begins.tolist(), ends.tolist(), strict=True)),
            size,
            charge.already if name == month_at(site.timeline, 0) else 0.0,
            {"name": f"{charge.name} {name}"},
        )
