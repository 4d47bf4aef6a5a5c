"""Recognises job-shop files, which begin just as a Patterson project does."""

import re
from collections.abc import Sequence
from itertools import islice

from cpsched.formats.project_layout import Line

_NUMBERS = re.compile(r"[0-9]{1,15}(?: [0-9]{1,15}(?:\.[0-9]+)?)*+")
_SAMPLE_ROWS, _LONGEST_ROW = 1000, 10**4  # ample for every published set


def is_job_shop(lines: Sequence[Line]) -> bool:
    """In the layout of the OR-Library, of Taillard, or of flexible job shops. Titles are skipped."""
    texts = (line.text for line in islice(lines, _SAMPLE_ROWS) if len(line.text) < _LONGEST_ROW)
    rows = [[int(float(word)) for word in text.split()] for text in texts if _NUMBERS.fullmatch(text)]
    if not rows or len(rows[0]) < 2:
        return False
    (jobs, machines, *_), *rest = rows
    if not 0 < jobs <= len(rest):
        return False
    routes, later = rest[:jobs], rest[jobs : 2 * jobs]
    return (
        all(len(row) == 2 * machines and _visits_each(row[::2], machines) for row in routes)
        or (
            len(later) == jobs
            and all(len(row) == machines for row in routes)
            and all(_visits_each(row, machines) for row in later)
        )
        or (not later and all(_is_flexible_route(row, machines) for row in routes))
    )


def _visits_each(route: list[int], machines: int) -> bool:
    return len(set(route)) == len(route) == machines and max(route) - min(route) == machines - 1


def _is_flexible_route(row: list[int], machines: int) -> bool:
    """The number of operations, and for each its number of machines, then a machine and a time for each."""
    position = operations = 1
    while position < len(row) and 0 < row[position] <= machines:
        position += 1 + 2 * row[position]
        operations += 1
    return position == len(row) and operations - 1 == row[0] > 0
