"""A copy of a database at one commit, taken while the daemon goes on writing."""

import os
import secrets
import sqlite3
from contextlib import closing, suppress
from pathlib import Path

from pdalive.errors import StoreError
from pdalive.store.connection import connect_read_only, explained, steps_missing
from pdalive.store.verify import Integrity, verify_database

_BESIDE = ("", "-wal", "-shm", "-journal", "-write.lock", "-daemon.lock")


def back_up(database: Path, target: Path, replace: bool = False) -> Integrity:
    """`target` is one self-contained file. It appears, or is replaced, only once the copy has verified."""
    partial = target.with_name(f".{target.name}.{secrets.token_hex(4)}.partial")
    with closing(connect_read_only(database)) as source:
        steps_missing(source, database)
        try:
            _refuse_unsafe(database, target, replace)
            target.parent.mkdir(parents=True, exist_ok=True)
            with explained(target), closing(sqlite3.connect(partial)) as copy:
                # In one step, and so from one snapshot. In several it would start again at each commit.
                source.backup(copy)
                copy.execute("PRAGMA journal_mode = DELETE")
            found = verify_database(partial)
            with partial.open("rb+") as file:
                os.fsync(file.fileno())
            if found.damage:
                # It may still be the only copy of the intact runs, but must not displace a good backup.
                kept = target.with_name(f"{target.name}.damaged")
                _refuse_unsafe(database, kept, replace=True)
                os.replace(partial, kept)
                raise StoreError(
                    f"The copy of {database} is damaged, and was put aside as {kept}. "
                    f"{found.damage[0].message} Run `pdalive verify` on the database."
                )
            _refuse_unsafe(database, target, replace)
            os.replace(partial, target)
        except OSError as error:
            raise StoreError(f"{target}: cannot write it ({error.strerror}). Name another place.") from error
        finally:
            for suffix in _BESIDE:
                with suppress(OSError):
                    os.unlink(f"{partial}{suffix}")
    return found


def _refuse_unsafe(database: Path, target: Path, replace: bool) -> None:
    for own in (Path(f"{database.resolve()}{suffix}") for suffix in _BESIDE):
        if target.resolve() == own or (target.exists() and own.exists() and target.samefile(own)):
            raise StoreError(f"{target} is the database itself, or a part of it. Name another file.")
    # SQLite would apply such a log to the copy.
    if any(os.path.exists(f"{target}{suffix}") for suffix in ("-wal", "-journal")):
        raise StoreError(f"{target} has a log beside it, as a database in use has. Name another file.")
    if target.exists() and not replace:
        raise StoreError(f"{target} is already there. Name another file, or give --force.")
