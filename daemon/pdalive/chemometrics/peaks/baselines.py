"""The straight baselines under a cluster of peaks.

The baseline lies under the trace, and no further under it than the peaks' envelopes explain. It is the
shortest way between those two bounds: a taut string (Davies and Kovac, doi:10.1214/aos/996986501). So it
passes under valleys that overlap explains, and climbs with a hump. It moves only a little when the bounds do,
so an area does not jump with the noise, a setting or a faint neighbour.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from msgspec import Struct

from pdalive.chemometrics.peaks.outlines import Outline
from pdalive.chemometrics.peaks.points import View
from pdalive.frames import Array

# So many widths of a trace must be straight to show its baseline.
_STRETCH = 1.25
# In widths: noise is averaged this far to either side, and bumps are cut off twice as far.
_CALMED = 0.75
# In units of the noise: what is left of it after that, and the largest change that averaging may make.
_SLACK, _LARGEST = 1.2, 5
# What keeps this close to the line, on average, is plain baseline.
_PLAIN = 3
# An error of the baseline of this fraction of a peak's height moves its area by under 1%.
_LEVEL = 2e-3
# In decays: a flank that the run's start or end cuts sooner has lost some of its area.
_CUT = 4.5


class Anchor(Struct, frozen=True):
    """An end of a baseline."""

    point: int
    level: float
    slope: float = 0.0
    """Of the trace beside it, per point."""
    scatter: float = math.inf
    """The RMS of that stretch about its line; infinite where there is no such stretch."""
    reach: int = 1
    """Half the stretch's length in points."""
    rise: float = 0.0
    """In a valley, or where it is cut: how far from its level the baseline could as well lie."""
    cut: bool = False
    """The run starts or ends here, on a peak's flank."""

    @property
    def in_valley(self) -> bool:
        return self.scatter == math.inf and not self.cut


class Baseline(Struct, frozen=True):
    left: Anchor
    right: Anchor
    peaks: list[Outline]

    @property
    def slope(self) -> float:
        return (self.right.level - self.left.level) / (self.right.point - self.left.point)

    def at(self, point: int) -> float:
        return self.left.level + self.slope * (point - self.left.point)

    def line(self) -> Array:
        return self.left.level + self.slope * np.arange(self.right.point - self.left.point + 1)


class _Bounds(NamedTuple):
    """Each has a value for every point of the cluster."""

    low: Array
    high: Array
    calm: Array
    """The trace with less noise."""
    mean: Array
    """Its moving average, over peaks too."""


def half_stretch(width: int) -> int:
    """In points: half of what must be straight to show the baseline of a peak so wide."""
    return max(round(_STRETCH * width / 2), 2)


def baselines(view: View, peaks: list[Outline]) -> list[Baseline]:
    """`peaks` are in order, and so are these."""
    if not (peaks := [peak for peak in peaks if view.since < peak.apex < view.now - 1]):
        return []
    tallest = max(peaks, key=lambda peak: abs(peak.height))
    reach = round(_CALMED * tallest.width)
    first = max(min(peak.start for peak in peaks) - reach, view.since)
    last = min(max(peak.end for peak in peaks) + reach, view.now - 1)
    low, high, calm, _ = bounds = _bounds(view, first, last + 1, reach, tallest.height > 0)
    room = _room(peaks, first, last + 1)
    low -= room[0]
    high += room[1]
    front, tail = peaks[0].front, peaks[-1].tail
    at_start = first == 0 and peaks[0].apex < front.half + _CUT * front.decay
    at_end = view.points.is_last(last) and last - peaks[-1].apex < tail.half + _CUT * tail.decay
    ends = [
        Anchor(point, level, rise=math.inf if cut else 0.0, cut=cut)
        for point, level, cut in zip(
            (first, last), (calm.item(0), calm.item(-1)), (at_start, at_end), strict=True
        )
    ]
    if at_start != at_end:
        side = int(at_end)
        ends[side] = _carried(view, ends, side, peaks[-side], (low.item(-side), high.item(-side)))
    pieces = _taut(view, bounds, Baseline(ends[0], ends[1], peaks))
    valleys = [first, *(_valley(view, *pair) for pair in pairwise(pieces)), last]
    found = (
        Baseline(_end(view, piece, 0, left, ends[0]), _end(view, piece, 1, right, ends[1]), piece.peaks)
        for piece, (left, right) in zip(pieces, pairwise(valleys), strict=False)
    )
    return [each for each in found if each.left.point < each.right.point]


