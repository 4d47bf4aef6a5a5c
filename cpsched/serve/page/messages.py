"""What the page tells, each line with the place where it belongs."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from pydantic import BaseModel, Field

from cpsched.errors import InstanceError, shortened
from cpsched.site.description import OPTIONS
from cpsched.site.reading.sheets import Upload
from cpsched.support.text import plain


class Message(BaseModel):
    text: str
    key: str | None = Field(default=None, description="the option that it is about")
    row: int | None = Field(default=None, description="in that option's table, as an editor counts")


def problems_of(error: InstanceError, key: str | None) -> Iterator[Message]:
    """Beside its option, a problem needs no name of a file."""
    for problem in shortened(error.problems):
        row = re.match(r"row (\d+)\b", problem)
        text = f"{error.source}: {problem}" if error.source and not key else problem
        yield Message(text=plain(text), key=key, row=int(row[1]) if row else None)


def key_of(source: str | None, given: Mapping[str, Any]) -> str | None:
    """The option that a refusal's source stands for: its key, its flag or its file."""
    for key, option in OPTIONS.items():
        if source and (source.replace(" ", "_") == key or source.split(" ")[0] == option.flag):
            return key
    files = {key: value.name.partition("#")[0] for key, value in given.items() if isinstance(value, Upload)}
    # Where two options share a file, the message cannot do without its name.
    keys = [key for key, name in files.items() if source and source.partition(", sheet ")[0] == name]
    return keys[0] if len(keys) == 1 else None
