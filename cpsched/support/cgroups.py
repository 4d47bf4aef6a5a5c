"""Linux's control groups, v1 and v2, by which a container limits its processes."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath


def control_groups(process: Path, controller: str) -> Iterator[Path]:
    """The folders of the process's groups and of their parents, as far up as they are mounted."""
    with suppress(OSError, ValueError):
        memberships = [line.split(":", 2) for line in _lines(process / "cgroup")]
        paths = {name: path for _, controllers, path in memberships for name in controllers.split(",")}
        for line in _lines(process / "mountinfo"):
            mount, _, system = line.partition(" - ")
            if system.startswith("cgroup2 "):
                path = paths.get("")
            elif system.startswith("cgroup ") and controller in system.split()[-1].split(","):
                path = paths.get(controller)
            else:
                continue
            root, folder = (word.replace("\\040", " ") for word in mount.split()[3:5])
            group = PurePosixPath(path or root)
            below = group.relative_to(root) if group.is_relative_to(root) else PurePosixPath()
            yield from (Path(folder, part) for part in (below, *below.parents))


def _lines(path: Path) -> list[str]:
    return os.fsdecode(path.read_bytes()).splitlines()
