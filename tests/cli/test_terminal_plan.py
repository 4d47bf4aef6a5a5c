"""`cpsched plan` as a planner uses it."""

import json
import logging
import os
import shlex
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from site_files import VANS, file, night_prices

from cpsched import CpScheduler, load_instance
from cpsched.cli import main

pytestmark = pytest.mark.usefixtures("kernels")
SITE = ["plan", "loads.csv", "--prices", "prices.csv", "--timezone", "Europe/Berlin", "--day", "2025-02-24"]


@pytest.fixture(autouse=True)
def _site(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    file(VANS)
    night_prices(0.27, 0.19, 0.22, 0.12, 0.14, 0.25, 0.33, 0.4)


def read(path):
    return json.loads(Path(path).read_text())


def test_the_summary_is_in_a_planners_words(capsys):
    assert main(SITE) == 0
    out, err = (" ".join(text.split()) for text in capsys.readouterr())
    assert "Van 1 Tue 01:00 Tue 03:00 11 22" in out
    assert "The bill is 5.46, with a peak of 21 kW. No plan is cheaper." in out
    assert "Set the lower power shown for Van 2" in out
    assert 'release from "arrival"' in err
    assert "2025-02-24 22:00 to 2025-02-25 06:00, Europe/Berlin, 32 steps of 15 min" in err
    assert not any(word in out + err for word in ("bound", "gap", "job"))


def test_all_outputs_at_once(capsys):
    assert (
        main(
            [
                *SITE,
                "--json",
                "-q",
                "-o",
                "p.xlsx",
                "-o",
                "p.json",
                "--html",
                "p.html",
                "--instance",
                "i.json",
            ]
        )
        == 0
    )
    out, err = capsys.readouterr()
    assert (json.loads(out), err) == (read("p.json"), "")
    assert CpScheduler(load_instance("i.json")).solve().cost == pytest.approx(read("p.json")["cost"])
    assert {"p.xlsx", "p.html"} <= set(os.listdir())


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["-o", "loads.csv"], "is also an input file"),
        (["-o", "prices.csv"], "is also an input file"),
        (["-o", "p.json", "--instance", "p.json"], "would both write"),
        (["-o", "p.txt"], "must end in"),
        (["--effort", "1", "--time-limit", "30"], "not allowed with"),
        (["--column", "prices"], "expected a name, = and a text"),
        (["--day", "2025-02-25"], "prices.csv: has no prices"),
    ],
)
def test_bad_input_is_exit_2_before_the_solve(words, message, monkeypatch, capsys):
    monkeypatch.setattr(CpScheduler, "solve", lambda *_: pytest.fail("solved"))
    assert main([*SITE, *words]) == 2
    assert message in capsys.readouterr().err
    assert Path("loads.csv").read_text() == VANS


def test_an_impossible_replan_is_exit_3_and_keeps_every_file(capsys):
    outputs = ["-o", "p.json", "-o", "p.csv", "-o", "p.xlsx", "--html", "p.html", "--instance", "p.txt"]
    assert main([*SITE, *outputs]) == 0
    before = {path: path.read_bytes() for path in Path().glob("p.*")}
    file(VANS + "Van 3,22:00,23:00,40,11\n")
    assert main([*SITE, "--start-from", "p.json", *outputs, "-q"]) == 3
    assert "Van 3 needs" in capsys.readouterr().err
    assert {path: path.read_bytes() for path in Path().glob("p.*")} == before


@pytest.mark.parametrize(
    ("row", "code", "words"),
    [("22:00,23:00,40,11", 3, "it lacks 2 h 45 min"), ("22:05,22:10,0,11", 0, "No plan is cheaper")],
)
def test_a_site_with_nothing_to_draw_gets_a_page(row, code, words):
    file(f"from,until,energy,power\n{row}\n")
    assert main([*SITE, "--html", "p.html"]) == code
    assert words in Path("p.html").read_text()


def test_solve_keeps_the_pieces_of_an_earlier_result():
    file("from,until,power,duration,min run\n22:00,06:00,1,3h,1h\n")
    assert main([*SITE, "--step", "1h", "--instance", "i.json"]) == 0
    Path("r.json").write_text(json.dumps({"jobs": [{"id": 0, "start_time": 0, "runs": [[0, 1], [2, 4]]}]}))
    assert main(["i.json", "--start-from", "r.json", "--now", "3", "-o", "r.json"]) == 0
    assert read("r.json")["jobs"][0]["runs"] == [[0, 1], [2, 4]]


def test_a_signal_keeps_the_best_plan(monkeypatch, capsys):
    solve = CpScheduler.solve
    monkeypatch.setattr(
        CpScheduler, "solve", lambda *args: (signal.raise_signal(signal.SIGTERM), solve(*args))[1]
    )
    assert main([*SITE, "-o", "p.json"]) == 143
    assert len(read("p.json")["loads"]) == 2
    assert "Stopped after" in capsys.readouterr().out


@pytest.mark.parametrize("quiet", [[], ["--quiet"]])
def test_a_notice_of_the_library_is_one_plain_line(quiet, monkeypatch, capsys):
    solve, log = CpScheduler.solve, logging.getLogger("cpsched")
    monkeypatch.setattr(CpScheduler, "solve", lambda *args: (log.info("Still compiling."), solve(*args))[1])
    assert main([*SITE, *quiet]) == 0
    assert capsys.readouterr().err.splitlines().count("Still compiling.") == (not quiet)
    assert log.level == logging.NOTSET


def test_an_effort_takes_the_place_of_the_time_limit(monkeypatch, capsys):
    efforts, build = [], CpScheduler.__init__
    monkeypatch.setattr(
        CpScheduler, "__init__", lambda *a, **kw: (efforts.append(kw["effort"]), build(*a, **kw))[1]
    )
    assert main([*SITE, "--effort", "0.5", "--instance", "i.json"]) == main(["i.json", "--effort", "2"]) == 0
    assert efforts == [0.5, 2]
    assert "up to" not in capsys.readouterr().err


def test_the_example_plans_with_the_command_that_it_prints(capsys):
    assert main(["plan", "--example", "my depot"]) == 0
    _, *words = shlex.split(capsys.readouterr().out)
    assert main([*words, "--effort", "0.5", "--json"]) == 0
    made = json.loads(capsys.readouterr().out)
    assert made["cost"] < made["on_arrival"]["cost"]
    assert Path("my depot/plan.xlsx").exists()

    Path("my depot/loads.csv").write_text("edited")
    assert main(["plan", "--example", "my depot"]) == 2
    assert Path("my depot/loads.csv").read_text() == "edited"


@pytest.mark.parametrize("words", [["--help"], ["plan", "--help"]])
def test_help_loads_no_tables(words):
    code = (
        f"import sys, cpsched.cli as c; c.main({words}); assert not {{'pandas', 'numpy'}} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True, capture_output=True)
