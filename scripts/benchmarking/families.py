"""The instances of a benchmark: the user's files, converted projects and generated families.

The projects are those of PSPLIB (Kolisch and Sprecher), RanGen (Debels and Vanhoucke) and ProGen/max
(TU Clausthal). cpsched ships none of them: docs/instances.md says what to download.
"""

import argparse
import itertools
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from cpsched import Instance, Lag, load_instance
from cpsched.conversion import convert
from cpsched.generation import generate

LONG_CHAIN = "long-chain"


class Entry(NamedTuple):
    name: str
    make: Callable[[], Instance]
    file: Path | None = None
    """Where the instance is a file already."""

    @property
    def family(self) -> str:
        name = Path(self.name).name
        return LONG_CHAIN if name.startswith(LONG_CHAIN) else re.split("[-_]", name)[0]


def entries(args: argparse.Namespace) -> Iterator[Entry]:
    for path in args.paths:
        for file in files_in(path):
            name = file.relative_to(path) if path.is_dir() else file.name
            yield Entry(re.sub(r"(?i)\.json(\.gz)?$", "", str(name)), partial(load_instance, file), file)
    for family, objective, files in (("level", "level", args.level), ("invest", "peak", args.invest)):
        for file in files:
            make = partial(convert, file, objective=objective, deadline_factor=args.deadline_factor)
            yield Entry(f"{family}-{file.stem}", make)
    for file, makespan in args.hire:
        yield Entry(f"hire-{file.stem}", partial(hire, file, makespan))
    for family, jobs, seed in itertools.product(args.families, args.jobs, args.seeds):
        make = long_chain if family == LONG_CHAIN else partial(generate, family)
        yield Entry(f"{family}-{jobs}-{seed}", partial(make, jobs, seed))


def hire(project: Path, makespan: int) -> Instance:
    """Usage above the capacities is paid for. A schedule of this makespan is known, so the optimum is 0."""
    instance = convert(project, objective="overshoot", deadline=makespan)
    return replace(instance, additional={**instance.additional, "optimum": 0})


def long_chain(jobs: int, seed: int) -> Instance:
    """One chain of start-to-start lags through all jobs, which their windows say nothing about."""
    loose = generate("windows", jobs, seed)
    order = sorted(loose.jobs, key=lambda job: job.release)  # the ids are shuffled
    lags = [1 + job.duration // 16 for job in order]
    deadline = 3 * sum(lags) // 2 + max(job.duration for job in order)
    links = {job.id: {then.id: Lag(lag)} for job, then, lag in zip(order, order[1:], lags, strict=False)}
    chained = [replace(job, release=0, deadline=deadline, successors=links.get(job.id, {})) for job in order]
    return Instance(sorted(chained, key=lambda job: job.id), loose.resources, f"{LONG_CHAIN}-{jobs}-{seed}")


def files_in(path: Path) -> list[Path]:
    if path.is_file():
        return [path]
    return sorted(file for file in path.rglob("*") if file.name.lower().endswith((".json", ".json.gz")))
