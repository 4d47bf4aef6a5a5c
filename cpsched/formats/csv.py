"""Tables for spreadsheets, in which text can never be a formula."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from cpsched.result import Result

# Spreadsheets skip leading blanks, know the full-width signs, and in some locales split at ; or tab.
_FORMULA_START = re.compile(r'(?:^|(?<=[;\t\r\n]))(?=[\s"]{0,256}[=+\-@\uff1d\uff0b\uff0d\uff20])|^(?=\s)')
_NUMBER = re.compile(r"[+-]?[0-9]+(?:[.,][0-9]+)*(?:[eE][+-]?[0-9]+)?%?")  # its sign starts no formula
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ud800-\udfff]")


def to_csv(header: Sequence[str], rows: Iterable[Sequence[object]]) -> bytes:
    """UTF-8 with commas. Text that a spreadsheet would run gets an apostrophe in front."""
    buffer = io.StringIO()
    csv.writer(buffer).writerows([_cell(value) for value in row] for row in (header, *rows))
    text = buffer.getvalue()
    return text.encode("ascii" if text.isascii() else "utf-8-sig")  # Excel needs the mark to read UTF-8


def dump_schedule(result: Result) -> bytes:
    """A row for each job, then one for each step of each store. Only the header without a schedule."""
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
    if not result.instance.stores:
        return to_csv(header, rows)
    jobs = ([*row, "job", None, None] for row in rows)
    return to_csv([*header, "kind", "flow", "level"], chain(jobs, _store_rows(result, len(header))))


def _store_rows(result: Result, columns: int) -> Iterator[list[object]]:
    """With the `columns` of a job first. As for a job, a usage is what the row adds to the load."""
    resources = result.instance.resources
    for s, flows in result.flows.items():
        store = result.instance.stores[s]
        for step, (flow, level) in enumerate(zip(flows, result.levels[s], strict=True), store.release):
            row: list[object] = [s, store.label, step, step + 1, 1, None, store.release, store.deadline]
            row += [store.usages[resource.id] * flow + 0.0 for resource in resources]
            yield [*row, *[None] * (columns - len(row)), "store", flow, level]


def _cell(value: object) -> object:
    if value is None or isinstance(value, int | float) or _NUMBER.fullmatch(str(value)):
        return value
    return _FORMULA_START.sub("'", _CONTROL.sub("\ufffd", str(value)))
