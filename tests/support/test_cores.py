"""CPU quotas, read from staged copies of /proc and of the cgroup folders."""

import os

import pytest

from cpsched.support import cores

V2, V1 = "cgroup2 cgroup2 rw", "cgroup cgroup rw,cpu,cpuacct"


def v1(folder, quota):
    return {f"{folder}/cpu.cfs_quota_us": f"{quota}\n", f"{folder}/cpu.cfs_period_us": "100000\n"}


@pytest.mark.parametrize(
    ("membership", "root", "system", "files", "expected"),
    [
        ("0::/", "/", V2, {"cpu.max": "200000 100000\n"}, 2),
        ("0::/", "/", V2, {"cpu.max": "250000 100000\n"}, 3),
        ("0::/", "/", V2, {"cpu.max": "1000 100000\n"}, 1),
        ("0::/", "/", V2, {"cpu.max": "9900000 100000\n"}, 16),
        ("0::/", "/", V2, {"cpu.max": "max 100000\n"}, 16),
        ("0::/", "/", V2, {"cpu.max": "rubbish"}, 16),
        ("0::/a/b", "/", V2, {"a/b/cpu.max": "max 100000", "a/cpu.max": "150000 50000"}, 3),
        ("0::/a/b", "/", V2, {"a/b/cpu.max": "8 1", "cpu.max": "4 1", "c/cpu.max": "1 1"}, 4),
        ("3:cpu,cpuacct:/a\n2:memory:/b\n0::/", "/", V1, v1("a", 200000) | v1("b", 100000), 2),
        ("3:cpu,cpuacct:/a/b", "/", V1, v1("a/b", -1) | v1("a", 500000), 5),
        ("3:cpu,cpuacct:/docker/a", "/docker/a", V1, v1(".", 300000), 3),
        ("3:cpu,cpuacct:/", "/docker/a", V1, v1(".", 300000), 3),
        ("3:cpuset:/", "/", "cgroup cgroup rw,cpuset", v1(".", 100000), 16),
        ("rubbish", "/", V2, {}, 16),
    ],
)
def test_the_tightest_quota_counts(membership, root, system, files, expected, tmp_path, monkeypatch):
    mount = tmp_path / "control groups"
    for name, content in files.items():
        (mount / name).parent.mkdir(parents=True, exist_ok=True)
        (mount / name).write_text(content)
    (tmp_path / "cgroup").write_text(membership)
    folder = str(mount).replace(" ", "\\040")
    (tmp_path / "mountinfo").write_text(
        f"20 1 8:1 / / rw - ext4 /dev/sda rw\n33 32 0:30 {root} {folder} rw shared:9 - {system}\n"
    )
    quotas = cores._quotas
    monkeypatch.setattr(cores, "_quotas", lambda _: quotas(tmp_path))
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(16), raising=False)
    assert cores.usable_cores() == expected


def test_a_system_without_control_groups_has_no_quota(tmp_path):
    assert list(cores._quotas(tmp_path)) == []
