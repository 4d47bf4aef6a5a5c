"""The JSON plan that a replan starts from."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any, NamedTuple

from cpsched.errors import InstanceError
from cpsched.formats.documents import parse_document
from cpsched.formats.files import FilePath, input_name, read_bytes
from cpsched.instance.validation.values import ValueReader

FORMAT_VERSION = 1
"""Of the JSON plan. It rises only when a key changes its meaning or goes."""


class PlannedLoad(NamedTuple):
    name: str
    runs: list[tuple[int, int]]
    """Instants, in order."""


@dataclass(frozen=True)
class EarlierPlan:
    source: str
    begin: int | None
    day: date | None
    loads: list[PlannedLoad]


def read_earlier(source: FilePath | Mapping[str, Any]) -> EarlierPlan:
    name = "start_from" if isinstance(source, Mapping) else input_name(source)
    if name.lower().endswith((".xlsx", ".csv")):
        raise InstanceError("a replan starts from a JSON plan; write one with -o plan.json", name)
    if isinstance(source, Mapping):
        data = source
    else:
        findings = ValueReader(name)
        data = parse_document(read_bytes(source), findings)
        findings.settle()
    if not isinstance(data, Mapping) or not isinstance(data.get("loads"), list):
        raise InstanceError(
            'expected a plan, an object with "loads", as `cpsched plan -o plan.json` writes', name
        )
    if data.get("format_version", FORMAT_VERSION) != FORMAT_VERSION:
        raise InstanceError(f"its format_version is not {FORMAT_VERSION}; update cpsched", name)
    if not data["loads"]:
        raise InstanceError("holds no runs to start from; plan without --start-from", name)
    place = "start and day"
    try:
        begin = _instant(data["start"]) if data.get("start") else None
        day = date.fromisoformat(data["day"]) if data.get("day") else None
        loads = []
        for k, load in enumerate(data["loads"]):
            place = f"loads[{k}]"
            runs = sorted((_instant(run["start"]), _instant(run["end"])) for run in load["runs"])
            loads.append(PlannedLoad(str(load["name"]), runs))
    except (KeyError, TypeError, ValueError) as error:
        problem = f"{error} is missing" if isinstance(error, KeyError) else str(error)
        raise InstanceError(f"{place}: not as `cpsched plan` writes it: {problem}", name) from None
    return EarlierPlan(name, begin, day, loads)


def _instant(text: str) -> int:
    time = datetime.fromisoformat(text)
    if time.tzinfo is None:
        raise ValueError(f"{text} has no offset from UTC")
    return round(time.timestamp())
