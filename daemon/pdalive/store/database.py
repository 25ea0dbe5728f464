"""Writing to a database: one writer at a time, whole transactions, the newest format."""

import sqlite3
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from types import TracebackType
from typing import TYPE_CHECKING, Protocol, Self

import filelock

from pdalive.errors import StoreError
from pdalive.store.connection import explained, locked, steps_missing
from pdalive.store.schema import APPLICATION_ID, STEPS

if TYPE_CHECKING:
    import sqlite_utils

TIMEOUT_S = 30.0
# Windows refuses the lock file for a moment while its last holder deletes it.
_LOCK_TRIES = 5


class Recorder(Protocol):
    """Holds what is to be stored until the commit has succeeded."""

    pending_bytes: int

    def write(self, db: sqlite3.Connection) -> None: ...

    def committed(self) -> None: ...


class Database:
    """A writable database, made or migrated on opening."""

    def __init__(self, path: Path, timeout_s: float = TIMEOUT_S, *, scratch: bool = False) -> None:
        """A `scratch` one is thrown away, and so neither waits for the disk nor spares it."""
        import sqlite_utils  # slow to import, and a command that only reads needs none

        self.path, self.scratch = path, scratch
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise StoreError(f"{path}: cannot make its folder ({error.strerror}). Name another.") from error
        # SQLite up to 3.51.2 can corrupt a WAL database when one connection checkpoints as another writes.
        # Commits and closes are what checkpoint, and every pdalive process does both under this lock.
        self._lock = filelock.FileLock(f"{path.resolve()}-write.lock")
        with explained(path):
            self._db = sqlite_utils.Database(path, execute_plugins=False)
        try:
            with self._alone(timeout_s):
                self._prepare()
        except BaseException:
            self._db.close()
            raise

    @contextmanager
    def transaction(self, timeout_s: float = TIMEOUT_S) -> Iterator[sqlite3.Connection]:
        """All or nothing. Waits `timeout_s` for other writers, then raises LockedError."""
        with self._alone(timeout_s):
            self._db.conn.execute(f"PRAGMA busy_timeout = {int(timeout_s * 1000)}")
            self._db.conn.execute("BEGIN IMMEDIATE")
            try:
                yield self._db.conn
                self._db.conn.commit()
            except BaseException:
                self._db.conn.rollback()
                raise

    def commit(self, recorders: Sequence[Recorder], timeout_s: float = TIMEOUT_S) -> None:
        """Stores all that `recorders` hold, or none of it."""
        with self.transaction(timeout_s) as db:
            for recorder in recorders:
                recorder.write(db)
        for recorder in recorders:
            recorder.committed()

    def shrink(self) -> None:
        """Gives the room of deleted rows back to the disk. It needs as much free room as it keeps."""
        with self._alone(TIMEOUT_S):
            self._db.vacuum()
            self._db.execute("PRAGMA wal_checkpoint(TRUNCATE)")

    def close(self) -> None:
        # Where another writer holds the lock, this is not the last connection, and makes no checkpoint.
        with suppress(StoreError), self._alone(2.0):
            self._db.close()
        self._db.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: object, traceback: TracebackType | None) -> None:
        self.close()

    @contextmanager
    def _alone(self, timeout_s: float) -> Iterator[None]:
        until = time.monotonic() + timeout_s
        for tries in count(1):
            try:
                self._lock.acquire(timeout=timeout_s, poll_interval=0.005)
                break
            except filelock.Timeout as error:
                raise locked(self.path) from error
            except OSError as error:
                # Wine reports a lock that another process holds as an error without a number.
                if not error.errno and time.monotonic() > until:
                    raise locked(self.path) from error
                if error.errno and tries >= _LOCK_TRIES:
                    raise StoreError(
                        f"{self.path}: {error.strerror}. Its folder must be writable."
                    ) from error
                time.sleep(0.002)
        try:
            with explained(self.path):
                yield
        finally:
            self._lock.release()

    def _prepare(self) -> None:
        missing = steps_missing(self._db.conn, self.path)
        if self.scratch:
            self._db.execute("PRAGMA page_size = 32768")
        self._db.enable_wal()
        # NORMAL survives any crash of the program. A power cut can undo the last commits, whole, and the
        # source files are then read again from the position that was committed with the frames.
        synchronous = "OFF" if self.scratch else "NORMAL"
        for pragma in (f"synchronous = {synchronous}", "foreign_keys = ON", "journal_size_limit = 16777216"):
            self._db.execute(f"PRAGMA {pragma}")
        # A live row may have to wait for a checkpoint, so each is a quarter of the usual size.
        self._db.execute("PRAGMA wal_autocheckpoint = 250")
        if missing:
            _migrations().apply(self._db)


@contextmanager
def only_daemon(database: Path, way_out: str) -> Iterator[None]:
    """Keeps any other daemon off the database, or raises StoreError if one has it."""
    lock = filelock.FileLock(f"{database.resolve()}-daemon.lock", timeout=0)
    try:
        lock.acquire()
    except filelock.Timeout as error:
        raise StoreError(f"{database} is in use by another pdalive daemon. {way_out}") from error
    try:
        yield
    finally:
        lock.release()


def _migrations() -> "sqlite_utils.Migrations":
    import sqlite_utils

    migrations = sqlite_utils.Migrations("pdalive")
    for version, (name, script) in enumerate(STEPS.items(), start=1):

        def step(db: sqlite_utils.Database, script: str = script, version: int = version) -> None:
            # One by one, because `executescript` would commit in the middle of the migration.
            statement = ""
            for line in script.splitlines(keepends=True):
                statement += line
                if sqlite3.complete_statement(statement):
                    db.execute(statement)
                    statement = ""
            db.execute(f"PRAGMA application_id = {APPLICATION_ID}")
            db.execute(f"PRAGMA user_version = {version}")

        migrations(name=name)(step)
    return migrations
