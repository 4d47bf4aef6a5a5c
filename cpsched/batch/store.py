"""The SQLite file that keeps a row for every solve. Rows are only ever added.

It uses SQLite's rollback journal: unlike a write-ahead log, that keeps the store one file that can be
copied, read from a read-only folder and shared between machines.
"""

import os
import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import UTC, datetime
from pathlib import Path, PurePath
from typing import NamedTuple, Self
from urllib.parse import quote

from cpsched.batch.task import ERROR, Options, Outcome, Task
from cpsched.errors import InstanceError
from cpsched.formats.files import check_writable
from cpsched.version import __version__

APPLICATION_ID = int.from_bytes(b"CPSC")
SCHEMA_VERSION = 2
MAX_INTEGER = 2**63 - 1
_LOCK_SECONDS = 0.25  # SQLite cannot be interrupted while it waits, so callers wait in short turns

_SCHEMA_1 = (
    """CREATE TABLE results (
    id INTEGER PRIMARY KEY,
    instance TEXT,
    file TEXT NOT NULL,
    content_hash TEXT,
    run_id TEXT NOT NULL,
    seed INTEGER NOT NULL,
    time_limit REAL NOT NULL,
    threads INTEGER NOT NULL,
    engine TEXT NOT NULL,
    version TEXT NOT NULL,
    status TEXT NOT NULL,
    cost REAL,
    lower_bound REAL,
    gap REAL,
    run_time REAL,
    finished TEXT NOT NULL,
    error TEXT,
    result TEXT
)""",
    "CREATE INDEX results_by_task ON results (content_hash, run_id, seed)",
    f"PRAGMA application_id = {APPLICATION_ID}",
    "PRAGMA user_version = 1",
)
_SCHEMA_2 = ("ALTER TABLE results ADD COLUMN effort REAL", "PRAGMA user_version = 2")
_UPGRADES = (_SCHEMA_1, _SCHEMA_2)  # entry k turns version k into the next; none rewrites a row


class Row(NamedTuple):
    """A stored solve, without its result file."""

    id: int
    instance: str | None
    file: str
    content_hash: str | None
    run_id: str
    seed: int
    time_limit: float
    threads: int
    engine: str
    version: str
    status: str
    cost: float | None
    lower_bound: float | None
    gap: float | None
    run_time: float | None
    finished: str
    error: str | None
    effort: float | None

    @property
    def options(self) -> Options:
        return Options(self.time_limit, self.threads, self.engine, self.effort)

    @property
    def label(self) -> str:
        return self.instance or self.file


_COLUMNS = ", ".join(Row._fields)
_COLUMNS_OF_SCHEMA_1 = _COLUMNS.replace("effort", "NULL AS effort")  # a reader upgrades nothing


class StoreBusyError(InstanceError):
    """Another program holds the store's lock. Nothing was changed, so the call can be repeated."""


