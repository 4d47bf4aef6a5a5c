"""Who is served. The application is called directly, so nothing listens, whatever the host."""

import asyncio
import socket
from functools import cache

import httpx
import pytest
from serving import TOKEN

from cpsched.cli import main
from cpsched.serve.app import app_for
from cpsched.serve.desk import Desk
from cpsched.serve.settings import Settings
from cpsched.support import extras

BEARER = {"Authorization": f"Bearer {TOKEN}"}
SERVED = 404  # There is no plan yet.


@cache
def transport_to(**settings):
    return httpx.ASGITransport(app_for(Desk(Settings(**settings))))


def ask(headers, path="/api/plan", method="GET", **settings):
    client = httpx.AsyncClient(transport=transport_to(**settings), base_url="http://127.0.0.1:8750")
    return asyncio.run(client.request(method, path, headers=headers))


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({}, SERVED),
        ({"Host": "LOCALHOST:8750"}, SERVED),
        ({"Host": "[::1]:8750"}, SERVED),
        ({"Origin": "http://127.0.0.1:8750"}, SERVED),
        ({"Host": "other.invalid"}, 403),
        ({"Host": "other.invalid", "Origin": "http://other.invalid"}, 403),
        ({"Host": "127.0.0.1.other.invalid"}, 403),
        ({"Host": "localhost@other.invalid"}, 403),
        ({"Host": "192.0.2.1"}, 403),
        ({"Host": ""}, 403),
        ({"Origin": "https://other.invalid"}, 403),
        ({"Origin": "http://127.0.0.1:3000"}, 403),
        ({"Origin": "null"}, 403),
    ],
)
def test_on_loopback_only_its_own_host_and_origin_are_served(headers, status):
    reply = ask(headers)
    assert reply.status_code == status
    assert "script-src 'self';" in reply.headers["Content-Security-Policy"]


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Host": "192.0.2.1:8750"}, SERVED),
        ({"Host": f"{socket.gethostname()}.local:8750"}, SERVED),
        ({"Host": "plans.invalid"}, SERVED),
        ({"Origin": "https://plans.invalid"}, SERVED),
        ({"Host": "other.invalid"}, 403),
        ({"Origin": "http://192.0.2.2"}, 403),
    ],
)
def test_on_a_network_its_addresses_and_names_are_served(headers, status):
    reply = ask(headers | BEARER, host="0.0.0.0", token=TOKEN, names=("Plans.invalid",))
    assert reply.status_code == status


@pytest.mark.parametrize("value", ["", "Bearer", "Bearer other", f"Basic {TOKEN}", TOKEN, b"Bearer \xe4"])
def test_only_the_token_lets_a_client_in(value):
    reply = ask({"Authorization": value}, f"/api/plan?token={TOKEN}", token=TOKEN)
    assert (reply.status_code, reply.headers["WWW-Authenticate"]) == (401, "Bearer")


def test_every_route_needs_the_token():
    paths = ask(BEARER, "/openapi.json", token=TOKEN).json()["paths"]
    routes = [(path, method) for path in paths for method in paths[path] if path != "/"]
    assert {ask({}, *route, token=TOKEN).status_code for route in [*routes, ("/openapi.json", "GET")]} == {
        401
    }


@pytest.mark.parametrize(
    ("path", "status"),
    [
        ("/", 200),
        ("/static/main.js", 200),
        ("/static/..%2Froutes.py", 404),
        ("/static/..%2F..%2Fapi/plan", 404),
    ],
)
def test_without_the_token_there_are_only_the_files_of_the_page(path, status):
    assert ask({}, path, token=TOKEN).status_code == status


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--host", "0.0.0.0"], "needs a token"),
        (["--host", ""], "needs a token"),
        (["--allow-host", "plans.invalid"], "needs a token"),
        (["--host", "::", "--token", ""], "the token must be"),
        (["--port", "70000"], "a port up to 65535"),
        (["loads.csv"], "ends in .toml"),
        (["site.toml", "--state", "site.toml"], "is also an input file"),
        (["--state", "missing/state.json"], "its folder does not exist"),
    ],
)
def test_an_unsafe_or_useless_server_does_not_start(words, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("CPSCHED_TOKEN", raising=False)
    monkeypatch.setattr(socket, "create_server", lambda *_, **__: pytest.fail("it would listen"))
    (tmp_path / "site.toml").write_text("limit = 5")
    assert main(["serve", *words]) == 2
    assert message in capsys.readouterr().err


def test_a_port_in_use_is_named(capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert main(["serve", "--port", str(taken.getsockname()[1])]) == 2
    assert "cannot listen on 127.0.0.1" in capsys.readouterr().err


def test_without_the_extra_the_command_says_how_to_install_it(monkeypatch, capsys):
    monkeypatch.setattr(extras, "find_spec", lambda package: None)
    assert main(["serve"]) == 2
    assert 'pip install ".[serve]"' in capsys.readouterr().err
