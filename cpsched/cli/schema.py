"""Print the JSON Schema of the instance format, for editors."""

import argparse
import json

from cpsched.cli.common import Exit, write_stdout


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command has no arguments."""


def run(args: argparse.Namespace) -> int:
    from cpsched.formats.schema import instance_schema

    write_stdout(f"{json.dumps(instance_schema(), indent=2)}\n".encode())
    return Exit.OK
