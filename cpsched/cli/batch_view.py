"""A batch as it runs: a line for each result, and on a terminal a bar with the time left."""

import math
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta

from rich.console import Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from cpsched.batch.runner import Plan
from cpsched.batch.store import Row
from cpsched.batch.task import ERROR, Pool
from cpsched.cli.common import console, error, warn
from cpsched.support.text import count, number, percent, plain


class BatchView:
    def __init__(self, plan: Plan, pool: Pool, *, quiet: bool) -> None:
        self._plan, self._pool = plan, pool
        self._screen = console(stderr=True)
        self._screen.quiet = quiet
        self._tally: Counter[str] = Counter()
        self._done = 0
        self._began = self._last_result = time.monotonic()
        self._timed, self._solve_seconds = 0, 0.0

    @property
    def errors(self) -> int:
        return self._tally[ERROR]

    @contextmanager
    def shown(self) -> Iterator[None]:
        plan, screen = self._plan, self._screen
        seeds = f" with {len(plan.seeds)} seeds" if len(plan.seeds) > 1 else ""
        files = count(len(plan.sources), "file")
        effort = plan.options.effort
        limit = f"an effort of {effort:g}" if effort else f"up to {plan.options.time_limit:g} s"
        self._say(f"Run '{plan.run_id}': {files}{seeds}, {limit} each")
        if screen.is_terminal and not screen.is_dumb_terminal and not screen.quiet:
            with Live(self, console=screen, transient=True, refresh_per_second=4, redirect_stdout=False):
                yield
        else:
            yield
        elapsed = _clock(time.monotonic() - self._began)
        self._say(f"{self._counts() or 'Nothing solved'} in {elapsed}; the store is {plan.storage}")
        if self._done < plan.size:
            self._say(f"Stopped with {count(plan.size - self._done, 'solve')} to go; --unsolved-only resumes")

    def stored(self, row: Row) -> None:
        self._tally[row.status] += 1
        self._done += 1
        if row.run_time is None:
            error(row.error or row.file)
            return
        self._timed += 1
        self._solve_seconds += row.run_time
        self._last_result = time.monotonic()
        seed = f", seed {row.seed}" if len(self._plan.seeds) > 1 else ""
        figures = "" if row.cost is None else f", cost {number(row.cost)}, gap {percent(row.gap)}"
        place = f"{self._done}/{self._plan.size}, {_clock(self.seconds_left())} left"
        self._say(f"[{place}] {row.label}{seed}: {row.status}{figures}, {row.run_time:.2f} s")

    def skipped(self, reason: str) -> None:
        self._tally[reason] += 1
        self._done += 1

    def warn(self, message: str) -> None:
        warn(message)

    def seconds_left(self) -> float:
        """From the mean solve time so far, in which the time limit counts as one more solve."""
        each = (self._solve_seconds + self._plan.options.seconds) / (self._timed + 1)
        rounds = math.ceil((self._plan.size - self._done) / self._pool.slots)
        return max(0.0, rounds * each - min(each, time.monotonic() - self._last_result))

    def __rich__(self) -> RenderableType:
        size, elapsed = self._plan.size, time.monotonic() - self._began
        bar = Table.grid(padding=(0, 2))
        times = f"{_clock(elapsed)} gone, about {_clock(self.seconds_left())} left"
        bar.add_row(ProgressBar(size, self._done, width=30), f"{self._done:,}/{size:,}", times)
        return Group(bar, Text(self._counts(), style="dim"))

    def _counts(self) -> str:
        return ", ".join(f"{amount:,} {kind}" for kind, amount in list(self._tally.items()))

    def _say(self, line: str) -> None:
        self._screen.print(plain(line), soft_wrap=True)


def _clock(seconds: float) -> str:
    return str(timedelta(seconds=round(min(seconds, 1e12))))
