"""A plan's powers and levels over clock time, as one line of bars each."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from rich.cells import cell_len
from rich.text import Text

from cpsched.cli.chart import Glyphs
from cpsched.site.clock import DAY, HOUR, Timeline, clock_text, walls_of
from cpsched.site.model.answer import Answer
from cpsched.site.writing.frames import chargings, step_frame
from cpsched.site.writing.wording import kilo
from cpsched.support.arrays import Floats
from cpsched.support.text import plain

_MOST_STORAGE = 4
_LONGEST_NAME = 14
_FEWEST_COLUMNS = 12
_TICK_ROOM = 11  # columns, as for "|Mon 12:00 "
_SPACINGS = [HOUR * hours for hours in (1, 2, 3, 4, 6, 12, 24, 48, 7 * 24, 28 * 24, 91 * 24)]
_NOTHING = 5e-4  # kW or kWh, which show as 0


class _Strip(NamedTuple):
    """`top` is the value that fills a cell, and `scale` says so."""

    name: str
    what: str
    values: Floats
    top: float
    scale: str
    style: str


def plan_chart(answer: Answer, width: int, glyphs: Glyphs) -> Iterator[Text]:
    """Nothing on a screen that is too narrow. A column of several steps shows the highest."""
    strips, timeline = list(_strips(answer)), answer.site.timeline
    labels = [_label(strip) for strip in strips]
    left = max(map(cell_len, labels), default=0)
    room = width - left - max((len(strip.scale) for strip in strips), default=0) - 4
    if room < _FEWEST_COLUMNS or not (strips and timeline.steps):
        return
    # Whole steps to a column, or whole columns to a step, so that equal times are equally wide.
    firsts = np.repeat(
        np.arange(0, timeline.steps, -(-timeline.steps // room)), max(room // timeline.steps, 1)
    ).tolist()
    for label, strip in zip(labels, strips, strict=True):
        bars = "".join(_bar(value, strip.top, glyphs) for value in np.maximum.reduceat(strip.values, firsts))
        opening = label + " " * (left - cell_len(label) + 1)
        yield Text.assemble(
            opening, (glyphs.axis, "dim"), (bars, strip.style), (f"{glyphs.axis} {strip.scale}", "dim")
        )
    yield Text(" " * (left + 2) + _ticks(timeline, firsts, width - left - 2, glyphs.axis), style="dim")


def _strips(answer: Answer) -> Iterator[_Strip]:
    def power(name: str, what: str, values: Floats, style: str) -> Iterator[_Strip]:
        if (top := float(values.max(initial=0))) > _NOTHING:
            yield _Strip(name, what, values, top, f"{kilo(round(top, 1) or top)} kW", style)

    prices, steps = answer.site.prices, step_frame(answer)
    if len(prices) and (spread := float(np.ptp(prices))):
        # From the least price up, since the differences are what a plan follows.
        lifted = 1 + (prices - prices.min()) / spread * 7
        yield _Strip("Price", "", lifted, 8, f"{prices.min():.2f} to {prices.max():.2f}", "magenta")
    yield from power("Solar", "", answer.site.solar, "yellow")
    yield from power("Grid", "", steps["grid_kw"].to_numpy(), "blue")
    yield from power("Fed in", "", steps["export_kw"].to_numpy(), "green")
    for name, values, _ in chargings(answer):
        yield from power(name, "", values, "blue")
    for plan in answer.storage[:_MOST_STORAGE]:
        name, capacity = plan.stock.name, plan.stock.capacity
        yield from power(name, " in", plan.power, "green")
        yield from power(name, " out", -plan.power, "red")
        yield _Strip(name, " level", plan.levels[1:], capacity, f"{kilo(capacity)} kWh", "cyan")


def _label(strip: _Strip) -> str:
    name = Text(plain(strip.name))
    name.truncate(_LONGEST_NAME, overflow="crop")
    return name.plain + strip.what


def _bar(value: float, top: float, glyphs: Glyphs) -> str:
    ramp = glyphs.excess
    return ramp[min(max(round(value / top * len(ramp)), 1), len(ramp)) - 1] if value > _NOTHING else " "


def _ticks(timeline: Timeline, firsts: list[int], width: int, mark: str) -> str:
    """Round times, each beginning under the column that it lies in."""
    least = _TICK_ROOM * (timeline.end - timeline.begin) / len(firsts)
    spacing = next((seconds for seconds in _SPACINGS if seconds >= least), _SPACINGS[-1])
    walls = walls_of(timeline.edges[:-1], timeline.zone)
    starts = list(dict.fromkeys(firsts))
    line = ""
    for step in np.flatnonzero(walls % spacing == 0).tolist() or [0]:
        column = firsts.index(starts[int(np.searchsorted(starts, step, side="right")) - 1])
        label = mark + clock_text(
            timeline.instant(step), timeline.zone, "%a %H:%M" if spacing < DAY else "%a %d %b"
        )
        if (not line or column > len(line)) and column + len(label) <= width:
            line = line.ljust(column) + label
    return line
