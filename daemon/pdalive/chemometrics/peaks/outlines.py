"""A peak's rough shape, and from that its envelope: the most that it can add to the trace at any place.

Every distance is in the peak's own size, so that the amount and `peak_width_s` have little say in it.
"""

import math
from collections.abc import Sequence

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from pdalive.chemometrics.peaks.points import PER_WIDTH, View
from pdalive.frames import Array

# In half widths: a peak is measured above the trace this far to either side, or above less on a hump.
_WINDOW, _TIGHT = 5, 2.5
_ROUNDS, _TURNS = 4, 8
# What comes out this many times wider than its top looked is something else, such as the hump under it.
# The brink of a dip or a step grows too, and shows it sooner by a line that tilts by a part of its height.
_GROWN, _GROWN_TILTED, _TILTED = 6, 2.5, 0.2
# Below this part of its half height, a flank's shape is too much the baseline's to give its decay.
_FOOT = 0.2
# A Gaussian's decay is 0.55 of its half width, and an exponential tail's at most 1.44.
_QUICKEST, _SLOWEST = 0.45, 1.5
# The envelope is this many times the flank, which leaves room for shoulders and for errors of the outline.
_AMPLE = 3
# Real peaks that tail also have a slow tail, of about this part of their height.
_SLOW_TAIL = 0.012
# In decays: no flank is longer, however little noise there is.
_LONGEST = 13
# Nor shorter, however much: a Gaussian has all but 0.2% of its area within this.
_SHORTEST = 3.5


class Top(Struct, frozen=True):
    """Where a peak is suspected."""

    point: int
    half: float
    """About half its width."""


class Flank(Struct, frozen=True, order=True):
    """Distances are in points."""

    half: float
    """From the apex to half height."""
    decay: float
    """Beyond that, it falls by a factor of e in this distance."""
    decays: float
    """After so many it is lost in the noise."""
    slow: float
    """Its slow tail, as a part of the height."""

    @property
    def length(self) -> int:
        return round(self.half + self.decays * self.decay)

    def envelope(self, first: int, stop: int) -> Array:
        """For a height of 1, at this range of distances from the apex."""
        decays = np.maximum((np.arange(first, stop) - self.half) / self.decay, 0)
        values: Array = _AMPLE / 2 * (np.exp(-decays) - math.exp(-self.decays))
        return values + self.slow / _LONGEST * (self.decays - decays) if self.slow else values


class Outline(Struct, frozen=True, order=True):
    apex: int
    height: float
    """Negative for a dip."""
    width: int
    """At half height, in points."""
    slope: float
    """Of the line under it, per point."""
    front: Flank
    tail: Flank
    start: int
    end: int


def outlines(view: View, tops: Sequence[Top]) -> list[Outline]:
    """Of one peak, or of several that are fused, above one line. Raises TooEarly."""
    halves = guess = tops[0].half, tops[-1].half
    for _ in range(_ROUNDS):
        if not (found := _within(view, tops, _WINDOW * halves[0], _WINDOW * halves[1])):
            break
        tried, halves = halves, (found[0].front.half, found[-1].tail.half)
        tilted = abs(found[0].slope) * max(halves) > _TILTED * max(each.height for each in found)
        if max(halves[0] / guess[0], halves[1] / guess[1]) > (_GROWN_TILTED if tilted else _GROWN):
            return _within(view, tops, _TIGHT * guess[0], _TIGHT * guess[1])
        if all(abs(new / old - 1) < 0.1 for new, old in zip(halves, tried, strict=True)):
            break
    return found


def outline_of(over: list[float], at: int, top: Top, slope: float, noise: float, size: int = 1) -> Outline:
    """`over` is upright, above a line of that slope, in steps of `size` points. Its apex is `at`."""
    falls = _fall([*over[at::-1], 0.0]), _fall([*over[at:], 0.0])
    height, half = over[at], size * min(falls)[0]
    quickest = _QUICKEST * min(half, 2 * top.half)
    before, after = (min(max(size * decay, quickest), _SLOWEST * size * own) for own, decay in falls)
    slow = _SLOW_TAIL * min(max(3 * (after / before - 1), 0.0), 1.0)
    front = _flank(size * falls[0][0], before, 0.0, height / noise)
    tail = _flank(size * falls[1][0], after, slow, height / noise)
    width, apex = max(round(2 * half), PER_WIDTH), top.point
    return Outline(apex, height, width, slope, front, tail, apex - front.length, apex + tail.length)


