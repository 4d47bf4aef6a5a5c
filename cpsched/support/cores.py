"""How many cores this process can keep busy."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath


def usable_cores() -> int:
    """The cores it may run on, but no more than a container's CPU quota pays for, rounded up."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min([cores, *map(math.ceil, _quotas(Path("/proc/self")))])


def _quotas(process: Path) -> Iterator[float]:
    """In cores, each quota on the process's control groups."""
    for group in _groups(process):
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):  # cgroup v2, and v1
            with suppress(OSError, ValueError):
                quota, period = map(int, " ".join((group / name).read_text() for name in names).split())
                if quota > 0 and period > 0:  # no quota is "max" in v2, and -1 in v1
                    yield quota / period


def _groups(process: Path) -> Iterator[Path]:
    """The folders of the process's CPU groups and of their parents, as far up as they are mounted."""
    with suppress(OSError, ValueError):
        memberships = [line.split(":", 2) for line in _lines(process / "cgroup")]
        paths = {name: path for _, controllers, path in memberships for name in controllers.split(",")}
        for line in _lines(process / "mountinfo"):
            mount, _, system = line.partition(" - ")
            if system.startswith("cgroup2 "):
                path = paths.get("")
            elif system.startswith("cgroup ") and "cpu" in system.split()[-1].split(","):
                path = paths.get("cpu")
            else:
                continue
            root, folder = (word.replace("\\040", " ") for word in mount.split()[3:5])
            group = PurePosixPath(path or root)
            below = group.relative_to(root) if group.is_relative_to(root) else PurePosixPath()
            yield from (Path(folder, part) for part in (below, *below.parents))


def _lines(path: Path) -> list[str]:
    return os.fsdecode(path.read_bytes()).splitlines()
