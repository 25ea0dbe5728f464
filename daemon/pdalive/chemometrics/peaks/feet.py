"""The baseline under a cluster of peaks: a line between the nearest straight stretches on its two sides."""

from dataclasses import dataclass

import numpy as np

from pdalive.chemometrics.peaks.cells import PER_WIDTH
from pdalive.chemometrics.peaks.seeds import Seed, half_widths
from pdalive.frames import Array

# A stretch is straight if its RMS about a line is under this share of the height, or is only noise.
# Being a share, it puts the feet of a large and a small amount at the same place.
_STRAIGHT = 1e-4
_STRAIGHT_NOISES = 1.2
# Beyond this many widths the share grows, so that a restless baseline does not draw a cluster out.
_NEAR_WIDTHS = 4
_PASSABLE = 5e-3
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

    def at(self, cell: float) -> float:
        return self.level + (self.slope or 0.0) * (cell - self.cell)


def find_feet(smooth: Array, seed: Seed, noise: float) -> tuple[Foot, Foot, int]:
    """The feet before and after `seed`, and how many cells it took to be sure of the second."""
    before, after = half_widths(smooth, seed)
    left, _ = _walk(smooth, seed, -1, before, before + after, noise)
    right, seen = _walk(smooth, seed, 1, after, before + after, noise)
    if left.slope is None and not left.cut:
        left = _valley(smooth, left, seed, right)
    if right.slope is None and not right.cut:
        right = _valley(smooth, right, seed, left)
    return _carried(left, right, seed, noise), _carried(right, left, seed, noise), seed.cell + seen


def _walk(smooth: Array, seed: Seed, way: int, half: int, width: int, noise: float) -> tuple[Foot, int]:
    """One foot, and how many cells from the seed on were needed."""
    reach = max(3 * width // 4, PER_WIDTH)
    skip = int(2.5 * half)
    farthest = min(_FARTHEST_WIDTHS * max(width, PER_WIDTH), FARTHEST)
    outward = smooth[seed.cell :: way][:farthest]
    if len(outward) > skip + 2 * reach:
        level, slope, rough = _lines(outward[skip:], reach)
        away = np.arange(len(rough)) + (skip + reach)
        share = _STRAIGHT * np.maximum(away / (_NEAR_WIDTHS * width), 1) ** 2
        straight = rough <= np.maximum(share * seed.height, _STRAIGHT_NOISES * noise)
        best, seen = int(rough.argmin()), farthest
        if straight.any():
            # A little farther on there is less of the tail, unless the next peak begins.
            first = int(straight.argmax())
            best = first + int(rough[first : first + reach].argmin())
            seen = min(skip + first + 3 * reach, farthest)
        if straight.any() or rough[best] <= max(_PASSABLE * seed.height, 2 * noise):
            return Foot(seed.cell + way * int(away[best]), float(level[best]), way * float(slope[best])), seen
    end = Foot(seed.cell + way * (len(outward) - 1), float(outward[-1]), None, len(outward) < farthest)
    return end, farthest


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


def _carried(foot: Foot, other: Foot, seed: Seed, noise: float) -> Foot:
    """Under a peak that the run's start or end cuts, the baseline goes on as it was on the other side."""
    if not foot.cut or other.cut:
        return foot
    level = other.at(foot.cell)
    if abs(level - foot.level) <= max(_PASSABLE * seed.height, 3 * noise):
        return foot
    return Foot(foot.cell, level, None, cut=True)
