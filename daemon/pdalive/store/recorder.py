"""Runs and analyses on their way into the database.

Each recorder holds what is not yet committed. `write` puts that into a transaction and may be repeated;
`committed` is called once the transaction has held. So a failed commit loses nothing.
"""

import hashlib
import json
import sqlite3
from collections.abc import Sequence
from typing import Any

from pdalive.frames import Frames, Header, Samples
from pdalive.pipeline import Output, Pipeline
from pdalive.quantitation.processing import INTEGRATOR
from pdalive.sequence.record import Placed
from pdalive.store.analyses import insert_analysis, insert_findings, insert_samples
from pdalive.store.codec import encode_frames
from pdalive.store.method_codec import encode_method
from pdalive.store.rows import Analysis, Run, insert, storable, timestamp, to_columns

# The last block is written anew at each commit until it is full, so that live runs pack as well as batches.
BLOCK_FRAMES = 128


class RunRecorder:
    """A run's row and raw frames."""

    def __init__(
        self, run: Run, header: Header | None, unfilled: Sequence[Frames] = (), *, scratch: bool = False
    ) -> None:
        """`unfilled` are the frames of the last block, where a stored run resumes.

        `scratch` is the database's.
        """
        self.run, self._scratch = run, scratch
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
        insert(db, "runs", to_columns(self.run), or_update=True)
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
        data = encode_frames(frames, scratch=self._scratch)
        return self.run.id, self._open_start, len(frames), first_min, last_min, data


class AnalysisRecorder:
    """One pipeline's denoised traces, peaks and results."""

    def __init__(
        self, run: Run, pipeline: Pipeline, stored: Analysis | None = None, placed: Placed | None = None
    ) -> None:
        """`stored` is the analysis that `pipeline` has caught up with; without it a new version is made."""
        self.pipeline = pipeline
        self._compiled = ""
        self._resumed = stored is not None
        if stored is None:
            method_id, self._compiled = encode_method(pipeline.method)
            stored = Analysis(
                run=run.id,
                method=method_id,
                delay_s=pipeline.delay_s,
                interval_ms=round(1000 * (run.interval_s or 0.0), 6),
                integrator=INTEGRATOR,
                failed_checks=pipeline.terms.failed_checks,
                terms=pipeline.terms,
                placed=placed,
            )
        # A run that is resumed has all its peaks measured anew.
        stored.integrator = INTEGRATOR
        stored.calibrations = {name: each.id for name, each in pipeline.calibrations.items() if each.id}
        self.analysis = stored
        self._samples: list[Samples] = []
        self._peaks = pipeline.peaks
        self._denoised = pipeline.denoised
        self.fault: str | None = None
        """Set where the pipeline has broken down. Only what it gave before is stored then."""
        self.pending_bytes = 0

    def add(self, output: Output) -> None:
        self._peaks += output.peaks
        self.add_samples(output.denoised)

    def add_samples(self, denoised: Samples) -> None:
        if count := len(denoised.time_min):
            self._denoised = denoised.start + count
            self._samples.append(denoised)
            self.pending_bytes += denoised.values.nbytes

    def write(self, db: sqlite3.Connection) -> None:
        analysis, results = self.analysis, None if self.fault else self.pipeline.results
        analysis.samples = self._denoised
        analysis.warnings = [self.fault] if self.fault else self.pipeline.warnings
        if self._compiled:
            insert_analysis(db, analysis, self.pipeline.method, self._compiled)
        insert(db, "analyses", to_columns(analysis), or_update=True)
        # A run that had ended stored peaks and results that its further frames may change. And a commit may
        # fall between the results and the run's end.
        outdated = ["peaks"] if self._resumed else []
        if self._resumed or results is not None:
            outdated += ["results", "enantiomers"]
        for table in outdated:
            db.execute(f"DELETE FROM {table} WHERE analysis = ?", (analysis.id,))
        insert_findings(db, analysis, self._peaks, results)
        insert_samples(db, analysis, self._samples)

    def committed(self) -> None:
        self._compiled, self._resumed, self._samples, self._peaks, self.pending_bytes = "", False, [], [], 0


class Journal:
    """The event log, and the size and time at which each watched file was done with."""

    def __init__(self) -> None:
        self._events: list[tuple[str, str, str, str | None, str]] = []
        self._files: dict[str, tuple[int, int]] = {}
        self.pending_bytes = 0

    def event(self, kind: str, code: str, message: str, run: str | None = None) -> None:
        self._events.append((timestamp(), kind, code, run, storable(message)))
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
