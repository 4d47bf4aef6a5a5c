"""Find start times that cost least, and a lower bound on the cost of any schedule."""

from __future__ import annotations

import argparse
import os
import time
from typing import TYPE_CHECKING

from cpsched.cli.common import UsageError, natural, warn, warn_or_refuse
from cpsched.cli.solving import Session, add_search_arguments

if TYPE_CHECKING:
    from cpsched.cli.outputs import Outputs
    from cpsched.formats.results import Claims
    from cpsched.instance import Instance
    from cpsched.result import Result

_READING_GRACE = 1.0  # seconds after a signal, in which a file of usual size is read and gets a schedule
_SHORTEST_SOLVE = 0.05  # seconds, when reading has used up the time limit


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("instance", metavar="INSTANCE", help="a JSON file, or - for standard input")
    parser.add_argument("--strict", action="store_true", help="refuse an instance that causes a warning")

    add_search_arguments(parser)

    add = parser.add_argument_group("replanning").add_argument
    add("--start-from", metavar="RESULT", help="begin from the schedule in this result file")
    add(
        "--now",
        type=natural,
        metavar="T",
        help="keep its starts and flows before step T; start no other job before T",
    )

    add = parser.add_argument_group("output").add_argument
    add("-o", "--output", metavar="FILE", help="write the result file (JSON)")
    add("--csv", metavar="FILE", help="write the schedule for spreadsheets")
    add("--html", metavar="FILE", help="write the report, one page that works offline")
    add("--json", action="store_true", help="print the result file, and nothing else, on standard output")
    add("-q", "--quiet", action="store_true", help="show no progress and no summary")


def run(args: argparse.Namespace) -> int:
    if args.now is not None and args.start_from is None:
        raise UsageError("--now needs --start-from, the schedule that has been followed so far")
    if args.instance == args.start_from == "-":
        raise UsageError("only one of INSTANCE and --start-from can come from standard input")
    if os.path.isdir(args.instance):
        raise UsageError(f"{args.instance} is a folder; `cpsched batch -d FOLDER` solves all files in it")
    if args.instance.lower().endswith((".sm", ".rcp", ".sch")):
        raise UsageError(f"{args.instance} is a project file; `cpsched convert` makes an instance of it")
    if args.instance.lower().endswith((".csv", ".xlsx")):
        raise UsageError(f"{args.instance} is a table; `cpsched plan {args.instance}` plans a table of loads")
    session = Session(args, _READING_GRACE)
    with session.running():
        outputs = _outputs(args)
        with session.reading():
            instance, earlier = _read(args, session)
        result = _solve(instance, earlier, args, session)
        failure = outputs.deliver(result, has_schedule=result.evaluation is not None, stopped=session.stopped)
    return session.exit_code(result, failure)


def _solve(instance: Instance, earlier: Claims | None, args: argparse.Namespace, session: Session) -> Result:
    from cpsched.cli.progress import instance_words
    from cpsched.scheduler import CpScheduler

    places, flows = (None, None) if earlier is None else (earlier.places, earlier.flows_by_step(instance))
    try:
        scheduler = CpScheduler(
            instance,
            time_limit=max(args.time_limit - (time.monotonic() - session.began), _SHORTEST_SOLVE),
            effort=args.effort,
            workers=args.workers,
            seed=args.seed,
            gap=args.gap,
            engine=args.engine,
            start_from=places,
            now=args.now,
            start_flows=flows,
        )
    except ValueError as problem:
        raise UsageError(str(problem)) from problem
    session.attach(scheduler)
    with session.showing(instance_words(instance), args.time_limit) as show:
        return scheduler.solve(show)


def _outputs(args: argparse.Namespace) -> Outputs[Result]:
    from cpsched.cli.outputs import Outputs, Target, View
    from cpsched.cli.summary import print_summary, verdict
    from cpsched.formats import dump_result
    from cpsched.formats.csv import dump_schedule
    from cpsched.report import render_html
    from cpsched.support.extras import require

    if args.html is not None:
        require("report")
    targets: list[Target[Result]] = [
        Target("--output", args.output, dump_result),
        Target("--csv", args.csv, dump_schedule),
        Target("--html", args.html, lambda result: render_html(result).encode()),
        Target("--json", "-" if args.json else None, dump_result),
    ]
    view = View(dump_result, print_summary, verdict)
    return Outputs(targets, view, inputs=[args.instance], earlier=args.start_from, quiet=args.quiet)


def _read(args: argparse.Namespace, session: Session) -> tuple[Instance, Claims | None]:
    from cpsched.formats import parse_instance, read_bytes
    from cpsched.formats.files import input_name
    from cpsched.formats.results import load_claims

    with session.waiting_for([args.instance, args.start_from]):
        data = read_bytes(args.instance)
        earlier = None if args.start_from is None else load_claims(args.start_from)
    instance = parse_instance(data, input_name(args.instance), strict=args.strict, on_warning=warn)
    if earlier is not None:
        earlier.require_schedule()
        warn_or_refuse(earlier.mismatch(instance), strict=args.strict)
    return instance, earlier