def _bounds(view: View, first: int, stop: int, reach: int, upright: bool) -> _Bounds:
    """As if there were no peaks."""
    start, end = max(first - 3 * reach, view.since), min(stop + 3 * reach, view.now)
    trace, own, slack = view.smooth(start, end), slice(first - start, stop - start), _SLACK * view.noise
    sums, size, mean = (trace - trace.item(0)).cumsum(), 2 * reach + 1, trace.copy()
    mean[reach + 1 : -reach] = (sums[size:] - sums[:-size]) / size + trace.item(0)
    # Noise is averaged away. What stands well out of it stays as it is.
    square = np.square((mean - trace) / (_LARGEST * view.noise))
    calm = trace + (mean - trace) / (1 + square * square)
    # A bump that is too faint to be known as a peak is no baseline either.
    outer = np.minimum if upright else np.maximum
    bare = outer(calm, trace)
    for away in (reach, 2 * reach):
        outer(bare[away:-away], (calm[2 * away :] + calm[: -2 * away]) / 2, out=bare[away:-away])
    low, high = (bare, calm) if upright else (calm, bare)
    return _Bounds(low[own] - slack, high[own] + slack, calm[own], mean[own])


def _room(peaks: list[Outline], first: int, stop: int) -> Array:
    """Shape (2, points): the most that the peaks add together, and that the dips take away."""
    total, most = np.zeros((2, 2, stop - first))
    for peak in peaks:
        start, end = max(peak.start, first), min(peak.end, stop)
        flanks = peak.front.envelope(1, peak.apex - start + 1)[::-1], peak.tail.envelope(0, end - peak.apex)
        own, envelope = (int(peak.height < 0), slice(start - first, end - first)), np.concatenate(flanks)
        envelope *= abs(peak.height)
        total[own] += envelope
        np.maximum(most[own], envelope, out=most[own])
    # Envelopes are ample, so a crowd of ripples must not add up to a peak.
    room: Array = np.minimum(total, 2 * most)
    return room


def _carried(view: View, ends: list[Anchor], side: int, peak: Outline, bounds: tuple[float, float]) -> Anchor:
    """Under a peak that the run's start or end cuts, the baseline goes on as it was on the other side."""
    edge, other = ends[side], _beside(view, ends[1 - side].point, ends[1 - side].level, 1 - side, peak)
    # Its slope is known from a short stretch only, so it counts only where it leads towards the trace.
    sign, lead = math.copysign(1, peak.height), other.slope * (edge.point - other.point)
    level = other.level + sign * max(sign * lead, 0.0)
    if other.scatter > max(2 * view.noise, _LEVEL * abs(peak.height)) or sign * (edge.level - level) <= 0:
        return edge
    kept = min(max(level, bounds[0]), bounds[1])
    return Anchor(edge.point, kept, rise=abs(lead) + abs(kept - level), cut=True)


def _taut(view: View, bounds: _Bounds, whole: Baseline) -> list[Baseline]:
    """Those straight pieces of the shortest way between the bounds that have peaks."""
    low, high, _, mean = bounds
    origin, steps, found, waiting = whole.left.point, np.arange(len(low)), [], [whole]
    while waiting:
        piece = waiting.pop()
        left, right, peaks = piece.left, piece.right, piece.peaks
        line = left.level + piece.slope * steps[1 : right.point - left.point]
        inner = slice(left.point + 1 - origin, right.point - origin)
        over = line - high[inner]
        beyond = np.maximum(over, low[inner] - line)
        # Where a bound is overstepped furthest, the string touches it.
        at = int(beyond.argmax())
        if beyond.item(at) > (view.noise + _LEVEL * min(abs(peak.height) for peak in peaks)) / 10:
            corner = Anchor(left.point + 1 + at, (high if over.item(at) > 0 else low).item(inner.start + at))
        elif plain := _plain(view, piece, mean[inner], line):
            corner = plain
        else:
            found.append(piece)
            continue
        for start, end in ((corner, right), (left, corner)):
            own = [peak for peak in peaks if start.point <= peak.apex < end.point]
            if own and end.point > start.point + 1:
                waiting.append(Baseline(start, end, own))
    return found


