"""Turn a PSPLIB (.sm), Patterson (.rcp) or ProGen/max (.sch) project into an instance."""

import argparse

from cpsched.cli.common import Exit, natural, positive_float, warn


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a single-mode project; - is standard input")
    parser.add_argument("-o", "--output", metavar="INSTANCE", default="-", help="default: standard output")
    deadline = parser.add_mutually_exclusive_group()
    deadline.add_argument("--deadline", metavar="T", type=natural, help="the step by which all jobs end")
    deadline.add_argument(
        "--deadline-factor",
        metavar="F",
        type=positive_float,
        help="the deadline as F times the critical path, rounded up (default: 1.5)",
    )
    parser.add_argument(
        "--objective",
        choices=("peak", "level", "overshoot"),
        default="peak",
        help="what costs: each resource's peak (default), its squared usage, or usage above its capacity",
    )


def run(args: argparse.Namespace) -> int:
    from cpsched.cli.instance_output import write_instance
    from cpsched.conversion import convert
    from cpsched.formats.files import check_writable

    check_writable(args.output, inputs=[args.file])
    instance = convert(
        args.file,
        deadline=args.deadline,
        deadline_factor=args.deadline_factor,
        objective=args.objective,
        on_warning=warn,
    )
    write_instance(instance, args.output)
    return Exit.OK
