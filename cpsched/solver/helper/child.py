"""The helper process itself. It imports one module, and gives each task to that module's `answer`."""

import gc
import os
import sys
import threading
import traceback
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from queue import SimpleQueue
from types import ModuleType
from typing import Any

from cpsched.solver.children import Connection
from cpsched.solver.helper.line import Line
from cpsched.solver.helper.process import Kind
from cpsched.support.garbage import gc_paused


def serve(parent: Connection, module: str) -> None:
    tasks, speaking = SimpleQueue[tuple[object, Line]](), threading.Lock()

    def reply(kind: Kind, content: object = None) -> None:
        with speaking:  # A native solver calls back from several threads.
            parent.send((kind, content))

    def listen() -> None:
        try:
            while True:
                kind, content = parent.recv()
                if kind is Kind.TASK:
                    line = Line(lambda news: reply(Kind.NEWS, news))
                    tasks.put((content, line))
                else:
                    line.stop()
        finally:
            os._exit(0)  # The connection closes however the parent ends.

    threading.Thread(target=listen, daemon=True).start()
    with suppress(OSError):  # Where memory runs out all the same, Linux should end this process first.
        Path("/proc/self/oom_score_adj").write_text("1000")
    answer = _load(module).answer
    reply(Kind.READY)
    while True:
        task, line = tasks.get()
        reply(Kind.BEGUN)
        try:
            reply(Kind.ANSWER, answer(task, line))
        except Exception:
            reply(Kind.FAILURE, traceback.format_exc())


def _load(module: str) -> ModuleType:
    with gc_paused():
        import numpy as np

        np.seterr(all="ignore")
        sys.modules.setdefault("pandas", _UnloadedPandas("pandas"))
        loaded = import_module(module)
        gc.freeze()
    return loaded


class _UnloadedPandas(ModuleType):
    """OR-Tools imports pandas for the sake of these types, which takes most of its start.

    No task holds a value of either. Whoever asks for anything else gets the real pandas.
    """

    class Index: ...

    class Series: ...

    def __getattr__(self, name: str) -> Any:
        if name == "__file__":  # `inspect` asks this of every module.
            raise AttributeError(name)
        if sys.modules.get("pandas") is self:
            del sys.modules["pandas"]
        return getattr(import_module("pandas"), name)
