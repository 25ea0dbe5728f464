"""Apex candidates: the trace bends one way there, and the other way on both sides.

That is the second derivative's test for a peak. Drift, steps and the corners of a gradient do not pass it,
and nor does a peak that is over twice as wide as the test's lag.
"""

import numpy as np
from msgspec import Struct

from pdalive.chemometrics.peaks.points import PER_WIDTH, Points, View

LAG = PER_WIDTH
"""In points. A peak that is no wider answers with nearly all its height."""
KNOWN = 2 * LAG + 2
"""A candidate is known this many points after its apex."""
ANSWER = 0.6
"""A peak between two scales answers with only about this fraction of its height."""


class Candidate(Struct, frozen=True, order=True):
    scale: int
    point: int
    height: float
    """A rough one; negative for a dip."""

    @property
    def at(self) -> int:
        """Its time in bunches."""
        return self.point << self.scale


def scan(points: Points, start: int) -> tuple[list[Candidate], int]:
    """The candidates from `start` on in the recorded trace, and where to go on."""
    stop = points.stop if points.bunches.ended else points.stop - KNOWN + 1
    if stop <= start:
        return [], start
    trace = points.recorded.take(
        np.arange(start - 1 - 2 * LAG, stop + 1 + 2 * LAG) - points.first, mode="clip"
    )
    bends = trace[: -2 * LAG] + trace[2 * LAG :] - 2 * trace[LAG:-LAG]
    before, top, after = bends[: -2 * LAG], -0.5 * bends[LAG:-LAG], bends[2 * LAG :]
    heights = np.maximum(np.minimum(np.minimum(before, after), top), 0)
    heights += np.minimum(np.maximum(np.maximum(before, after), top), 0)
    size = np.abs(heights)
    best = (size[1:-1] > size[:-2]) & (size[1:-1] >= size[2:])
    # Where small peaks are not wanted, a dip matters only as a peak's neighbour, and is found with that.
    lowest = points.lowest[start - points.first : stop - points.first]
    best &= (heights[1:-1] > ANSWER * lowest) | (lowest == 0)
    at = best.nonzero()[0]
    found = zip((at + start).tolist(), heights[at + 1].tolist(), strict=True)
    return [Candidate(points.scale, point, height) for point, height in found], stop


def height_now(points: Points, candidate: Candidate, now: int) -> float:
    """Its height, now that other peaks may have been taken out; zero if it was theirs."""
    points.refresh()
    at, last = candidate.point - points.first, now - points.first - 1
    if 2 * LAG <= at <= last - 2 * LAG:
        a, b, c, d, e = points.smooth[at - 2 * LAG : at + 2 * LAG + 1 : LAG].tolist()
    else:
        a, b, c, d, e = (points.smooth.item(min(max(at + tap * LAG, 0), last)) for tap in range(-2, 3))
    bends = a + c - 2 * b, c - (b + d) / 2, c + e - 2 * d
    return float(max(min(bends), 0.0) if candidate.height > 0 else min(max(bends), 0.0))


def lies_low(view: View, point: int, scale: int, depth: float) -> bool:
    """Whether a dip lies `depth` under the median of the trace around it. A mere valley does not."""
    reach = min(7 * scale, point - view.since, view.now - 1 - point)
    at, stride, smooth = point - view.points.first, max(scale // 2, 1), view.points.smooth
    # Means of two points as far to either side, so that drift does not count.
    around = sorted((smooth[at - reach : at + 1 : stride] + smooth[at : at + reach + 1][::-stride]).tolist())
    return bool(around[2 * len(around) // 5] / 2 - smooth.item(at) > depth) or reach < 2 * scale
