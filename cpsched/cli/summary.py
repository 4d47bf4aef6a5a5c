"""What a solve prints when it ends."""

from collections.abc import Iterable
from itertools import zip_longest

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from cpsched.cli.chart import Glyphs, legend, load_chart
from cpsched.cli.store_chart import store_chart
from cpsched.report import facts
from cpsched.report.loads import left_out, loads
from cpsched.report.stores import courses, store_table
from cpsched.result import Result, Status
from cpsched.support.text import count, percent, plain

_MOST_JOBS = 20
_MOST_STORES = 12
_NARROWEST_LABEL = 12
_WIDEST_CHART = 160
_STYLES = {
    Status.OPTIMAL: "bold green",
    Status.FEASIBLE: "bold cyan",
    Status.INFEASIBLE: "bold red",
    Status.UNKNOWN: "bold yellow",
}


def verdict(result: Result, *, stopped: bool) -> Text:
    """The result in one line."""
    if result.evaluation is None:
        return _status_line(result, stopped, facts.explanation(result))
    cost, bound = facts.figure(result, result.cost), facts.figure(result, result.lower_bound)
    return _status_line(result, stopped, f"cost {cost}, lower bound {bound}, gap {percent(result.gap)}")


def print_summary(screen: Console, result: Result, *, stopped: bool) -> None:
    """The schedule and the charts, then the costs, which so stay on the screen."""
    if result.evaluation is not None:
        _print_schedule(screen, result)
        _print_stores(screen, result)
        _print_charts(screen, result)
        if result.instance.resources:
            _print_table(screen, facts.resource_table(result))
        screen.print()
    screen.print(_status_line(result, stopped, facts.explanation(result)), soft_wrap=True)
    if result.evaluation is not None:
        screen.print(_headline(result))
    elif result.status == Status.UNKNOWN and not stopped:
        screen.print("A longer --time-limit may find one.")
    for note in facts.notes(result):
        screen.print(note, style="yellow", soft_wrap=True)


def _status_line(result: Result, stopped: bool, detail: str) -> Text:
    when = f"{', stopped' if stopped else ''} after {result.run_time:.1f} s"
    status = (str(result.status), _STYLES[result.status])
    return Text.assemble((plain(result.instance.id), "bold"), ": ", status, f"{when}: {detail}")


def _headline(result: Result) -> Table:
    grid = Table.grid(padding=(0, 2))
    grid.add_column(no_wrap=True)
    grid.add_column(justify="right", style="bold", no_wrap=True)
    grid.add_column(overflow="fold")
    grid.add_row("Cost", facts.figure(result, result.cost))
    grid.add_row("Lower bound", facts.figure(result, result.lower_bound), f"gap {percent(result.gap)}")
    if result.baseline is not None:
        grid.add_row("Saving", facts.figure(result, result.saving), facts.saving_basis(result))
    return grid


def _print_schedule(screen: Console, result: Result) -> None:
    order = facts.start_order(result)
    if not order:
        return
    screen.print()
    hidden = len(order) - _MOST_JOBS
    if hidden <= 1:
        _print_table(screen, facts.job_table(result, order))
        screen.print()
        return
    table = facts.job_table(result, order[: _MOST_JOBS - 5] + order[-5:])
    table.rows.insert(-5, [f"... {hidden:,} more"])
    _print_table(screen, table)
    screen.print(f"--csv or -o writes all {count(len(order), 'job')}.\n", style="dim")


def _print_stores(screen: Console, result: Result) -> None:
    stores = result.instance.stores
    if not stores:
        return
    if not result.instance.jobs:
        screen.print()
    _print_table(screen, store_table(result, _MOST_STORES))
    if len(stores) > _MOST_STORES:
        screen.print(f"--csv or -o writes all {count(len(stores), 'store')}.", style="dim")
    screen.print()
    for course in courses(result):
        for line in store_chart(course, min(screen.width, _WIDEST_CHART), Glyphs.for_console(screen)):
            screen.print(line, no_wrap=True, overflow="crop")
    screen.print()


def _print_charts(screen: Console, result: Result) -> None:
    glyphs = Glyphs.for_console(screen)
    drawn = loads(result)
    for load in drawn:
        for line in load_chart(load, min(screen.width, _WIDEST_CHART), glyphs):
            screen.print(line, no_wrap=True, overflow="crop")
    if drawn:
        screen.print(legend(glyphs, limited=any(load.resource.max_excess is not None for load in drawn)))
        if note := left_out(result):
            screen.print(note, style="dim")
        screen.print()


def _print_table(screen: Console, content: facts.Table) -> None:
    """Where room is short, labels fold first; then the window goes; then columns move to a further table."""
    (label, labels), *rest = (
        (title, cells) for title, *cells in zip_longest(content.header, *content.rows, fillvalue="")
    )
    columns = dict(rest)
    room = screen.width - min(_width(label, labels), _NARROWEST_LABEL)

    def fits(titles: Iterable[str]) -> bool:
        return sum(_width(title, columns[title]) for title in titles) <= room

    if not fits(columns):
        columns.pop("Window", None)
    groups: list[list[str]] = []
    for title in columns:
        if groups and fits([*groups[-1], title]):
            groups[-1].append(title)
        else:
            groups.append([title])
    for titles in groups:
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
        table.add_column(label, overflow="fold", max_width=48)
        for title in titles:
            table.add_column(title, justify="right", no_wrap=fits(titles), overflow="fold")
        for row in zip(labels, *(columns[title] for title in titles), strict=True):
            if titles is groups[0] or any(row[1:]):
                table.add_row(*map(Text, row))
        if titles is not groups[0]:
            screen.print()
        screen.print(table)


def _width(title: str, cells: list[str]) -> int:
    return max(map(len, [title, *cells])) + 2
