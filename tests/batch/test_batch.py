"""What a batch solves, stores and skips. The solves run in this process, which keeps these tests quick."""

import gzip
import hashlib
import json
import os
import shutil
from pathlib import Path

import pytest
from batch_support import instance_bytes, lab_fixture  # noqa: F401

from cpsched import __version__
from cpsched.batch import local, worker
from cpsched.batch.sources import Source, find_sources
from cpsched.batch.store import Store
from cpsched.cli import main
from cpsched.support import extras


@pytest.fixture(autouse=True)
def solve_here(monkeypatch):
    async def solve(_, task):
        return worker.solve(task)

    monkeypatch.setattr(local.LocalPool, "solve", solve)


def test_a_row_holds_the_instance_the_options_and_the_schedule(lab):
    lab.write("one")
    assert lab.run("-r", "night", "-l", 7, "-t", 2, "-g", 5, "--repeats", 2) == 0
    first, second = lab.rows()
    assert first.content_hash == hashlib.sha256(instance_bytes("one")).hexdigest()
    assert (first.instance, first.run_id, first.seed, second.seed) == ("one", "night", 5, 6)
    assert (first.time_limit, first.threads, first.engine, first.version) == (7, 2, "cp", __version__)
    assert (first.status, first.cost, first.lower_bound) == ("optimal", 3, pytest.approx(3))
    with Store(lab.store) as store:
        result = json.loads(store.result(first))
    assert sorted(job["start_time"] for job in result["jobs"]) == [0, 2]


def test_a_row_keeps_the_flows_of_a_battery(lab):
    data = json.loads(instance_bytes("battery", deadline=6))
    data["stores"] = [{"id": 0, "release": 0, "deadline": 6, "usages": {"0": 1}, "initial": 6}]
    data["stores"][0]["max_discharge"] = 1
    (lab.folder / "battery.json").write_text(json.dumps(data))
    assert lab.run() == 0
    (row,) = lab.rows()
    with Store(lab.store) as store:
        (battery,) = json.loads(store.result(row))["stores"]
    assert row.cost == pytest.approx(2) and battery["levels"][-1] <= 2 + 1e-6


@pytest.mark.parametrize(
    ("options", "added"),
    [
        (["-u"], 0),
        (["-u", "-p", 3], 0),
        ([], 1),
        (["-u", "-r", "other"], 1),
        (["-u", "-g", 1], 1),
        (["-u", "-l", 5], 1),
        (["-u", "-t", 2], 1),
        (["-u", "--repeats", 3], 2),
    ],
)
def test_solved_means_the_same_run_seed_and_options(lab, options, added):
    lab.write("one")
    assert lab.run() == lab.run(*options) == 0
    assert len(lab.rows()) == 1 + added


def test_solved_follows_the_content_and_not_the_file(lab):
    lab.write("moved", "edited")
    lab.run()
    (lab.folder / "000.json").unlink()
    (lab.folder / "packed.json.gz").write_bytes(gzip.compress(instance_bytes("moved")))
    (lab.folder / "001.json").write_bytes(instance_bytes("edited", usage=5))
    assert lab.run("-u") == 0
    assert [(row.instance, row.cost) for row in lab.rows()] == [("moved", 3), ("edited", 3), ("edited", 5)]


def test_bad_files_become_error_rows_and_are_tried_again(lab, capsys):
    (lab.folder / "a.json").write_text("{")
    (lab.folder / "b.json.gz").write_bytes(gzip.compress(instance_bytes("cut"))[:-9])
    (lab.folder / "c.json").symlink_to("nowhere")
    os.mkfifo(lab.folder / "d.json")
    (lab.folder / "e.json").write_bytes(instance_bytes("good"))
    (lab.folder / "f.json").write_bytes(instance_bytes("tight", deadline=1))
    assert lab.run() == 1
    assert lab.statuses() == [*[("", "error")] * 4, ("good", "optimal"), ("tight", "infeasible")]
    messages = capsys.readouterr().err
    assert all(row.file in row.error and row.error in messages for row in lab.rows() if row.error)
    assert lab.run("-u") == 1
    assert [row.status for row in lab.rows()[6:]] == ["error"] * 4


def test_the_same_content_is_solved_once(lab, capsys):
    lab.write("twin", "twin")
    (lab.folder / "000.json.gz").write_bytes(gzip.compress(instance_bytes("twin")))
    assert lab.run() == 0
    assert len(lab.rows()) == 1
    assert capsys.readouterr().err.count("same content") == 2


def test_no_id_leaves_the_result_folder_or_replaces_a_file(lab):
    names = ["../up", str(lab.root / "absolute"), "..", "a\\b", "same", "SAME", "x" * 999, "nul\0", "炉"]
    lab.write(*names)
    (lab.folder / "again.json").write_bytes(instance_bytes("same", usage=8))
    before, out = set(lab.root.rglob("*")), lab.root / "out"
    assert lab.run("-x", out, "-r", "../run") == lab.run("-x", out, "-r", "../run") == 0
    files = set(lab.root.rglob("*")) - before - {lab.store, out}
    assert {file.parent for file in files} == {out}
    assert len({file.name.lower() for file in files}) == 20
    results = [json.loads(file.read_bytes()) for file in files]
    assert sorted(result["cost"] for result in results if result["instance"] == "same") == [3, 3, 8, 8]


