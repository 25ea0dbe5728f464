"""Whether a database is intact, and whether its source files are what they were. Nothing is changed."""

import hashlib
import json
import sqlite3
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from pdalive.errors import PdaliveError, StoreError
from pdalive.formats import open_shared, run_file
from pdalive.store.codec import decode_frames
from pdalive.store.connection import connect_read_only, explained, steps_missing

SourceState = Literal["same", "changed", "missing", "unreadable", "replaced", "unchecked"]


@dataclass(frozen=True)
class Damage:
    message: str
    run: str | None = None


@dataclass
class Integrity:
    runs: int = 0
    frames: int = 0
    damage: list[Damage] = field(default_factory=list)


@dataclass(frozen=True)
class Source:
    """`replaced`: the file now holds another stored run. `unchecked`: the run has no checksum yet."""

    run: str
    name: str
    path: str
    state: SourceState


def verify_database(path: Path) -> Integrity:
    """Decodes every frame. Raises StoreError only where `path` is no database of ours, or is locked."""
    found = Integrity()
    # Not through Archive, which would migrate an old backup.
    with closing(connect_read_only(path)) as db:
        try:
            steps_missing(db, path)
            with explained(path):
                found.damage += _structure(db)
                ids = [row[0] for row in db.execute("SELECT id FROM runs ORDER BY rowid")]
        except StoreError as error:
            if getattr(error.__cause__, "sqlite_errorcode", 0) & 0xFF != sqlite3.SQLITE_CORRUPT:
                raise
            found.damage.append(Damage(f"SQLite: {error.__cause__}."))
            return found
        for run_id in ids:
            # A snapshot for each run: a long one would keep a running daemon's log from being emptied.
            db.execute("BEGIN")
            try:
                run = db.execute("SELECT * FROM runs WHERE id = ?", (run_id,)).fetchone()
                faults = [*_blocks(db, run), *_samples(db, run)]
                found.damage += [Damage(f"{run['name']}: {fault}.", run_id) for fault in faults]
                found.runs, found.frames = found.runs + 1, found.frames + run["frames"]
            except (sqlite3.Error, ValueError, TypeError) as error:
                found.damage.append(Damage(f"Run {run_id} cannot be read ({error}).", run_id))
            finally:
                db.rollback()
    return found


def verify_sources(path: Path) -> Iterator[Source]:
    """Each run's file against the checksum that was stored with it."""
    with closing(connect_read_only(path)) as db, explained(path):
        runs = db.execute("SELECT id, name, path, sha256, status FROM runs ORDER BY rowid").fetchall()
    stored = {(run["path"], run["sha256"]) for run in runs}
    growing = {run["path"] for run in runs if run["status"] == "running"}
    for run in runs:
        state: SourceState = "unchecked"
        if run["sha256"] is not None:
            try:
                checksum = _checksum(Path(run["path"]))
            except (FileNotFoundError, NotADirectoryError):
                state = "missing"
            except OSError:
                state = "unreadable"
            else:
                another = (run["path"], checksum) in stored or run["path"] in growing
                state = "same" if checksum == run["sha256"] else "replaced" if another else "changed"
        yield Source(run["id"], run["name"], run["path"], state)


def _checksum(path: Path) -> str:
    checksum = hashlib.sha256()
    try:
        path = run_file(path)
    except PdaliveError as error:
        raise FileNotFoundError from error
    with open_shared(path) as file:
        while piece := file.read(1 << 20):
            checksum.update(piece)
    return checksum.hexdigest()


def _structure(db: sqlite3.Connection) -> Iterator[Damage]:
    lines = dict.fromkeys(row[0] for row in db.execute("PRAGMA integrity_check"))
    yield from (Damage(f"SQLite: {line}.") for line in lines if line != "ok")
    for table, parent, rows in db.execute(
        'SELECT "table", parent, count(*) FROM pragma_foreign_key_check GROUP BY 1, 2'
    ):
        yield Damage(f"{rows} rows of {table} refer to rows of {parent} that are not there.")


def _blocks(db: sqlite3.Connection, run: sqlite3.Row) -> Iterator[str]:
    axis = db.execute("SELECT wavelengths_nm FROM axes WHERE id = ?", (run["axis"],)).fetchone()
    width, count = len(json.loads(axis[0])) if axis else 0, 0
    for row in db.execute("SELECT * FROM frame_blocks WHERE run = ? ORDER BY start", (run["id"],)):
        if row["start"] != count:
            yield f"after {count} frames the next block starts at frame {row['start']}"
        count = row["start"] + row["frames"]
        try:
            frames = decode_frames(row["data"])
        except StoreError:
            yield f"the block at frame {row['start']} cannot be decoded"
            continue
        if frames.mau.shape != (row["frames"], width) or not len(frames):
            yield f"the block at frame {row['start']} is not {row['frames']} frames of {width} wavelengths"
        elif (frames.time_min[0], frames.time_min[-1]) != (row["first_min"], row["last_min"]):
            yield f"the block at frame {row['start']} has other times than were stored with it"
    if count != run["frames"]:
        yield f"its blocks end at frame {count}, but it should have {run['frames']}"


def _samples(db: sqlite3.Connection, run: sqlite3.Row) -> Iterator[str]:
    for version, expected, stored in db.execute(
        "SELECT version, samples,"
        " min((SELECT count(*) FROM samples WHERE id >= first_sample AND id < first_sample + a.samples))"
        " FROM analyses AS a LEFT JOIN traces ON traces.analysis = a.id AND slot = 0"
        " WHERE run = ? GROUP BY a.id",
        (run["id"],),
    ):
        if stored != expected:
            yield f"version {version} of its traces has {stored} of {expected} samples"
