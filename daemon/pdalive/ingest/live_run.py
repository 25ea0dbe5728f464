"""One run that has not ended: its frames go through the pipeline, onto the stream and into the database."""

import logging
import time

from pdalive.alarm_codes import AlarmCode
from pdalive.frames import Frames, Header
from pdalive.ingest.context import IngestContext
from pdalive.ingest.live_traces import LiveTraces
from pdalive.ingest.plugin import Block
from pdalive.ingest.steps import Step, Steps, result_of
from pdalive.protocol import RunEnd, RunStart, Status
from pdalive.store import Run
from pdalive.store.identity import signature
from pdalive.store.recorder import BLOCK_FRAMES, RunRecorder
from pdalive.store.rows import timestamp

log = logging.getLogger("pdalive")


class LiveRun:
    """Call `begin` for a new run or `resume` for a stored one, then `feed`, then `end`."""

    def __init__(self, context: IngestContext, run: Run) -> None:
        self.run, self._context = run, context
        self.fed_at = time.monotonic()
        self.loaded = False
        """False for a stored run until it is resumed."""
        self._header = context.archive.header(run)
        self._raw, self._traces = RunRecorder(run, None), LiveTraces(context, run)
        self._announced = self._again = False

    @property
    def stored(self) -> bool:
        """Whether the database has all of it."""
        return not self._context.committer.holds(self._raw)

    def begin(self, header: Header | None, again: bool = False) -> None:
        """`again` is for a run that was stored without a frame, which subscribers may have heard of."""
        run, self._again, self.loaded = self.run, again, True
        run.status, run.ended_at, run.error, run.warnings = "running", None, None, []
        self._raw, self._header = RunRecorder(run, header), header or self._header
        self._read_header(header)
        self._record("started", f"Run {run.name} started")

    def resume(self, frames: int) -> Steps[None]:
        """Resumes after the first `frames` stored frames, with the method that the run began with."""
        run, archive = self.run, self._context.archive
        self._traces, self.loaded = LiveTraces(self._context, run), False
        if frames:
            yield from self._traces.resume(self._header, frames)
        unfilled = list(archive.frames(run, frames - frames % BLOCK_FRAMES, frames))
        run.frames, run.status, run.ended_at, run.error, run.sha256 = frames, "running", None, None, None
        self._raw, self.loaded, run.warnings = RunRecorder(run, None, unfilled), True, self._traces.failures
        self._record("resumed", f"Run {run.name} resumes at frame {frames}")
        if frames:
            pipeline = self._traces.pipeline
            self._announce(next(archive.frames(run, 0, 10)), pipeline.denoised if pipeline else frames)

    def rename(self, path: str, name: str) -> None:
        self.run.path, self.run.name = path, name
        self._mark()
        self._context.committer.hurry()
        self._context.sequencer.changed(self.run)

    def feed(self, frames: Frames, backlog: bool) -> Steps[None]:
        """It waits only at a run's first frames, for its row and its method; in a `backlog` it also
        pauses."""
        run, start, traces = self.run, self.run.frames, self._traces
        self.fed_at = time.monotonic()
        if not self._announced:
            # Whoever hears of a run may ask for it at once.
            yield from self._context.committer.committed_unless_refused(self._raw)
            yield from traces.begin(self._header)
            run.warnings = traces.failures
            self._announce(frames, 0 if self._again else None)
        with self._context.publisher:
            output = traces.feed(frames, defer=backlog)
            self._context.publisher.frames(run.id, start, frames)
        block = Block(run, frames, traces.names, output, self.fed_at, backlog)
        for plugin in self._context.plugins:
            plugin.published(block)
        run.signature = run.signature or signature(self._header, frames)
        self._raw.add(frames)
        self._mark()
        for step in traces.catch_up() if backlog else ():
            self._mark()
            yield step

    def end(self, status: Status, header: Header | None, warnings: list[str]) -> Steps[None]:
        """Takes the file's last header and its warnings. Publishes `run.end` once all is committed."""
        run, context, traces = self.run, self._context, self._traces
        if not self._announced:
            yield from context.committer.committed_unless_refused(self._raw)
            self._announce(None, None)
        traces.finish()
        yield from traces.catch_up()
        self._read_header(header)
        run.status, run.ended_at, run.warnings = status, timestamp(), [*warnings, *traces.failures]
        for plugin in context.plugins:
            plugin.run_ended(run)
        self._report_faults()
        self._record(status, f"Run {run.name} ended {status}, with {run.frames} frames")
        yield from context.committer.committed(self._raw)
        try:
            yield from result_of(context.sequencer.changed(run))
            yield Step.MORE  # the loop's next pass begins with any alarm that this has given
        except Exception as error:
            log.exception("After the end of %s", run.name)
            message = f"{run.name}: {error!r} kept it from serving as a {run.role}."
            context.alarms.raise_once(run, AlarmCode.INTERNAL_ERROR, message)
        context.publisher.send(
            RunEnd(
                instrument=context.publisher.instrument,
                run=run.id,
                name=run.name,
                status=status,
                frames=run.frames,
                results=traces.results.analytes,
                enantiomers=traces.results.enantiomers,
                error=run.error,
                warnings=list(dict.fromkeys(run.warnings + traces.warnings)),
                method_error=traces.failure,
            )
        )
        context.sequencer.announced(run)

    def _read_header(self, header: Header | None) -> None:
        """A time from an injection signal is more exact than the file's, and stays."""
        if header is not None:
            run = self.run
            run.declared_frames, run.info = header.declared_frames, dict(header.info)
            run.injected_at = run.injected_at or header.injected_at

    def _report_faults(self) -> None:
        run, alarms = self.run, self._context.alarms
        if run.error is not None:
            alarms.raise_once(
                run, AlarmCode.RUN_FAILED, f"{run.error} The {run.frames} frames before it are kept."
            )
        elif run.status == "incomplete":
            of = f" of {run.declared_frames}" if (run.declared_frames or 0) > run.frames else ""
            message = (
                f"{run.name} was cut off after {run.frames}{of} frames, so later peaks are missing. "
                "Unless it was stopped on purpose, export it again or repeat the injection."
            )
            alarms.raise_once(run, AlarmCode.RUN_INCOMPLETE, message)
        for warning in run.warnings:
            log.warning("%s", warning)

    def _announce(self, first: Frames | None, resumed_at: int | None) -> None:
        run, context, pipeline = self.run, self._context, self._traces.pipeline
        self._announced = True
        for plugin in context.plugins:
            plugin.run_started(run, resumed=resumed_at is not None and run.frames > 0)
        context.publisher.send(
            RunStart(
                instrument=context.publisher.instrument,
                run=run.id,
                name=run.name,
                method=pipeline.method.name if pipeline else None,
                wavelengths_nm=self._header.wavelengths_nm.tolist(),
                rate_hz=self._header.rate_hz(first),
                traces=pipeline.method.trace_infos if pipeline else {},
                delay_s=pipeline.delay_s if pipeline else 0.0,
                role=run.role,
                list_role=run.list_role,
                sample=run.sample or None,
                injected_at=run.injected_at,
                resumed_at=resumed_at,
                method_error=self._traces.failure,
            )
        )

    def _mark(self) -> None:
        self._context.committer.mark(self._raw)
        if self._traces.recorder is not None:
            self._context.committer.mark(self._traces.recorder)

    def _record(self, code: str, message: str) -> None:
        """Commits at once, so that an id which has been published is the id after a crash."""
        log.info("%s (%s)", message, self.run.id)
        self._context.journal.event("run", code, message, self.run.id)
        self._mark()
        self._context.committer.hurry()
