"""Holds a run's times against the clock: is it being measured now, and when did each frame pass the cell?"""

import math
from collections import deque

PROOF_S = 5.0
_WINDOW_S = 2.0
_JITTER_S = 0.05
# A first estimate that was made on a busy computer is forgiven at this rate, up to this much.
_FORGIVEN_RATE, _FORGIVEN_S = 0.01, 0.5
# Several times what two quartz clocks differ by.
_DRIFT = 3e-4


class Pace:
    """A frame can be read late but never early, so the least of (clock - run time) is the run's origin."""

    def __init__(self, stale_s: float) -> None:
        self.origin = math.inf
        """The clock at the run's time zero."""
        self._stale_s = stale_s
        self._began: float | None = None
        self._first = math.inf
        self._recent: deque[tuple[float, float]] = deque()
        self._proven = self._ahead = False

    def doubt(self, read_at: float, time_s: float, step_s: float) -> str | None:
        """Takes the newest frame's time. Gives the reason why it is not live, if there is one."""
        offset = read_at - time_s
        if self._began is None:
            self._began = read_at
        span_s, since_s = read_at - self._began, read_at - self._recent[-1][0] if self._recent else 0.0
        self.origin = min(offset, self.origin + _DRIFT * since_s)
        self._recent.append((read_at, offset))
        while self._recent[0][0] < read_at - _WINDOW_S:
            self._recent.popleft()
        if span_s <= _WINDOW_S:
            self._first = min(self._first, offset)
        allowed_s = _JITTER_S + step_s + _DRIFT * span_s
        self._ahead |= offset < self._first - allowed_s - _FORGIVEN_S
        if self._ahead:
            return "its data come faster than time passes, as those of a copy do"
        if not self._proven and span_s >= PROOF_S:
            gained_s = self._first - min(each for _, each in self._recent)
            self._proven = abs(gained_s) <= allowed_s + min(_FORGIVEN_RATE * span_s, _FORGIVEN_S)
        if not self._proven:
            return f"its data have not kept pace with the clock for {PROOF_S:g} s"
        if offset - self.origin > self._stale_s:
            return f"its data are {offset - self.origin:.1f} s old"
        return None
