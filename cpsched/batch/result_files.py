"""Stored schedules as files in one folder, under names that neither escape nor collide."""

import hashlib
import re
import unicodedata
from pathlib import Path

from cpsched.batch.store import Row, Store
from cpsched.errors import InstanceError
from cpsched.formats.files import check_writable, write_atomically

_NAME = re.compile(r".+_seed\d+_[0-9a-f]{12}\.result\.json")


def is_result_name(name: str) -> bool:
    return _NAME.fullmatch(name) is not None


def result_name(row: Row) -> str:
    """Readable in front; the tag at the end is the row's own, in whichever store it lies."""
    identity = (row.content_hash, row.run_id, row.seed, row.time_limit, row.threads, row.engine, row.finished)
    tag = hashlib.sha256("\n".join(map(str, identity)).encode()).hexdigest()[:12]
    return f"{_slug(row.label)}_{_slug(row.run_id)}_seed{row.seed}_{tag}.result.json"


def prepare_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as problem:
        raise InstanceError(f"{folder}: cannot make this folder: {problem.strerror}") from None
    check_writable(folder / ".probe")


def export(store: Store, row: Row, folder: Path) -> Path | None:
    """The row's result file, written unless it is already there. An error row has none."""
    path = folder / result_name(row)
    if not path.exists():
        result = store.result(row)
        if result is None:
            return None
        write_atomically(path, result)
    return path


def _slug(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    return re.sub(r"[^\w]+", "-", letters)[:80].strip("-") or "unnamed"
