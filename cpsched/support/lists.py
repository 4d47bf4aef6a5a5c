"""Several names in one sentence."""

from collections.abc import Sequence


def listed(names: Sequence[str], most: int = 20) -> str:
    """As in a sentence: `a, b and c`."""
    shown = list(names) if len(names) <= most else [*names[: most - 1], f"{len(names) - most + 1:,} more"]
    return " and ".join([", ".join(shown[:-1]), shown[-1]]) if len(shown) > 1 else "".join(shown)
