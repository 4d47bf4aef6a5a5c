"""What `plan` prints while it runs and when it ends, in a planner's words."""

from rich import box
from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from cpsched.cli.progress import Words
from cpsched.result import Progress, Status
from cpsched.site import wording
from cpsched.site.answer import Answer
from cpsched.site.site import Site
from cpsched.site.wording import kilo, money
from cpsched.support.text import count, plain

_MOST_LOADS = 25
_MOST_ROWS = 40


class PlanWords(Words):
    outcome = "plan"

    def __init__(self, site: Site) -> None:
        super().__init__(f"Planning {count(len(site.loads), 'load')}")
        self._currency = site.currency and plain(site.currency)

    def figures(
        self, latest: Progress, found: Progress | None, proved: Progress | None
    ) -> list[tuple[str, str, str]]:
        if latest.cost is None:
            return [("Best bill", "-", "no plan yet")]
        return [("Best bill", money(latest.cost, self._currency), self._room(latest))]

    def line(self, step: Progress) -> str | None:
        return (
            None
            if step.cost is None
            else f"bill {money(step.cost, self._currency)}  {self._room(step)}".strip()
        )

    def _room(self, step: Progress) -> str:
        if step.cost is None or step.lower_bound is None:
            return ""
        return wording.room(step.cost, step.lower_bound, self._currency)


def verdict(answer: Answer, *, stopped: bool) -> Text:
    """The bill and how good it is, or why there is no plan."""
    result, currency = answer.result, answer.model.site.currency
    opening = f"Stopped after {result.run_time:.1f} s. " * stopped
    if result.evaluation is None:
        more_time = ["A longer --time-limit or more --effort may find one."] * (
            result.status == Status.UNKNOWN and not stopped
        )
        lines = "".join(f"\n{line}" for line in [*wording.obstacles(answer), *more_time])
        return Text.assemble(opening, (wording.assurance(answer), "bold red"), lines)
    peak = kilo(wording.bill_rows(answer)[-1][1])
    bill = plain(f"The bill is {money(result.evaluation.cost, currency)}, with a peak of {peak} kW.")
    return Text.assemble(opening, (bill, "bold"), " ", plain(wording.assurance(answer)))


def print_plan(screen: Console, answer: Answer, *, stopped: bool) -> None:
    """The runs, then the bill, which so stays on the screen."""
    if answer.runs:
        loads = wording.by_start(answer)
        header, rows = wording.run_table(answer, loads[:_MOST_LOADS])
        screen.print("", _table(header, rows[:_MOST_ROWS]), sep="\n")
        if len(loads) > _MOST_LOADS or len(rows) > _MOST_ROWS:
            screen.print(f"... and more; -o plan.xlsx writes all {count(len(loads), 'load')}.", style="dim")
        screen.print("", _table(*wording.bill_table(answer)), "", sep="\n")
    whole_lines = not screen.is_terminal  # a log is searched by line, and a screen is read by word
    screen.print(verdict(answer, stopped=stopped), soft_wrap=whole_lines)
    if answer.runs:
        screen.print(plain("The saving is {}, {}.".format(*wording.saving(answer))), soft_wrap=whole_lines)
    for note in wording.notes(answer):
        screen.print(note, style="yellow", soft_wrap=whole_lines)


def _table(header: list[str], rows: list[list[str]]) -> Table:
    label, *others = map(plain, header)
    columns = [Column(Text(title), justify="right", overflow="fold") for title in others]
    first = Column(Text(label), overflow="fold", max_width=40)
    table = Table(first, *columns, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for row in rows:
        table.add_row(*map(Text, row))
    return table
