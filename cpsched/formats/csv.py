"""Tables for spreadsheets, in which text can never be a formula."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from cpsched.result import Result

# Spreadsheets skip leading blanks, know the full-width signs, and in some locales split at ; or tab.
_FORMULA_START = re.compile(r'(?:^|(?<=[;\t\r\n]))(?=[\s"]{0,256}[=+\-@\uff1d\uff0b\uff0d\uff20])|^(?=\s)')
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ud800-\udfff]")


def to_csv(header: Sequence[str], rows: Iterable[Sequence[object]]) -> bytes:
    """UTF-8 with commas. Text that a spreadsheet would run gets an apostrophe in front."""
    buffer = io.StringIO()
    csv.writer(buffer).writerows([_cell(value) for value in row] for row in (header, *rows))
    text = buffer.getvalue()
    return text.encode("ascii" if text.isascii() else "utf-8-sig")  # Excel needs the mark to read UTF-8


def dump_schedule(result: Result) -> bytes:
    """One row per job in the order of the ids; only the header without a schedule."""
    resources = result.instance.resources
    runs = result.runs
    lengths = () if result.evaluation is None else result.evaluation.lengths
    header = ["id", "name", "start_time", "end_time", "duration", "recharge", "release", "deadline"]
    header += [f"usage of {resource.label}" for resource in resources]
    times = zip(result.instance.jobs, result.start_times, result.end_times, lengths, strict=False)
    rows = [
        [
            *(job.id, job.label, start, end, job.duration, length - job.duration),
            *(job.release, job.deadline, *(job.usages.get(resource.id, 0) for resource in resources)),
        ]
        for job, start, end, length in times
    ]
    if any(job.min_run for job in result.instance.jobs):
        header.append("runs")
        for job, (row, start, end) in enumerate(zip(rows, result.start_times, result.end_times, strict=True)):
            # A spreadsheet would read "3-5" as a date.
            row.append(", ".join(f"{first} to {last}" for first, last in runs.get(job, ((start, end),))))
    return to_csv(header, rows)


def _cell(value: object) -> object:
    if value is None or isinstance(value, int | float):
        return value
    return _FORMULA_START.sub("'", _CONTROL.sub("\ufffd", str(value)))
