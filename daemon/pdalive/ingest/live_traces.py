"""An open run's pipeline. A fault in it costs the run its traces from there on, and never a frame."""

import logging
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from msgspec.structs import asdict

from pdalive.alarm_codes import AlarmCode
from pdalive.errors import MethodError, StoreError
from pdalive.frames import Frames, Header
from pdalive.ingest.context import IngestContext
from pdalive.ingest.steps import Step, Steps, result_of
from pdalive.pipeline import Notice, Output, Pipeline
from pdalive.protocol import Peak, TraceDenoised, TraceRaw
from pdalive.reports import Results
from pdalive.store import Run
from pdalive.store.recorder import AnalysisRecorder

log = logging.getLogger("pdalive")

# The search for peaks in a backlog pauses this often for the live run.
_SLICE_S = 0.002
_WAY_OUT = "All frames are stored, for `pdalive reprocess`."


class LiveTraces:
    def __init__(self, context: IngestContext, run: Run) -> None:
        self._context, self._run = context, run
        self.pipeline: Pipeline | None = None
        self.recorder: AnalysisRecorder | None = None
        self.names: list[str] = []
        self.failure: str | None = None
        """Why there is no pipeline."""

    @property
    def results(self) -> Results:
        return (self.pipeline and self.pipeline.results) or Results()

    @property
    def warnings(self) -> list[str]:
        return (
            [notice.message for notice in self.pipeline.notices]
            if self.pipeline
            else [*filter(None, [self.failure])]
        )

    @property
    def failures(self) -> list[str]:
        """For the run's own warnings, where no analysis holds the failure."""
        return [] if self.recorder else self.warnings

    def begin(self, header: Header) -> Steps[None]:
        with self._guarded():
            pipeline, placed = yield from result_of(self._context.sequencer.prepare(self._run, header))
            self._use(pipeline, AnalysisRecorder(self._run, pipeline, placed=placed))

    def resume(self, header: Header, frames: int) -> Steps[None]:
        """Replays the stored frames. A run whose method had failed is given the method as it is now."""
        run, sequencer = self._run, self._context.sequencer
        with self._guarded():
            pipeline, stored = (yield from result_of(sequencer.resume(run))) or (None, None)
            placed = None
            if pipeline is None:
                pipeline, placed = yield from result_of(sequencer.prepare(run, header))
            # Samples are missing where the pipeline broke down before, and the frames went on.
            missing = []
            for block in self._context.archive.frames(run, 0, frames):
                if (denoised := pipeline.feed(block).denoised).stop > (stored.samples if stored else 0):
                    missing.append(denoised)
                yield Step.MORE
            self._use(pipeline, recorder := AnalysisRecorder(run, pipeline, stored, placed))
            for denoised in missing:
                recorder.add_samples(denoised)
            self._raise_alarms(pipeline.notices)

    def feed(self, frames: Frames, defer: bool) -> Output | None:
        """With `defer`, the search for peaks is left to `catch_up`."""
        return self._process(lambda pipeline: pipeline.feed(frames, put_off=defer))

    def finish(self) -> None:
        self._process(lambda pipeline: pipeline.finish(put_off=True))

    def catch_up(self) -> Steps[None]:
        def one_slice(pipeline: Pipeline) -> Output:
            until = time.perf_counter() + _SLICE_S
            return pipeline.go_on(lambda: time.perf_counter() > until)

        while self.pipeline is not None and self.pipeline.busy:
            self._process(one_slice)
            yield Step.MORE

    def _process(self, step: Callable[[Pipeline], Output]) -> Output | None:
        if self.recorder is not None and self._context.committer.rejected(self.recorder):
            self.recorder = None
            self._break_down(StoreError("its results cannot be stored"))
        if self.pipeline is None:
            return None
        try:
            self._publish(output := step(self.pipeline))
        except Exception as error:
            self._break_down(error)
            return None
        return output

    def _publish(self, output: Output) -> None:
        publisher, run = self._context.publisher, self._run
        publisher.samples(TraceRaw, run.id, self.names, output.raw)
        publisher.samples(TraceDenoised, run.id, self.names, output.denoised)
        for peak in output.peaks:
            publisher.send(Peak(instrument=publisher.instrument, run=run.id, **asdict(peak)))
        if output.notices:
            self._raise_alarms(output.notices)
        if self.recorder is not None:
            self.recorder.add(output)

    def _use(self, pipeline: Pipeline, recorder: AnalysisRecorder) -> None:
        self.pipeline, self.recorder, recorder.analysis.live = pipeline, recorder, True
        self.names = [trace.name for trace in pipeline.method.traces]

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        """A database that cannot be read may heal, so that fault is left to the scheduler's retries."""
        try:
            yield
        except MethodError as error:
            self._fail(AlarmCode.METHOD_FAILED, f"{error} {_WAY_OUT}")
        except StoreError:
            raise
        except Exception as error:
            self._break_down(error)

    def _break_down(self, error: Exception) -> None:
        log.error("While processing %s", self._run.name, exc_info=error)
        cause = f"A fault in pdalive ({error!r}) stopped the traces, so there are no results."
        self._fail(AlarmCode.INTERNAL_ERROR, f"{cause} {_WAY_OUT}")

    def _fail(self, code: AlarmCode, message: str) -> None:
        self.pipeline, self.failure = None, message
        if self.recorder is not None:
            self.recorder.fault = message
        self._raise_alarms([Notice(code, message)])

    def _raise_alarms(self, notices: Sequence[Notice]) -> None:
        provisional = self._context.learns and self.pipeline and not self.pipeline.method.analytes
        for notice in notices:
            if provisional and notice.code == AlarmCode.FILTER_TOO_WIDE:
                continue  # learning sets the width, and the run is then measured again
            self._context.alarms.raise_once(self._run, notice.code, f"{self._run.name}: {notice.message}")
