"""What the judging of a schedule gives."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

import numpy as np

from cpsched.support.arrays import Floats, Ints, Pieces


@dataclass(frozen=True, slots=True)
class Violation:
    """A broken rule: `lag`, `runs`, `window`, `extension`, `horizon` or `limit`.

    Those of a store are `flow`, `level`, `target` and `side`.
    """

    rule: str
    jobs: tuple[int, ...]
    message: str
    resource: int | None = None
    """The resource that passes its limit, or on whose wrong side a store runs."""
    steps: tuple[tuple[int, int], ...] = ()
    """Every [begin, end) stretch in which a resource or a store breaks the rule, in order."""
    shortfall: float | None = None
    """The most by which it does."""
    store: int | None = None

    def __str__(self) -> str:
        return self.message


@dataclass(frozen=True, slots=True)
class ChargeCost:
    """A peak charge's highest mean excess, before `above` is taken off, and what it costs."""

    peak: float
    cost: float


@dataclass(frozen=True, slots=True)
class ResourceCost:
    id: int
    peak_excess: float
    investment_cost: float
    overshoot_cost: float
    peak_charges: tuple[ChargeCost, ...] = ()
    surplus_income: float = 0.0

    @property
    def cost(self) -> float:
        charged = math.fsum(charge.cost for charge in self.peak_charges)
        return self.investment_cost + self.overshoot_cost + charged - self.surplus_income


@dataclass(frozen=True, slots=True)
class StoreCost:
    """What a store costs by itself. What its flows cost on a resource is in that resource's cost."""

    id: int
    shortfall: float
    """By how much the last level misses the target."""
    wear_cost: float
    shortfall_cost: float
    final_value: float

    @property
    def cost(self) -> float:
        return self.wear_cost + self.shortfall_cost - self.final_value


@dataclass(frozen=True, slots=True)
class Storage:
    """All stores of a schedule, in read-only arrays with the slots of a `StoreTable`."""

    packed: tuple[bytes, ...] = (b"",) * 4
    """As bytes, the arrays compare and hash by value."""

    @classmethod
    def of(cls, offsets: Ints, flows: Floats, levels: Floats, figures: Floats) -> "Storage":
        return cls(tuple(array.tobytes() for array in (offsets, flows, levels, figures)))

    @property
    def offsets(self) -> Ints:
        return np.frombuffer(self.packed[0], np.int64)

    @property
    def flows(self) -> Floats:
        return np.frombuffer(self.packed[1])

    @property
    def levels(self) -> Floats:
        return np.frombuffer(self.packed[2])

    @property
    def figures(self) -> Floats:
        """A row for each figure of a `StoreCost`, and a column for each store."""
        return np.frombuffer(self.packed[3]).reshape(4, -1)

    @property
    def cost(self) -> float:
        _, wear, shortfall, value = self.figures
        return math.fsum((wear + shortfall - value).tolist())

    def by_store(self, values: Floats) -> dict[int, tuple[float, ...]]:
        numbers = values.tolist()
        return {
            s: tuple(numbers[begin:end]) for s, (begin, end) in enumerate(pairwise(self.offsets.tolist()))
        }


NO_STORAGE = Storage()


@dataclass(frozen=True)
class Evaluation:
    """A judged schedule. Costs count the steps inside the horizon, whether or not a rule is broken."""

    cost: float
    resources: tuple[ResourceCost, ...]
    violations: tuple[Violation, ...]
    start_times: tuple[int, ...] = field(repr=False)
    lengths: tuple[int, ...] = field(repr=False)
    """Each job's duration and recharge. Pauses do not count."""
    packed_pieces: bytes = field(default=b"", repr=False)
    """The arrays of `pieces`. As bytes they are quick to make, and compare and hash by value."""
    storage: Storage = field(default=NO_STORAGE, repr=False)

    @property
    def feasible(self) -> bool:
        return not self.violations

    @property
    def end_times(self) -> tuple[int, ...]:
        ends = np.array(self.start_times, np.int64) + np.array(self.lengths, np.int64)
        return tuple(last_ends(ends, self.pieces).tolist())

    @property
    def pieces(self) -> Pieces:
        """The same as `runs`, in fresh arrays."""
        return Pieces(*np.frombuffer(self.packed_pieces, np.int64).reshape(3, -1).copy())

    @cached_property
    def runs(self) -> Mapping[int, tuple[tuple[int, int], ...]]:
        """By job id, the [begin, end) pieces of every job with `min_run`."""
        found: dict[int, list[tuple[int, int]]] = {}
        for job, begin, end in zip(*(column.tolist() for column in self.pieces), strict=True):
            found.setdefault(job, []).append((begin, end))
        return {job: tuple(pieces) for job, pieces in found.items()}

    @cached_property
    def flows(self) -> Mapping[int, tuple[float, ...]]:
        """By store id, the flow in each step of its window."""
        return self.storage.by_store(self.storage.flows)

    @cached_property
    def levels(self) -> Mapping[int, tuple[float, ...]]:
        """By store id, the level after each step of its window."""
        return self.storage.by_store(self.storage.levels)

    @cached_property
    def stores(self) -> tuple[StoreCost, ...]:
        return tuple(StoreCost(s, *figures) for s, figures in enumerate(self.storage.figures.T.tolist()))


def last_ends(ends: Ints, pieces: Pieces) -> Ints:
    """Each job's end: that of its last piece where it has pieces, and otherwise the one given."""
    if not len(pieces.job):
        return ends
    last = np.diff(pieces.job, append=-1) != 0
    ends = ends.copy()
    ends[pieces.job[last]] = pieces.end[last]
    return ends
