"""Results for the tests of the terminal and the report."""

from dataclasses import replace

from cpsched import Instance, Job, Lag, PeakCharge, Progress, Resource, Result, Status, Store, evaluate
from cpsched.evaluation.baseline import baseline

MARKUP = "</script><img src=x onerror=document.title=1> [red]$a$ %{x} :smile:\x1b[2J"


def result_of(instance, starts, earliest=None, runs=None):
    schedule = evaluate(instance, starts, runs)
    early = evaluate(instance, earliest or [job.release for job in instance.jobs])
    history = (
        Progress(0.1, early.cost, None, "start", "cost"),
        Progress(0.5, schedule.cost, 1, "cp", "cost"),
    )
    return Result(instance, Status.FEASIBLE, schedule, 1.0, 2.0, history, early)


def oven(name="Bake", offset=0, deadline=12):
    """The second job waits 4 steps, and so recharges for 2."""
    jobs = [
        Job(0, offset, offset + deadline, 2, {0: 4}, {1: Lag(0, 0.5)}, additional={"name": "Heat"}),
        Job(1, offset, offset + deadline, 3, {0: 6}, additional={"name": name}),
    ]
    prices = [(0, [(1, 1)]), (offset + 6, [(3, 1)])]
    power = Resource(0, [(0, 5)], [(10, 1)], flex_overshoot_costs=prices, additional={"name": name})
    return result_of(Instance(jobs, [power], id=name), [offset, offset + 4])


def crowd(size):
    jobs = [Job(j, 10**5 * j, 10**9, 10**6, {0: 1 + j % 7}) for j in range(size)]
    return result_of(Instance(jobs, [Resource(0, investment_costs=[(1, 1)])]), [job.release for job in jobs])


def charger():
    """A van that pauses under a limit of 6, which starting everything at once would pass by 3."""
    jobs = [Job(0, 0, 8, 4, {0: 5}, min_run=1, additional={"name": "Van"}), Job(1, 0, 8, 2, {0: 4})]
    charges = [
        PeakCharge([(2, 1)], [(0, 4)], additional={"name": "Morning"}),
        PeakCharge([(1, 1)], average=8),
    ]
    grid = Resource(
        0,
        [(0, 0), (6, 7)],
        max_excess=[(0, 6), (6, None)],
        peak_charges=charges,
        surplus_price=[(0, 0.5), (7, 1)],
        additional={"name": "Grid"},
    )
    return result_of(Instance(jobs, [grid]), [0, 2], runs={0: [(0, 2), (6, 8)]})


def yard(vans=1, name="Battery"):
    """A battery covers an oven and is then filled again, while vans charge one after another."""
    battery = Store(0, 0, 8, {0: 1}, max_charge=3, max_discharge=4, initial=8, capacity=9, target=8)
    stores = [replace(battery, wear_price=0.25, additional={"name": name})]
    stores += [
        Store(s, s, s + 3, {0: 1}, max_charge=5, target=6, shortfall_price=2) for s in range(1, vans + 1)
    ]
    instance = Instance([Job(0, 0, 2, 2, {0: 9})], [Resource(0, investment_costs=[(10, 1)])], stores=stores)
    flows = {0: [-4, -4, 0, 0, 2, 2, 2, 2]} | {s: [0, 2.5, 2.5] for s in range(1, vans + 1)}
    schedule = evaluate(instance, [0], flows=flows)
    return Result(instance, Status.FEASIBLE, schedule, 1.0, 2.0, (), baseline(instance, schedule, None))


UNUSUAL = [
    Instance([], []),
    Instance([], [Resource(0)]),
    Instance([Job(0, 0, 0, 0)], [Resource(0)]),
    Instance([Job(0, 9, 9, 0)], [Resource(0)]),
    Instance([Job(0, 0, 5, 2)], []),
    Instance([Job(0, 0, 5, 2, {0: -3})], [Resource(0, free_amount=-1, overshoot_costs=[(-1, 1)])]),
    Instance([Job(0, 0, 5, 2, {13: 1})], [Resource(r, investment_costs=[(1, 1)]) for r in range(14)]),
    Instance([], [], stores=[Store(0, 0, 1)]),
    Instance([], [Resource(0)], stores=[Store(s, s * 10**8, s * 10**8 + 2, {0: 1}) for s in range(6)]),
]


def unusual(instance):
    """The instance's result, with and without all that a result may lack."""
    result = result_of(instance, [job.release for job in instance.jobs])
    return result, replace(result, baseline=None, lower_bound=None, history=())
