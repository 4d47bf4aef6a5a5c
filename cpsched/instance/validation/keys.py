"""The keys of each kind of object, and what a key that is none of them was meant to be."""

import dataclasses
import re
from difflib import SequenceMatcher
from functools import lru_cache

from cpsched.instance.parts import Job, Lag, PeakCharge, Resource, Store, WindowExtension

_UNIT = re.compile(r"(?<=...)(kwh?|mwh?|kva|amps|steps|slots|minutes|hours|eur|usd)$")


class Keys:
    """The fields of one kind of object, and further keys that a file may hold to no effect.

    `added` holds the fields that cpsched adds to the format. Files that were written
    before a field existed must still open, so a key that only resembles one is never refused.
    """

    def __init__(
        self,
        fields: tuple[str, ...],
        ignored: tuple[str, ...] = (),
        kind: type | None = None,
        added: tuple[str, ...] = (),
    ) -> None:
        self.fields, self.kind = fields, kind
        self.known = frozenset(self.fields + ignored)
        self._by_letters = {_letters(name): name for name in self.known}
        self._original = tuple(name for name in fields if name not in added)
        self._synonyms = {_letters(word): name for name in added for word in (name, *_WORDS[name].split())}
        self._synonyms |= {_letters(name): name for name in _WORDS}  # at the wrong kind of object

    @classmethod
    def of(cls, kind: type) -> "Keys":
        """The keys of a dataclass, whose objects may stand in for a file's."""
        names = tuple(field.name for field in dataclasses.fields(kind))
        return cls(names, kind=kind, added=tuple(name for name in names if name in _WORDS))

    def proper(self, key: object) -> str | None:
        """The known key that differs from `key` at most in letter case and word separators."""
        return self._by_letters.get(_letters(key)) if isinstance(key, str) else None

    def near_miss(self, key: object, present: set[str | None]) -> str | None:
        """The field that `key` probably misspells. Beside the field itself, it must come closer."""
        if not isinstance(key, str) or len(key) > 40:
            return None
        for likeness, name in _ranked(_letters(key), self._original):
            if name not in present and likeness >= 0.75:
                return name
            if likeness >= 0.9 and not key.casefold().startswith(f"{name}_"):  # duration_h is a note
                return name
        return None

    def resembled(self, key: object) -> str | None:
        """The added field that `key` misspells, or is another word for."""
        if not isinstance(key, str) or len(key) > 40:
            return None
        letters = _UNIT.sub("", _letters(key))
        if letters in self._synonyms:
            return self._synonyms[letters]
        likeness, word = _ranked(letters, tuple(self._synonyms))[0]
        return self._synonyms[word] if likeness >= 0.85 else None


@lru_cache(maxsize=1024)
def _letters(key: str) -> str:
    return re.sub(r"[\s_-]", "", key.casefold())


@lru_cache(maxsize=1024)
def _ranked(letters: str, names: tuple[str, ...]) -> list[tuple[float, str]]:
    def likeness(name: str) -> float:
        shortens = letters in name.split("_") or (len(letters) > 4 and _letters(name).startswith(letters))
        return max(0.8 * shortens, SequenceMatcher(None, letters, _letters(name)).ratio())

    return sorted(((likeness(name), name) for name in names), reverse=True)


_WORDS = {
    "min_run": "preemptive preemptible preempt preemption allow_preemption interruptible interrupt "
    "can_interrupt pausable pause pauses can_pause may_pause allow_pause splittable split can_split "
    "divisible min_runtime min_run_time minimum_run min_run_length min_on min_on_time min_up_time "
    "min_block min_piece min_chunk",
    "max_excess": "capacity max_capacity cap hard_cap limit hard_limit max maximum max_power max_load "
    "max_usage max_demand max_import max_amount max_peak max_current max_kw max_overshoot maximum_excess "
    "power_limit grid_limit import_limit load_limit peak_limit site_limit circuit_limit excess_limit "
    "connection_limit grid_connection grid_capacity upper_bound fuse",
    "peak_charges": "demand_charge demand_charges demand_rate demand_cost demand_price demand_tariff "
    "peak_cost peak_price peak_tariff peak_fee capacity_charge capacity_tariff monthly_peak charges",
    "surplus_price": "feed_in feed_in_price feed_in_tariff feed_in_rate export export_price export_tariff "
    "export_rate export_income sell_price selling_price sale_price buyback_price surplus surplus_cost",
    "stores": "store storage storages battery batteries tanks chargers",
}
"""Other words for each added field."""

USE = {
    "max_excess": "a resource's hard limit on the load above its availability",
    "peak_charges": "a resource's list of charges on its peak",
    "surplus_price": "what a resource's unused availability earns",
    "min_run": "the shortest piece, in steps, of a job that may pause",
    "stores": "the instance's list of batteries, tanks and loads that turn down",
}
"""What each added field is for."""

INSTANCE = Keys(
    ("jobs", "resources", "id", "window_extension", "additional", "stores"),
    ignored=("seed", "$schema"),
    added=tuple(_WORDS),  # most do not belong here, but the warning says where
)
JOB = Keys.of(Job)
LAG = Keys.of(Lag)
PEAK_CHARGE = Keys.of(PeakCharge)
RESOURCE = Keys.of(Resource)
STORE = Keys.of(Store)
WINDOW_EXTENSION = Keys.of(WindowExtension)
