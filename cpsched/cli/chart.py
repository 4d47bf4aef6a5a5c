"""A resource's load against its availability, before and after, drawn in characters."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from rich.console import Console
from rich.text import Text

from cpsched.evaluation import Profile
from cpsched.report.loads import Load
from cpsched.support.arrays import Flags, Floats, Steps
from cpsched.support.text import number, plain

_HEIGHT = 6
NARROWEST_PAIR = 30  # columns of each of two charts side by side
_COVERED, _EXCESS, _AVAILABILITY, _LIMIT = "cyan", "red", "green", "yellow"


class Glyphs(NamedTuple):
    """The characters of a chart. `covered` and `excess` go from a nearly empty cell to a full one."""

    covered: str
    excess: str
    availability: str
    axis: str
    limit: str
    beyond: str
    hanging: str
    """For a bar that hangs from the top of its cell."""

    @classmethod
    def for_console(cls, screen: Console) -> "Glyphs":
        if screen.options.ascii_only:
            return cls(".:", ",#", "-", "|", "=", "!", "'#")
        blocks = "▁▂▃▄▅▆▇█"
        coloured = screen.color_system is not None and not screen.no_color
        return cls(blocks if coloured else "░", blocks, "─", "│", "═", "!", "▀█")


def legend(glyphs: Glyphs, *, limited: bool) -> Text:
    text = Text.assemble(
        *((glyphs.covered[-1], _COVERED), " load  ", (glyphs.excess[-1], _EXCESS), " excess  "),
        *((glyphs.availability, _AVAILABILITY), " availability"),
    )
    limit = Text.assemble(
        "  ", (glyphs.limit, _LIMIT), " limit  ", (glyphs.beyond, _LIMIT), " over the limit"
    )
    return text + limit if limited else text


def load_chart(load: Load, width: int, glyphs: Glyphs) -> Iterator[Text]:
    """The lines of both charts on one scale: side by side where they fit, else one above the other."""
    named = {"before": load.before, "after": load.after}
    profiles = {title: profile for title, profile in named.items() if profile is not None}
    limits = Steps.of(load.resource.limit_steps)
    values = np.concatenate(
        [
            part
            for each in profiles.values()
            for part in (each.load, each.availability, _ceiling(each, limits))
        ]
    )
    values = values[np.isfinite(values)]
    # An availability or a limit far above every load would flatten the picture.
    tallest = max(float(each.load.max()) for each in profiles.values())
    top = min(float(values.max()), 2 * tallest) if tallest > 0 else float(values.max())
    bottom = min(0.0, float(values.min()))
    levels = np.linspace(bottom, top if top > bottom else bottom + 1, _HEIGHT + 1)

    scale = ["", number(levels[-1]), *[""] * (_HEIGHT - 2), number(bottom), ""]
    margin = max(map(len, scale))
    room = width - margin - 1
    abreast = len(profiles) if room // 2 - 2 >= NARROWEST_PAIR else 1
    columns = max((room + 1) // abreast - 2, 1)
    panels = [_panel(title, profile, limits, columns, levels, glyphs) for title, profile in profiles.items()]

    yield Text(plain(load.resource.label), style="bold")
    for first in range(0, len(panels), abreast):
        for label, *parts in zip(scale, *panels[first : first + abreast], strict=True):
            line = Text(" ").join([Text(label.rjust(margin), style="dim"), *parts])
            line.rstrip()
            yield line


def _ceiling(profile: Profile, limits: Steps) -> Floats:
    """The highest load that the limit allows."""
    ceiling: Floats = profile.availability + limits.at(profile.times[:-1])
    return ceiling


def _panel(
    title: str, profile: Profile, limits: Steps, columns: int, levels: Floats, glyphs: Glyphs
) -> list[Text]:
    heading = Text(f" {title}: peak excess {number(profile.excess.max())}")
    lines = [heading]
    ceiling, passed = _ceiling(profile, limits), profile.excess > limits.at(profile.times[:-1])
    picks = _tightest(profile, passed, columns)
    for low, high in zip(levels[-2::-1], levels[:0:-1], strict=True):
        line = Text.assemble((glyphs.axis, "dim"))
        for k in picks:
            cell = _cell(profile.load[k], profile.availability[k], low, high, glyphs)
            if passed[k] and profile.load[k] > low and ceiling[k] < high:
                cell = glyphs.beyond, _LIMIT
            elif _shows_limit(profile.load[k], ceiling[k], low, high):
                cell = glyphs.limit, _LIMIT
            line.append(*cell)
        lines.append(line)
    begin, end = str(profile.times[0]), str(profile.times[-1])
    lines.append(Text(f" {begin} {end.rjust(columns - len(begin) - 1)}", style="dim"))
    for line in lines:
        line.truncate(columns + 1, overflow="crop", pad=True)
    return lines


def _shows_limit(load: float, ceiling: float, low: float, high: float) -> bool:
    """The limit is drawn in the first cell that the load leaves empty, at its height or just above."""
    height = high - low
    return load <= low + 1e-9 * height and (low < ceiling <= high or low - height < load <= ceiling <= low)


def _tightest(profile: Profile, passed: Flags, columns: int) -> list[int]:
    """For each column, the entry whose load is highest against its availability, so no peak is lost.

    An entry that passes the limit goes before any other.
    """
    begin, end = int(profile.times[0]), int(profile.times[-1])
    edges = begin + (end - begin) * np.arange(columns + 1) // columns
    firsts = np.searchsorted(profile.times, edges[:-1], side="right") - 1
    stops = np.maximum(np.searchsorted(profile.times, edges[1:]), firsts + 1)
    over = profile.load - profile.availability
    worst = np.where(passed, over, -np.inf)
    return [
        int(first + (worst if passed[first:stop].any() else over)[first:stop].argmax())
        for first, stop in zip(firsts, stops, strict=True)
    ]


def _cell(load: float, available: float, low: float, high: float, glyphs: Glyphs) -> tuple[str, str]:
    """A character and its style. The top cell of a column with any excess always shows it."""
    filled = min((load - low) / (high - low), 1.0)
    if filled <= 1e-9:
        return (glyphs.availability, _AVAILABILITY) if low < available <= high else (" ", "")
    over = load > available and (load <= high or available < (low + high) / 2)
    ramp, style = (glyphs.excess, _EXCESS) if over else (glyphs.covered, _COVERED)
    return ramp[max(round(filled * len(ramp)) - 1, 0)], style
