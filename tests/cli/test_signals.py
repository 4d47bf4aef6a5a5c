"""Signals that come before a solve: at start-up, and while a file is read."""

import os
import signal
import subprocess
import sys
import time
import tomllib
from pathlib import Path

import pytest

from cpsched.cli import main, solve
from cpsched.formats import instances, projects

ROOT = Path(__file__).parents[2]
DEPOT = str(ROOT / "data" / "depot.json")
SIGNALS = pytest.mark.parametrize(("number", "code"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])

_SIGNAL_AT_IMPORT = """
import runpy, signal, sys

class Finaliser:
    def __del__(self):
        signal.raise_signal({number})

def plainly():
    signal.raise_signal({number})

def as_another_error():
    try:
        plainly()
    except BaseException:
        raise ImportError("initialisation failed") from None

sys.addaudithook(lambda event, details: event == "import" and details[0] == "{module}" and {way}())
sys.argv[1:] = ["check", {file!r}]
"""


def launchers():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    module, function = project["scripts"]["cpsched"].split(":")
    return {
        "module": "runpy.run_module('cpsched', run_name='__main__')",
        "script": f"from {module} import {function}; sys.exit({function}())",
    }


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
@SIGNALS
@pytest.mark.parametrize(
    ("launcher", "module", "way"),
    [
        ("module", "argparse", "plainly"),
        ("script", "argparse", "plainly"),
        ("module", "orjson", "Finaliser"),
        ("script", "orjson", "as_another_error"),
    ],
)
def test_a_signal_at_start_up_ends_it_silently(launcher, module, way, number, code):
    program = _SIGNAL_AT_IMPORT.format(number=int(number), module=module, way=way, file=DEPOT)
    run = subprocess.run([sys.executable, "-c", program + launchers()[launcher]], capture_output=True)
    assert (run.returncode, run.stdout, run.stderr) == (code, b"", b"")


def test_importing_installs_no_handler():
    program = """
import signal, sys
def state():
    return signal.getsignal(signal.SIGINT), signal.getsignal(signal.SIGTERM), sys.unraisablehook
before = state()
import cpsched, cpsched.cli, cpsched.__main__
assert state() == before
"""
    subprocess.run([sys.executable, "-c", program], check=True)


@SIGNALS
@pytest.mark.parametrize(
    "words",
    [
        ["solve", DEPOT, "-o", "old.json"],
        ["check", DEPOT],
        ["verify", DEPOT, DEPOT],
        ["report", DEPOT, DEPOT, "-o", "old.json"],
        ["convert", DEPOT, "-o", "old.json"],
    ],
    ids=lambda words: words[0],
)
def test_a_signal_ends_a_long_parse(words, number, code, monkeypatch, tmp_path, capsys):
    def endless(*_):
        signal.raise_signal(number)
        for _ in range(3000):
            time.sleep(0.01)
        finished.append(True)

    finished = []
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(solve, "_READING_GRACE", 0.01)
    monkeypatch.setattr(instances, "parse_document", endless)
    monkeypatch.setattr(projects, "_parse", endless)
    Path("old.json").write_text("old")
    handler = signal.getsignal(number)
    assert main(words) == code
    assert not finished
    assert capsys.readouterr() == ("", "")
    assert os.listdir() == ["old.json"]
    assert Path("old.json").read_text() == "old"
    assert signal.getsignal(number) is handler
