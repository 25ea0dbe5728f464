"""Frames in; traces, peaks and results out. Live, resumed and finished runs all go through this one class."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from pdalive.chemometrics.background import Background
from pdalive.chemometrics.denoise import delay_s, smoothing_kernel
from pdalive.chemometrics.rider.live import second_derivative_kernel
from pdalive.chemometrics.rolling import RollingFilter
from pdalive.compiled import CompiledMethod
from pdalive.frames import Array, Frames, Samples, weighted
from pdalive.quantitation.calibration import Calibration
from pdalive.quantitation.frame_checks import Notice
from pdalive.quantitation.peak_table import PeakTable
from pdalive.quantitation.terms import Terms
from pdalive.reports import PeakReport, Results

__all__ = ["Notice", "Output", "Pipeline"]


@dataclass(frozen=True)
class Output:
    """What one block of frames brought."""

    raw: Samples
    denoised: Samples
    peaks: list[PeakReport]
    notices: tuple[Notice, ...]


class Pipeline:
    """One run through one method. No result depends on how the frames were cut into blocks."""

    def __init__(
        self,
        method: CompiledMethod,
        interval_s: float | None = None,
        calibrations: Mapping[str, Calibration] | None = None,
        terms: Terms | None = None,
    ) -> None:
        """`interval_s` is the header's: None where time steps may be uneven.

        `calibrations` is by analyte.
        """
        self.method = method
        self.calibrations = dict(calibrations or {})
        self.terms = terms or Terms()
        self.delay_s = delay_s(method.denoise, interval_s)
        self.denoised = 0
        """How many denoised samples have been given."""
        self._weights = np.ascontiguousarray(method.weights.T)
        self._background = Background(method.offsets, method.blank_time_min, method.blank)
        self._filter = RollingFilter(
            self._kernels, len(method.traces), method.denoise.peak_width_s, self.delay_s, interval_s
        )
        self._table = PeakTable(method, self.calibrations, self.terms)
        self._frames = 0

    @property
    def results(self) -> Results | None:
        """None until it has finished."""
        return self._table.results

    @property
    def busy(self) -> bool:
        """Whether work that was put off is left for `go_on`."""
        return self._table.busy

    @property
    def peaks(self) -> list[PeakReport]:
        """All so far, by trace and time."""
        return self._table.peaks

    @property
    def notices(self) -> list[Notice]:
        """All so far."""
        return self._table.notices

    @property
    def warnings(self) -> list[str]:
        """The method's, then the notices so far."""
        return [*self.method.warnings, *(notice.message for notice in self.notices)]

    def feed(self, frames: Frames, *, put_off: bool = False) -> Output:
        """`put_off` leaves the search of a long block to `go_on`, for a caller that must stay responsive."""
        raw = Samples(self._frames, frames.time_min, self.project(frames))
        self._frames += len(frames.time_min)
        denoised = self._counted(*self._filter.feed(raw.time_min, raw.values))
        peaks = self._table.feed(frames, raw, denoised, put_off)
        return Output(raw, denoised, peaks, self._table.new_notices())

    def finish(self, *, put_off: bool = False) -> Output:
        """What the filter and the peak finders still hold."""
        denoised = self._counted(*self._filter.finish())
        peaks = self._table.finish(denoised, put_off)
        return Output(self._nothing(self._frames), denoised, peaks, self._table.new_notices())

    def go_on(self, enough: Callable[[], bool]) -> Output:
        """Does work that was put off, a step at a time, until it is done or `enough` says so."""
        peaks = self._table.go_on()
        while self.busy and not enough():
            peaks += self._table.go_on()
        return Output(
            self._nothing(self._frames), self._nothing(self.denoised), peaks, self._table.new_notices()
        )

    def project(self, frames: Frames) -> Array:
        """The raw traces of any frames, shape (frames, traces). Changes no state."""
        values = weighted(frames.mau, self._weights)
        values -= self._background.at(frames.time_min)
        return values

    def _kernels(self, step_s: float) -> list[Array]:
        denoise = self.method.denoise
        smoothing = smoothing_kernel(denoise, step_s)
        return [
            second_derivative_kernel(denoise, step_s) if trace.time_derivative else smoothing
            for trace in self.method.traces
        ]

    def _nothing(self, start: int) -> Samples:
        return Samples(start, np.empty(0), np.empty((0, len(self.method.traces))))

    def _counted(self, time_min: Array, values: Array) -> Samples:
        denoised = Samples(self.denoised, time_min, values)
        self.denoised += len(time_min)
        return denoised
