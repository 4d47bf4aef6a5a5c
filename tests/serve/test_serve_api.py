"""The API of a running server, as a client meets it."""

import gzip
import io
import json
import zipfile
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import fields

import pytest
from serving import BILL, HARD_SITE, PRICE_FILE, SITE, VAN, upload

import cpsched.site
from cpsched.serve.lane import MOST_WAITING
from cpsched.site.description import OPTIONS, STORAGE_OPTIONS
from cpsched.site.flow import Search

INSTANCE = {
    "resources": [{"id": 0, "investment_costs": [[1, 1]]}],
    "jobs": [{"id": k, "release": 0, "deadline": 4, "duration": 2, "usages": {"0": 3}} for k in range(2)],
}


def problems(reply, status=422):
    assert reply.status_code == status, reply.text
    return reply.json()["problems"]


def with_energy(kwh):
    return SITE | {"loads": [VAN | {"energy (kWh)": kwh}]}


def test_a_reply_is_the_json_plan_and_becomes_the_last(server):
    reply = server.plan(SITE).json()
    assert reply["cost"] == pytest.approx(BILL)
    assert reply == cpsched.site.plan(**SITE).to_dict() == server.client.get("/api/plan").json()


@pytest.mark.parametrize("form", ["latest", "object", "file"])
def test_a_replan_keeps_what_has_run(server, form):
    first = server.plan(SITE)
    earlier = {"latest": "latest", "object": first.json(), "file": upload("plan.json", first.content)}[form]
    change = {"loads": [VAN | {"energy (kWh)": 33}], "start_from": earlier, "now": "05:00"}
    assert server.plan(SITE | change).json()["cost"] == pytest.approx(BILL + 11 * 0.3)
    assert server.client.get("/api/now?at=2025-02-25T05:20:00+01:00").json()["loads"] == [
        {"name": "Van", "power_kw": 11, "until": "2025-02-25T06:00:00+01:00"}
    ]


def test_files_are_taken_as_downloaded(server):
    loads = "Name;Arrival;Departure;Energy (kWh);Power (kW)\r\nKühler;20:00;06:00;11,0;5,5\r\n"
    prices = upload("prices.csv.gz", gzip.compress(PRICE_FILE.encode()))
    prices["base64"] = prices["base64"][:76] + "\n" + prices["base64"][76:]
    files = {"loads": upload("loads.csv", loads.encode("cp1252")), "prices": prices}
    plan = server.plan(SITE | files | {"tariff": upload("tariff.toml", 'vat = "10%"')}).json()
    assert (plan["loads"][0]["name"], plan["cost"]) == ("Kühler", pytest.approx(1.1 * BILL / 2))


def test_a_refused_or_impossible_request_leaves_the_last_plan(server):
    last = server.plan(SITE).json()
    impossible = server.plan(SITE | {"limit": 1})
    assert (impossible.status_code, impossible.json()["status"]) == (200, "infeasible")
    assert impossible.json()["obstacles"]
    assert "row 1" in problems(server.plan(SITE | {"loads": [VAN | {"arrival": "soon"}]}))[0]
    assert server.client.post("/api/solve", json=INSTANCE).json()["cost"] == 3
    assert server.client.get("/api/plan").json() == last


@pytest.mark.parametrize(
    ("change", "problem"),
    [
        ({"limmit": 3}, '"limmit" is unknown; did you mean "limit"?'),
        ({"limit": True}, "limit must be a number"),
        ({"prices": []}, "found no table"),
        ({"prices": [{}]}, "found no table"),
        ({"timezone": 1}, "timezone must be a text"),
        ({"curtail": "yes"}, "curtail must be true or false"),
        ({"storage": [{"capacity": 1, "powr": 1}]}, 'storage[0]: "powr" is unknown; did you mean "power"?'),
        ({"loads": {"name": "a.csv", "base64": "a,b"}}, "loads: its base64 is damaged"),
        ({"tariff": {"base64": ""}}, "tariff: expected a file"),
        ({"time_limit": 0}, "time_limit: input should be greater than 0"),
        ({"time_limit": 1, "effort": 1}, "exclude each other"),
    ],
)
def test_each_fault_is_one_problem(server, change, problem):
    (found,) = problems(server.plan(SITE | change))
    assert problem in found


