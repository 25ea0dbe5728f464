"""A finished file, read once through."""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from msgspec.structs import replace

from pdalive.errors import FormatError
from pdalive.formats import FrameReader, ReadOptions, open_shared, read_blocks, run_file, run_name
from pdalive.frames import Frames, Header
from pdalive.ingest.identity import final_status
from pdalive.store.archive import Archive
from pdalive.store.identity import equal_frames, signature
from pdalive.store.known_runs import ended_runs_named
from pdalive.store.recorder import RunRecorder
from pdalive.store.rows import Run, timestamp

if TYPE_CHECKING:
    from pdalive.store.database import Database

_COMMIT_BYTES = 16 * 2**20


class Reading:
    """One pass through a file. A fault ends the frames and is kept in `error`."""

    def __init__(self, path: Path, options: ReadOptions, on_progress: Callable[[int], None] | None) -> None:
        self.path = path
        self.reader = FrameReader(str(path), options)
        self.error: FormatError | None = None
        self.checksum = hashlib.sha256()
        self.size = 0
        self._on_progress = on_progress
        blocks = read_blocks(path, self.reader, self._count)
        if (first := next(blocks, None)) is None or self.reader.header is None:
            raise FormatError(str(path), None, "it has a header but no frames. Export the run again.")
        self.header: Header = self.reader.header
        self._blocks = chain([first], blocks)

    def __iter__(self) -> Iterator[Frames]:
        try:
            yield from self._blocks
        except FormatError as fault:
            self.error = fault
            # The checksum names the file, so it takes in what lies behind the fault too.
            with suppress(OSError), open_shared(run_file(self.path)) as file:
                file.seek(self.size)
                while piece := file.read(1 << 20):
                    self._count(piece)

    def new_run(self) -> Run:
        """As it is before its first frame."""
        file, header = run_file(self.path), self.header
        return Run(
            name=run_name(self.path),
            origin="process",
            path=str(file.resolve()),
            status="incomplete",
            injected_at=header.injected_at,
            info=dict(header.info),
            sample=header.info.get("sample", ""),
            modified_at=timestamp(file.stat().st_mtime),
        )

    def into(self, run: Run, recorder: RunRecorder | None) -> Iterator[Frames]:
        """The frames, which also go into the `recorder` of `run`. Afterwards the run has ended."""
        for frames in self:
            if recorder is None:
                run.frames += len(frames)
            else:
                run.position, run.signature = self.size, run.signature or signature(self.header, frames)
                recorder.add(frames)
            yield frames
        run.status, run.ended_at = final_status(self.reader, run.frames, self.error), timestamp()
        run.position, run.sha256 = self.size, self.checksum.hexdigest()
        run.warnings, run.error = list(self.reader.warnings), str(self.error or "") or None

    def _count(self, data: bytes) -> None:
        self.size += len(data)
        self.checksum.update(data)
        if self._on_progress is not None:
            self._on_progress(len(data))


def store_file(database: "Database", archive: Archive, path: Path, options: ReadOptions) -> Run:
    """Stores a file's frames, unless they are there. Gives its run, with the file's present path and time."""
    if twin := stored_twin(archive, path, options):
        now = twin[1].new_run()
        return replace(twin[0], path=now.path, modified_at=now.modified_at)
    reading = Reading(path, options, None)
    recorder = RunRecorder(run := reading.new_run(), reading.header, scratch=database.scratch)
    for _ in reading.into(run, recorder):
        if recorder.pending_bytes > _COMMIT_BYTES:
            database.commit([recorder])
    database.commit([recorder])
    return run


def stored_twin(archive: Archive, path: Path, options: ReadOptions) -> tuple[Run, Reading] | None:
    """The ended run with this file's name, checksum and frames: other `options` read other frames."""
    here = str(run_file(path).resolve())
    runs = sorted(ended_runs_named(archive, run_name(path)), key=lambda run: run.path != here)
    checksum = None
    for run in runs:
        if checksum not in (None, run.sha256):
            continue
        reading, header = Reading(path, options, None), archive.header(run)
        same = np.array_equal(header.wavelengths_nm, reading.header.wavelengths_nm)
        count = 0
        for frames in reading:
            stored = list(archive.frames(run, count, count + len(frames))) if same else []
            same = bool(stored) and equal_frames(Frames.join(stored), frames) == len(frames)
            count += len(frames)
        checksum = reading.checksum.hexdigest()
        if same and (count, checksum) == (run.frames, run.sha256):
            return run, reading
    return None
