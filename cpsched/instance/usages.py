"""The usages of a wide instance: one whose many jobs each use few of its many resources."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple, Protocol

_MOST_STORED = 10**6  # So many usages take 50 MB and a twentieth of a second.
_FEW_RESOURCES = 16  # Up to here, the zeros take less room than the rest of a job.


def is_wide(written: Sequence[object], resources: int) -> bool:
    """From the usages of all jobs and stores as they were given. Zeros that are spelled out are kept."""
    if resources <= _FEW_RESOURCES or len(written) * resources <= _MOST_STORED:
        return False
    given = (each.used if isinstance(each, Usages) else each for each in written)
    return 2 * sum(len(each) for each in given if isinstance(each, Mapping)) < len(written) * resources


class Usages(Mapping[int, float]):
    """It reads like a dict with a usage for each of `count` resources."""

    __slots__ = ("count", "used")

    def __init__(self, given: Mapping[int, float], count: int) -> None:
        self.used, self.count = dict(sorted(used(given).items())), count

    def __getitem__(self, resource: int) -> float:
        if resource in self.used or resource in range(self.count):
            return self.used.get(resource, 0.0)
        raise KeyError(resource)

    def __iter__(self) -> Iterator[int]:
        return iter(range(self.count))

    def __len__(self) -> int:
        return self.count

    def __eq__(self, other: object) -> bool:
        if isinstance(other, Usages):
            return (self.count, self.used) == (other.count, other.used)
        return super().__eq__(other)

    def __repr__(self) -> str:
        return f"Usages({self.used}, {self.count})"


def used(usages: Mapping[int, float]) -> Mapping[int, float]:
    """Those that are not 0."""
    return usages.used if isinstance(usages, Usages) else {r: x for r, x in usages.items() if x}


class _User(Protocol):
    @property
    def usages(self) -> Mapping[int, float]: ...


class Column(NamedTuple):
    """One resource's usages. Jobs or stores that are left out of `users` have 0. None leaves out none."""

    users: list[int] | None
    amounts: list[float]

    def pairs(self) -> Iterable[tuple[int, float]]:
        """Each user with its amount."""
        return enumerate(self.amounts) if self.users is None else zip(self.users, self.amounts, strict=True)


def columns(users: Sequence[_User], resources: int) -> Iterator[Column]:
    """For each resource, the usages of an instance's jobs or stores."""
    if not users or not isinstance(users[0].usages, Usages):
        return (Column(None, [user.usages[r] for user in users]) for r in range(resources))
    ids: list[list[int]] = [[] for _ in range(resources)]
    amounts: list[list[float]] = [[] for _ in range(resources)]
    for number, user in enumerate(users):
        for r, amount in used(user.usages).items():
            ids[r].append(number)
            amounts[r].append(amount)
    return map(Column, ids, amounts)
