"""A run's peaks as it goes: found on each trace, checked against the spectra, named and quantified."""

import math
from collections import deque
from collections.abc import Iterator, Mapping
from itertools import chain, islice

import numpy as np

from pdalive.chemometrics.peaks.finder import PeakFinder
from pdalive.chemometrics.peaks.measured import Measured
from pdalive.chemometrics.purity.checker import PurityChecker, Verdict
from pdalive.chemometrics.rider.live import RiderFinder
from pdalive.compiled import CompiledMethod, Trace
from pdalive.flags import SPECTRAL, Flag
from pdalive.frames import Array, Frames, Samples
from pdalive.quantitation.assignment import Assignment, placed
from pdalive.quantitation.calibration import Calibration
from pdalive.quantitation.concentrations import calibration_notices
from pdalive.quantitation.frame_checks import FrameChecks, Notice, filter_notices
from pdalive.quantitation.identifying import is_large, lowest_sought
from pdalive.quantitation.manual import ManualFinder
from pdalive.quantitation.terms import Terms
from pdalive.reports import PeakReport, Results

# Live samples come one by one, and looking for peaks after each would cost more than all else.
# A look is taken in steps, spread over this many peak widths, so that no frame waits for all the traces.
_LOOK_EVERY = 0.25
_ALARMING_SNR, _ALARMING_SHARE = 10, 0.05


