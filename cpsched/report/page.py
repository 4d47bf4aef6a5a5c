"""The page of a result."""

from cpsched.report import facts
from cpsched.report.frame import ADVICE, MOST_LISTED_ROWS, page_html, plot_html, table_html
from cpsched.report.history import draw_history
from cpsched.report.loads import left_out
from cpsched.report.schedule import draw_schedule
from cpsched.result import Result
from cpsched.support.text import count, number, percent


def render_page(result: Result) -> str:
    instance, starts, ends = result.instance, result.start_times, result.end_times
    size = [count(len(instance.jobs), "job"), count(len(instance.resources), "resource")]
    return page_html(
        title=instance.id,
        size=[*size, count(instance.horizon, "step")],
        status=result.status,
        explanation=facts.explanation(result),
        cards=_headline(result),
        notes=[*facts.notes(result), left_out(result)],
        sections=_sections(result),
        spans=[(starts[j], ends[j]) for j in facts.start_order(result)],
    )


def _headline(result: Result) -> list[tuple[str, str, str]]:
    if result.evaluation is None:
        return []
    cards = [("Cost", number(result.cost), f"after {result.run_time:.1f} s" if result.run_time else "")]
    if result.baseline is not None:
        cards.append(("Saving", number(result.saving), facts.saving_basis(result)))
    if result.lower_bound is not None:
        cards.append(("Lower bound", number(result.lower_bound), "no schedule can cost less"))
        cards.append(("Gap", percent(result.gap), "the most that is left to gain"))
    return cards


def _sections(result: Result) -> list[str]:
    sections = [plot_html(draw_schedule(result), "schedule") + ADVICE]
    if result.evaluation is not None:
        if result.instance.resources:
            sections.append("<h2>Costs by resource</h2>" + table_html(facts.resource_table(result)))
        if result.history:
            sections.append(
                "<h2>Cost and bound over run time</h2>" + plot_html(draw_history(result), "progress")
            )
        if 0 < len(result.start_times) <= MOST_LISTED_ROWS:
            table = table_html(facts.job_table(result, facts.start_order(result), most_pieces=None))
            sections.append(f"<details><summary>The schedule as a table</summary>{table}</details>")
    return sections
