"""A second look at an analyte's window, which owes nothing to the peak finder or its idea of the noise."""

from dataclasses import dataclass

import numpy as np

from pdalive.compiled import Analyte
from pdalive.frames import Array

# A slope's shoulder, or a neighbour's flank, lies above a chord too, but does not come down on both sides.
_FALLS = 0.25
# In peak widths. A window can be narrower than its peak, so chords from beyond it are tried too.
_MARGINS = (0, 1, 2)


@dataclass(frozen=True)
class Bump:
    height: float
    area: float


class Stretch:
    """The denoised trace in and beside one analyte's window."""

    def __init__(self, analyte: Analyte, width_s: float) -> None:
        self._analyte, self._width_s = analyte, width_s
        self._parts: list[Array] = []

    def feed(self, time_min: Array, denoised: Array) -> None:
        at_min, reach_min = self._analyte.retention_min, self._reach_min(_MARGINS[-1])
        if len(time_min) and time_min[-1] >= at_min - reach_min and time_min[0] <= at_min + reach_min:
            self._parts.append(np.array([time_min, denoised])[:, np.abs(time_min - at_min) <= reach_min])

    def bump(self) -> Bump:
        """The largest that has its top in the window; of size zero if there is none."""
        return max(map(self._bump, _MARGINS), key=lambda bump: bump.area)

    def swing(self) -> Bump:
        """The narrowest peak that is as high as the trace rises or falls within the window."""
        values = self._within(0)[1]
        height = float(np.ptp(values)) if len(values) else 0.0
        return Bump(height, height * self._width_s)

    def _reach_min(self, margin: int) -> float:
        return self._analyte.tolerance_min + margin * self._width_s / 60

    def _within(self, margin: int) -> Array:
        """Rows: minutes from the analyte's time, and values."""
        samples = np.concatenate([np.empty((2, 0)), *self._parts], axis=1)
        samples[0] -= self._analyte.retention_min
        return samples[:, np.abs(samples[0]) <= self._reach_min(margin)]

    def _bump(self, margin: int) -> Bump:
        time_min, values = self._within(margin)
        if (inside := np.abs(time_min) <= self._reach_min(0)).sum() < 3:
            return Bump(0.0, 0.0)
        over = np.maximum(values - np.interp(time_min, time_min[[0, -1]], values[[0, -1]]), 0)
        top = int(np.where(inside, over, -1).argmax())
        top = int(np.where(inside & (over >= over[top] / 2), values, -np.inf).argmax())
        if min(_fall(values[top::-1]), _fall(values[top:])) <= _FALLS * over[top]:
            return Bump(0.0, 0.0)
        return Bump(float(over[top]), 30 * float(((over[1:] + over[:-1]) * np.diff(time_min)).sum()))


def _fall(outward: Array) -> float:
    """How far the values come down from the first before they pass it."""
    return float(outward[0] - outward[np.maximum.accumulate(outward) <= outward[0]].min())
