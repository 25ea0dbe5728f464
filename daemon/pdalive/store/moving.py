"""Making room: old samples move into an archive, which is a database like any other."""

import hashlib
import json
import os
import re
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path

from pdalive.errors import StoreError
from pdalive.store.archive import Archive
from pdalive.store.backup import back_up
from pdalive.store.connection import connect_read_only, explained
from pdalive.store.database import Database, only_daemon
from pdalive.store.recorder import Journal
from pdalive.store.schema import BANK_BITS, BY_TIME, SERIES_BITS
from pdalive.store.verify import verify_database

# Blanks, standards and checks stay, and are copied: calibrations and later results rest on them. Without a
# list, the first sample after them stays too. It is all that keeps two series of standards from being one.
_MOVABLE = f"""
    role = 'sample' AND status != 'running'
    AND id NOT IN (SELECT run FROM calibration_points UNION SELECT run FROM checks)
    AND id NOT IN (
        SELECT id FROM (
            SELECT id, lag(coalesce(list_role, role), 1, 'sample')
                OVER (PARTITION BY sequence ORDER BY {BY_TIME}, name) AS previous
            FROM runs WHERE sequence NOT NULL AND coalesce(listing, 'rules') = 'rules'
        ) WHERE previous != 'sample'
    )
"""
# The event log is all that stays of a moved run. Older events lack what is in the parentheses.
_EVENT = re.compile(r'(.*) was moved into (.*?)(?: \(file "(.*?)", sample "(.*)"\))?', re.DOTALL)
_OF_ANALYSES = "analysis IN (SELECT id FROM analyses WHERE run = ?)"
_BITS = BANK_BITS + SERIES_BITS


@dataclass(frozen=True)
class MovedRun:
    id: str
    name: str
    path: str
    sample: str
    """The sample's name in its file."""
    archive: str


def move_old_runs(database: Path, target: Path, before: str) -> int:
    """Moves the samples injected before that ISO time into the new file `target`. Gives how many."""
    connect_read_only(database).close()
    if target.exists():
        raise StoreError(f"{target} is already there. Name a new file for each archive.")
    with only_daemon(database, "Stop the daemon while you archive."), Database(database) as source:
        with source.transaction() as db:
            old = _ids(db, f"{_MOVABLE} AND {BY_TIME} < julianday(?)", before)
        if not old:
            return 0
        back_up(database, target)
        with Database(target) as archive:
            with archive.transaction() as db:
                _remove(db, sorted(set(_ids(db, _MOVABLE)) - set(old)))
            archive.shrink()
        with suppress(OSError):
            os.unlink(f"{target.resolve()}-write.lock")
        damage = verify_database(target).damage
        with explained(target), closing(connect_read_only(target)) as copy, source.transaction() as db:
            if damage or any(_digest(copy, run) != _digest(db, run) for run in old):
                raise StoreError(
                    f"{target} is no exact copy, so nothing was removed. Delete it, and try another disk."
                )
            journal = Journal()
            for run in old:
                query = "SELECT name, sequence, path, info FROM runs WHERE id = ?"
                name, folder, path, info = db.execute(query, (run,)).fetchone()
                message = (
                    f"{Path(folder or '', name)} was moved into {target.resolve()}"
                    f' (file "{path}", sample "{json.loads(info).get("sample", "")}")'
                )
                journal.event("archive", "moved", message, run)
            journal.write(db)
            _remove(db, old)
        source.shrink()
    return len(old)


def moved_runs(archive: Archive, folder: str) -> list[MovedRun]:
    """The runs that were moved out of this sequence, in the order of moving."""
    query = "SELECT run, message FROM events WHERE kind = 'archive' AND instr(message, ?) = 1 ORDER BY id"
    moved = []
    for run, message in archive.select(query, folder):
        if (found := _EVENT.fullmatch(message)) and os.path.dirname(found[1]) == folder:
            moved.append(
                MovedRun(run, os.path.basename(found[1]), found[3] or found[1], found[4] or "", found[2])
            )
    return moved


def _ids(db: sqlite3.Connection, where: str, *values: str) -> list[str]:
    return [row[0] for row in db.execute(f"SELECT id FROM runs WHERE {where}", values)]


def _parts(db: sqlite3.Connection, run: str) -> Iterator[tuple[str, tuple[object, ...]]]:
    """A run's rows, as `table WHERE …` and its values. What refers to others comes first."""
    for (analysis,) in db.execute("SELECT id FROM analyses WHERE run = ? ORDER BY id", (run,)).fetchall():
        yield "samples WHERE id >= ? AND id < ?", (analysis << _BITS, (analysis + 1) << _BITS)
    yield from (
        (f"{table} WHERE {_OF_ANALYSES}", (run,)) for table in ("traces", "peaks", "results", "enantiomers")
    )
    yield from ((f"{table} WHERE run = ?", (run,)) for table in ("analyses", "frame_blocks"))
    yield "runs WHERE id = ?", (run,)


def _digest(db: sqlite3.Connection, run: str) -> int:
    """Of its rows, in any order."""
    rows = (row for part, values in _parts(db, run) for row in db.execute(f"SELECT * FROM {part}", values))
    return sum(int.from_bytes(hashlib.sha256(repr(tuple(row)).encode()).digest()) for row in rows)


def _remove(db: sqlite3.Connection, runs: Sequence[str]) -> None:
    for run in runs:
        for part, values in list(_parts(db, run)):
            db.execute(f"DELETE FROM {part}", values)
