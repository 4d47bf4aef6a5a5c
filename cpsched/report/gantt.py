"""The Gantt chart: one row per job or store, with its window, its pieces and its recharge."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cpsched.evaluation.store_table import SLACK
from cpsched.instance import Job, Store
from cpsched.instance.usages import used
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


class Row(NamedTuple):
    """A job with the spans in which it works, or a store with those in which it has a flow."""

    owner: Job | Store
    spans: Sequence[tuple[int, int]]
    end: int
    """After any recharge."""


def gantt_rows(result: Result) -> list[Row]:
    """In the order of their starts."""
    rows, runs = [], result.runs
    for job, start, end in zip(result.instance.jobs, result.start_times, result.end_times, strict=False):
        rows.append(Row(job, runs.get(job.id) or [(start, start + job.duration)], end))
    for s, flows in result.flows.items():
        store = result.instance.stores[s]
        edges = store.release + np.flatnonzero(np.diff(np.abs(flows) > SLACK, prepend=False, append=False))
        spans = [(begin, end) for begin, end in edges.reshape(-1, 2).tolist()] or [(store.release,) * 2]
        rows.append(Row(store, spans, spans[-1][1]))
    return sorted(rows, key=lambda row: row.spans[0][0])


def gantt_panel(result: Result) -> Panel:
    rows = gantt_rows(result)
    owners = [row.owner for row in rows]
    worked, ends = np.array([(row.spans[-1][1], row.end) for row in rows], float).reshape(-1, 2).T
    name, what = ("Running", "jobs and stores") if result.instance.stores else ("Job", "jobs")
    layers = [_windows(owners), pieces_layer(name, [row.spans for row in rows])]
    if (ends > worked).any():
        layers.append(Layer("Recharge", RECHARGE, worked, ends))
    labels = [escape(resource.label, 40) for resource in result.instance.resources]
    texts = [_describe(row.owner, _timing(row), labels) for row in rows]
    return rows_panel(f"<b>Schedule</b>  {what} in the order of their starts", _names(owners), layers, texts)


def pieces_layer(name: str, spans: Sequence[Sequence[tuple[float, float]]]) -> Layer:
    """One or more spans for each row."""
    begins, ends = np.array([span for row in spans for span in row], float).reshape(-1, 2).T
    return Layer(name, LOAD, begins, ends, np.repeat(np.arange(len(spans)), [len(row) for row in spans]))


def windows_panel(result: Result, earliest: Sequence[int]) -> Panel:
    """Without a schedule: each job at its earliest start, or only the jobs in conflict where known."""
    instance = result.instance
    stores = [store for store in instance.stores if result.conflict and store.id == result.conflict.store]
    if stores or (instance.stores and not instance.jobs):
        return _stores_panel(result, stores)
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
        f"{title}  each as early as possible; this is not a schedule", _names(jobs), layers, texts
    )


def _stores_panel(result: Result, involved: Sequence[Store]) -> Panel:
    """Without a schedule: the store in conflict with the steps at fault, or else every store's window."""
    stores = involved or result.instance.stores
    faults = result.conflict.steps if involved and result.conflict else ()
    marks = pieces_layer(
        "At fault" if faults else "Release", [faults or [(s.release, s.release)] for s in stores]
    )
    labels = [escape(resource.label, 40) for resource in result.instance.resources]
    texts = [_describe(store, "has no flows", labels) for store in stores]
    title = "<b>Store in conflict</b>" if involved else "<b>Stores</b>"
    layers = [_windows(stores), marks._replace(colour=EXCESS if faults else LOAD)]
    return rows_panel(f"{title}  this is not a schedule", _names(stores), layers, texts)


def _windows(owners: Sequence[Job | Store]) -> Layer:
    releases, deadlines = [each.release for each in owners], [each.deadline for each in owners]
    return Layer("Window", WINDOW, np.array(releases, float), np.array(deadlines, float))


def _timing(row: Row) -> str:
    (start, _), (_, worked) = row.spans[0], row.spans[-1]
    if isinstance(row.owner, Store) and start == worked:
        return "stays idle"
    if row.end > worked:
        return f"runs {start:,} to {row.end:,}, with a recharge of {row.end - worked:,}"
    return "runs " + shortened_lines([f"{begin:,} to {end:,}" for begin, end in row.spans], "<br>and ")


def shortened_lines(lines: Sequence[str], joint: str = "<br>") -> str:
    """As many of a row's pieces as a label at the pointer has room for."""
    more = [f"{len(lines) - _MOST_PIECES:,} more"] * (len(lines) > _MOST_PIECES)
    return joint.join([*lines[:_MOST_PIECES], *more])


def _describe(owner: Job | Store, timing: str, resource_labels: list[str]) -> str:
    usages = [f"{resource_labels[r]}: {amount:g}" for r, amount in used(owner.usages).items()]
    window = f"window {owner.release:,} to {owner.deadline:,}"
    return "<br>".join([f"<b>{escape(owner.label)}</b>", timing, window, *usages[:_MOST_USAGES]])


def _names(owners: Sequence[Job | Store]) -> list[tuple[str, str]]:
    return [(each.label, f"{'job' if isinstance(each, Job) else 'store'} {each.id}") for each in owners]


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
