"""Riders in known time windows of a trace, measured as it arrives."""

import math
from collections.abc import Sequence
from typing import get_args

import numpy as np

from pdalive.chemometrics.peaks.measured import Measured, PeakSettings
from pdalive.chemometrics.rider.curvature import second_derivative_kernel
from pdalive.chemometrics.rider.lobes import NOISE_RANGE, Amplitude, curvature_noise, find_riders
from pdalive.chemometrics.rider.skim import tangent_skim
from pdalive.frames import Array

__all__ = ["RiderFinder", "second_derivative_kernel"]

Window = tuple[float, float, str]
"""Retention and tolerance in minutes, and "far-lobe" or "peak-to-peak"."""

# In peak widths around a window: what may belong to the rider, and the earlier stretch for the noise.
_REACH = 6
_NOISE_REACH = 30


class RiderFinder:
    """Gives at most one peak a window, six peak widths after it closes, whatever the block sizes.

    A peak's `height` is the amplitude in unit/s², and its `noise` that of the second derivative. Its
    `area` and `baseline` are the tangent skim of the undifferentiated trace. Either amplitude may show
    that there is a rider, so the `snr` of the one chosen can be under `min_snr`.
    """

    def __init__(self, width_s: float, windows: Sequence[Window], settings: PeakSettings) -> None:
        self._width_min = width_s / 60
        self._windows = sorted(windows, key=lambda window: window[0] + window[1])
        self._settings = settings
        self._held: list[Array] = []
        self._now_min = -math.inf

    @property
    def horizon_min(self) -> float:
        """No peak yet to be given has its apex or the start of its baseline before this."""
        return min(self._now_min, self._opening_min(_REACH))

    settled_min = horizon_min

    def feed(self, time_min: Array, raw: Array, denoised: Array) -> list[Measured]:
        """All of shape (samples,); `denoised` is the second derivative of `raw`."""
        if not len(time_min):
            return []
        self._now_min = float(time_min[-1])
        needed = time_min >= self._opening_min(_NOISE_REACH)
        if needed.any():
            self._held.append(np.stack([time_min, raw, denoised])[:, needed])
        return self._close(self._now_min)

    def finish(self) -> list[Measured]:
        return self._close(math.inf)

    def _opening_min(self, widths: float) -> float:
        first_min = min((at - tolerance for at, tolerance, _ in self._windows), default=math.inf)
        return first_min - widths * self._width_min

    def _close(self, now_min: float) -> list[Measured]:
        peaks = []
        while self._windows:
            at_min, tolerance_min, _ = self._windows[0]
            end_min = at_min + tolerance_min + _REACH * self._width_min
            if now_min <= end_min:
                break
            window = self._windows.pop(0)
            held = np.concatenate([np.empty((3, 0)), *self._held], axis=1)
            self._held = [held[:, held[0] >= self._opening_min(_NOISE_REACH)]]
            start_min = at_min - tolerance_min - _NOISE_REACH * self._width_min
            if peak := self._measure(window, held[:, (held[0] >= start_min) & (held[0] <= end_min)]):
                peaks.append(peak)
        return peaks

    def _measure(self, window: Window, held: Array) -> Measured | None:
        at_min, tolerance_min, kind = window
        first = int(np.searchsorted(held[0], at_min - tolerance_min - _REACH * self._width_min))
        time_min, raw, curvature = held[:, first:]
        if len(time_min) < 5:
            return None
        step_min = float(time_min[-1] - time_min[0]) / (len(time_min) - 1)
        noise = _noise(held[2], self._width_min / step_min)
        least = self._settings.min_snr * NOISE_RANGE * noise / 2
        riders = [
            lobes
            for lobes in find_riders(curvature, noise)
            if abs(time_min[lobes.trough] - at_min) <= tolerance_min
            and max(lobes.amplitude(curvature, each) for each in get_args(Amplitude)) >= least
            and lobes.amplitude(curvature, kind) >= self._settings.min_height
        ]
        if not riders:
            return None
        lobes = min(riders, key=lambda lobes: abs(time_min[lobes.trough] - at_min))
        height, skim = lobes.amplitude(curvature, kind), tangent_skim(time_min, raw, lobes)
        # Closed by the run's end, which the filter reflects: that bends the last width of the derivative.
        ends_min = min(time_min[lobes.far] - held[0, 0], time_min[-1] - time_min[lobes.far])
        return Measured(
            retention_min=float(time_min[lobes.trough]),
            start_min=skim.limits_min[0],
            end_min=skim.limits_min[1],
            height=height,
            area=skim.area,
            noise=noise,
            snr=2 * height / (NOISE_RANGE * noise),
            baseline_min=skim.limits_min,
            baseline=skim.levels,
            truncated=bool(ends_min < self._width_min),
        )


def _noise(curvature: Array, width: float) -> float:
    """The RMS noise of a second derivative whose peaks are `width` samples wide."""
    stretch, lag = round(1.5 * width), max(round(width / 5), 1)
    noise = curvature_noise(curvature, stretch)
    if len(curvature) < 4 * lag + 2 * stretch:
        return noise
    # Among many peaks, the few empty stretches may be quiet by chance. A fourth difference all but removes
    # the peaks, and multiplies the default filter's noise by about 11, so it sets a floor from every stretch.
    for _ in range(4):
        curvature = curvature[lag:] - curvature[:-lag]
    return max(noise, curvature_noise(curvature, 2 * stretch) / 12)
