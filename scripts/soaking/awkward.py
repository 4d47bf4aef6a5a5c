"""Random mid-size instances with awkward numbers, each built around a drawn schedule."""

import random
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, TypeVar

from cpsched import Instance, Job, Lag, Resource, Store, WindowExtension, evaluate
from cpsched.instance import PeakCharge, Polynomial
from cpsched.instance.validation.limits import MAX_TIME

JOBS = 10, 300  # the fewest and the most
JOBS_BESIDE_STORES = 2, 60  # so that a short solve gets as far as a claim
MOST_STORES, LONGEST_STORE = 12, 200
SPANS = (30, 96, 96, 500, 500, 35_040, 10**6, 10**9, MAX_TIME)
MAGNITUDES = (1, 1, 1, 1, 1, 1e-9, 1e-4, 1e3, 1e7, 1e13)
EXPONENTS = (1, 1, 1, 1, 2, 2, 0, 0.5, 1.0001, 1.5, 2.7, 3, 7)

T = TypeVar("T")


class Drawn(NamedTuple):
    """A plan that is feasible, unless a limit was set below its peak or a store has a side rule."""

    starts: list[int]
    flows: dict[int, list[float]]


def awkward_instance(seed: int, stores: bool = False) -> tuple[Instance, Drawn]:
    return _Drawing(seed, stores).instance(f"soak-{seed}")


