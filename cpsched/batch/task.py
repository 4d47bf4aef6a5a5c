"""What goes to a worker, and what comes back."""

from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

ERROR = "error"
"""The status of a solve that did not end by itself."""


class Options(NamedTuple):
    """What a result depends on, besides the instance and the seed."""

    time_limit: float
    """0 where an effort takes its place."""
    threads: int
    engine: str
    effort: float | None = None

    @property
    def seconds(self) -> float:
        """About how long a solve may take."""
        return self.effort or self.time_limit


@dataclass(frozen=True, slots=True)
class Task:
    """One solve. It carries the instance's bytes, so a worker needs no shared disk."""

    file: str
    content: bytes = field(repr=False)
    content_hash: str | None
    seed: int
    options: Options
    wait_for_kernels: bool = False


@dataclass(frozen=True, slots=True)
class Outcome:
    status: str
    instance: str | None = None
    cost: float | None = None
    lower_bound: float | None = None
    gap: float | None = None
    run_time: float | None = None
    result: bytes | None = field(default=None, repr=False)
    error: str | None = None
    warnings: tuple[str, ...] = ()


class Pool(Protocol):
    """Workers, here or on a cluster. Cancelling a `solve` stops its worker's search."""

    @property
    def slots(self) -> int:
        """How many solves should be under way at once."""

    async def start(self) -> None: ...

    async def solve(self, task: Task) -> Outcome: ...

    async def close(self) -> None: ...
