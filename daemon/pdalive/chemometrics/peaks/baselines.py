"""The straight baselines under a cluster of peaks.

A baseline runs from the first peak's start to the last one's end, and peaks on it are split by perpendicular
drops. It is broken where it would cut through the trace, and at a valley that stands higher above it than its
peaks' overlap explains, as on a hump. There it goes from valley to valley.
"""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pdalive.chemometrics.peaks.dips import is_negative_peak
from pdalive.chemometrics.peaks.limits import LEVEL, Anchor, Outline, View, outer_limits, outline_at
from pdalive.chemometrics.peaks.points import Points
from pdalive.frames import Array

NOTCH = 0.03
"""A valley of less than this fraction of the apex beside it is a notch in one peak."""

# No peak falls more slowly than by half in this many of its half widths, but for a long tail of this fraction
# of its height. That allows for Gaussians down to a resolution of 0.75, and for any exponential tail.
_HALVING, _LONG_TAIL = 1.25, 0.015
# Real peaks overlap as Gaussians of this many times their width do.
_BROADER = 1.1
# In half widths. A Gaussian is down to a millionth here.
_FAR = 4.5


class Baseline(NamedTuple):
    left: Anchor
    right: Anchor

    @property
    def slope(self) -> float:
        return (self.right.level - self.left.level) / (self.right.point - self.left.point)

    def at(self, point: float) -> float:
        return self.left.level + self.slope * (point - self.left.point)

    def line(self) -> Array:
        return self.left.level + self.slope * np.arange(self.right.point - self.left.point + 1)

    def over(self, points: Points) -> Array:
        """The smoothed trace less this line, from one end to the other."""
        return (
            points.smooth[self.left.point - points.first : self.right.point + 1 - points.first] - self.line()
        )


def carried(left: Anchor, right: Anchor, heights: tuple[float, float]) -> Baseline:
    """Under an outer peak that the run's start or end cuts, the baseline goes on as it was on the other
    side."""
    ends = [left, right]
    for side, (edge, other) in enumerate(((left, right), (right, left))):
        # Its slope is known from a short stretch only, so it counts only where it leads towards the trace.
        sign = math.copysign(1, heights[side])
        lead = other.slope * (edge.point - other.point)
        level = other.level + sign * max(sign * lead, 0.0)
        if edge.cut and other.flat and sign * (edge.level - level) > 0:
            ends[side] = Anchor(edge.point, level, rise=abs(lead), flat=True, cut=True)
    return Baseline(*ends)


