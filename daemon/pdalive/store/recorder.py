"""Runs and analyses on their way into the database.

Each recorder holds what is not yet committed. `write` puts that into a transaction and may be repeated;
`committed` is called once the transaction has held. So a failed commit loses nothing.
"""

import hashlib
import json
import sqlite3
from collections.abc import Sequence
from typing import Any

import numpy as np

from pdalive.compiled import CompiledMethod
from pdalive.frames import Frames, Header, Samples
from pdalive.pipeline import Output
from pdalive.store.codec import encode_frames
from pdalive.store.method_codec import encode_method
from pdalive.store.rows import Analysis, Run, timestamp, to_columns
from pdalive.store.schema import SLOTS, first_sample

# The last block is written anew at each commit until it is full, so that live runs pack as well as batches.
BLOCK_FRAMES = 128


def upsert(db: sqlite3.Connection, table: str, columns: dict[str, Any]) -> int:
    """Inserts a row or updates it in place, by `id`; gives its rowid if it is new.

    Plain SQL: sqlite-utils inspects the schema at each call, which a live commit cannot afford.
    """
    updates = ", ".join(f"{name} = :{name}" for name in columns if name != "id")
    cursor = db.execute(
        f"INSERT INTO {table} ({', '.join(columns)}) VALUES (:{', :'.join(columns)})"
        f" ON CONFLICT (id) DO UPDATE SET {updates}",
        columns,
    )
    return int(cursor.lastrowid or 0)


class RunRecorder:
    """A run's row and raw frames."""

    def __init__(self, run: Run, header: Header | None, unfilled: Sequence[Frames] = ()) -> None:
        """`unfilled` are the frames of the last block, where a stored run goes on."""
        self.run = run
        self.pending_bytes = 0
        self._axis: str | None = None
        if header is not None and len(header.wavelengths_nm):
            self._axis = json.dumps(header.wavelengths_nm.tolist())
            run.axis = hashlib.sha256(self._axis.encode()).hexdigest()[:16]
            run.format, run.interval_s = header.format, header.interval_s
            run.declared_frames = header.declared_frames
        self._open = list(unfilled)
        self._open_start = run.frames - sum(map(len, unfilled))
        self._full: list[tuple[Any, ...]] = []
        self._stored_frames = run.frames

    def add(self, frames: Frames) -> None:
        self.run.frames += len(frames)
        self._open.append(frames)
        if self.run.frames - self._open_start < BLOCK_FRAMES:
            return
        rest = Frames.join(self._open)
        while len(rest) >= BLOCK_FRAMES:
            self._full.append(self._block(rest[:BLOCK_FRAMES]))
            self.pending_bytes += len(self._full[-1][-1])
            self._open_start += BLOCK_FRAMES
            rest = rest[BLOCK_FRAMES:]
        self._open = [rest] if rest else []

    def write(self, db: sqlite3.Connection) -> None:
        if self._axis is not None:
            db.execute("INSERT OR IGNORE INTO axes VALUES (?, ?)", (self.run.axis, self._axis))
        upsert(db, "runs", to_columns(self.run))
        blocks = self._full
        if self._open and self.run.frames != self._stored_frames:
            self._open = [Frames.join(self._open)]
            blocks = [*blocks, self._block(self._open[0])]
        db.executemany("INSERT OR REPLACE INTO frame_blocks VALUES (?, ?, ?, ?, ?, ?)", blocks)

    def committed(self) -> None:
        self._axis, self._full, self.pending_bytes = None, [], 0
        self._stored_frames = self.run.frames

    def _block(self, frames: Frames) -> tuple[Any, ...]:
        first_min, last_min = float(frames.time_min[0]), float(frames.time_min[-1])
        return self.run.id, self._open_start, len(frames), first_min, last_min, encode_frames(frames)


class AnalysisRecorder:
    """One method's denoised traces of one run."""

    def __init__(
        self, run: Run, method: CompiledMethod, delay_s: float, stored: Analysis | None = None
    ) -> None:
        """`stored` is the analysis to go on with; without it a new version is made."""
        self._method = method
        self._compiled = ""
        if stored is None:
            method_id, self._compiled = encode_method(method)
            stored = Analysis(run=run.id, method=method_id, delay_s=delay_s, warnings=list(method.warnings))
        self.analysis = stored
        self._samples: list[Samples] = []
        self.pending_bytes = 0

    def add(self, output: Output) -> None:
        self.analysis.warnings += [notice.message for notice in output.notices]
        if len(denoised := output.denoised):
            self._samples.append(denoised)
            self.pending_bytes += denoised.values.nbytes
            self.analysis.samples = denoised.stop

    def write(self, db: sqlite3.Connection) -> None:
        if self._compiled:
            self._introduce(db)
        upsert(db, "analyses", to_columns(self.analysis))
        if not self._samples:
            return
        time_min = np.concatenate([block.time_min for block in self._samples])
        values = np.concatenate([block.values for block in self._samples])
        for trace in range(0, values.shape[1], SLOTS):
            first = first_sample(self.analysis.id or 0, trace) + self._samples[0].start
            columns = values[:, trace : trace + SLOTS].T.tolist()
            db.executemany(
                f"INSERT OR REPLACE INTO samples VALUES (?, ?{', ?' * len(columns)}"
                f"{', NULL' * (SLOTS - len(columns))})",
                zip(range(first, first + len(time_min)), time_min.tolist(), *columns, strict=True),
            )

    def committed(self) -> None:
        self._compiled, self._samples, self.pending_bytes = "", [], 0

    def _introduce(self, db: sqlite3.Connection) -> None:
        analysis, method = self.analysis, self._method
        db.execute(
            "INSERT OR IGNORE INTO methods VALUES (?, ?, ?, ?)",
            (analysis.method, method.name, method.text, self._compiled),
        )
        analysis.version = db.execute(
            "SELECT coalesce(max(version), 0) + 1 FROM analyses WHERE run = ?", (analysis.run,)
        ).fetchone()[0]
        analysis.id = number = upsert(db, "analyses", to_columns(analysis) | {"id": None})
        db.executemany(
            "INSERT INTO traces VALUES (?, ?, ?, ?, ?, ?, ?)",
            [
                (number, trace.name, trace.kind, trace.unit, trace.nm, first_sample(number, i), i % SLOTS)
                for i, trace in enumerate(method.traces)
            ],
        )


class Journal:
    """The event log, and the size and time at which each watched file was done with."""

    def __init__(self) -> None:
        self._events: list[tuple[str, str, str, str | None, str]] = []
        self._files: dict[str, tuple[int, int]] = {}
        self.pending_bytes = 0

    def event(self, kind: str, code: str, message: str, run: str | None = None) -> None:
        self._events.append((timestamp(), kind, code, run, message))
        self.pending_bytes += len(message)

    def file_done(self, path: str, stamp: tuple[int, int]) -> None:
        self._files[path] = stamp
        self.pending_bytes += len(path)

    def write(self, db: sqlite3.Connection) -> None:
        db.executemany("INSERT INTO events VALUES (NULL, ?, ?, ?, ?, ?)", self._events)
        db.executemany(
            "INSERT OR REPLACE INTO files VALUES (?, ?, ?)",
            [(path, *stamp) for path, stamp in self._files.items()],
        )

    def committed(self) -> None:
        self._events, self._files, self.pending_bytes = [], {}, 0
