"""Which resource makes the loads of a group take turns."""

import heapq
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from typing import NamedTuple

from cpsched.site.model.tasks import Task
from cpsched.site.reading.options import key_of


class Turns(NamedTuple):
    """At most `size` of these tasks run at once."""

    size: int
    members: list[int]


def turns_of(tasks: Sequence[Task], sizes: Mapping[str, int]) -> list[Turns]:
    """Groups of one size share a resource where their windows never meet.

    So a year of sessions, grouped by charge point, needs as many resources as points are contested at once.
    """
    turns: list[Turns] = []
    busy: dict[int, list[tuple[int, int]]] = defaultdict(list)  # by size: until when, and which of the turns
    for begin, end, size, members in sorted(_rivals(tasks, sizes)):
        if busy[size] and busy[size][0][0] <= begin:
            shared = heapq.heappop(busy[size])[1]
        else:
            shared = len(turns)
            turns.append(Turns(size, []))
        heapq.heappush(busy[size], (end, shared))
        turns[shared].members.extend(members)
    return turns


def _rivals(tasks: Sequence[Task], sizes: Mapping[str, int]) -> Iterator[tuple[int, int, int, list[int]]]:
    """Each set of tasks of one group whose windows overlap, and which are too many to run at once."""
    grouped = [k for k, task in enumerate(tasks) if task.load.group and task.parts]
    sets: dict[str, list[tuple[int, int, list[int]]]] = defaultdict(list)
    key = cache(key_of)
    for k in sorted(grouped, key=lambda k: tasks[k].release):
        task, own = tasks[k], sets[key(tasks[k].load.group)]
        begin, end, members = own.pop() if own and task.release < own[-1][1] else (task.release, 0, [])
        members.append(k)
        own.append((begin, max(end, task.deadline), members))
    for group, own in sets.items():
        size = sizes.get(group, 1)
        yield from ((begin, end, size, members) for begin, end, members in own if len(members) > size)
