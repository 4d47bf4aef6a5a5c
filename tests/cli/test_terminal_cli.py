"""The solve and report commands, run as a user runs them."""

import csv
import io
import json
import logging
import os
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

import cpsched.formats
from cpsched import CpScheduler, Result, Status, __version__, evaluate, load_instance
from cpsched.cli import main, outputs
from cpsched.support import extras

DATA = Path(__file__).parents[2] / "data"


def write_instance(path, deadline=4):
    """Two jobs of 2 steps: a peak of 8 at their earliest starts, and of 5 one after the other."""
    jobs = [
        {"id": j, "release": 0, "deadline": deadline, "duration": 2, "usages": {"0": usage}, "successors": {}}
        for j, usage in enumerate((3, 5))
    ]
    jobs[0]["additional"] = {"name": "Größe ☀"}
    resources = [{"id": 0, "investment_costs": [[10, 1]], "overshoot_costs": [], "free_amount": 0}]
    Path(path).write_text(json.dumps({"id": "two", "jobs": jobs, "resources": resources}))


def read(path):
    return json.loads(Path(path).read_bytes())


def starts(result):
    return [job["start_time"] for job in result["jobs"]]


def spawn(*words, **settings):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen([sys.executable, "-m", "cpsched", *words], **(pipes | settings))


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    for name in ("FORCE_COLOR", "TTY_COMPATIBLE", "CPSCHED_DEBUG"):
        monkeypatch.delenv(name, raising=False)
    write_instance("two.json")


@pytest.fixture
def before_solve(monkeypatch):
    """Install an action that runs as the solve begins."""

    def install(action):
        solve = CpScheduler.solve
        monkeypatch.setattr(CpScheduler, "solve", lambda *args: (action(), solve(*args))[1])

    return install


@pytest.mark.parametrize(
    "words", ["two.json --json", "solve two.json --json", "--time-limit 20 --json two.json", "two.json -o -"]
)
def test_standard_output_holds_only_the_result(words, capsys):
    assert main(words.split()) == 0
    out, err = capsys.readouterr()
    assert (json.loads(out)["status"], json.loads(out)["cost"]) == ("optimal", 50)
    assert "Solving two: 2 jobs, 1 resource" in err


def test_summary_and_every_file(capsys):
    assert main(["two.json", "-o", "r.json", "--csv", "r.csv", "--html", "r.html"]) == 0
    out = capsys.readouterr().out
    assert "37.5% of 80 with earliest starts" in out
    assert "Größe ☀" in out
    rows = csv.DictReader(io.StringIO(Path("r.csv").read_text("utf-8-sig")))
    assert [int(row["start_time"]) for row in rows] == starts(read("r.json"))
    assert main(["report", "two.json", "r.json", "-o", "again.html"]) == 0
    for page in ("r.html", "again.html"):
        assert "37.5% of 80 with earliest starts" in Path(page).read_text("utf-8")


def test_quiet_prints_one_line_only_when_nothing_else_holds_the_result(capsys):
    assert main(["two.json", "--quiet", "-o", "r.json"]) == 0
    assert capsys.readouterr() == ("", "")
    assert main(["two.json", "--quiet"]) == 0
    assert capsys.readouterr().out.endswith("cost 50, lower bound 50, gap 0%\n")


def test_infeasible_gives_the_reason(capsys):
    write_instance("two.json", deadline=1)
    assert main(["two.json", "-o", "r.json", "--html", "r.html", "--csv", "r.csv"]) == 3
    assert read("r.json")["conflict"]["message"] in capsys.readouterr().out


def test_no_schedule_is_exit_4(monkeypatch, capsys):
    monkeypatch.setattr(CpScheduler, "solve", lambda *_: Result(load_instance("two.json"), Status.UNKNOWN))
    assert main(["two.json"]) == 4
    assert "--time-limit" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("", "name an instance"),
        ("chekc two.json", "Did you mean 'check'?"),
        ("--strict check two.json", "the command comes before its options"),
        ("missing.json", "missing.json"),
        ("two.json --time-limit 0", "a number above 0"),
        ("two.json --time-limit nan", "a number above 0"),
        ("two.json --workers 1.5", "a whole number above 0"),
        ("two.json --gap -1", "0 or more"),
        ("two.json --now 3", "--now needs --start-from"),
        ("- --start-from -", "only one of"),
        ("two.json -o ./two.json", "is also an input"),
        ("two.json --csv nowhere/r.csv", "cannot be written"),
        ("two.json --html .", "cannot be written"),
        ("two.json -o r --csv ./r", "--output and --csv would both write to r"),
        ("two.json --json --csv -", "both write to standard output"),
        ("two.json --start-from old.json --csv old.json", "is also an input"),
        ("report two.json old.json -o old.json", "is also an input"),
    ],
)
def test_bad_arguments_are_refused_before_the_solve(words, message, before_solve, capsys):
    Path("old.json").write_text("{}")
    before_solve(lambda: pytest.fail("the solve began"))
    assert main(words.split()) == 2
    assert message in capsys.readouterr().err


