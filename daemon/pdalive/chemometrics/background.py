"""What is subtracted from a run's traces: a constant for each, and the blank's at that time."""

import math

import numpy as np

from pdalive.frames import Array

__all__ = ["Background"]


class Background:
    """The blank goes straight from sample to sample, and stays level beyond its ends."""

    def __init__(self, offsets: Array, blank_min: Array | None, blank: Array | None) -> None:
        """Shapes (traces,), (samples,) and (samples, traces)."""
        self._offsets, self._blank_min, self._blank = offsets, blank_min, blank
        # The last piece that was used, which the next live frames are likely to lie on too.
        self._from_min, self._to_min, self._level, self._slope = math.inf, math.inf, offsets, offsets

    def at(self, time_min: Array) -> Array:
        """Broadcasts to shape (times, traces)."""
        known_min, blank = self._blank_min, self._blank
        if known_min is None or blank is None or not len(time_min):
            return self._offsets
        if len(time_min) == 1:
            return self._at_one(time_min.item(0), known_min, blank)
        place = known_min.searchsorted(time_min, "right")
        # Not `take`, which would copy a whole blank that is stored by trace.
        before, after = np.maximum(place - 1, 0), np.minimum(place, len(known_min) - 1)
        from_min, level = known_min[before], blank[before]
        slope = (blank[after] - level) / (known_min[after] - from_min + 1e-300)[:, None]
        values: Array = level + self._offsets + slope * (time_min - from_min)[:, None]
        return values

    def _at_one(self, time_min: float, known_min: Array, blank: Array) -> Array:
        """The same sums for a live frame, with far fewer calls."""
        if not self._from_min <= time_min < self._to_min:
            place = int(known_min.searchsorted(time_min, "right"))
            before, after = max(place - 1, 0), min(place, len(known_min) - 1)
            self._from_min, self._to_min = known_min.item(before), known_min.item(after)
            self._slope = (blank[after] - blank[before]) / (self._to_min - self._from_min + 1e-300)
            self._level = blank[before] + self._offsets
        return (self._level + self._slope * (time_min - self._from_min))[None]
