"""Memory limits, read from staged copies of /proc and of the cgroup folders."""

from types import SimpleNamespace

import psutil
import pytest

from cpsched.support import memory

V2, V1 = "cgroup2 cgroup2 rw", "cgroup cgroup rw,memory"
MACHINE = 1000, 800


@pytest.mark.parametrize(
    ("membership", "system", "files", "expected"),
    [
        ("0::/", V2, {"memory.max": "500\n", "memory.current": "100\n"}, (500, 400)),
        ("0::/", V2, {"memory.max": "max\n", "memory.current": "100\n"}, MACHINE),
        ("0::/", V2, {"memory.max": "5000"}, MACHINE),
        ("0::/", V2, {"memory.max": "500", "memory.high": "300", "memory.current": "350"}, (300, 0)),
        (
            "0::/",
            V2,
            {"memory.max": "500", "memory.current": "500", "memory.stat": "active_file 50\ninactive_file 70"},
            (500, 120),
        ),
        (
            "0::/a/b",
            V2,
            {"a/b/memory.max": "400", "a/memory.max": "600", "a/memory.current": "550"},
            (400, 50),
        ),
        ("0::/", V2, {"memory.max": "500", "memory.current": "?", "memory.stat": "rubbish"}, (500, 500)),
        ("4:memory:/a", V1, {"a/memory.limit_in_bytes": "9223372036854771712"}, MACHINE),
        (
            "4:memory:/a\n3:cpu:/b",
            V1,
            {
                "a/memory.limit_in_bytes": "500",
                "a/memory.usage_in_bytes": "300",
                "a/memory.stat": "inactive_file 1\ntotal_inactive_file 100",
                "b/memory.limit_in_bytes": "1",
            },
            (500, 300),
        ),
        (
            "4:memory:/",
            V1,
            {"memory.limit_in_bytes": "9223372036854771712", "memory.stat": "hierarchical_memory_limit 200"},
            (200, 200),
        ),
        ("rubbish", V2, {}, MACHINE),
    ],
)
def test_the_tightest_limit_counts(membership, system, files, expected, tmp_path, monkeypatch):
    for name, content in files.items():
        (tmp_path / "groups" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "groups" / name).write_text(content)
    (tmp_path / "cgroup").write_text(membership)
    (tmp_path / "mountinfo").write_text(f"33 32 0:30 / {tmp_path / 'groups'} rw - {system}\n")
    monkeypatch.setattr(memory, "_PROCESS", tmp_path)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(total=1000, available=800))
    assert memory.usable_memory() == expected
