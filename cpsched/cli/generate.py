"""Write a random instance that is sure to have a schedule."""

import argparse

from cpsched.cli.common import Exit, UsageError, natural, positive_int
from cpsched.generation import FAMILIES, generate

_FAMILIES_HELP = """families:
  windows   independent jobs in wide windows; the peak costs
  chains    chains of finish-to-start lags; the peak costs
  blocks    machine runs whose blocks move as one; the peak costs
  drain     pairs whose second job runs longer the longer it waits
  solar     solar supply, a base load, hourly prices and a peak charge
  level     chains on two resources; the squared load costs
  planted   like windows, with the optimal cost in additional.optimum
  site      charging that may pause, with solar, a grid limit and monthly demand charges
  stores    like site, with as many chargers that turn down as jobs, and a battery"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = _FAMILIES_HELP
    parser.add_argument("family", metavar="FAMILY", choices=FAMILIES, help="one of the families below")
    parser.add_argument("--jobs", metavar="N", type=positive_int, default=100, help="default: 100")
    parser.add_argument("--seed", metavar="S", type=natural, default=0, help="default: 0")
    parser.add_argument("-o", "--output", metavar="FILE", default="-", help="default: standard output")


def run(args: argparse.Namespace) -> int:
    from cpsched.cli.instance_output import write_instance
    from cpsched.formats.files import check_writable

    check_writable(args.output)
    try:
        instance = generate(args.family, args.jobs, args.seed)
    except ValueError as problem:
        raise UsageError(str(problem)) from None
    write_instance(instance, args.output)
    return Exit.OK
