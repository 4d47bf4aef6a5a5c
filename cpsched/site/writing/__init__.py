"""A plan as a file: JSON, CSV, a workbook or a page."""

import os
from collections.abc import Callable

from cpsched.errors import InstanceError
from cpsched.formats.files import FilePath
from cpsched.site.model.answer import Answer
from cpsched.site.writing.record import dump_json
from cpsched.site.writing.tables import dump_csv, dump_workbook
from cpsched.support.extras import require

__all__ = ["dump_csv", "dump_json", "dump_page", "dump_workbook", "writer_for"]


def dump_page(answer: Answer) -> bytes:
    require("report")
    from cpsched.site.writing.page import render_plan

    return render_plan(answer).encode()


_WRITERS = {".xlsx": dump_workbook, ".csv": dump_csv, ".json": dump_json, ".html": dump_page}


def writer_for(path: FilePath) -> Callable[[Answer], bytes]:
    """By the ending of the name. Standard output gets JSON."""
    name = os.fspath(path)
    ending = ".json" if name == "-" else os.path.splitext(name.lower().removesuffix(".gz"))[1]
    if ending not in _WRITERS:
        raise InstanceError(f"the name must end in one of {', '.join(_WRITERS)}", name)
    if _WRITERS[ending] is dump_page:
        require("report")
    return _WRITERS[ending]
