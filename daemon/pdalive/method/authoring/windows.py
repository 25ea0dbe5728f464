"""Stretches of a run in time and in wavelength: cutting them out, and choosing sound ones."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from pdalive.errors import SettingsError
from pdalive.frames import Array, Frames, Recording
from pdalive.method.overview import FAR_UV_NM, overview_weights
from pdalive.method.schema import MethodKeys, Span

LINEAR_LIMIT_MAU = MethodKeys().linear_limit_mau

# A wavelength belongs to the eluent if it is this much noisier than most, or if its baseline moves by
# this fraction of a peak's height while the peak passes.
_NOISIER, _DRIFT = 8.0, 0.25
# A range must be this wide and keep this fraction of every peak's height; it ends this far past the last
# band.
_NARROWEST_NM, _KEPT, _MARGIN_NM = 30.0, 0.1, 20.0
_FEWEST_WAVELENGTHS = 5
# How far from a peak's feet its background is sought.
_BACKGROUND_WIDTHS = 6


def frames_between(run: Recording, span_min: Span, what: str, fewest: int = 1) -> Frames:
    """The frames that a method takes for this span. `what` names the span in the error."""
    times = run.frames.time_min
    frames = run.frames[slice(*np.searchsorted(times, [span_min[0] - 1e-9, span_min[1] + 1e-9]))]
    if len(frames) < fewest or not span_min[0] < span_min[1]:
        extent = f"lasts from {times[0]:.3f} to {times[-1]:.3f} min" if len(times) else "has no frames"
        raise SettingsError(
            f"{what} {span_min[0]:g} to {span_min[1]:g} min holds {len(frames)} frames and needs {fewest}; "
            f'"{run.name}" {extent}. Give a wider span within the run, the earlier time first.'
        )
    return frames


def within(run: Recording, range_nm: Span) -> NDArray[np.bool_]:
    """Which of the run's wavelengths are in the range."""
    axis = run.header.wavelengths_nm
    inside = (axis >= range_nm[0] - 1e-6) & (axis <= range_nm[1] + 1e-6)
    if inside.sum() < _FEWEST_WAVELENGTHS or not np.isfinite(range_nm).all():
        raise SettingsError(
            f"The range {range_nm[0]:g} to {range_nm[1]:g} nm holds {inside.sum()} wavelengths and needs "
            f'{_FEWEST_WAVELENGTHS}; "{run.name}" has {len(axis)}, from {axis[0]:g} to {axis[-1]:g} nm. '
            "Give a wider range, the lower first, or record more."
        )
    return inside