def broken(view: View, whole: Baseline, least: float, width: int) -> Iterator[tuple[Baseline, list[int]]]:
    """In order, each with the apexes of its negative peaks. `least` is the height that noise does not
    reach."""
    points = view.points
    waiting, smooth = [whole], points.smooth
    while waiting:
        baseline, dips = waiting.pop(), []
        first, over = baseline.left.point, baseline.over(points)
        while (found := _break(over, least, width)) and over[at := found[0]] < 0:
            if not is_negative_peak(view, first + at, width, least):
                break
            above = np.flatnonzero(over >= 0)
            cut = int(above.searchsorted(at))
            over[above[cut - 1] if cut else 0 : above[cut] if cut < len(above) else None] = 0
            dips.append(first + at)
        if found is None:
            yield baseline, dips
            continue
        step, here = min(max(width // 3, 1), at, len(over) - 1 - at), first + at - points.first
        rise = max((smooth.item(here - step) + smooth.item(here + step)) / 2 - smooth.item(here), 0.0)
        valley = Anchor(first + at, smooth.item(here) - found[1], rise=rise + max(found[1], 0.0))
        waiting += Baseline(valley, baseline.right), Baseline(baseline.left, valley)


def apexes_and_valleys(upright: Array, values: list[float], least: float) -> tuple[list[int], list[int]]:
    """The maxima of `least` or more that real valleys separate, and those valleys. `values` is `upright`."""
    inner = upright[1:-1]
    maxima = np.nonzero((inner > upright[:-2]) & (inner >= upright[2:]) & (inner >= least))[0] + 1
    kept: list[int] = []
    for apex in maxima.tolist():
        while kept:
            lower = min(values[kept[-1]], values[apex])
            if lower - max(min(values[kept[-1] : apex]), 0) >= max(0.7 * least, NOTCH * lower):
                break
            other = kept.pop()
            if values[other] >= values[apex]:
                apex = other
        kept.append(apex)
    return kept, [values.index(min(values[a:b]), a) for a, b in pairwise(kept)]


def _break(over: Array, least: float, width: int) -> tuple[int, float] | None:
    """Where a baseline must be broken, and how far under the trace. That lies `over` it."""
    if len(over) < 3:
        return None
    highest, lowest = float(over.max()), int(over[1:-1].argmin()) + 1
    beside = over[max(lowest - 3 * width, 0) : lowest + 3 * width]
    if over[lowest] < -max(least / 2, LEVEL * beside.max()):
        # The deepest of the noise lies under its middle, which the lower points around it show.
        return lowest, max(over.item(lowest) - np.sort(beside).item(len(beside) // 4), -least / 3)
    if highest < least:
        return None
    values = over.tolist()
    apexes, valleys = apexes_and_valleys(over, values, least)
    if not valleys:
        return None
    halves = [
        max(_half_way(values, apex, first), _half_way(values, apex, last))
        for apex, (first, last) in zip(apexes, pairwise([0, *valleys, len(values) - 1]), strict=True)
    ]
    heights = over[apexes]
    distances = np.abs(np.subtract.outer(valleys, apexes))
    slowest = (heights * 0.5 ** (distances / (_HALVING * np.array(halves)))).sum(axis=1)
    shown = [
        _tails_at(values, at, min(pair), least) for at, pair in zip(valleys, pairwise(halves), strict=True)
    ]
    # Near their tops peaks are round, and their bend shows no tails: there they overlap as Gaussians do.
    # On a hump a half width is partly the hump's, so none counts as more than the cluster's whole width.
    own = _BROADER * np.minimum(halves, width)
    gaussian = (heights * 0.5 ** ((distances / own) ** 2)).sum(axis=1)
    overlap = np.minimum(slowest, np.maximum(2 * np.array(shown), gaussian))
    overlap += _LONG_TAIL * np.maximum(heights[1:], heights[:-1])
    excess = over[valleys] / (overlap + least / 2)
    worst = int(excess.argmax())
    # From all of its height to none of it by degrees, so that no area jumps with a valley's height.
    depth = values[valleys[worst]] * max(2 / excess[worst] - 1, 0.0) if excess[worst] > 1 else None
    return None if depth is None else (valleys[worst], float(depth))


def _tails_at(values: list[float], valley: int, half: float, least: float) -> float:
    """The height of two exponential tails that would bend as this valley does."""
    step = min(max(round(half / 2), 1), valley // 2, (len(values) - 1 - valley) // 2)
    near, far = (values[valley - k] + values[valley + k] - 2 * values[valley] for k in (step, 2 * step))
    # They add up to h cosh(x / L), so far / near is 2 cosh(step / L) + 2.
    # Noise, and a valley that is as round as a parabola, would make that infinite.
    return max(near, 0.0) ** 2 / max(far - 4 * near, least / 2, near / 20)


def anchored(view: View, whole: Baseline, least: float) -> list[Baseline]:
    """Split wherever plain baseline shows beside one of its small peaks.

    A long line that is off by about `least` passes every other test, and adds much to a small peak.
    """
    first, last = whole.left.point, whole.right.point
    over = whole.over(view.points)
    apexes, valleys = apexes_and_valleys(over, values := over.tolist(), least)
    anchors, group, room_before = [whole.left], list[Outline](), False
    for apex, ends in zip(apexes, pairwise([0, *valleys, len(values) - 1]), strict=False):
        half = min(_half_way(values, apex, end) for end in ends)
        before, after = (abs(end - apex) > _FAR * half for end in ends)
        if before or not group:
            group, room_before = [], before
        group.append(outline_at(first + apex, values[apex], half))
        if not after and apex != apexes[-1]:
            continue  # its end is in a valley, from which no tangent finds the baseline
        if (room_before or after) and LEVEL * max(each.height for each in group) < least:
            own = outer_limits(view, group, final=True)
            anchors += (
                end
                for end, room in zip(own or (), (room_before, after), strict=False)
                if room and end.flat
                if -least < end.level - whole.at(end.point) < 3 * least  # higher, it is a tail's ledge
                if anchors[-1].point + end.reach < end.point < last - end.reach
            )
        group = []
    return [Baseline(*ends) for ends in pairwise([*anchors, whole.right])]


def _half_way(values: list[float], apex: int, valley: int) -> float:
    """How many points it takes to fall half of the way from the apex to that valley."""
    half, way = (values[apex] + values[valley]) / 2, 1 if valley > apex else -1
    for at in range(apex + way, valley + way, way):
        if values[at] <= half < values[at - way]:
            return abs(at - apex) - (half - values[at]) / (values[at - way] - values[at])
    return 1.0
