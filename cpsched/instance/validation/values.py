"""Numbers, lists and objects, as people write them."""

import math
import re
from collections.abc import Hashable, Iterable, Mapping, Set
from contextlib import suppress
from decimal import Decimal
from numbers import Rational, Real
from typing import Any

import orjson

from cpsched.instance.validation.findings import Findings, Place, show
from cpsched.instance.validation.keys import USE, Keys
from cpsched.instance.validation.limits import MAX_TIME

_NUMBER = re.compile(r"[+-]?(\d++\.?\d*+|\.\d++)(e[+-]?\d++)?", re.ASCII | re.IGNORECASE)
_WITH_COMMA = re.compile(r"[+-]?[\d. ]*+,\d[\d,.]*+")
_PLAIN_DATA = orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_NON_STR_KEYS


class ValueReader(Findings):
    """Each method gives a value in its normal form, or notes a problem and gives None or an empty value.

    Scalars come with their parent's place and their key, so a clean one costs a single test.
    """

    def number(self, value: Any, parent: Place, key: object, low: float = -math.inf) -> float | None:
        number = value if type(value) is float else _as_float(value)
        if number is not None and low <= number and math.isfinite(number):
            return number
        if value is None:
            message = "is missing; expected a number"
        elif isinstance(value, str) and _WITH_COMMA.fullmatch(value.strip()):
            message = f"{show(value)} has a decimal comma or thousands separator; write numbers like 1234.5"
        elif number is None:
            message = f"expected a number, not {show(value)}"
        elif not math.isfinite(number):
            message = f"expected a finite number within the limit of a double, not {show(value)}"
        else:
            message = f"must not be negative, but is {show(value)}"
        self.problem((parent, key), message)
        return None

    def whole(self, value: Any, parent: Place, key: object, low: int = 0, high: int = MAX_TIME) -> int | None:
        if type(value) is int and low <= value <= high:
            return value
        number = self.number(value, parent, key, 0 if low == 0 else -math.inf)
        if number is None:
            return None
        if not number.is_integer():
            self.problem((parent, key), f"expected a whole number, not {show(value)}")
        elif not low <= number <= high:
            self.problem((parent, key), f"{show(value)} is beyond the limit of 2^{high.bit_length() - 1}")
        else:
            return int(number)
        return None

    def positive(self, value: Any, parent: Place, key: object) -> int | None:
        """A whole number from 1 on."""
        if isinstance(value, bool) or ((number := _as_float(value)) is not None and number < 1):
            self.problem((parent, key), f"expected a whole number of steps, at least 1, not {show(value)}")
            return None
        return self.whole(value, parent, key)

    def flag(self, value: Any, parent: Place, key: object) -> bool:
        if isinstance(value, Hashable) and value in (True, False):
            return bool(value)
        self.problem((parent, key), f"expected true or false, not {show(value)}")
        return False

    def text(self, value: Any, parent: Place, key: object) -> str:
        if isinstance(value, str) or _as_float(value) is not None:
            with suppress(ValueError):  # half a surrogate pair cannot be written back
                return str(value).encode().decode()
        self.problem((parent, key), f"expected text, not {show(value)}")
        return ""

    def items(self, value: Any, place: Place) -> list[Any] | None:
        """A list; null is an empty one."""
        if value is None:
            return []
        if is_list(value):
            return list(value)
        self.problem(place, f"expected a list, not {show(value)}")
        return None

    def pairs(self, value: Any, place: Place, shape: str) -> Iterable[tuple[Place, Any, Any]]:
        """The place and the two halves of each entry in a list of pairs."""
        for k, entry in enumerate(self.items(value, place) or ()):
            if not isinstance(entry, list | tuple) and not getattr(entry, "ndim", 0):
                self.problem((place, k), f"expected a pair {shape}, not {show(entry)}")
            elif len(entry) != 2:
                comma = "; is there a decimal comma?" if len(entry) in (3, 4) else ""
                self.problem((place, k), f"expected a pair {shape}, not a list of {len(entry)}{comma}")
            else:
                first, second = entry
                yield (place, k), first, second

    def mapping(self, value: Any, place: Place, holding: str = "") -> Mapping[Any, Any] | None:
        if type(value) is dict or isinstance(value, Mapping):
            return value
        if isinstance(value, list | tuple) and not value:  # some languages write {} as []
            return {}
        self.problem(place, f"expected an object{holding}, not {show(value)}")
        return None

    def record(self, value: Any, place: Place, keys: Keys) -> Mapping[str, Any] | None:
        """The fields of an object or a dataclass, under their proper names."""
        if type(value) is dict and keys.known.issuperset(value):
            return value
        if keys.kind and isinstance(value, keys.kind):
            return {name: getattr(value, name) for name in keys.fields}
        if (written := self.mapping(value, place)) is None:
            return None
        names = [keys.proper(key) for key in written]
        present, fields = set(names), {}
        for name, (key, entry) in zip(names, written.items(), strict=True):
            if name in fields:
                self.problem((place, key), f'the key "{name}" is given twice, in different spellings')
            elif name is not None:
                fields[name] = entry
            elif meant := keys.near_miss(key, present):
                self.problem((place, key), f'unknown key; did you mean "{keys.resembled(key) or meant}"?')
                if meant not in present:
                    fields.setdefault(meant, entry)  # or it would be reported as missing too
            elif meant := keys.resembled(key):
                advice = f'did you mean "{meant}", {USE[meant]}?'
                self.warn((place, key), f"unknown key {show(key)} is ignored; {advice}")
            else:
                self.warn((place, key), f'unknown key {show(key)} is ignored; notes belong in "additional"')
        return fields

    def additional(self, value: Any, parent: Place) -> dict[str, Any]:
        """A deep copy as JSON data."""
        if value is None or not (tags := self.mapping(value, (parent, "additional"))):
            return {}
        try:
            # Nested as deep as a result file nests it, so that writing one cannot fail later.
            copy: dict[str, Any] = orjson.loads(orjson.dumps([[[tags]]], _plain, _PLAIN_DATA))[0][0][0]
        except TypeError as error:
            self.problem((parent, "additional"), f"cannot be stored as JSON ({error})")
            return {}
        return copy


def is_list(value: object) -> bool:
    is_other = isinstance(value, str | bytes | Mapping | Set) or getattr(value, "ndim", 1) == 0
    return isinstance(value, Iterable) and not is_other


def _plain(value: object) -> object:
    if isinstance(value, Mapping):
        return dict(value)
    if (number := _as_float(value)) is not None:
        return number
    raise TypeError


def _as_float(value: Any) -> float | None:
    try:
        if type(value) is int or (isinstance(value, Rational) and not isinstance(value, bool)):
            return float(value)
        if isinstance(value, str):
            text = value.strip().replace("\N{MINUS SIGN}", "-")
            return float(text) if _NUMBER.fullmatch(text) else None
        # By way of its digits, a float32 0.1 stays 0.1.
        return float(str(value)) if isinstance(value, Real | Decimal) else None
    except OverflowError:
        return math.inf
    except (TypeError, ValueError):
        return None
