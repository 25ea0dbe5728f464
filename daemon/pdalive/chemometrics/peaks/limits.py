"""Where a peak, or a cluster of them, starts and ends: where its baseline touches the trace.

A line between the outer flanks is moved outward, one end at a time, until it is a tangent at both. Every
distance is in the peak's own size, so that the amount and `peak_width_s` have little say in the result.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from pdalive.chemometrics.peaks.apexes import SCALES, Candidate
from pdalive.chemometrics.peaks.points import PER_WIDTH, Points

FARTHEST = 70 * PER_WIDTH
"""No limit is more points than this from its apex: 3.5 widths of the widest peak."""
RIDER = 4
"""A peak that is this many times narrower than another rides on it, and is skimmed off."""
LEVEL = 2e-3
"""An error of the baseline of this fraction of a peak's height moves its area by under 1%."""
STRETCH = 1.25
"""So many widths of a trace must be straight to show its baseline."""

# A tail has ended where its slope, kept up for its length again, would drop this fraction of the height.
# An exponential tail then keeps 99.9% of its area, in a clean standard as in a sample.
_TAIL = 5e-3
# Or this many times the noise: further on, the noise would choose the end.
_LOST = 2
# Once that is down to this fraction, what makes it rise by as much again is no part of the tail.
_NEARLY = 0.03
# The ends have settled after three or four turns, unless they go to and fro.
_TURNS = 8
# Steps from the apex in which no end is sought.
_TOP = 3
# A peak that is this many times higher than its candidate is something else, on which that was a ripple.
_UNLIKE = 20
# A flank that is still this steep at the run's edge, in the terms of `_TAIL`, is cut off by it.
_CUT = 0.1


class Anchor(NamedTuple):
    """A place where a baseline touches the trace."""

    point: int
    level: float
    slope: float = 0.0
    """Of the trace beyond it, per point."""
    scatter: float = math.inf
    """The RMS of that stretch about its line."""
    reach: int = 1
    """Half the stretch's length in points."""
    rise: float = 0.0
    """In a valley: how far the trace rises, on average, within a third of a width to either side."""
    flat: bool = False
    """The trace goes on as baseline."""
    cut: bool = False
    """The run starts or ends here, on a peak's flank."""

    @property
    def in_valley(self) -> bool:
        return self.scatter == math.inf and not self.cut

    def misfit(self, slope: float) -> float:
        """The RMS of the trace beyond it about a line of that slope."""
        return math.hypot(self.scatter, (self.slope - slope) * self.reach / 2)


class Outline(NamedTuple):
    """What is known of a peak before its baseline is."""

    apex: int
    scale: int
    height: float
    """Negative for a dip."""
    width: int
    """At half height, in points."""


class View(NamedTuple):
    """What a step may look at: the points from `since` up to `now`."""

    points: Points
    since: int
    now: int
    noise: float

    def around(self, point: int, reach: int, peak: Outline) -> tuple[int, int]:
        """The range within `reach` of a point, up to any measured neighbour of `peak`.

        That one's baseline is straight only because it was drawn so. A rider or a ripple is passed over.
        """
        first, stop = min(max(point - reach, self.since), point), max(min(point + reach, self.now), point + 1)
        narrowest, lowest = peak.width / RIDER, _NEARLY * abs(peak.height)
        for start, end, width, height in reversed(self.points.clusters):
            if start < stop and end > first and width > narrowest and height > lowest:
                if start < point:
                    first = max(first, min(end, point))
                if end > point + 1:
                    stop = min(stop, max(start, point + 1))
        return first, stop


class TooEarly(Exception):
    """It takes later points to tell."""


