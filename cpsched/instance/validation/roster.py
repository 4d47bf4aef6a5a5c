"""The ids of a list of jobs, resources or stores, and references to them."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, TypeVar

from cpsched.instance.validation.findings import Place, spell
from cpsched.instance.validation.keys import Keys
from cpsched.instance.validation.values import ValueReader

T = TypeVar("T")


class Roster:
    """Checks that the ids are 0 to n-1, each once. `listed` is None where the list is unreadable."""

    def __init__(self, reader: ValueReader, noun: str, listed: list[Any] | None, keys: Keys) -> None:
        self.count = len(listed or ())
        self.records: dict[int, Mapping[str, Any]] = {}  # by position in the list
        self._reader, self._noun = reader, noun
        self._place: Place = ((), f"{noun}s")
        self._positions: dict[int, int] = {}  # by id
        for position, entry in enumerate(listed or ()):
            place = (self._place, position)
            if (fields := reader.record(entry, place, keys)) is None:
                continue
            self.records[position] = fields
            number = reader.whole(fields.get("id"), place, "id")
            if number is not None and self._positions.setdefault(number, position) != position:
                reader.problem(
                    (place, "id"), f"duplicate id {number}, which {spell(self.place(number))} has too"
                )
        self._complete = listed is not None and len(self._positions) == self.count
        if self._complete and max(self._positions, default=-1) >= self.count:
            reader.problem(self._place, self._gap())

    @cached_property
    def _by_key(self) -> dict[str, int]:
        """Jobs that have no lags never need it."""
        return {str(number): number for number in self._positions}

    def place(self, number: int) -> Place:
        return (self._place, self._positions[number])

    def build(
        self, make: Callable[[int, Mapping[str, Any], Place], T], *, use_up: bool = False
    ) -> tuple[T, ...]:
        """Make something of each record's id, fields and place, and give them in order of id.

        With `use_up` each record is then emptied, so that the next thing made can take its memory.
        """
        ids, made = {position: number for number, position in self._positions.items()}, {}
        for at, fields in self.records.items():
            made[at] = make(ids.get(at, -1), fields, (self._place, at))
            if use_up and isinstance(fields, dict):
                fields.clear()
        return tuple(made[self._positions[number]] for number in sorted(self._positions))

    def by_id(
        self, written: Mapping[Any, Any], place: Place, read: Callable[[Any, Place, Any], T]
    ) -> dict[int, T]:
        """An object whose keys are ids, with each value read from its parent's place and its key."""
        entries: dict[int, T] = {}
        for key, value in written.items():
            number = self._by_key.get(key)
            if number is None and (number := self._resolve(key, place)) is None:
                continue
            if number in entries:
                self._reader.problem((place, key), f"{self._noun} {number} is given twice")
            entries[number] = read(value, place, key)
        return entries

    def _resolve(self, key: object, place: Place) -> int | None:
        number = self._reader.whole(key, place, key)
        # While some id is unreadable, any reference might have meant it.
        if (
            number is not None
            and number not in self._positions
            and (self._complete or number >= self.count > 0)
        ):
            self._reader.problem((place, key), f"there is no {self._noun} {number}")
        return number

    def _gap(self) -> str:
        first, last = min(self._positions), max(self._positions)
        if last - first + 1 == self.count:
            return f"ids start at {first}, but must start at 0"
        absent = next(number for number in range(self.count) if number not in self._positions)
        start = "they start at 1 and " if first == 1 else ""
        return f"ids must be consecutive from 0, but {start}there is no {self._noun} {absent}"
