"""A solve does not depend on the compiler or on a writable folder."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from cpsched import evaluate, save_instance
from cpsched.generation import generate
from cpsched.solver.jit import cache

LOADS = """
from cpsched.solver.jit.readiness import load_if_compiled
from cpsched.solver.portfolio import KERNELS
print(all(map(load_if_compiled, KERNELS)))
"""


def python(*words, **environment):
    return subprocess.run(
        [sys.executable, *words], env=os.environ | environment, capture_output=True, text=True
    )


@pytest.mark.parametrize("engine", ["auto", "search"])
def test_an_empty_cache_gives_a_schedule_and_leaves_no_compiler(engine, tmp_path):
    instance, folder = generate("windows", 400, 0), str(tmp_path / "cache")
    save_instance(instance, tmp_path / "instance.json")
    options = ["--json", "--time-limit", "4", "--workers", "2", "--engine", engine]
    run = python("-m", "cpsched", tmp_path / "instance.json", *options, NUMBA_CACHE_DIR=folder)
    assert run.returncode == 0
    assert "warning" not in run.stderr
    result = json.loads(run.stdout)
    assert evaluate(instance, [job["start_time"] for job in result["jobs"]]).cost == result["cost"]
    for process in psutil.process_iter(["cmdline", "environ"]):
        assert (process.info["environ"] or {}).get("NUMBA_CACHE_DIR") != folder


def test_a_full_cache_serves_another_process_without_compiling(kernels):
    assert python("-c", LOADS).stdout == "True\n"
    assert str(cache.folder()) in python("-m", "cpsched", "compile").stderr


def test_nothing_is_cached_in_the_install_folder(kernels):
    assert not list(cache.PACKAGE.rglob("*.nb[ic]"))


def test_without_a_writable_cache_a_temporary_one_serves(tmp_path):
    (tmp_path / "file").touch()
    blocked = str(tmp_path / "file" / "cache")
    code = "from cpsched.solver.jit import cache; print(cache.root().parent, cache.root().is_dir())"
    run = python("-c", code, NUMBA_CACHE_DIR=blocked, XDG_CACHE_HOME=blocked, TMPDIR=str(tmp_path))
    assert run.stdout == f"{tmp_path} True\n"
    run = python("-m", "cpsched", "compile", NUMBA_CACHE_DIR=blocked, XDG_CACHE_HOME=blocked)
    assert (run.returncode, "NUMBA_CACHE_DIR" in run.stderr) == (2, True)
    assert [path.name for path in tmp_path.iterdir()] == ["file"]


def test_a_solve_says_once_that_the_kernels_still_compile(tmp_path):
    code = (
        "import logging; logging.basicConfig(level=logging.INFO)\n"
        "from cpsched import CpScheduler; from cpsched.generation import generate\n"
        "scheduler = CpScheduler(generate('windows', 400, 0), engine='search', workers=2)\n"
        "logging.getLogger('cpsched').addFilter(lambda record: scheduler.stop() or True)\n"
        "scheduler.solve()"
    )
    assert python("-c", code, NUMBA_CACHE_DIR=str(tmp_path)).stderr.count("still compiling") == 1


def test_every_file_with_a_kernel_is_in_the_digest():
    with_kernels = {
        path
        for path in cache.PACKAGE.rglob("*.py")
        if re.search(r"^@(kernel|inner|inlined)\b", path.read_text(), re.MULTILINE)
    }
    assert len(with_kernels) > 5
    assert with_kernels <= set(cache.sources())


def test_a_changed_kernel_is_not_served_from_the_old_cache(tmp_path, monkeypatch):
    copy = Path(shutil.copytree(cache.PACKAGE, tmp_path / "cpsched"))
    monkeypatch.setattr(cache, "PACKAGE", copy)
    folders = {cache.folder.__wrapped__()}
    kernels = [path for path in cache.sources() if path.is_relative_to(copy)]
    for path in kernels:
        path.write_text(path.read_text() + "\n")
        folders.add(cache.folder.__wrapped__())
    assert len(folders) == len(kernels) + 1 > 5


@pytest.fixture
def copied_cache(kernels, tmp_path):
    folder = Path(shutil.copytree(cache.folder(), tmp_path / cache.folder().name))
    return folder, {"NUMBA_CACHE_DIR": str(tmp_path)}


DAMAGE = {
    "emptied": lambda data: b"",
    "cut short": lambda data: data[: len(data) // 2],
    "zeroed inside": lambda data: data[:300] + bytes(len(data[300:900])) + data[900:],
}


@pytest.mark.parametrize("pattern", ["*.nbc", "*.nbi", "*.json"])
@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_cache_is_never_loaded(damage, pattern, copied_cache):
    folder, environment = copied_cache
    for path in folder.rglob(pattern):
        path.write_bytes(DAMAGE[damage](path.read_bytes()))
    assert python("-c", LOADS, **environment).stdout == "False\n"


def test_a_damaged_cache_heals_even_without_its_checksums(copied_cache):
    folder, environment = copied_cache
    (folder / "checksums.json").unlink()
    for path in folder.rglob("*.nbc"):
        path.write_bytes(b"")
    assert python("-m", "cpsched", "compile", **environment).returncode == 0
    assert python("-c", LOADS, **environment).stdout == "True\n"


def test_a_host_can_compile_its_own_code_after_the_kernels_are_loaded(kernels):
    script = (
        "from cpsched.solver.warming import ensure_compiled; ensure_compiled(); import numba, numpy as np;"
        "print(numba.njit(lambda n: np.sort(np.arange(n) % 3).sum())(5))"
    )
    done = python("-c", script)
    assert (done.returncode, done.stdout) == (0, "4\n")
