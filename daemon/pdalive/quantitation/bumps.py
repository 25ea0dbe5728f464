"""A second look at an analyte's window, which owes nothing to the peak finder or its idea of the noise."""

from dataclasses import dataclass

import numpy as np

from pdalive.compiled import Analyte
from pdalive.frames import Array

# A slope's shoulder, or a neighbour's flank, lies above the chord too, but does not come down on both sides.
_FALLS = 0.25


@dataclass(frozen=True)
class Bump:
    """Above the line between the window's ends."""

    height: float
    area: float


class Stretch:
    """The denoised trace within one analyte's window."""

    def __init__(self, analyte: Analyte) -> None:
        self._from_min = analyte.retention_min - analyte.tolerance_min
        self._to_min = analyte.retention_min + analyte.tolerance_min
        self._parts: list[Array] = []

    def feed(self, time_min: Array, denoised: Array) -> None:
        if len(time_min) and time_min[-1] >= self._from_min and time_min[0] <= self._to_min:
            inside = (time_min >= self._from_min) & (time_min <= self._to_min)
            self._parts.append(np.array([time_min[inside], denoised[inside]]))

    def bump(self) -> Bump | None:
        time_min, values = np.concatenate([np.empty((2, 0)), *self._parts], axis=1)
        if len(values) < 3:
            return None
        over = np.maximum(values - np.interp(time_min, time_min[[0, -1]], values[[0, -1]]), 0)
        top = int(over.argmax())
        if values[top] - max(values[: top + 1].min(), values[top:].min()) <= _FALLS * over[top]:
            return None
        return Bump(float(over[top]), 30 * float(((over[1:] + over[:-1]) * np.diff(time_min)).sum()))