class PeakTable:
    """The order in which traces give their peaks depends on the blocks; nothing else does."""

    def __init__(
        self,
        method: CompiledMethod,
        calibrations: Mapping[str, Calibration],
        terms: Terms,
    ) -> None:
        self.busy = False
        """A look was put off, and is not over."""
        self.results: Results | None = None
        """Set by the last look."""
        self._method, self._placed = method, placed(method)
        width_s = method.denoise.peak_width_s
        self._look_every_min = _LOOK_EVERY * width_s / 60
        self._finders = {
            n: _finder(method, trace) for n, trace in enumerate(method.traces) if trace.integrate
        }
        self._checks = FrameChecks(method)
        self._purity = None if method.purity is None else PurityChecker(method.purity, width_s)
        self._assignment = Assignment(method, calibrations, terms)
        self._frames: list[Frames] = []
        self._raw: list[Array] = []
        self._denoised: list[Samples] = []
        self._looking: Iterator[list[PeakReport]] = iter(())
        self._denoised_min = -math.inf
        self._unchecked: list[deque[Measured]] = [deque() for _ in method.traces]
        self._counts = [0] * len(method.traces)
        self._doubts: dict[tuple[str, int], str] = {}
        self._span_min = math.inf, -math.inf
        self._run_notices = calibration_notices(method, calibrations, terms)
        self._peak_notices: list[Notice] = []
        self._new_notices = list(self._run_notices)
        self._peaks: list[PeakReport] = []
        self._closed = False

    @property
    def peaks(self) -> list[PeakReport]:
        """All that have been given, by trace and time."""
        return sorted(self._peaks, key=lambda peak: (self._method.column(peak.trace), peak.retention_min))

    @property
    def notices(self) -> list[Notice]:
        return self._run_notices + sorted(self._peak_notices, key=lambda notice: notice.message)

    def new_notices(self) -> tuple[Notice, ...]:
        notices, self._new_notices = tuple(self._new_notices), []
        return notices

    def feed(self, frames: Frames, raw: Samples, denoised: Samples, put_off: bool) -> list[PeakReport]:
        """The peaks that have ended. With `put_off`, the look at a long block is left to `go_on`."""
        if count := len(frames.time_min):
            if notices := self._checks.feed(frames):
                self._run_notices += notices
                self._new_notices += notices
            # A live frame waits for the next look, and its caller may use its arrays again.
            live = count == 1
            self._frames.append(Frames(frames.time_min.copy(), frames.mau.copy()) if live else frames)
            self._raw.append(raw.values)
            if not live:
                self._take_frames()
        if not len(denoised):
            return []
        self._denoised.append(denoised)
        now_min = denoised.time_min.item(-1)
        share, self._denoised_min = (now_min - self._denoised_min) / self._look_every_min, now_min
        if share >= 1:
            steps = list(self._looking)
            self._looking = self._look(*self._take_samples(), ended=False)
            self.busy = put_off
            steps += () if put_off else self._looking
        else:
            steps = list(islice(self._looking, math.ceil(share * max(len(self._finders), 1))))
            if not steps and now_min - self._denoised[0].time_min.item(0) >= self._look_every_min:
                self._looking = self._look(*self._take_samples(), ended=False)
        return self._give(steps) if steps else []

    def finish(self, denoised: Samples, put_off: bool) -> list[PeakReport]:
        self._denoised.append(denoised)
        self._take_frames()
        self._assignment.overlaps.finish()
        self._looking = chain(self._looking, self._look(*self._take_samples(), ended=True))
        self.busy = put_off
        return [] if put_off else self._give(list(self._looking))

    def go_on(self) -> list[PeakReport]:
        """One step of a look that was put off."""
        steps = list(islice(self._looking, 1))
        self.busy = bool(steps)
        return self._give(steps)

    def _give(self, steps: list[list[PeakReport]]) -> list[PeakReport]:
        given = list(chain.from_iterable(steps))
        self._peaks += given
        if self.results is not None and not self._closed:
            self._closed, notices = True, filter_notices(self._method, self._peaks)
            self._run_notices += notices
            self._new_notices += notices
        return given

    def _look(self, time_min: Array, raw: Array, denoised: Array, ended: bool) -> Iterator[list[PeakReport]]:
        """Yields after each costly step, with the peaks that it gave."""
        # The spectra beside a peak are its background, so they must be in before it is checked.
        checkable_min = math.inf if ended else self._span_min[1] - self._method.denoise.peak_width_s / 60
        final_min = []
        for column, finder in self._finders.items():
            trace, unchecked = self._method.traces[column], self._unchecked[column]
            self._assignment.feed(trace.name, time_min, denoised[column])
            unchecked.extend(finder.feed(time_min, raw[column], denoised[column]))
            if ended:
                unchecked.extend(finder.finish())
            yield []
            while unchecked and unchecked[0].baseline_min[1] <= checkable_min:
                peak = self._checked(column, found := unchecked.popleft())
                if not (held := self._assignment.hold(peak, found.settled_min)):
                    self._sound(peak, self._stands_out(trace, peak))
                yield [] if held else [peak]
            final_min.append(
                min([math.inf if ended else finder.horizon_min, *(p.baseline_min[0] for p in unchecked)])
            )
            self._assignment.advance(
                trace.name, final_min[-1], (unchecked[0] if unchecked else finder).settled_min
            )
        for window in self._assignment.decided(self._span_min):
            for peak in window:
                self._sound(peak, peak.analyte is not None)
            yield window
        self._checks.forget_before(min(final_min, default=math.inf))
        if self._purity is not None and not ended:
            self._purity.forget_before(min(final_min, default=math.inf))
        if ended:
            self.results = self._assignment.results()

    def _take_frames(self) -> None:
        if not self._frames:
            return
        frames, raw = Frames.join(self._frames), np.concatenate(self._raw[-len(self._frames) :])
        self._span_min = min(self._span_min[0], frames.time_min.item(0)), frames.time_min.item(-1)
        self._frames = []
        self._assignment.overlaps.feed(frames, raw)
        if self._purity is not None:
            self._purity.feed(frames)

    def _take_samples(self) -> tuple[Array, Array, Array]:
        """The times that are new to the finders; their raw and denoised values, shape (traces, samples)."""
        self._take_frames()
        time_min = np.concatenate([block.time_min for block in self._denoised])
        denoised = np.concatenate([block.values for block in self._denoised]).T.copy()
        held = np.concatenate(self._raw) if self._raw else denoised.T
        self._raw, self._denoised = [held[len(time_min) :]], []
        return time_min, held[: len(time_min)].T.copy(), denoised

    def _checked(self, column: int, peak: Measured) -> PeakReport:
        trace, number = self._method.traces[column], self._counts[column]
        self._counts[column] += 1
        marks = {
            "fused": peak.fused,
            "truncated": peak.truncated,
            "baseline_uncertain": peak.baseline_uncertain,
        }
        flags = [flag for flag, holds in marks.items() if holds]
        flags += self._checks.flags(column, peak.start_min, peak.end_min)
        verdict = self._verdict(column, peak)
        if any(flag in SPECTRAL for flag in verdict.flags):
            self._doubts[trace.name, number] = verdict.message
        under = np.interp([peak.start_min, peak.end_min], peak.baseline_min, peak.baseline).tolist()
        return PeakReport(
            trace=trace.name,
            number=number,
            retention_min=peak.retention_min,
            start_min=peak.start_min,
            end_min=peak.end_min,
            height=peak.height,
            area=peak.area,
            start_baseline=under[0],
            end_baseline=under[1],
            width_s=peak.width_s,
            noise=peak.noise,
            snr=peak.snr,
            snr_usp=peak.snr_usp,
            symmetry=peak.symmetry,
            plates=peak.plates,
            resolution=peak.resolution,
            unexplained=verdict.unexplained,
            apex_unexplained=verdict.apex_unexplained,
            shift_nm=verdict.shift_nm,
            flags=(*flags, *verdict.flags),
        )

    def _verdict(self, column: int, peak: Measured) -> Verdict:
        method, trace = self._method, self._method.traces[column]
        if not (self._purity and method.purity and trace.target) or trace.time_derivative:
            return Verdict()
        everywhere, selective = method.purity.settings.all_peaks, trace.kind != "wavelength"
        own = [analyte for analyte in self._placed if analyte.trace == trace.name]
        near = (
            peak.start_min - a.tolerance_min <= a.retention_min <= peak.end_min + a.tolerance_min for a in own
        )
        in_reach = everywhere or self._assignment.seeks(peak, trace.name)
        if (
            not own
            or (everywhere and selective)
            or any(near)
            or (in_reach and is_large(method, trace.name, peak.height, peak.snr))
        ):
            return self._purity.check(column, peak)
        # On a plain wavelength it is simply another compound, and nobody would take it for the target.
        return Verdict((Flag.UNTESTED.value,) if selective else ())

    def _stands_out(self, trace: Trace, peak: PeakReport) -> bool:
        """Whether, in a method without analytes, a peak would be taken for its trace's target."""
        if trace.target is None or self._method.analytes:
            return False
        reference_mau = self._method.spectra[trace.target].max()
        return bool("leak" not in peak.flags and peak.height >= _ALARMING_SHARE * reference_mau)

    def _sound(self, peak: PeakReport, matters: bool) -> None:
        """Every doubtful peak is flagged, but only one that somebody may report is worth an alarm."""
        message = self._doubts.pop((peak.trace, peak.number), None)
        if message and matters and (peak.analyte or peak.snr >= _ALARMING_SNR):
            if (code := next((flag for flag in peak.flags if flag in SPECTRAL), None)) is None:
                return  # it has been corrected, or confirmed
            notice = Notice(code, f"{peak.analyte}: {message}" if peak.analyte else message)
            self._peak_notices.append(notice)
            self._new_notices.append(notice)


def _finder(method: CompiledMethod, trace: Trace) -> PeakFinder | ManualFinder | RiderFinder:
    own = [analyte for analyte in method.analytes if analyte.trace == trace.name]
    if not trace.time_derivative:
        finder = PeakFinder(
            method.denoise.peak_width_s, method.peaks, lowest_sought(method, trace, placed(method))
        )
        limits = [method.manual[analyte.name] for analyte in own if analyte.name in method.manual]
        return ManualFinder(finder, limits) if limits else finder
    # A rider has no limits to set, so those given by hand say where to look for it.
    windows = [
        (a.retention_min, a.tolerance_min, a.response) for a in placed(method) if a.trace == trace.name
    ]
    return RiderFinder(method.denoise.peak_width_s, windows, method.peaks)
