"""The page of a result."""

from cpsched.instance import Store
from cpsched.report import facts
from cpsched.report.frame import ADVICE, MOST_LISTED_ROWS, page_html, plot_html, table_html
from cpsched.report.gantt import Row, gantt_rows
from cpsched.report.history import draw_history
from cpsched.report.loads import left_out
from cpsched.report.schedule import draw_schedule
from cpsched.report.stores import store_table
from cpsched.result import Result
from cpsched.support.text import count, percent

_MOST_OPEN_STORES = 12


def render_page(result: Result) -> str:
    instance = result.instance
    size = [count(len(instance.jobs), "job"), count(len(instance.resources), "resource")]
    if instance.stores:
        size.append(count(len(instance.stores), "store"))
    return page_html(
        title=instance.id,
        size=[*size, count(instance.horizon, "step")],
        status=result.status,
        explanation=facts.explanation(result),
        cards=_headline(result),
        notes=[*facts.notes(result), left_out(result)],
        sections=_sections(result),
        spans=[_span(row) for row in gantt_rows(result)],
    )


def _span(row: Row) -> tuple[int, int]:
    """When a zoom keeps the row in view. A battery is always busy, and would keep all after it."""
    start = row.spans[0][0]
    return start, start if isinstance(row.owner, Store) and row.owner.max_discharge else row.end


def _headline(result: Result) -> list[tuple[str, str, str]]:
    if result.evaluation is None:
        return []
    took = f"after {result.run_time:.1f} s" if result.run_time else ""
    cards = [("Cost", facts.figure(result, result.cost), took)]
    if result.baseline is not None:
        cards.append(("Saving", facts.figure(result, result.saving), facts.saving_basis(result)))
    if result.lower_bound is not None:
        cards.append(("Lower bound", facts.figure(result, result.lower_bound), "no schedule can cost less"))
        cards.append(("Gap", percent(result.gap), "the most that is left to gain"))
    return cards


def _sections(result: Result) -> list[str]:
    sections = [plot_html(draw_schedule(result), "schedule") + ADVICE]
    if result.evaluation is not None:
        if result.instance.resources:
            sections.append("<h2>Costs by resource</h2>" + table_html(facts.resource_table(result)))
        if stores := len(result.instance.stores):
            table = table_html(store_table(result, MOST_LISTED_ROWS))
            folded = f"<details><summary>The stores as a table</summary>{table}</details>"
            sections.append(folded if stores > _MOST_OPEN_STORES else f"<h2>Stores</h2>{table}")
        if result.history:
            sections.append(
                "<h2>Cost and bound over run time</h2>" + plot_html(draw_history(result), "progress")
            )
        if 0 < len(result.start_times) <= MOST_LISTED_ROWS:
            table = table_html(facts.job_table(result, facts.start_order(result), most_pieces=None))
            sections.append(f"<details><summary>The schedule as a table</summary>{table}</details>")
    return sections
