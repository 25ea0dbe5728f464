"""The noise of a trace along its run, from the stretches that hold no peak."""

import math
from bisect import bisect_right

import numpy as np
from numpy.typing import NDArray

from pdalive.chemometrics.peaks.points import PER_WIDTH, Points
from pdalive.frames import Array

RANGE_PER_RMS = 5.0
"""Normal noise's peak-to-peak range over some 20 peak widths, the h of S/N = 2H/h."""
BLOCK = 4 * PER_WIDTH
"""Points in one estimate of the noise."""

_REMEMBERED = 32
# A low quantile of the blocks' RMS about a line, and what it is of the whole RMS for filtered white noise.
_QUANTILE, _QUANTILE_OF_RMS = 0.3, 0.78
# Where most blocks hold peaks the quantile does too. Noise's quietest half block is seldom under an eighth.
_OVER_QUIETEST = 8.0
# Jitter is what changes from point to point: a sixth difference, of which a peak has next to none. Real
# detectors' noise is 1 to 10 times their jitter. A block with 40 times as much holds a peak.
_ORDER = 6
_MOST_PER_JITTER, _SURELY_PEAK = 10.0, 40.0
# Peaks of few samples have jitter too, so it is read from each block's calmest width, which has about half.
_CALMEST = 0.5
# In a crowd of them few blocks have a calm width. In noise, most are within this factor of the calmest.
_OVER_CALMEST = 3.0
# Noise is taken to be no less than these fractions of the trace's range and of its size, which hide rounding.
_RANGE_FLOOR, _SIZE_FLOOR = 1e-6, 1e-9
# USP <621> observes the noise over at least 5 widths.
_USP_WIDTHS = 5


class Noise:
    """The RMS noise of the denoised trace, as it was known when each block ended."""

    def __init__(self) -> None:
        self.blocks = 0
        self._first = 0
        self._known: list[float] = []
        # Of the last blocks: the RMS, the quietest half's, the calmest and the mean jitter, the floor, and
        # the noise that each shows by itself. Before the first they are infinite, and so are sorted last.
        self._recent: Array = np.full((6, _REMEMBERED - 1), np.inf)

    def extend(self, points: Points) -> None:
        """Takes in the new whole blocks; of a run that is shorter than one, all there is."""
        size = points.stop if points.ended and points.stop < BLOCK else BLOCK
        start, count = self.blocks * size - points.first, points.stop // size - self.blocks
        if count <= 0:
            return
        raw, denoised = (
            row[start : start + count * size].reshape(count, size) for row in (points.raw, points.denoised)
        )
        low, high = raw.min(axis=1), raw.max(axis=1)
        floor = np.maximum(_RANGE_FLOOR * (high - low), _SIZE_FLOOR * np.maximum(high, -low)) + 1e-12
        steps = np.abs(np.diff(raw, _ORDER)) / math.sqrt(2 / math.pi * math.comb(2 * _ORDER, _ORDER))
        sums = steps.cumsum(axis=1)
        short = (sums[:, PER_WIDTH:] - sums[:, :-PER_WIDTH]) / PER_WIDTH
        # Equal values, as before a lamp is lit or on a saturated top, say nothing of the noise.
        calmest = np.where(short > floor[:, None], short, np.inf).min(axis=1, initial=np.inf)
        half = size // 2
        halves = _rms(np.concatenate([denoised[:, at : at + half] for at in (0, half // 2, half)])).reshape(
            3, count
        )
        quietest = np.where(halves > floor, halves, np.inf).min(axis=0)
        rms, jitter = _rms(denoised), sums[:, -1] / (size - _ORDER)
        shown = np.where(rms < _MOST_PER_JITTER * jitter, rms, np.minimum(calmest, jitter))
        table = np.concatenate([self._recent, [rms, quietest, calmest, jitter, floor, shown]], axis=1)
        self._known += _estimates(table, np.arange(self.blocks, self.blocks + count) + 1).tolist()
        self._recent, self.blocks = table[:, count:], self.blocks + count

    def at(self, point: int) -> float:
        """From the blocks that end by `point`."""
        return self._known[min(max(point // BLOCK, 1), self.blocks) - 1 - self._first]

    def forget_before(self, point: int) -> None:
        count = max(point // BLOCK - 1 - self._first, 0)
        self._known, self._first = self._known[count:], self._first + count


def _estimates(table: Array, blocks: NDArray[np.intp]) -> Array:
    """For each new block of `Noise`'s table. `blocks` counts those up to and with it."""
    each, held = np.arange(len(blocks)), np.minimum(blocks, _REMEMBERED)
    recent = table[:, each[:, None] + np.arange(_REMEMBERED)]
    rms, quietest, calmest, jitters, floors = np.sort(recent[:-1])

    def low(ordered: Array, counts: NDArray[np.intp]) -> Array:
        quantiles: Array = ordered[each, (_QUANTILE * (counts - 1) + 0.5).astype(int)]
        return quantiles

    calm = np.minimum(low(calmest, held), _OVER_CALMEST * calmest[:, 0])
    jitter = np.minimum(calm / _CALMEST, jitters[each, held - 1])
    usual = low(rms, np.maximum((rms <= _SURELY_PEAK * jitter[:, None]).sum(axis=1), 1)) / _QUANTILE_OF_RMS
    noise = np.min([usual, _MOST_PER_JITTER * jitter, _OVER_QUIETEST * quietest[:, 0]], axis=0)
    # The quantile is slow to see noise grow. The last blocks show it at once, if they look like noise.
    grown = recent[-1, :, -3:].min(axis=1)
    noise = np.where((grown > 2 * noise) & (held > 3), grown, noise)
    floored: Array = np.maximum(noise, floors[each, held - 1])
    return floored


def usp_range(samples: Array, around_min: tuple[float, float], width_min: float) -> float | None:
    """The h of USP <621>: the range of the recorded trace about its drift, over 5 widths beside a peak.

    `samples` has the rows time and raw. Of the stretches nearest to `around_min`, those with over twice the
    range of the calmest hold other peaks, and the median of the rest is taken. Where neither side is so long,
    both together make the 5 widths. None if they do not.
    """
    time_min, raw = samples[0], samples[1]
    before, after = time_min.searchsorted(around_min).tolist()
    size = max(math.ceil(_USP_WIDTHS * width_min * (len(raw) - 1) / (time_min[-1] - time_min[0])) + 1, 6)
    earlier, later = min(before // size, 4), min((len(raw) - after) // size, 4)
    if not earlier + later:
        sides = [_about_line(side[None])[0] for side in (raw[:before], raw[after:]) if len(side) > 2]
        return (float(np.ptp(np.concatenate(sides))) or None) if sum(map(len, sides)) >= size else None
    stretches = np.concatenate([raw[before - earlier * size : before], raw[after : after + later * size]])
    about = _about_line(stretches.reshape(-1, size))
    ranges = sorted((about.max(axis=1) - about.min(axis=1)).tolist())
    return float(ranges[bisect_right(ranges, 2 * ranges[0]) // 2]) or None


def _about_line(rows: Array) -> Array:
    size = rows.shape[1]
    place = np.arange((1 - size) / 2, size / 2)
    about: Array = rows - rows.sum(axis=1, keepdims=True) / size
    about -= place * ((about * place).sum(axis=1, keepdims=True) * (12 / (size**3 - size)))
    return about


def _rms(rows: Array) -> Array:
    about = _about_line(rows)
    rms: Array = np.sqrt((about * about).sum(axis=1) / rows.shape[1])
    return rms
