"""The query socket's replies, from the database alone. Each is bounded; a client asks again for the rest."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, assert_never

import msgspec
import numpy as np

from pdalive.frames import Frames, Samples
from pdalive.pipeline import Pipeline
from pdalive.protocol import Heartbeat, RunEnd, RunStart, TraceDenoised, TraceRaw
from pdalive.queries import AnyRequest, GetFrames, GetRun, GetStatus, GetTrace, ListEvents, ListRuns
from pdalive.reports import Results
from pdalive.service.publisher import frame_block, trace_block
from pdalive.store import Archive

_ROWS = 500
_TRACE_VALUES = 20_000
_FRAME_VALUES = 500_000


class Answers:
    def __init__(self, archive: Archive, heartbeat: Callable[[], Heartbeat], publish: str) -> None:
        self._archive, self._heartbeat, self._publish = archive, heartbeat, publish
        self._instrument = heartbeat().instrument
        self._pipeline = lru_cache(4)(self._load_pipeline)

    def answer(self, request: AnyRequest) -> list[bytes]:
        """The parts of the reply."""
        encode = msgspec.json.encode
        match request:
            case GetStatus():
                return [encode({"heartbeat": self._heartbeat(), "publish": self._publish})]
            case ListRuns():
                return [encode(self.runs(request))]
            case GetRun():
                return [encode(self.run(request))]
            case GetTrace():
                return [encode(self.trace(request))]
            case ListEvents():
                return [encode(self.events(request))]
            case GetFrames():
                block, data = self.frames(request)
                return [encode(block), data]
            case _:
                assert_never(request)

    def runs(self, request: ListRuns) -> dict[str, Any]:
        return {"runs": self._archive.runs(request.search, min(request.limit, _ROWS), request.offset)}

    def events(self, request: ListEvents) -> dict[str, Any]:
        rows = self._archive.select(
            "SELECT * FROM events WHERE kind = coalesce(?, kind) ORDER BY id DESC LIMIT ?",
            request.kind,
            min(request.limit, _ROWS),
        )
        return {"events": [dict(row) for row in rows]}

    def run(self, request: GetRun) -> dict[str, Any]:
        archive = self._archive
        with archive.snapshot():
            run = archive.run(request.run)
            analyses = archive.analyses(run)
            analysis = archive.analysis(run, request.version) if analyses else None
            first = next(archive.frames(run, 0, 10), None)
            header = archive.header(run)
            start = RunStart(
                instrument=self._instrument,
                run=run.id,
                name=run.name,
                method=self._pipeline(run.id, analysis.version).method.name if analysis else None,
                wavelengths_nm=header.wavelengths_nm.tolist(),
                rate_hz=header.rate_hz(first),
                traces=archive.traces(analysis) if analysis else {},
                delay_s=analysis.delay_s if analysis else 0.0,
                role=run.role,
                injected_at=run.injected_at,
            )
            results = archive.results(analysis) if analysis else Results()
            end = RunEnd(
                instrument=self._instrument,
                run=run.id,
                name=run.name,
                status=run.status,
                frames=run.frames,
                results=results.analytes,
                enantiomers=results.enantiomers,
                warnings=run.warnings + (analysis.warnings if analysis else []),
                error=run.error,
            )
        return {
            "run": run,
            "analyses": analyses,
            "analysis": analysis,
            "start": start,
            "end": None if run.status == "running" else end,
        }

    def trace(self, request: GetTrace) -> TraceRaw | TraceDenoised:
        archive, start = self._archive, request.start
        run = archive.run(request.run)
        analysis = archive.analysis(run, request.version)
        pipeline = self._pipeline(run.id, analysis.version)
        wavelengths, traces = pipeline.method.weights.shape
        count = min(request.limit, _TRACE_VALUES // traces)
        if request.kind == "raw":
            stop = start + min(count, _FRAME_VALUES // wavelengths)
            blocks = [Samples(0, b.time_min, pipeline.project(b)) for b in archive.frames(run, start, stop)]
        else:
            blocks = list(archive.samples(analysis, start, start + count))
        samples = Samples(
            start,
            np.concatenate([np.empty(0), *(block.time_min for block in blocks)]),
            np.concatenate([np.empty((0, traces)), *(block.values for block in blocks)]),
        )
        kind = TraceRaw if request.kind == "raw" else TraceDenoised
        return trace_block(kind, self._instrument, run.id, [t.name for t in pipeline.method.traces], samples)

    def frames(self, request: GetFrames) -> tuple[Any, bytes]:
        run = self._archive.run(request.run)
        width = len(self._archive.header(run).wavelengths_nm)
        stop = request.start + min(request.limit, _FRAME_VALUES // max(width, 50))
        nothing = Frames(np.empty(0), np.empty((0, width)))
        frames = Frames.join([nothing, *self._archive.frames(run, request.start, stop)])
        return frame_block(self._instrument, run.id, request.start, frames)

    def _load_pipeline(self, run_id: str, version: int) -> Pipeline:
        analysis = self._archive.analysis(self._archive.run(run_id), version)
        return Pipeline(self._archive.method(analysis))
