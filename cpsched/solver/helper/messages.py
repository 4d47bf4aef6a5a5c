"""What a solve and its helper process say to each other: pickles, each behind its length."""

import pickle
from enum import Enum, auto
from typing import IO, Any

_LENGTH_BYTES = 8


class Kind(Enum):
    TASK = auto()
    STOP = auto()
    READY = auto()
    BEGUN = auto()
    NEWS = auto()
    ANSWER = auto()
    FAILURE = auto()


def send(pipe: IO[bytes], kind: Kind, content: object = None) -> None:
    data = pickle.dumps((kind, content), pickle.HIGHEST_PROTOCOL)
    rest = memoryview(len(data).to_bytes(_LENGTH_BYTES) + data)
    while rest:
        rest = rest[pipe.write(rest) :]
    pipe.flush()


def receive(pipe: IO[bytes]) -> tuple[Kind, Any]:
    """The next message. Raises EOFError if the other side has gone."""
    kind, content = pickle.loads(_read(pipe, int.from_bytes(_read(pipe, _LENGTH_BYTES))))
    return kind, content


def _read(pipe: IO[bytes], size: int) -> bytearray:
    data = bytearray()
    while len(data) < size:
        if not (chunk := pipe.read(min(size - len(data), 2**16))):
            raise EOFError
        data += chunk
    return data
