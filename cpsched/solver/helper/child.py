"""The helper process itself. It imports one module, and gives each task to that module's `answer`."""

import os
import sys
import threading
import traceback
from importlib import import_module
from queue import SimpleQueue
from typing import BinaryIO

import numpy as np

from cpsched.solver.children import pipes_to_parent
from cpsched.solver.helper.line import Line
from cpsched.solver.helper.messages import Kind, receive, send


def _serve(module: str) -> None:
    requests, replies = pipes_to_parent()
    tasks, speaking = SimpleQueue[tuple[object, Line]](), threading.Lock()

    def reply(kind: Kind, content: object = None) -> None:
        with speaking:  # A native solver calls back from several threads.
            send(replies, kind, content)

    def listen(pipe: BinaryIO) -> None:
        try:
            while True:
                kind, content = receive(pipe)
                if kind is Kind.TASK:
                    line = Line(lambda news: reply(Kind.NEWS, news))
                    tasks.put((content, line))
                else:
                    line.stop()
        finally:
            os._exit(0)  # The pipe closes however the parent ends.

    threading.Thread(target=listen, args=(requests,), daemon=True).start()
    answer = import_module(module).answer
    np.seterr(all="ignore")
    reply(Kind.READY)
    while True:
        task, line = tasks.get()
        reply(Kind.BEGUN)
        try:
            reply(Kind.ANSWER, answer(task, line))
        except Exception:
            reply(Kind.FAILURE, traceback.format_exc())


if __name__ == "__main__":
    try:
        _serve(sys.argv[1])
    except BaseException:
        traceback.print_exc()
        os._exit(1)
