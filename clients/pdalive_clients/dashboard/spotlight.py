"""Which run the live view shows, when a daemon works through old files beside the one being measured."""

import math

from pdalive_clients.dashboard.held_run import HeldRun

# A finished file is read hundreds of times as fast as it was measured.
_FASTEST_LIVE = 30.0
# An instrument's software may write in bursts.
_LONGEST_PAUSE_S = 15.0


class Spotlight:
    """`runs` holds the open runs, the one shown and the last that ended, oldest change of state first."""

    def __init__(self) -> None:
        self.runs: dict[str, HeldRun] = {}
        self.shown: str | None = None
        self.last_length_min: float | None = None
        """Of the run that was shown before: the next will most likely be as long."""
        self._seen: dict[str, tuple[float, float]] = {}
        self._live_at_s: dict[str, float] = {}

    def put(self, run: HeldRun) -> None:
        """At a run's start and at its end."""
        others = {key: each for key, each in self.runs.items() if key != run.start.run}
        kept = {key: each for key, each in others.items() if key == self.shown or not (run.end and each.end)}
        # Other threads read the dict, so it is replaced and never changed.
        self.runs = kept | {run.start.run: run}
        self.shown = self.shown or run.start.run

    def forget(self, run: str) -> None:
        self.runs = {key: each for key, each in self.runs.items() if key != run}
        self.shown = None if self.shown == run else self.shown

    def review(self, now_s: float, backlog: int) -> None:
        """At each heartbeat."""
        running = [key for key, run in self.runs.items() if run.end is None]
        seen = {key: (now_s, span[1]) for key in running if (span := self.runs[key].span_min())}
        for key in seen.keys() & self._seen.keys():
            waited_s, grown_min = (new - old for new, old in zip(seen[key], self._seen[key], strict=True))
            if 0 < 60 * grown_min < _FASTEST_LIVE * waited_s:
                self._live_at_s[key] = now_s
        self._seen, self._live_at_s = seen, {key: self._live_at_s.get(key, -math.inf) for key in running}
        live = [key for key in running if now_s - self._live_at_s[key] < _LONGEST_PAUSE_S]
        if live and self.shown not in live:
            self._show(live[-1])
        elif self.runs and self.shown not in running and (self.shown is None or not backlog):
            self._show((running or list(self.runs))[-1])

    def _show(self, key: str) -> None:
        before = self.runs.get(self.shown or "")
        if before and before.end and key != self.shown and (span := before.span_min()):
            self.last_length_min = span[1]
        self.shown = key