def _plain(view: View, piece: Baseline, mean: Array, line: Array) -> Anchor | None:
    """Where plain baseline shows between two of its peaks: it is a better guide than the far ends."""
    for one, other in pairwise(peak for peak in piece.peaks if abs(peak.height) > _LARGEST * view.noise):
        own = slice(one.apex - piece.left.point, other.apex - piece.left.point - 1)
        if one.height * other.height > 0 and own.start < own.stop:
            over = mean[own] - line[own] if one.height > 0 else line[own] - mean[own]
            if abs(over.item(at := int(over.argmin()))) < _PLAIN * view.noise:
                point, reach = one.apex + 1 + at, min(min(one.width, other.width) // 3, at + 1)
                return Anchor(point, float(view.smooth(point - reach, point + reach + 1).mean()))
    return None


def _valley(view: View, before: Baseline, after: Baseline) -> int:
    """Where the peaks of two pieces part."""
    one, other = before.peaks[-1], after.peaks[0]
    if one.height * other.height < 0:
        return (before.right.point + after.left.point) // 2
    ends = before.left, before.right, after.left, after.right
    string = np.interp(
        range(one.apex, other.apex + 1), [end.point for end in ends], [end.level for end in ends]
    )
    level = view.smooth(one.apex, other.apex + 1) - string
    return one.apex + int(level.argmin() if one.height > 0 else level.argmax())


def _end(view: View, piece: Baseline, side: int, valley: int, outer: Anchor) -> Anchor:
    """The piece goes on to where it meets the trace, but not beyond its peaks' outlines or the `valley`."""
    way, peak, value, first = 2 * side - 1, piece.peaks[-side], view.points.smooth.item, view.points.first
    sign, slope = 1 if peak.height > 0 else -1, piece.slope
    farthest = way * min(way * valley, max(each.end if side else -each.start for each in piece.peaks))
    point = way * min(way * farthest, way * (piece.right if side else piece.left).point)
    level = piece.at(point)
    while point != farthest and sign * (value(point - first) - level) > view.noise:
        point, level = point + way, level + way * slope
    if point == outer.point and outer.cut:
        return outer
    if valley == outer.point or abs(valley - point) > _STRETCH * peak.width:
        return _beside(view, point, level, side, peak)
    step = min(max(peak.width // 3, 1), point - view.since, view.now - 1 - point)
    around = (value(point - step - first) + value(point + step - first)) / 2
    return Anchor(point, level, rise=max(sign * (around - level), 0.0))


def _beside(view: View, point: int, level: float, side: int, peak: Outline) -> Anchor:
    """With the line through the stretch beyond it; or before it, if another peak begins there."""
    reach = half_stretch(peak.width)
    beyond, before = (point, point - 2 * reach) if side else (point - 2 * reach, point)
    outer = _along(view, point, level, beyond, reach)
    if outer.scatter < _LARGEST * view.noise:
        return outer
    return min(outer, _along(view, point, level, before, reach), key=lambda anchor: anchor.scatter)


def _along(view: View, point: int, level: float, first: int, reach: int) -> Anchor:
    """With the least-squares line through the stretch from `first`."""
    first = max(min(first, view.now - 2 * reach - 1), view.since)
    values = view.smooth(first, min(first + 2 * reach + 1, view.now)).tolist()
    size, total, moment, square = len(values), 0.0, 0.0, 0.0
    for at, value in enumerate(values):
        about = value - level
        total, moment, square = total + about, moment + at * about, square + about * about
    mean, spread = total / size, (size * size - 1) / 12
    slope = (moment / size - mean * (size - 1) / 2) / spread
    return Anchor(point, level, slope, math.sqrt(abs(square / size - mean**2 - spread * slope**2)), reach)
