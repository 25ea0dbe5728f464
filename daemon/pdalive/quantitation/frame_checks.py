"""Frames that spoil a run's numbers: a notice for the run, and a flag for each peak that they touch."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pdalive.compiled import CompiledMethod
from pdalive.frames import Array, Frames
from pdalive.reports import QUANTIFIABLE_SNR, PeakReport

# A blank may end this much before the run: exports of one method differ by a few frames.
_BLANK_SLACK_MIN = 0.02
# A step this long, in peak widths, can hide a sixth of a peak's height. Just over half, a common ratio.
_GAP_WIDTHS = 0.51
# The filter takes over 2% off the height of a peak that comes out narrower than this, in peak widths.
_FLATTENED = 0.7


@dataclass(frozen=True)
class Notice:
    """Something about a run that its user must know."""

    code: str
    message: str


@dataclass(frozen=True)
class _Spoilt:
    """Spans of time, on one trace or on all."""

    code: str
    trace: int | None
    from_min: Array
    to_min: Array


class FrameChecks:
    def __init__(self, method: CompiledMethod) -> None:
        self._method = method
        self._used = method.weights != 0
        self._spoilt: list[_Spoilt] = []
        self._told: set[str] = set()
        self._last_min: float | None = None

    def feed(self, frames: Frames) -> list[Notice]:
        """Each kind of notice is given once, in the order of the frames that called for them."""
        if not len(frames.time_min):
            return []
        found = [*self._saturation(frames), *self._beyond_blank(frames.time_min), *self._gap(frames.time_min)]
        self._last_min = frames.time_min.item(-1)
        if not found:
            return []
        new = [
            notice for _, notice in sorted(found, key=lambda item: item[0]) if notice.code not in self._told
        ]
        self._told.update(notice.code for notice in new)
        return new

    def flags(self, trace: int, start_min: float, end_min: float) -> list[str]:
        codes = {
            spoilt.code
            for spoilt in self._spoilt
            if spoilt.trace in (None, trace)
            and ((spoilt.to_min >= start_min) & (spoilt.from_min <= end_min)).any()
        }
        return sorted(codes)

    def forget_before(self, time_min: float) -> None:
        self._spoilt = [spoilt for spoilt in self._spoilt if spoilt.to_min[-1] >= time_min]

    def _saturation(self, frames: Frames) -> list[tuple[int, Notice]]:
        limit = self._method.linear_limit_mau
        if frames.mau.item(frames.mau.argmax()) <= limit:
            return []
        over = (frames.mau > limit) & self._used.any(axis=1)
        rows = np.flatnonzero(over.any(axis=1))
        if not len(rows):
            return []
        for trace, touched in enumerate((over[rows] @ self._used).T):
            if len(times := frames.time_min[rows[touched]]):
                self._spoilt.append(_Spoilt("detector_saturated", trace, times, times))
        message = (
            f"At {frames.time_min[rows[0]]:.3f} min the absorbance at "
            f"{self._method.wavelengths_nm[over[rows[0]].argmax()]:g} nm passes {limit:g} mAU. Spectra "
            "bend there, so areas read low and removed compounds leak. Dilute the sample."
        )
        return [(int(rows[0]), Notice("detector_saturated", message))]

    def _beyond_blank(self, time_min: Array) -> list[tuple[int, Notice]]:
        blank = self._method.blank_time_min
        if blank is None:
            return []
        low, high = blank.item(0) - _BLANK_SLACK_MIN, blank.item(-1) + _BLANK_SLACK_MIN
        if low <= time_min.item(0) and time_min.item(-1) <= high:
            return []
        outside = (time_min < low) | (time_min > high)
        self._spoilt.append(_Spoilt("outside_blank", None, time_min[outside], time_min[outside]))
        message = (
            f"The blank covers only {blank[0]:.2f} to {blank[-1]:.2f} min. Outside that its nearest "
            "value is subtracted, which leaves a gradient's drift in. Record a blank as long as the run."
        )
        return [(int(outside.argmax()), Notice("outside_blank", message))]

    def _gap(self, time_min: Array) -> list[tuple[int, Notice]]:
        width_s = self._method.denoise.peak_width_s
        if self._last_min is not None and 60 * (time_min.item(-1) - self._last_min) <= _GAP_WIDTHS * width_s:
            return []
        before = np.concatenate([time_min[:1] if self._last_min is None else [self._last_min], time_min[:-1]])
        steps_s = 60 * (time_min - before)
        if not (long := steps_s > _GAP_WIDTHS * width_s).any():
            return []
        self._spoilt.append(_Spoilt("time_gap", None, before[long], time_min[long]))
        row = int(long.argmax())
        message = (
            f"There is no frame in the {steps_s[row]:.3g} s before {time_min[row]:.3f} min, so a peak "
            f"{width_s:g} s wide would be misread there. Check the detector's rate and peak_width_s."
        )
        return [(row, Notice("time_gap", message))]


def filter_notices(method: CompiledMethod, peaks: Sequence[PeakReport]) -> list[Notice]:
    """Whether the filter is too wide for the analytes' peaks, or without any for the tallest peak."""
    plain = {trace.name for trace in method.traces if not trace.time_derivative}
    clear = [
        p for p in peaks if p.trace in plain and p.width_s and p.snr >= 3 * QUANTIFIABLE_SNR and p.height > 0
    ]
    clear.sort(key=lambda peak: (-peak.height, peak.trace))
    clear = [peak for peak in clear if peak.analyte] if method.analytes else clear[:1]
    peak, width_s = (
        min(clear, key=lambda peak: peak.width_s or 0.0, default=None),
        method.denoise.peak_width_s,
    )
    if peak is None or (peak.width_s or 0.0) >= _FLATTENED * width_s:
        return []
    message = (
        f"The peak at {peak.retention_min:.3f} min is {peak.width_s:.2g} s wide, but the filter is set for "
        f"{width_s:g} s. That lowers it and puts false dips beside it. Use a method with peak_width_s = "
        f"{0.75 * (peak.width_s or 0):.2g}; one that is learnt from the standards has that."
    )
    return [Notice("filter_too_wide", message)]
