"""Runs as Markdown tables."""

import os
import platform
import re
import statistics
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path

from benchmarking.runs import Run, exceeds
from cpsched import __version__
from cpsched.support.cores import usable_cores
from cpsched.support.text import number, plain

_TEXT_COLUMNS = ("Instance", "Family", "Engine", "Status", "Without")


def run_cells(run: Run) -> list[str]:
    return [
        *run.setting.cells(),
        "FAULT" if run.fault else run.status,
        *("-" if value is None else number(value) for value in (run.cost, run.bound)),
        shown(run.gap, ".2%"),
        shown(run.wall, ".1f"),
        shown(run.first, ".1f"),
        shown(run.megabytes, ".0f"),
    ]


def summary_cells(runs: Sequence[Run]) -> list[str]:
    """One setting over all instances."""
    solved = [(run.cost, run.best) for run in runs if run.cost is not None and run.best is not None]
    ratios = [cost / best for cost, best in solved if best > 0]
    gaps = [run.gap for run in runs if run.gap is not None]
    return [
        f"{len(solved)} of {len(runs)}",
        str(sum(run.status == "optimal" and not run.fault for run in runs)),
        str(sum(not exceeds(cost, best) for cost, best in solved)),
        shown(statistics.geometric_mean(ratios) if ratios else None, ".4f"),
        shown(statistics.median(gaps) if gaps else None, ".2%"),
        shown(max((run.wall for run in runs), default=None), ".1f"),
        shown(max((run.megabytes for run in runs), default=None), ".0f"),
    ]


def family_cells(runs: Sequence[Run]) -> list[str]:
    """One setting over one family."""
    gaps = [run.gap for run in runs if run.gap is not None]
    schedules, optimal, best, *_ = summary_cells(runs)
    mean = shown(statistics.fmean(gaps) if gaps else None, ".2%")
    return [schedules, optimal, best, str(len(gaps)), mean]


def shown(value: float | None, spec: str) -> str:
    return "-" if value is None else format(value, spec)


def print_row(cells: Sequence[str]) -> None:
    print("|", " | ".join(plain(cell).replace("|", r"\|") for cell in cells), "|", flush=True)


def print_header(titles: str) -> None:
    columns = titles.split(", ")
    print()
    print_row(columns)
    print_row(["---" if title in _TEXT_COLUMNS else "---:" for title in columns])


def hardware() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.+)", cpuinfo.read_text() if cpuinfo.exists() else "")
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30
    return (
        f"{model[1] if model else platform.machine()}, {usable_cores()} usable cores, {memory:.0f} GB, "
        f"{platform.system()}; Python {platform.python_version()}, cpsched {__version__}, "
        f"OR-Tools {version('ortools')}, numba {version('numba')}"
    )
