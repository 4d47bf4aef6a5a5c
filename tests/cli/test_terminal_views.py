"""What the terminal, the CSV file and the report show of a given result."""

import csv
import html
import io
import json
import os
import re
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rich.cells import cell_len
from rich.console import Console

from cpsched import Conflict, Instance, Job, Lag, Progress, Resource, Result, Status, evaluate
from cpsched.cli.progress import LiveView, PlainLines
from cpsched.cli.summary import print_summary
from cpsched.formats.csv import dump_schedule, to_csv
from cpsched.report import progress_figure, render_html, schedule_figure
from cpsched.support.text import number, percent

MARKUP = "</script><img src=x onerror=document.title=1> [red]$a$ %{x} :smile:\x1b[2J"
CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)


def result_of(instance, starts, earliest=None):
    schedule = evaluate(instance, starts)
    baseline = evaluate(instance, earliest or [job.release for job in instance.jobs])
    history = (
        Progress(0.1, baseline.cost, None, "start", "cost"),
        Progress(0.5, schedule.cost, 1, "cp", "cost"),
    )
    return Result(instance, Status.FEASIBLE, schedule, 1.0, 2.0, history, baseline)


def oven(name="Bake", offset=0, deadline=12):
    """The second job waits 4 steps, and so recharges for 2."""
    jobs = [
        Job(0, offset, offset + deadline, 2, {0: 4}, {1: Lag(0, 0.5)}, additional={"name": "Heat"}),
        Job(1, offset, offset + deadline, 3, {0: 6}, additional={"name": name}),
    ]
    prices = [(0, [(1, 1)]), (offset + 6, [(3, 1)])]
    power = Resource(0, [(0, 5)], [(10, 1)], flex_overshoot_costs=prices, additional={"name": name})
    return result_of(Instance(jobs, [power], id=name), [offset, offset + 4])


def crowd(size):
    jobs = [Job(j, 10**5 * j, 10**9, 10**6, {0: 1 + j % 7}) for j in range(size)]
    return result_of(Instance(jobs, [Resource(0, investment_costs=[(1, 1)])]), [job.release for job in jobs])


def screen(width=80, **settings):
    return Console(file=io.StringIO(), width=width, markup=False, emoji=False, **settings)


def summary(result, width=80):
    console = screen(width, color_system=None)
    print_summary(console, result, stopped=False)
    return console.file.getvalue()


def trace(figure, name):
    return next(each for each in figure.data if each.name == name and each.showlegend is not False)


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
    for text in (summary(broken), render_html(broken)):
        assert "as early as possible breaks 1 rule" in text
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


def test_the_figures_hold_the_schedule():
    figure = schedule_figure(oven())

    def points(figure, name):
        return list(zip(trace(figure, name).x, trace(figure, name).y, strict=True))

    assert points(figure, "Load") == [(0, 4), (2, 0), (4, 6), (9, 0), (12, 0)]
    assert points(figure, "Load with earliest starts") == [(0, 10), (2, 6), (3, 0), (12, 0)]
    assert points(figure, "Price") == [(0, 1), (6, 3), (12, 3)]
    assert points(figure, "Peak") == [(5, 6)]
    for name, begins, lengths in [("Job", [0, 4], [2, 3]), ("Recharge", [2, 7], [0, 2])]:
        assert (list(trace(figure, name).base), list(trace(figure, name).x)) == (begins, lengths)
    assert [axis.matches for axis in figure.select_xaxes()] == [None, "x", "x"]
    assert points(progress_figure(oven()), "Best cost") == [(0.1, 61), (0.5, 21), (2, 21)]


def test_the_time_axis_skips_a_long_empty_lead():
    assert schedule_figure(oven(offset=1_700_000_000)).layout.xaxis.range == (1_700_000_000, 1_700_000_012)


def test_jobs_of_one_name_keep_their_own_rows():
    assert len(set(trace(schedule_figure(oven("Heat")), "Job").y)) == 2


def test_many_jobs_and_a_long_horizon_need_few_shapes():
    figure = schedule_figure(crowd(5000))
    assert {each.type for each in figure.data} == {"scatter"}
    assert max(len(each.x) for each in figure.data) < 3 * 5000
    assert np.array_equal(trace(figure, "Job").x, 10**5 * np.arange(5000) + 10**6)


