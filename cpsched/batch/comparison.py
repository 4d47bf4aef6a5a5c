"""Two runs side by side. Instances are matched by content, so an edited file is another instance."""

import math
from collections.abc import Iterable, Sequence
from statistics import fmean
from typing import NamedTuple

from cpsched.batch.store import Row
from cpsched.batch.task import ERROR

_STATUSES = ("optimal", "feasible", "infeasible", "unknown", ERROR)


class Side(NamedTuple):
    """One run on one instance: the worst status of its seeds, and means over those with a figure."""

    status: str | None = None
    seeds: int = 0
    cost: float | None = None
    lower_bound: float | None = None
    run_time: float | None = None


class Pair(NamedTuple):
    instance: str
    content_hash: str | None
    a: Side
    b: Side

    @property
    def change(self) -> float | None:
        """The cost of b against that of a, as a fraction. Negative where b is cheaper."""
        if self.a.cost is None or self.b.cost is None:
            return None
        if self.a.cost == 0:
            return 0.0 if self.b.cost == 0 else None
        return (self.b.cost - self.a.cost) / abs(self.a.cost)

    @property
    def better(self) -> str | None:
        """`a`, `b` or `tie`; None unless both runs solved the instance. A schedule or a proof beats none."""
        a, b = self.a, self.b
        if any(side.status in (None, ERROR) and side.cost is None for side in (a, b)):
            return None
        if (a.status == "unknown") != (b.status == "unknown"):
            return "b" if a.status == "unknown" else "a"
        if a.cost is None or b.cost is None or math.isclose(a.cost, b.cost, rel_tol=1e-6, abs_tol=1e-9):
            return "tie"
        return "a" if a.cost < b.cost else "b"


def compare(rows: Iterable[Row], run_a: str, run_b: str) -> list[Pair]:
    """Per seed the latest row counts, and an error only where nothing else is there."""
    latest: dict[str, dict[tuple[str, int], Row]] = {}
    for row in sorted(rows, key=lambda row: (row.status != ERROR, row.finished)):
        if row.run_id in (run_a, run_b):
            latest.setdefault(row.content_hash or row.file, {})[row.run_id, row.seed] = row
    pairs = []
    for by_seed in latest.values():
        group = list(by_seed.values())
        named = next((row for row in group if row.instance), group[0])
        a, b = (_side([row for row in group if row.run_id == run]) for run in (run_a, run_b))
        pairs.append(Pair(named.label, named.content_hash, a, b))
    return sorted(pairs, key=lambda pair: (pair.instance, pair.content_hash or ""))


def _side(rows: Sequence[Row]) -> Side:
    return Side(
        max((row.status for row in rows), key=_STATUSES.index, default=None),
        len(rows),
        _mean(row.cost for row in rows),
        _mean(row.lower_bound for row in rows),
        _mean(row.run_time for row in rows),
    )


def _mean(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return fmean(known) if known else None