class _Flank:
    """One side of a peak from its apex outward, upright, as means over a fifth of its scale."""

    def __init__(self, view: View, peak: Outline, way: int) -> None:
        points, size = view.points, peak.scale // SCALES[0]
        self.peak, self.origin, self.way, self.size = peak, peak.apex, way, size
        self.sign = 1 if peak.height > 0 else -1
        self.range = first, stop = view.around(peak.apex, min(32 * peak.scale, FARTHEST), peak)
        last = stop - 1 if way > 0 else first
        self.open = way > 0 and stop == view.now and not points.is_last(last)
        self._at_edge = last == 0 or points.is_last(last)
        start = min(max(peak.apex - way * (size // 2), first), stop - 1)
        count = (way * (last - start) + 1) // size
        trace = points.smooth[start - points.first :: way][: count * size or 1]
        means = trace.reshape(count, size).sum(axis=1) / size if count and size > 1 else trace
        self.values: list[float] = (means if self.sign > 0 else -means).tolist()
        self.at, self.tangent, self.cut = min(_TOP, len(self.values) - 1), False, False
        self._lost = _LOST * view.noise
        self.nearest = _TOP
        """Where the search for its end begins."""

    @property
    def point(self) -> int:
        point, (first, stop) = self.origin + self.way * self.size * self.at, self.range
        return first if point < first else point if point < stop else stop - 1

    @property
    def level(self) -> float:
        return self.sign * self.values[self.at]

    def descend(self, other: "_Flank") -> bool:
        """Moves out to where the trace stops falling away from the line to the `other` end. True if it moved.

        On a hump or a step it never does. Then the end is where it comes closest, if that is not bettered
        within as far again, as it would be beyond a shoulder.
        """
        values, start, last = self.values, self.at, len(self.values) - 1
        level, behind = self.sign * other.level, self.way * (self.origin - other.point) / self.size
        best, least, ended = last, math.inf, max(_TAIL * abs(self.peak.height), self._lost)
        most, nearly = math.inf if self.nearest > _TOP else 0.0, _NEARLY * abs(self.peak.height)
        for at in range(self.nearest, last):
            # The slope is taken over more points further out, where less of it stands out of the noise.
            inner, outer, away = at - (at // 4 or 1), at + (at // 4 or 1), at + behind
            outer = outer if outer < last else last
            line = self.drift(at) if other.cut else (values[at] - level) / (away if away > 1 else 1)
            if (drop := ((values[inner] - values[outer]) / (outer - inner) + line) * at) <= ended:
                best, least = at, 0.0
                break
            # Near the apex the drop is small too, but still growing.
            if drop < least and 2 * drop < most:
                best, least = at, drop
            elif at > 2 * best + 4 or drop - 2 * least > nearly > least:
                break
            most = drop if drop > most else most
        # A tangent is final: coming back from it could go on for ever.
        self.nearest = max(best, 1) if not least else self.nearest
        self.at, self.tangent = best, not least or best >= last - 1
        return best != start

    def drift(self, at: int) -> float:
        """The slope of the trace well beyond that place, if it falls: what rises may be another peak."""
        if 2 * (self.values[0] - self.values[at]) < abs(self.peak.height):
            return 0.0  # beyond its top lies its own flank
        near, far = min(3 * at // 2, len(self.values) - 2), min(2 * at + 1, len(self.values) - 1)
        return min((self.values[far] - self.values[near]) / (far - near), 0.0)

    def is_cut(self, tilt: float) -> bool:
        """Whether the run's edge comes while it still falls steeply from a line of that slope."""
        if not self._at_edge or self.at < len(self.values) - 2:
            return False
        fall = self.values[-2:][0] - self.values[-1] + self.sign * self.way * self.size * tilt
        return self.at < SCALES[0] or fall * self.at > _CUT * abs(self.peak.height)

    def anchor(self, view: View, tilt: float | None) -> Anchor:
        """Its end, placed on the points themselves. `tilt` is the line's slope per point, if that is
        known."""
        points, noise, height, width = view.points, view.noise, self.peak.height, self.peak.width
        way, first, last, end = self.way, self.range[0], self.range[1] - 1, self.point
        away, room = abs(end - self.origin), last - end if way > 0 else end - first
        span, reach = max(away // 2, 2), max(round(STRETCH * width / 2), 2)
        if self.open and room < max(span, 2 * reach, 0 if self.tangent else away + 6 * self.size) + self.size:
            raise TooEarly
        if self.cut:
            edge = last if way > 0 else first
            return Anchor(edge, points.smooth.item(edge - points.first), cut=True)
        back = min(max(span, 2 * reach - room), away)
        start, count = end - way * back, back + min(max(span, 2 * reach), room) + 1
        outward = points.smooth[start - points.first :: way][:count].tolist()
        begin = min(back, max(count - 2 * reach - 1, 0))
        stretch = outward[begin : begin + 2 * reach + 1]
        mean, slope, scatter = _line(stretch)
        tilt = slope if tilt is None else way * tilt
        misfit = math.hypot(scatter, (slope - tilt) * reach / 2)
        at, level = back, outward[back]
        if misfit <= 2 * noise:
            at, level = begin + len(stretch) // 2, mean
        elif self.tangent:
            near = [self.sign * (value - tilt * at) for at, value in enumerate(outward[: back + span + 1])]
            level = outward[at := near.index(min(near))]
            # At the bottom of a narrow dip it lies under the stretch, however level that is.
            sunk = self.sign * (mean + slope * (at - begin - len(stretch) // 2) - level)
            misfit = max(misfit, sunk - 2 * noise)
            level += self.sign * min(max(sunk, 0.0), noise)  # the lowest point is lowered by noise too
        flat = misfit <= max(2 * noise, LEVEL * abs(height)) and room >= reach
        if room < reach and not self._at_edge and misfit > max(2 * noise, LEVEL * abs(height)):
            return Anchor(start + way * at, level)  # the stretch is its own flank
        return Anchor(start + way * at, level, way * slope, scatter, reach, flat=flat)


def outline(view: View, candidate: Candidate) -> tuple[Outline, Anchor, Anchor] | None:
    """The peak with its start and end, as if it had no neighbour. None if there is none. Raises TooEarly."""
    point, scale, value = candidate.point, candidate.scale, view.points.smooth.item
    around = (
        min(max(point + way * 2 * scale, view.since), view.now - 1) - view.points.first for way in (-1, 1)
    )
    rough = value(point - view.points.first) - sum(map(value, around)) / 2
    peak = Outline(point, scale, rough if rough / candidate.height > 1 else candidate.height, scale)
    left, right = _Flank(view, peak, -1), _Flank(view, peak, 1)
    if not _expand(left, right):
        return None
    own = left.values[left.at : 0 : -1] + right.values[: right.at + 1]
    step = 0.0 if left.cut or right.cut else (own[-1] - own[0]) / (len(own) - 1)
    over = [value - step * at for at, value in enumerate(own)]
    top, base = max(over), min(over[0], over[-1])
    width = max(left.size * sum(2 * value > top + base for value in over), PER_WIDTH // 2)
    if top - base > _UNLIKE * abs(candidate.height):
        return None
    left.peak = right.peak = peak = Outline(point, scale, left.sign * (top - base), width)
    start, end = _anchors(view, left, right)
    return (peak, start, end) if start.point < point < end.point and peak.height else None


def outline_at(apex: int, height: float, half: float) -> Outline:
    """From its half width at half height, in points."""
    scale = min(SCALES, key=lambda scale: abs(scale - 1.5 * half))
    return Outline(apex, scale, height, max(round(2 * half), PER_WIDTH))


def outer_limits(view: View, peaks: Sequence[Outline], final: bool = False) -> tuple[Anchor, Anchor] | None:
    """Of peaks that touch, in their order. Raises TooEarly, unless what is in `view` is `final`."""
    flanks = [_Flank(view, peaks[0], -1), _Flank(view, peaks[-1], 1)]
    if not _expand(*flanks):
        return None
    tallest = max(peaks, key=lambda each: abs(each.height))
    for side, flank in enumerate(flanks):
        # A small peak at the end may stand on the tail of the tallest, which goes on beyond it.
        if not flank.tangent and flank.peak is not tallest:
            tail = _Flank(view, tallest, flank.way)
            tail.nearest = tail.at = max(abs(flank.point - tail.origin) // tail.size, 1)
            if tail.at < len(tail.values) - 1 and tail.descend(flanks[1 - side]) and tail.tangent:
                flanks[side] = tail
                _expand(*flanks)
    flanks[1].open &= not final
    start, end = _anchors(view, *flanks)
    return (start, end) if start.point < end.point else None


def _expand(left: _Flank, right: _Flank) -> bool:
    """False if the two ends have no room between them."""
    for turn in range(_TURNS):
        flank, other = (left, right) if turn % 2 else (right, left)
        if not flank.descend(other) and turn:
            break
    if right.point <= left.point:
        return False
    tilt = (right.level - left.level) / (right.point - left.point)
    left.cut, right.cut = left.is_cut(tilt), right.is_cut(tilt)
    if left.cut != right.cut:
        # The line to a cut end says nothing of the baseline.
        right.descend(left) if left.cut else left.descend(right)
    return True


def _anchors(view: View, left: _Flank, right: _Flank) -> tuple[Anchor, Anchor]:
    tilt = None if left.cut or right.cut else (right.level - left.level) / max(right.point - left.point, 1)
    end = right.anchor(view, tilt)
    return left.anchor(view, tilt), end


def _line(values: list[float]) -> tuple[float, float, float]:
    """The mean, slope and residual RMS of the least-squares line."""
    size, offset = len(values), values[0]
    total = moment = square = 0.0
    for at, value in enumerate(values):
        about = value - offset
        total += about
        moment += at * about
        square += about * about
    mean, spread = total / size, (size * size - 1) / 12 or 1.0
    slope = (moment / size - mean * (size - 1) / 2) / spread
    return mean + offset, slope, math.sqrt(abs(square / size - mean * mean - spread * slope * slope))