def test_without_a_schedule_the_jobs_in_conflict_are_drawn():
    result = Result(oven().instance, Status.INFEASIBLE, conflict=Conflict("a <b> is late", (1, 99)))
    assert [name.strip() for name in trace(schedule_figure(result), "Window").y] == ["Bake"]
    assert "a &lt;b&gt; is late" in render_html(result)


@pytest.mark.parametrize(
    "instance",
    [
        Instance([], []),
        Instance([], [Resource(0)]),
        Instance([Job(0, 0, 0, 0)], [Resource(0)]),
        Instance([Job(0, 9, 9, 0)], [Resource(0)]),
        Instance([Job(0, 0, 5, 2)], []),
        Instance([Job(0, 0, 5, 2, {0: -3})], [Resource(0, free_amount=-1, overshoot_costs=[(-1, 1)])]),
        Instance([Job(0, 0, 5, 2, {13: 1})], [Resource(r, investment_costs=[(1, 1)]) for r in range(14)]),
    ],
)
def test_unusual_instances_are_shown(instance):
    result = result_of(instance, [job.release for job in instance.jobs])
    for shown in (result, replace(result, baseline=None, lower_bound=None, history=())):
        assert "feasible after 2.0 s" in summary(shown)
        assert f"<b>{number(shown.cost)}</b>" in render_html(shown)


# Zooms into the time, points at the middle of the Gantt chart, and notes what the page then shows.
VISIT = """<script>
addEventListener("load", async () => {
  const texts = (selector) => [...document.querySelectorAll(selector)].map((node) => node.textContent.trim());
  const chart = document.getElementById("schedule");
  const seen = {rows: texts(".y3tick"), titles: texts(".annotation-text"), legend: texts(".legendtext")};
  await Plotly.relayout(chart, {"xaxis.range": ZOOM});
  await new Promise((resolve) => setTimeout(resolve, 500));
  const area = [...chart.querySelectorAll(".nsewdrag")].at(-1), box = area.getBoundingClientRect();
  const place = {clientX: box.x + box.width / 2, clientY: box.y + box.height * 0.75, bubbles: true};
  for (const kind of ["mouseover", "mousemove"]) {
    area.dispatchEvent(new MouseEvent(kind, place));
    await new Promise((resolve) => setTimeout(resolve, 500));
  }
  Object.assign(seen, {hover: texts(".hovertext"), images: document.images.length, title: document.title});
  Object.assign(seen, {time: chart.layout.xaxis2.range, rowRange: chart.layout.yaxis2.range});
  document.body.dataset.seen = JSON.stringify(seen);
});
</script>"""


def visit(result, zoom, folder):
    page = folder / "page.html"
    page.write_text(render_html(result) + VISIT.replace("ZOOM", json.dumps(zoom)), "utf-8")
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking disable-sync"
    flags += " disable-component-update window-size=1280,1600 virtual-time-budget=5000 dump-dom"
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags += " no-sandbox"
    command = [CHROMIUM, *(f"--{flag}" for flag in flags.split()), f"--user-data-dir={folder / 'profile'}"]
    dom = subprocess.run([*command, page.as_uri()], capture_output=True, check=True, timeout=120).stdout
    return json.loads(html.unescape(re.search(r'data-seen="([^"]*)"', dom.decode())[1]))


@pytest.mark.skipif(CHROMIUM is None, reason="needs Chromium on PATH")
def test_the_page_draws_zooms_and_keeps_names_as_text(tmp_path):
    seen = visit(oven(MARKUP), [4, 8], tmp_path)
    assert {"Load", "Availability", "Peak", "Price", "Recharge", "Lower bound"} <= set(seen["legend"])
    assert seen["time"] == [4, 8]
    assert seen["images"] == 0
    for text in (seen["title"], seen["titles"][0], min(seen["rows"]), seen["hover"][0]):
        assert text.startswith("</script><img src=x")
    assert "[red]$a$ %{x}" in seen["hover"][0]
    assert "runs 4 to 9, with a recharge of 2" in seen["hover"][0]


@pytest.mark.skipif(CHROMIUM is None, reason="needs Chromium on PATH")
def test_the_rows_of_a_long_schedule_follow_the_zoom(tmp_path):
    seen = visit(crowd(2000), [100 * 10**5, 110 * 10**5], tmp_path)
    assert seen["rowRange"] == [110.5, 89.5]
    assert "job 105" in seen["hover"][0]
