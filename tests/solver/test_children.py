"""A child process understands its parent, whatever the Python around it does."""

import os
import shutil
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

import cpsched
from cpsched.solver.children import Child

ECHO = """
import os, sys

def serve(parent):
    print("later", flush=True)
    os.write(2, b"native")
    parent.send(eval(parent.recv()))
"""

ASKS = """
import sys
from cpsched.solver.children import Child
child = Child("echo")
child.connection.send(sys.argv[1])
open("answer", "w").write(str(child.connection.recv()))
"""

NOISES = {
    "a line": "print('Welcome', flush=True)",
    "held back": "print('Welcome', end='')",
    "more than a pipe holds": "import os; os.write(1, bytes(range(256)) * 1000); os.write(2, b'x' * 200_000)",
    "a question": "import sys; sys.stdin.read()",
    "another stream": "import io, os, sys; sys.stdout = io.StringIO(); os.dup2(2, 1)",
    "another process": "import subprocess; subprocess.Popen('echo late; echo later', shell=True)",
}


@pytest.fixture(autouse=True)
def echo(tmp_path, monkeypatch):
    (tmp_path / "echo.py").write_text(ECHO)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.chdir(tmp_path)


def asked(expression, **options):
    with closing(Child("echo", **options)) as child:
        child.connection.send(expression)
        assert child.connection.poll(60)
        return child.connection.recv()


def asked_by_a_script(expression, *flags, before="", **environment):
    Path("script.py").write_text(before + ASKS)
    subprocess.run(
        [sys.executable, *flags, "script.py", expression], env=os.environ | environment, check=True
    )
    return Path("answer").read_text()


@pytest.mark.parametrize("noise", NOISES)
def test_what_python_does_at_its_start_is_no_message(noise, tmp_path, monkeypatch, capfd):
    (tmp_path / "sitecustomize.py").write_text(NOISES[noise])
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    assert asked("sys.modules['sitecustomize'].__file__") == str(tmp_path / "sitecustomize.py")
    assert capfd.readouterr() == ("", "")


def test_a_child_that_is_heard_never_writes_to_standard_output(capfd):
    assert asked("1", heard=True) == 1
    assert capfd.readouterr() == ("", "later\nnative")


def test_a_backport_beside_the_package_does_not_replace_the_standard_library(tmp_path):
    packages = tmp_path / "site-packages"
    shutil.copytree(Path(cpsched.__file__).parent, packages / "cpsched")
    for name in ("enum", "typing", "pathlib", "dataclasses"):
        (packages / f"{name}.py").write_text("raise SystemExit('a backport')")
    before = f"import sys; sys.path.append({str(packages)!r})"
    found = asked_by_a_script(
        "__import__('dataclasses') and sys.modules['cpsched'].__file__", "-S", before=before
    )
    assert Path(found).is_relative_to(packages)


def test_the_child_takes_its_parents_package_and_not_one_that_came_on_the_path_later(tmp_path):
    (tmp_path / "cpsched.py").write_text("raise SystemExit('another')")
    assert asked("sys.modules['cpsched'].__file__") == cpsched.__file__


def test_a_parent_that_ignores_the_environment_has_a_child_that_does(tmp_path):
    assert asked_by_a_script("1 + 1", "-E", PYTHONHOME=str(tmp_path)) == "2"


def test_a_parent_without_standard_streams_can_have_a_child():
    assert asked_by_a_script("1 + 1", before="import os; os.closerange(0, 3)") == "2"
