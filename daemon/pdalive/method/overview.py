"""The peaks of a whole run before any method: the pipeline's peak finder on the mean absorbance."""

from itertools import pairwise

import numpy as np

from pdalive.chemometrics.peaks.finder import find_peaks
from pdalive.chemometrics.peaks.measured import Measured
from pdalive.frames import Array

FAR_UV_NM = 210.0
"""Below this most eluents absorb, and bands move with the solvent. A zeroed detector hides both."""

# A Gaussian's second difference over this fraction of its half-height width has the best S/N.
_BEST_LAG = 0.9
# Peaks down to this fraction of the most prominent one have a say in the width.
_PROMINENT = 0.2
# Noise rises by under 8 times the lower quartile of its bends.
_CLEAR = 12
# Neighbours overlap if the valley is above this fraction of the lower one...
_VALLEY = 0.03
# ...unless that one is a mere ripple on the other's flank.
_RIPPLE = 0.03


def overview_weights(wavelengths_nm: Array, mau: Array) -> Array:
    """Shape (wavelengths,), sum 1: an even mean, less the wavelengths that the eluent makes rough."""
    rough = np.median(np.abs(np.diff(mau[:: max(1, len(mau) // 300)], 2, axis=0)), axis=0)
    # The far UV is always somewhat rougher, and is where many compounds absorb most.
    usual = 6 * float(np.median(rough)) or 1.0
    weights: Array = np.where(wavelengths_nm < FAR_UV_NM, 0.1, 1.0) / np.maximum(rough / usual, 1.0) ** 2
    return weights / float(weights.sum())


def prominent_width_s(time_min: Array, signal: Array) -> float:
    """Roughly the half-height width of the narrower of the prominent peaks, to start the finder with."""
    step_s, count = 60 * float(np.median(np.diff(time_min))), len(signal)
    lags = np.unique(np.geomspace(1, max(count // 6, 2), 30).astype(int) | 1)
    padded = np.pad(signal, 2 * lags[-1] + 1, "edge")
    spikeless = np.median([padded[:-2], padded[1:-1], padded[2:]], axis=0)
    sums = np.concatenate([[0.0], np.cumsum(spikeless)])
    rows, rises, noises = np.arange(count) + 2 * lags[-1], [], []
    for lag in lags:
        before, here, after = (
            sums[rows + k * lag - lag // 2 + lag] - sums[rows + k * lag - lag // 2] for k in (-1, 0, 1)
        )
        # Above both sides, so that a step or a gradient's corner is no peak.
        rises.append(np.minimum(here - before, here - after) / lag)
        noises.append(np.quantile(np.abs(2 * here - before - after), 0.25) / lag)
    rise = np.array(rises)
    # A peak rises most at the lag of its own width. The corner of a ramp rises ever more.
    own = np.zeros(rise.shape, bool)
    own[1:-1] = (rise[1:-1] > rise[:-2]) & (rise[1:-1] >= rise[2:])
    own &= rise > _CLEAR * np.array(noises)[:, None]
    # By steepness, since a gradient's hump can be far higher than any peak.
    steep = np.where(own, rise / lags[:, None], 0) if own.any() else rise
    top, widths = steep.max(), list[int]()
    while len(widths) < 5 and (not widths or steep.max() > _PROMINENT * top > 0):
        scale, row = np.unravel_index(steep.argmax(), steep.shape)
        widths.append(int(lags[scale]))
        steep[:, max(row - 2 * widths[-1], 0) : row + 2 * widths[-1]] = 0
    return max(min(widths) * _BEST_LAG / 1.3, 3) * step_s


def overview_peaks(time_min: Array, signal: Array, width_s: float) -> list[Measured]:
    """The positive peaks, in order of retention."""
    return [peak for peak in find_peaks(time_min, signal, width_s) if peak.height > 0]


def width_of(peak: Measured) -> float:
    """At half height, in seconds. Where neighbours hide that, a Gaussian's of the same area and height."""
    return peak.width_s or 0.94 * abs(peak.area / peak.height)


def overlapping(time_min: Array, signal: Array, peaks: list[Measured], most: int) -> list[list[Measured]]:
    """`peaks` in groups of up to `most`, with next to no baseline inside a group."""
    valleys = [_valley(time_min, signal, first, second) for first, second in pairwise(peaks)]

    def split(start: int, stop: int) -> list[list[Measured]]:
        at = min(range(start, stop - 1), key=valleys.__getitem__, default=None)
        if at is None or (stop - start <= most and valleys[at] > _VALLEY):
            return [peaks[start:stop]]
        return split(start, at + 1) + split(at + 1, stop)

    apart = [at + 1 for at, valley in enumerate(valleys) if valley <= _VALLEY]
    return [group for span in pairwise([0, *apart, len(peaks)]) for group in split(*span) if group]


def _valley(time_min: Array, signal: Array, first: Measured, second: Measured) -> float:
    """Its height as a fraction of the lower peak's; 0 for peaks that do not touch."""
    lower, higher = sorted((first.height, second.height))
    if 60 * (second.start_min - first.end_min) > 0.1 * width_of(first) or lower < _RIPPLE * higher:
        return 0.0
    # So far off, what fills the valley is a fault of the baseline, or a hump of the gradient.
    if 60 * (second.retention_min - first.retention_min) > 6 * min(width_of(first), width_of(second)):
        return 0.0
    baseline = np.interp(first.end_min, first.baseline_min, first.baseline)
    return float(np.interp(first.end_min, time_min, signal) - baseline) / lower
