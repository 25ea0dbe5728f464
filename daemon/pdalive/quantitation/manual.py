"""A trace's peaks, with those whose limits were set by hand in place of the ones found there."""

import math
from collections.abc import Sequence

import numpy as np
from msgspec.structs import replace

from pdalive.chemometrics.peaks.figures import resolution, shape_of
from pdalive.chemometrics.peaks.finder import PeakFinder
from pdalive.chemometrics.peaks.measured import Measured
from pdalive.chemometrics.peaks.noise import RANGE_PER_RMS, usp_range
from pdalive.compiled import Manual
from pdalive.frames import Array

# Limits go to a page and back, perhaps rounded to a thousandth of a minute.
_SAME_MIN = 6e-4


class ManualFinder:
    """Gives all peaks at the run's end: limits are set by hand only in a run that is over."""

    horizon_min = settled_min = -math.inf

    def __init__(self, finder: PeakFinder, limits: Sequence[Manual]) -> None:
        self._finder, self._limits = finder, limits
        self._samples: list[Array] = [np.empty((3, 0))]
        self._found: list[Measured] = []

    def feed(self, time_min: Array, raw: Array, denoised: Array) -> list[Measured]:
        self._samples.append(np.array([time_min, raw, denoised]))
        self._found += self._finder.feed(time_min, raw, denoised)
        return []

    def finish(self) -> list[Measured]:
        found, samples = self._found + self._finder.finish(), np.concatenate(self._samples, axis=1)
        peaks = [
            peak for peak in found if not any(limits.holds(peak.retention_min) for limits in self._limits)
        ]
        peaks += filter(None, (_integrated(samples, limits, found) for limits in dict.fromkeys(self._limits)))
        peaks.sort(key=lambda peak: peak.retention_min)
        return [
            replace(peak, resolution=resolution(before, peak), settled_min=-math.inf)
            for before, peak in zip([None, *peaks], peaks, strict=False)
        ]


def _integrated(samples: Array, limits: Manual, found: Sequence[Measured]) -> Measured | None:
    """None if the run has no samples between the limits. `samples` has the rows time, raw and denoised."""
    time_min, raw, denoised = samples
    inside = (time_min > limits.start_min) & (time_min < limits.end_min)
    if not inside.any():
        return None
    ends = float(max(limits.start_min, time_min[0])), float(min(limits.end_min, time_min[-1]))
    levels = np.interp(ends, time_min, denoised).tolist()
    fused = False
    for peak in (peak for peak in found if limits.holds(peak.retention_min)):
        own = peak.start_min, peak.end_min
        kept = [side for side in (0, 1) if abs(own[side] - ends[side]) <= _SAME_MIN]
        if len(kept) == 2:
            return peak
        # A limit that was not moved keeps its baseline, which at a perpendicular drop is below the trace.
        for side in kept:
            levels[side], fused = float(np.interp(own[side], peak.baseline_min, peak.baseline)), peak.fused
    times = np.concatenate([ends[:1], time_min[inside], ends[1:]])
    line = np.interp(times, ends, levels)
    net, upright = np.interp(times, time_min, raw) - line, np.interp(times, time_min, denoised) - line
    top = 1 + int(upright[1:-1].argmax())
    if upright[top] <= 0:
        return None
    shape = shape_of(times, upright, top)
    nearest = min(found, key=lambda peak: abs(peak.retention_min - shape.retention_min), default=None)
    noise = nearest.noise if nearest else max(float(np.std(raw - denoised)), 1e-12)
    spread = usp_range(samples, ends, shape.width_s / 60) if shape.width_s else None
    return Measured(
        retention_min=shape.retention_min,
        start_min=ends[0],
        end_min=ends[1],
        height=shape.height,
        area=30 * float(((net[1:] + net[:-1]) * np.diff(times)).sum()),
        noise=noise,
        snr=2 * shape.height / (RANGE_PER_RMS * noise),
        snr_usp=spread and 2 * net.item(top) / spread,
        width_s=shape.width_s,
        symmetry=shape.symmetry,
        plates=shape.plates,
        baseline_min=ends,
        baseline=(levels[0], levels[1]),
        fused=fused,
        truncated=ends != (limits.start_min, limits.end_min),
    )
