"""Lays the chromatograms of a series over each other, by their main peak.

The main peak is up to a thousand times the rider, so a shift of a hundredth of its width, or an injection
half a percent too large, would outweigh the rider in the subtraction. Both are fitted and taken out.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pdalive.chemometrics.rider.search import Curve, bunch
from pdalive.frames import Array

Spline = Callable[..., Array]
"""From times, and optionally the order of a derivative, to values."""


@dataclass(frozen=True)
class Placement:
    """How a chromatogram differs from the reference. Stretch and drift are about `centre_min`."""

    centre_min: float
    shift_min: float = 0.0
    gain: float = 1.0
    stretch: float = 1.0
    offset: float = 0.0
    drift_per_min: float = 0.0

    def own_time(self, time_min: Array) -> Array:
        return self.centre_min + (time_min - self.centre_min) * self.stretch + self.shift_min

    def baseline(self, time_min: Array) -> Array:
        return self.offset + self.drift_per_min * (time_min - self.centre_min)

    def laid(self, spline: Spline, time_min: Array) -> Array:
        """The chromatogram as it would have been in the reference's place."""
        return (spline(self.own_time(time_min)) - self.baseline(time_min)) / (self.gain or 1.0)


def spline_of(curve: Curve, step_min: float) -> Spline:
    """Through the bunched points; straight lines between them would add corners to the derivative."""
    from scipy.interpolate import CubicSpline

    spline: Spline = CubicSpline(*bunch(curve, step_min))
    return spline


def rough_shift(spline: Spline, time_min: Array, reference: Array, most_min: float) -> float:
    """The shift at which the curve looks most like `reference`, whatever its size and baseline."""
    line = np.linalg.qr(np.vander(time_min - time_min.mean(), 2))[0]
    shifts = np.linspace(-most_min, most_min, 121)
    curves = np.vstack([reference, spline(time_min + shifts[:, None])])
    curves -= curves @ line @ line.T
    likeness = curves[1:] @ curves[0] / np.maximum(np.linalg.norm(curves[1:], axis=1), 1e-300)
    return float(shifts[likeness.argmax()])


def place(
    spline: Spline, time_min: Array, reference: Array, weights: Array, start: Placement, free: list[int]
) -> Placement:
    """Least squares over `time_min`. `free` picks from shift, gain, stretch, offset and drift."""
    values = np.array([start.shift_min, start.gain, start.stretch, start.offset, start.drift_per_min])
    from_centre = time_min - start.centre_min
    placement = start
    for _ in range(12):
        own_min = placement.own_time(time_min)
        slope = spline(own_min, 1)
        misfit = placement.gain * reference + placement.baseline(time_min) - spline(own_min)
        effects = np.column_stack(
            [slope, -reference, slope * from_centre, -np.ones_like(slope), -from_centre]
        )
        values[free] += np.linalg.lstsq(effects[:, free] * weights[:, None], misfit * weights, rcond=None)[0]
        placement = Placement(start.centre_min, *values.tolist())
    return placement
