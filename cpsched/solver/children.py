"""Child processes that run a module of this package, and that never outlive their parent."""

import os
import subprocess
import sys
from pathlib import Path
from typing import BinaryIO

_IMPORT_ROOT = Path(__file__).resolve().parents[2]


def spawn(module: str, *arguments: str, **environment: str) -> subprocess.Popen[bytes]:
    """Start `python -m module` with pipes. The main script is not run again, so it needs no guard."""
    paths = os.pathsep.join([str(_IMPORT_ROOT), *filter(None, map(str, sys.path))])
    return subprocess.Popen(
        [sys.executable, "-P", "-m", module, *arguments],
        env=os.environ | {"PYTHONPATH": paths, "OPENBLAS_NUM_THREADS": "1"} | environment,
        bufsize=0,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=None if os.environ.get("CPSCHED_DEBUG") else subprocess.DEVNULL,
        start_new_session=True,  # Ctrl-C is for the parent, which then stops its children.
    )


def pipes_to_parent() -> tuple[BinaryIO, BinaryIO]:
    """In the child: the pipes from and to the parent. The first one ends when the parent does.

    Both are moved off the standard streams. What a library prints must not end up among the replies, and on
    Windows a thread that waits on standard input would block every library that loads meanwhile.
    """
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    return requests, replies
