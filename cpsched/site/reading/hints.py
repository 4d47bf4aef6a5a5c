"""What the user said about one file. It wins over what the file says of itself."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import tzinfo

STAMPS = ("start", "end")
NO_COLUMN = "none"


@dataclass(frozen=True)
class Hints:
    """`columns` and `units` are by field for loads, and under its role for a series."""

    columns: Mapping[str, Sequence[str]] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    zone: tzinfo | None = None
    stamps: str | None = None
    """Whether a lone time is the "start" or the "end" of its interval."""
    totals: bool = False
    encoding: str | None = None
    fill: bool = False
    skip_bad_rows: bool = False
