"""Send many plans to one `cpsched serve` from several clients, some of which hang up.

    python scripts/serve_benchmark.py --plans 2000 --clients 8

Each request has a load of its own name and energy, so a reply that is another's shows. The server's memory
and processes are counted along the way. Then `GET /api/now` is timed during a solve that takes all cores.
The exit code is 1 for a wrong reply.
"""

import argparse
import http.client
import json
import random
import re
import statistics
import subprocess
import sys
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from typing import Any

import psutil

CHEAP = 0.1  # per kWh, in the four hours into which each van fits
SITE = {
    "tariff": {"energy": [{"price": 0.3}, {"price": CHEAP, "hours": "01:00-05:00"}]},
    "timezone": "UTC",
    "day": "2025-06-02",
}
HANGING_UP = 0.1  # the share of requests
LONGEST_STAY = 0.3  # seconds before such a client leaves; it may be waiting or solving by then
STAGES = 10
SOLVE_SECONDS = 8


class Server:
    def __init__(self, pid: int, port: int) -> None:
        self._pid, self._port = pid, port

    def send(self, path: str, body: object = None) -> http.client.HTTPConnection:
        connection = http.client.HTTPConnection("127.0.0.1", self._port, timeout=120)
        connection.request("GET" if body is None else "POST", path, body and json.dumps(body))
        return connection

    def ask(self, path: str, body: object = None) -> tuple[int, Any]:
        with closing(self.send(path, body)) as connection:
            reply = connection.getresponse()
            return reply.status, json.loads(reply.read())

    def footprint(self) -> str:
        server, sizes = psutil.Process(self._pid), []
        for process in (server, *server.children(recursive=True)):
            with suppress(psutil.Error):
                sizes.append(process.memory_info().rss / 2**20)
        return f"{len(sizes)} processes, {sum(sizes):.0f} MB, of which the server {sizes[0]:.0f} MB"


@contextmanager
def serving() -> Iterator[Server]:
    command = [sys.executable, "-m", "cpsched", "serve", "--port", "0"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        assert process.stderr
        first = process.stderr.readline()
        if not (port := re.search(r"127\.0\.0\.1:(\d+)", first)):
            sys.exit(first)
        try:
            yield Server(process.pid, int(port[1]))
        finally:
            process.terminate()
            print(process.stderr.read(), end="")


def one_request(server: Server, number: int) -> str:
    """What became of it."""
    draw = random.Random(number)
    energy = draw.randint(50, 440) / 10
    van = {"name": f"Van {number}", "arrival": "18:00", "departure": "07:00", "energy": energy, "power": 11}
    if draw.random() < HANGING_UP:
        with closing(server.send("/api/plan", SITE | {"loads": [van]})):
            time.sleep(draw.uniform(0, LONGEST_STAY) * draw.random())
        return "hung up"
    status, plan = server.ask("/api/plan", SITE | {"loads": [van]})
    if status == 429:
        return "told to wait"
    is_own = status == 200 and [load["name"] for load in plan["loads"]] == [van["name"]]
    return "own plan" if is_own and abs(plan["cost"] - CHEAP * energy) < 1e-4 else "WRONG"


def hard_site() -> dict[str, Any]:
    draw = random.Random(0).randint
    buses = [
        {
            "arrival": f"{draw(14, 21)}:00",
            "departure": f"0{draw(3, 8)}:00",
            "power": draw(110, 990) / 10,
            "duration (min)": 15 * draw(5, 19),
        }
        for _ in range(200)
    ]
    return SITE | {"loads": buses, "demand_charge": 10, "time_limit": SOLVE_SECONDS}


def waits_during_a_solve(server: Server) -> list[float]:
    """In milliseconds, each on a new connection."""
    waits = []
    with ThreadPoolExecutor(1) as pool:
        solve = pool.submit(server.ask, "/api/plan", hard_site())
        while not solve.done():
            began = time.monotonic()
            status = server.ask("/api/now?at=2025-06-03T01:00")[0]
            waits.append(1000 * (time.monotonic() - began))
            assert status == 200, status
            time.sleep(0.02)
    assert solve.result()[0] == 200, solve.result()
    return waits


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--plans", type=int, default=2000)
    parser.add_argument("--clients", type=int, default=8)
    args = parser.parse_args()
    outcomes = Counter[str]()
    with serving() as server, ThreadPoolExecutor(args.clients) as clients:
        began = time.monotonic()
        for stage in range(STAGES):
            numbers = range(stage, args.plans, STAGES)
            outcomes.update(clients.map(lambda number: one_request(server, number), numbers))
            print(f"{outcomes.total():6} requests, {time.monotonic() - began:5.1f} s: {server.footprint()}")
        print(", ".join(f"{outcome}: {count}" for outcome, count in outcomes.most_common()))
        waits = waits_during_a_solve(server)
        spread = f"median {statistics.median(waits):.1f} ms, longest {max(waits):.1f} ms"
        print(f"GET /api/now during a solve, {len(waits)} times: {spread}")
    return int("WRONG" in outcomes)


if __name__ == "__main__":
    sys.exit(main())
