"""Holds a project file to the counts it declares.

`psplib` skips those counts and the activities' numbers, so it can read a damaged file as another project.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from cpsched.errors import InstanceError
from cpsched.instance.validation.limits import oversize

_WHOLE = re.compile(r"-?[0-9]{1,15}")


class Line(NamedTuple):
    """A line that is not blank."""

    number: int
    text: str

    def error(self, message: str) -> InstanceError:
        return InstanceError(f"line {self.number}: {message}")

    def whole(self, word: str, signed: bool = False) -> int:
        if not _WHOLE.fullmatch(word) or (word.startswith("-") and not signed):
            raise self.error(f"expected a whole number{'' if signed else ', 0 or more'}, got {word[:20]!r}")
        return int(word)

    def numbers(self, count: int, what: str) -> list[int]:
        words = self.text.split()
        if len(words) != count:
            raise self.error(f"expected {count} numbers ({what}), got {len(words)}")
        return [self.whole(word) for word in words]


@dataclass(frozen=True)
class Layout:
    """What a file says that `psplib` does not pass on."""

    first_activity: int = 1
    deadline: int | None = None
    """Only resource investment files have one. They give unit costs in place of capacities."""
    non_renewable: range = range(0)


def check_psplib(lines: Sequence[Line]) -> Layout:
    precedences = _section(lines, "PRECEDENCE RELATIONS")[1:]
    _refuse_modes(precedences)
    count = len(precedences)
    for line in lines:
        if declared := re.match(r"jobs\s*\(incl.*:\s*(\S+)$", line.text):
            count = line.whole(declared[1])
    activities = range(1, count + 1)
    for activity, line in _one_each(activities, precedences, "precedence relations"):
        for word in _after_successors(line, activity, activities):
            if word != "0":  # padding
                raise line.error(f"activity {activity} has more successors than it declares")

    requests = _section(lines, "REQUESTS/DURATIONS")[2:]
    availability = _section(lines, "AVAILABILITIES")
    if len(availability) != 2:
        raise InstanceError("the availabilities need one line of resource names and one of capacities")
    names, capacities = availability
    if not re.fullmatch(r"([RN] [0-9]+ ?)+", names.text):
        raise names.error("expected renewable and non-renewable resources only, as in 'R 1  R 2  N 1'")
    resources = len(names.text.split()) // 2
    capacities.numbers(resources, "one capacity per resource")
    _check_requests(requests, activities, resources)
    return Layout()


def check_patterson(lines: Sequence[Line]) -> Layout:
    count, resources = lines[0].numbers(2, "activities and resources")
    if message := oversize(count, resources, 0):
        raise lines[0].error(message)
    if resources:
        if len(lines) < 2:
            raise _cut_short("the capacities")
        lines[1].numbers(resources, "one capacity per resource")
    # An activity may spread over several lines.
    words = ((line, word) for line in lines[2 if resources else 1 :] for word in line.text.split())

    def take(activity: int) -> tuple[Line, int]:
        for line, word in words:
            return line, line.whole(word)
        raise _cut_short(f"the end of activity {activity} of {count}")

    activities = range(1, count + 1)
    for activity in activities:
        for _ in range(1 + resources):
            take(activity)
        for _ in range(take(activity)[1]):
            _check_successor(*take(activity), activity, activities)
    for line, _word in words:
        raise line.error(f"the file goes on after the {count} activities it declares")
    return Layout()


def check_progen(lines: Sequence[Line]) -> Layout:
    header = [lines[0].whole(word) for word in lines[0].text.split()]
    if len(header) not in (4, 5):
        raise lines[0].error(
            "expected the numbers of activities and of renewable, non-renewable and doubly constrained "
            "resources; projects with storage resources cannot be converted"
        )
    count, renewable, non_renewable, doubly_constrained, *deadline = header
    if doubly_constrained:
        raise lines[0].error("doubly constrained resources cannot be converted")
    activities = range(count + 2)  # with the source and the sink
    relations, rest = lines[1 : count + 3], lines[count + 3 :]
    _refuse_modes(relations)
    for activity, line in _one_each(activities, relations, "successors"):
        lags = _after_successors(line, activity, activities)
        if len(lags) != int(line.text.split()[2]) or not all(re.fullmatch(r"\[.*\]", lag) for lag in lags):
            raise line.error(f"activity {activity} needs one lag in brackets for each successor")
        for lag in lags:
            line.whole(lag[1:-1], signed=True)

    resources = renewable + non_renewable
    _check_requests(rest[: count + 2], activities, resources)
    if len(rest) == count + 2:
        raise _cut_short("the capacities")
    rest[count + 2].numbers(resources, "one for each resource")
    for line in rest[count + 3 :]:
        raise line.error("the file goes on after its capacities")
    return Layout(0, deadline[0] if deadline else None, range(renewable, resources))


CHECKS: dict[str, Callable[[Sequence[Line]], Layout]] = {
    "psplib": check_psplib,
    "patterson": check_patterson,
    "rcpsp_max": check_progen,
}


def _section(lines: Sequence[Line], title: str) -> Sequence[Line]:
    """The lines from a title to the row of asterisks that closes it."""
    first = next((k + 1 for k, line in enumerate(lines) if title in line.text), None)
    if first is None:
        raise InstanceError(f"the section {title} is missing")
    last = next((k for k in range(first, len(lines)) if not lines[k].text.strip("*")), None)
    if last is None:
        raise _cut_short(f"the asterisks that close the section {title}")
    return lines[first:last]


def _one_each(activities: range, lines: Sequence[Line], what: str) -> Iterator[tuple[int, Line]]:
    for activity, line in zip(activities, lines, strict=False):
        if (found := line.whole(line.text.split()[0])) != activity:
            raise line.error(f"expected activity {activity}, got {found}")
        yield activity, line
    if len(lines) != len(activities):
        raise InstanceError(f"there are {len(activities)} activities, but {len(lines)} lines of {what}")


def _refuse_modes(lines: Sequence[Line]) -> None:
    """This comes first, since modes change the layout of other activities' lines too."""
    for line in lines:
        words = line.text.split()
        if len(words) > 2 and line.whole(words[1]) > 1:
            raise line.error(
                f"activity {line.whole(words[0])} has {words[1]} modes. Multi-mode projects cannot be "
                "converted, because a job has one duration and one set of usages"
            )


def _after_successors(line: Line, activity: int, activities: range) -> list[str]:
    """Check `activity, modes, count, successors...`, and return the words that follow."""
    words = line.text.split()
    if len(words) < 3:
        raise line.error(f"activity {activity} needs its numbers of modes and of successors")
    if line.whole(words[1]) == 0:
        raise line.error(f"activity {activity} has no mode")
    end = 3 + line.whole(words[2])
    if len(words) < end:
        raise line.error(f"activity {activity} has fewer successors than it declares")
    for word in words[3:end]:
        _check_successor(line, line.whole(word), activity, activities)
    return words[end:]


def _check_successor(line: Line, successor: int, activity: int, activities: range) -> None:
    if successor == activity:
        raise line.error(f"activity {activity} is its own successor")
    if successor not in activities:
        raise line.error(f"activity {activity} has the successor {successor}, but there is no such activity")


def _check_requests(lines: Sequence[Line], activities: range, resources: int) -> None:
    for activity, line in _one_each(activities, lines, "durations and demands"):
        mode = line.numbers(3 + resources, "activity, mode, duration and one demand per resource")[1]
        if mode != 1:
            raise line.error(f"expected mode 1 of activity {activity}, got {mode}")


def _cut_short(what: str) -> InstanceError:
    return InstanceError(f"the file ends before {what}")
