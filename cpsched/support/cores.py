"""How many cores this process can keep busy."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from cpsched.support.cgroups import control_groups


def usable_cores() -> int:
    """The cores it may run on, but no more than a container's CPU quota pays for, rounded up."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min([cores, *map(math.ceil, _quotas(Path("/proc/self")))])


def _quotas(process: Path) -> Iterator[float]:
    """In cores, each quota on the process's control groups."""
    for group in control_groups(process, "cpu"):
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):  # cgroup v2, and v1
            with suppress(OSError, ValueError):
                quota, period = map(int, " ".join((group / name).read_text() for name in names).split())
                if quota > 0 and period > 0:  # no quota is "max" in v2, and -1 in v1
                    yield quota / period
