"""Frames in, traces out. Live, resumed and finished runs all go through this one class."""

from dataclasses import dataclass

import numpy as np

from pdalive.chemometrics.denoise import delay_s, smoothing_kernel
from pdalive.chemometrics.rolling import RollingFilter
from pdalive.compiled import CompiledMethod
from pdalive.frames import Array, Frames, Samples

__all__ = ["Notice", "Output", "Pipeline"]

# A blank may end this much before the run: exports of one method differ by a few frames.
_BLANK_SLACK_MIN = 0.02


@dataclass(frozen=True)
class Notice:
    """Something about a run that its user must know."""

    code: str
    message: str


@dataclass(frozen=True)
class Output:
    """What one block of frames brought."""

    raw: Samples
    denoised: Samples
    notices: tuple[Notice, ...]


class Pipeline:
    """One run through one method. No result depends on how the frames were cut into blocks."""

    def __init__(self, method: CompiledMethod, interval_s: float | None = None) -> None:
        """`interval_s` is the header's: None where time steps may be uneven."""
        self.method = method
        self.delay_s = delay_s(method.denoise, interval_s)
        self.notices: list[Notice] = []
        self._weights = np.ascontiguousarray(method.weights.T)
        self._used = np.flatnonzero(method.weights.any(axis=1))
        self._blank = None if method.blank is None else np.ascontiguousarray(method.blank.T)
        self._filter = RollingFilter(
            self._kernels, len(method.traces), method.denoise.peak_width_s, interval_s
        )
        self.denoised = 0
        """How many denoised samples have been given."""
        self._frames = self._told = 0

    def feed(self, frames: Frames) -> Output:
        raw = Samples(self._frames, frames.time_min, self.project(frames))
        self._frames = raw.stop
        self._check_linearity(frames)
        self._check_blank(frames.time_min)
        return self._output(raw, *self._filter.feed(raw.time_min, raw.values))

    def finish(self) -> Output:
        """What the filter still holds."""
        nothing = Samples(self._frames, np.empty(0), np.empty((0, len(self.method.traces))))
        return self._output(nothing, *self._filter.finish())

    def project(self, frames: Frames) -> Array:
        """The raw traces of any frames, shape (frames, traces). Changes no state."""
        # Unlike BLAS, einsum sums a row in the same order whatever the block, and starts no threads.
        values: Array = np.einsum("fw,tw->ft", np.ascontiguousarray(frames.mau), self._weights)
        values -= self.method.offsets
        if self._blank is not None and self.method.blank_time_min is not None:
            for column, blank in enumerate(self._blank):
                values[:, column] -= np.interp(frames.time_min, self.method.blank_time_min, blank)
        return values

    def _kernels(self, step_s: float) -> list[Array]:
        return [smoothing_kernel(self.method.denoise, step_s)] * len(self.method.traces)

    def _output(self, raw: Samples, time_min: Array, values: Array) -> Output:
        denoised = Samples(self.denoised, time_min, values)
        self.denoised = denoised.stop
        notices, self._told = tuple(self.notices[self._told :]), len(self.notices)
        return Output(raw, denoised, notices)

    def _notice(self, code: str, message: str) -> None:
        if all(notice.code != code for notice in self.notices):
            self.notices.append(Notice(code, message))

    def _check_linearity(self, frames: Frames) -> None:
        limit = self.method.linear_limit_mau
        if not len(frames) or frames.mau.max() <= limit:
            return
        rows, columns = np.nonzero(frames.mau[:, self._used] > limit)
        if len(rows):
            self._notice(
                "detector_saturated",
                f"At {frames.time_min[rows[0]]:.3f} min the absorbance at "
                f"{self.method.wavelengths_nm[self._used[columns[0]]]:g} nm passes {limit:g} mAU. Spectra "
                "bend there, so areas read low and removed compounds leak. Dilute the sample.",
            )

    def _check_blank(self, time_min: Array) -> None:
        blank = self.method.blank_time_min
        if blank is None or not len(time_min):
            return
        if time_min[0] < blank[0] - _BLANK_SLACK_MIN or time_min[-1] > blank[-1] + _BLANK_SLACK_MIN:
            self._notice(
                "outside_blank",
                f"The blank covers only {blank[0]:.2f} to {blank[-1]:.2f} min. Outside that its nearest "
                "value is subtracted, which leaves a gradient's drift in. Record a blank as long as the run.",
            )
