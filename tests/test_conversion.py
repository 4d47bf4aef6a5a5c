import gzip
import io
import sys

import orjson
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cpsched import InstanceError, evaluate, load_instance
from cpsched.cli import main
from cpsched.conversion import convert
from cpsched.support import extras

# One project in three formats: 2 (4 steps) before 4 (6 steps), and 3 (5 steps) beside them.
SM = """\
**********
jobs (incl. supersource/sink ):  5
**********
PRECEDENCE RELATIONS:
jobnr.    #modes  #successors   successors
   1        1          2           2   3
   2        1          1           4
   3        1          1           5
   4        1          1           5
   5        1          0
**********
REQUESTS/DURATIONS:
jobnr. mode duration  R 1  R 2
----------
  1      1     0       0    0
  2      1     4       3    0
  3      1     5       2    7
  4      1     6       1    8
  5      1     0       0    0
**********
RESOURCEAVAILABILITIES:
  R 1  R 2
    4   12
**********
"""
RCP = """\
5 2
4 12

0 0 0 2 2
  3
4 3 0 1 4
5 2 7 1 5
6 1 8 1 5
0 0 0 0
"""
SCH = """\
3\t2\t0\t0
0 1 2 1 2 [0] [0]
1 1 1 3 [4]
2 1 1 4 [5]
3 1 1 4 [6]
4 1 0
0 1 0 0 0
1 1 4 3 0
2 1 5 2 7
3 1 6 1 8
4 1 0 0 0
4 12
"""
TEXTS = {"sm": SM, "rcp": RCP, "sch": SCH}
EARLIEST = [0, 0, 0, 4, 10]
each_format = pytest.mark.parametrize("suffix", TEXTS)


@pytest.fixture
def write(tmp_path):
    def write(suffix, content=None):
        content = TEXTS[suffix] if content is None else content
        path = tmp_path / f"shed.{suffix}"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return str(path)

    return write


def edited(suffix, old, new):
    assert TEXTS[suffix].count(old) == 1
    return TEXTS[suffix].replace(old, new)


def lags_of(instance):
    return {(job.id, to): lag.lag for job in instance.jobs for to, lag in job.successors.items()}


@each_format
def test_the_project_is_carried_over(suffix, write):
    instance = convert(write(suffix))
    assert instance.id == "shed-peak-15"
    assert instance.additional == {"objective": "peak", "critical_path": 10, "deadline": 15}
    assert [job.duration for job in instance.jobs] == [0, 4, 5, 6, 0]
    assert [(job.release, job.deadline) for job in instance.jobs[1:]] == [(0, 15)] * 4
    assert instance.jobs[2].usages == {0: 2, 1: 7}
    assert instance.jobs[2].label == ("activity 2" if suffix == "sch" else "activity 3")
    assert lags_of(instance) == {(0, 1): 0, (0, 2): 0, (1, 3): 4, (2, 4): 5, (3, 4): 6}


@each_format
@pytest.mark.parametrize(
    ("objective", "cost"),
    [("peak", 5 + 15), ("level", (4 * 25 + 9 + 5) + (4 * 49 + 225 + 5 * 64)), ("overshoot", 4 * 1 + 3)],
)
def test_objectives(suffix, objective, cost, write):
    schedule = evaluate(convert(write(suffix), objective=objective), EARLIEST)
    assert (schedule.feasible, schedule.cost) == (True, cost)


@pytest.mark.parametrize(
    ("options", "deadline"),
    [
        ({"deadline": 50}, 50),
        ({"deadline_factor": 1}, 50),
        ({"deadline_factor": 1.1}, 55),
        ({"deadline_factor": 1.001}, 51),
    ],
)
def test_deadlines_round_up_in_decimals(options, deadline, write):
    assert convert(write("rcp", edited("rcp", "6 1 8", "46 1 8")), **options).horizon == deadline


def test_maximal_lags_lengthen_the_critical_path(write):
    text = edited("sch", "3 1 1 4 [6]", "3 1 2 4 2 [6] [-1]").replace("2 1 5 2 7", "2 1 9 2 7")
    instance = convert(write("sch", text))
    assert lags_of(instance)[3, 2] == -1
    assert instance.additional["critical_path"] == 4 - 1 + 9


def test_a_lag_back_to_the_source_is_a_latest_start(write):
    instance = convert(write("sch", edited("sch", "2 1 1 4 [5]", "2 1 2 4 0 [5] [-2]")))
    assert evaluate(instance, [0, 0, 2, 4, 10]).feasible
    assert not evaluate(instance, [1, 1, 3, 5, 11]).feasible


