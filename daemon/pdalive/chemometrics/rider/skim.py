"""Tangent skim: the area of a rider above the straight line that touches the curve on both sides of it."""

from dataclasses import dataclass

import numpy as np

from pdalive.chemometrics.denoise import savgol_kernel
from pdalive.chemometrics.rider.lobes import Lobes
from pdalive.frames import Array


@dataclass(frozen=True)
class Skim:
    """The area is in the signal's unit times seconds, and zero where the curve has no bulge."""

    area: float
    limits_min: tuple[float, float]
    levels: tuple[float, float]


def tangent_skim(time_min: Array, signal: Array, lobes: Lobes) -> Skim:
    """The line is the edge of the lower convex hull that passes under the trough."""
    x, y = time_min[lobes.start : lobes.stop], signal[lobes.start : lobes.stop]
    # Smoothed a little, or the line would rest on the two lowest spikes of the noise.
    half = abs(lobes.far - lobes.trough) // 5
    padded = np.pad(signal, half, mode="reflect", reflect_type="odd")[lobes.start : lobes.stop + 2 * half]
    smooth = np.convolve(padded, savgol_kernel(half, 2), mode="valid")
    hull = _lower_hull(x.tolist(), smooth.tolist())
    edge = min(int(np.searchsorted(hull, lobes.trough - lobes.start, side="right")), len(hull) - 1)
    left, right = hull[edge - 1], hull[edge]
    span = slice(left, right + 1)
    above = y[span] - np.interp(x[span], x[[left, right]], smooth[[left, right]])
    area = 60 * float(np.sum((above[1:] + above[:-1]) / 2 * np.diff(x[span])))
    return Skim(
        max(area, 0.0), (float(x[left]), float(x[right])), (float(smooth[left]), float(smooth[right]))
    )


def _lower_hull(x: list[float], y: list[float]) -> list[int]:
    hull: list[int] = []
    for new in range(len(x)):
        while len(hull) > 1:
            a, b = hull[-2:]
            if (y[b] - y[a]) * (x[new] - x[a]) < (y[new] - y[a]) * (x[b] - x[a]):
                break
            hull.pop()
        hull.append(new)
    return hull
