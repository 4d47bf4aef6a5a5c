"""What each row of the solver's table of engines is worth: the same solves, with and without it.

The solves run in this process, with the kernels loaded and CP-SAT started, so start-up plays no part.
"""

import math
import statistics
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

from benchmarking.families import Entry
from benchmarking.tables import print_header, print_row
from cpsched import CpScheduler, Instance, Result, Status
from cpsched.solver import portfolio, warming
from cpsched.solver.portfolio import Case, Row


class Loss(NamedTuple):
    """By how much a solve is worse without a row. The first two are in percent of the higher cost."""

    cost: float
    bound: float
    seconds: float


def names() -> list[str]:
    """What can be left out: a row by its label, or all rows of an engine by its name."""
    return sorted({name for row in portfolio.ENGINES for name in (row.label, row.name)})


def ablate(entries: Iterable[Entry], left_out: Sequence[str], seeds: Sequence[int], **options: Any) -> None:
    """Leave out each of the names, or else each row, wherever it runs. The `options` are `CpScheduler`'s."""
    warming.ensure_compiled()
    warming.start_cp_sat()
    losses = defaultdict[tuple[str, str], list[Loss]](list)
    print_header("Instance, Without, Seed, Cost (%), Bound (%), Time (s)")
    for entry in entries:
        instance = entry.make()
        for seed in seeds:
            whole, ran = _solve(instance, None, seed=seed, **options)
            for name in left_out or [row.label for row in ran]:
                if any(name in (row.label, row.name) for row in ran):
                    loss = loss_of(whole, _solve(instance, name, seed=seed, **options)[0])
                    losses[name, entry.family].append(loss)
                    print_row([entry.name, name, str(seed), *(f"{value:+.2f}" for value in loss)])
    print_header("Without, Family, Pairs, Cost (%), Bound (%), Time (s)")
    for (name, family), pairs in sorted(losses.items()):
        print_row([name, family, str(len(pairs)), *map(mean_and_error, zip(*pairs, strict=True))])
    print("\nA positive number is a loss, and ± is its standard error. A lost schedule counts as 100%.")


def loss_of(whole: Result, without: Result) -> Loss:
    seconds = without.run_time - whole.run_time
    if whole.cost is None or without.cost is None:
        found = (whole.cost is not None) - (without.cost is not None)
        refuted = (whole.status is Status.INFEASIBLE) - (without.status is Status.INFEASIBLE)
        return Loss(100 * found, 100 * refuted, seconds)
    percent = max(abs(whole.cost), abs(without.cost)) / 100 or 1
    bounds = (whole.lower_bound or 0) - (without.lower_bound or 0)
    return Loss((without.cost - whole.cost) / percent, bounds / percent, seconds)


def mean_and_error(values: Sequence[float]) -> str:
    error = f" ± {statistics.stdev(values) / math.sqrt(len(values)):.2f}" if len(values) > 1 else ""
    return f"{statistics.fmean(values):+.2f}{error}"


def _solve(instance: Instance, without: str | None, **options: Any) -> tuple[Result, list[Row]]:
    """The result, and the rows that applied."""
    ran: dict[str, Row] = {}

    def watched(row: Row) -> Row:
        def applies(case: Case) -> bool:
            if it_does := row.applies(case):
                ran[row.label] = row
            return it_does

        return row._replace(applies=applies)

    with _engines([watched(row) for row in portfolio.ENGINES if without not in (row.label, row.name)]):
        return CpScheduler(instance, **options).solve(), list(ran.values())


@contextmanager
def _engines(rows: Sequence[Row]) -> Iterator[None]:
    before, portfolio.ENGINES = portfolio.ENGINES, tuple(rows)
    try:
        yield
    finally:
        portfolio.ENGINES = before
