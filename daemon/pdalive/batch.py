"""The pipeline on finished files."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING

from pdalive.compiled import CompiledMethod
from pdalive.errors import FormatError, MethodError
from pdalive.formats import FrameReader, ReadOptions, read_blocks, run_name
from pdalive.frames import Samples
from pdalive.method import Method
from pdalive.pipeline import Output, Pipeline
from pdalive.protocol import Status, TraceInfo
from pdalive.store.recorder import AnalysisRecorder, RunRecorder
from pdalive.store.rows import Run, timestamp

if TYPE_CHECKING:
    from pdalive.store.database import Database

__all__ = ["Processed", "process_file"]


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


def trace_infos(method: CompiledMethod) -> dict[str, TraceInfo]:
    return {trace.name: TraceInfo(trace.kind, trace.unit, trace.nm) for trace in method.traces}


def final_status(reader: FrameReader, frames: int, error: FormatError | None) -> Status:
    if error is not None:
        return "failed"
    declared = reader.header.declared_frames if reader.header else None
    return "incomplete" if reader.torn or frames < (declared or 1) else "complete"


def process_file(
    path: Path,
    method: Method,
    *,
    database: "Database | None" = None,
    options: ReadOptions | None = None,
    on_samples: Callable[[list[str], Samples], None] | None = None,
    on_progress: Callable[[int], None] | None = None,
) -> Processed:
    """Applies `method` to a file, in flat memory, and stores the run if there is a `database`.

    `on_samples` gets the traces' names and denoised values, and `on_progress` the size of each piece read. A broken file raises
    FormatError, after the frames before the fault were stored as a failed run.
    """
    reader = FrameReader(str(path), options or method.read)
    run = Run(name=run_name(path), origin="process", path=str(path.resolve()), status="incomplete")
    checksum = hashlib.sha256()

    def on_bytes(data: bytes) -> None:
        run.position += len(data)
        if database is not None:
            checksum.update(data)
        if on_progress is not None:
            on_progress(len(data))

    blocks = read_blocks(path, reader, on_bytes)
    if (first := next(blocks, None)) is None or reader.header is None:
        raise FormatError(str(path), None, "it has a header but no frames. Export the run again.")
    try:
        compiled = method.compile(reader.header.wavelengths_nm)
    except MethodError as refusal:
        raise MethodError(f"{path}: {refusal}") from refusal
    pipeline = Pipeline(compiled, reader.header.interval_s)
    raw = RunRecorder(run, reader.header)
    analysis = AnalysisRecorder(run, compiled, pipeline.delay_s) if database else None

    def keep(output: Output) -> None:
        if on_samples is not None and len(output.denoised):
            on_samples([trace.name for trace in compiled.traces], output.denoised)
        if database is not None and analysis is not None:
            analysis.add(output)
            database.commit([raw, analysis])

    count, error = 0, None
    try:
        for frames in chain([first], blocks):
            count += len(frames)
            if database is not None:
                raw.add(frames)
            keep(pipeline.feed(frames))
    except FormatError as fault:
        error, run.error = fault, str(fault)
    run.status, run.ended_at = final_status(reader, count, error), timestamp()
    run.sha256, run.warnings = checksum.hexdigest(), list(reader.warnings)
    keep(pipeline.finish())
    if error is not None:
        raise error
    warnings = [*run.warnings, *compiled.warnings, *(notice.message for notice in pipeline.notices)]
    return Processed(
        run.id if database else None, run.name, run.status, count, warnings, trace_infos(compiled)
    )
