"""Opening a database file, and saying what is wrong when that fails."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import quote

from pdalive.errors import StoreError
from pdalive.store.schema import APPLICATION_ID, STEPS

EMPTIED = "was an empty file. If it held runs, they are lost: stop pdalive, and restore a backup."


class LockedError(StoreError):
    """Another program is writing to the database."""


class DiskFullError(StoreError):
    """The database's disk has no room."""


class RejectedError(StoreError):
    """The database will never take these rows, however often it is asked."""


@contextmanager
def explained(path: Path) -> Iterator[None]:
    """Turns SQLite's errors into ours."""
    try:
        yield
    except sqlite3.Error as error:
        code = getattr(error, "sqlite_errorcode", 0) & 0xFF
        if code in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED):
            raise locked(path) from error
        if code == sqlite3.SQLITE_FULL:
            raise DiskFullError(f"{path}: the disk is full. Free some space.") from error
        if getattr(error, "sqlite_errorcode", 0) in (
            sqlite3.SQLITE_IOERR_WRITE,
            sqlite3.SQLITE_IOERR_SHMSIZE,
        ):
            # SQLite reports a quota or a limit on file size so.
            raise DiskFullError(
                f"{path}: the disk takes no more, so it is full, over a quota or failing. Free some space."
            ) from error
        if isinstance(error, sqlite3.IntegrityError | sqlite3.ProgrammingError | sqlite3.DataError):
            raise RejectedError(f"{path}: {error}. This is a fault in pdalive; please report it.") from error
        if code == sqlite3.SQLITE_CORRUPT:
            raise damaged(path, str(error)) from error
        if code == sqlite3.SQLITE_NOTADB:
            raise _foreign(path) from error
        raise StoreError(
            f"{path}: {error}. Check that it is on a local disk with room, in a folder you may write to."
        ) from error


def damaged(path: Path, cause: str) -> StoreError:
    return StoreError(f"{path} is damaged ({cause}). Keep it, run `pdalive verify`, and restore a backup.")


def is_emptied(path: Path) -> bool:
    """No database of ours is ever empty."""
    return path.is_file() and not path.stat().st_size


def check_structure(connection: sqlite3.Connection, path: Path) -> None:
    if (found := connection.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
        raise damaged(path, " ".join(found.split()))


def locked(path: Path) -> LockedError:
    return LockedError(f"{path} is locked by another program. Close it, or end its open transaction.")


def connect_read_only(path: Path) -> sqlite3.Connection:
    """Read-only connections never checkpoint, so they need no write lock."""
    if not path.is_file():
        raise StoreError(f"{path}: no such database. `pdalive serve` or `pdalive process --db` makes one.")
    if is_emptied(path):
        raise StoreError(f"{path} {EMPTIED}")
    # Path.as_uri would make a Windows share's server the URI's host, which SQLite refuses.
    location = quote(path.resolve().as_posix(), safe="/:")
    # Reading needs an index file beside the database. With no log there, nobody has it open to write.
    alone = not os.access(path.resolve().parent, os.W_OK) and not os.path.exists(f"{path.resolve()}-wal")
    with explained(path):
        uri = f"file://{'' if location[0] == '/' else '/'}{location}?mode=ro{'&immutable=1' * alone}"
        connection = sqlite3.connect(uri, uri=True)
    connection.row_factory = sqlite3.Row
    return connection


def steps_missing(connection: sqlite3.Connection, path: Path) -> int:
    """How many migrations the database lacks. Refuses another program's file, and a newer release's."""
    with explained(path):
        owner, version, tables = connection.execute(
            "SELECT application_id, user_version,"
            " (SELECT count(*) FROM sqlite_master WHERE tbl_name != '_sqlite_migrations')"
            " FROM pragma_application_id, pragma_user_version"
        ).fetchone()
    if owner != APPLICATION_ID and (owner or version or tables):
        raise _foreign(path)
    if version > len(STEPS):
        raise StoreError(f"{path} was written by a newer pdalive (format {version}). Upgrade pdalive.")
    return len(STEPS) - int(version)


def count_runs(connection: sqlite3.Connection) -> int:
    return int(connection.execute("SELECT count(*) FROM runs").fetchone()[0])


def _foreign(path: Path) -> StoreError:
    return StoreError(f"{path} is not a pdalive database, and was left as it is. Name another file.")
