"""Validate and summarise an instance without solving it."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from typing import TYPE_CHECKING

from cpsched.cli.common import Exit, number, plain, warn
from cpsched.errors import shortened

if TYPE_CHECKING:
    from cpsched.instance import Instance, Resource


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("instance", metavar="INSTANCE", help="an instance file, or - for standard input")
    parser.add_argument("--strict", action="store_true", help="treat every warning as an error")


def run(args: argparse.Namespace) -> int:
    from cpsched.formats import load_instance
    from cpsched.solver.presolve import find_conflict

    instance = load_instance(args.instance, strict=args.strict, on_warning=warn)
    for line in _summary(instance):
        print(plain(line))
    if conflict := find_conflict(instance):
        print(plain(f"infeasible: {conflict}"))
        return Exit.INFEASIBLE
    print("ok: the file is valid, and no conflict shows in its windows and lags")
    return Exit.OK


def _summary(instance: Instance) -> Iterator[str]:
    jobs, extension = instance.jobs, instance.window_extension
    lags = [lag for job in jobs for lag in job.successors.values()]
    negative, draining = sum(lag.lag < 0 for lag in lags), sum(lag.drains for lag in lags)
    yield f"instance   {instance.id}"
    yield f"jobs       {len(jobs):,}"
    yield f"lags       {len(lags):,}" + (f" ({negative:,} negative, {draining:,} with drain)" if lags else "")
    yield f"horizon    {instance.horizon:,}, first release {min((job.release for job in jobs), default=0):,}"
    if extension.time_limit and extension.job_limit:
        yield f"extension  time limit {extension.time_limit:,}, job limit {extension.job_limit:,}"
    yield f"resources  {len(instance.resources):,}"
    for line in shortened([_describe(instance, resource) for resource in instance.resources]):
        yield f"  {line}"


def _describe(instance: Instance, resource: Resource) -> str:
    work = sum(job.usages[resource.id] * job.duration for job in instance.jobs)
    amounts = [amount for _, amount in resource.availability_steps]
    available = " to ".join(number(amount) for amount in sorted({min(amounts), max(amounts)}))
    costs = {
        "investment": resource.investment_costs,
        "overshoot": resource.overshoot_costs,
        "time-varying overshoot": resource.flex_overshoot_costs,
    }
    kinds = ", ".join(kind for kind, terms in costs.items() if terms) or "none"
    return f"{resource.label}: total usage {number(work)}; available {available}; costs: {kinds}"
