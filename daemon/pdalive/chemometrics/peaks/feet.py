"""The baseline under a cluster of peaks: a line between the nearest straight stretches on its two sides."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pdalive.chemometrics.peaks.cells import PER_WIDTH
from pdalive.chemometrics.peaks.seeds import Seed, half_widths
from pdalive.frames import Array

# A stretch is straight if its RMS about a line is under this share of the height, or is only noise.
# Being a share, it puts the feet of a large and a small amount at the same place.
_STRAIGHT = 7e-5
_STRAIGHT_NOISES = 1.2
# Beyond this many widths the share grows, so that a restless baseline does not draw a cluster out.
_NEAR_WIDTHS = 8
_PASSABLE = 5e-3
# How much a stretch's tilt against the baseline counts beside its roughness.
_ASKEW = 0.5
# A foot on a tail moves out by at most this many times its distance from the seed.
_TAIL = 2
# A tail is followed until it is askew by this share of the height. Further on, noise would decide the place,
# and a noisy sample would lose more of its tail than a clean standard.
_ALONG = 6e-4
# Two bends in a row are alike if their difference is under this share of their sum.
_EVEN = 0.2
_CURVED = 0.03
# A Gaussian is down to 0.2% at this many half widths from its apex.
_CLEAR_HALVES = 3
# A peak that is cut changes by more than this share of what is left of it, within half its width.
_MOVING = 0.2
_FARTHEST_WIDTHS = 40
FARTHEST = 160 * PER_WIDTH
"""No foot is more cells than this from its seed."""


@dataclass(frozen=True)
class Foot:
    cell: int
    level: float
    slope: float | None
    """Per cell; None if the trace is not straight here."""
    cut: bool = False
    """The samples ended before a foot was found."""
    reach: int = PER_WIDTH
    """The slope is that of this many cells to either side."""

    @property
    def valley(self) -> bool:
        """The trace never came back to a baseline."""
        return self.slope is None and not self.cut

    def at(self, cell: float) -> float:
        return self.level + (self.slope or 0.0) * (cell - self.cell)


def find_feet(smooth: Array, taken: NDArray[np.bool_], seed: Seed, noise: float) -> tuple[Foot, Foot, int]:
    """The feet before and after `seed`, and how many cells it takes to be sure of the second.

    Where `taken` is true, `smooth` is the baseline of a cluster that has been measured.
    """
    before, after = half_widths(smooth, seed)
    earlier = _Side(smooth, seed, -1, before, before + after, noise)
    later = _Side(smooth, seed, 1, after, before + after, noise)
    left, right = earlier.nearest(), later.nearest()
    if left.slope is not None and right.slope is not None:
        right = later.tangent(right, left)
        left = earlier.tangent(left, right)
    if left.valley:
        left = _valley(smooth, left, seed, right)
    if right.valley:
        right = _valley(smooth, right, seed, left)
    left = _short_of_taken(smooth, taken, left, right, seed, before, noise)
    right = _short_of_taken(smooth, taken, right, left, seed, after, noise)
    half = max(before, after)
    feet = _carried(smooth, left, right, seed, half, noise), _carried(smooth, right, left, seed, half, noise)
    return *feet, seed.cell + later.needed


class _Side:
    """The stretches on one side of a seed, each about one and a half widths long, nearest first."""

    def __init__(self, smooth: Array, seed: Seed, way: int, half: int, width: int, noise: float) -> None:
        self._seed, self._way, self._noise = seed, way, noise
        self._reach = max(3 * width // 4, PER_WIDTH)
        self._farthest = min(_FARTHEST_WIDTHS * max(width, PER_WIDTH), FARTHEST)
        self.needed = self._farthest
        """How many cells from the seed on decide the foot."""
        self._outward = smooth[seed.cell :: way][: self._farthest]
        skip = int(2.5 * half)
        self._away = np.arange(skip + self._reach, len(self._outward) - self._reach)
        if len(self._away):
            self._level, self._slope, self._rough = _lines(self._outward[skip:], self._reach)
            share = _STRAIGHT * np.maximum(self._away / (_NEAR_WIDTHS * width), 1) ** 2
            self._allowed = np.maximum(share * seed.height, _STRAIGHT_NOISES * noise)

    def nearest(self) -> Foot:
        """The first straight stretch, else a passable one, else the last cell."""
        if len(self._away):
            straight = self._rough <= self._allowed
            if not straight[: self._reach].any():
                straight |= self._evenly_curved()
            if straight.any():
                return self._settle(int(straight.argmax()), self._rough)
            best = int(self._rough.argmin())
            # If the last is the best, the tail runs on to the last cell.
            passable = max(_PASSABLE * self._seed.height, 2 * self._noise)
            if self._rough[best] <= passable and best < len(self._rough) - 1:
                return self._foot(best)
        size = len(self._outward)
        cell = self._seed.cell + self._way * (size - 1)
        return Foot(cell, float(self._outward[-1]), None, cut=size < self._farthest)

    def tangent(self, foot: Foot, other: Foot) -> Foot:
        """A long tail is straight too: moves `foot` out to where the trace runs along the baseline.

        On a curved or stepped baseline there is no such place, and it stays.
        """
        away = abs(foot.cell - self._seed.cell)
        first = away - int(self._away[0])
        chord = (self._level - other.level) / (self._away + abs(other.cell - self._seed.cell))
        askew = np.hypot(self._rough, _ASKEW * self._reach * (self._slope - chord))
        allowed = np.maximum(self._allowed, _ALONG * self._seed.height)
        if askew[first] <= allowed[first]:
            return foot
        span = slice(first, first + _TAIL * away)
        # Beyond a place that is much worse lies another peak, not this one's tail.
        worse = askew[span] > 2 * askew[first]
        if worse.any():
            span = slice(first, first + int(worse.argmax()))
        along = askew[span] <= np.minimum(allowed[span], askew[first] / 2)
        if along.any():
            return self._settle(first + int(along.argmax()), askew)
        self.needed = max(self.needed, min(away + span.stop - first + self._reach, self._farthest))
        best = first + int(askew[span].argmin())
        return self._foot(best) if askew[best] < askew[first] / 2 else foot

    def _evenly_curved(self) -> NDArray[np.bool_]:
        """Where a curved baseline or a much wider peak is all that bends the trace: a tail's bend fades."""
        reach = self._reach
        even = np.zeros(len(self._away), dtype=np.bool_)
        if len(even) > 2 * reach:
            bend = self._slope[reach:] - self._slope[:-reach]
            near, far = bend[:-reach], bend[reach:]
            rough = self._rough[: len(near)]
            half = reach // 2
            middle = slice(half, half + len(near))
            even[: len(near)] = (
                (np.abs(near - far) + np.abs(near + far - 2 * bend[middle]) < _EVEN * np.abs(near + far))
                # A parabola's roughness is 0.15 of this; a stretch with more holds something else too.
                & (rough < 0.25 * reach * np.abs(far))
                & (np.maximum(self._rough[2 * reach :], self._rough[reach:-reach]) < 2 * rough)
                & (rough <= _CURVED * self._seed.height)
            )
        return even

    def _settle(self, first: int, misfit: Array) -> Foot:
        """A little farther on there is less of the tail, unless the next peak begins."""
        self.needed = min(int(self._away[first]) + 2 * self._reach, self._farthest)
        return self._foot(first + int(misfit[first : first + self._reach].argmin()))

    def _foot(self, index: int) -> Foot:
        away, level = int(self._away[index]), float(self._level[index])
        # The stretch's mean has less noise, but lies off a trace that is curved.
        if abs(self._outward[away] - level) > 3 * self._noise:
            level = float(self._outward[away])
        slope = self._way * float(self._slope[index])
        return Foot(self._seed.cell + self._way * away, level, slope, reach=self._reach)


