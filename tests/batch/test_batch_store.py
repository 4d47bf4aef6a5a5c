"""The store's promises, and `cpsched results`."""

import csv
import io
import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from batch_support import finish, instance_bytes, lab_fixture  # noqa: F401

from cpsched.batch.store import APPLICATION_ID, SCHEMA_VERSION, Store
from cpsched.batch.task import Options, Outcome, Task
from cpsched.cli import main

VERSION_1 = Path(__file__).with_name("batch_store_v1.sql").read_text()


def execute(path, script):
    with closing(sqlite3.connect(path)) as db:
        db.executescript(script)


def fill(path, *rows):
    """Rows as (run id, instance, seed, cost or status). An instance's content is its name."""
    with Store(path, writable=True) as store:
        for run_id, name, seed, value in rows:
            status, cost = (value, None) if isinstance(value, str) else ("feasible", value)
            outcome = Outcome(status, name, cost, error="it broke" if status == "error" else None)
            store.add(run_id, Task(f"{name}.json", b"", name, seed, Options(1.0, 1, "cp")), outcome)
    return path


@pytest.fixture
def results(capsys):
    def run(*words):
        capsys.readouterr()
        assert main(["results", *map(str, words)]) == 0
        printed = capsys.readouterr().out
        return json.loads(printed) if "--json" in words else printed

    return run


def snapshot(folder):
    return {file: (file.read_bytes(), file.stat().st_mtime_ns) for file in folder.iterdir() if file.is_file()}


def test_a_version_1_store_is_read_resumed_and_gives_its_schedule_back(lab, results):
    execute(lab.store, VERSION_1)
    lab.write("kept")
    rows = results(lab.store, "--json", "-x", lab.root / "out")
    kept, broken = sorted(rows, key=lambda row: row["id"])
    assert [kept[key] for key in ("instance", "run_id", "status", "cost")] == [
        "kept",
        "default",
        "optimal",
        3,
    ]
    assert (broken["status"], broken["result_file"]) == ("error", None)
    assert main(["verify", str(lab.folder / "000.json"), kept["result_file"]]) == 0
    (lab.folder / "new.json").write_bytes(instance_bytes("new"))
    assert lab.run("-u") == 0
    assert [row.instance for row in lab.rows()] == ["kept", None, "new"]


def test_a_version_1_store_is_listed_untouched_and_upgraded_only_by_a_batch(lab, results):
    execute(lab.store, VERSION_1)
    lab.store.chmod(0o444)
    before = snapshot(lab.root)
    old = results(lab.store, "--json", "-x", lab.root / "out")
    assert [(row["time_limit"], row["effort"]) for row in old] == [(30, None)] * 2
    assert snapshot(lab.root) == before

    lab.store.chmod(0o644)
    lab.write("kept")
    assert lab.run("-u") == 0
    assert results(lab.store, "--json", "-x", lab.root / "out") == old
    assert lab.run("-u", "--effort", 30) == 0
    assert [(row.time_limit, row.effort) for row in lab.rows()] == [(30, None), (30, None), (0, 30)]
    with closing(sqlite3.connect(lab.store)) as db:
        assert db.execute("PRAGMA user_version").fetchall() == [(2,)]


def test_each_effort_and_each_time_limit_is_a_run_of_its_own(tmp_path, capsys, results):
    choices = [Options(5.0, 1, "cp"), Options(0.0, 1, "cp", 5.0), Options(0.0, 1, "cp", 2.5)]
    with Store(tmp_path / "s.db", writable=True) as store:
        for options in choices:
            task = Task("one.json", b"", "one", 0, options)
            assert store.solved("a", task) is None
            row = store.add("a", task, Outcome("feasible", "one", 1.0))
            assert (store.solved("a", task), row.options) == (row, options)
            if options.effort:
                store.add("b", task, Outcome("feasible", "one", 1.0))
    table = results(store.path, "-r", "a").splitlines()
    assert [line.split()[-1] for line in table[:4]] == ["Effort", "-", "5", "2.5"]
    assert main(["results", str(store.path), "--compare", "b", "b"]) == 0
    assert "mixes options" in capsys.readouterr().err


def test_an_effort_reaches_the_solver_and_resumes(lab):
    lab.write("one")
    for _ in range(2):
        code, messages = finish(lab.start("-u", "--effort", 2))
        assert (code, "an effort of 2 each" in messages) == (0, True)
    assert [name for name, _ in lab.events("counted")] == ["one"]
    assert [(row.cost, row.effort) for row in lab.rows()] == [(3, 2)]


def test_an_effort_is_refused_beside_a_time_limit(lab):
    lab.write("one")
    code, messages = finish(lab.start("--effort", 2, "-l", 30))
    assert (code, "not allowed with" in messages, lab.store.exists()) == (2, True, False)


