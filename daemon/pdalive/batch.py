"""The pipeline on finished files."""

import hashlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from pdalive.compiled import CompiledMethod
from pdalive.errors import FormatError, MethodError
from pdalive.formats import FrameReader, ReadOptions, read_blocks, run_name
from pdalive.formats.files import open_shared
from pdalive.frames import Frames, Header, Samples
from pdalive.method import Method
from pdalive.pipeline import Output, Pipeline
from pdalive.protocol import Status, TraceInfo
from pdalive.store.archive import Archive
from pdalive.store.identity import equal_frames, signature
from pdalive.store.recorder import AnalysisRecorder, RunRecorder
from pdalive.store.rows import Run, timestamp

if TYPE_CHECKING:
    from pdalive.store.database import Database

__all__ = ["Processed", "process_file"]

OnSamples = Callable[[list[str], Samples], None]


@dataclass(frozen=True)
class Processed:
    """What came of one run."""

    run: str | None
    """Its id, if it is stored."""
    name: str
    status: Status
    frames: int
    warnings: list[str]
    traces: dict[str, TraceInfo]
    version: int | None = None
    """Which of the stored run's analyses this is."""


def trace_infos(method: CompiledMethod) -> dict[str, TraceInfo]:
    return {trace.name: TraceInfo(trace.kind, trace.unit, trace.nm) for trace in method.traces}


def final_status(reader: FrameReader, frames: int, error: FormatError | None) -> Status:
    if error is not None:
        return "failed"
    declared = reader.header.declared_frames if reader.header else None
    return "incomplete" if reader.torn or frames < (declared or 1) else "complete"


class _Reading:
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
            with suppress(OSError), open_shared(self.path) as file:
                file.seek(self.size)
                while piece := file.read(1 << 20):
                    self._count(piece)

    def _count(self, data: bytes) -> None:
        self.size += len(data)
        self.checksum.update(data)
        if self._on_progress is not None:
            self._on_progress(len(data))


def process_file(
    path: Path,
    method: Method,
    *,
    database: "Database | None" = None,
    options: ReadOptions | None = None,
    on_samples: OnSamples | None = None,
    on_progress: Callable[[int], None] | None = None,
) -> Processed:
    """Applies `method` to a file, in flat memory, and stores the run if there is a `database`.

    A file that is already stored gets a new analysis, unless its newest is by this very method.
    `on_samples` gets the traces' names and denoised values, and `on_progress` the size of each piece read.
    A broken file raises FormatError, after the frames before the fault were stored as a failed run.
    """
    options = options or method.read
    twin = None
    if database is not None:
        with Archive(database.path) as archive:
            twin = _stored_twin(archive, path, options)
    run, reading = twin or (None, _Reading(path, options, on_progress))
    try:
        compiled = method.compile(reading.header.wavelengths_nm)
    except MethodError as refusal:
        raise MethodError(f"{path}: {refusal}") from refusal
    pipeline = Pipeline(compiled, reading.header.interval_s)
    if database is None or run is None:
        processed = _process_new(reading, pipeline, database, on_samples)
    else:
        with Archive(database.path) as archive:
            processed = _process_stored(archive, run, pipeline, database, on_samples)
    if reading.error is not None:
        raise reading.error
    return processed


def _process_new(
    reading: _Reading, pipeline: Pipeline, database: "Database | None", on_samples: OnSamples | None
) -> Processed:
    path = reading.path
    run = Run(name=run_name(path), origin="process", path=str(path.resolve()), status="incomplete")
    raw = RunRecorder(run, reading.header)
    analysis = AnalysisRecorder(run, pipeline.method, pipeline.delay_s) if database else None

    def blocks() -> Iterator[Frames]:
        for frames in reading:
            if database is None:
                run.frames += len(frames)
            else:
                run.position, run.signature = reading.size, run.signature or signature(reading.header, frames)
                raw.add(frames)
            yield frames
        run.status, run.ended_at = final_status(reading.reader, run.frames, reading.error), timestamp()
        run.position, run.sha256 = reading.size, reading.checksum.hexdigest()
        run.warnings, run.error = list(reading.reader.warnings), str(reading.error or "") or None

    for output in _outputs(pipeline, blocks(), on_samples):
        if database is not None and analysis is not None:
            analysis.add(output)
            database.commit([raw, analysis])
    return _processed(run, pipeline, analysis.analysis.version if analysis else None)


def _process_stored(
    archive: Archive, run: Run, pipeline: Pipeline, database: "Database", on_samples: OnSamples | None
) -> Processed:
    recorder = AnalysisRecorder(run, pipeline.method, pipeline.delay_s)
    newest = archive.analysis(run) if archive.analyses(run) else None
    # Only the newest is reused, so that `export` gives what was processed last.
    same = (
        newest
        if newest and (newest.method, newest.samples) == (recorder.analysis.method, run.frames)
        else None
    )
    for output in _outputs(pipeline, archive.frames(run), on_samples):
        if same is None:
            recorder.add(output)
            database.commit([recorder])
    return _processed(run, pipeline, (same or recorder.analysis).version)


def _outputs(pipeline: Pipeline, blocks: Iterable[Frames], on_samples: OnSamples | None) -> Iterator[Output]:
    names = [trace.name for trace in pipeline.method.traces]
    for frames in chain(blocks, [None]):
        output = pipeline.finish() if frames is None else pipeline.feed(frames)
        if on_samples is not None and len(output.denoised):
            on_samples(names, output.denoised)
        yield output


def _processed(run: Run, pipeline: Pipeline, version: int | None) -> Processed:
    method = pipeline.method
    warnings = [*run.warnings, *method.warnings, *(notice.message for notice in pipeline.notices)]
    stored_as = None if version is None else run.id
    return Processed(stored_as, run.name, run.status, run.frames, warnings, trace_infos(method), version)


def _stored_twin(archive: Archive, path: Path, options: ReadOptions) -> tuple[Run, _Reading] | None:
    """The ended run with this file's name, checksum and frames: other `options` read other frames."""
    runs = archive.runs_where("name = ? AND sha256 NOT NULL AND status != 'running'", run_name(path))
    checksum = None
    for run in runs:
        if checksum not in (None, run.sha256):
            continue
        reading, header = _Reading(path, options, None), archive.header(run)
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
