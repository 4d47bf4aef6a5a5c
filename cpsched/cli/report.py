"""Draw a result as one HTML page that works offline."""

import argparse

from cpsched.cli.common import Exit, UsageError, console, plain, warn
from cpsched.support.extras import require


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("instance", metavar="INSTANCE", help="the instance that was solved")
    parser.add_argument("result", metavar="RESULT", help="a result file, or a solution file of TCPSPSuite")
    parser.add_argument("-o", "--output", metavar="FILE", required=True, help="the page to write")
    parser.add_argument("--strict", action="store_true", help="refuse an instance that causes a warning")


def run(args: argparse.Namespace) -> int:
    require("report")
    from cpsched.formats import load_instance, load_result
    from cpsched.formats.files import check_writable, write_atomically
    from cpsched.report import render_html

    if args.instance == args.result == "-":
        raise UsageError("only one of INSTANCE and RESULT can come from standard input")
    check_writable(args.output, inputs=[args.instance, args.result])
    instance = load_instance(args.instance, strict=args.strict, on_warning=warn)
    page = render_html(load_result(args.result, instance)).encode()
    write_atomically(args.output, page)
    if args.output != "-":
        console(stderr=True).print(f"Wrote {plain(args.output)}", soft_wrap=True)
    return Exit.OK