def _lines(values: Array, reach: int) -> tuple[Array, Array, Array]:
    """The level, slope and residual RMS of a line through each 2 * `reach` + 1 consecutive values."""
    size = 2 * reach + 1
    about = values - values[-1]
    sums = np.zeros((3, len(values) + 1))
    place = np.arange(len(values))
    np.cumsum([about, about * place, about * about], axis=1, out=sums[:, 1:])
    mean, moment, square = (sums[:, size:] - sums[:, :-size]) / size
    spread = (size * size - 1) / 12
    slope = (moment - mean * place[reach:-reach]) / spread
    return mean + values[-1], slope, np.sqrt(np.maximum(square - mean**2 - spread * slope**2, 0))


def _valley(smooth: Array, end: Foot, seed: Seed, other: Foot) -> Foot:
    """Where peaks follow each other without end: the deepest valley in the far half of the way to `end`."""
    start, stop = sorted((end.cell, (end.cell + seed.cell) // 2))
    part = smooth[start : stop + 1]
    hanging = other.slope is not None and part.max() - other.level < (other.level - part.min()) / 2
    cell = start + int(part.argmax() if hanging else part.argmin())
    return Foot(cell, float(smooth[cell]), None)


def _short_of_taken(
    smooth: Array, taken: NDArray[np.bool_], foot: Foot, other: Foot, seed: Seed, half: int, noise: float
) -> Foot:
    """A measured neighbour's baseline is straight only because it was drawn so: shares that one's foot.

    On a hump it is a chord below the trace, and a foot on it would add a wedge of the hump to this peak.
    """
    way = 1 if foot.cell > seed.cell else -1
    outward = taken[seed.cell :: way]
    away = int(outward.argmax())
    # A narrower peak that was skimmed off this one's flank is no neighbour.
    if not _CLEAR_HALVES * half <= away < abs(foot.cell - seed.cell) or not outward[away:][: 6 * half].all():
        return foot
    cell = seed.cell + way * away
    chord = foot.level + (other.level - foot.level) * (cell - foot.cell) / (other.cell - foot.cell)
    if abs(smooth[cell] - chord) <= max(3 * noise, _PASSABLE * seed.height):
        return foot
    reach = PER_WIDTH // 2
    slope = (smooth[cell] - smooth[cell - way * reach]) / (way * reach)
    return Foot(cell, float(smooth[cell]), float(slope), reach=reach)


def _carried(smooth: Array, foot: Foot, other: Foot, seed: Seed, half: int, noise: float) -> Foot:
    """Under a peak that the run's start or end cuts, the baseline goes on as it was on the other side."""
    if not foot.cut or other.slope is None:
        return foot
    level = other.at(foot.cell)
    # A small offset away from the peak's own side is more likely a bend in the baseline.
    same_side = (foot.level - level) * (smooth[seed.cell] - other.at(seed.cell)) > 0
    if abs(level - foot.level) <= max(_PASSABLE * seed.height * (1 if same_side else 10), 3 * noise):
        return foot
    # A trace that lies level at the run's edge is baseline, and the other foot's slope is a tail's.
    edge = smooth[: half + 1] if foot.cell < seed.cell else smooth[-half - 1 :]
    if abs(foot.cell - seed.cell) > _CLEAR_HALVES * half and np.ptp(edge) < _MOVING * abs(level - foot.level):
        return foot
    return Foot(foot.cell, level, None, cut=True)
