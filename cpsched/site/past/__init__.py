"""From what was read, an earlier plan and now, to what has happened and what is left to do.

What ran before now is no job. It is load, as base load is, so nothing can move it and no rule judges it.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from cpsched.site.clock import Timeline, clock_text, length_text
from cpsched.site.past import rows, span
from cpsched.site.past.accounts import accounts_of
from cpsched.site.past.doubts import doubts_of
from cpsched.site.past.needs import TRIFLE
from cpsched.site.past.repeats import repeated
from cpsched.site.past.rolling import rolled_on
from cpsched.site.past.series import series_on
from cpsched.site.past.stocks import stocks_of
from cpsched.site.reading.earlier import GONE
from cpsched.site.reading.inputs import Inputs
from cpsched.site.reading.meters import ROLES
from cpsched.site.reading.tariff import prices_of
from cpsched.site.site import Site, steps_before
from cpsched.support.arrays import Floats
from cpsched.support.lists import listed
from cpsched.support.text import count, number


def situate(inputs: Inputs) -> Site:
    """Raises InstanceError."""
    given, times = inputs.description, span.times_of(inputs)
    placed = rows.on_their_days(inputs.table, span.opening(inputs, times), times.now, inputs.earlier)
    moved = [
        new.name for new, old in zip(placed, inputs.table.loads, strict=False) if new.release != old.release
    ]
    accounts, notes = accounts_of(inputs, times, repeated(placed, inputs, times))
    whole = span.timeline_of(inputs, times, [each.load for each in accounts if each.origin != GONE])
    past, dropped = steps_before(times.now, whole), span.dropped_steps(inputs, times, whole)
    series, doubts = series_on(inputs, whole, past, dropped)
    stocks, stock_notes = stocks_of(inputs, whole, times, series)
    prices, export_price = _prices(inputs, whole, series, past, doubts)
    with_vat = 1 + inputs.tariff.vat
    site = Site(
        name=inputs.name,
        timeline=whole,
        day=inputs.day,
        now=times.now,
        since=times.since,
        accounts=accounts,
        stocks=stocks,
        series={role: values for role, values in series.items() if role in (*ROLES, "curtailed")},
        prices=prices * with_vat,
        export_price=export_price,
        demand=tuple(replace(charge, price=charge.price * with_vat) for charge in inputs.tariff.demand),
        paid=[],
        circuits=inputs.circuits,
        group_sizes=inputs.group_sizes,
        curtails=given.curtail or given.export_limit is not None,
        best_effort=given.best_effort,
        currency=inputs.currency,
        earlier=inputs.earlier,
        understood=[
            *inputs.understood,
            *[f"On a later day, or they would be over: {listed(moved, 5)}"] * bool(moved),
        ],
        doubts=[*inputs.table.doubts, *times.doubts, *doubts, *doubts_of(inputs, accounts, times.now)],
        notes=[*notes, *stock_notes],
    )
    site = rolled_on(site, dropped)
    return replace(site, understood=[*site.understood, *_about(site)], notes=[*site.notes, *_passed(site)])


def _prices(
    inputs: Inputs, timeline: Timeline, series: Mapping[str, Floats], past: int, doubts: list[str]
) -> tuple[Floats, Floats]:
    """Those of the series with the tariff's added."""
    tariff = inputs.tariff
    rates, unpriced = prices_of(tariff.energy, timeline)
    if tariff.energy and "prices" not in series and unpriced[past:].any():
        first = past + int(unpriced[past:].argmax())
        when = timeline.span(first, first + 1)
        doubts.append(f"{tariff.source} has no price for some steps, as from {when}; energy is free then")
    if not ("prices" in series or tariff.energy or tariff.demand):
        doubts.append("there are no --prices, --tariff or --demand-charge, so energy is free")
    return series.get("prices", 0) + rates, series.get("export price", 0) + prices_of(
        tariff.export, timeline
    )[0]


def _about(site: Site) -> Iterator[str]:
    timeline = site.timeline
    length = f"{count(timeline.steps, 'step')} of {length_text(timeline.step)}"
    yield f"Plan: {timeline.span(0, timeline.steps)}, {timeline.zone}, {length}"
    if site.now is not None:
        yield f"Now: {clock_text(site.now, timeline.zone)}; what ran before has happened"
    for charge, paid in zip(site.demand, site.paid, strict=True):
        if paid.peak:
            yield f"{charge.name}: {number(charge.already)} kW are already paid in {paid.month}"


def _passed(site: Site) -> Iterator[str]:
    for limit, sign, name in ((site.limit, 1, "limit"), (site.export_limit, -1, "export limit")):
        over = np.zeros(0) if limit is None else (sign * site.fixed - limit)[: site.past_steps]
        if len(steps := np.flatnonzero(over > TRIFLE)):
            when = site.timeline.span(int(steps[0]), int(steps[-1]) + 1)
            yield f"Before now, the {name} was passed by up to {number(over.max())} kW, from {when}."
