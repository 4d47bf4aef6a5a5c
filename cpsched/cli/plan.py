"""Plan a site: from a table of loads, prices and a tariff to when each load runs, and the bill.

To try it: cpsched plan --example depot
"""

from __future__ import annotations

import argparse
import os
import shlex
from typing import TYPE_CHECKING, Any

from cpsched.cli.common import Exit, UsageError, console, plain, warn
from cpsched.cli.solving import Session, add_search_arguments

if TYPE_CHECKING:
    from cpsched.cli.outputs import Outputs
    from cpsched.site.answer import Answer
    from cpsched.site.site import Site

_READING_GRACE = 2.0  # seconds after a signal, in which tables of usual size are read and get a plan
_SERIES = {
    "prices": "money per kWh from the grid (default: 0)",
    "export_price": "money per kWh fed in (default: 0)",
    "solar": "kW that the site generates (default: 0)",
    "base_load": "kW that it draws beside the loads (default: 0)",
    "limit": "kW from the grid that are never passed",
}
_PASSED_ON = (
    *_SERIES,
    "demand_charge",
    "tariff",
    "timezone",
    "step",
    "day",
    "dates",
    "power",
    "start_from",
    "now",
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    start = parser.add_mutually_exclusive_group()
    start.add_argument(
        "loads", metavar="LOADS", nargs="?", help="a CSV or .xlsx file with one row for each load"
    )
    start.add_argument(
        "--example", metavar="FOLDER", help="write a small site to start from, and its command"
    )

    add = parser.add_argument_group(
        "the site (X is a number, or a CSV or .xlsx file of times and values)"
    ).add_argument
    for name, meaning in _SERIES.items():
        add("--" + name.replace("_", "-"), metavar="X", help=meaning)
    add("--demand-charge", metavar="PRICE", help="money per kW of each calendar month's highest step")
    add("--tariff", metavar="FILE", help="prices by time of use, and demand charges (TOML)")

    add = parser.add_argument_group("reading").add_argument
    add(
        "--timezone",
        metavar="ZONE",
        help="of times without an offset, and of all output (default: the machine's)",
    )
    add(
        "--step",
        default="15min",
        metavar="LENGTH",
        help="the length of a step; it divides an hour (default: 15min)",
    )
    add("--day", metavar="DATE", help="the day of times that have no date (default: tomorrow)")
    add("--dates", choices=("day-first", "month-first"), help="for files that leave 03/04/2025 open")
    add("--power", metavar="KW", help="for loads that give only their energy")
    pairs: dict[str, Any] = {"action": "append", "type": _pair, "default": []}
    add(
        "--column",
        metavar="NAME=HEADER",
        help="name a column by how its header begins: deadline=Abfahrt",
        **pairs,
    )
    add("--unit", metavar="NAME=UNIT", help="give a column its unit: prices=EUR/MWh", **pairs)

    add_search_arguments(parser)

    add = parser.add_argument_group("replanning").add_argument
    add("--start-from", metavar="PLAN", help="begin from this JSON plan; loads are matched by name")
    add("--now", metavar="TIME", help="keep what began before this time; start nothing else before it")

    add = parser.add_argument_group("output").add_argument
    add(
        "-o",
        "--output",
        metavar="FILE",
        action="append",
        default=[],
        help="write .xlsx, .csv or .json; may be repeated",
    )
    add("--html", metavar="FILE", help="write one page with charts, which works offline")
    add("--instance", metavar="FILE", help="write the instance that was built, for `cpsched solve`")
    add("--json", action="store_true", help="print the JSON plan, and nothing else, on standard output")
    add("-q", "--quiet", action="store_true", help="show no progress and no summary")


def run(args: argparse.Namespace) -> int:
    if args.example is not None:
        return _write_example(args.example)
    if args.loads is None:
        raise UsageError("name a table of loads; `cpsched plan --example depot` writes one to start from")
    named = [path for path in (args.loads, args.tariff, *(getattr(args, name) for name in _SERIES)) if path]
    if [*named, args.start_from].count("-") > 1:
        raise UsageError("only one file can come from standard input")
    session = Session(args, _READING_GRACE)
    with session.running():
        from cpsched.cli.plan_view import PlanWords
        from cpsched.site.answer import Answer
        from cpsched.site.model import build
        from cpsched.site.reading.sheets import file_of
        from cpsched.site.replan import earlier_places

        inputs = [path for path, _ in map(file_of, named) if path == "-" or os.path.exists(path)]
        outputs = _outputs(args, inputs)
        with session.reading(), session.waiting_for([*inputs, args.start_from]):
            model = build(_read(args))
            places = earlier_places(model)
        earlier = None if args.start_from is None else places.by_job
        result = session.solve(model.instance, PlanWords(model.site), earlier, model.now)
        answer, planned = Answer(model, places, result), result.evaluation is not None
        failure = outputs.deliver(answer, has_schedule=planned, stopped=session.stopped)
    return session.exit_code(result, failure)


def _pair(text: str) -> tuple[str, str]:
    name, _, value = text.partition("=")
    if not name.strip() or not value.strip():
        raise argparse.ArgumentTypeError(f"expected a name, = and a text, got {text!r}")
    return name, value.strip()


def _write_example(folder: str) -> int:
    from cpsched.site.example import write_example

    command = shlex.join(["cpsched", "plan", *write_example(folder), "-o", os.path.join(folder, "plan.xlsx")])
    console(stderr=True).print(f"Wrote a made-up depot to {plain(folder)}. Plan it with:", soft_wrap=True)
    print(command)
    return Exit.OK


def _outputs(args: argparse.Namespace, inputs: list[str]) -> Outputs[Answer]:
    from cpsched.cli.outputs import Outputs, Target, View
    from cpsched.cli.plan_view import print_plan, verdict
    from cpsched.formats import dump_instance
    from cpsched.site.export import dump_json, writer_for
    from cpsched.support.extras import require

    if args.html is not None:
        require("report")
    targets: list[Target[Answer]] = [
        *(Target("--output", path, writer_for(path)) for path in args.output),
        Target("--html", args.html, _dump_page),
        Target("--instance", args.instance, lambda answer: dump_instance(answer.model.instance)),
        Target("--json", "-" if args.json else None, dump_json),
    ]
    view = View(dump_json, print_plan, verdict)
    return Outputs(targets, view, inputs=inputs, earlier=args.start_from, quiet=args.quiet)


def _dump_page(answer: Answer) -> bytes:
    from cpsched.cli.plan_page import render_plan

    return render_plan(answer).encode()


def _read(args: argparse.Namespace) -> Site:
    from cpsched.site.site import read_site

    columns: dict[str, list[str]] = {}
    for name, header in args.column:
        columns.setdefault(name, []).append(header)
    options = {name: getattr(args, name) for name in _PASSED_ON}
    site = read_site(args.loads, columns=columns, units=dict(args.unit), **options)
    screen = console(stderr=True)
    for line in () if args.quiet else site.understood:
        screen.print(plain(line), style="dim", soft_wrap=not screen.is_terminal)
    for doubt in site.doubts:
        warn(doubt)
    return site