def chord(frames: Frames) -> Array:
    """Shape (frames, wavelengths): the straight line from the first few frames to the last few."""
    few = max(1, len(frames) // 30)
    first, last = frames[:few], frames[-few:]
    start_min, end_min = first.time_min.mean(), last.time_min.mean()
    share = (frames.time_min - start_min) / (end_min - start_min)
    line: Array = np.outer(1 - share, first.mau.mean(axis=0)) + np.outer(share, last.mau.mean(axis=0))
    return line


def rounded(span_min: Span, width_s: float) -> Span:
    """The span widened to the decimals that suit a peak of this width."""
    scale = 10 ** max(2, math.ceil(-math.log10(width_s / 60 / 20)))
    return math.floor(span_min[0] * scale) / scale, math.ceil(span_min[1] * scale) / scale


def peak_top(run: Recording, apex_min: float, width_s: float, cluster: Frames, range_nm: Span) -> Span:
    """The peak's top; or, if that is above the linear limit, the highest part of its tail that is not."""
    times, start_min = cluster.time_min, apex_min - width_s / 60 / 4
    step_min = float(np.diff(times).max())
    length_min = max(width_s / 60 / 2, step_min)
    linear = cluster.mau[:, within(run, range_nm)].max(axis=1) <= 0.9 * LINEAR_LIMIT_MAU
    tail_min = times[linear & (times > apex_min)]
    if not linear[np.abs(times - apex_min).argmin()] and len(tail_min):
        start_min, length_min = float(tail_min[0]) + step_min, max(length_min / 4, step_min)
    return rounded((start_min, start_min + length_min), width_s)


def quiet_background(run: Recording, peak: Frames, range_nm: Span, width_s: float) -> tuple[Span, float]:
    """The quiet stretch beside `peak` that is most like the baseline under it, and its error in mAU."""
    times, inside = run.frames.time_min, within(run, range_nm)
    under: Array = chord(peak)[peak.mau[:, inside].sum(axis=1).argmax(), inside]
    length_min, scored = max(width_s / 60, 3 * float(np.median(np.diff(times)))), []
    for gap_min in np.arange(0, _BACKGROUND_WIDTHS, 0.25) * length_min:
        for start_min in (peak.time_min[0] - gap_min - length_min, peak.time_min[-1] + gap_min):
            span = rounded((float(start_min), float(start_min) + length_min), width_s)
            mau = run.frames.mau[slice(*np.searchsorted(times, span)), inside]
            if len(mau):
                error = np.linalg.norm(mau.mean(axis=0) - under)
                scored.append((float(error + np.linalg.norm(mau.std(axis=0))), span, float(error)))
    _, span, error_mau = min(scored)
    return (max(span[0], 0.0), span[1]), error_mau


def sound_range(run: Recording, peaks: Sequence[Frames], limit_mau: float = LINEAR_LIMIT_MAU) -> Span:
    """The wavelengths to use for `peaks`, each cut from foot to foot.

    Left out, as far as the peaks can spare them, are those above the linear limit, those that the eluent
    dominates, and those past the last band.
    """
    axis = run.header.wavelengths_nm
    within(run, (axis[0], axis[-1]))
    lines = [chord(peak) for peak in peaks]
    nets = [peak.mau - line for peak, line in zip(peaks, lines, strict=True)]
    noise, weights = _noise(run.frames.mau), overview_weights(axis, run.frames.mau)
    heights = np.array([net[(net @ weights).argmax()] for net in nets])
    # Where the eluent lets no light through, noise is higher than any peak.
    noisy = noise > _NOISIER * float(np.median(noise))
    heights[noisy & (heights < 5 * noise)] = 0.0
    tops = np.maximum(heights.max(axis=1, keepdims=True), 1e-12)
    linear = np.max([peak.mau.max(axis=0) for peak in peaks], axis=0) <= limit_mau
    steady = (np.abs([line[-1] - line[0] for line in lines]) <= _DRIFT * tops).all(axis=0)
    # Only in the UV, and only noise that matters: a lamp's weak lines must not cut the range in two.
    quiet = ~noisy | (noise <= 1e-3 * float(tops.min())) | (axis > 300)
    near = axis >= FAR_UV_NM
    for good in (linear & quiet & steady & near, linear & quiet & steady, linear & quiet, quiet & near):
        stretches = [
            s for s in np.split(np.arange(len(axis)), np.flatnonzero(np.diff(good)) + 1) if good[s[0]]
        ]
        best = max(stretches, key=lambda s: float((heights[:, s] / tops).sum(axis=1).min()), default=None)
        if best is None or len(best) < _FEWEST_WAVELENGTHS or np.ptp(axis[best]) < _NARROWEST_NM:
            continue
        kept = heights[:, best].max(axis=1, keepdims=True)
        if (kept >= _KEPT * tops).all():
            absorbs = (heights[:, best] > np.maximum(0.01 * kept, 5 * noise[best])).any(axis=0)
            last_nm = axis[best][absorbs].max(initial=axis[best[0]] + _NARROWEST_NM) + _MARGIN_NM
            last = max(best[axis[best] <= last_nm][-1], best[_FEWEST_WAVELENGTHS - 1])
            return float(axis[best[0]]), float(axis[last])
    return float(axis[0]), float(axis[-1])


def _noise(mau: Array) -> Array:
    """Shape (wavelengths,). For comparing wavelengths only: noise that is not white is larger than this."""
    bends = np.diff(mau[:: max(1, len(mau) // 2000)], 2, axis=0)
    noise: Array = np.median(np.abs(bends), axis=0) / (0.6745 * math.sqrt(6))
    return noise
