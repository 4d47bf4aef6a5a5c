"""Of equally cheap plans, the user gets one that moves little energy and seldom changes a power."""

import numpy as np
import pytest

from cpsched import CpScheduler, Instance, Resource, Store
from cpsched.solver.stores import tidy

pytestmark = pytest.mark.usefixtures("no_engine_fails")


def grid(*prices, **fields):
    """Each price holds for four steps."""
    return Resource(
        0, flex_overshoot_costs=[(4 * k, [(price, 1)]) for k, price in enumerate(prices)], **fields
    )


def battery(steps, **fields):
    return Store(0, 0, steps, {0: 1}, max_charge=5, max_discharge=5, **fields)


def van(number, release, deadline, energy):
    return Store(
        number, release, deadline, {0: 1}, max_charge=11, min_charge=1.4, capacity=energy, target=energy
    )


def solved(resource, stores, **options):
    result = CpScheduler(Instance([], [resource], stores=stores), time_limit=60, workers=1, **options).solve()
    assert result.status == "optimal"
    return result


def changes(result):
    return sum(np.count_nonzero(np.diff([0, *flows, 0])) for flows in result.flows.values())


@pytest.fixture(autouse=True)
def all_the_time_it_needs(monkeypatch):
    monkeypatch.setattr(tidy, "_LEAST_PATIENCE", 60)


def test_a_charger_runs_evenly_while_it_is_cheap():
    assert solved(grid(3, 1, 1, 3), [van(0, 0, 16, 28)]).flows[0] == (0,) * 4 + (3.5,) * 8 + (0,) * 4


def test_a_charger_that_needs_little_runs_once():
    assert changes(solved(grid(3, 1, 1, 1, 1, 3), [van(0, 0, 24, 7)])) == 2


def test_a_battery_does_not_cycle_for_nothing():
    resource = grid(1, 1, 3, availability=[(0, -4)])
    assert solved(resource, [battery(12, capacity=8)]).flows[0] == (1,) * 8 + (-2,) * 4


def test_the_sun_is_turned_down_no_more_than_it_must_be():
    feed_in = Resource(0, availability=[(0, -3), (2, -9), (4, -3)], max_excess=5)
    assert solved(feed_in, [Store(0, 0, 6, {0: -1}, max_charge=9)]).flows[0] == (0, 0, 4, 4, 0, 0)


@pytest.mark.parametrize("vans", [8, 60])
def test_a_depot_gets_few_changes_for_the_same_bill(vans, monkeypatch):
    random = np.random.default_rng(vans)
    windows = zip(random.integers(0, 12, vans).tolist(), random.integers(30, 40, vans).tolist(), strict=True)
    stores = [van(k, *window, int(random.integers(60, 160))) for k, window in enumerate(windows)]
    resource = grid(4, 4, 3, 3, 2, 1, 1, 1, 2, 3, investment_costs=[(30, 1)])
    smooth = solved(resource, stores)
    monkeypatch.setattr(tidy, "_smooth_flows", lambda desk, best: None)
    rough = solved(resource, stores)
    assert smooth.cost <= rough.cost * (1 + 1e-9)
    assert changes(smooth) <= min(5 * vans, changes(rough) / 2)


def test_an_earlier_plan_that_is_as_cheap_stays():
    earlier = (0, 11, 0, 1.5)
    assert (
        solved(grid(1), [van(0, 0, 4, 12.5)], start_flows={0: dict(enumerate(earlier))}).flows[0] == earlier
    )


def test_a_replan_keeps_the_powers_that_it_can():
    earlier = {0: dict(enumerate([0] * 4 + [2] * 12 + [0] * 4))}
    result = solved(grid(1), [van(0, 0, 20, 24), van(1, 2, 20, 36)], start_flows=earlier, now=2)
    assert result.flows == {0: tuple(earlier[0].values()), 1: (2,) * 18}
