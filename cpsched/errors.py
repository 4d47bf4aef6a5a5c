"""The errors a user can cause."""

from collections.abc import Iterable, Sequence

_SHOWN = 20


class InstanceError(ValueError):
    """Input that cpsched cannot accept. `problems` holds every fault, `source` the file's name."""

    def __init__(self, problems: str | Iterable[str], source: str | None = None) -> None:
        self.problems = (problems,) if isinstance(problems, str) else tuple(problems)
        self.source = source
        super().__init__(self.problems, source)

    def __str__(self) -> str:
        prefix = f"{self.source}: " if self.source else ""
        if len(self.problems) == 1:
            return prefix + self.problems[0]
        return "\n  ".join([f"{prefix}{len(self.problems):,} problems", *shortened(self.problems)])


def shortened(lines: Sequence[str]) -> list[str]:
    """The first lines, and a count of the rest."""
    rest = len(lines) - _SHOWN
    return [*lines[:_SHOWN], f"... and {rest:,} more"] if rest > 0 else list(lines)
