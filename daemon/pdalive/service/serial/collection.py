"""Plans fractions from a live run's trace, and records what the valve did."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace

from pdalive.alarm_codes import AlarmCode
from pdalive.chemometrics.fraction import Edge, Threshold
from pdalive.ingest.plugin import Block, Plugin
from pdalive.service.context import Context
from pdalive.service.serial.pace import Pace
from pdalive.service.serial.settings import Fractions
from pdalive.service.serial.valve import Fraction, Valve
from pdalive.store import Run
from pdalive.store.rows import timestamp

_LATE_FRAMES = 2


@dataclass
class _Followed:
    threshold: Threshold
    pace: Pace
    resumed: bool
    unfit: bool = False
    last_s: float | None = None
    step_s: float = 0.0
    count: int = 0
    open: Fraction | None = None
    doubt: str | None = None
    """The last reason for a missed fraction that was reported."""


class Collection(Plugin):
    def __init__(
        self, context: Context, settings: Fractions, valve: Valve, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._context, self._settings, self._valve, self._clock = context, settings, valve, clock
        self._runs: dict[str, _Followed] = {}
        self._owner: str | None = None
        self._owned_until = -math.inf

    def run_started(self, run: Run, resumed: bool) -> None:
        settings = self._settings
        self._release(run, "its run was taken up again")
        threshold = Threshold(settings.start_above, settings.stop_below, settings.between_min)
        self._runs[run.id] = _Followed(threshold, Pace(settings.stale_s), resumed)

    def published(self, block: Block) -> None:
        settings, run = self._settings, block.run
        followed = self._runs.get(run.id)
        if followed is None or followed.unfit:
            return
        self._note_times(followed, block)
        doubt = self._doubt(followed, block)
        if (unfit := self._unfit(block, followed.step_s)) or block.output is None:
            if not block.backlog:
                followed.unfit = True
                self._release(run, "its method does not fit")
                self._context.alarms.raise_(
                    AlarmCode.FRACTION_UNFIT, f"{run.name} is not collected: {unfit}", run.id
                )
            return
        samples = block.output.raw if settings.signal == "raw" else block.output.denoised
        values = samples.values[:, block.traces.index(settings.trace)] if len(samples) else samples.time_min
        edges = followed.threshold.feed(samples.time_min, values)
        if doubt is None:
            self._owner = run.id
            self._owned_until = followed.pace.origin + (followed.last_s or 0.0) + settings.stale_s
            planned = [self._plan(followed, run, edge) for edge in edges]
            self._valve.permit(self._owned_until, [fraction for fraction in planned if fraction])
            return
        followed.open = None
        self._release(run, doubt)
        if (start := next((edge for edge in edges if edge.starts), None)) and followed.doubt != doubt:
            followed.doubt = doubt
            message = f"{run.name} is not collected from {start.time_min:.3f} min: {doubt}."
            if block.backlog and not followed.count:
                self._context.journal.event("fraction", "passed_over", message, run.id)
            else:
                self._context.alarms.raise_(AlarmCode.FRACTION_MISSED, message, run.id)

    def run_ended(self, run: Run) -> None:
        self._runs.pop(run.id, None)
        self._release(run, "its run ended")

    def step(self) -> float:
        while self._valve.reports:
            self._record(self._valve.reports.popleft())
        return math.inf

    def close(self) -> None:
        self._valve.close()
        if self._valve.reports:
            self.step()
            self._context.committer.flush(timeout_s=1.0)

    def _note_times(self, followed: _Followed, block: Block) -> None:
        first_s, last_s = (60 * float(block.frames.time_min[at]) for at in (0, -1))
        if followed.last_s is not None:
            followed.step_s = (last_s - followed.last_s) / len(block.frames)
        elif len(block.frames) > 1:
            followed.step_s = (last_s - first_s) / (len(block.frames) - 1)
        followed.last_s = last_s

    def _doubt(self, followed: _Followed, block: Block) -> str | None:
        if followed.resumed:
            return "the run was interrupted and taken up again"
        if block.backlog:
            return "its data were not read as they came"
        if doubt := followed.pace.doubt(block.read_at, followed.last_s or 0.0, followed.step_s):
            return doubt
        if self._settings.needs_injection and block.run.injected_at is None:
            return "no injection signal came with it"
        if self._owner not in (None, block.run.id):
            if self._clock() < self._owned_until:
                return "another run has the collector"
            self._valve.cancel("the data went stale")
        return None

    def _unfit(self, block: Block, step_s: float) -> str | None:
        settings = self._settings
        if block.output is None or settings.trace not in block.traces:
            return (
                f'it has no trace "{settings.trace}". Add that to its method, or set serial.fractions.trace '
                f"to one that it has ({', '.join(block.traces) or 'none'})."
            )
        delay_s = 0.0
        if settings.signal == "denoised" and len(block.output.denoised):
            delay_s = 60 * float(block.frames.time_min[-1] - block.output.denoised.time_min[-1])
        # A crossing is known only with the frame after it.
        if delay_s and settings.tubing_delay_s < delay_s + step_s:
            return (
                f"the denoised trace is known {delay_s + step_s:.2f} s late, and the liquid reaches the "
                f'valve after {settings.tubing_delay_s:g} s. Use longer tubing, or signal = "raw".'
            )
        return None

    def _plan(self, followed: _Followed, run: Run, edge: Edge) -> Fraction | None:
        at = followed.pace.origin + 60 * edge.time_min + self._settings.tubing_delay_s
        if edge.starts:
            followed.count, followed.doubt = followed.count + 1, None
            followed.open = Fraction(run.id, run.name, followed.count, followed.step_s, edge.time_min, at)
            return followed.open
        begun, followed.open = followed.open, None
        return begun and replace(begun, end_min=edge.time_min, planned_off=at)

    def _release(self, run: Run, reason: str) -> None:
        if self._owner == run.id:
            self._owner = None
            self._valve.cancel(reason)

    def _record(self, fraction: Fraction) -> None:
        journal, alarms = self._context.journal, self._context.alarms
        end = "" if fraction.end_min is None else f" to {fraction.end_min:.4f}"
        title = f"Fraction {fraction.number} of {fraction.name}, from {fraction.start_min:.4f}{end} min"
        times = f"on {self._times(fraction.planned_on, fraction.actual_on)}"
        if fraction.actual_off is None and fraction.cut is None:
            journal.event("fraction", "started", f"{title}: {times}", fraction.run)
            return
        times += f"; off {self._times(fraction.planned_off, fraction.actual_off)}"
        if fraction.actual_on is None or fraction.actual_off is None:
            journal.event("fraction", "missed", f"{title}: {times}", fraction.run)
            alarms.raise_(
                AlarmCode.FRACTION_MISSED, f"{title}, was not collected: {fraction.cut}.", fraction.run
            )
            return
        journal.event("fraction", "cut" if fraction.cut else "collected", f"{title}: {times}", fraction.run)
        late_s = max(fraction.actual_on - fraction.planned_on, fraction.actual_off - fraction.planned_off)
        if fraction.cut:
            alarms.raise_(AlarmCode.FRACTION_CUT, f"{title}, was cut short: {fraction.cut}.", fraction.run)
        elif late_s > _LATE_FRAMES * fraction.step_s:
            message = (
                f"{title}, was switched {late_s:.2f} s late: the data came too late for the tubing delay, or "
                "the computer was busy. Check its purity, and use longer tubing."
            )
            alarms.raise_(AlarmCode.FRACTION_LATE, message, fraction.run)

    def _times(self, planned: float, actual: float | None) -> str:
        to_epoch_s = time.time() - self._clock()
        plan = "not planned yet" if math.isinf(planned) else f"planned {timestamp(planned + to_epoch_s)}"
        return f"{plan}, actual {'never' if actual is None else timestamp(actual + to_epoch_s)}"
