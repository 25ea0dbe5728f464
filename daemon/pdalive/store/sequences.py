"""Sequences in the database: their runs' rows, their last good list, what was learnt, and people's edits."""

import sqlite3
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import msgspec

from pdalive.sequence.limits import Limits
from pdalive.sequence.rules import Rule
from pdalive.sequence.sample_list import SampleList
from pdalive.store.archive import Archive
from pdalive.store.rows import Run, from_columns, insert, storable, timestamp, to_columns
from pdalive.store.schema import BY_COMMAND, BY_TIME
from pdalive.transport.sequence_report import Edit, Question

if TYPE_CHECKING:
    from pdalive.store.database import Database

PLACEMENT = ("sequence", "listing", "method", "role", "list_role", "amounts", "sample", "dilution", "notes")
"""The columns of `runs` that a sequence decides."""


class Setup(msgspec.Struct, frozen=True):
    """All that a sequence's results depend on, apart from its runs, its edits and the method."""

    listed: SampleList | None = None
    base: str = ""
    """The folder where the list's paths start, with forward slashes."""
    rules: tuple[Rule, ...] = ()
    limits: Limits = Limits()


class Learning(msgspec.Struct, frozen=True):
    """What came of learning from the standards that `key` stands for: a method's text, or a `fault`."""

    key: str
    text: str | None = None
    reasons: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    fault: str | None = None
    question: Question | None = None


def setups(archive: Archive, only: str | None = None) -> dict[str, Setup]:
    """By folder."""
    query = "SELECT folder, setup FROM sequences WHERE setup NOT NULL AND folder = coalesce(?, folder)"
    rows = archive.select(query, only)
    return {folder: msgspec.json.decode(setup, type=Setup) for folder, setup in rows}


def store_setup(database: "Database", folder: str, setup: Setup) -> None:
    with database.transaction() as db:
        db.execute("INSERT OR IGNORE INTO sequences (folder) VALUES (?)", (folder,))
        db.execute("UPDATE sequences SET setup = ? WHERE folder = ?", (_json(setup), folder))


def learning(archive: Archive, folder: str | None) -> Learning | None:
    """That sequence's; with None, the last that gave a method."""
    rows = archive.select(
        "SELECT learnt FROM sequences WHERE learnt NOT NULL"
        " AND coalesce(folder = ?, json_extract(learnt, '$.text') NOT NULL) ORDER BY learnt_at DESC LIMIT 1",
        folder,
    )
    return msgspec.json.decode(rows[0][0], type=Learning) if rows else None


def store_learning(database: "Database", folder: str, learnt: Learning) -> None:
    with database.transaction() as db:
        db.execute("INSERT OR IGNORE INTO sequences (folder) VALUES (?)", (folder,))
        update = (
            "UPDATE sequences SET learnt = :new, "
            "learnt_at = :at WHERE folder = :folder AND learnt IS NOT :new"
        )
        changed = db.execute(update, {"new": _json(learnt), "at": timestamp(), "folder": folder}).rowcount
        if changed and learnt.fault is None:
            event = {"at": timestamp(), "kind": "method", "code": "learnt"}
            insert(db, "events", event | {"message": " ".join(learnt.reasons)})


def watched_runs(archive: Archive, root: str, limit: int) -> list[Run]:
    """The last to be read of those that a daemon recorded, or that lie in the folder `root`."""
    return archive.runs_where("origin = 'watch' OR instr(path, ?) = 1", root, limit=limit)


def listed_runs(archive: Archive, folder: str) -> list[Run]:
    return archive.runs_where("sequence = ? AND listing = 'listed'", folder)


def runs_of(archive: Archive, run: Run, limit: int) -> list[Run]:
    """Those of the run's sequence that were injected nearest to it, itself included."""
    same = "(sequence = ? OR sequence ISNULL AND ? ISNULL AND origin = 'watch')"
    before, after = (
        archive.runs_where(
            f"{same} AND {BY_TIME} {side} julianday(?)",
            *(run.sequence, run.sequence, run.time),
            order=f"{BY_TIME} {order}",
            limit=limit,
        )
        for side, order in (("<=", "DESC"), (">", "ASC"))
    )
    return list({each.id: each for each in (*before, *after, run)}.values())


