"""Reads the project files of PSPLIB, Patterson and ProGen/max through the `psplib` package."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from cpsched.errors import InstanceError
from cpsched.formats.files import FilePath, input_name, read_bytes
from cpsched.formats.job_shops import is_job_shop
from cpsched.formats.project_layout import CHECKS, Layout, Line
from cpsched.support.extras import require

_SUFFIXES = {".sm": "psplib", ".mm": "psplib", ".rcp": "patterson", ".sch": "rcpsp_max"}
# Room for a million activities. Each line and each number becomes an object, many times its size.
_MAX_BYTES, _MAX_LINES = 32 * 2**20, 2_100_000
_LINE_ENDS = "\n\r\v\f\x1c\x1d\x1e\x85\u2028\u2029"  # those of str.splitlines
_JOB_SHOP = (
    "this is a job-shop file, whose operations take turns on machines; "
    "only PSPLIB (.sm), Patterson (.rcp) and ProGen/max (.sch) projects can be converted"
)


@dataclass(frozen=True)
class Activity:
    number: int
    """What the file calls it."""
    duration: int
    demands: Sequence[int]
    lags: Mapping[int, int]
    """From start to start, by the successor's position in the project."""


@dataclass(frozen=True)
class Project:
    """A single-mode project and its renewable resources."""

    name: str
    activities: Sequence[Activity]
    capacities: Sequence[int] | None
    unit_costs: Sequence[int]
    deadline: int | None
    fixed_source: bool
    """The first activity starts at 0, so that a lag back to it is a latest start."""


def read_project(path: FilePath, on_warning: Callable[[str], None]) -> Project:
    """Read a file, or standard input for `-`. Damaged and multi-mode files raise InstanceError."""
    require("convert")
    source = input_name(path)
    data = read_bytes(path)
    file = Path(re.sub(r"(?i)\.gz$", "", Path(path).name) if path != "-" else "project")
    try:
        return _parse(data, file, lambda message: on_warning(f"{source}: {message}"))
    except InstanceError as problem:
        raise InstanceError(problem.problems, source) from None


def _parse(data: bytes, file: Path, warn: Callable[[str], None]) -> Project:
    if len(data) > _MAX_BYTES:
        raise InstanceError(f"is over the limit of {_MAX_BYTES // 2**20} MB for a project file")
    encoding = "utf-16" if data.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig"
    text = data.decode(encoding, errors="replace").replace("\x1a", "\n")  # DOS ends a file with Ctrl-Z
    if sum(map(text.count, _LINE_ENDS)) - text.count("\r\n") > _MAX_LINES:
        raise InstanceError(f"is over the limit of {_MAX_LINES:,} lines for a project file")
    rows = enumerate(text.splitlines(), start=1)
    lines = [Line(number, " ".join(row.split())) for number, row in rows if row.strip()]
    if not lines:
        raise InstanceError("the file is empty")
    try:
        kind = _SUFFIXES.get(file.suffix.lower()) or _guess_kind(text, lines)
        layout = CHECKS[kind](lines)
    except InstanceError:
        if is_job_shop(lines):
            raise InstanceError(_JOB_SHOP) from None
        raise
    if text[-1].isdigit() and lines[-1].text.split()[-1] != "0":
        warn("the last line has no line end; if the file was cut short, its last number is wrong")
    return _project(file.stem, _parse_with_psplib(lines, kind), layout, warn)


def _guess_kind(text: str, lines: Sequence[Line]) -> str:
    if "PRECEDENCE RELATIONS" in text:
        return "psplib"
    if re.fullmatch(r"[0-9 ]+", lines[0].text):
        return "rcpsp_max" if "[" in text else "patterson"
    raise InstanceError("this is not a PSPLIB (.sm), Patterson (.rcp) or ProGen/max (.sch) file")


def _parse_with_psplib(lines: Sequence[Line], kind: str) -> Any:
    import psplib

    # psplib takes only a path, and opens it in the locale's encoding.
    with TemporaryDirectory() as folder:
        copy = Path(folder, "project")
        copy.write_text("\n".join(line.text for line in lines), encoding="ascii", errors="replace")
        try:
            return psplib.parse(copy, kind)
        except (ValueError, IndexError, StopIteration) as problem:
            raise InstanceError(f"the sections are not laid out as the format says ({problem})") from None


def _project(name: str, parsed: Any, layout: Layout, warn: Callable[[str], None]) -> Project:
    if not parsed.activities:
        raise InstanceError("there are no activities")
    kept = []
    for k, resource in enumerate(parsed.resources):
        if resource.renewable and k not in layout.non_renewable:
            kept.append(k)
        else:
            needed = sum(activity.modes[0].demands[k] for activity in parsed.activities)
            warn(
                f"resource {k + 1} is non-renewable and is left out: "
                f"every schedule uses {needed} units of it, and {resource.capacity} are available"
            )

    activities = []
    for number, activity in enumerate(parsed.activities, start=layout.first_activity):
        (mode,) = activity.modes
        delays = activity.delays or [mode.duration] * len(activity.successors)
        # Sorting keeps the longer of two lags to one successor.
        lags = dict(sorted(zip(activity.successors, delays, strict=True)))
        activities.append(Activity(number, mode.duration, [mode.demands[k] for k in kept], lags))

    amounts = [parsed.resources[k].capacity for k in kept]
    capacities, unit_costs = (amounts, [1] * len(kept)) if layout.deadline is None else (None, amounts)
    return Project(name, activities, capacities, unit_costs, layout.deadline, layout.first_activity == 0)
