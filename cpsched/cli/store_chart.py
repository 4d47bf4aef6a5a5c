"""A store's flow and level, drawn in characters."""

from collections.abc import Iterator

import numpy as np
from rich.text import Text

from cpsched.cli.chart import NARROWEST_PAIR, Glyphs
from cpsched.report.stores import Course
from cpsched.support.arrays import Floats, Ints
from cpsched.support.text import number, plain

_HEIGHT = 4
_CHARGE, _DISCHARGE, _LEVEL = "cyan", "magenta", "blue"
_NOISE = 1e-6  # of a cell's height


def store_chart(course: Course, width: int, glyphs: Glyphs) -> Iterator[Text]:
    """The lines of both charts, over the store's window: side by side where they fit."""
    several = " in all" * (len(course.stores) > 1)
    charts = [(f"flow{several}", course.flows, _CHARGE), (f"level{several}", course.levels, _LEVEL)]
    margin = max(len(number(end)) for _, values, _ in charts for end in _ends(values))
    abreast = 2 if width // 2 - margin - 3 >= NARROWEST_PAIR else 1
    columns = max((width + 1) // abreast - margin - 3, 1)
    panels = [
        _panel(title, *_by_column(course.times, values, columns), style, margin, course.times, glyphs)
        for title, values, style in charts
    ]
    yield Text(plain(course.label), style="bold")
    for first in range(0, len(panels), abreast):
        for parts in zip(*panels[first : first + abreast], strict=True):
            line = Text(" ").join(parts)
            line.rstrip()
            yield line


def _ends(values: Floats) -> tuple[float, float]:
    """The bottom and the top of a scale, with 0 between them."""
    bottom, top = float(values.min(initial=0)), float(values.max(initial=0))
    noise = _NOISE * max(top - bottom, _NOISE)
    return bottom if -bottom > noise else 0.0, top if top > noise else 0.0


def _by_column(times: Ints, values: Floats, columns: int) -> tuple[Floats, Floats]:
    """The least and the largest value in each column, so that no peak is lost."""
    edges = times[0] + (times[-1] - times[0]) * np.arange(columns + 1) // columns
    firsts = np.searchsorted(times, edges[:-1], side="right") - 1
    stops = np.maximum(np.searchsorted(times, edges[1:]), firsts + 1)
    parts = [values[first:stop] for first, stop in zip(firsts, stops, strict=True)]
    return np.array([part.min() for part in parts]), np.array([part.max() for part in parts])


def _panel(
    title: str, lows: Floats, highs: Floats, style: str, margin: int, times: Ints, glyphs: Glyphs
) -> list[Text]:
    bottom, top = _ends(np.append(lows, highs))
    below = 0 if not bottom else _HEIGHT // 2 if top else _HEIGHT
    above = _HEIGHT - below
    rows = [_row(highs / (top or np.inf) * above - k, glyphs.excess, style) for k in reversed(range(above))]
    rows += [_row(lows / bottom * below - k, glyphs.hanging, _DISCHARGE) for k in range(below)]
    scale = [number(top), *[""] * (_HEIGHT - 2), number(bottom)]
    begin, end, indent = str(times[0]), str(times[-1]), " " * (margin + 2)
    lines = [
        Text(indent + title),
        *(
            Text.assemble((f"{label:>{margin}} {glyphs.axis}", "dim"), row)
            for label, row in zip(scale, rows, strict=True)
        ),
        Text(f"{indent}{begin} {end.rjust(len(lows) - len(begin) - 1)}", style="dim"),
    ]
    for line in lines:
        line.truncate(margin + 2 + len(lows), overflow="crop", pad=True)
    return lines


def _row(filled: Floats, ramp: str, style: str) -> Text:
    """`filled` is the share of each cell that its bar covers."""
    shares = np.minimum(filled, 1).tolist()
    cells = (ramp[max(round(share * len(ramp)) - 1, 0)] if share > _NOISE else " " for share in shares)
    return Text("".join(cells), style=style)
