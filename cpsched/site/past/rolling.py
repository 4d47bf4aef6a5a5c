"""A plan that rolls on: steps are dropped, and the month's peaks in them stay paid."""

from dataclasses import replace

import numpy as np

from cpsched.site.clock import Timeline, walls_of
from cpsched.site.past.accounts import renumbered
from cpsched.site.reading.earlier import GONE, PaidPeak
from cpsched.site.reading.tariff import DemandCharge, months_of
from cpsched.site.site import Account, Site


def rolled_on(site: Site, dropped: int) -> Site:
    """Without its first steps, which are past, and with each demand charge's `already` as it then holds."""
    whole = site.timeline
    timeline = whole.part(dropped, whole.steps)
    paid = [_paid(charge, site, dropped) for charge in site.demand]
    demand = tuple(
        replace(charge, already=max(each.peak, each.already * (each.already_in == each.month)))
        for charge, each in zip(site.demand, paid, strict=True)
    )

    def is_over(account: Account) -> bool:
        last = max(
            [run.end for run in account.ran] + [account.load.deadline] * (account.origin != GONE), default=0
        )
        # A load that was deleted before it ran, or has left early, stays until that has been said.
        has_left = account.origin != GONE and account.was and account.was.deadline > timeline.begin
        return last <= timeline.begin and bool(account.ran or account.origin != GONE) and not has_left

    rolls = site.earlier is not None and site.since is not None and site.now is not None
    kept = [k for k, account in enumerate(site.accounts) if not (rolls and is_over(account))]
    stocks = [
        replace(
            stock,
            flowed=stock.flowed[dropped:],
            levels=stock.levels[dropped:],
            powers=stock.powers and {key: values[dropped:] for key, values in stock.powers.items()},
            planned=None if stock.planned is None else stock.planned[dropped:],
        )
        for stock in site.stocks
    ]
    return replace(
        site,
        timeline=timeline,
        accounts=list(
            renumbered([site.accounts[k] for k in kept], {old: new for new, old in enumerate(kept)})
        ),
        stocks=[stock for stock in stocks if stock.storage or stock.flowed.any()],
        series={role: values[dropped:] for role, values in site.series.items()},
        prices=site.prices[dropped:],
        export_price=site.export_price[dropped:],
        demand=demand,
        paid=paid,
    )


def month_at(timeline: Timeline, step: int) -> str:
    return f"{timeline.time(step):%Y-%m}"


def _paid(charge: DemandCharge, site: Site, dropped: int) -> PaidPeak:
    """A charge is known again by when it applies, so its price may change."""
    when, month = charge.when, month_at(site.timeline, dropped)
    hours = ",".join(f"{begin // 60}-{end // 60}" for begin, end in when.hours)
    parts = [",".join(map(str, sorted(set(each)))) for each in (when.months, when.days)]
    key = "/".join([*parts, hours, str((charge.average or 0) // 60)])
    before = [each for each in (site.earlier.paid if site.earlier else ()) if each.charge == key]
    peak = max([_peak(charge, site, dropped), *(each.peak for each in before if each.month == month)])
    # The tariff's `already` is of the month in which it was first given, and must not follow into the next.
    stated = next((each.already_in for each in before if each.already == charge.already), month)
    return PaidPeak(key, month, peak, charge.already, stated if before else month_at(site.timeline, 0))


def _peak(charge: DemandCharge, site: Site, dropped: int) -> float:
    """The highest block among the dropped steps of the month that goes on."""
    if not dropped:
        return 0.0
    whole, size = site.timeline, charge.block(site.timeline.step)
    lead = int(walls_of(np.array([whole.begin]), whole.zone)[0]) // whole.step % size
    steps = (lead + dropped) // size * size
    blocks = whole.part(-lead, steps - lead)
    months = months_of(walls_of(np.append(blocks.edges[:-1], whole.instant(dropped)), whole.zone))
    counts = ((charge.when.share(blocks) > 0) & (months[:-1] == months[-1])).reshape(-1, size).all(axis=1)
    drawn = np.pad(np.maximum(site.fixed[:dropped], 0), (lead, 0))[:steps]
    return round(float(drawn.reshape(-1, size).mean(axis=1)[counts].max(initial=0)), 10)