class Store:
    def __init__(self, path: Path, *, writable: bool = False, patience: float = _LOCK_SECONDS) -> None:
        """Open a store, and create or upgrade it if `writable`. A call waits `patience` for a lock."""
        self.path, self._patience = path, patience
        if writable:
            check_writable(path)
        with ExitStack() as self._resources, self._explained():
            self._check_header(may_be_new=writable)
            self._db = self._connect(path, "rwc" if writable else "ro")
            if writable:
                self._upgrade()
            else:
                self._recover_in_copy()
            self._check(*self._identity())
            self._resources = self._resources.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._resources.close()

    def add(self, run_id: str, task: Task, outcome: Outcome) -> Row:
        """Commit one solve."""
        values = {
            "instance": outcome.instance,
            "file": task.file,
            "content_hash": task.content_hash,
            "run_id": run_id,
            "seed": task.seed,
            **task.options._asdict(),
            "version": __version__,
            "status": outcome.status,
            "cost": outcome.cost,
            "lower_bound": outcome.lower_bound,
            "gap": outcome.gap,
            "run_time": outcome.run_time,
            "finished": datetime.now(UTC).isoformat(timespec="microseconds"),
            "error": outcome.error,
            "result": None if outcome.result is None else outcome.result.decode(),
        }
        insert = f"INSERT INTO results ({', '.join(values)}) VALUES ({', '.join('?' * len(values))})"
        with self._explained(), self._transaction():
            added = self._db.execute(insert, [_storable(value) for value in values.values()])
            return self._select("id = ?", added.lastrowid)[0]

    def solved(self, run_id: str, task: Task) -> Row | None:
        """The latest row that answers the task. An error answers nothing."""
        rows = self._select(
            "content_hash = ? AND run_id = ? AND seed = ? "
            "AND time_limit = ? AND threads = ? AND engine = ? AND effort IS ? AND status != ?",
            *(task.content_hash, run_id, task.seed, *task.options, ERROR),
        )
        return rows[-1] if rows else None

    def rows(self) -> list[Row]:
        return self._select("TRUE")

    def result(self, row: Row) -> bytes | None:
        """The row's result file."""
        with self._explained():
            [(text,)] = self._db.execute("SELECT result FROM results WHERE id = ?", (row.id,)).fetchall()
        return None if text is None else str(text).encode()

    def _select(self, condition: str, *values: object) -> list[Row]:
        with self._explained():
            columns = _COLUMNS_OF_SCHEMA_1 if self._identity()[1] == 1 else _COLUMNS
            query = f"SELECT {columns} FROM results WHERE {condition} ORDER BY id"
            return [Row(*row) for row in self._db.execute(query, [_storable(value) for value in values])]

    def _connect(self, path: Path, mode: str) -> sqlite3.Connection:
        address = f"{_uri(path.absolute())}?mode={mode}"
        db = sqlite3.connect(address, uri=True, timeout=self._patience, isolation_level=None)
        self._resources.callback(db.close)
        return db

    @contextmanager
    def _transaction(self) -> Iterator[None]:
        with self._db:
            self._db.execute("BEGIN IMMEDIATE")
            yield

    def _upgrade(self) -> None:
        with self._transaction():  # of two batches that start at once, one does it
            application, version = self._identity()
            if (application, version) != (0, 0) or self._db.execute("SELECT 1 FROM sqlite_master").fetchall():
                self._check(application, version)
            for statements in _UPGRADES[version:]:
                for statement in statements:
                    self._db.execute(statement)

    def _recover_in_copy(self) -> None:
        """A writer killed in mid-commit leaves a journal that only a writer may roll back."""
        try:
            self._identity()
        except sqlite3.OperationalError as problem:
            if problem.sqlite_errorname != "SQLITE_READONLY_ROLLBACK":
                raise
            copy = Path(self._resources.enter_context(tempfile.TemporaryDirectory()), "store")
            for suffix in ("-journal", ""):
                shutil.copyfile(f"{self.path.resolve()}{suffix}", f"{copy}{suffix}")
            self._db = self._connect(copy, "rw")

    def _identity(self) -> tuple[int, int]:
        query = "SELECT * FROM pragma_application_id, pragma_user_version"
        [(application, version)] = self._db.execute(query).fetchall()
        return application, version

    def _check_header(self, *, may_be_new: bool) -> None:
        """Judge the bytes first: just by opening another program's database, SQLite may change it."""
        if not self.path.exists():
            if may_be_new:
                return
            raise InstanceError(f"{self.path}: there is no such store")
        header = b""
        if self.path.is_file():
            with self.path.open("rb") as file:
                header = file.read(100)
            if may_be_new and not header:
                return
        if not header.startswith(b"SQLite format 3\0"):
            raise InstanceError(f"{self.path}: not a cpsched store, nor any SQLite database")
        self._check(int.from_bytes(header[68:72]), int.from_bytes(header[60:64]))

    def _check(self, application: int, version: int) -> None:
        if application != APPLICATION_ID:
            raise InstanceError(
                f"{self.path}: not a cpsched store but another program's database; it is left untouched"
            )
        if version > SCHEMA_VERSION:
            raise InstanceError(
                f"{self.path}: a newer cpsched wrote this store (schema version {version}; "
                f"cpsched {__version__} knows {SCHEMA_VERSION}); it is left untouched"
            )

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as problem:
            if getattr(problem, "sqlite_errorname", "").startswith("SQLITE_BUSY"):
                raise StoreBusyError(f"{self.path}: another program keeps the store locked") from None
            raise InstanceError(f"{self.path}: cannot use the store: {problem}") from None
        except OSError as problem:
            raise InstanceError(f"{self.path}: cannot use the store: {problem.strerror}") from None


def _uri(path: PurePath) -> str:
    """SQLite refuses a host in a URI, so the server of a UNC path stays part of the path."""
    name = path.as_posix()
    if name.startswith("//?/") and path.drive:  # Windows' spelling of a long path
        name = "//" + name[8:] if name[4:8].upper() == "UNC/" else name[4:]
    return "file://" + quote(os.fsencode(name if name.startswith("/") else f"/{name}"), safe="/:")


def _storable(value: object) -> object:
    """File names and arguments may hold bytes that are not UTF-8."""
    return value.encode("utf-8", "backslashreplace").decode() if isinstance(value, str) else value
