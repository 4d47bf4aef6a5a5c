"""What `plan` prints while it runs and when it ends, in a planner's words."""

from rich import box
from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from cpsched.cli.chart import Glyphs
from cpsched.cli.plan_chart import plan_chart
from cpsched.cli.progress import Words
from cpsched.result import Progress, Status
from cpsched.site.model.answer import Answer
from cpsched.site.site import Site
from cpsched.site.writing import wording
from cpsched.site.writing.changes import changes
from cpsched.site.writing.wording import kilo, money
from cpsched.support.lists import listed
from cpsched.support.text import count, plain

_MOST_LOADS = 25
_MOST_ROWS = 40
_MOST_STRETCHES = 20


class PlanWords(Words):
    outcome = "plan"

    def __init__(self, site: Site) -> None:
        storage = [stock.storage for stock in site.stocks if stock.storage]
        what = [count(len(site.loads), "load")] * bool(site.loads or not storage)
        super().__init__(f"Planning {listed([*what, *(plain(each.name) for each in storage)], 4)}")
        self._label = "bill less what stays stored" if any(each.final_price for each in storage) else "bill"
        self._currency = site.currency and plain(site.currency)

    def figures(
        self, latest: Progress, found: Progress | None, proved: Progress | None
    ) -> list[tuple[str, str, str]]:
        if latest.cost is None:
            return [(f"Best {self._label}", "-", "no plan yet")]
        return [(f"Best {self._label}", money(latest.cost, self._currency), self._room(latest))]

    def line(self, step: Progress) -> str | None:
        return (
            None
            if step.cost is None
            else f"{self._label} {money(step.cost, self._currency)}  {self._room(step)}".strip()
        )

    def _room(self, step: Progress) -> str:
        if step.cost is None or step.lower_bound is None:
            return ""
        return wording.room(step.cost, step.lower_bound, self._currency)


def verdict(answer: Answer, *, stopped: bool) -> Text:
    """The bill and how good it is, or why there is no plan."""
    opening = f"Stopped after {answer.result.run_time:.1f} s. " * stopped
    if answer.bill is None:
        more_time = ["A longer --time-limit or more --effort may find one."] * (
            answer.status == Status.UNKNOWN and not stopped
        )
        lines = "".join(f"\n{line}" for line in [*wording.obstacles(answer), *more_time])
        return Text.assemble(opening, (wording.assurance(answer), "bold red"), lines)
    amount, peak = money(answer.bill.cost, answer.site.currency), kilo(answer.bill.peak_kw)
    bill = plain(f"The bill is {amount}, with a peak of {peak} kW.")
    settled = " The bill had stopped falling; --time-limit searches on." * answer.settled
    return Text.assemble(opening, (bill, "bold"), " ", plain(wording.assurance(answer)), settled)


def print_plan(screen: Console, answer: Answer, *, stopped: bool) -> None:
    """The runs, then the bill, which so stays on the screen."""
    whole_lines = not screen.is_terminal  # a log is searched by line, and a screen is read by word
    if answer.found:
        loads, short = wording.by_start(answer), wording.short_loads(answer)
        _print_some(screen, wording.run_table(answer, loads[:_MOST_LOADS]), has_more=len(loads) > _MOST_LOADS)
        _print_some(screen, wording.storage_table(answer), most=_MOST_STRETCHES)
        if answer.storage or answer.chargers:
            chart = plan_chart(answer, screen.width, Glyphs.for_console(screen))
            screen.print("", *chart, sep="\n")
        _print_some(screen, wording.short_table(answer, short[: _MOST_LOADS + 1]), most=_MOST_LOADS)
        screen.print("", _table(*wording.bill_table(answer)), "", sep="\n")
    if lines := changes(answer):
        screen.print("Since the earlier plan:", *lines, sep="\n  ", end="\n\n", soft_wrap=whole_lines)
    screen.print(verdict(answer, stopped=stopped), soft_wrap=whole_lines)
    if answer.found:
        screen.print(
            plain(wording.saving_line(answer)), *wording.worth(answer), sep="\n", soft_wrap=whole_lines
        )
    for note in wording.notes(answer):
        screen.print(note, style="yellow", soft_wrap=whole_lines)


def _print_some(
    screen: Console, table: wording.Texts, *, most: int = _MOST_ROWS, has_more: bool = False
) -> None:
    header, rows = table
    if rows:
        screen.print("", _table(header, rows[:most]), sep="\n")
    if has_more or len(rows) > most:
        screen.print("... and more; -o plan.xlsx writes all.", style="dim")


def _table(header: list[str], rows: list[list[str]]) -> Table:
    label, *others = map(plain, header)
    columns = [Column(Text(title), justify="right", overflow="fold") for title in others]
    first = Column(Text(label), overflow="fold", max_width=40)
    table = Table(first, *columns, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for row in rows:
        table.add_row(*map(Text, row))
    return table
