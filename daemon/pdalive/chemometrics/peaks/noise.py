"""The noise of a trace along its run, from the blocks that hold no peak."""

import math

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
# White noise leaves about as much in the denoised cells as the filter takes out; real noise leaves more.
_KEPT_PER_REMOVED = 0.8


class Noise:
    """Places are in cells from the run's start."""

    def __init__(self) -> None:
        self._rms: list[float] = []
        self._removed: list[float] = []
        self._first = 0

    def add(self, raw: Array, denoised: Array) -> None:
        """The next block's cells, three or more."""
        size = len(raw)
        place = np.arange(size) - (size - 1) / 2
        about = denoised - denoised.sum() / size
        about -= place * ((about * place).sum() * 12 / (size**3 - size))
        self._rms.append(math.sqrt((about * about).sum() / size))
        self._removed.append(math.sqrt(((raw - denoised) ** 2).sum() / size))

    def forget(self, before: int) -> None:
        spare = max(before // BLOCK - _BEFORE - self._first, 0)
        del self._rms[:spare], self._removed[:spare]
        self._first += spare

    def least(self) -> float:
        """No place has less."""
        return min(self._rms, default=0.0) / _QUANTILE_SHARE

    def rms(self, start: int, stop: int) -> float:
        """Of the denoised trace, around the cells from `start` to `stop`."""
        first, last = start // BLOCK - self._first, stop // BLOCK - self._first
        before, after = self._rms[max(first - _BEFORE, 0) : first], self._rms[last + 1 : last + 1 + _AFTER]
        blocks = before + after
        if len(blocks) < 4:
            blocks += self._rms[first : last + 1]
        if not blocks:
            return 0.0
        blocks.sort()
        usual = blocks[int(_QUANTILE * (len(blocks) - 1) + 0.5)] / _QUANTILE_SHARE
        # The quantile is slow to see noise grow. What the filter removes shows it at once, and hardly any peak.
        near = sorted(self._removed[max(first - 1, 0) : last + 3])
        sudden = _KEPT_PER_REMOVED * near[len(near) // 4] if len(near) > 2 else 0.0
        return max(min(usual, _OVER_CALMEST * blocks[0]), sudden)