class _Drawing:
    """Each feature is on in only some instances, so that simple ones occur as well."""

    def __init__(self, seed: int, stores: bool) -> None:
        self._has_stores = stores
        self._random = draw = random.Random(seed)
        self._span = draw.choice(SPANS[:4] if stores and self._chance(0.7) else SPANS)
        self._origin = draw.choice((0, 0, 0, draw.randint(0, MAX_TIME - self._span), MAX_TIME - self._span))
        self._end = self._origin + self._span
        self._digits = draw.choice((1, 2, 3, 6, 17))
        self._spread = draw.choice((0, 0, 0, 2, 8))  # powers of ten between amounts of one kind
        self._exponents = draw.choice(((1,), (1, 2), EXPONENTS))
        self._negative_prices, self._negative_usages = self._share(0.25) / 2, self._share(0.25) / 2

    def instance(self, name: str) -> tuple[Instance, Drawn]:
        draw = self._random
        units = [draw.choice(MAGNITUDES) for _ in range(draw.choice((1, 1, 2, 4)))]
        jobs, starts = self._jobs(units)
        extension = WindowExtension()
        if self._chance(0.15):
            extension = WindowExtension(draw.randint(1, self._span // 4), draw.randint(1, 8), self._end)
        else:
            pausing = self._share(0.3)
            drained = {k for job in jobs for k, lag in job.successors.items() if lag.drains}
            for job in jobs:
                if job.id not in drained and self._chance(pausing):
                    jobs[job.id] = replace(job, min_run=draw.choice((1, 2, 1 + job.duration // 3)))
        resources = [self._resource(k, unit) for k, unit in enumerate(units)]
        count = round(MOST_STORES ** draw.random()) if self._has_stores else 0
        made = [self._store(k, units) for k in range(count)]
        stores, flows = [store for store, _ in made], {store.id: own for store, own in made}
        drawn = evaluate(Instance(jobs, resources, stores=stores), starts, None, flows)
        resources = [self._limited(each, drawn.resources[each.id].peak_excess) for each in resources]
        return Instance(jobs, resources, name, extension, stores=stores), Drawn(starts, flows)

    def _store(self, number: int, units: list[float]) -> tuple[Store, list[float]]:
        """A store and its flows. Its capacity and target lie at, or near, the levels that these give."""
        draw, unit = self._random, self._random.choice(units)
        steps = draw.randint(1, min(self._span, LONGEST_STORE))
        release = draw.randint(self._origin, self._end - steps)
        most_in, most_out = self._amount(unit), self._amount(unit) * self._chance(0.5)
        least = most_in * draw.choice((0, 0, 0.13, 0.7, 1))
        into, out_of = draw.choice(((1, 1), (0.95, 0.95), (0.9999, 1), (0.3, 0.01)))
        loss, taken = draw.choice((0, 0, 0, 1e-6, 0.02, 1)), draw.choice((0, 0, 0, least * into / 2))
        level = initial = self._amount(10 * unit) * self._chance(0.5)
        flows, highest = [], 0.0
        for _ in range(steps):
            level = level * (1 - loss) - taken
            ways = [0.0, -min(most_out, 0.9 * level * out_of)] if level >= 0 else []
            flows.append(draw.choice([*ways, most_in, draw.uniform(least, most_in)]))
            level += flows[-1] * into if flows[-1] > 0 else flows[-1] / out_of
            highest = max(highest, level)
        price = draw.choice(MAGNITUDES)
        store = Store(
            number,
            release,
            release + steps,
            {r: draw.choice((1, 1, 1, 0.37, -1, 0)) * each / unit for r, each in enumerate(units)},
            max_charge=most_in,
            max_discharge=most_out,
            min_charge=least,
            initial=initial,
            capacity=draw.choice((None, highest, highest, 1.5 * highest)),
            charge_efficiency=into,
            discharge_efficiency=out_of,
            loss=loss,
            draw=taken,
            target=level * draw.choice((0, 0.5, 1, 1)),
            shortfall_price=draw.choice((None, None, self._amount(price))),
            final_price=self._amount(price, 0.2) * self._chance(0.2),
            wear_price=self._amount(price) * self._chance(0.3),
            only_from_surplus=self._chance(0.05),
            never_to_surplus=self._chance(0.1),
        )
        return store, flows

    def _jobs(self, units: list[float]) -> tuple[list[Job], list[int]]:
        draw = self._random
        fewest, most = JOBS_BESIDE_STORES if self._has_stores else JOBS
        count = round(fewest * (most / fewest) ** draw.random())
        longest = draw.choice((4, self._span // 20, self._span // 4))
        slack = draw.choice((3, self._span // 10, self._span, self._span))
        lengths = [draw.randint(0 if self._chance(0.05) else 1, longest) for _ in range(count)]
        starts = [draw.randint(self._origin, self._end - length) for length in lengths]
        durations, successors = list(lengths), [dict[int, Lag]() for _ in starts]
        draining = self._share(0.4)
        for _ in range(int(2 * count * self._share(0.6))):
            first, then = draw.sample(range(count), 2)
            lag = Lag(max(starts[then] - starts[first] - draw.choice((0, draw.randint(0, slack))), -MAX_TIME))
            if self._chance(draining):
                cap = draw.randint(0, durations[then])
                durations[then] -= cap  # so that the drawn schedule has room for the recharge
                lag = Lag(lag.lag, self._amount(draw.choice((0.01, 1))), cap * draw.choice((1, 0.731)))
            successors[first][then] = lag
        jobs = [
            Job(
                k,
                max(self._origin, start - draw.randint(0, slack)),
                min(self._end, start + lengths[k] + draw.randint(0, slack)),
                durations[k],
                {r: self._amount(unit, self._negative_usages) for r, unit in enumerate(units)},
                successors[k],
            )
            for k, start in enumerate(starts)
        ]
        return jobs, starts

    def _resource(self, number: int, unit: float) -> Resource:
        price = self._random.choice(MAGNITUDES)

        def polynomial(chance: float = 1) -> Polynomial:
            terms = self._random.choice((1, 1, 2, 3)) if self._chance(chance) else 0
            exponents = self._random.choices(self._exponents, k=terms)
            return [(self._amount(price, self._negative_prices), exponent) for exponent in exponents]

        def charge() -> PeakCharge:
            during = [tuple(self._times(2)) for _ in range(3)] if self._chance(0.6) else None
            average = self._random.choice((1, 1, 4, 7, self._span // 10))
            return PeakCharge(polynomial(), during, average, self._amount(unit) * self._chance(0.5))

        return Resource(
            number,
            availability=self._stepwise(0.5, lambda: self._amount(3 * unit, 0.2)),
            investment_costs=polynomial(0.7),
            overshoot_costs=polynomial(0.6),
            flex_overshoot_costs=self._stepwise(0.4, polynomial),
            peak_charges=[charge() for _ in range(round(6 * self._share(0.35)))],
            surplus_price=self._stepwise(0.25, lambda: self._amount(price, self._negative_prices)) or 0.0,
        )

    def _limited(self, resource: Resource, peak: float) -> Resource:
        if not self._chance(0.3):
            return resource
        limit = peak * self._random.choice((0.7, 1, 1, 1.000001, 1.3))
        points = self._stepwise(0.5, lambda: self._random.choice((None, limit, 1.1 * limit)))
        return replace(resource, max_excess=points or limit)

    def _stepwise(self, chance: float, value: Callable[[], T]) -> list[tuple[int, T]]:
        if not self._chance(chance):
            return []
        steps = {0, *self._times(self._random.choice((1, 5, 24, 200)))}
        return [(step, value()) for step in sorted(steps)]

    def _times(self, count: int) -> list[int]:
        return sorted(self._random.sample(range(self._origin, self._end), min(count, self._span)))

    def _amount(self, unit: float, negative: float = 0) -> float:
        size = unit * self._random.uniform(1, 10) * 10.0 ** -self._random.randint(0, self._spread)
        return float(f"{-size if self._chance(negative) else size:.{self._digits}g}")

    def _share(self, chance: float) -> float:
        """With this chance a share of up to 1, and otherwise 0."""
        return self._random.random() if self._chance(chance) else 0.0

    def _chance(self, chance: float) -> bool:
        return self._random.random() < chance