def test_the_longer_of_two_lags_counts(write):
    assert lags_of(convert(write("sch", edited("sch", "1 1 1 3 [4]", "1 1 2 3 3 [7] [4]"))))[1, 3] == 7


def test_a_resource_investment_file_brings_its_deadline_and_costs(write):
    path = write("sch", edited("sch", "3\t2\t0\t0", "3 2 0 0 13"))
    assert convert(path).horizon == 13
    assert convert(path, deadline_factor=2).horizon == 20
    assert evaluate(convert(path), EARLIEST).cost == 4 * 5 + 12 * 15
    with pytest.raises(InstanceError, match="no capacities"):
        convert(path, objective="overshoot")


@pytest.mark.parametrize(
    ("suffix", "text"), [("sm", SM.replace("R 2", "N 1")), ("sch", edited("sch", "3\t2\t0", "3 1 1"))]
)
def test_non_renewable_resources_are_left_out_with_a_warning(suffix, text, write, capsys):
    assert main(["convert", write(suffix, text)]) == 0
    out, err = capsys.readouterr()
    assert [job["usages"] for job in orjson.loads(out)["jobs"]] == [{"0": u} for u in (0, 3, 2, 1, 0)]
    assert "resource 2 is non-renewable" in err and "uses 15 units of it, and 12 are" in err


@each_format
def test_files_as_people_save_them(suffix, write):
    text, clean = TEXTS[suffix], convert(write(suffix))
    for name, content in [
        (suffix.upper(), text),
        (suffix, text.replace("\n", "\r\n") + "\x1a"),
        (suffix, text.replace("\n", "\r")),
        (suffix, text.encode("utf-8-sig")),
        (suffix, text.encode("utf-16")),
        (f"{suffix}.gz", gzip.compress(text.encode())),
        ("txt", text),
    ]:
        assert convert(write(name, content)) == clean


@each_format
def test_no_cut_goes_unnoticed(suffix, write):
    text, whole = TEXTS[suffix], convert(write(suffix), objective="overshoot")
    refused = 0
    for length in range(len(text)):
        warnings = []
        try:
            instance = convert(
                write(suffix, text[:length]), objective="overshoot", on_warning=warnings.append
            )
        except InstanceError:
            refused += 1
        else:
            assert instance == whole or (suffix == "sch" and "cut short" in warnings[0])
    assert refused >= len(text) - 10


@each_format
def test_no_lost_or_doubled_line_goes_unnoticed(suffix, write):
    lines, whole = TEXTS[suffix].splitlines(keepends=True), convert(write(suffix), objective="overshoot")
    for k, line in enumerate(lines):
        for changed in ([], [line, line]):
            path = write(suffix, "".join(lines[:k] + changed + lines[k + 1 :]))
            try:
                assert convert(path, objective="overshoot") == whole
            except InstanceError as problem:
                assert problem.source == path


@settings(derandomize=True, deadline=None, max_examples=200)
@given(
    suffix=st.sampled_from(list(TEXTS)),
    place=st.floats(0, 1),
    gone=st.integers(0, 4),
    junk=st.sampled_from(["", " ", "\n", "0", "7", "-", "x", "[", "]", "*", "²", "\0", "9" * 12, "9" * 5000]),
)
def test_a_garbled_file_gives_an_instance_or_an_instance_error(tmp_path_factory, suffix, place, gone, junk):
    text, path = TEXTS[suffix], tmp_path_factory.getbasetemp() / f"garbled.{suffix}"
    at = int(place * len(text))
    path.write_bytes((text[:at] + junk + text[at + gone :]).encode())
    try:
        assert len(convert(path).jobs) == 5
    except InstanceError as problem:
        assert problem.source == str(path)


MULTI_MODE_SM = edited("sm", "   2        1  ", "   2        2  ").replace("3    0\n", "3    0\n 2 8 1 0\n")
MULTI_MODE_SCH = edited("sch", "1 1 1 3 [4]", "1 2 1 3 [4 8]").replace("[0] [0]", "[0 0] [0]")


