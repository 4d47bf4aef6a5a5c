"""How much memory this process and its children can take."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

from cpsched.support.cgroups import control_groups

_PROCESS = Path("/proc/self")


class Memory(NamedTuple):
    total: int
    free: int


def usable_memory() -> Memory:
    """In bytes: the machine's, but no more than a container's limit allows."""
    import psutil

    machine = psutil.virtual_memory()
    limits = [Memory(machine.total, machine.available), *_limits(_PROCESS)]
    return Memory(min(limit.total for limit in limits), min(limit.free for limit in limits))


def _limits(process: Path) -> Iterator[Memory]:
    """Cached files count as used, but they are free for the asking."""
    for group in _groups(process):
        # In cgroup v2, no limit is "max". Above the high mark a process is slowed to a crawl.
        for name in ("memory.max", "memory.high"):
            with suppress(OSError, ValueError):
                yield _room(group, int((group / name).read_text()), "memory.current", "")
        # In v1, no limit is a huge one, and the statistics know the limits of parents that are not mounted.
        with suppress(OSError, ValueError):
            own = int((group / "memory.limit_in_bytes").read_text())
            limit = min(own, _statistics(group).get("hierarchical_memory_limit", own))
            yield _room(group, limit, "memory.usage_in_bytes", "total_")


@cache
def _groups(process: Path) -> list[Path]:
    return list(control_groups(process, "memory"))


def _room(group: Path, limit: int, usage_file: str, prefix: str) -> Memory:
    used, statistics = 0, _statistics(group)
    with suppress(OSError, ValueError):
        used = int((group / usage_file).read_text())
    cached = sum(statistics.get(f"{prefix}{kind}_file", 0) for kind in ("active", "inactive"))
    return Memory(limit, max(limit - max(used - cached, 0), 0))


def _statistics(group: Path) -> dict[str, int]:
    try:
        words = (group / "memory.stat").read_text().split()
        return dict(zip(words[::2], map(int, words[1::2]), strict=True))
    except (OSError, ValueError):
        return {}
