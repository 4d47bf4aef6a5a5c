"""The last plan: what runs in it, and how it outlives the server."""

import json
import signal
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest
from serving import BILL, HARD_SITE, SITE, VAN, serving, wait_for

from cpsched.errors import InstanceError
from cpsched.serve.state import State

# As the first version of the server wrote it. Later ones must still read this file.
STATE_1 = (Path(__file__).parent / "state_v1.json").read_bytes()


@pytest.fixture
def path(tmp_path):
    (tmp_path / "state.json").write_bytes(STATE_1)
    return tmp_path / "state.json"


def hours(running):
    return [(each.name, each.power_kw, each.until[11:16]) for each in running]


@pytest.mark.parametrize(
    ("at", "loads", "storage", "next_change"),
    [
        ("2025-02-24 19:59", [], [], "20:00"),
        ("20:00", [], [("Battery", 0, "02:00")], "02:00"),
        ("2025-02-25T01:00:00Z", [("Van", 11, "04:00")], [("Battery", 5, "03:00")], "03:00"),
        ("2025-02-25T03:59:59 01:00", [("Van", 11, "04:00")], [("Battery", -5, "04:00")], "04:00"),
        ("04:00", [], [("Battery", 0, "06:00")], "06:00"),
        ("now", [], [], None),
    ],
)
def test_what_runs_at_a_time(path, at, loads, storage, next_change):
    now = State(str(path)).plan.timetable.at(at)
    assert (hours(now.loads), hours(now.storage)) == (loads, storage)
    assert (now.next_change and now.next_change[11:16]) == next_change


@pytest.mark.parametrize("at", ["", "soon", "25:00", "1970-01-01", "9999-12-31 23:59", "01/02/2025", "1e99"])
def test_what_is_no_time_is_refused(path, at):
    with pytest.raises(InstanceError):
        State(str(path)).plan.timetable.at(at)


@pytest.mark.parametrize(
    "damaged",
    [b"", STATE_1[:300], b"\xff\x00", b"[]", b'{"loads": []}', STATE_1.replace(b"+01:00", b"")],
    ids=["empty", "cut", "binary", "list", "no plan", "no offsets"],
)
def test_a_damaged_file_is_reported_and_set_aside(path, damaged, caplog):
    for number in (1, 2):
        path.write_bytes(damaged)
        assert State(str(path)).plan is None
        assert f"state.json.damaged-{number}" in caplog.text
    assert [file.read_bytes() for file in path.parent.iterdir()] == [damaged] * 2


def test_the_file_of_a_later_version_is_left_alone(path):
    path.write_text('{"format_version": 2}')
    with pytest.raises(InstanceError, match="update cpsched"):
        State(str(path))
    assert path.read_text() == '{"format_version": 2}'


def test_a_plan_that_cannot_be_written_is_still_served(path, caplog):
    (path.parent / "gone").mkdir()
    state, plan = State(str(path.parent / "gone" / "state.json")), State(str(path)).plan
    (path.parent / "gone").rmdir()
    state.keep(plan)
    assert state.plan is plan
    assert "kept only until the server ends" in caplog.text


def test_a_server_from_its_start_over_an_abort_to_sigterm(tmp_path, kernels):
    (tmp_path / "site.toml").write_text('timezone = "Europe/Berlin"\nday = 2025-02-24\nprices = 1')
    arguments = ("site.toml", "--state", "state.json")
    with serving(tmp_path, *arguments, token="made-up") as server, ThreadPoolExecutor() as pool:
        assert server.client.get("/api/now?token=made-up").status_code == 404
        assert "no plan has been found" in server.plan({"loads": [VAN], "start_from": "latest"}).text
        assert server.plan({"loads": [VAN]}).json()["cost"] == pytest.approx(22)
        (tmp_path / "site.toml").write_text('timezone = "Europe/Berlin"\nprices = 2')
        last = server.plan({"loads": [VAN], "prices": None}).json()
        assert last["cost"] == pytest.approx(44)
        assert "CPSCHED_TOKEN" not in server.solver().environ()

        aborted = pool.submit(server.plan, HARD_SITE)
        server.wait_until_busy()
        server.solver().kill()
        assert aborted.result().status_code == 500
        assert (
            server.client.get("/api/plan").json() == json.loads((tmp_path / "state.json").read_text()) == last
        )
        assert server.plan(SITE).json()["cost"] == pytest.approx(BILL)

        stopped = pool.submit(server.plan, HARD_SITE)
        server.wait_until_busy()
        family = psutil.Process(server.process.pid).children(recursive=True)
        server.process.send_signal(signal.SIGTERM)
        assert server.process.wait(30) == 0
        assert stopped.result().json()["status"] == "feasible"
        wait_for(lambda: not any(map(is_running, family)))
    assert State(str(tmp_path / "state.json")).plan.json == stopped.result().content
    assert "made-up" not in server.log
    assert "Traceback" not in server.log


def is_running(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
