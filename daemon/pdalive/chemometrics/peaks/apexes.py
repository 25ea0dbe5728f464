"""Apex candidates: the trace bends one way there, and the other way on both sides.

That is the second derivative's test for a peak, taken at several scales. Drift, steps and the corners of a
gradient do not pass it.
"""

import math

import numpy as np
from msgspec import Struct

from pdalive.chemometrics.peaks.points import Points, View

SCALES = (5, 10, 20, 40, 80, 160)
"""In points. A peak answers with most of its height at scales from its width upward."""
LAG = 2 * SCALES[-1] + 2 * SCALES[-1] // SCALES[0]
"""Every candidate is known this many points after its apex."""
ANSWER = 0.6
"""A peak between two scales answers with only about this fraction of its height."""

_TAPS = np.arange(-2, 3)[:, None]


class Candidate(Struct, frozen=True, order=True):
    known: int
    """How many points it takes to see it."""
    point: int
    scale: int
    height: float
    """A rough one; negative for a dip."""


class Scanner:
    """Looks at each place once, on the recorded trace, at every fifth of a scale."""

    def __init__(self) -> None:
        self._next = [0] * len(SCALES)

    def scan(self, points: Points) -> list[Candidate]:
        """The candidates that the new points show."""
        places, scales = [], []
        for row, scale in enumerate(SCALES):
            stride = scale // SCALES[0]
            stop = points.stop if points.ended else points.stop - 2 * scale - stride
            if stop > self._next[row]:
                places.append(np.arange(self._next[row] - stride, stop + stride, stride))
                scales.append(np.full(len(places[-1]), scale))
                self._next[row] = int(places[-1][-1])
        if not places:
            return []
        at, scale_of = np.concatenate(places), np.concatenate(scales)
        taps = points.recorded.take(at - points.first + _TAPS * scale_of, mode="clip")
        bends = taps[:-2] + taps[2:] - 2 * taps[1:-1]
        bends[1] *= -0.5
        heights = np.maximum(bends.min(axis=0), 0) + np.minimum(bends.max(axis=0), 0)
        size = np.abs(heights)
        # The first and last place of a scale are there only to be compared with.
        best = (size[1:-1] > size[:-2]) & (size[1:-1] >= size[2:])
        best &= size[1:-1] > ANSWER * points.lowest.take(at[1:-1] - points.first, mode="clip")
        best = np.flatnonzero(best & (scale_of[:-2] == scale_of[2:])) + 1
        found = zip(at[best].tolist(), scale_of[best].tolist(), heights[best].tolist(), strict=True)
        return [Candidate(p + 2 * s + s // SCALES[0] + 1, p, s, height) for p, s, height in found]


def height_now(points: Points, candidate: Candidate, now: int) -> float:
    """Its height, now that other peaks may have been taken out; zero if it was theirs."""
    at, scale, last = candidate.point - points.first, candidate.scale, now - points.first - 1
    if 2 * scale <= at <= last - 2 * scale:
        a, b, c, d, e = points.smooth[at - 2 * scale : at + 2 * scale + 1 : scale].tolist()
    else:
        a, b, c, d, e = (points.smooth.item(min(max(at + tap * scale, 0), last)) for tap in range(-2, 3))
    bends = a + c - 2 * b, c - (b + d) / 2, c + e - 2 * d
    return float(max(min(bends), 0.0) if candidate.height > 0 else min(max(bends), 0.0))


def lies_low(view: View, point: int, scale: int, depth: float) -> bool:
    """Whether a dip lies `depth` under the median of the trace around it. A mere valley does not."""
    reach = min(7 * scale, point - view.since, view.now - 1 - point)
    at, stride, smooth = point - view.points.first, max(scale // 2, 1), view.points.smooth
    # Means of two points as far to either side, so that drift does not count.
    around = sorted((smooth[at - reach : at + 1 : stride] + smooth[at : at + reach + 1][::-stride]).tolist())
    return bool(around[2 * len(around) // 5] / 2 - smooth.item(at) > depth) or reach < 2 * scale


def wander(points: Points, candidate: Candidate, now: int, noise: float) -> float:
    """The RMS noise at the candidate's scale: more than `noise` where the baseline wanders."""
    # No more than a random walk would give, since other peaks may be all that is measured here.
    stride, lag = candidate.scale // SCALES[0], SCALES[0]
    most = noise * math.sqrt(stride)
    if stride == 1 or abs(candidate.height) > 30 * most:
        return most
    apex = min(candidate.point, 2 * LAG) // stride
    coarse = points.smooth[candidate.point - apex * stride - points.first : now - points.first : stride]
    bend = np.abs(coarse[lag:-lag] - (coarse[2 * lag :] + coarse[: -2 * lag]) / 2)
    beside = np.concatenate([bend[: max(apex - 3 * lag, 0)], bend[apex + lag :]])
    if len(beside) < 3 * lag:
        return most
    beside.sort()
    # Normal noise's median bend is 0.83 of its RMS.
    return min(max(float(beside[len(beside) // 2]) / 0.83, noise), most)
