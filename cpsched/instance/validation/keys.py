"""The keys of each kind of object, and what a key that is none of them was meant to be."""

import dataclasses
import re
from collections.abc import Mapping
from difflib import SequenceMatcher
from functools import lru_cache

from cpsched.instance.parts import Job, Lag, PeakCharge, Resource, WindowExtension

_UNIT = re.compile(r"[\s_-]([km]?(w|wh|va)|a|amps|steps|slots|minutes|hours|eur|usd)$", re.IGNORECASE)


class Keys:
    """The fields of one kind of object, and further keys that a file may hold to no effect.

    `added` holds the fields that cpsched adds to the format, each with other words for it. Files that were
    written before a field existed must still open, so a key that only resembles one is never refused.
    """

    def __init__(
        self,
        fields: tuple[str, ...],
        ignored: tuple[str, ...] = (),
        kind: type | None = None,
        added: Mapping[str, str] | None = None,
    ) -> None:
        self.fields, self.kind = fields, kind
        self.known = frozenset(self.fields + ignored)
        self._by_letters = {_letters(name): name for name in self.known}
        self._added = tuple(added or ())
        self._original = tuple(name for name in fields if name not in self._added)
        self._synonyms = {
            _letters(word): name for name, words in (added or {}).items() for word in (name, *words.split())
        }

    @classmethod
    def of(cls, kind: type, added: Mapping[str, str] | None = None) -> "Keys":
        """The keys of a dataclass, whose objects may stand in for a file's."""
        return cls(tuple(field.name for field in dataclasses.fields(kind)), kind=kind, added=added)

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
        if not self._synonyms or not isinstance(key, str) or len(key) > 40:
            return None
        letters = _letters(_UNIT.sub("", key))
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


_OF_JOBS = {
    "min_run": "preemptive preemptible preempt preemption allow_preemption interruptible interrupt "
    "can_interrupt pausable pause pauses can_pause may_pause allow_pause splittable split can_split "
    "divisible min_runtime min_run_time minimum_run min_run_length min_on min_on_time min_up_time "
    "min_block min_piece min_chunk",
}
_OF_RESOURCES = {
    "max_excess": "capacity max_capacity cap hard_cap limit hard_limit max maximum max_power max_load "
    "max_usage max_demand max_import max_amount max_peak max_current max_kw max_overshoot maximum_excess "
    "power_limit grid_limit import_limit load_limit peak_limit site_limit circuit_limit excess_limit "
    "connection_limit grid_connection grid_capacity upper_bound fuse",
    "peak_charges": "demand_charge demand_charges demand_rate demand_cost demand_price demand_tariff "
    "peak_cost peak_price peak_tariff peak_fee capacity_charge capacity_tariff monthly_peak charges",
    "surplus_price": "feed_in feed_in_price feed_in_tariff feed_in_rate export export_price export_tariff "
    "export_rate export_income sell_price selling_price sale_price buyback_price surplus surplus_cost",
}
USE = {
    "max_excess": "a resource's hard limit on the load above its availability",
    "peak_charges": "a resource's list of charges on its peak",
    "surplus_price": "what a resource's unused availability earns",
    "min_run": "the shortest piece, in steps, of a job that may pause",
}
"""What each added field is for."""

INSTANCE = Keys(
    ("jobs", "resources", "id", "window_extension", "additional"),
    ignored=("seed", "$schema"),
    added=_OF_JOBS | _OF_RESOURCES,  # none of them belongs here, but the warning says where
)
JOB = Keys.of(Job, _OF_JOBS)
LAG = Keys.of(Lag)
PEAK_CHARGE = Keys.of(PeakCharge)
RESOURCE = Keys.of(Resource, _OF_RESOURCES)
WINDOW_EXTENSION = Keys.of(WindowExtension)
