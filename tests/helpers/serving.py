"""A real `cpsched serve` on loopback, and sites to send it."""

import base64
import json
import os
import random
import re
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import httpx
import psutil

# 11 kW for two hours cost 11 * (0.10 + 0.20) from 02:00 on, and 6.60 anywhere else.
VAN = {"name": "Van", "arrival": "20:00", "departure": "06:00", "energy (kWh)": 22, "power (kW)": 11}
PRICES = [
    {"time": f"2025-02-{24 + hour // 24} {hour % 24:02}:00", "EUR/kWh": {26: 0.1, 27: 0.2}.get(hour, 0.3)}
    for hour in range(48)
]
SITE = {"loads": [VAN], "prices": PRICES, "timezone": "Europe/Berlin", "day": "2025-02-24"}
BILL = 3.3
PRICE_FILE = "time,EUR/kWh\n" + "".join(f"{row['time']},{row['EUR/kWh']}\n" for row in PRICES)
TOKEN = "made-up"


def hard_loads():
    """Whose peak is not proved for minutes."""
    draw = random.Random(1).randint
    return [
        {
            "name": f"Bus {number}",
            "arrival": f"{draw(14, 21)}:00",
            "departure": f"0{draw(3, 8)}:00",
            "power (kW)": draw(110, 990) / 10,
            "duration (min)": 15 * draw(5, 19),
        }
        for number in range(60)
    ]


HARD_SITE = SITE | {"loads": hard_loads(), "demand_charge": 10, "time_limit": 100, "workers": 1}


def upload(name, data):
    return {
        "name": name,
        "base64": base64.b64encode(data if isinstance(data, bytes) else data.encode()).decode(),
    }


def wait_for(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return found


@dataclass
class Served:
    process: subprocess.Popen
    url: str
    client: httpx.Client
    folder: Path

    @property
    def log(self):
        return (self.folder / "log").read_text()

    def plan(self, site):
        return self.client.post("/api/plan", json=site)

    def solver(self):
        """The worker process that plans."""
        for child in psutil.Process(self.process.pid).children():
            with suppress(psutil.Error):
                if child.cmdline()[-1:] == ["warm"]:
                    return child
        return None

    def wait_until_busy(self):
        """Call this on a warm server, once a hard site is on its way."""
        solver = self.solver()

        def seconds():
            with suppress(psutil.NoSuchProcess):  # A helper may end meanwhile.
                return sum(each.cpu_times().user for each in (solver, *solver.children()))
            return seconds()

        idle = seconds()
        wait_for(lambda: seconds() > idle + 0.4)

    def begin(self, site):
        """A connection that has sent a site to plan, and can hang up."""
        address, body = httpx.URL(self.url), json.dumps(site).encode()
        connection = socket.create_connection((address.host, address.port))
        headers = {"Host": address.host, "Content-Length": len(body), **self.client.headers}
        head = "".join(f"{name}: {value}\r\n" for name, value in headers.items())
        connection.sendall(f"POST /api/plan HTTP/1.1\r\n{head}\r\n".encode() + body)
        return connection


@contextmanager
def serving(folder, *arguments, token=None):
    command = [sys.executable, "-m", "cpsched", "serve", "--port", "0", *arguments]
    environment = os.environ | {"CPSCHED_TOKEN": token or ""}
    with (folder / "log").open("w") as log:
        process = subprocess.Popen(command, cwd=folder, env=environment, stdout=log, stderr=log)

    def address():
        assert process.poll() is None, (folder / "log").read_text()
        return re.search(r"http://\S+", (folder / "log").read_text())

    try:
        url, headers = wait_for(address)[0], {"Authorization": f"Bearer {token}"} if token else {}
        with httpx.Client(base_url=url, headers=headers, timeout=60, trust_env=False) as client:
            yield Served(process, url, client, folder)
    finally:
        process.kill()
        process.wait()
