"""A solve does not depend on the compiler or on a writable folder."""

import json
import os
import subprocess
import sys

import psutil
import pytest

from cpsched import evaluate, save_instance
from cpsched.generation import generate
from cpsched.solver.jit import cache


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
    code = (
        "from cpsched.solver.jit import loader; from cpsched.solver.precompile import Kernels\n"
        "loader.Compiler = None\n"
        "print(Kernels().ready('search'), Kernels().ready('prices'))"
    )
    assert python("-c", code).stdout == "True True\n"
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
