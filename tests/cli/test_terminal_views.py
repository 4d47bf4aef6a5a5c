"""What the terminal and the CSV file show of a given result."""

import csv
import io

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rich.cells import cell_len
from rich.console import Console
from shown_results import MARKUP, UNUSUAL, charger, crowd, oven, result_of, unusual, yard

from cpsched import Instance, Job, Progress, Resource, Result, Status, Store, evaluate
from cpsched.cli.progress import LiveView, PlainLines
from cpsched.cli.summary import print_summary
from cpsched.formats.csv import dump_schedule, to_csv
from cpsched.support.text import number, percent


def screen(width=80, **settings):
    return Console(file=io.StringIO(), width=width, markup=False, emoji=False, **settings)


def summary(result, width=80):
    console = screen(width, color_system=None)
    print_summary(console, result, stopped=False)
    return console.file.getvalue()


def test_numbers():
    values = [None, -0.0, 0.1 + 0.2, 1234.5678, 12345678.9, 1e20]
    assert [*map(number, values)] == ["-", "0", "0.3", "1,234.57", "12,345,679", "1e+20"]
    assert [*map(percent, [None, -1e-12, 2e-5, 0.375, 1e9])] == ["-", "0%", "<0.01%", "37.5%", ">999%"]


@pytest.mark.parametrize("width", [40, 60, 80, 140])
def test_charts_fit_the_width(width):
    text = summary(oven(), width)
    chart = [line for line in text.splitlines() if "│" in line]
    assert width - 2 <= max(map(cell_len, chart)) <= width
    assert "before: peak excess 5" in text
    assert "after: peak excess 1" in text


def test_a_peak_of_one_step_in_a_billion_is_drawn():
    instance = Instance([Job(0, 0, 10**9, 1, {0: 9})], [Resource(0, free_amount=1)])
    top = next(line for line in summary(result_of(instance, [10**9 // 3])).splitlines() if "│" in line)
    assert top.count("█") == 2


def test_long_times_and_names_stay_whole_on_a_narrow_screen():
    text = " ".join(summary(oven("Bake fruit tarts", offset=1_700_000_000), 60).split())
    assert "Bake fruit tarts 1700000004 1700000009 2" in text


def test_a_long_schedule_is_shortened():
    assert "... 80 more" in summary(crowd(100))


def test_a_baseline_that_breaks_a_rule_is_pointed_out():
    broken = result_of(oven().instance, [0, 4], earliest=[0, 11])
    assert "as early as possible breaks 1 rule" in summary(broken)
    assert "breaks" not in summary(oven())


def test_names_stay_text_in_the_terminal():
    text = summary(oven(MARKUP), 200)
    assert "[red]$a$ %{x} :smile:\\x1b[2J" in text
    assert "\x1b" not in text


def test_plain_lines_do_not_flood_and_end_with_the_best():
    console = screen()
    lines = PlainLines(console)
    for k in range(10_000):
        lines.update(Progress(k * 0.06, 10_000 - k, 0, "search", "cost"))
    lines.flush()
    printed = console.file.getvalue().splitlines()
    assert 5 < len(printed) < 40
    assert (printed[0].split()[3], printed[-1].split()[3]) == ("10,000", "1")


def test_the_live_view_credits_each_engine():
    view, console = LiveView("Solving", 0, 10), screen()
    view.update(Progress(1, 200, None, "search", "cost"))
    view.update(Progress(2, 200, 150, "prices", "bound"))
    console.print(view)
    text = " ".join(console.file.getvalue().split())
    assert "Best cost 200 by search at 1.0 s Lower bound 150 by prices at 2.0 s Gap 25%" in text


def test_the_schedule_as_csv():
    assert dump_schedule(oven()).decode().splitlines() == [
        "id,name,start_time,end_time,duration,recharge,release,deadline,usage of Bake",
        "0,Heat,0,2,2,0,0,12,4.0",
        "1,Bake,4,9,3,2,0,12,6.0",
    ]


@settings(derandomize=True, max_examples=300, deadline=None)
@given(st.text('=+-@\t\r\n ;,"aü\x00'))
def test_csv_text_is_never_a_formula(text):
    data = to_csv(["name", "amount"], [[text, -1.5]]).decode("utf-8-sig")
    _, (cell, amount) = csv.reader(io.StringIO(data, newline=""))
    assert amount == "-1.5"
    assert not any(part.lstrip().startswith(tuple("=+-@")) for part in cell.split(";"))
    assert cell.replace("'", "") == text.replace("\x00", "\ufffd")


def test_csv_text_that_is_a_plain_number_stays_one():
    numbers, others = ["-5.5", "+3", "-1,5", "-1e-3", "-20%"], ["-5+5", "-5;=1", "-5\n", "-A1", "-"]
    _, row = csv.reader(io.StringIO(to_csv([], [numbers + others]).decode(), newline=""))
    assert row[:5] == numbers and all(cell.startswith("'-") for cell in row[5:])


@pytest.mark.parametrize("instance", UNUSUAL)
def test_unusual_instances_are_shown(instance):
    for shown in unusual(instance):
        assert "feasible after 2.0 s" in summary(shown)


def test_pieces_charges_and_a_passed_limit_are_shown():
    text = " ".join(summary(charger(), 120).split())
    assert "Van 0 8 0-8 0-2 and 6-8" in text
    assert "- Morning 5 (was 9) 10" in text
    assert "passes the limit of Grid by 3" in text


def test_the_summary_shows_each_store_with_its_flow_and_level():
    lines = summary(yard(), 100).splitlines()
    rows = [line.split() for line in lines]
    assert ["Battery", "0-8", "8", "8", "8", "0", "2", "0"] in rows
    assert ["store", "1", "1-4", "5", "0", "5", "1", "0", "2"] in rows
    title, top, _, _, bottom, _ = lines[lines.index("Battery") + 1 :][:6]
    assert title.split() == ["flow", "level"]
    assert top.startswith(" 2 │" + " " * 23 + "█" * 22) and " 8 │" in top
    assert bottom.startswith("-4 │" + "█" * 12 + " ")


@pytest.mark.parametrize("width", [20, 60, 200])
def test_many_stores_are_summed_in_the_summary(width):
    text = summary(yard(30), width)
    assert "30 other stores" in text and "20 more" in text
    assert max(map(cell_len, text.split("instance: ")[0].splitlines())) <= width


def test_the_last_digit_of_a_flow_is_shown_as_neither_excess_nor_breach():
    grid = Resource(0, free_amount=0.3, max_excess=0, overshoot_costs=[(1, 1)])
    instance = Instance([], [grid], stores=[Store(0, 0, 2, {0: 1}, max_charge=1)])
    text = summary(Result(instance, Status.FEASIBLE, evaluate(instance, [], flows={0: [0.1 + 0.2, 0]})))
    assert "e-17" not in text and text.count("!") == 1  # That of the legend.
