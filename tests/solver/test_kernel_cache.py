"""A solve does not depend on the compiler or on a writable folder."""

import ctypes
import json
import os
import py_compile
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

CANNOT_DROP = 77
LOADS = """
from cpsched.solver.jit.readiness import load_if_compiled
from cpsched.solver.portfolio import KERNELS
print(all(map(load_if_compiled, KERNELS)))
"""


def python(*words, start=None, **environment):
    return subprocess.run(
        [sys.executable, *words],
        env=os.environ | environment,
        capture_output=True,
        text=True,
        preexec_fn=start,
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
    folders = {cache._name.__wrapped__()}
    kernels = [path for path in cache.sources() if path.is_relative_to(copy)]
    for path in kernels:
        path.write_text(path.read_text() + "\n")
        folders.add(cache._name.__wrapped__())
    assert len(folders) == len(kernels) + 1 > 5


@pytest.fixture
def copied_cache(kernels, tmp_path):
    folder = Path(shutil.copytree(cache.folder(), tmp_path / cache.folder().name))
    return folder, {"NUMBA_CACHE_DIR": str(tmp_path)}


DAMAGE = {
    "emptied": lambda data: b"",
    "cut short": lambda data: data[: len(data) // 2],
    "zeroed inside": lambda data: data[:30] + bytes(len(data[30:900])) + data[900:],
}


@pytest.mark.parametrize("pattern", ["*.nbc", "*.nbi", "*.json"])
@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_cache_is_never_loaded(damage, pattern, copied_cache):
    folder, environment = copied_cache
    for path in folder.rglob(pattern):
        path.write_bytes(DAMAGE[damage](path.read_bytes()))
    assert python("-c", LOADS, **environment).stdout == "False\n"


def as_a_user():
    """The administrator of a container may write anything. This gives that right up."""
    drop_from_bounding_set, override_permissions = 24, 1
    if os.getuid() == 0 and ctypes.CDLL(None).prctl(drop_from_bounding_set, override_permissions, 0, 0, 0):
        os._exit(CANNOT_DROP)


@pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's permissions")
@pytest.mark.parametrize("case", ["an image", "an image without a home", "another user's"])
def test_a_cache_that_cannot_be_written_is_used(case, copied_cache, tmp_path_factory):
    folder, environment = copied_cache
    for path in [*folder.rglob("*"), folder, *[folder.parent] * (case != "another user's")]:
        path.chmod(0o555)
    environment["XDG_CACHE_HOME"] = str(folder if "home" in case else tmp_path_factory.mktemp("home"))
    before = sorted(folder.parent.rglob("*"))
    run = python("-c", LOADS, start=as_a_user, **environment)
    if run.returncode == CANNOT_DROP:
        pytest.skip("this user can write everywhere")
    assert run.stdout == "True\n"
    assert sorted(folder.parent.rglob("*")) == before
    assert not list(cache.PACKAGE.rglob("*.nb[ic]"))


CHANGED_NUMBAS = {
    "a name is gone": "del numba.core.registry.cpu_target",
    "a call has changed": "numba.core.runtime.rtsys = None",
    "the events are gone": "del numba.core.event.install_listener",
}


@pytest.mark.parametrize("change", CHANGED_NUMBAS)
def test_kernels_load_with_a_numba_whose_internals_have_changed(change, kernels):
    # Only cpsched sees the change, since the rest of a newer numba would have changed along with it.
    script = (
        "import builtins, types, numba, numba.core.runtime\n"
        "real = builtins.__import__\n"
        "copies = {name: types.SimpleNamespace(**vars(getattr(numba.core, name)))"
        " for name in ('registry', 'runtime', 'event')}\n"
        "numba = types.SimpleNamespace(core=types.SimpleNamespace(**copies))\n"
        f"{CHANGED_NUMBAS[change]}\n"
        "def staged(name, scope=None, *rest, **more):\n"
        "    if name.startswith('numba.core') and scope['__name__'].endswith('jit.loader'):\n"
        "        return eval(name)\n"
        "    return real(name, scope, *rest, **more)\n"
        "builtins.__import__ = staged\n"
    )
    assert python("-c", script + LOADS).stdout == "True\n"


SMALL_ENGINE = """
from cpsched.solver.jit.kernel import inner, kernel

@inner
def double(number):
    return 2 * number

@kernel
def answer(number):
    return double(number) + 2

def warm_up(problem):
    assert answer(20) == 42
"""
WAITS = "from cpsched.solver.jit.readiness import Kernels; Kernels(['small']).wait()"
LOADS_SMALL = "from cpsched.solver.jit.readiness import load_if_compiled; print(load_if_compiled('small'))"
BREAKS = "import numba.core.codegen as c\nc.JITCodeLibrary.__init_subclass__ = classmethod(lambda _: {})"


@pytest.fixture
def small_engine(tmp_path):
    (tmp_path / "small.py").write_text(SMALL_ENGINE)
    return {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "PYTHONPATH": str(tmp_path)}


@pytest.mark.parametrize(
    "start",
    [
        "print('Welcome', end='', flush=True)",
        BREAKS.format("1 / 0"),
        BREAKS.format("__import__('os').abort()"),
        "import sys; sys.frozen = True",
    ],
    ids=["a noisy start", "the shortcut fails", "the shortcut aborts", "a frozen application"],
)
def test_kernels_compile_all_the_same(start, small_engine, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(start)
    assert python("-c", f"{WAITS}; {LOADS_SMALL}", **small_engine).stdout.endswith("True\n")
    assert len(list(tmp_path.rglob("checksums.json"))) == 1


def test_a_damaged_cache_heals_even_without_its_checksums(small_engine, tmp_path):
    python("-c", WAITS, **small_engine)
    next(tmp_path.rglob("checksums.json")).unlink()
    next(tmp_path.rglob("*.nbc")).write_bytes(b"")
    assert python("-c", WAITS, **small_engine).returncode == 0
    assert python("-c", LOADS_SMALL, **small_engine).stdout == "True\n"


def test_the_shortcuts_work_with_the_installed_numba(small_engine):
    script = (
        "from cpsched.solver.children import Child\n"
        "print(Child('cpsched.solver.jit.compiler', 'quick', 'small').connection.recv())"
    )
    assert python("-c", script, **small_engine).stdout == "small\n"


def test_a_host_can_compile_its_own_code_after_the_kernels_are_loaded(kernels):
    script = (
        "from cpsched.solver.warming import ensure_compiled; ensure_compiled(); import numba, numpy as np;"
        "print(numba.njit(lambda n: np.sort(np.arange(n) % 3).sum())(5))"
    )
    done = python("-c", script)
    assert (done.returncode, done.stdout) == (0, "4\n")


@pytest.mark.parametrize("frozen", [True, False], ids=["a frozen application", "only bytecode"])
def test_kernels_work_without_their_source(frozen, small_engine, tmp_path):
    py_compile.compile(tmp_path / "small.py", tmp_path / "small.pyc")
    (tmp_path / "small.py").unlink()
    (tmp_path / "sitecustomize.py").write_text("import sys; sys.frozen = True" * frozen)
    environment = small_engine | {"XDG_CACHE_HOME": str(tmp_path / "home")}
    assert python("-c", WAITS, **environment).stderr == ""
    assert python("-c", LOADS_SMALL, **environment).stdout == "True\n"
