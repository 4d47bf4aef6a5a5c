"""A series as it was read, and its values over the steps of a plan."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from cpsched.errors import InstanceError
from cpsched.site.clock import DAY, Timeline, span_text
from cpsched.site.reading.series.ordering import Flaw
from cpsched.site.reading.series.rows import Rows
from cpsched.support.arrays import Floats
from cpsched.support.lists import listed

_MOST_SPANS = 4


@dataclass(frozen=True)
class Series:
    """Values in kW or money per kWh. Rows that are missing or have a flaw are left out."""

    source: str
    role: str
    rows: Rows
    flaws: list[Flaw]
    currency: str | None
    note: str
    doubts: list[str]
    fills: bool
    in_year: "Callable[[int], Series] | None" = None
    """For a typical year, which has no year of its own."""

    @property
    def span(self) -> tuple[int, int] | None:
        """The first begin and the last end."""
        begins, ends, _ = self.rows
        return (int(begins[0]), int(ends[-1])) if len(begins) and not self.in_year else None

    def on(self, timeline: Timeline, needed_from: int = 0) -> tuple[Floats, list[str]]:
        """The mean over each step, and the warnings. A gap is NaN before `needed_from`, and else refused."""
        if self.in_year:
            return self._in_years(self.in_year, timeline).on(timeline, needed_from)
        rows, warnings = self.rows, list(self.doubts)
        needed = timeline.instant(needed_from), timeline.end
        if (gaps := rows.gaps(*needed)) and self.fills:
            warnings.append(f"{self.source}: {self._lack(gaps, timeline)}; those of a day earlier are taken")
            rows = rows.filled(gaps, timeline.zone)
            gaps = rows.gaps(*needed)
        if gaps:
            raise InstanceError(self._refusal(gaps, timeline), self.source)
        return rows.means(timeline.edges), warnings

    def _in_years(self, in_year: "Callable[[int], Series]", timeline: Timeline) -> "Series":
        first, last = (
            datetime.fromtimestamp(each, timeline.zone).year
            for each in (timeline.begin - DAY, timeline.end + DAY)
        )
        years = [in_year(year) for year in range(first, last + 1)]
        rows = Rows(*map(np.concatenate, zip(*(each.rows for each in years), strict=True)))
        return replace(
            years[0], rows=rows, flaws=[flaw for each in years for flaw in each.flaws], in_year=None
        )

    def _lack(self, gaps: list[tuple[int, int]], timeline: Timeline) -> str:
        spans = [
            span_text(begin, end, timeline.zone) if k < _MOST_SPANS else ""
            for k, (begin, end) in enumerate(gaps)
        ]
        return f"has no {self.role} from {listed(spans, _MOST_SPANS)}"

    def _refusal(self, gaps: list[tuple[int, int]], timeline: Timeline) -> str:
        zone, span = timeline.zone, self.span
        may_fill = span and not self.fills and span[0] + DAY <= gaps[0][0]
        fill = ". --fill takes the values of a day earlier" * bool(may_fill)
        for begin, end in gaps[:_MOST_SPANS]:
            for flaw in self.flaws:
                if flaw.begin < end and begin < flaw.end:
                    return flaw.problem + fill
        plan = f"The plan runs from {timeline.span(0, timeline.steps)} ({zone})"
        values = f"the values from {span_text(*span, zone)}" if span else "all values are missing"
        advice = "Get a file that covers the plan, or check --day, --timezone and --zone"
        return ". ".join([self._lack(gaps, timeline), f"{plan}, and {values}", advice + fill, *self.doubts])
