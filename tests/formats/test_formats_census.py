"""Files that would exhaust memory are refused by a count. The limits are scaled down here."""

import json

import orjson
import pytest
from formats_sample import parse, refusal, sample, text
from hypothesis import given, settings
from hypothesis import strategies as st

from cpsched import InstanceError
from cpsched.cli import main
from cpsched.conversion import convert
from cpsched.formats import census, documents, projects
from cpsched.instance.validation import limits
from cpsched.instance.validation.findings import MAX_FINDINGS, Findings

MANY = 20_000


@pytest.fixture
def small_limits(monkeypatch):
    for name in ("MAX_ENTRIES", "MAX_COMMENTS", "SPARE_KEYS", "SPARE_OBJECTS", "MAX_SECTIONS"):
        monkeypatch.setattr(census, name, 2000)
    monkeypatch.setattr(census, "MAX_TEXT", 10_000)
    monkeypatch.setattr(census, "_HARMLESS_BYTES", 0)
    monkeypatch.setattr(census, "_PIECE", 500)
    monkeypatch.setattr(limits, "MAX_JOBS", 100)
    monkeypatch.setattr(limits, "MAX_LAGS", 1000)


@pytest.fixture
def nothing_is_built(monkeypatch):
    monkeypatch.setattr(documents, "_parse_clean", lambda *_: pytest.fail("the file was parsed"))


@pytest.mark.usefixtures("small_limits", "nothing_is_built")
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize(
    "opening",
    [
        "[",
        '{"resources":[],"jobs":[',
        '/* " */ {"Jobs":[],"resources":[',
        '{"jobs":[],"resources":[{"availability":[',
        '{"id":"\\"","additional":{"a":[',
    ],
)
@pytest.mark.parametrize("filler", ["{},", "[],", "0,", '"",', '{"a":1},', "[", '{"a":', "#\n", "/**/", "1"])
def test_rubbish_is_refused_before_it_is_built(opening, filler, encoding):
    assert "limit" in str(refusal((opening + filler * MANY).encode(encoding)))


@pytest.mark.usefixtures("small_limits", "nothing_is_built")
@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (json.dumps({"jobs": sample()["jobs"] * 50}), "jobs are over the limit of 100"),
        (json.dumps({"jobs": [{"successors": dict.fromkeys(range(50), 1)}] * 50}), "lags are over the limit"),
        (json.dumps({"jobs": [{"usages": dict.fromkeys(range(MANY), 1)}]}), "2,000 keys"),
        (json.dumps({"additional": {k: {} for k in range(2100)}, "jobs": []}), "2,000"),
        (json.dumps({"id": "x" * MANY}), "of text"),
        ("/*" + "x" * MANY, "of text"),
    ],
    ids=["jobs", "lags", "keys", "objects", "string", "comment"],
)
def test_the_limit_is_named(content, expected):
    assert expected in str(refusal(content))


@pytest.mark.usefixtures("small_limits")
def test_padding_counts_only_in_a_file_that_needs_mending():
    padded = text() + " " * 200_000
    assert parse(padded) == parse(text())
    assert "of text, comments and padding" in str(refusal(padded + "# the end"))


@pytest.mark.usefixtures("small_limits")
@pytest.mark.parametrize("spell", [str, str.upper])
def test_an_instance_at_the_limits_loads(spell):
    lag = {"lag": 0, "drain_factor": 0, "max_recharge": 0}
    job = {"release": 0, "deadline": 9, "duration": 1, "usages": dict.fromkeys(range(60), 1)}
    job |= {"successors": dict.fromkeys(range(10), lag), "additional": {"name": '[{,:"\\ // #' * 50}}
    jobs, resources = [job | {"id": j} for j in range(100)], [{"id": r} for r in range(60)]
    assert len(parse({spell("jobs"): jobs, spell("resources"): resources}).jobs) == 100


@pytest.mark.usefixtures("small_limits")
def test_results_and_batches_are_counted_too(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "plan.json").write_text(text(), "utf-8")
    (tmp_path / "rubbish.json").write_text('{"jobs":[' + "{}," * MANY + "{}]}")
    for words, code in [("verify plan.json rubbish.json", 2), ("batch -f rubbish.json", 1)]:
        assert main(words.split()) == code
        assert "jobs are over the limit" in capsys.readouterr().err


@pytest.mark.usefixtures("small_limits")
def test_a_counted_file_is_parsed_carefully_only_for_a_repeated_key(monkeypatch):
    monkeypatch.setattr(documents, "_LONG_LISTS", 1)
    assert "duplicate key" in str(refusal(text().replace('"hint": 1', '"hint": 1, "hint": 2')))
    monkeypatch.setattr(documents, "_parse_carefully", lambda *_: pytest.fail("the slow parser ran"))
    assert parse(text()) == parse(text() + " // a: b")


TRICKY = st.text('"\\/*#,:[]{}\n\1 é', max_size=6)
DOCUMENTS = st.recursive(
    TRICKY | st.integers(0, 9), lambda inner: st.lists(inner) | st.dictionaries(TRICKY, inner), max_leaves=12
)


def true_counts(value):
    """Keys, objects and values, where an empty list or object counts as holding one."""
    if not isinstance(value, dict | list):
        return 0, 0, 0
    is_object = isinstance(value, dict)
    own = (len(value) * is_object, int(is_object), len(value) or 1)
    return tuple(map(sum, zip(own, *map(true_counts, value.values() if is_object else value), strict=True)))


@settings(derandomize=True, deadline=None, max_examples=150)
@given(DOCUMENTS, TRICKY, st.integers(1, 9), st.sampled_from(["utf-8", "utf-16", "utf-32"]))
def test_the_count_is_exact_wherever_the_pieces_end(document, remark, piece, encoding):
    line, block = remark.replace("\n", ""), remark.replace("*/", "* /")
    written = json.dumps(document, indent=0, ensure_ascii=False).replace("\n", f"/*{block}*/ #{line}\n")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(census, "_HARMLESS_BYTES", 0)
        patch.setattr(census, "_PIECE", piece)
        counted = census.Census(f"//{line}\r{written}".encode(encoding), Findings())
    assert (counted._keys, counted._objects, counted._values) == true_counts(document)


def test_reading_stops_after_too_many_findings():
    problems = refusal({"jobs": [{}] * MANY, "resources": []}).problems
    assert problems[0] == "reading stopped at the limit of 10,000 problems"
    assert len(problems) == MAX_FINDINGS + 1
    jobs = [{"id": j, f"{j:050}"[::-1]: 0} for j in range(MANY)]
    assert "limit of 10,000 different warnings" in str(refusal({"jobs": jobs, "resources": []}))


def test_a_lack_of_memory_is_explained(monkeypatch):
    def exhausted(_):
        raise MemoryError

    monkeypatch.setattr(orjson, "loads", exhausted)
    assert "more memory than the limit" in str(refusal(text()))


@pytest.mark.parametrize(
    "content", ["0 " * 600, "0\n" * 101, "0\f" * 101, "2000000 0\n"], ids=["bytes", "lines", "pages", "jobs"]
)
def test_a_project_file_has_limits_too(content, tmp_path, monkeypatch):
    monkeypatch.setattr(projects, "_MAX_BYTES", 1000)
    monkeypatch.setattr(projects, "_MAX_LINES", 100)
    (tmp_path / "big.rcp").write_text(content)
    with pytest.raises(InstanceError, match="over the limit"):
        convert(tmp_path / "big.rcp")
