"""The Gantt chart: one row per job, with its window and its recharge."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cpsched.instance import Job
from cpsched.report.facts import start_order
from cpsched.report.panel import Panel
from cpsched.report.style import EXCESS, LOAD, RECHARGE, WINDOW, Spec, axis, escape
from cpsched.result import Result
from cpsched.support.arrays import Floats

_MOST_BARS = 1000  # a browser slows with each bar, so more rows are drawn as one outline
_MOST_USAGES = 6
_ROW = 16  # pixels
MOST_NAMED_ROWS = 50


class Layer(NamedTuple):
    """One span per row, in one colour."""

    name: str
    colour: str
    begins: Floats
    ends: Floats


def gantt_panel(result: Result) -> Panel:
    """The jobs in the order of their starts."""
    order = start_order(result)
    jobs = [result.instance.jobs[j] for j in order]
    starts, ends = np.array(result.start_times, float)[order], np.array(result.end_times, float)[order]
    worked = starts + [job.duration for job in jobs]
    layers = [_windows(jobs), Layer("Job", LOAD, starts, worked)]
    if (ends > worked).any():
        layers.append(Layer("Recharge", RECHARGE, worked, ends))
    labels = [escape(resource.label, 40) for resource in result.instance.resources]
    texts = [
        _describe(job, _run(job, int(start), int(end)), labels)
        for job, start, end in zip(jobs, starts, ends, strict=True)
    ]
    return _panel("<b>Schedule</b>  jobs in the order of their starts", jobs, layers, texts)


def windows_panel(result: Result, earliest: Sequence[int]) -> Panel:
    """Without a schedule: each job at its earliest start, or only the jobs in conflict where known."""
    instance = result.instance
    named = () if result.conflict is None else dict.fromkeys(result.conflict.jobs)
    involved = [instance.jobs[j] for j in named if j < len(instance.jobs)]
    jobs = involved or sorted(instance.jobs, key=lambda job: earliest[job.id])
    starts = np.array([earliest[job.id] for job in jobs], float)
    ends = starts + [job.duration for job in jobs]
    layers = [_windows(jobs), Layer("Job", EXCESS if involved else LOAD, starts, ends)]
    labels = [escape(resource.label, 40) for resource in instance.resources]
    texts = [_describe(job, f"duration {job.duration:,}", labels) for job in jobs]
    title = "<b>Jobs in conflict</b>" if involved else "<b>Jobs</b>"
    return _panel(f"{title}  each as early as possible; this is not a schedule", jobs, layers, texts)


def _windows(jobs: Sequence[Job]) -> Layer:
    releases, deadlines = [job.release for job in jobs], [job.deadline for job in jobs]
    return Layer("Window", WINDOW, np.array(releases, float), np.array(deadlines, float))


def _run(job: Job, start: int, end: int) -> str:
    recharge = end - start - job.duration
    return f"runs {start:,} to {end:,}" + (f", with a recharge of {recharge:,}" if recharge else "")


def _describe(job: Job, timing: str, resource_labels: list[str]) -> str:
    usages = [f"{resource_labels[r]}: {amount:g}" for r, amount in job.usages.items() if amount]
    window = f"window {job.release:,} to {job.deadline:,}"
    return "<br>".join([f"<b>{escape(job.label)}</b>", timing, window, *usages[:_MOST_USAGES]])


def _row_names(jobs: Sequence[Job]) -> list[str]:
    """Distinct names. The closing blank keeps one like `constructor` from naming a JavaScript property."""
    names = [escape(job.label, 32) for job in jobs]
    uses = Counter(names)
    return [
        f"{name} (job {job.id})\u2009" if uses[name] > 1 else f"{name} "
        for name, job in zip(names, jobs, strict=True)
    ]


def _panel(title: str, jobs: Sequence[Job], layers: list[Layer], texts: list[str]) -> Panel:
    names = np.array(_row_names(jobs), object)
    if len(jobs) <= _MOST_BARS:
        traces = [_bars(layer, names, texts) for layer in layers]
    else:
        traces = [trace for layer in layers for trace in _band(layer, names)]
    run = layers[1]
    # This line answers the pointer near jobs that are too thin to hit.
    pointer: Spec = {"type": "scatter", "mode": "lines", "line": {"width": 0}, "showlegend": False}
    pointer |= {"x": (run.begins + run.ends) / 2, "y": names, **_hover(texts)}
    y_axis = axis(type="category", range=[len(jobs) - 0.5, -0.5], showgrid=False)
    y_axis |= {"dtick": 1} if len(jobs) <= MOST_NAMED_ROWS else {"nticks": MOST_NAMED_ROWS}
    height = min(max(len(jobs) * _ROW, min(len(jobs), 14) * 24, 48), MOST_NAMED_ROWS * _ROW)
    return Panel(title, height, [*traces, pointer], y_axis)


def _hover(texts: list[str]) -> Spec:
    return {"hovertext": np.array(texts, object), "hoverinfo": "text"}


def _bars(layer: Layer, names: NDArray[np.object_], texts: list[str]) -> Spec:
    is_window = layer.colour == WINDOW
    # An outline keeps a job in sight that is shorter than a pixel.
    outline = 0 if is_window or layer.colour == RECHARGE else 1
    return {
        "type": "bar",
        "orientation": "h",
        "name": layer.name,
        "y": names,
        "base": layer.begins.tolist(),
        "x": layer.ends - layer.begins,
        "width": 0.8 if is_window else 0.56,
        "marker": {"color": layer.colour, "line": {"color": layer.colour, "width": outline}},
        **_hover(texts),
    }


def _band(layer: Layer, names: NDArray[np.object_]) -> list[Spec]:
    """The area between two staircases: one down the begins and one down the ends."""
    edge: Spec = {"type": "scatter", "mode": "lines", "name": layer.name, "y": names, "hoverinfo": "skip"}
    edge["line"] = {"shape": "vhv", "width": 0, "color": layer.colour, "simplify": False}
    return [
        {**edge, "x": layer.begins, "showlegend": False},
        {**edge, "x": layer.ends, "fill": "tonextx", "fillcolor": layer.colour},
    ]