def test_resuming_writes_a_missing_result_file_from_the_store(lab):
    lab.write("one")
    lab.run("-x", lab.root / "out")
    [file] = (lab.root / "out").iterdir()
    content = file.read_bytes()
    file.unlink()
    assert lab.run("-u", "-x", lab.root / "out") == 0
    assert (file.read_bytes(), len(lab.rows())) == (content, 1)


@pytest.mark.parametrize("results", [".", "results"])
def test_output_among_the_instances_is_no_instance(lab, results):
    lab.write("one")
    lab.store = lab.folder / "store.json"
    assert lab.run("-x", lab.folder / results) == lab.run("-u") == 0
    assert lab.statuses() == [("one", "optimal")]


def test_names_that_are_not_utf8(lab):
    name = os.fsdecode(b"caf\xe9")
    (lab.folder / f"{name}.json").write_bytes(instance_bytes("one"))
    lab.store = lab.root / f"{name}?#%.db"
    assert lab.run("-r", name, "-x", lab.root / "out") == lab.run("-r", name, "-u") == 0
    assert lab.statuses() == [("one", "optimal")]


def test_folders_are_searched_to_the_bottom(tmp_path):
    for name in [
        "in/b.json",
        "in/a/deep/c.JSON.GZ",
        "in/notes.txt",
        "in/.git/d.json",
        "in/._b.json",
        "far/e.json",
    ]:
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    (tmp_path / "in/link").symlink_to(tmp_path / "far")
    (tmp_path / "in/a/loop").symlink_to(tmp_path / "in")
    sources = find_sources([tmp_path / "in"], [], tmp_path / "store")
    assert [source.name for source in sources] == ["a/deep/c.JSON.GZ", "b.json", "link/e.json"]


def test_partitions_are_disjoint_and_complete_on_any_mount_point(lab):
    names = [f"i{index:02}" for index in range(24)]
    lab.write(*names)
    for number in range(3):
        lab.folder = Path(shutil.move(lab.folder, lab.root / f"mount{number}"))
        assert lab.run("--partition-count", 3, "--partition-number", number, "-r", number) == 0
    assert sorted(row.instance for row in lab.rows()) == names
    assert len({row.run_id for row in lab.rows()}) == 3


def test_partitions_are_the_same_in_every_release():
    def part(name):
        return Source(Path(name), name).partition(1000)

    assert [part("a.json"), part("sets/j30/1.json")] == [50, 204]
    assert part("a.json.gz") == part("a.json")
    assert part("caf\u00e9.json") == part("cafe\u0301.json")


@pytest.mark.parametrize(
    ("options", "jobs", "waits"),
    [
        (["--engine", "auto", "-l", 60], 21, True),
        (["--engine", "search", "-l", 30, "--repeats", 2], 2, True),
        (["--engine", "auto", "-l", 60], 2, False),
        (["--engine", "auto", "-l", 1], 21, False),
        (["--engine", "cp", "-l", 60], 21, False),
    ],
)
def test_only_long_batches_wait_for_the_kernels(lab, monkeypatch, options, jobs, waits):
    calls = []
    scheduler = worker.CpScheduler
    monkeypatch.setattr(worker, "_load_kernels", calls.append)
    monkeypatch.setattr(worker, "CpScheduler", lambda instance, **_: scheduler(instance, engine="cp"))
    data = json.loads(instance_bytes("rigid", deadline=2))
    data["jobs"] = [{**data["jobs"][0], "id": index} for index in range(jobs)]
    (lab.folder / "a.json").write_text(json.dumps(data))
    assert lab.run(*options) == 0
    assert any(calls) == waits


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([], "--instance-dir"),
        (["-d", "missing"], "no such folder"),
        (["-d", "empty"], "no .json"),
        (["-d", "in/000.json"], "--instance-file"),
        (["-f", "in"], "--instance-dir"),
        (["-f", "missing.json"], "no such file"),
        (["-d", "in", "--partition-count", "2"], "go together"),
        (["-d", "in", "--partition-count", "2", "--partition-number", "2"], "counts from 0"),
        (["-d", "in", "-g", str(2**63)], "2^63"),
        (["-d", "in", "-r", ""], "--run-id"),
        (["-d", "in", "-x", "in/000.json"], "cannot make"),
        (["-d", "in", "-s", "missing/store.db"], "folder does not exist"),
        (["-d", "in", "--scheduler", ""], "needs an address"),
        (["-d", "in", "--scheduler", "tcp://127.0.0.1:0"], ".[cluster]"),
    ],
)
def test_bad_arguments_are_refused_before_anything_is_stored(lab, monkeypatch, capsys, words, message):
    lab.write("one")
    (lab.root / "empty").mkdir()
    monkeypatch.chdir(lab.root)
    monkeypatch.setitem(extras.PACKAGES, "cluster", "not_installed")
    assert main(["batch", *words]) == 2
    assert message in capsys.readouterr().err
    assert not (lab.root / "results.sqlite").exists()


def test_a_terminal_shows_the_time_left_and_text_as_text(lab, monkeypatch, capsys):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    lab.write("[red]a\x1b[9m")
    assert main(["batch", "-f", str(lab.folder / "000.json"), "-s", str(lab.store), "--engine", "cp"]) == 0
    shown = capsys.readouterr().err
    assert " gone, about " in shown
    assert "[red]a\\x1b[9m: optimal" in shown
