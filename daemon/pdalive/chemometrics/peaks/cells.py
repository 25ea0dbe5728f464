"""A trace as means over even cells of time, which keep its area whatever the samples' steps."""

import math

import numpy as np

from pdalive.frames import Array

PER_WIDTH = 8
"""Cells in the narrowest peak's width."""
BLOCK = 4 * PER_WIDTH
"""Cells between two searches, and in one estimate of the noise."""
REACH = 3
"""Cells on each side that `smoothed` takes in."""

# Binomial, so it cannot ring. It passes a little less noise than the default time filter.
_KERNEL = tuple(math.comb(2 * REACH, tap) / 4**REACH for tap in range(2 * REACH + 1))


def cell_means(time_min: Array, values: Array, edges_min: Array) -> Array:
    """Means between `edges_min` of the straight lines through `values`, shape (rows, samples >= 2)."""
    level = values[:, :1]
    values = values - level
    steps = np.diff(time_min)
    sums = np.zeros(values.shape)
    np.cumsum((values[:, 1:] + values[:, :-1]) * (steps / 2), axis=1, out=sums[:, 1:])
    before = np.searchsorted(time_min[1:-1], edges_min, side="right")
    into = edges_min - time_min[before]
    first = values[:, before]
    integral = sums[:, before] + into * (first + (values[:, before + 1] - first) * (into / steps[before] / 2))
    means: Array = level + (integral[:, 1:] - integral[:, :-1]) / (edges_min[1:] - edges_min[:-1])
    return means


def smoothed(cells: Array) -> Array:
    """Shorter than `cells` by `REACH` at each end."""
    size = len(cells) - 2 * REACH
    # Not np.convolve, whose rounding may depend on where an array lies in memory.
    total: Array = _KERNEL[0] * cells[:size]
    for tap in range(1, len(_KERNEL)):
        total += _KERNEL[tap] * cells[tap : tap + size]
    return total
