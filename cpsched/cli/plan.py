"""Plan a site: from a table of loads, prices and a tariff to when each load runs, and the bill.

To try it: cpsched plan --example depot
"""

from __future__ import annotations

import argparse
import os
import shlex
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import fields
from typing import TYPE_CHECKING, Any

from cpsched.cli.common import Exit, UsageError, console, plain, warn
from cpsched.cli.solving import Session, add_search_arguments
from cpsched.site.description import OPTIONS, Description, Section, Shape

if TYPE_CHECKING:
    from cpsched.cli.outputs import Outputs
    from cpsched.result import Progress
    from cpsched.site.model.answer import Answer
    from cpsched.site.site import Site

_READING_GRACE = 2.0  # seconds after a signal, in which tables of usual size are read and get a plan
# Scripts may shorten a flag. These short forms were clear before other flags began alike.
_SHORT_FORMS = {
    "--export-price": "--exp --expo --expor --export --export-",
    "--base-load": "--b --ba",
    "--column": "--c --co",
    "--unit": "--u --un",
    "--gap": "--g",
    "--engine": "--en",
    "--start-from": "--sta",
    "--now": "--n --no",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    start = parser.add_mutually_exclusive_group()
    start.add_argument(
        "loads",
        metavar="SITE",
        nargs="?",
        help="a site file (.toml), or a CSV or .xlsx file with one row for each load",
    )
    start.add_argument(
        "--example", metavar="FOLDER", help="write a small site to start from, and its command"
    )
    groups = {section: parser.add_argument_group(section.value) for section in Section}
    for name, option in OPTIONS.items():
        by_shape: dict[Shape, dict[str, Any]] = {
            Shape.SWITCH: {"action": argparse.BooleanOptionalAction},
            Shape.PAIRS: {"action": "append", "type": _pair, "metavar": option.metavar},
            Shape.NAMES: {"action": "append", "metavar": option.metavar},
        }
        settings = by_shape.get(option.shape, {"metavar": option.metavar})
        if option.flag:
            groups[option.section].add_argument(option.flag, dest=name, help=option.help, **settings)

    add_search_arguments(parser, settles=True)

    add = parser.add_argument_group("output").add_argument
    add(
        "-o",
        "--output",
        metavar="FILE",
        action="append",
        default=[],
        help="write .xlsx, .csv, .json or .html; may be repeated",
    )
    add("--html", metavar="FILE", help="write one page with charts, which works offline")
    add("--instance", metavar="FILE", help="write the instance that was built, for `cpsched solve`")
    add("--json", action="store_true", help="print the JSON plan, and nothing else, on standard output")
    add("-q", "--quiet", action="store_true", help="show no progress and no summary")
    for flag, forms in _SHORT_FORMS.items():
        # This lets argparse take them, and keeps them out of the help.
        parser._option_string_actions.update(
            dict.fromkeys(forms.split(), parser._option_string_actions[flag])
        )


def run(args: argparse.Namespace) -> int:
    if args.example is not None:
        return _write_example(args.example)
    if args.loads is None and not args.battery:
        raise UsageError("name a site file or a table of loads; `cpsched plan --example depot` writes both")
    session = Session(args, _READING_GRACE)
    with session.running():
        from cpsched.site.description.site_file import describe, files_of, is_site_file

        description = describe(_given(args))
        inputs = [*files_of(description), *[args.loads] * is_site_file(args.loads)]
        if [*inputs, args.start_from].count("-") > 1:
            raise UsageError("only one file can come from standard input")
        outputs = _outputs(args, inputs, session)
        answer = _plan(description, args, session, inputs)
        for doubt in answer.doubts:
            warn(doubt)
        failure = outputs.deliver(answer, has_schedule=answer.found, stopped=session.stopped)
    return session.exit_code(answer.result, failure)


def _pair(text: str) -> tuple[str, str]:
    name, _, value = text.partition("=")
    if not name.strip() or not value.strip():
        raise argparse.ArgumentTypeError(f"expected a name, = and a text, got {text!r}")
    return name, value.strip()


def _given(args: argparse.Namespace) -> dict[str, Any]:
    given = {name: getattr(args, name, None) for name in OPTIONS}
    for name, pairs in given.items():
        if OPTIONS[name].shape is Shape.PAIRS and pairs:
            given[name] = {key: [value for other, value in pairs if other == key] for key, _ in pairs}
    return given


def _write_example(folder: str) -> int:
    from cpsched.site.description.example import write_example

    command = shlex.join(["cpsched", "plan", write_example(folder), "-o", os.path.join(folder, "plan.xlsx")])
    console(stderr=True).print(f"Wrote a made-up depot to {plain(folder)}. Plan it with:", soft_wrap=True)
    print(command)
    return Exit.OK


def _outputs(args: argparse.Namespace, inputs: list[str], session: Session) -> Outputs[Answer]:
    from cpsched.cli.outputs import Outputs, Target, View
    from cpsched.cli.plan_view import print_plan, verdict
    from cpsched.formats import dump_instance
    from cpsched.site.writing import dump_json, dump_page, dump_workbook, writer_for
    from cpsched.support.extras import require

    if args.html is not None:
        require("report")
    targets: list[Target[Answer]] = [
        *(Target("--output", path, writer_for(path)) for path in args.output),
        Target("--html", args.html, dump_page),
        Target("--instance", args.instance, lambda answer: dump_instance(answer.model.instance)),
        Target("--json", "-" if args.json else None, dump_json),
    ]
    # A large workbook takes many seconds, so it comes last and gives way to a signal.
    slow = [
        Target(each.flag, each.path, session.stoppable(each.dump))
        for each in targets
        if each.dump is dump_workbook
    ]
    targets = [*(each for each in targets if each.dump is not dump_workbook), *slow]
    replans = args.start_from is not None or args.now is not None
    view = View(dump_json, print_plan, verdict)
    return Outputs(
        targets, view, inputs=inputs, earlier=args.start_from, quiet=args.quiet, keeps_files=replans
    )


def _plan(description: Description, args: argparse.Namespace, session: Session, inputs: list[str]) -> Answer:
    from cpsched.cli.plan_view import PlanWords
    from cpsched.site.flow import USUAL_SECONDS, Flow, Search

    search = Search(**{each.name: getattr(args, each.name) for each in fields(Search)})
    flow = Flow(description, search, began=session.began)
    session.attach(flow)
    views: list[Callable[[Progress], None]] = []
    with ExitStack() as stage:

        def on_site(site: Site) -> None:
            stage.close()
            _tell(site, quiet=args.quiet)
            views.append(
                stage.enter_context(session.showing(PlanWords(site), args.time_limit or USUAL_SECONDS))
            )

        stage.enter_context(session.reading())
        stage.enter_context(session.waiting_for([*inputs, args.start_from]))
        return flow.run(on_site, lambda progress: views[0](progress))


def _tell(site: Site, *, quiet: bool) -> None:
    screen = console(stderr=True)
    for line in () if quiet else site.understood:
        screen.print(plain(line), style="dim", soft_wrap=not screen.is_terminal)
    for doubt in site.doubts:
        warn(doubt)
