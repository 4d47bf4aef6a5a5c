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


class Words:
    """What the progress of a solve is called. A planner's view has words of its own."""

    outcome = "schedule"

    def __init__(self, title: str) -> None:
        self.title = title

    def figures(
        self, latest: Progress, found: Progress | None, proved: Progress | None
    ) -> list[tuple[str, str, str]]:
        """Rows of a name, a figure and a remark. `found` last improved the cost, and `proved` the bound."""

        def credit(step: Progress | None, otherwise: str) -> str:
            return otherwise if step is None else f"by {step.engine} at {step.seconds:.1f} s"

        return [
            ("Best cost", number(latest.cost), credit(found, "no schedule yet")),
            ("Lower bound", number(latest.lower_bound), credit(proved, "")),
            ("Gap", percent(latest.gap), ""),
        ]

    def line(self, step: Progress) -> str | None:
        cost, bound = number(step.cost), number(step.lower_bound)
        return f"cost {cost:<11} bound {bound:<11} gap {percent(step.gap):<7} {step.engine}"


def instance_words(instance: Instance) -> Words:
    size = f"{count(len(instance.jobs), 'job')}, {count(len(instance.resources), 'resource')}"
    stores = f", {count(len(instance.stores), 'store')}" if instance.stores else ""
    return Words(f"Solving {plain(instance.id)}: {size}{stores}")


@contextmanager
def progress_view(words: Words, began: float, limit: float | None) -> Iterator[Callable[[Progress], None]]:
    """Yield the callback for a solve whose `limit`, if it has one, counts from the monotonic time `began`."""
    screen = console(stderr=True)
    title = words.title + ("" if limit is None else f", up to {limit:g} s")
    if screen.is_terminal and not screen.is_dumb_terminal:
        view = LiveView(title, began, limit, words)
        with Live(view, console=screen, transient=True, refresh_per_second=5, redirect_stdout=False):
            yield view.update
    else:
        screen.print(title, soft_wrap=True)
        lines = PlainLines(screen, words)
        yield lines.update
        lines.flush()


class LiveView:
    """The time used, the best cost and bound with the engines that found them, and the gap."""

    def __init__(self, title: str, began: float, limit: float | None, words: Words | None = None) -> None:
        self._title, self._began, self._limit, self._words = title, began, limit, words or Words(title)
        self._latest = Progress(0.0, None, None, "", "")
        self._improved: dict[str, Progress] = {}

    def update(self, progress: Progress) -> None:
        self._latest = self._improved["cost" if progress.improved == "cost" else "bound"] = progress

    def __rich__(self) -> RenderableType:
        elapsed = time.monotonic() - self._began
        clock = Table.grid(padding=(0, 2))
        clock.add_row(ProgressBar(self._limit, elapsed, width=40), f"{elapsed:.1f} s")
        figures = Table.grid(padding=(0, 2))
        figures.add_column()
        figures.add_column(justify="right", style="bold", min_width=10)
        figures.add_column(style="dim")
        for row in self._words.figures(self._latest, self._improved.get("cost"), self._improved.get("bound")):
            figures.add_row(*row)
        advice = Text(f"Ctrl-C stops and keeps the best {self._words.outcome}.", style="dim")
        return Group(Text(self._title, style="bold"), clock, figures, advice)


class PlainLines:
    """The first schedule, improvements ever further apart, and the last one."""

    def __init__(self, screen: Console, words: Words | None = None) -> None:
        self._screen, self._words = screen, words or Words("")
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
            if line := self._words.line(step):
                self._screen.print(f"{step.seconds:6.1f} s  {line}", soft_wrap=True)
