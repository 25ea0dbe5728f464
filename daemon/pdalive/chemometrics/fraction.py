"""Where fractions start and end on a trace: a threshold with hysteresis, inside a time window."""

import math
from dataclasses import dataclass

from pdalive.frames import Array


@dataclass(frozen=True)
class Edge:
    """A fraction starts, or ends, as this time of the run passes the flow cell."""

    time_min: float
    starts: bool


class Threshold:
    """Follows one trace of one run. The edges do not depend on how the samples are cut into blocks."""

    def __init__(
        self, start_above: float, stop_below: float, between_min: tuple[float, float] | None = None
    ) -> None:
        self._start_above, self._stop_below = start_above, stop_below
        self._from_min, self._to_min = between_min or (-math.inf, math.inf)
        self._last: tuple[float, float] | None = None
        self._high_since_min: float | None = None
        self._inside = False

    def feed(self, time_min: Array, values: Array) -> list[Edge]:
        """The edges up to the last sample, starts and ends in turn. Both arrays have shape (samples,)."""
        edges = []
        for now_min, value in zip(time_min.tolist(), values.tolist(), strict=True):
            if self._high_since_min is None and value > self._start_above:
                self._high_since_min = self._crossing_min(now_min, value, self._start_above)
            if self._high_since_min is not None:
                falls = value < self._stop_below
                until_min = self._crossing_min(now_min, value, self._stop_below) if falls else now_min
                start_min, end_min = max(self._high_since_min, self._from_min), min(until_min, self._to_min)
                if not self._inside and start_min < end_min and not self._past_window():
                    self._inside = True
                    edges.append(Edge(start_min, True))
                if self._inside and (falls or now_min >= self._to_min):
                    self._inside = False
                    edges.append(Edge(end_min, False))
                if falls:
                    self._high_since_min = None
            self._last = now_min, value
        return edges

    def _past_window(self) -> bool:
        return self._last is not None and self._last[0] >= self._to_min

    def _crossing_min(self, now_min: float, value: float, level: float) -> float:
        if self._last is None:
            return now_min
        before_min, before = self._last
        return before_min + (now_min - before_min) * (level - before) / (value - before)
