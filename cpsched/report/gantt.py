"""The Gantt chart: one row per job, with its window, its pieces and its recharge."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cpsched.instance import Job
from cpsched.report.facts import start_order
from cpsched.report.panel import Panel
from cpsched.report.style import EXCESS, LOAD, LOAD_FILL, RECHARGE, WINDOW, Spec, axis, escape
from cpsched.result import Result
from cpsched.support.arrays import Floats, Ints

_MOST_BARS = 1000  # a browser slows with each bar, so more rows are drawn as one outline
_MOST_USAGES = 6
_MOST_PIECES = 8
_ROW = 16  # pixels
MOST_NAMED_ROWS = 50


class Layer(NamedTuple):
    """Spans in one colour: one for each row, or else in the given `rows`, which are in order."""

    name: str
    colour: str
    begins: Floats
    ends: Floats
    rows: Ints | None = None


def gantt_panel(result: Result) -> Panel:
    """The jobs in the order of their starts."""
    order = start_order(result)
    jobs = [result.instance.jobs[j] for j in order]
    starts, ends = np.array(result.start_times, float)[order], np.array(result.end_times, float)[order]
    runs = result.runs
    worked = np.where([job.id in runs for job in jobs], ends, starts + [job.duration for job in jobs])
    spans = [runs.get(job.id) or [(start, end)] for job, start, end in zip(jobs, starts, worked, strict=True)]
    layers = [_windows(jobs), pieces_layer("Job", spans)]
    if (ends > worked).any():
        layers.append(Layer("Recharge", RECHARGE, worked, ends))
    labels = [escape(resource.label, 40) for resource in result.instance.resources]
    texts = [
        _describe(job, _pieces(runs[job.id]) if job.id in runs else _run(job, int(start), int(end)), labels)
        for job, start, end in zip(jobs, starts, ends, strict=True)
    ]
    return rows_panel("<b>Schedule</b>  jobs in the order of their starts", _job_names(jobs), layers, texts)


def pieces_layer(name: str, spans: Sequence[Sequence[tuple[float, float]]]) -> Layer:
    """One or more spans for each row."""
    begins, ends = np.array([span for row in spans for span in row], float).reshape(-1, 2).T
    return Layer(name, LOAD, begins, ends, np.repeat(np.arange(len(spans)), [len(row) for row in spans]))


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
    return rows_panel(
        f"{title}  each as early as possible; this is not a schedule", _job_names(jobs), layers, texts
    )


def _windows(jobs: Sequence[Job]) -> Layer:
    releases, deadlines = [job.release for job in jobs], [job.deadline for job in jobs]
    return Layer("Window", WINDOW, np.array(releases, float), np.array(deadlines, float))


def _run(job: Job, start: int, end: int) -> str:
    recharge = end - start - job.duration
    return f"runs {start:,} to {end:,}" + (f", with a recharge of {recharge:,}" if recharge else "")


def _pieces(spans: Sequence[tuple[int, int]]) -> str:
    return "runs " + shortened_lines([f"{begin:,} to {end:,}" for begin, end in spans], "<br>and ")


def shortened_lines(lines: Sequence[str], joint: str = "<br>") -> str:
    """As many of a row's pieces as a label at the pointer has room for."""
    more = [f"{len(lines) - _MOST_PIECES:,} more"] * (len(lines) > _MOST_PIECES)
    return joint.join([*lines[:_MOST_PIECES], *more])


def _describe(job: Job, timing: str, resource_labels: list[str]) -> str:
    usages = [f"{resource_labels[r]}: {amount:g}" for r, amount in job.usages.items() if amount]
    window = f"window {job.release:,} to {job.deadline:,}"
    return "<br>".join([f"<b>{escape(job.label)}</b>", timing, window, *usages[:_MOST_USAGES]])


def _job_names(jobs: Sequence[Job]) -> list[tuple[str, str]]:
    return [(job.label, f"job {job.id}") for job in jobs]


def rows_panel(title: str, labels: Sequence[tuple[str, str]], layers: list[Layer], texts: list[str]) -> Panel:
    """A row for each label, paired with what tells it from namesakes. The second layer is the runs."""
    uses = Counter(escape(label, 32) for label, _ in labels)
    # The closing blank keeps a name like `constructor` from naming a JavaScript property.
    rows = [
        f"{name} ({more})\u2009" if uses[name := escape(label, 32)] > 1 else f"{name} "
        for label, more in labels
    ]
    names, hovers, size = np.array(rows, object), np.array(texts, object), len(rows)
    if size <= _MOST_BARS:
        traces = [_bars(layer, names, hovers) for layer in layers]
    else:
        traces = [trace for layer in layers for trace in _band(layer, names)]
    begins, ends = _outline(layers[1])
    # This line answers the pointer near jobs that are too thin to hit.
    pointer: Spec = {"type": "scatter", "mode": "lines", "line": {"width": 0}, "showlegend": False}
    pointer |= {"x": (begins + ends) / 2, "y": names, "hovertext": hovers, "hoverinfo": "text"}
    y_axis = axis(type="category", range=[size - 0.5, -0.5], showgrid=False)
    y_axis |= {"dtick": 1} if size <= MOST_NAMED_ROWS else {"nticks": MOST_NAMED_ROWS}
    height = min(max(size * _ROW, min(size, 14) * 24, 48), MOST_NAMED_ROWS * _ROW)
    return Panel(title, height, [*traces, pointer], y_axis)


def _outline(layer: Layer) -> tuple[Floats, Floats]:
    """Each row's first begin and last end."""
    if layer.rows is None:
        return layer.begins, layer.ends
    return layer.begins[np.diff(layer.rows, prepend=-1) != 0], layer.ends[np.diff(layer.rows, append=-1) != 0]


def _bars(layer: Layer, names: NDArray[np.object_], hovers: NDArray[np.object_]) -> Spec:
    is_window = layer.colour == WINDOW
    # An outline keeps a job in sight that is shorter than a pixel.
    outline = 0 if is_window or layer.colour == RECHARGE else 1
    rows = slice(None) if layer.rows is None else layer.rows
    return {
        "type": "bar",
        "orientation": "h",
        "name": layer.name,
        "y": names[rows],
        "base": layer.begins.tolist(),
        "x": layer.ends - layer.begins,
        "width": 0.8 if is_window else 0.56,
        "marker": {"color": layer.colour, "line": {"color": layer.colour, "width": outline}},
        "hovertext": hovers[rows],
        "hoverinfo": "text",
    }


def _band(layer: Layer, names: NDArray[np.object_]) -> list[Spec]:
    """The area between two staircases, one down the begins and one down the ends, with pauses drawn on it."""
    begins, ends = _outline(layer)
    edge: Spec = {"type": "scatter", "mode": "lines", "name": layer.name, "y": names, "hoverinfo": "skip"}
    edge["line"] = {"shape": "vhv", "width": 0, "color": layer.colour, "simplify": False}
    traces = [
        {**edge, "x": begins, "showlegend": False},
        {**edge, "x": ends, "fill": "tonextx", "fillcolor": layer.colour},
    ]
    if layer.rows is not None and len(pauses := np.flatnonzero(np.diff(layer.rows) == 0)):
        x = np.column_stack([layer.ends[pauses], layer.begins[pauses + 1], np.full(len(pauses), np.nan)])
        y, line = np.repeat(names[layer.rows[pauses]], 3), {"color": LOAD_FILL, "width": 2}
        traces.append({**edge, "name": "Pause", "x": x.ravel(), "y": y, "line": line})
    return traces
