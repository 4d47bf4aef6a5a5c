"""Validate and summarise an instance without solving it."""

from __future__ import annotations

import argparse
import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from cpsched.cli.common import Exit, number, plain, warn
from cpsched.errors import shortened
from cpsched.support.text import count

if TYPE_CHECKING:
    from cpsched.instance import Instance, Resource, Store
    from cpsched.instance.parts import Stepwise
    from cpsched.result import Conflict


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("instance", metavar="INSTANCE", help="an instance file, or - for standard input")
    parser.add_argument("--strict", action="store_true", help="treat every warning as an error")


def run(args: argparse.Namespace) -> int:
    from cpsched.formats import load_instance
    from cpsched.solver.presolve import find_conflict

    instance = load_instance(args.instance, strict=args.strict, on_warning=warn)
    for line in _summary(instance):
        print(plain(line))
    if conflict := find_conflict(instance) or _store_conflict(instance):
        print(plain(f"infeasible: {conflict}"))
        return Exit.INFEASIBLE
    parts = "windows, lags and stores" if instance.stores else "windows and lags"
    print(f"ok: the file is valid, and no conflict shows in its {parts}")
    return Exit.OK


def _store_conflict(instance: Instance) -> Conflict | None:
    """Why a store cannot keep its own rules, whatever the jobs and the other stores do."""
    if not instance.stores:
        return None
    from cpsched.evaluation import evaluate
    from cpsched.evaluation.plain_flows import plain_flows
    from cpsched.solver.presolve.windows import Replan, Windows
    from cpsched.solver.stores.reach import conflict_in_a_store
    from cpsched.solver.stores.stock import Stock

    windows = Windows(instance, Replan())
    tried = evaluate(instance, windows.earliest.tolist(), flows=plain_flows(instance))
    return conflict_in_a_store(Stock(windows, {}), tried, 0, lambda: None)


def _summary(instance: Instance) -> Iterator[str]:
    from cpsched.instance.usages import used

    jobs, extension = instance.jobs, instance.window_extension
    lags = [lag for job in jobs for lag in job.successors.values()]
    negative, draining = sum(lag.lag < 0 for lag in lags), sum(lag.drains for lag in lags)
    yield f"instance   {instance.id}"
    pausing = sum(job.min_run is not None for job in jobs)
    yield f"jobs       {len(jobs):,}" + (f" ({pausing:,} may pause)" if pausing else "")
    yield f"lags       {len(lags):,}" + (f" ({negative:,} negative, {draining:,} with drain)" if lags else "")
    releases = [job.release for job in jobs] + [store.release for store in instance.stores]
    yield f"horizon    {instance.horizon:,}, first release {min(releases, default=0):,}"
    if extension.time_limit and extension.job_limit:
        yield f"extension  time limit {extension.time_limit:,}, job limit {extension.job_limit:,}"
    yield f"resources  {len(instance.resources):,}"
    work = [0.0] * len(instance.resources)
    for job in jobs:
        for resource, amount in used(job.usages).items():
            work[resource] += amount * job.duration
    for line in shortened(list(map(_describe, instance.resources, work))):
        yield f"  {line}"
    if instance.stores:
        yield f"stores     {len(instance.stores):,}"
        yield from (f"  {line}" for line in shortened([_describe_store(store) for store in instance.stores]))


def _describe(resource: Resource, work: float) -> str:
    costs = {
        "investment": resource.investment_costs,
        "overshoot": resource.overshoot_costs,
        "time-varying overshoot": resource.flex_overshoot_costs,
        count(len(resource.peak_charges), "peak charge"): resource.peak_charges,
    }
    kinds = ", ".join(kind for kind, terms in costs.items() if terms) or "none"
    parts = [f"total usage {number(work)}", f"available {_range(resource.availability_steps)}"]
    if limits := [point for point in resource.limit_steps if point[1] < math.inf]:
        sometimes = " in some steps" if len(limits) < len(resource.limit_steps) else ""
        parts.append(f"max excess {_range(limits)}{sometimes}")
    parts.append(f"costs: {kinds}")
    if resource.surplus_price:
        parts.append(f"surplus price {_range(resource.surplus_steps)}")
    return f"{resource.label}: {'; '.join(parts)}"


def _describe_store(store: Store) -> str:
    parts = [f"steps {store.release:,} to {store.deadline:,}"]
    for name, value in store.settings.items():
        parts.append(name.replace("_", " ") + ("" if value is True else f" {_range(value)}"))
    return f"{store.label}: {'; '.join(parts)}"


def _range(function: Stepwise) -> str:
    values = [value for _, value in function] if isinstance(function, Sequence) else [function]
    return " to ".join(map(number, sorted({min(values), max(values)})))