@pytest.mark.parametrize(
    ("script", "message"),
    [
        ("CREATE TABLE results (instance TEXT, score REAL)", "another program's"),
        ("PRAGMA journal_mode = WAL; PRAGMA user_version = 1; CREATE TABLE t (x)", "another program's"),
        (f"PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {SCHEMA_VERSION + 1}", "newer"),
        (None, "not a cpsched store"),
    ],
)
def test_other_files_are_refused_untouched(lab, capsys, script, message):
    lab.write("one")
    if script:
        execute(lab.store, script)
    else:
        lab.store.write_text("notes")
    before = snapshot(lab.root)
    assert lab.run() == main(["results", str(lab.store)]) == 2
    assert capsys.readouterr().err.count(message) == 2
    assert snapshot(lab.root) == before


def test_a_missing_or_damaged_store_is_named(lab, capsys):
    assert main(["results", str(lab.store)]) == 2
    assert not lab.store.exists()
    lab.store.write_bytes(fill(lab.store, ("a", "one", 0, 1)).read_bytes()[:200])
    assert main(["results", str(lab.store)]) == 2
    missing, damaged = capsys.readouterr().err.splitlines()
    assert "no such store" in missing
    assert "cannot use the store" in damaged


def test_a_store_killed_in_mid_commit_is_read_untouched_and_then_mended(tmp_path, results):
    live, crashed = tmp_path / "live", tmp_path / "crashed"
    live.mkdir()
    with closing(sqlite3.connect(fill(live / "s.db", ("a", "one", 0, 1)))) as db:
        db.execute("PRAGMA cache_size = 1")  # so that the change spills into the file
        db.execute("UPDATE results SET cost = 99, result = zeroblob(1000000)")
        shutil.copytree(live, crashed)
    before = snapshot(crashed)
    assert [row["cost"] for row in results(crashed / "s.db", "--json")] == [1]
    assert snapshot(crashed) == before
    fill(crashed / "s.db", ("a", "two", 0, 2))
    assert [row["cost"] for row in results(crashed / "s.db", "--json")] == [1, 2]


def test_several_stores_are_listed_as_one(tmp_path, results):
    first = fill(tmp_path / "1.db", ("a", "=two[b]\x1b", 0, 2), ("b", "one", 0, "error"))
    second = fill(tmp_path / "2.db", ("a", "one", 0, 1))
    rows = results(first, second, first, "--json")
    assert [(row["run_id"], row["cost"], row["store"]) for row in rows] == [
        ("a", 2, str(first)),
        ("a", 1, str(second)),
        ("b", None, str(first)),
    ]
    sheet = list(csv.DictReader(io.StringIO(results(first, second, "--csv").lstrip("\ufeff"))))
    assert (list(sheet[0]), sheet[0]["instance"][:5], sheet[1]["cost"]) == (list(rows[0]), "'=two", "1.0")
    table = results(first, second).splitlines()
    assert table[1].split()[:5] == ["=two[b]\\x1b", "a", "feasible", "0", "2"]
    assert table[-2:] == ["error: it broke", "3 rows: 1 error, 2 feasible"]
    assert results(first, second, "--json", "-r", "a", "--instance", "one") == [rows[1]]


def test_two_runs_are_compared_instance_by_instance(tmp_path, results):
    store = fill(
        tmp_path / "s.db",
        *[("old", "mean", 0, 10), ("old", "mean", 1, 30), ("new", "mean", 0, 15), ("other", "mean", 0, 1)],
        *[("old", "negative", 0, -10), ("new", "negative", 0, -5)],
        *[
            ("old", "redone", 0, 9),
            ("old", "redone", 0, 0),
            ("old", "redone", 0, "error"),
            ("new", "redone", 0, 0),
        ],
        *[("old", "found", 0, "unknown"), ("new", "found", 0, 4)],
        *[("old", "broken", 0, 1), ("new", "broken", 0, "error"), ("old", "alone", 0, 1)],
    )
    pairs = results(store, "--compare", "old", "new", "--json")
    assert {p["instance"]: (p["cost_a"], p["cost_b"], p["change"], p["better"]) for p in pairs} == {
        "mean": (20, 15, -0.25, "b"),
        "negative": (-10, -5, 0.5, "a"),
        "redone": (0, 0, 0, "tie"),
        "found": (None, 4, None, "b"),
        "broken": (1, None, None, None),
        "alone": (1, None, None, None),
    }
    table = results(store, "--compare", "old", "new").splitlines()
    assert table[4].split()[:5] == ["mean", "new", "20", "15", "-25.00%"]
    assert table[-1] == "6 instances: 2 better in new, 1 better in old, 2 not solved in both, 1 tied"


@pytest.mark.parametrize("words", [["--compare", "a", "typo"], ["-r", "typo"], ["--instance", "typo"]])
def test_an_unknown_run_or_instance_is_refused(tmp_path, capsys, words):
    assert main(["results", str(fill(tmp_path / "s.db", ("a", "one", 0, 1))), *words]) == 2
    assert "'typo'" in capsys.readouterr().err
