"""Calibrations in the database. They are only ever added."""

import sqlite3
from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace

import msgspec

from pdalive.chemometrics.calibration import Line
from pdalive.compiled import CompiledMethod
from pdalive.errors import StoreError
from pdalive.quantitation.calibration import Calibration, Standard, choose_calibrations
from pdalive.quantitation.processing import processing_of
from pdalive.reports import Point
from pdalive.store.archive import Archive
from pdalive.store.rows import Analysis, Run, from_columns, insert, timestamp, to_columns

_PAGE = 20


class CalibrationRecorder:
    """Once committed, `calibrations` have their ids and versions."""

    pending_bytes = 0

    def __init__(self, calibrations: Sequence[Calibration]) -> None:
        self.calibrations = list(calibrations)

    def write(self, db: sqlite3.Connection) -> None:
        self.calibrations = [_insert(db, calibration) for calibration in self.calibrations]

    def committed(self) -> None:
        pass


def _insert(db: sqlite3.Connection, calibration: Calibration) -> Calibration:
    (version,) = db.execute(
        "SELECT coalesce(max(version), 0) + 1 FROM calibrations WHERE analyte = ?", (calibration.analyte,)
    ).fetchone()
    calibration = replace(calibration, id=None, version=version, created_at=timestamp())
    columns = to_columns(calibration) | asdict(calibration.line)
    del columns["line"], columns["points"]
    derived = {"fingerprint": calibration.processing.fingerprint, "lod_ich": calibration.lod_ich}
    number = insert(db, "calibrations", columns | derived)
    for point in calibration.points:
        insert(db, "calibration_points", {"calibration": number, **to_columns(point)})
    message = (
        f"{calibration.analyte} calibrated as version {version}, from {len(calibration.points)} standards"
    )
    insert(db, "events", {"at": timestamp(), "kind": "calibration", "code": "stored", "message": message})
    return replace(calibration, id=number)


def calibrations(archive: Archive, analyte: str | None = None) -> Iterator[Calibration]:
    """Newest first, read as they are asked for."""
    condition, values = ("", []) if analyte is None else ("analyte = ? AND", [analyte])
    before = 2**62
    query = f"SELECT * FROM calibrations WHERE {condition} id < ? ORDER BY id DESC LIMIT {_PAGE}"
    while rows := archive.select(query, *values, before):
        yield from (_calibration(archive, row) for row in rows)
        before = rows[-1]["id"]


def calibration(archive: Archive, number: int) -> Calibration:
    if not (rows := archive.select("SELECT * FROM calibrations WHERE id = ?", number)):
        raise StoreError(f"{archive.path} has no calibration {number}. `pdalive calibrations` lists them.")
    return _calibration(archive, rows[0])


def current_calibrations(
    archive: Archive, method: CompiledMethod, at: str | None = None
) -> dict[str, Calibration]:
    """Those for a run whose file has the time `at`.

    A sequence's standards serve only later runs, and a standard addition only its own sample. The method's
    own come before another's. One that a person made after the run, but before the run's own standards were
    read, comes last: it was not meant for that sequence.
    """

    def best_first(analyte: str) -> Iterator[Calibration]:
        rows = archive.select(
            "SELECT id FROM calibrations AS this WHERE analyte = ? AND NOT standard_addition"
            " AND coalesce(measured_at <= ?, 1)"
            " ORDER BY method != ?, coalesce(measured_at ISNULL AND created_at > ? AND EXISTS ("
            "   SELECT 1 FROM calibrations WHERE analyte = this.analyte AND method = this.method"
            "   AND version > this.version AND measured_at <= ?"
            " ), 0), coalesce(min(measured_at, created_at), created_at) DESC, id DESC",
            *(analyte, at, method.name, at, at),
        )
        return (calibration(archive, row[0]) for row in rows)

    return choose_calibrations(method, best_first)


def calibrated_since(archive: Archive, method: str, analyte: str, standard: Run) -> bool:
    """Whether a calibration was made after that standard's end: by a person, or from its series."""
    query = (
        "SELECT 1 FROM calibrations WHERE analyte = ? AND method = ? AND created_at >= ?"
        " AND coalesce(measured_at >= ?, 1) LIMIT 1"
    )
    return bool(archive.select(query, analyte, method, standard.ended_at, standard.modified_at))


def calibrations_of(archive: Archive, analysis: Analysis) -> dict[str, Calibration]:
    """Those that were current when it began."""
    return {analyte: calibration(archive, number) for analyte, number in analysis.calibrations.items()}


def stored_standard(
    archive: Archive, run: Run, analysis: Analysis, analyte: str, concentration: float
) -> Standard:
    method = archive.method(analysis)
    measured = next(each for each in method.analytes if each.name == analyte)
    processing = processing_of(method, measured, analysis.integrator)
    return Standard(run.id, run.name, concentration, archive.results(analysis).analytes[analyte], processing)


def _calibration(archive: Archive, row: sqlite3.Row) -> Calibration:
    points = archive.select(
        "SELECT * FROM calibration_points WHERE calibration = ? ORDER BY rowid", row["id"]
    )
    parts = {"line": from_columns(row, Line), "points": [from_columns(point, Point) for point in points]}
    return from_columns({**row, **msgspec.to_builtins(parts)}, Calibration)
