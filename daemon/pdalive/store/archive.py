"""Reading a database. Safe beside a running daemon."""

import json
import re
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import TracebackType
from typing import Any, Self

import numpy as np

from pdalive.compiled import CompiledMethod
from pdalive.errors import StoreError
from pdalive.frames import Array, Frames, Header, Recording, Samples, lengthened
from pdalive.protocol import TraceInfo
from pdalive.reports import Enantiomers, PeakReport, Result, Results
from pdalive.store.codec import decode_frames
from pdalive.store.connection import connect_read_only, explained, steps_missing
from pdalive.store.method_codec import decode_method
from pdalive.store.rows import Analysis, Run, from_columns
from pdalive.store.schema import BY_TIME

_PAGE = 10_000
_DATE = re.compile(r"\d{4}-\d\d")


class Archive:
    """The runs of one database, read-only. Use it from one thread, and close it."""

    def __init__(self, path: Path | str) -> None:
        self.path = Path(path)
        self._connection = connect_read_only(self.path)
        # SQLite's own `lower` knows only ASCII.
        self._connection.create_function("casefold", 1, str.casefold, deterministic=True)
        try:
            if steps_missing(self._connection, self.path):
                from pdalive.store.database import Database

                Database(self.path).close()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._connection.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: object, traceback: TracebackType | None) -> None:
        self.close()

    @contextmanager
    def snapshot(self) -> Iterator[None]:
        """Reads inside this block all see the same commit."""
        self.select("SAVEPOINT snapshot")
        try:
            yield
        finally:
            self.select("RELEASE snapshot")

    def select(self, sql: str, *values: Any) -> list[sqlite3.Row]:
        """The rows of any query. docs/database.md lists the tables."""
        with explained(self.path):
            return self._connection.execute(sql, values).fetchall()

    def runs(self, search: str = "", limit: int | None = None, offset: int = 0) -> list[Run]:
        """Runs whose name or sample holds `search`, or whose local date of injection begins with it.

        The last to be injected comes first.
        """
        date = search if _DATE.match(search) else None
        rows = self.select(
            f"SELECT * FROM runs WHERE instr(casefold(name), ?) OR instr(casefold(sample), ?)"
            f" OR instr(datetime({BY_TIME}, 'localtime'), ?) = 1"
            f" ORDER BY {BY_TIME} DESC, rowid DESC LIMIT ? OFFSET ?",
            *(search.casefold(), search.casefold(), date, -1 if limit is None else limit, offset),
        )
        return [from_columns(row, Run) for row in rows]

    def runs_where(
        self, condition: str, *values: Any, order: str = "rowid DESC", limit: int = -1
    ) -> list[Run]:
        rows = self.select(f"SELECT * FROM runs WHERE {condition} ORDER BY {order} LIMIT {limit}", *values)
        return [from_columns(row, Run) for row in rows]

    def run(self, key: str) -> Run:
        """The run with this id, or the only one with this name."""
        found = self.runs_where("id = ?", key) or self.runs_where("name = ?", key)
        if not found:
            raise StoreError(f'{self.path} has no run "{key}". `pdalive runs` lists the ids and names.')
        if len(found) > 1:
            ids = ", ".join(run.id for run in found[:5])
            raise StoreError(f'{self.path} has {len(found)} runs named "{key}". Give an id: {ids}.')
        return found[0]

    def header(self, run: Run) -> Header:
        stated = run.interval_s, run.declared_frames, run.injected_at, run.info
        return Header(run.format or "", self.axis(run.axis), *stated)

    def axis(self, key: str | None) -> Array:
        rows = self.select("SELECT wavelengths_nm FROM axes WHERE id = ?", key)
        return np.array(json.loads(rows[0][0]) if rows else [], dtype=np.float64)

    def duration_s(self, run: Run) -> float:
        rows = self.select(
            "SELECT last_min FROM frame_blocks WHERE run = ? ORDER BY start DESC LIMIT 1", run.id
        )
        return 60 * float(rows[0][0]) if rows else 0.0

    def frames(self, run: Run, start: int = 0, stop: int | None = None) -> Iterator[Frames]:
        """The raw frames from `start` up to `stop`, in blocks."""
        stop = run.frames if stop is None else min(stop, run.frames)
        while start < stop:
            rows = self.select(
                "SELECT start, data FROM frame_blocks WHERE run = ? AND start <= ?"
                " ORDER BY start DESC LIMIT 1",
                run.id,
                start,
            )
            block = decode_frames(rows[0][1])[start - rows[0][0] : stop - rows[0][0]] if rows else None
            if not block:
                raise StoreError(f"{self.path}: run {run.id} lacks frame {start}. Restore a backup.")
            yield block
            start += len(block)

    def long_blocks(self, run: Run) -> Iterator[Frames]:
        """All its frames, in blocks as long as the pipeline is quickest with."""
        return lengthened(self.frames(run))

    def recording(self, run: Run) -> Recording:
        """The whole run in memory."""
        if not run.frames:
            raise StoreError(f'{self.path}: run "{run.name}" has no frames. {run.error or ""}')
        return Recording(run.name, self.header(run), Frames.join(list(self.frames(run))), tuple(run.warnings))

    def analyses(self, run: Run) -> list[Analysis]:
        """Oldest first. None where no method could process the run."""
        rows = self.select("SELECT * FROM analyses WHERE run = ? ORDER BY version", run.id)
        return [from_columns(row, Analysis) for row in rows]

    def analysis(self, run: Run, version: int | None = None) -> Analysis:
        """That version of a run's traces and results, or the newest."""
        analyses = self.analyses(run)
        if found := [analysis for analysis in analyses if version in (None, analysis.version)]:
            # A version that is still being made, or was made before the run's end, is not the default.
            return max(found, key=lambda analysis: (analysis.samples, analysis.version))
        if analyses:
            raise StoreError(f'Run "{run.name}" has no version {version}. Choose 1 to {len(analyses)}.')
        raise StoreError(f'Run "{run.name}" has no traces, because no method has processed it.')

    def method(self, analysis: Analysis) -> CompiledMethod:
        return decode_method(self.select("SELECT compiled FROM methods WHERE id = ?", analysis.method)[0][0])

    def method_name(self, analysis: Analysis) -> str:
        return str(self.select("SELECT name FROM methods WHERE id = ?", analysis.method)[0][0])

    def traces(self, analysis: Analysis) -> dict[str, TraceInfo]:
        """In the order of the columns of `samples`."""
        rows = self.select(
            "SELECT * FROM traces WHERE analysis = ? ORDER BY first_sample, slot",
            analysis.id,
        )
        return {row["name"]: from_columns(row, TraceInfo) for row in rows}

    def peaks(self, analysis: Analysis, limit: int = -1, offset: int = 0) -> list[PeakReport]:
        """By trace and time."""
        rows = self.select(
            "SELECT peaks.* FROM peaks JOIN traces ON (traces.analysis, name) = (peaks.analysis, trace)"
            " WHERE peaks.analysis = ? ORDER BY first_sample, slot, retention_min LIMIT ? OFFSET ?",
            analysis.id,
            limit,
            offset,
        )
        return [from_columns(row, PeakReport) for row in rows]

    def results(self, analysis: Analysis) -> Results:
        """Empty until the run has ended."""
        analytes, pairs = (
            self.select(f"SELECT * FROM {table} WHERE analysis = ? ORDER BY rowid", analysis.id)
            for table in ("results", "enantiomers")
        )
        return Results(
            {row["analyte"]: from_columns(row, Result) for row in analytes},
            {row["name"]: from_columns(row, Enantiomers) for row in pairs},
        )

    def samples(self, analysis: Analysis, start: int = 0, stop: int | None = None) -> Iterator[Samples]:
        """The denoised traces from `start` up to `stop`, in blocks."""
        # A revision that was not measured again shares the samples of the version before it.
        series = self.select(
            "SELECT first_sample, count(*) FROM traces WHERE analysis = ? GROUP BY 1 ORDER BY 1", analysis.id
        )
        stop = analysis.samples if stop is None else min(stop, analysis.samples)
        for page in range(start, stop, _PAGE):
            banks = []
            for first, slots in series:
                columns = ", ".join(f"v{slot}" for slot in range(slots))
                rows = self.select(
                    f"SELECT time_min, {columns} FROM samples WHERE id >= ? AND id < ?",
                    first + page,
                    first + min(page + _PAGE, stop),
                )
                if len(rows) != min(_PAGE, stop - page):
                    raise StoreError(f"{self.path}: run {analysis.run} lacks trace values. Reprocess it.")
                banks.append(np.array([tuple(row) for row in rows], dtype=np.float64))
            stored_min = banks[0][:, 0]
            time_min = np.where(np.isnan(stored_min), analysis.even_min(page, len(stored_min)), stored_min)
            yield Samples(page, time_min, np.hstack([bank[:, 1:] for bank in banks]))


def read_stored_run(path: Path, key: str) -> Recording:
    """One run of a database, by id or name."""
    with Archive(path) as archive:
        return archive.recording(archive.run(key))
