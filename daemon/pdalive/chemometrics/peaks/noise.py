"""The noise of a trace along its run, from the blocks that hold no peak."""

import math
from bisect import bisect_right

import numpy as np

from pdalive.chemometrics.peaks.cells import BLOCK
from pdalive.frames import Array

RANGE_PER_RMS = 5.0
"""Normal noise's peak-to-peak range over some 20 peak widths, the h of S/N = 2H/h."""

_BEFORE, _AFTER = 24, 8
_QUANTILE = 0.3
# What that quantile of the detrended blocks' RMS is of the whole RMS, for filtered white noise.
_QUANTILE_SHARE = 0.78
# Where nearly all blocks hold peaks the quantile does too; pure noise's calmest block is seldom under 0.4.
_OVER_CALMEST = 3.0
# A calm block is remembered through a long train of peaks, but counts for this much less with each block.
_FADING = 1.02
# It fades fast over blocks that look like noise: the filter takes a far smaller share out of a peak.
_FADING_IN_NOISE, _NOISE_LIKE = 1.5, 8.0
_NONE = 1e-10
# A run of a few blocks may have peaks in all of them; half blocks then tell, though less surely.
_FEW, _OVER_CALMEST_HALF = 4, 12.0
# White noise leaves about as much in the denoised cells as the filter takes out; real noise leaves more.
_KEPT_PER_REMOVED = 0.8
# Jitter is what changes from cell to cell. A peak has next to none, so it bounds the noise where no block is
# free of peaks. Real detectors' noise is 1 to 10 times their jitter, and up to 50 if they smooth heavily.
_MOST_PER_JITTER, _USUAL_PER_JITTER = 40.0, 3.0
_ORDER = 6
_DIFFERENCE_PER_RMS = math.sqrt(2 / math.pi * math.comb(2 * _ORDER, _ORDER))


class Noise:
    """Places are in cells from the run's start."""

    def __init__(self) -> None:
        self._rms: list[float] = []
        self._jitter: list[float] = []
        self._proven: list[float] = []
        """How much of each block's RMS cannot be a peak's."""
        self._most: list[float] = []
        """The bound that the calm blocks so far put on the noise."""
        self._calmest_half = math.inf
        self._first = 0

    def add(self, raw: Array, denoised: Array) -> None:
        """The next block's cells, eight or more."""
        rms, removed = _detrended_rms(denoised), math.sqrt(((raw - denoised) ** 2).sum() / len(raw))
        if self._first + len(self._rms) < _FEW:
            middle = len(raw) // 2
            halves = _detrended_rms(denoised[:middle]), _detrended_rms(denoised[middle:])
            self._calmest_half = min(self._calmest_half, *halves)
        # A stretch of equal values, as before a lamp is lit, says nothing of the noise after it.
        noise_like = rms < _NOISE_LIKE * removed
        fading = _FADING_IN_NOISE if noise_like else _FADING
        remembered = fading * self._most[-1] if self._most and self._most[-1] > _NONE else math.inf
        self._most.append(min(_OVER_CALMEST * rms, max(remembered, removed / _NOISE_LIKE)))
        self._rms.append(rms)
        steps = np.abs(np.diff(raw, _ORDER))
        self._jitter.append(float(steps.sum()) / len(steps) / _DIFFERENCE_PER_RMS)
        self._proven.append(max(rms if noise_like else 0.0, _KEPT_PER_REMOVED * removed))

    def forget(self, before: int) -> None:
        spare = max(before // BLOCK - _BEFORE - self._first, 0)
        del self._rms[:spare], self._jitter[:spare], self._proven[:spare], self._most[:spare]
        self._first += spare

    def least(self) -> float:
        """No place has less."""
        if self._first + len(self._rms) <= _FEW:
            return 0.0
        return min(min(self._rms) / _QUANTILE_SHARE, _USUAL_PER_JITTER * min(self._jitter), *self._most)

    def rms(self, start: int, stop: int) -> float:
        """Of the denoised trace, around the cells from `start` to `stop`."""
        first, last = start // BLOCK - self._first, stop // BLOCK - self._first
        before, after = self._rms[max(first - _BEFORE, 0) : first], self._rms[last + 1 : last + 1 + _AFTER]
        blocks = before + after
        if len(blocks) < _FEW:
            blocks += self._rms[first : last + 1]
        if not blocks:
            return 0.0
        blocks.sort()
        usual = blocks[int(_QUANTILE * (len(blocks) - 1) + 0.5)] / _QUANTILE_SHARE
        # The quantile is slow to see noise grow. Nearby blocks that look like noise show it at once.
        near = self._proven[max(first - 1, 0) : last + 3]
        near = sorted(near if len(near) < 6 else near[:2] + near[-3:])
        sudden = near[len(near) // 4] if len(near) > 2 else 0.0
        most = min(_OVER_CALMEST * blocks[0], self._most[min(last, len(self._most) - 1)])
        if self._first + len(self._rms) <= _FEW:
            most = min(most, _OVER_CALMEST_HALF * self._calmest_half)
        jitters = sorted(self._jitter[max(first - _BEFORE, 0) : last + 1 + _AFTER])
        jitter = jitters[len(jitters) // 2]
        calm = bisect_right(blocks, bound := _MOST_PER_JITTER * jitter)
        if not calm:
            bound = _USUAL_PER_JITTER * jitter
        elif calm < min(_FEW, len(blocks) / 2):
            bound = blocks[0]  # so few that they are likely to hold a peak's flank
        return max(min(usual, most, bound), sudden)


def _detrended_rms(values: Array) -> float:
    size = len(values)
    place = np.arange(size) - (size - 1) / 2
    about = values - values.sum() / size
    about -= place * ((about * place).sum() * 12 / (size**3 - size))
    return math.sqrt((about * about).sum() / size)
