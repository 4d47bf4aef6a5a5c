"""measure.py SECONDS COMMAND...: run a command, and print its exit code, wall time and peak bytes.

A child's peak memory starts at its parent's, so the solver's parent is this small process.
"""

import resource
import subprocess
import sys
import threading
import time
from contextlib import suppress

import psutil

SAMPLE_SECONDS = 0.1  # often enough for a solver's memory, and it takes little from the solver's cores


def memory_of_descendants() -> int:
    total = 0
    for process in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            total += process.memory_info().rss
    return total


def main(patience: float, command: list[str]) -> None:
    began, samples = time.perf_counter(), [0]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL)

    def watch() -> None:
        while time.perf_counter() - began < patience:
            time.sleep(SAMPLE_SECONDS)
            samples.append(memory_of_descendants())
        print("killed, long after its time limit", file=sys.stderr)
        process.kill()

    threading.Thread(target=watch, daemon=True).start()
    code = process.wait()
    wall = time.perf_counter() - began
    # The system knows the largest single process exactly, even if its peak fell between two samples.
    largest = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
    print(code, wall, max(largest * (1 if sys.platform == "darwin" else 2**10), *samples))


if __name__ == "__main__":
    main(float(sys.argv[1]), sys.argv[2:])