def blanks(archive: Archive, method: str) -> set[str]:
    return {
        row[0] for row in archive.select("SELECT id FROM runs WHERE method = ? AND role = 'blank'", method)
    }


def measured_runs(archive: Archive, method: str, limit: int) -> list[Run]:
    """The method's last standards and samples that have ended, the newest first."""
    condition = "method = ? AND role != 'blank' AND status != 'running'"
    return archive.runs_where(condition, method, order=f"{BY_TIME} DESC", limit=limit)


def asked_at(archive: Archive, runs: Sequence[str]) -> dict[str, str]:
    """When a person last had each of them reprocessed, if ever."""
    rows = archive.select(
        "SELECT run, max(created_at) FROM analyses WHERE run IN (SELECT value FROM json_each(?))"
        " AND json_extract(placed, '$.asked') GROUP BY run",
        _json(runs),
    )
    return {row[0]: row[1] for row in rows}


def folders(archive: Archive) -> list[str]:
    """Of all sequences that have runs, the one that was read last first."""
    query = "SELECT sequence FROM runs WHERE sequence NOT NULL GROUP BY sequence ORDER BY max(rowid) DESC"
    return [row[0] for row in archive.select(query)]


def edits(archive: Archive, folder: str) -> list[Edit]:
    """Oldest first."""
    rows = archive.select("SELECT * FROM edits WHERE sequence = ? ORDER BY id", folder)
    return [from_columns(row, Edit) for row in rows]


def last_change(archive: Archive) -> tuple[int, ...]:
    """Differs after each edit, and after each version of results that a command has stored."""
    return tuple(
        archive.select(f"SELECT (SELECT max(id) FROM edits), max(id) FROM analyses WHERE {BY_COMMAND}")[0]
    )


def add_edit(database: "Database", edit: Edit) -> Edit:
    """Stores it with an event, and gives it with its `id` and time. A running daemon takes it up."""
    edit = msgspec.structs.replace(edit, at=timestamp())
    with database.transaction() as db:
        number = insert(db, "edits", to_columns(edit) | {"id": None})
        name = db.execute("SELECT name FROM runs WHERE id = ?", (edit.run,)).fetchone()
        message = storable(f"{_in_words(edit, name[0] if name else edit.run)} {edit.reason}".strip())
        event = {"at": edit.at, "kind": "edit", "code": edit.kind, "run": edit.run or None}
        insert(db, "events", event | {"message": message})
    return msgspec.structs.replace(edit, id=number)


@dataclass(eq=False)
class PlacementRecorder:
    """Ended runs' rows in their sequence. Their other columns are left alone."""

    runs: Sequence[Run]
    pending_bytes: int = 0

    def write(self, db: sqlite3.Connection) -> None:
        columns = ", ".join(f"{name} = :{name}" for name in PLACEMENT)
        statement = f"UPDATE runs SET {columns} WHERE id = :id AND name = :name AND status != 'running'"
        db.executemany(statement, map(to_columns, self.runs))

    def committed(self) -> None:
        pass


def _in_words(edit: Edit, name: str) -> str:
    start, end = edit.start_min or 0.0, edit.end_min or 0.0
    return {
        "lock": f"{edit.sequence} was locked.",
        "unlock": f"{edit.sequence} was unlocked.",
        "integrate": f"{edit.analyte} in {name} was integrated by hand, from {start:.3f} to {end:.3f} min.",
        "undo": f"The integration by hand of {edit.analyte} in {name} was taken back.",
        "peak": f"{edit.analyte} was said to be at {start:.3f} min."
        if start
        else "A peak's choice was undone.",
        "list": edit.change,
    }[edit.kind]


def _json(value: object) -> str:
    return msgspec.json.encode(value).decode()