@pytest.mark.parametrize(
    ("suffix", "text", "message"),
    [
        ("mm", MULTI_MODE_SM, "line 7: activity 2 has 2 modes. Multi-mode"),
        ("sm", MULTI_MODE_SM, "Multi-mode"),
        ("mm.txt", MULTI_MODE_SM, "Multi-mode"),
        ("sch", MULTI_MODE_SCH, "line 3: activity 1 has 2 modes. Multi-mode"),
        ("sm", "", "empty"),
        ("json", '{"jobs": []}', "not a PSPLIB"),
        ("sm", RCP, "PRECEDENCE RELATIONS is missing"),
        ("sm", edited("sm", "4       3    0", "4       3"), "line 16: expected 5 numbers"),
        ("sm", edited("sm", "2   3\n", "2\n"), "line 6: activity 1 has fewer successors"),
        ("sm", edited("sm", "2   3\n", "2 3 4\n"), "line 6: activity 1 has more successors"),
        ("sm", SM.replace("R 2", "D 1"), "renewable and non-renewable resources only"),
        ("rcp", edited("rcp", "4 3 0 1 4", "4 3 0 1 0"), "line 6: activity 2 has the successor 0"),
        ("rcp", edited("rcp", "4 3 0 1 4", "4 3 0 1 2"), "its own successor"),
        ("rcp", edited("rcp", "4 3 0", "-4 3 0"), "line 6: expected a whole number, 0 or more, got '-4'"),
        ("rcp", edited("rcp", "6 1 8 1 5", "6 1 8 1 2"), "start after itself"),
        ("rcp", RCP + "1 1 1 0\n", "goes on after the 5 activities"),
        ("rcp", "0 0\n", "no activities"),
        ("sch", edited("sch", "3 [4]", "3"), "one lag in brackets"),
        ("sch", edited("sch", "3 1 1 4 [6]", "3 1 2 4 1 [6] [-3]"), "start after itself"),
        ("sch", edited("sch", "3\t2\t0\t0", "3 2"), "storage resources"),
        ("sch", edited("sch", "3\t2\t0\t0", "3 1 0 1"), "doubly constrained"),
    ],
    ids=lambda value: value[:30],
)
def test_a_bad_file_is_refused_and_nothing_is_written(suffix, text, message, write, tmp_path, capsys):
    path, output = write(suffix, text), tmp_path / "out.json"
    assert main(["convert", path, "-o", str(output)]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert path in line and message in line
    assert not output.exists()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--deadline", "9"], "critical path takes 10"),
        (["--deadline-factor", "0.99"], "critical path takes 10"),
        (["--deadline-factor", "nan"], "a number above 0"),
        (["--deadline-factor", "1e300"], "limit"),
        (["--deadline", "20", "--deadline-factor", "2"], "not allowed with"),
        (["--objective", "makespan"], "invalid choice"),
    ],
)
def test_bad_options_are_refused(options, message, write, capsys):
    assert main(["convert", write("sm"), *options]) == 2
    out, err = capsys.readouterr()
    assert out == "" and message in err


@pytest.mark.parametrize(
    "options", [{"objective": "makespan"}, {"deadline": 20, "deadline_factor": 2}, {"deadline_factor": 0}]
)
def test_bad_options_raise_in_python(options, write):
    with pytest.raises(ValueError, match=next(iter(options))):
        convert(write("sm"), **options)


def test_the_command_writes_a_clean_instance(write, tmp_path):
    output = tmp_path / "out.json"
    assert main(["convert", write("sch"), "--objective", "overshoot", "-o", str(output)]) == 0
    assert evaluate(load_instance(output, strict=True), EARLIEST).cost == 7


def test_the_command_works_in_a_pipe(monkeypatch, capsys):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(SCH.encode())))
    assert main(["convert", "-", "--deadline", "12"]) == 0
    assert orjson.loads(capsys.readouterr().out)["id"] == "project-peak-12"


def test_the_input_is_never_overwritten(write, tmp_path):
    path = write("sm")
    assert main(["convert", path, "-o", path]) == 2
    assert (tmp_path / "shed.sm").read_text() == SM


def test_a_missing_extra_gives_the_install_command(write, monkeypatch, capsys):
    monkeypatch.setattr(extras, "find_spec", lambda package: None)
    assert main(["convert", write("sm")]) == 2
    assert 'pip install ".[convert]"' in capsys.readouterr().err


JOB_SHOPS = {
    "plain": "2 3\n0 5 1 4 2 3\n2 1 0 7 1 2\n",
    "titled": "# instance a2\n+++++\nA 2x3 shop\n 2 3\n1 5 2 4 3 3\n3 1 1 7 2 2\n+++++\n",
    "taillard": "Jobs, machines\n2 3 840 398 12 10\nTimes\n5 4 3\n1 7 2\nMachines\n1 2 3\n3 1 2\n",
    "flexible": "2 3 1.5\n2 1 1 5 2 2 4 3 3\n1 2 1 1 3 2\n",
}


@pytest.mark.parametrize("name", ["shop.txt", "shop.rcp", "shop"])
@pytest.mark.parametrize("layout", JOB_SHOPS)
def test_a_job_shop_is_named_for_what_it_is(layout, name, tmp_path):
    (tmp_path / name).write_text(JOB_SHOPS[layout])
    with pytest.raises(InstanceError, match="this is a job-shop file"):
        convert(tmp_path / name)
