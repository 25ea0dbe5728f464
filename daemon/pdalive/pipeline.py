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
# A step this long, in peak widths, can hide a sixth of a peak's height. Just over half, a common ratio.
_GAP_WIDTHS = 0.51


@dataclass(frozen=True)
class Notice:
    """Something about a run that its user must know."""

    code: str
    message: str


_Finding = tuple[int, Notice] | None
"""A notice, with the row of the block that first calls for it."""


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
            self._kernels, len(method.traces), method.denoise.peak_width_s, self.delay_s, interval_s
        )
        self.denoised = 0
        """How many denoised samples have been given."""
        self._frames = self._told = 0
        self._last_min: float | None = None

    def feed(self, frames: Frames) -> Output:
        raw = Samples(self._frames, frames.time_min, self.project(frames))
        self._frames = raw.stop
        if len(frames):
            self._check(frames)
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

    def _check(self, frames: Frames) -> None:
        """Each kind of notice is given once, in the order of the frames that called for them."""
        found = (self._saturation(frames), self._beyond_blank(frames.time_min), self._gap(frames.time_min))
        self._last_min = float(frames.time_min[-1])
        for _, notice in sorted(filter(None, found), key=lambda finding: finding[0]):
            if all(notice.code != given.code for given in self.notices):
                self.notices.append(notice)

    def _saturation(self, frames: Frames) -> _Finding:
        limit = self.method.linear_limit_mau
        if frames.mau.max() <= limit:
            return None
        rows, columns = np.nonzero(frames.mau[:, self._used] > limit)
        if not len(rows):
            return None
        return int(rows[0]), Notice(
            "detector_saturated",
            f"At {frames.time_min[rows[0]]:.3f} min the absorbance at "
            f"{self.method.wavelengths_nm[self._used[columns[0]]]:g} nm passes {limit:g} mAU. Spectra "
            "bend there, so areas read low and removed compounds leak. Dilute the sample.",
        )

    def _beyond_blank(self, time_min: Array) -> _Finding:
        blank = self.method.blank_time_min
        if blank is None:
            return None
        outside = (time_min < blank[0] - _BLANK_SLACK_MIN) | (time_min > blank[-1] + _BLANK_SLACK_MIN)
        if not outside.any():
            return None
        return int(outside.argmax()), Notice(
            "outside_blank",
            f"The blank covers only {blank[0]:.2f} to {blank[-1]:.2f} min. Outside that its nearest "
            "value is subtracted, which leaves a gradient's drift in. Record a blank as long as the run.",
        )

    def _gap(self, time_min: Array) -> _Finding:
        width_s = self.method.denoise.peak_width_s
        steps_s = 60 * np.diff(time_min, prepend=time_min[0] if self._last_min is None else self._last_min)
        if not (long := steps_s > _GAP_WIDTHS * width_s).any():
            return None
        row = int(long.argmax())
        return row, Notice(
            "time_gap",
            f"There is no frame in the {steps_s[row]:.3g} s before {time_min[row]:.3f} min, so a peak "
            f"{width_s:g} s wide would be misread there. Check the detector's rate and peak_width_s.",
        )
