"""The noise of a trace along its run, from the stretches that hold no peak."""

import math
from bisect import bisect_right
from itertools import islice

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from pdalive.chemometrics.peaks.points import PER_WIDTH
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
# detectors' noise is 1 to 10 times their jitter, usually about 4. A block with 40 times as much holds a peak.
_ORDER = 6
_PER_JITTER, _MOST_PER_JITTER, _SURELY_PEAK = 4.0, 10.0, 40.0
# Peaks of few samples have jitter too, so it is read from each block's calmest width, which has about half.
_CALMEST = 0.5
# In a crowd of them few blocks have a calm width. In noise, most are within this factor of the calmest.
_OVER_CALMEST = 3.0
# Noise is taken to be no less than these fractions of the trace's range and of its size, which hide rounding.
_RANGE_FLOOR, _SIZE_FLOOR = 1e-6, 1e-9
# USP <621> observes the noise over at least 5 widths.
_USP_WIDTHS = 5


class Estimate(Struct, frozen=True, order=True, gc=False):
    rms: float
    """Where no baseline shows, the most that it can be."""
    likely: float
    """The RMS again, but less where it is only such a bound."""
    shown: bool
    """Enough blocks look like noise alone."""


class Noise:
    """The RMS noise of some filtered series of points, as it was known when each of their blocks ended.

    All series go through each step together, since that takes hardly longer than one does.
    """

    def __init__(self, count: int) -> None:
        self._known: list[list[Estimate]] = [[] for _ in range(count)]
        self._first = [0] * count  # the block of each one's first estimate
        self._left: list[Array] = [np.empty((2, 0))] * count  # points that make no whole block yet
        # `_figures` of the last blocks. Before the first they are infinite, and so are sorted last.
        self._recent: list[Array] = [np.full((6, _REMEMBERED - 1), np.inf)] * count

    def extend(self, series: list[Array], *, ended: bool) -> None:
        """Each has the new points in two rows: as recorded, and filtered."""
        blocks: dict[int, Array] = {}
        for index, new in enumerate(series):
            points = np.concatenate([self._left[index], new], axis=1)
            if ended and not self._known[index] and PER_WIDTH < points.shape[1] < BLOCK:
                points = np.pad(points, ((0, 0), (0, BLOCK - points.shape[1])), "reflect")
            whole = points.shape[1] // BLOCK * BLOCK
            self._left[index] = points[:, whole:]
            if whole:
                blocks[index] = points[:, :whole]
        if not blocks:
            return
        # NumPy works fastest along long rows, so each block is a column.
        columns = np.concatenate(list(blocks.values()), axis=1).reshape(2, -1, BLOCK).transpose(0, 2, 1)
        figures, tables, ends, held = _figures(*np.ascontiguousarray(columns)), [], list[int](), list[int]()
        for index, points in blocks.items():
            new = figures[:, len(held) : len(held) + points.shape[1] // BLOCK]
            tables.append(np.concatenate([self._recent[index], new], axis=1))
            self._recent[index] = tables[-1][:, new.shape[1] :]
            stop, before = sum(each.shape[1] for each in tables), self._first[index] + len(self._known[index])
            ends += range(stop - new.shape[1], stop)
            held += range(before + 1, before + 1 + new.shape[1])
        recent = np.concatenate(tables, axis=1).take(np.arange(1 - _REMEMBERED, 1)[:, None] + ends, axis=1)
        fields = _estimates(recent, np.minimum(held, _REMEMBERED))
        estimates = map(Estimate, *(field.tolist() for field in fields))
        for index, points in blocks.items():
            self._known[index] += islice(estimates, points.shape[1] // BLOCK)

    def about(self, series: int, point: int, now: int) -> Estimate:
        """The higher of that around the point and that now, in case it has changed."""
        known, first = self._known[series], self._first[series]
        last, at = min((now // BLOCK or 1) - first, len(known)) - 1, point // BLOCK - first
        return known[at] if at < last and known[at].rms > known[last].rms else known[last]

    def has(self, series: int) -> bool:
        return bool(self._known[series])

    def forget_before(self, series: int, point: int) -> None:
        count = max(point // BLOCK - 1 - self._first[series], 0)
        del self._known[series][:count]
        self._first[series] += count


def _figures(raw: Array, filtered: Array) -> Array:
    """For blocks in columns: the RMS, the quietest half's, the calmest and the mean jitter, the floor, and
    the noise that each shows by itself."""
    low, high = raw.min(axis=0), raw.max(axis=0)
    floor = np.maximum(_RANGE_FLOOR * (high - low), _SIZE_FLOOR * np.maximum(high, -low)) + 1e-12
    steps = np.abs(np.diff(raw, _ORDER, axis=0)) / math.sqrt(2 / math.pi * math.comb(2 * _ORDER, _ORDER))
    sums = steps.cumsum(axis=0)
    short = (sums[PER_WIDTH:] - sums[:-PER_WIDTH]) / PER_WIDTH
    # Equal values, as before a lamp is lit or on a saturated top, say nothing of the noise.
    calmest = np.where(short > floor, short, np.inf).min(axis=0)
    half = BLOCK // 2
    halves = _rms(np.concatenate([filtered[at : at + half] for at in (0, half // 2, half)], axis=1).T)
    quietest = np.where(halves.reshape(3, -1) > floor, halves.reshape(3, -1), np.inf).min(axis=0)
    rms, jitter = _rms(filtered.T.copy()), sums[-1] / (BLOCK - _ORDER)
    own = np.where(rms < _MOST_PER_JITTER * jitter, rms, np.minimum(calmest, jitter))
    return np.array([rms, quietest, calmest, jitter, floor, own])


def _estimates(recent: Array, held: NDArray[np.intp]) -> tuple[Array, Array, NDArray[np.bool_]]:
    """The fields of each `Estimate`. `recent` is (figures, blocks, estimates); `held` blocks are real."""
    rms, quietest, calmest, jitters, _, own = recent

    def low(values: Array, counts: NDArray[np.intp]) -> Array:
        quantiles: Array = np.sort(values.T)[
            np.arange(len(held)), (_QUANTILE * (counts - 1) + 0.5).astype(int)
        ]
        return quantiles

    most, floor = np.where(recent[3:5] < np.inf, recent[3:5], 0).max(axis=1)
    jitter = np.minimum(np.minimum(low(calmest, held), _OVER_CALMEST * calmest.min(axis=0)) / _CALMEST, most)
    usual = low(rms, np.maximum((rms <= _SURELY_PEAK * jitter).sum(axis=0), 1)) / _QUANTILE_OF_RMS
    noise = np.minimum(np.minimum(usual, _MOST_PER_JITTER * jitter), _OVER_QUIETEST * quietest.min(axis=0))
    shown = (rms < _MOST_PER_JITTER * jitters).sum(axis=0) > _QUANTILE * held
    likely = np.where(shown, noise, np.minimum(noise, _PER_JITTER * jitter))
    # The quantile is slow to see noise grow. The last blocks show it at once, if they look like noise.
    grown = own[-3:].min(axis=0)
    floor = np.maximum(floor, np.where((grown > 2 * noise) & (held > 3), grown, 0))
    return np.maximum(noise, floor), np.maximum(likely, floor), shown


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