def _flank(half: float, decay: float, slow: float, noises: float) -> Flank:
    """`noises` is the height in units of the noise."""
    # The more like a Gaussian it is, the sooner it ends.
    decays = max(min(math.log(noises), _LONGEST * min(decay / half, 1)), _SHORTEST)
    # A slow tail is followed the further, the more of it stands out of the noise.
    decays = max(decays, _LONGEST * math.sqrt(max(slow - 1.5 / noises, 0) / _SLOW_TAIL))
    return Flank(half, decay, decays, slow)


def _within(view: View, tops: Sequence[Top], before: float, after: float) -> list[Outline]:
    """Above the highest line that lies under the trace from `before` the first top to `after` the last."""
    size = max(int(min(before, after) / (4 * _WINDOW)), 1)
    first = max(tops[0].point - round(min(max(before, 4), view.points.farthest)), view.since)
    stop = view.reached(tops[-1].point + round(min(max(after, 4), view.points.farthest)) + 1)
    count = (stop - first) // size
    trace = view.smooth(first, first + count * size)
    values = (trace.reshape(count, size).sum(axis=1) / size if size > 1 else trace).tolist()
    places = [(top.point - first) // size for top in tops]
    if places[0] <= 0 or places[-1] >= count - 1:
        return []
    # Where the run's start or end cuts a flank, the baseline is taken to be level.
    if first == 0 and 2 * tops[0].point < before:
        values[0] = min(values[0], values[-1])
    elif 2 * (stop - tops[-1].point) < after:
        values[-1] = min(values[0], values[-1])
    left, right = _tangent(values, places[0], places[-1])
    slope, base = (values[right] - values[left]) / (right - left), values[left]
    over = [value - base - slope * at for at, value in enumerate(values[left:right])]
    found = []
    for top, place in zip(tops, places, strict=True):
        near = max(round(top.half / size / 2), 1)
        low = max(place - left - near, 0)
        at = over.index(height := max(over[low : place - left + near + 1]), low)
        if height > 0:
            apex = Top(first + (left + at) * size + size // 2, top.half)
            peak = outline_of(over, at, apex, slope / size, view.noise, size)
            # Its half height may lie beyond its neighbours.
            own = peak.width if len(tops) == 1 else max(min(peak.width, round(2 * top.half)), PER_WIDTH)
            found.append(peak if own == peak.width else replace(peak, width=own))
    return found


def _tangent(values: list[float], first: int, last: int) -> tuple[int, int]:
    """Where the highest line under the values touches them before `first` and after `last`."""
    left, right = -1, len(values) - 1
    for _ in range(_TURNS):
        level = values[right]
        slopes = [(level - values[at]) / (right - at) for at in range(first)]
        if left == (left := slopes.index(max(slopes))):
            break
        level = values[left]
        slopes = [(values[at] - level) / (at - left) for at in range(last + 1, len(values))]
        if right == (right := last + 1 + slopes.index(min(slopes))):
            break
    return left, right


def _fall(over: list[float]) -> tuple[float, float]:
    """A flank's half and decay, from its heights outward.

    The decay is that of an exponential with the same area, so no single point decides it. Where a neighbour
    makes the flank rise again, it counts for less and less.
    """
    half, at = over[0] / 2, 1
    while over[at] > half:
        at += 1
    lowest, foot = over[at], _FOOT * half
    rest = (half - lowest) / (over[at - 1] - lowest)
    area = rest * (half + lowest - 2 * foot) / 2 - (lowest - foot) / 2
    for value in over[at:]:
        if value < lowest:
            lowest = value
        if lowest <= foot:
            break
        if value < 2 * lowest - foot:
            area += 2 * lowest - foot - value
    return at - rest, area / half / (1 - _FOOT + _FOOT * math.log(_FOOT))
