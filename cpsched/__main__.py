"""The program's entry. It takes charge of signals before it loads anything slow."""

import os
import sys


def main() -> int:
    try:
        import signal

        # Until a command runs, there is nothing to save or to tidy up.
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda received, _frame: os._exit(128 + received))
    except KeyboardInterrupt:
        return 130
    sys.unraisablehook = _keep_exits

    from cpsched import cli

    return cli.main()


def _keep_exits(ignored: "sys.UnraisableHookArgs") -> None:
    """Python would print and drop the exit of a signal that lands in a finaliser, as imports run them."""
    if isinstance(ignored.exc_value, SystemExit) and isinstance(ignored.exc_value.code, int):
        os._exit(ignored.exc_value.code)
    sys.__unraisablehook__(ignored)


if __name__ == "__main__":
    sys.exit(main())