@pytest.mark.parametrize(
    "body",
    [
        b"",
        b"[]",
        b'{"limit": 1',
        b'{"limit": 1, "limit": 2}',
        b'{"limit": NaN}',
        b'{"loads": [{"name": "\\ud800"}]}',
        b"[" * 9999,
    ],
    ids=lambda body: body[:24],
)
def test_broken_json_is_refused(server, body):
    assert problems(server.client.post("/api/plan", content=body))


def test_no_request_opens_a_path(server):
    (server.folder / "prices.csv").write_text(PRICE_FILE)
    (server.folder / "loads.csv").write_text(",".join(VAN) + "\n" + ",".join(map(str, VAN.values())))
    (server.folder / "tariff.toml").write_text("")
    (server.folder / "plan.json").write_bytes(server.plan(SITE).content)
    named = {"loads": "loads.csv", "tariff": "tariff.toml", "start_from": "plan.json"}
    named |= {key: "prices.csv" for key, option in OPTIONS.items() if option.shape.name == "AMOUNTS"}
    changes = [{key: name} for key, file in named.items() for name in (file, str(server.folder / file))]
    changes += [
        {"storage": [{"capacity": 1, "power": 1, key: "prices.csv"}]}
        for key, shape in STORAGE_OPTIONS.items()
        if shape.name == "AMOUNTS"
    ]
    for change in changes:
        assert "opens no path" in problems(server.plan(SITE | change))[0], change
    assert problems(server.plan(SITE | {"prices": upload("prices.csv", "")}))
    for name in ("2", "prices"):
        (server.folder / name).write_text(PRICE_FILE)
    assert "is not a number" in problems(server.plan(SITE | {"prices": "prices"}))[0]
    assert server.plan(SITE | {"prices": "2"}).json()["cost"] == pytest.approx(44)


def test_the_limits_on_size_hold(server):
    def chunks():
        return (b" " * 2**20 for _ in range(33))

    assert problems(server.client.post("/api/plan", content=b"".join(chunks())), 413)
    assert problems(server.client.post("/api/solve", content=chunks()), 413)
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book:
        book.writestr("[Content_Types].xml", bytes(129 * 2**20))
    reply = server.plan(SITE | {"loads": upload("loads.xlsx", packed.getvalue())})
    assert "after unpacking" in problems(reply)[0]


def test_a_time_limit_is_capped_and_says_so(server):
    plan = server.plan(SITE | {"time_limit": 1e9, "workers": 10**6}).json()
    assert plan["warnings"] == ["time_limit is cut to 120 s, the server's --max-time"]


def test_an_instance_takes_options_and_gets_its_warnings(server):
    result = server.client.post("/api/solve?effort=1&seed=2", json=INSTANCE | {"colour": "red"}).json()
    assert (result["status"], result["cost"]) == ("optimal", 3)
    assert "colour" in result["warnings"][0]
    assert problems(server.client.post("/api/solve?gap=-1", json=INSTANCE))[0].startswith("gap: ")
    assert problems(server.client.post("/api/solve", json={"jobs": 1}))


def test_a_full_queue_refuses_and_a_client_that_leaves_ends_its_solve(server):
    """Without the latter, the others would wait for longer than their client does."""
    last, sizes = server.plan(SITE).json(), range(1, MOST_WAITING + 2)
    with ThreadPoolExecutor(len(sizes)) as pool:
        with server.begin(HARD_SITE):
            server.wait_until_busy()
            asked = {pool.submit(server.plan, with_energy(size / 2)): size for size in sizes}
            refused = next(as_completed(asked))
            assert problems(refused.result(), 429)
            assert refused.result().headers["Retry-After"]
            assert server.client.get("/api/plan").json() == last
        for reply in asked.keys() - {refused}:
            assert reply.result().json()["cost"] == pytest.approx(0.1 * asked[reply] / 2)


def test_the_plan_of_a_client_that_left_is_not_kept(server):
    last = server.plan(SITE).json()
    with server.begin(HARD_SITE):
        server.wait_until_busy()
    assert problems(server.plan({}))
    assert server.client.get("/api/plan").json() == last


def test_the_openapi_file_has_every_option(server):
    document = server.client.get("/openapi.json").json()
    schemas = document["components"]["schemas"]
    assert set(schemas["PlanRequest"]["properties"]) == {*OPTIONS, *(each.name for each in fields(Search))}
    assert set(schemas["Storage"]["properties"]) == set(STORAGE_OPTIONS)
    assert "$defs" not in json.dumps(document)
