"""A solve as it runs: a live view on a terminal, and a few plain lines anywhere else."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from cpsched.cli.common import console
from cpsched.instance import Instance
from cpsched.result import Progress
from cpsched.support.text import count, number, percent, plain


@contextmanager
def progress_view(instance: Instance, began: float, limit: float) -> Iterator[Callable[[Progress], None]]:
    """Yield the callback for a solve whose `limit` counts from the monotonic time `began`."""
    screen = console(stderr=True)
    size = f"{count(len(instance.jobs), 'job')}, {count(len(instance.resources), 'resource')}"
    title = f"Solving {plain(instance.id)}: {size}, up to {limit:g} s"
    if screen.is_terminal and not screen.is_dumb_terminal:
        view = LiveView(title, began, limit)
        with Live(view, console=screen, transient=True, refresh_per_second=5, redirect_stdout=False):
            yield view.update
    else:
        screen.print(title, soft_wrap=True)
        lines = PlainLines(screen)
        yield lines.update
        lines.flush()


class LiveView:
    """The time used, the best cost and bound with the engines that found them, and the gap."""

    def __init__(self, title: str, began: float, limit: float) -> None:
        self._title, self._began, self._limit = title, began, limit
        self._latest = Progress(0.0, None, None, "", "")
        self._credits = {"cost": "no schedule yet", "bound": ""}

    def update(self, progress: Progress) -> None:
        self._latest = progress
        improved = "cost" if progress.improved == "cost" else "bound"
        self._credits[improved] = f"by {progress.engine} at {progress.seconds:.1f} s"

    def __rich__(self) -> RenderableType:
        elapsed, latest = time.monotonic() - self._began, self._latest
        clock = Table.grid(padding=(0, 2))
        clock.add_row(ProgressBar(self._limit, elapsed, width=40), f"{elapsed:.1f} s")
        figures = Table.grid(padding=(0, 2))
        figures.add_column()
        figures.add_column(justify="right", style="bold", min_width=10)
        figures.add_column(style="dim")
        figures.add_row("Best cost", number(latest.cost), self._credits["cost"])
        figures.add_row("Lower bound", number(latest.lower_bound), self._credits["bound"])
        figures.add_row("Gap", percent(latest.gap), "")
        advice = Text("Ctrl-C stops and keeps the best schedule.", style="dim")
        return Group(Text(self._title, style="bold"), clock, figures, advice)


class PlainLines:
    """The first schedule, improvements ever further apart, and the last one."""

    def __init__(self, screen: Console) -> None:
        self._screen = screen
        self._due = 0.0
        self._held: Progress | None = None
        self._has_schedule = False

    def update(self, progress: Progress) -> None:
        self._held = progress
        first_schedule = progress.cost is not None and not self._has_schedule
        self._has_schedule |= first_schedule
        if first_schedule or progress.seconds >= self._due:
            self._due = max(progress.seconds + 0.5, 1.3 * progress.seconds)
            self.flush()

    def flush(self) -> None:
        if (step := self._held) is not None:
            self._held = None
            self._screen.print(
                f"{step.seconds:6.1f} s  cost {number(step.cost):<11} bound {number(step.lower_bound):<11} "
                f"gap {percent(step.gap):<7} {step.engine}",
                soft_wrap=True,
            )
