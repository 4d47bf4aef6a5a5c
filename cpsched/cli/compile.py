"""Compile the search kernels now, so that the first solve has them."""

import argparse

from cpsched.cli.common import Exit, UsageError, console


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command takes none."""


def run(args: argparse.Namespace) -> int:
    from cpsched.solver.jit import cache
    from cpsched.solver.warming import ensure_compiled

    if cache.lasting_root() is None:
        raise UsageError(
            f"there is no writable cache folder to keep the kernels in; name one in {cache.VARIABLE}"
        )
    errors = console(stderr=True)
    with errors.status("Compiling the kernels"):
        ensure_compiled()
    errors.print(f"The kernels are ready in {cache.folder()}", soft_wrap=True)
    return Exit.OK
