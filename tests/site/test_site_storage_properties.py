"""What holds for every site with storage, on random ones."""

from itertools import pairwise

import pytest
from storage_sites import QUARTERS, RandomSite

pytestmark = pytest.mark.usefixtures("kernels", "no_engine_fails")


@pytest.mark.parametrize("seed", range(10))
def test_the_bill_and_every_level_follow_from_the_powers_and_the_tables(seed):
    site, measured = RandomSite(seed), {}
    site.options["best_effort"] = seed % 3 == 0
    made = site.plan()
    site.audit(made)
    for step in sorted(site.dice.sample(range(1, QUARTERS // site.step - 2), 2)):
        now, entry = step * site.step, site.storage[0]
        site.series["prices"][now:] = site.series["prices"][: now - 1 : -1]
        entry.pop("level", None)
        if site.dice.random() < 0.6:
            entry["level"] = measured["A", step] = round(site.dice.uniform(2, 6), 1)
        before, made = made, site.plan(start_from=made, now=site.time(now).isoformat())
        site.audit(made, measured)
        for old, new in zip(before["storage"], made["storage"], strict=True):
            assert new["power_kw"][:step] == old["power_kw"][:step]


@pytest.mark.parametrize("seed", range(100, 106))
def test_idle_storage_and_a_min_power_never_make_a_proved_bill_dearer(seed):
    site = RandomSite(seed)
    site.step = 4
    site.loads.append(site.random_load("Van") | {"min power": 4.2})
    # Without a draw, a loss or a higher final it may stand idle. A final price would pay for a dearer bill.
    rules = {"wear": 0.02, "grid_charging": seed % 2 == 0, "export": seed % 3 == 0}
    site.storage = [{"name": "A", "capacity": 8, "power": 5, "initial": 4, **rules}]
    plans = [site.plan(effort=20)]
    site.storage = []
    plans.append(site.plan(effort=20))
    site.loads = [row | {"min power": ""} for row in site.loads]
    plans.append(site.plan(effort=20))
    assert [made["status"] for made in plans] == ["optimal"] * 3
    assert all(richer["cost"] <= poorer["cost"] + 1e-5 for richer, poorer in pairwise(plans))
