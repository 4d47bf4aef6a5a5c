"""The last plan that was found, and the file that keeps it across restarts: a JSON plan like any other."""

import logging
import os
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import count

from pydantic import ValidationError

from cpsched.errors import InstanceError
from cpsched.formats.documents import dump_document
from cpsched.formats.files import check_writable, read_bytes, write_atomically
from cpsched.serve.replies import Plan
from cpsched.serve.requests import read_object
from cpsched.serve.timetable import Timetable, timetable_of
from cpsched.site.reading.earlier import FORMAT_VERSION

_logger = logging.getLogger("cpsched")


@dataclass(frozen=True)
class FoundPlan:
    json: bytes
    timetable: Timetable


class State:
    """Raises InstanceError where the file could not be written, or is one of the `inputs`."""

    def __init__(self, path: str | None, inputs: Iterable[str] = ()) -> None:
        self._path = path
        self.plan: FoundPlan | None = None
        if path is not None:
            if path == "-" or (os.path.exists(path) and not os.path.isfile(path)):
                raise InstanceError("is not a file; --state needs one, as in state.json", path)
            check_writable(path, inputs=inputs)
            self.plan = _restored(path) if os.path.exists(path) else None

    def keep(self, plan: FoundPlan) -> None:
        """A full disk does not cost the plan, only its copy."""
        if self._path is not None:
            try:
                write_atomically(self._path, plan.json)
            except InstanceError as problem:
                _logger.warning(f"{problem}; the last plan is kept only until the server ends")
        self.plan = plan


def _restored(path: str) -> FoundPlan | None:
    if not os.access(path, os.R_OK):
        raise InstanceError("cannot be read: permission denied", path)
    try:
        record = read_object(read_bytes(path), path)
        version = record.get("format_version")
        if not (isinstance(version, int) and version > FORMAT_VERSION):
            Plan.model_validate(record)
            return FoundPlan(dump_document(record), timetable_of(record))
    except (InstanceError, ValidationError) as damage:
        reason = damage.problems[0] if isinstance(damage, InstanceError) else "it is not a JSON plan"
        _logger.warning(f"{path} is damaged ({reason}), and is now {_set_aside(path)}; there is no last plan")
        return None
    raise InstanceError(f"its format_version is {version}; update cpsched, or name another --state", path)


def _set_aside(path: str) -> str:
    file = os.path.realpath(path) if os.path.islink(path) else path
    aside = next(name for number in count(1) if not os.path.lexists(name := f"{file}.damaged-{number}"))
    os.rename(file, aside)
    return aside
