"""Users' text and numbers, as the terminal and the report show them."""

import math
import re

# Control characters, line separators, text-direction overrides and halves of surrogate pairs.
_HARMFUL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def plain(text: object) -> str:
    """The text on one line, with control characters spelled out, as in `\\x1b`."""
    return _HARMFUL.sub(lambda match: ascii(match[0])[1:-1], str(text))


def number(value: float | None) -> str:
    """Six significant digits, or every digit before the point."""
    if value is None:
        return "-"
    return f"{value:,.0f}" if 1e5 <= abs(value) < 1e15 else f"{value + 0.0:,.6g}"


def percent(share: float | None) -> str:
    if share is None or not math.isfinite(share):
        return "-"
    if share >= 10:
        return ">999%"
    return "<0.01%" if 1e-6 < share < 1e-4 else f"{round(100 * share, 2) + 0.0:.4g}%"


def count(amount: int, noun: str) -> str:
    return f"{amount:,} {noun}{'' if amount == 1 else 's'}"
