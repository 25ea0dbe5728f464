"""Places that may be peaks: the trace bends one way there, and the other way on both sides."""

import math
from dataclasses import dataclass

import numpy as np

from pdalive.frames import Array

SCALES = (5, 10, 20, 40, 80, 160)
"""In cells. A peak answers with most of its height at scales from its width upward."""

_PAD = 2 * SCALES[-1]
# A wide scale also sees narrow peaks, and the gaps between them, so the narrow scales come first.
PRIORITY = np.array(SCALES, dtype=np.float64)[:, None] ** -0.5


@dataclass(frozen=True)
class Seed:
    cell: int
    scale: int
    height: float
    """A rough one, without sign."""


def responses(smooth: Array) -> Array:
    """Shape (scales, cells): about a peak's height at its apex; zero or less on drift, steps and kinks."""
    size = len(smooth)
    padded = np.empty(size + 2 * _PAD)
    padded[:_PAD], padded[_PAD:-_PAD], padded[-_PAD:] = smooth[0], smooth, smooth[-1]
    left, core, right = np.empty((3, len(SCALES), size))
    for row, scale in enumerate(SCALES):
        part = padded[_PAD - 2 * scale : _PAD + size + 2 * scale]
        rise = part[scale:] - part[:-scale]
        bend = rise[scale:] - rise[:-scale]
        left[row], core[row], right[row] = bend[:size], bend[scale:-scale], bend[2 * scale :]
    core *= -0.5
    up = np.minimum(np.minimum(left, right), core)
    down = np.maximum(np.maximum(left, right), core)
    either: Array = np.maximum(up, -down)
    return either


def wander(smooth: Array, seed: Seed, noise: float) -> float:
    """The RMS noise at the seed's scale: more than `noise` where the baseline wanders."""
    scale = seed.scale
    # No more than a random walk would give, since other peaks may be all that is measured here.
    most = noise * math.sqrt(scale / SCALES[0])
    bend = np.abs(smooth[scale:-scale] - (smooth[2 * scale :] + smooth[: -2 * scale]) / 2)
    beside = np.concatenate([bend[: max(seed.cell - 3 * scale, 0)], bend[seed.cell + scale :]])
    if len(beside) < 3 * scale:
        return most
    middle = len(beside) // 2
    # Normal noise's median bend is 0.83 of its RMS.
    return min(max(float(np.partition(beside, middle)[middle]) / 0.83, noise), most)


def half_widths(smooth: Array, seed: Seed) -> tuple[int, int]:
    """Roughly how many cells lie between the seed and half its height, before and after it."""
    start, stop = max(seed.cell - 2 * seed.scale, 0), min(seed.cell + 2 * seed.scale, len(smooth) - 1)
    over = smooth[start : stop + 1] - np.linspace(smooth[start], smooth[stop], stop - start + 1)
    apex = seed.cell - start
    low = over * over[apex] <= over[apex] ** 2 / 2
    return max(int(low[apex::-1].argmax()), 2), max(int(low[apex:].argmax()), 2)


def carrier_scale(smooth: Array, cell: int, height: float) -> int:
    """The widest scale at which the trace up to `cell` bends by far more than `height`, or 0."""
    for scale in reversed(SCALES):
        bend = smooth[cell] - 2 * smooth[max(cell - scale, 0)] + smooth[max(cell - 2 * scale, 0)]
        if abs(bend) > 10 * height:
            return scale
    return 0