def test_a_missing_extra_is_named_before_the_solve(before_solve, monkeypatch, capsys):
    monkeypatch.setitem(extras.PACKAGES, "report", "not_installed")
    before_solve(lambda: pytest.fail("the solve began"))
    assert main(["two.json", "--html", "r.html"]) == 2
    assert 'pip install ".[report]"' in capsys.readouterr().err


def test_strict_refuses_what_is_otherwise_a_warning(capsys):
    Path("two.json").write_text(json.dumps(read("two.json") | {"colour": "red"}))
    assert main(["two.json", "--strict"]) == 2
    assert main(["two.json"]) == 0
    assert "warning: " in capsys.readouterr().err


def test_help_and_version_import_nothing_heavy():
    code = "import sys, cpsched.cli as c; c.main(['--help']); c.main(['--version']); print(*sys.modules)"
    out = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert f"cpsched {__version__}" in out
    assert not {"numpy", "rich", "ortools", "numba", "plotly"} & set(out.splitlines()[-1].split())


def test_a_fault_is_exit_1_in_one_line(before_solve, capsys):
    before_solve(lambda: 1 / 0)
    assert main(["two.json", "--quiet"]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert "a fault in cpsched: ZeroDivisionError" in line


def test_a_failed_engine_is_a_one_line_warning(before_solve, capsys):
    before_solve(lambda: logging.getLogger("cpsched").warning("it failed", exc_info=MemoryError("a\nb")))
    assert main(["two.json", "--quiet", "--json"]) == 0
    assert capsys.readouterr().err == "warning: it failed (MemoryError: a\\nb)\n"


def test_reading_counts_against_the_time_limit(monkeypatch):
    clock, limits, build = iter([100.0, 107.0]), [], CpScheduler.__init__
    fake_time = type("Time", (), {"monotonic": staticmethod(lambda: next(clock))})
    for module in ("solving", "solve"):
        monkeypatch.setattr(f"cpsched.cli.{module}.time", fake_time)
    monkeypatch.setattr(
        CpScheduler, "__init__", lambda *args, **kw: (limits.append(kw["time_limit"]), build(*args, **kw))[1]
    )
    assert main(["two.json", "--quiet", "--time-limit", "30"]) == 0
    assert limits == [23]


def test_a_replan_replaces_its_source_only_with_a_schedule(capsys):
    Path("r.json").write_text(json.dumps({"jobs": [{"id": j, "start_time": j} for j in (0, 1)]}))
    replan = ["two.json", "--start-from", "r.json", "--now", "1", "-o", "r.json"]
    assert main(replan) == 0
    assert starts(read("r.json")) == [0, 2]
    write_instance("two.json", deadline=2)
    assert main(replan) == 3
    assert starts(read("r.json")) == [0, 2]
    assert "keeps the old one" in capsys.readouterr().err


def test_an_output_that_fails_late_loses_nothing(before_solve, capsys):
    os.mkdir("gone")
    before_solve(lambda: os.rmdir("gone"))
    assert main(["two.json", "-o", "gone/r.json", "--csv", "r.csv"]) == 2
    (spare,) = Path().glob("cpsched-*.json")
    assert read(spare)["cost"] == 50
    assert spare.name in capsys.readouterr().err
    assert len(Path("r.csv").read_bytes().splitlines()) == 3


@pytest.mark.parametrize(("number", "code"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_signals_while_reading_and_writing_keep_the_schedule(number, code, monkeypatch, capsys):
    def interrupted(function):
        return lambda *args, **kw: (signal.raise_signal(number), function(*args, **kw))[1]

    handler = signal.getsignal(number)
    monkeypatch.setattr(cpsched.formats, "read_bytes", interrupted(cpsched.formats.read_bytes))
    monkeypatch.setattr(outputs, "write_atomically", interrupted(outputs.write_atomically))
    assert main([str(DATA / "depot.json"), "--time-limit", "3600", "-o", "r.json"]) == code
    assert len(read("r.json")["jobs"]) == 40
    assert "stopped after" in capsys.readouterr().out
    assert signal.getsignal(number) is handler


def test_a_signal_ends_the_wait_for_standard_input(monkeypatch):
    def wait(_path):
        signal.raise_signal(signal.SIGTERM)
        pytest.fail("still waiting")

    monkeypatch.setattr(cpsched.formats, "read_bytes", wait)
    assert main(["-"]) == 143


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
@pytest.mark.parametrize(("number", "code"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_a_signal_during_the_solve_keeps_the_schedule(number, code):
    depot = str(DATA / "depot.json")
    with spawn(depot, "--time-limit", "3600", "--json", "-o", "r.json") as process:
        next(line for line in process.stderr if b" cost " in line)
        process.send_signal(number)
        out, err = process.communicate()
    assert (process.returncode, b"Traceback" in err) == (code, False)
    assert json.loads(out) == read("r.json")
    assert evaluate(load_instance(depot), starts(read("r.json"))).feasible


def test_closed_pipes_affect_neither_the_file_nor_the_exit_code():
    reader, writer = os.pipe()
    os.close(reader)
    process = spawn("two.json", "--json", "-o", "r.json", stdout=writer, stderr=writer)
    os.close(writer)
    assert process.wait() == 0
    assert read("r.json")["cost"] == 50


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a full device")
def test_a_log_on_a_full_disk_does_not_end_the_solve():
    with open("/dev/full", "wb") as full:
        process = spawn("two.json", "--json", stderr=full)
        out, _ = process.communicate()
    assert (process.returncode, json.loads(out)["cost"]) == (0, 50)


def test_standard_input_and_a_terminal_without_utf8():
    process = spawn("-", stdin=subprocess.PIPE, env=os.environ | {"PYTHONIOENCODING": "ascii"})
    out, _ = process.communicate(Path("two.json").read_bytes())
    assert process.returncode == 0
    assert b"Gr??e ?" in out
    assert b"|####" in out


@pytest.mark.parametrize("path", sorted(DATA.glob("*.json")), ids=lambda path: path.name)
def test_the_examples_are_clean_and_named(path):
    instance = load_instance(path, strict=True)
    assert all("name" in part.additional for part in (*instance.jobs, *instance.resources))
    assert path.name in (DATA / "README.md").read_text("utf-8")


def test_another_instances_result_is_pointed_out(capsys):
    assert main(["two.json", "-l", "20", "-q", "-o", "plan.json"]) == 0
    Path("other.json").write_text(json.dumps(read("two.json") | {"id": "other", "jobs": []}))
    for words, code in [
        ("other.json --start-from plan.json", 0),
        ("other.json --start-from plan.json --strict", 2),
        ("report other.json plan.json -o page.html", 2),
    ]:
        assert main(words.split()) == code
        assert 'was made for "two", not for "other"' in capsys.readouterr().err


@pytest.mark.parametrize(("name", "command"), [(".", "batch -d"), ("project.SCH", "convert")])
def test_input_for_another_command_names_it(name, command, capsys):
    assert main([name]) == 2
    assert f"cpsched {command}" in capsys.readouterr().err


def test_a_stop_before_any_schedule_keeps_the_old_file(monkeypatch):
    def stopped(scheduler, *_):
        signal.raise_signal(signal.SIGTERM)
        return Result(load_instance("two.json"), Status.UNKNOWN)

    Path("plan.json").write_text("old")
    monkeypatch.setattr(CpScheduler, "solve", stopped)
    assert main(["two.json", "-o", "plan.json"]) == 143
    assert Path("plan.json").read_text() == "old"


def test_a_schedule_without_a_bound_is_shown_and_written(monkeypatch, capsys):
    instance = load_instance("two.json")
    monkeypatch.setattr(
        CpScheduler, "solve", lambda *_: Result(instance, Status.FEASIBLE, evaluate(instance, [0, 0]))
    )
    assert main(["two.json", "-o", "plan.json", "--html", "plan.html"]) == 0
    assert (read("plan.json")["cost"], read("plan.json")["lower_bound"]) == (80, None)
    assert "None" not in capsys.readouterr().out
